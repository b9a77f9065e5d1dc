"""The linear solve of one step."""
