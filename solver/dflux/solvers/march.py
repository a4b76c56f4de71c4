"""Taking given steps on a grid, and what can go wrong in them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array
from dflux.discrete.clock import StepNumbers
from dflux.discrete.discretisation import Discrete
from dflux.errors import RunError
from dflux.kernel.system import LeftBounds, NotConverged, Stepper


class Steps(NamedTuple):
    """Some steps, numbered from `first`. Each starts at a time in `starts`, and lasts one of
    `lengths`. `rings` and `sums` have a row before the first and after each. A step `aside`
    leads to a snapshot, and the run does not go on from it."""

    rings: Array
    sums: Array
    first: int
    starts: Array
    lengths: Array
    signals: Array
    aside: bool


Observer = Callable[[Steps], None]


class State(NamedTuple):
    """The ring and its sums after so many steps. Adaptive steps keep their `control` here too."""

    ring: Array
    sums: Array
    steps: int = 0
    control: Array = np.empty(0)


class StepTable(NamedTuple):
    """Steps that start at `starts` and last `fractions`, both in units of the discretisation's
    dt, and the kernel's row of `signals` for each."""

    starts: Array
    fractions: Array
    signals: Array

    def part(self, start: int, stop: int) -> StepTable:
        rows = slice(start, stop)
        return StepTable(self.starts[rows], self.fractions[rows], self.signals[rows])


class StepFailed(Exception):
    """Something went wrong by the time t, within the first `steps` of those that were asked for.
    After `March.record`, `rings` and `sums` have the rows that were complete by then."""

    t: float
    steps: int
    rings: list[Array]
    sums: list[Array]


class Escaped(StepFailed):
    """The cell number `cell` of the ring took a `value` outside its bounds."""

    def __init__(self, cell: int, value: float, t: float, steps: int) -> None:
        self.cell, self.value, self.t, self.steps = cell, value, t, steps


class Unsolved(StepFailed):
    """The equations of an implicit step could not be solved."""

    def __init__(self, t: float, steps: int) -> None:
        self.t, self.steps = t, steps

    def as_error(self) -> RunError:
        return RunError(
            f"the implicit step to t = {self.t:.6g} does not converge, even in short parts; "
            'set scheme.diffusion = "explicit", or check equation.diffusion'
        )


class TooFast(Exception):
    """By the time t, the solution has outrun the stationary states that set the time step."""

    def __init__(self, t: float) -> None:
        self.t = t


class March:
    def __init__(self, discrete: Discrete, stepper: Stepper) -> None:
        self.discrete, self.stepper = discrete, stepper
        self._mass = discrete.mass(discrete.initial)

    def table(self, starts: Array, fractions: Array) -> StepTable:
        if not len(starts):
            return StepTable(starts, fractions, np.empty((0, self.discrete.system.signals.width)))
        return StepTable(starts, fractions, self.discrete.signals(starts, fractions))

    def advance(self, ring: Array, sums: Array, table: StepTable) -> Array:
        """The ring after these steps. It uses `ring` up, and adds to `sums`."""
        try:
            return self.stepper.advance(ring, table.signals, sums)
        except (LeftBounds, NotConverged) as event:
            raise self._failure(event, table) from None

    def record(
        self, ring: Array, sums: Array, table: StepTable, stops: StepNumbers
    ) -> tuple[list[Array], list[Array]]:
        """The rings and the sums after each of some increasing numbers of these steps."""
        rings, all_sums = ([ring.copy()], [sums.copy()]) if stops[0] == 0 else ([], [])
        if len(stops) == len(rings):
            return rings, all_sums
        try:
            later = self.stepper.record(ring, table.signals, sums, stops[len(rings) :])
        except (LeftBounds, NotConverged) as event:
            failure = self._failure(event, table)
            failure.rings, failure.sums = [*rings, *event.rings], [*all_sums, *event.sums]
            raise failure from None
        return [*rings, *later[0]], [*all_sums, *later[1]]

    def _failure(self, event: LeftBounds | NotConverged, table: StepTable) -> StepFailed:
        last = event.steps - 1
        t = float(table.starts[last] + table.fractions[last]) * self.discrete.dt
        if isinstance(event, LeftBounds):
            return Escaped(event.cell, event.value, t, event.steps)
        return Unsolved(t, event.steps)

    def check_speed(self, ring: Array, t: float) -> None:
        limit = self.discrete.limit
        if not (limit.enclosure.stationary and limit.monotone):  # any other scheme may overshoot
            return
        if limit.excess(limit.speeds.fastest(self.discrete.states(ring))) > 1 + 1e-6:
            raise TooFast(t)

    def check_mass(self, state: State, t: float) -> None:
        discrete = self.discrete
        gains = discrete.gains(state.sums)
        drift = discrete.mass(state.ring) - self._mass - gains.sum()
        # Rounding errors are of the size of all that has been in the domain, or has passed it.
        scale = discrete.mass(np.abs(state.ring) + max(map(abs, discrete.problem.range)))
        if not abs(drift) <= (1e-12 + 8 * EPS * state.steps) * (scale + np.abs(gains).sum()):
            raise RunError(
                f"the mass balance is off by {drift:.3g} at t = {t:.6g}: the scheme does not "
                "conserve mass, and its results cannot be used"
            )
