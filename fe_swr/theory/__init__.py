"""The continuous equations, in NumPy alone: symbols, convergence factors, exact solutions."""
