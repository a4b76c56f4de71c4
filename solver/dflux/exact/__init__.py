"""Solutions that need no grid: Riemann problems and front tracking."""
