"""Fields read from NetCDF files, as functions of position in the units of the case."""
