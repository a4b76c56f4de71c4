"""The range of each stretch: the interval of states that the solution can take there.

A stretch is the part of the domain between two neighbouring interfaces or boundaries. Its range
bounds the time step and says where its flux must be analysed. It never selects a solution.
`RangeFinder` finds the ranges and widens them, and each is described by a `Range`.
"""
