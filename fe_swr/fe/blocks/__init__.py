"""Matrices of 2 x 2 blocks that change at every step, but only in a part of the sea."""
