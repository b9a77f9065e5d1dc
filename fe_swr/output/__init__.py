"""Results on disk: NetCDF, checkpoints, VTK and pictures."""
