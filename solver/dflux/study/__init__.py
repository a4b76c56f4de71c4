"""What to run: levels, plans, sweeps and baselines."""
