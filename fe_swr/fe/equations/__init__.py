"""The only statement of the equations, as UFL terms."""
