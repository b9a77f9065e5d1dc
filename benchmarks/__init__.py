"""Measurements of speed and of convergence. Run each as `scripts/python -m benchmarks.NAME`."""
