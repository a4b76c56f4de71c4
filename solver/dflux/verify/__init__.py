"""`--verify`: checks a run against the formulas in its config, and against the theorems.

This package imports `config/` and `formula/`, and nothing that solves. It sees a run as the plain
data of `observed.py`, and finds what to expect by sampling, bisection and quadrature. So it cannot
share a mistake with the solvers.

"Typed" means as the user wrote it in the config, before any analysis by the solver. A stretch is
the part of the domain between two neighbouring knots, which are the interfaces and the two ends.
AMG, BTK, GTV and KT are papers, which are listed in docs/mathematics/references.md.
"""
