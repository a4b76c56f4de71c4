"""Where work runs: batches, checkpoints, local workers and Dask."""
