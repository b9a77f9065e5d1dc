"""The values of a field from a file: on any grid, from an earlier run, or at one gauge."""
