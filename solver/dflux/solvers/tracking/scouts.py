"""Sampling the curves of front tracking.

A tracker cannot go back in time, and a search for a number has to. So further trackers, the
scouts, follow the first one, and each sample is taken by the one that is nearest before it.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from dflux.arrays import Array, Mask
from dflux.problem import timeline
from dflux.problem.problem import Problem
from dflux.quantities.frames import BESIDE_A_JUMP
from dflux.ranges.widening import LeftRange
from dflux.solvers.tracking.probes import FrontFrame
from dflux.solvers.tracking.tracker import Tracker

_CLOSER = 12  # times, in each closer look
_SAMPLES_IN_A_LEG = 64
_SAMPLES_IN_A_CROSSING = 8  # while the fastest wave crosses the domain
_MOST = 2**13  # samples that the crossings may ask for
_GOLDEN = (5**0.5 - 1) / 2
_EARLIEST = 1e-7  # of time.end: the first sample of a run that may stop


class Scouts:
    """`nodes` is the number of states in the flux's polyline, with which the samples grow."""

    def __init__(
        self,
        problem: Problem,
        make: Callable[[], Tracker],
        frame: Callable[[Tracker, float], FrontFrame],
        nodes: float,
    ) -> None:
        self._problem, self._make, self._frame = problem, make, frame
        self._followers: list[Tracker] = []
        self._failure: LeftRange | None = None
        self.events: list[float] = []
        self.duration = problem.settings.time.end
        speed = max(stretch_flux.left.speed for stretch_flux in problem.stretch_fluxes)
        crossings = self.duration * speed / (problem.domain[1] - problem.domain[0])
        wanted = max(256, 16 * math.sqrt(nodes), min(_SAMPLES_IN_A_CROSSING * crossings, _MOST))
        self._count = int(wanted)
        self.precision = min(1e-6, nodes**-2)  # as a share of the time so far

    @cached_property
    def _leader(self) -> Tracker:
        """It goes ahead, and notes the time of each event."""
        return self._make()

    @cached_property
    def _times(self) -> Array:
        # Even samples could all fall at one phase of a periodic solution, so each is shifted.
        inner = np.arange(1, self._count)
        shifted = inner + (inner * _GOLDEN % 1 - 0.5) / 2
        times = [np.array([0, self.duration]), self.duration * shifted / self._count]
        times.append(timeline.jumps(self._problem.case))
        if self._problem.settings.time.until:  # the run may be far shorter than time.end
            times.append(self.duration * np.geomspace(_EARLIEST, 1 / 8, 2 * self._count))
        merged = np.unique(np.concatenate(times))
        return merged[np.append(np.diff(merged) > 4 * BESIDE_A_JUMP * merged[1:], True)]

    def legs(self) -> Iterator[FrontLeg]:
        """If the solution leaves its range, they first go as far as they can, since the run may
        stop before that."""
        for first in range(0, len(self._times) - 1, _SAMPLES_IN_A_LEG):
            times = self._times[first : first + _SAMPLES_IN_A_LEG + 1]
            self._lead_to(float(times[-1]))
            if self._failure and self._leader.now <= times[-1]:
                last = self._leader.now * (1 - BESIDE_A_JUMP)
                if last > times[0]:
                    yield FrontLeg(self, np.append(times[times < last], last))
                raise self._failure
            yield FrontLeg(self, times)

    def _lead_to(self, t: float) -> None:
        leader, reached = self._leader, False
        while not (reached or self._failure):
            try:
                reached = leader.advance(t, leader.events + 1)
            except LeftRange as failure:
                self._failure = failure
            if not self.events or self.events[-1] < leader.now:
                self.events.append(leader.now)

    def frame_at(self, t: float) -> FrontFrame:
        behind = [tracker for tracker in self._followers if tracker.now <= t]
        if not behind:
            behind.append(self._make())
            self._followers += behind
        tracker = max(behind, key=lambda each: each.now)
        tracker.advance(t)
        return self._frame(tracker, t)


class FrontLeg:
    """The part of a run that some samples span."""

    def __init__(self, scouts: Scouts, times: Array) -> None:
        self._scouts, self._times = scouts, times
        self.end = float(times[-1])
        self.resolution = scouts.precision * self.end

    def sample_times(self) -> Array:
        return self._times

    def divisible(self, times: Array) -> Mask:
        shortest = np.maximum(4 * BESIDE_A_JUMP * times[1:], 1e-15 * self._scouts.duration)
        return np.asarray(np.diff(times) > shortest)

    def times_between(self, start: float, stop: float) -> Array:
        """Curves bend and jump at events. If there are few, each is sampled on both sides."""
        times = np.linspace(start, stop, _CLOSER + 1)[1:-1]
        known = self._scouts.events
        events = np.array(known[bisect_right(known, start) : bisect_right(known, stop)])
        if len(events) <= _CLOSER // 2:
            times = np.unique(np.concatenate([times, events, events * (1 - BESIDE_A_JUMP / 2)]))
        return times[(start < times) & (times < stop)]

    def frames(self, times: Array) -> Iterator[FrontFrame]:
        return map(self._scouts.frame_at, times.tolist())
