"""Front tracking: the exact solution of a problem with polyline fluxes and stepped data."""
