"""The times on which adaptive steps must end.

Those are first the jumps of the data. And a step reads a smooth signal only at its middle, so a
long one could miss a flood altogether. Wherever steps would be too long to follow a signal, they
also end on times between which it is nearly straight.
"""

from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array
from dflux.discrete.clock import StepNumbers
from dflux.discrete.discretisation import Discrete
from dflux.problem import timeline
from dflux.problem.pulses import pulses

_SAMPLES = 2**12, 2**20  # of a signal: as many as a fixed step would read, within these bounds
_ROUNDING = 1e-13


class PlannedSteps(NamedTuple):
    """`marks` has the start of the first and the end of each. The steps `at_cuts`, counted from 1,
    end on a cut."""

    marks: Array
    lengths: Array
    at_cuts: StepNumbers


class Cuts:
    """If accuracy matters, the steps between two cuts are equal and at least two, so that their
    error can be estimated. Otherwise only the last is shorter."""

    def __init__(self, discrete: Discrete) -> None:
        case, end = discrete.problem.case, discrete.problem.settings.time.end
        self._even = discrete.limit.needs_accuracy
        jumps, corners = timeline.jumps(case), np.empty(0)
        if discrete.problem.timed:
            share = 0.25 / discrete.cells
            if discrete.limit.stages > 1:
                share *= min(1.0, 25 / discrete.cells)
            samples = int(min(max(end / discrete.dt, _SAMPLES[0]), _SAMPLES[1]))
            corners = timeline.corners(case, min(share, 2e-3), samples)
            corners = np.unique(np.concatenate([corners, *(each.cuts for each in pulses(case))]))
        gaps = np.diff(corners, prepend=0.0, append=end)
        times = np.concatenate([jumps, corners])
        # A cut is made by the steps that are longer than this.
        spacings = np.append(np.zeros(len(jumps)), np.minimum(gaps[:-1], gaps[1:]))
        order = np.argsort(times, kind="stable")
        self._times, self._spacings = times[order], spacings[order]

    def steps(self, t: float, dt: float, count: int, until: float) -> PlannedSteps:
        """About `count` steps of at most dt from the time t, but not beyond `until`."""
        horizon = (t + count * dt) * (1 + _ROUNDING)
        window = t * (1 + _ROUNDING), min(horizon, until * (1 - _ROUNDING))
        start, stop = self._times.searchsorted(window, "right")
        cuts = self._times[start:stop][self._spacings[start:stop] < dt]
        cuts = (np.append(cuts, until) if until <= horizon else cuts)[:count]
        if not cuts.size:
            marks = t + dt * np.arange(count + 1)
            return PlannedSteps(marks, np.full(count, dt), np.empty(0, np.intp))
        starts = np.concatenate([[t], cuts[:-1]])
        # A remainder that rounding leaves is no step of its own.
        counts = np.ceil((cuts * (1 - 4 * EPS) - starts) / dt).astype(np.intp)
        counts = np.maximum(counts, 2 if self._even else 1)
        totals = counts.cumsum()
        kept = max(int(totals.searchsorted(count, "right")), 1)
        cuts, starts, counts, totals = cuts[:kept], starts[:kept], counts[:kept], totals[:kept]
        lengths = (
            ((cuts - starts) / counts).repeat(counts) if self._even else np.full(totals[-1], dt)
        )
        numbers = np.arange(1, totals[-1] + 1) - (totals - counts).repeat(counts)
        marks = np.concatenate([[t], starts.repeat(counts) + numbers * lengths])
        marks[totals] = cuts
        if not self._even:
            lengths[totals - 1] = cuts - marks[totals - 1]
        return PlannedSteps(marks, lengths, totals)
