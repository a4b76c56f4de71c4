"""The waves that solve the Riemann problem of one flux.

The state at speed ξ minimises q(u) - ξu between the two states (or maximises it, if they fall).
So the solution follows the convex (or concave) envelope of q: a fan where the envelope is q,
and a jump where it is a chord.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from dflux.arrays import Array, Mask, blocks
from dflux.flux.roots import Curve, Index, bisect, bracketed_roots
from dflux.flux.shape import Shape

Arc = tuple[float, float]  # a stretch of u, in the direction of travel, on which q' never falls


@dataclass(frozen=True)
class Wave:
    """A "shock", "contact" or "fan" of the flux q, with the speeds of its two edges."""

    kind: str
    q: Shape
    left: float
    right: float
    speeds: tuple[float, float]

    def states(self, speeds: Array) -> Array:
        """The states inside a fan."""
        table = np.linspace(self.left, self.right, 1025)
        table_speeds = self.q.slope(table)
        table_speeds[[0, -1]] = self.speeds
        sign = np.sign(self.right - self.left)

        def solve(wanted: Array) -> Array:
            def lag(index: Index) -> Curve:
                return lambda v: wanted[index] - self.q.slope(sign * v)

            above = np.searchsorted(table_speeds, wanted).clip(1, len(table) - 1)
            return sign * bracketed_roots(lag, sign * table[above - 1], sign * table[above])

        return np.concatenate([[], *(solve(speeds[part]) for part in blocks(len(speeds)))])


def solve_riemann(q: Shape, left: float, right: float) -> list[Wave]:
    """The waves from left to right."""
    return [] if abs(right - left) <= q.gap else _Envelope(q, left, right).waves()


class _Envelope:
    def __init__(self, q: Shape, left: float, right: float) -> None:
        self.q, self.sign = q, 1 if left < right else -1
        self.knots = self._knots_between(left, right)

    def _knots_between(self, start: float, stop: float) -> list[float]:
        low, high = sorted((start, stop))
        knots = self.q.knots
        inner = knots[(low + self.q.gap < knots) & (knots < high - self.q.gap)].tolist()
        return [start, *inner[:: self.sign], stop]

    def _bend(self, start: float, stop: float) -> float:
        """Positive if q' rises on the way from one knot to the next, and 0 if q is linear."""
        index = np.searchsorted(self.q.knots, (start + stop) / 2) - 1
        return self.sign * self.q.bends[np.clip(index, 0, len(self.q.bends) - 1)]

    def _slope(self, u: float, side: int) -> float:
        """q' just before (-1) or after (1) the state u, in the direction of travel."""
        below, above = np.searchsorted(self.q.switches, [u - 2 * self.q.gap, u + 2 * self.q.gap])
        on_switch = below < above
        inside = np.clip(u + side * self.sign * self.q.gap, self.q.lo, self.q.hi)
        exact, near = float(self.q.slope(u)), float(self.q.slope(inside))
        return near if on_switch or abs(exact - near) > 1e-9 * self.q.speed else exact

    def _may_touch(self) -> Mask:
        """Which stretches between knots may reach the envelope. It lies below the envelope of
        the knots alone, and that spares a long table most of its arcs."""
        u = np.array(self.knots)
        v, height = self.sign * u, self.sign * self.q.value(u)
        hull: list[tuple[float, float]] = []
        for x, y in zip(v.tolist(), height.tolist()):
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                    break
                hull.pop()
            hull.append((x, y))
        excess = height - np.interp(v, [x for x, _ in hull], [y for _, y in hull])
        inset = self.sign * self.q.gap
        sag = np.abs((self.q.slope(u[1:] - inset) - self.q.slope(u[:-1] + inset)) * np.diff(u))
        return ~(np.minimum(excess[:-1], excess[1:]) - sag > 100 * self.q.noise)

    def _arcs(self) -> list[Arc]:
        arcs = [(self.knots[0], self.knots[0])]
        for start, stop in compress(pairwise(self.knots), self._may_touch()):
            smooth = self._slope(start, 1) >= self._slope(start, -1) - 1e-9 * self.q.speed
            if self._bend(start, stop) < 0:
                arcs.append((stop, stop))
            elif arcs[-1][1] == start and (smooth or arcs[-1][0] == start):
                arcs[-1] = (arcs[-1][0], stop)
            else:
                arcs.append((start, stop))
        return arcs

    def _touch(self, arc: Arc, speeds: Array) -> Array:
        """Where lines of these slopes touch an arc."""
        flat = speeds.ravel()
        start, stop = (np.full(flat.shape, end) for end in arc)
        if arc[0] != arc[1]:
            start, stop = bisect(lambda u: self.q.slope(u) < flat, start, stop)
        return np.where(start == arc[0], start, stop).reshape(speeds.shape)

    def _common_tangent(self, first: Arc, second: Arc) -> float:
        def first_is_lower(speeds: Array) -> Mask:
            a, b = self._touch(first, speeds), self._touch(second, speeds)
            return self.sign * (self.q.value(a) - self.q.value(b) - speeds * (a - b)) < 0

        reach = np.array(2 * self.q.speed)
        return float(bisect(first_is_lower, -reach, reach)[1][0])

    def waves(self) -> list[Wave]:
        hull: list[tuple[Arc, float]] = []  # the arcs on the envelope, and the speed into each
        for arc in self._arcs():
            while hull and (speed := self._common_tangent(hull[-1][0], arc)) <= hull[-1][1]:
                hull.pop()
            hull.append((arc, speed if hull else -np.inf))
        waves: list[Wave] = []
        state = self.knots[0]
        for (arc, entering), leaving in zip(hull, [speed for _, speed in hull[1:]] + [np.inf]):
            entry, exit_ = self._touch(arc, np.array([entering, leaving])).tolist()
            self._add(waves, "shock", state, entry)
            knots = self._knots_between(entry, exit_)
            for start, stop in pairwise(knots):
                self._add(waves, "fan" if self._bend(start, stop) else "contact", start, stop)
            state = exit_
        return waves

    def _add(self, waves: list[Wave], kind: str, left: float, right: float) -> None:
        if abs(right - left) <= 4 * self.q.gap:
            return
        if kind == "shock":
            speed = (self.q.at(right) - self.q.at(left)) / (right - left)
            speeds = speed, speed
        else:
            speeds = self._slope(left, 1), self._slope(right, -1)
        wave = Wave(kind, self.q, left, right, speeds)
        last = waves[-1] if waves else None
        joins = last and (last.kind == "fan") == (kind == "fan")
        if last and joins and abs(last.speeds[1] - speeds[0]) <= 1e-12 * self.q.speed:
            kind = kind if kind == last.kind else "shock"
            waves[-1] = replace(last, kind=kind, right=right, speeds=(last.speeds[0], speeds[1]))
        else:
            waves.append(wave)
