"""Cuts a mesh into patches, and gives some of them grids of their own."""
