"""Judging a solution: references, norms, orders, and the papers' theorems."""
