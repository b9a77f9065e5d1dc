"""The time step, which knows no term by name."""
