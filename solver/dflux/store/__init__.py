"""Results on disk: HDF5 levels, summaries, and the work of unfinished runs."""
