"""Signals: all that depends on time alone, worked out for many steps before they are taken."""

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, walk
from dflux.kernel.abi import OVERRUN
from dflux.kernel.stencil import DT


class Signals:
    """The layout of a table with a row for each step. Column 0 is the step's ratio."""

    def __init__(self) -> None:
        self.width = 1
        self._columns: dict[tuple[Node, int | None], int] = {}
        self._programs: dict[Node, tuple[Function, list[Node]]] = {}

    def column(self, tree: Node, count: int | None = None) -> int:
        """Where a tree's value stands; or, with `count`, where its values for some cells start."""
        if (tree, count) not in self._columns:
            self._columns[tree, count] = self.width
            self.width += count + OVERRUN if count else 1
            leaves = [node for node in walk(tree) if node.op == "timed"]
            self._programs[tree] = Function(tree, [T, DT, *leaves]), leaves
        return self._columns[tree, count]

    def table(self, ratios: Array, middles: Array, lengths: Array) -> Array:
        table = np.zeros((len(ratios), self.width))
        table[:, 0] = ratios
        known: dict[Node, Array] = {}
        for (tree, count), column in self._columns.items():
            function, leaves = self._programs[tree]
            known |= {leaf: leaf.value(middles) for leaf in leaves if leaf not in known}
            if count:
                table[:, column : column + count] = known[tree][:, :count]
            else:
                table[:, column] = function(middles, lengths, *map(known.__getitem__, leaves))
        return table
