"""The time steps of a run with a fixed dt, and the step in which a given time falls.

A *mark* is the time at which a step ends, and a *place* is an arbitrary time. Both are in units of
dt. Arguments named `times` or `jumps` are in the problem's own units.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import EPS, Array, blocks

StepNumbers = NDArray[np.intp]

_ROUNDING = 64 * EPS


def landings_among(marks: Array, places: Array) -> tuple[StepNumbers, Array]:
    """For each time in `places`, the index of the last mark at or before it, and the time elapsed
    since that mark. A time within rounding error of a mark counts as equal to it."""
    slack = _ROUNDING * places
    steps = np.maximum(np.searchsorted(marks, places + slack, "right") - 1, 0)
    rests = places - marks[steps]
    return steps, np.where(rests > slack, rests, 0.0)


class Landing(NamedTuple):
    """How to reach an output time: take `steps` steps, and then advance a copy of the solution by
    one more step of length `fraction` * dt."""

    steps: int
    fraction: float

    @property
    def total(self) -> int:
        return self.steps + 1 if self.fraction else self.steps


class Clock:
    """Steps end at the multiples of dt, and also at the times in `jumps`, each of which cuts a step
    in two. Output times cut no step, so adding one does not change the solution at the others. With
    `overshoot`, the output is the state after the first step that reaches its time."""

    def __init__(self, dt: float, overshoot: bool, jumps: Sequence[float] | Array = ()) -> None:
        self.dt, self.overshoot = dt, overshoot
        cuts, count = np.asarray(jumps, float) / dt, 0
        # Drop the jumps that fall on a multiple of dt, since they cut no step. The array may be
        # long, so it is compacted in place.
        for block in blocks(len(cuts)):
            part = cuts[block]
            kept = part[np.abs(part - part.round()) > _ROUNDING * part]
            cuts[count : count + len(kept)] = kept
            count += len(kept)
        self._cuts = cuts[:count]

    def _cuts_before(self, steps: int) -> int:
        """The number of cuts that are reached in fewer than `steps` steps."""

        def steps_to(cut: int) -> int:
            """The number of steps taken on reaching this cut: one for each multiple of dt before
            it, one for each earlier cut, and one that ends on it."""
            return int(self._cuts[cut]) + cut + 1

        return bisect_left(range(len(self._cuts)), steps, key=steps_to)

    def steps(self, first: int, count: int) -> tuple[Array, Array]:
        """The starts and lengths of some steps."""
        marks = self.marks(first, count)
        return marks[:-1], np.diff(marks)

    def marks(self, first: int, count: int) -> Array:
        """The `count` + 1 times that bound the steps `first` to `first + count - 1`, from 0."""
        numbers = np.arange(first, first + count + 1)
        start, stop = self._cuts_before(first), self._cuts_before(first + count + 1)
        cuts = self._cuts[start:stop]
        if not cuts.size:
            return (numbers - start).astype(float)
        ending_on_cuts = cuts.astype(np.int64) + np.arange(start + 1, stop + 1)
        marks = (numbers - start - np.searchsorted(ending_on_cuts, numbers)).astype(float)
        marks[ending_on_cuts - first] = cuts
        return marks

    def landings(self, times: Sequence[float]) -> list[Landing]:
        """The `Landing` of each of the increasing output `times`."""
        places = self.overshot(times) if self.overshoot else (t / self.dt for t in times)
        return [self.landing(place) for place in places]

    def landing(self, place: float) -> Landing:
        slack = _ROUNDING * place
        whole = math.floor(place + slack)
        cuts = int(np.searchsorted(self._cuts, place + slack, "right"))
        last_mark = max(whole, float(self._cuts[cuts - 1])) if cuts else whole
        rest = place - last_mark
        return Landing(whole + cuts, rest if rest > slack else 0.0)

    def overshot(self, times: Sequence[float]) -> Iterator[float]:
        """For each time, the number of steps after which the floating-point sum `t += dt` first
        reaches it."""
        clock, steps = 0.0, 0
        for t in times:
            while clock < t:
                ticks = np.full(min(2**20, int((t - clock) / self.dt) + 3), self.dt)
                ticks[0] = clock
                ticks = np.add.accumulate(ticks)
                taken = min(int(np.searchsorted(ticks, t)), len(ticks) - 1)
                clock, steps = float(ticks[taken]), steps + taken
            yield steps
