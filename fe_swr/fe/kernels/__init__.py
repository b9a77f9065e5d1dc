"""Compiles integrals of UFL into loops over four columns of cells at a time."""
