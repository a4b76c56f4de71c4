"""Signals: the parts of a stencil that depend on time alone, or are given as functions of time for
each cell. They are tabulated for many steps before those steps are taken."""

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function, together
from dflux.formula.tree import Node, T, walk
from dflux.kernel.abi import OVERRUN
from dflux.kernel.stages import RK3_TIMES
from dflux.kernel.stencil import DT


class Signals:
    """The layout of a table with a row for each step. Column 0 is the step's λ = dt/dx.

    Methods with one or two stages evaluate the signals at the midpoint of the step, which is of
    second order. The three stages of SSP-RK3 each have their own time, so a row then holds all the
    columns three times.
    """

    def __init__(self, stages: int = 1) -> None:
        self._stages = stages
        self._used = 1  # columns for one time
        self._scalars: dict[Node, int] = {}
        self._fields: dict[tuple[Node, int], int] = {}
        self._program: tuple[Function, list[Node]] | None = None

    @property
    def stage_width(self) -> int:
        """How far a stage's columns lie from those of the stage before."""
        return self._used if self._stages == 3 and self._used > 1 else 0

    @property
    def width(self) -> int:
        return self._used + (self._stages - 1) * self.stage_width

    def column(self, tree: Node) -> int:
        """The column of an expression in T and DT. It is allotted on first use."""
        if tree not in self._scalars:
            self._scalars[tree] = self._used
            self._used += 1
            self._program = None
        return self._scalars[tree]

    def columns(self, leaf: Node, count: int) -> int:
        """The first of the columns that hold a `timed` leaf's values for `count` cells."""
        if (leaf, count) not in self._fields:
            self._fields[leaf, count] = self._used
            self._used += count + OVERRUN
        return self._fields[leaf, count]

    def table(self, ratios: Array, middles: Array, lengths: Array) -> Array:
        if not self.stage_width:
            return self._at(ratios, middles, lengths)
        times = middles[:, None] + lengths[:, None] * np.array(RK3_TIMES)
        table = self._at(ratios.repeat(3), times.ravel(), lengths.repeat(3))
        return table.reshape(len(ratios), self.width)

    def _at(self, ratios: Array, times: Array, lengths: Array) -> Array:
        table = np.zeros((len(ratios), self._used))
        table[:, 0] = ratios
        if self._scalars:
            function, leaves = self._program or self._prepare()
            inputs = [leaf.value(times) for leaf in leaves]
            with np.errstate(all="ignore"):
                values = function.raw(times, lengths, *inputs)
            for column, value in zip(self._scalars.values(), values):
                table[:, column] = value
        for (leaf, count), column in self._fields.items():
            table[:, column : column + count] = leaf.value(times)[:, :count]
        return table

    def _prepare(self) -> tuple[Function, list[Node]]:
        """One function for all columns, so that a series is searched once however many use it."""
        leaves = [node for node in walk(*self._scalars) if node.op == "timed"]
        self._program = Function(together(*self._scalars), [T, DT, *leaves]), leaves
        return self._program
