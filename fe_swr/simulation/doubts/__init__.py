"""The questions that a run asks of itself. Each has a file, and names the key that mends it."""
