"""The dimensionless problem that the schemes solve: its fields, coefficients and boundaries."""
