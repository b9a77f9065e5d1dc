"""Closures, which give the eddy viscosity and diffusivity of some columns of water."""
