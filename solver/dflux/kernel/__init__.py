"""Steps any stencil given as trees and arrays, with NumPy or as machine code."""
