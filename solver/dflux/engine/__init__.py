"""Time stepping: a problem on a grid, as runs of faces that NumPy or the kernel steps."""
