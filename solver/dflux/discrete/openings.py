"""Demand and supply at the end of a stretch whose flux varies in time."""

from __future__ import annotations

import numpy as np

from dflux.discrete.moving import turns_at
from dflux.errors import fault
from dflux.flux.moving import Motion
from dflux.flux.stretch import Stretch
from dflux.formula.tree import Term, U, as_node, data, maximum, substitute, where
from dflux.problem.openings import Opening
from dflux.problem.problem import Problem


class MovingOpening:
    """An `Opening` for all times, from those of some moments."""

    def __init__(self, problem: Problem, stretch: int, end: int) -> None:
        self.end, self.stretch = end, problem.stretches[stretch]
        self.tree = self.stretch.tree_in_time(float(self.stretch.ends[end]))
        moments = [problem.at(t).opening(stretch, end) for t in problem.moments]
        self._moments = [each for each in moments if not each.still] or moments
        self._duration = problem.settings.time.end

    @property
    def direction(self) -> int:
        direction, *others = {each.direction for each in self._moments}
        if others:
            raise fault(
                self.stretch.key,
                "the flow reverses at a ramp, which needs a road that runs one way; "
                "remove the ramp, or use a forced inlet",
            )
        return direction

    def limit(self, sign: int) -> float | None:
        limits = [u for each in self._moments if (u := each.limit(sign)) is not None]
        return limits[0] if limits else None

    def most(self, sign: int, u: Term, flux: Term) -> Term:
        upwards = (self.end == 0) == (sign > 0)
        most = maximum(sign * flux, 0.0)
        if self.limit(sign) is None:
            farthest = min((each.span(sign)[upwards] for each in self._moments), key=abs)
            most = maximum(most, sign * self._at(data(farthest)))
        tops = np.concatenate([each.tops(sign) for each in self._moments])
        if not tops.size:
            return most
        room = np.ptp(tops) / 4 + np.abs(tops).min() / 4 or 1.0
        lo, hi = float(tops.min() - room), float(tops.max() + room)
        lo, hi = max(lo, 0.0) if tops.min() > 0 else lo, min(hi, 0.0) if tops.max() < 0 else hi
        own = self.stretch
        flux_here = Stretch(self.tree, own.lo, own.hi, own.key, end=self._duration)
        if not flux_here.timed:
            return self._moments[0].most(sign, u, flux)
        turns, bell = turns_at(Motion(flux_here, lo, hi, np.empty(0)), own.lo).terms(None)
        for top in map(as_node, turns[bell != (sign > 0) :: 2]):
            ahead = (top > u if upwards else top < u) & (top > data(lo)) & (top < data(hi))
            most = where(ahead, maximum(most, sign * self._at(top)), most)
        return most

    def _at(self, u: Term) -> Term:
        return substitute(self.tree, {U: u})


def opening_of(problem: Problem, stretch: int, end: int) -> Opening | MovingOpening:
    if problem.stretches[stretch].timed:
        return MovingOpening(problem, stretch, end)
    return problem.opening(stretch, end)
