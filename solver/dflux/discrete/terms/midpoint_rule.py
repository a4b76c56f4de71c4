"""A composite midpoint rule for the mean of a formula over each cell, with its nodes gathered in
the window where that formula is not negligible. The window may move."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import for_cells
from dflux.formula.evaluate import Function, together
from dflux.formula.tree import (
    ZERO,
    Node,
    T,
    X,
    as_node,
    data,
    maximum,
    minimum,
    name,
    substitute,
    where,
)
from dflux.ranges.range import Span

_LEFT, _RIGHT = name("left edge of the cell"), name("right edge of the cell")


class MidpointRule(NamedTuple):
    """The part of each cell inside the window is cut into `parts` equal parts. What is left of the
    cell on either side of the window is one more part.

    window: its two ends, as offsets from the `path`.
    path: a position that is a formula in t, or 0 for a window that stays where it is.
    """

    window: Span
    parts: int
    path: Node = ZERO

    def _node_formulas(self) -> list[tuple[Node, Node]]:
        """For each part, its middle and its share of the cell, as formulas in t and in the edges of
        the cell. A part of no width is put at the centre of the cell."""
        start, stop = (
            as_node(minimum(maximum(self.path + data(end), _LEFT), _RIGHT)) for end in self.window
        )
        inner = [start + (stop - start) * (count / self.parts) for count in range(1, self.parts)]
        return [
            (0.5 * as_node(where(b > a, a + b, _LEFT + _RIGHT)), (b - a) / (_RIGHT - _LEFT))
            for a, b in pairwise([_LEFT, start, *inner, stop, _RIGHT])
        ]

    def nodes(self, edges: Array, t: float) -> Array:
        """The middles and the shares at the time t. Each has a row for every part, and a column
        for every cell."""
        formulas = [each for pair in zip(*self._node_formulas()) for each in pair]
        values = Function(together(*formulas), [_LEFT, _RIGHT, T]).raw(edges[:-1], edges[1:], t)
        return np.reshape(values, (2, self.parts + 2, -1))

    def mean(self, formula: Node, edges: Array) -> Node:
        """The mean of a formula in x over each cell between these edges."""
        if self.path is ZERO:
            middles, shares = self.nodes(edges, 0.0)
            nodes = [(for_cells(x), for_cells(w)) for x, w in zip(middles, shares) if w.any()]
        else:
            cells = {_LEFT: for_cells(edges[:-1]), _RIGHT: for_cells(edges[1:])}
            nodes = [(substitute(x, cells), substitute(w, cells)) for x, w in self._node_formulas()]
        terms = [share * substitute(formula, {X: middle}) for middle, share in nodes]
        return sum(terms[1:], terms[0])
