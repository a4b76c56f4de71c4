"""Levels, sweeps, executors and baselines: what drives the rest."""
