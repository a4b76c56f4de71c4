"""Tracked fronts at one time, as the frame that quantities and probes read."""

import numpy as np

from dflux.arrays import Array
from dflux.quantities.frames import Pieces, States
from dflux.quantities.values import stretches_at
from dflux.solvers.tracking.tracker import Tracker


class FrontFrame:
    """The tracked solution at the time t. It is valid only until the tracker advances again.

    `start` is the frame at t = 0, or None if this is that frame. The constant pieces are split at
    the positions `cuts`, so that a formula in x is read at least once in each cell. The mass that
    has passed a point is what has entered its stretch at the left end, less the mass that has been
    gained between that end and the point.
    """

    def __init__(self, tracker: Tracker, t: float, cuts: Array, start: FrontFrame | None) -> None:
        self.t = np.array([t])
        self._tracker, self._now, self._cuts, self._start = tracker, t, cuts, start or self
        self._known: dict[int, tuple[Array, Array]] = {}
        if start is None:  # this one has to outlast the tracker's state
            for stretch in range(len(tracker.stretches)):
                self._pieces(stretch)

    def _pieces(self, stretch: int) -> tuple[Array, Array]:
        if stretch not in self._known:
            self._known[stretch] = self._tracker.pieces(self._now, stretch)
        return self._known[stretch]

    def between(self, a: float, b: float) -> list[Pieces]:
        found, knots = [], self._tracker.problem.knots
        for stretch in range(len(knots) - 1):
            lo, hi = max(a, knots[stretch]), min(b, knots[stretch + 1])
            if lo < hi:
                fronts, u = self._pieces(stretch)
                edges = np.unique(np.concatenate([fronts, self._cuts]).clip(lo, hi))
                states = u[np.searchsorted(fronts[1:-1], edges[:-1], "right")]
                x, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
                found.append(Pieces(stretch, widths, States(x, states[None]), averaged=False))
        return found

    def at(self, x: Array) -> States:
        owners, states = stretches_at(self._tracker.problem, x), np.empty(len(x))
        for stretch in set(owners.tolist()):
            own, (edges, u) = owners == stretch, self._pieces(stretch)
            states[own] = u[np.searchsorted(edges[1:-1], x[own], "right")]
        return States(x, states[None])

    def passed(self, x: Array) -> Array:
        owners, passed = stretches_at(self._tracker.problem, x), np.empty(len(x))
        for stretch in set(owners.tolist()):
            own = owners == stretch
            entered = self._tracker.stretches[stretch][0].passed(self._now)
            lost = self._start.mass_before(stretch, x[own]) - self.mass_before(stretch, x[own])
            passed[own] = entered + lost
        return passed[None]

    def mass_before(self, stretch: int, x: Array) -> Array:
        """The mass between the left end of a stretch and each of some points in it."""
        edges, u = self._pieces(stretch)
        held = np.cumsum(np.diff(edges) * self._tracker.stretches[stretch][0].q.stored(u))
        return np.interp(x, edges, np.append(0.0, held))

    def mass(self) -> Array:
        return np.array([self._tracker.mass(self._now)])

    def queues(self) -> Array:
        return np.array([[mass for _, mass in self._tracker.queues(self._now)]])

    def queue_places(self) -> Array:
        return np.array([x for x, _ in self._tracker.queues(self._now)])
