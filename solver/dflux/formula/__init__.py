"""Formulas: text to a checked tree, and the tree's values and derivatives."""
