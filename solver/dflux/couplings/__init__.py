"""Boundary and interface conditions: the rules that give the fluxes at the ends of each stretch.

A stretch is the part of the domain between two neighbouring interfaces or boundaries. `coupling.py`
has the base class of the conditions, and `kinds.py` builds one for each entry of a config.
"""
