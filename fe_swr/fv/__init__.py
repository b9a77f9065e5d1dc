"""The paper's finite-volume scheme: an independent check, in NumPy and SciPy alone."""
