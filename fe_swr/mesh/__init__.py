"""Horizontal meshes in NumPy: their geometry, their boundaries, and how to find a point in them."""
