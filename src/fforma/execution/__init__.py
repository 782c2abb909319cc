"""Running per-series work: chunks, workers, Dask, checkpoints and compilation."""
