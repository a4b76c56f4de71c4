"""The steps of a run, and where among them the snapshots fall."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array

_ROUNDING = 64 * EPS


class Landing(NamedTuple):
    """A snapshot comes after `steps` steps and then, on a copy, a `fraction` of dt."""

    steps: int
    fraction: float

    @property
    def total(self) -> int:
        return self.steps + bool(self.fraction)


class Clock:
    """Steps end at the multiples of dt. One that a time in `jumps` falls inside is cut in two
    there. Snapshots cut no step, so they never change one another. All is in units of dt."""

    def __init__(self, dt: float, overshoot: bool, jumps: Sequence[float] | Array = ()) -> None:
        self.dt, self.overshoot = dt, overshoot
        cuts = np.asarray(jumps, float) / dt
        self._cuts = cuts[np.abs(cuts - cuts.round()) > _ROUNDING * cuts]
        # How many steps have been taken at each cut.
        self._steps = self._cuts.astype(np.int64) + np.arange(1, len(self._cuts) + 1)

    def steps(self, first: int, count: int) -> tuple[Array, Array]:
        """The starts and lengths of some steps."""
        numbers = np.arange(first, first + count + 1)
        start, stop = np.searchsorted(self._steps, [first, first + count + 1])
        cut = self._steps[start:stop]
        ends = (numbers - start - (np.searchsorted(cut, numbers) if cut.size else 0)).astype(float)
        ends[cut - first] = self._cuts[start:stop]
        return ends[:-1], np.diff(ends)

    def landings(self, times: Sequence[float]) -> list[Landing]:
        places = self._overshot(times) if self.overshoot else (t / self.dt for t in times)
        return [self._landing(place) for place in places]

    def _landing(self, place: float) -> Landing:
        slack = _ROUNDING * place
        whole = math.floor(place + slack)
        cuts = int(np.searchsorted(self._cuts, place + slack, "right")) if self._cuts.size else 0
        rest = place - max(whole, float(self._cuts[cuts - 1]) if cuts else 0)
        return Landing(whole + cuts, rest if rest > slack else 0.0)

    def _overshot(self, times: Sequence[float]) -> Iterator[float]:
        """The first step at which the clock `t += dt`, rounding and all, reaches each time."""
        clock, steps = 0.0, 0
        for t in times:
            while clock < t:
                ticks = np.full(min(2**20, int((t - clock) / self.dt) + 3), self.dt)
                ticks[0] = clock
                ticks = np.add.accumulate(ticks)
                taken = min(int(np.searchsorted(ticks, t)), len(ticks) - 1)
                clock, steps = float(ticks[taken]), steps + taken
            yield steps
