"""The processes that act on what the water carries: the tracers, and its turbulence."""
