"""Settings to mathematics: flux shapes, connections, profiles and grids."""
