"""`System` holds the stencils of all the cells, lowered to operations that can be run.
`Stepper` is the protocol of the classes that step it. The cells form a ring: see `stencil`."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.formula.calculus import derivative
from dflux.formula.tree import ONE, ZERO, Node, U, cell, data, substitute
from dflux.kernel import flux_limiter
from dflux.kernel.lowering import Lowered
from dflux.kernel.signals import Signals
from dflux.kernel.stencil import HIGH_ORDER, KeptBounds, Stencil, cells_in

StepCounts = NDArray[np.int64]


class StepFault(Exception):
    """Stepping could not get past step number `steps`, counted from 1. After `record`, `rings`
    and `sums` have the rows of the stops before that step."""

    steps: int
    rings: Array
    sums: Array


class LeftBounds(StepFault):
    """A cell took a value outside its bounds, or no number at all."""

    def __init__(self, cell: int, value: float, steps: int) -> None:
        self.cell, self.value, self.steps = cell, value, steps


class NotConverged(StepFault):
    """Newton's method did not converge, even after the step was split into shorter ones."""

    def __init__(self, steps: int) -> None:
        self.steps = steps


class System:
    """`stencils` cover the ring in order. `stages` is 1 for Euler's method, 2 for Heun's and 3
    for SSP-RK3.

    Stepping also keeps an array of `sums` running totals. It adds up the step's ratio times the
    flux at each tallied face, and the ratio times the gain in each cell that has a gain. For each
    stencil, `tallies` and `gains` give the index of its totals in that array, or -1 if it has none.

    If a stencil has a stiff flux, it is solved for in the cells `coupled`, to within
    `tolerance` times `state_scale`. The other cells only collect what passes. Newton's method takes
    each such flux to depend on one coupled cell on either side.

    If a stencil has bounds to be `kept`, each step is limited as `flux_limiter` describes.
    """

    def __init__(
        self,
        stencils: Sequence[Stencil],
        stages: int = 1,
        coupled: Mask | None = None,
        tolerance: float = 0.0,
        state_scale: float = 1.0,
    ) -> None:
        self.stencils, self.stages, self.tolerance = stencils, stages, tolerance
        self.state_scale = state_scale
        self.size = stencils[-1].first + stencils[-1].count
        self.coupled = np.ones(self.size, bool) if coupled is None else coupled
        self.signals = Signals(stages)

        self.explicit = [self._lowered(_explicit(each), each) for each in stencils]
        self.implicit: list[Lowered] = []
        if any(stencil.stiff is not ZERO for stencil in stencils):
            self.implicit = [self._lowered(self._linearised(each), each) for each in stencils]
        self.first_order: list[Lowered] = []
        if any(stencil.kept is not None for stencil in stencils):
            self.first_order = [self._lowered(_first_order(each), each) for each in stencils]
        assert not (self.implicit and (self.first_order or stages > 2))

        self.reach = self._reach()
        self.tallies: list[int] = []
        self.gains: list[int] = []
        self.sums = 0
        for stencil in stencils:
            self.tallies.append(self._new_sums(1) if stencil.tallied else -1)
            self.gains.append(-1 if stencil.gain is ZERO else self._new_sums(stencil.count))

    def _lowered(self, trees: Sequence[Node], stencil: Stencil) -> Lowered:
        return Lowered(trees, stencil.count, self.signals)

    def _new_sums(self, count: int) -> int:
        self.sums += count
        return self.sums - count

    def _reach(self) -> int:
        """How many cells to either side one stage of a cell's update reads."""
        offsets = [
            leaf.value
            for lowered in (*self.explicit, *self.implicit)
            for leaf in lowered.leaves
            if leaf.op == "cell" and leaf.args[0] is U
        ]
        # The cell's left face is that of the cell before, which reads one cell further left.
        return max(1, max(offsets, default=0), 1 - min(offsets, default=0))

    @property
    def step_reach(self) -> int:
        """How many cells to either side a whole explicit step reads."""
        return self.stages * self.reach + (flux_limiter.REACH if self.first_order else 0)

    @property
    def limiter_updates(self) -> tuple[flux_limiter.Update, ...]:
        faces_only = all(stencil.gain is ZERO and not stencil.tied for stencil in self.stencils)
        return flux_limiter.updates(self.stages, faces_only)

    def _linearised(self, stencil: Stencil) -> list[Node]:
        """The stiff flux, its derivatives by the coupled cells left and right, and the scale.
        If it reads several cells on one side, they are taken to change together."""
        by_left, by_right = ZERO, ZERO
        for leaf in cells_in(stencil.stiff):
            index = (stencil.first + leaf.value) % self.size
            if leaf.args[0] is not U or not self.coupled[index]:
                continue
            slope = derivative(stencil.stiff, leaf, finite=True)
            if leaf.value > 0:
                by_right = slope if by_right is ZERO else by_right + slope
            else:
                by_left = slope if by_left is ZERO else by_left + slope
        return [stencil.stiff, by_left, by_right, stencil.scale]

    def each_cell(self, values: Sequence[float] | Array) -> Array:
        """A value for each stencil, as one for each cell."""
        return np.repeat(values, [stencil.count for stencil in self.stencils])


def _explicit(stencil: Stencil) -> list[Node]:
    """The flux, the scale, and the gain if there is one."""
    flux = stencil.flux
    if HIGH_ORDER.value in flux.names:
        flux = substitute(flux, {HIGH_ORDER: ONE})
    return [flux, stencil.scale] if stencil.gain is ZERO else [flux, stencil.scale, stencil.gain]


def _first_order(stencil: Stencil) -> list[Node]:
    """The planes that a limited step starts from, in the order of `flux_limiter.Plane`."""
    flux = substitute(stencil.flux, {HIGH_ORDER: ZERO})
    numbers = (*(stencil.kept or KeptBounds()), float(stencil.tied))
    return [flux, stencil.gain, cell(U, 0), stencil.scale, *map(data, numbers)]


class Stepper(Protocol):
    # Stepping is most efficient if the number of steps is a multiple of this.
    depth: int

    def advance(self, ring: Array, signals: Array, sums: Array) -> Array:
        """Take a step for each row of `signals`, and return the new ring. `ring` may be overwritten
        or kept as a buffer, so the caller must not use it again. `sums` is updated in place."""

    def record(
        self, ring: Array, signals: Array, sums: Array, stops: StepCounts
    ) -> tuple[Array, Array]:
        """Step, and return the ring and the sums after each number of steps in `stops`, as two
        arrays with a row for each. `stops` is increasing and at least 1. No argument is changed."""

    def restrict(self, low: Array, high: Array) -> None:
        """Replaces the bounds of the stencils, with an entry for each."""
