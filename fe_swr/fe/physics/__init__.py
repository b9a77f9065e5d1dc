"""The processes that act on the flow, one in each file."""
