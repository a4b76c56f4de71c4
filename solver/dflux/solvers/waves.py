"""The waves that solve the Riemann problem of one flux q, as a function of what is stored, w.

The state at speed ξ minimises q - ξw between the two states (or maximises it, if they fall).
So the solution follows the convex (or concave) envelope of q: a fan where the envelope is q,
and a jump where it is a chord.
"""

from dataclasses import dataclass
from enum import StrEnum
from itertools import compress, pairwise

import numpy as np

from dflux.arrays import Array, Mask, blocks
from dflux.flux.roots import Curve, Index, bisect, bracketed_roots
from dflux.sides import Side
from dflux.solvers.wave_flux import WaveFlux

# Two states, in their order from left to right in x, between which the speed never falls.
Arc = tuple[float, float]


class WaveKind(StrEnum):
    SHOCK = "shock"
    CONTACT = "contact"
    FAN = "fan"


@dataclass(frozen=True)
class Wave:
    """A wave of the flux q, with the states and the speeds at its two edges."""

    kind: WaveKind
    q: WaveFlux
    left: float
    right: float
    speeds: tuple[float, float]

    def states(self, speeds: Array) -> Array:
        """The states inside a fan."""
        table = np.linspace(self.left, self.right, 1025)
        table_speeds = self.q.speed(table)
        table_speeds[[0, -1]] = self.speeds
        sign = np.sign(self.right - self.left)

        def solve(wanted: Array) -> Array:
            def lag(index: Index) -> Curve:
                return lambda v: wanted[index] - self.q.speed(sign * v)

            above = np.searchsorted(table_speeds, wanted).clip(1, len(table) - 1)
            return sign * bracketed_roots(lag, sign * table[above - 1], sign * table[above])

        return np.concatenate([[], *(solve(speeds[part]) for part in blocks(len(speeds)))])


def solve_riemann(q: WaveFlux, left: float, right: float) -> list[Wave]:
    """The waves from left to right."""
    return [] if abs(right - left) <= q.gap else _Envelope(q, left, right).waves()


class _Envelope:
    """`sign` is 1 if the states rise from left to right, and -1 if they fall."""

    def __init__(self, q: WaveFlux, left: float, right: float) -> None:
        self.q, self.sign = q, 1 if left < right else -1
        self.knots = self._knots_between(left, right)

    def _knots_between(self, start: float, stop: float) -> list[float]:
        low, high = sorted((start, stop))
        knots = self.q.knots
        inner = knots[(low + self.q.gap < knots) & (knots < high - self.q.gap)].tolist()
        return [start, *sorted(inner, reverse=self.sign < 0), stop]

    def _bend(self, start: float, stop: float) -> float:
        """Positive if the speed rises from one knot to the next, and 0 if it is constant."""
        index = np.searchsorted(self.q.knots, (start + stop) / 2) - 1
        return float(self.sign * self.q.bends[np.clip(index, 0, len(self.q.bends) - 1)])

    def _speed_beside(self, u: float, side: Side) -> float:
        """The speed of the states just to one side of u, as they lie along x."""
        q = self.q
        below, above = np.searchsorted(q.switches, [u - 2 * q.gap, u + 2 * q.gap])
        on_switch = below < above
        beside = np.clip(u + side.outwards.sign * self.sign * q.gap, q.lo, q.hi)
        exact, near = float(q.speed(u)), float(q.speed(beside))
        return near if on_switch or abs(exact - near) > 1e-9 * q.fastest else exact

    def _may_touch(self) -> Mask:
        """Which intervals between knots may touch the envelope of q.

        The envelope lies on or below the lower convex hull of the knots. An interval cannot touch
        it if both its ends are further above that hull than q can sag between them. For a long
        table, this rules out most intervals.
        """
        q, u = self.q, np.array(self.knots)
        w, height = self.sign * q.stored(u), self.sign * q.flux(u)
        hull: list[tuple[float, float]] = []
        for x, y in zip(w.tolist(), height.tolist()):
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                    break
                hull.pop()
            hull.append((x, y))
        excess = height - np.interp(w, [x for x, _ in hull], [y for _, y in hull])
        inset = self.sign * q.gap
        sag = np.abs((q.speed(u[1:] - inset) - q.speed(u[:-1] + inset)) * np.diff(w))
        return ~(np.minimum(excess[:-1], excess[1:]) - sag > 100 * q.shape.noise)

    def _arcs(self) -> list[Arc]:
        """The parts of q that may lie on the envelope. Some are single states."""
        arcs = [(self.knots[0], self.knots[0])]
        for start, stop in compress(pairwise(self.knots), self._may_touch()):
            before, after = (self._speed_beside(start, side) for side in Side)
            keeps_rising = after >= before - 1e-9 * self.q.fastest
            first, last = arcs[-1]
            if self._bend(start, stop) < 0:
                arcs.append((stop, stop))
            elif last == start and (keeps_rising or first == last):
                arcs[-1] = (first, stop)
            else:
                arcs.append((start, stop))
        return arcs

    def _touch(self, arc: Arc, speeds: Array) -> Array:
        """Where lines of these slopes touch an arc."""
        flat = speeds.ravel()
        start, stop = (np.full(flat.shape, end) for end in arc)
        if arc[0] != arc[1]:
            start, stop = bisect(lambda u: self.q.speed(u) < flat, start, stop)
        return np.where(start == arc[0], start, stop).reshape(speeds.shape)

    def _common_tangent(self, first: Arc, second: Arc) -> float:
        """The slope of the line that touches both arcs."""
        q = self.q

        def first_is_lower(speeds: Array) -> Mask:
            a, b = self._touch(first, speeds), self._touch(second, speeds)
            return self.sign * (q.flux(a) - q.flux(b) - speeds * (q.stored(a) - q.stored(b))) < 0

        reach = np.array(2 * q.fastest)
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
            first, last = self._touch(arc, np.array([entering, leaving])).tolist()
            self._add(waves, WaveKind.SHOCK, state, first)
            for start, stop in pairwise(self._knots_between(first, last)):
                kind = WaveKind.FAN if self._bend(start, stop) else WaveKind.CONTACT
                self._add(waves, kind, start, stop)
            state = last
        return waves

    def _add(self, waves: list[Wave], kind: WaveKind, left: float, right: float) -> None:
        """Appends a wave, or joins it to the last if both are fans, or jumps, that touch."""
        q = self.q
        if abs(right - left) <= 4 * q.gap:
            return
        if kind is WaveKind.SHOCK:
            speed = float((q.flux(right) - q.flux(left)) / (q.stored(right) - q.stored(left)))
            speeds = speed, speed
        else:
            speeds = self._speed_beside(left, Side.RIGHT), self._speed_beside(right, Side.LEFT)
        if waves:
            last = waves[-1]
            alike = (last.kind is WaveKind.FAN) == (kind is WaveKind.FAN)
            if alike and abs(last.speeds[1] - speeds[0]) <= 1e-12 * q.fastest:
                kind = kind if kind is last.kind else WaveKind.SHOCK
                waves[-1] = Wave(kind, q, last.left, right, (last.speeds[0], speeds[1]))
                return
        waves.append(Wave(kind, q, left, right, speeds))
