"""A problem on a grid, as stencils: one file for each term and each kind of face."""
