"""Lulls: periods in which a flux that depends on t has slower waves than at its fastest, as when a
pump is turned down.

The tabulated wave speeds are maxima over all times. In a lull,

    |F_u(t, u)| ≤ s max_τ |F_u(τ, u)|    for every u,

with a *share* s < 1, so the CFL condition allows adaptive steps 1/s times as long.
"""

import numpy as np

from dflux.arrays import Array, blocks
from dflux.discrete.step_limit import StepLimit
from dflux.flux.stretch import Stretch
from dflux.problem import timeline

_STATES, _EVEN_PERIODS, _SIGNAL_SAMPLES = 129, 1024, 2**16
_LEAST_SHARE = 2.0**-20
_STEPS_AHEAD = 64  # A lull that spans fewer of the shortest steps is not worth a batch of its own.


class Lulls:
    """The time of the run, cut into periods. In each, no state's speed exceeds a certain share of
    its greatest speed over the whole run. Lulls are sought only for upwind schemes, and for fluxes
    that do not vary in x within a stretch."""

    def __init__(self, limit: StepLimit) -> None:
        problem, end = limit.problem, limit.problem.settings.time.end
        self._ends, self._shares = np.array([end]), np.ones(1)
        even = all(stretch.uniform for stretch in problem.stretches)
        if (
            not (problem.moving and even)
            or limit.monotonicity
            or limit.speeds.outflow > limit.speed
        ):
            return
        cuts = timeline.jumps(problem.case), timeline.corners(problem.case, 1e-3, _SIGNAL_SAMPLES)
        edges = np.unique(np.concatenate([np.linspace(0, end, _EVEN_PERIODS + 1), *cuts]))
        times = edges[:-1] + np.diff(edges) * np.array([[1e-6], [0.5], [1 - 1e-6]])
        shares = np.full(times.size, _LEAST_SHARE)
        for flux in problem.stretch_fluxes:
            states = np.linspace(flux.states.lo, flux.states.hi, _STATES)
            shares = np.maximum(shares, _shares(flux.stretch, states, times.ravel()))
        # Each share is rounded up to a power of 2^(1/8), and equal neighbours are merged. A margin
        # of 2% allows for the states and the times between the samples.
        exponents = np.ceil(8 * np.log2(1.02 * shares.reshape(times.shape).max(axis=0))).clip(max=0)
        last = np.append(np.diff(exponents) != 0, True)
        self._ends, self._shares = edges[1:][last], 2 ** (exponents[last] / 8)

    def share_from(self, t: float, shortest: float) -> tuple[float, float]:
        """A share that is valid from the time t, and the time until which it is valid. The period
        spans at least `_STEPS_AHEAD` steps if it can; `shortest` is the step outside all lulls."""
        if len(self._ends) == 1:
            return 1.0, float(self._ends[0])
        first = min(int(self._ends.searchsorted(t * (1 + 1e-13), "right")), len(self._ends) - 1)
        ends, shares = self._ends[first:][:1024], np.maximum.accumulate(self._shares[first:][:1024])
        enough = int((ends - t).searchsorted(_STEPS_AHEAD * shortest))
        share = shares[min(enough, len(ends) - 1)]
        return float(share), float(ends[shares.searchsorted(share, "right") - 1])


def _shares(stretch: Stretch, states: Array, times: Array) -> Array:
    """For each time t, the maximum over `states` of |F_u(t, u)| / max_τ |F_u(τ, u)|."""

    def speeds(part: slice) -> Array:
        rows = stretch.rows(np.full(len(times[part]), stretch.ends[0]), times[part])
        return np.abs(np.broadcast_to(rows.slope(states[:, None]), (len(states), len(rows))))

    parts = list(blocks(len(times), 512))
    greatest = np.fmax.reduce([np.fmax.reduce(speeds(part), axis=1) for part in parts])
    greatest = np.where(greatest > 0, greatest, np.inf)[:, None]
    return np.concatenate([np.fmax.reduce(speeds(part) / greatest, initial=0) for part in parts])
