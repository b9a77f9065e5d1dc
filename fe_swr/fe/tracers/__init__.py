"""What the water carries, and how that passes to a neighbour."""
