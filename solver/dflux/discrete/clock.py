"""Which steps the snapshots fall on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS


class Landing(NamedTuple):
    """A snapshot comes after `steps` whole steps and then, on a copy, a `fraction` of one."""

    steps: int
    fraction: float

    @property
    def total(self) -> int:
        return self.steps + bool(self.fraction)


def exact_landings(times: Sequence[float], dt: float) -> list[Landing]:
    landings = []
    for t in times:
        steps = t / dt
        whole = round(steps)
        if abs(steps - whole) <= 64 * EPS * steps:
            landings.append(Landing(whole, 0.0))
        else:
            landings.append(Landing(math.floor(steps), steps - math.floor(steps)))
    return landings


def overshoot_landings(times: Sequence[float], dt: float) -> list[Landing]:
    """The first step at which the clock `t += dt`, rounding and all, reaches each time."""
    landings = []
    clock, steps = 0.0, 0
    for t in times:
        while clock < t:
            ticks = np.full(min(2**20, int((t - clock) / dt) + 3), dt)
            ticks[0] = clock
            ticks = np.add.accumulate(ticks)
            taken = min(int(np.searchsorted(ticks, t)), len(ticks) - 1)
            clock, steps = float(ticks[taken]), steps + taken
        landings.append(Landing(steps, 0.0))
    return landings
