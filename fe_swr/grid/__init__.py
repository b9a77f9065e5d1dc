"""Meshes, their cuts and the layout of fields on them, in NumPy. No equation appears here."""
