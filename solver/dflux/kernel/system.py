"""The stencils of a whole ring, lowered; and what every way of stepping them offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from dflux.arrays import Array, Mask
from dflux.formula.calculus import derivative
from dflux.formula.tree import ZERO, Node, U
from dflux.kernel.lowering import Lowered
from dflux.kernel.signals import Signals
from dflux.kernel.stencil import Stencil, cells_in


class LeftBounds(Exception):
    """A cell took a value outside its bounds, or no number at all, within `steps` steps."""

    def __init__(self, cell: int, value: float, steps: int) -> None:
        self.cell, self.value, self.steps = cell, value, steps


class NotConverged(Exception):
    """The implicit equations of step number `steps` could not be solved, even in parts."""

    def __init__(self, steps: int) -> None:
        self.steps = steps


class System:
    """`stencils` cover the ring in order. `stages` is 1 for Euler's method and 2 for Heun's.

    Beside the ring, stepping keeps `sums` of ratio times flux at each tallied face, and of ratio
    times gain in each cell that has one. `tallies` and `gains` say where each stencil's are.

    If a stencil has a stiff flux, it is solved for in the cells `coupled`, to within
    `tolerance`. Each such flux depends on the nearest coupled cell on either side, and on no
    other coupled one. The other cells only collect what passes.
    """

    def __init__(
        self,
        stencils: Sequence[Stencil],
        stages: int = 1,
        coupled: Mask | None = None,
        tolerance: float = 0.0,
    ) -> None:
        self.stencils, self.stages, self.tolerance = stencils, stages, tolerance
        self.size = stencils[-1].first + stencils[-1].count
        self.signals = Signals()
        self.explicit = [
            Lowered([s.flux, s.scale, *[s.gain] * (s.gain is not ZERO)], s.count, self.signals)
            for s in stencils
        ]
        self.coupled = np.ones(self.size, bool) if coupled is None else coupled
        self.implicit: list[Lowered] = []
        if any(stencil.stiff is not ZERO for stencil in stencils):
            self.implicit = [Lowered(self._linearised(s), s.count, self.signals) for s in stencils]
        offsets = [
            leaf.value
            for lowered in (*self.explicit, *self.implicit)
            for leaf in lowered.leaves
            if leaf.op == "cell" and leaf.args[0] is U
        ]
        self.reach = max(1, *offsets, *(1 - offset for offset in offsets)) if offsets else 1
        self.tallies: list[int] = []
        self.gains: list[int] = []
        self.sums = 0
        for stencil in stencils:
            self.tallies.append(self.sums if stencil.tallied else -1)
            self.sums += stencil.tallied
            self.gains.append(-1 if stencil.gain is ZERO else self.sums)
            self.sums += 0 if stencil.gain is ZERO else stencil.count

    def _linearised(self, stencil: Stencil) -> list[Node]:
        """The stiff flux, its derivatives by the coupled cells left and right, and the scale."""
        slopes = [ZERO, ZERO]
        for leaf in cells_in(stencil.stiff):
            index = (stencil.first + leaf.value) % self.size
            if leaf.args[0] is U and self.coupled[index]:
                slopes[leaf.value > 0] = derivative(stencil.stiff, leaf)
        return [stencil.stiff, *slopes, stencil.scale]

    def each_cell(self, values: Sequence[float]) -> Array:
        """A value for each stencil, as one for each cell."""
        return np.repeat(values, [stencil.count for stencil in self.stencils])


class Stepper(Protocol):
    depth: int  # it does best with a multiple of this many steps

    def advance(self, ring: Array, signals: Array, sums: Array) -> Array:
        """The ring after a step for each row of `signals`. Uses `ring` up, and adds to `sums`."""
