"""Settings to mathematics: stretches, connections, ends, data and grids."""
