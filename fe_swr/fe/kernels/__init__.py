"""Compiles an integral of UFL into a loop over four columns of cells at a time."""
