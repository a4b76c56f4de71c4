"""Piecewise linear fluxes, whose Riemann problems are solved by finitely many fronts."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from copy import copy

import numpy as np

from dflux.arrays import Array
from dflux.flux.shape import Branches, Shape


class Polyline(Branches):
    """The flux that joins the values of `shape` at `nodes`, which include its turning points.
    Its fronts are slower by the factor `capacity`."""

    def __init__(self, shape: Shape, nodes: Array, capacity: float) -> None:
        values = shape.value(nodes)
        slopes = np.diff(values) / np.diff(nodes)
        self.lo, self.hi, self.noise, self.gap = shape.lo, shape.hi, shape.noise, 10 * shape.gap
        self.rises_first = shape.rises_first
        self.turning_points = [
            float(nodes[np.abs(nodes - u).argmin()]) for u in shape.turning_points
        ]
        self.nodes, self.values, self.slopes = nodes.tolist(), values.tolist(), slopes.tolist()
        self.speed, self.capacity = shape.speed, capacity
        # Only a convex corner can lie on a convex envelope, and likewise a concave one.
        bends = np.diff(slopes) * np.minimum(np.diff(nodes)[:-1], np.diff(nodes)[1:])
        self._corners = {}
        for sign in (1, -1):
            corner = np.flatnonzero(sign * bends > shape.noise / 2) + 1
            self._corners[sign] = nodes[corner].tolist(), nodes[corner], values[corner]

    def raised(self, by: float) -> Polyline:
        """For the flux at an interface, which needs no fronts."""
        other = copy(self)
        other.values = [value + by for value in self.values]
        return other

    def _segment(self, u: float) -> int:
        return bisect_right(self.nodes, u, 1, len(self.slopes)) - 1

    def at(self, u: float) -> float:
        index = self._segment(u)
        if u == self.hi:
            return self.values[-1]
        return self.values[index] + self.slopes[index] * (u - self.nodes[index])

    def root(self, level: float, start: float, stop: float) -> float:
        sign = 1 if level > self.at(start) else -1
        first, last = self._segment(start), self._segment(stop)
        upwards = stop > start
        # The ends of the segments on the way, and the first of them that reaches the level.
        ends = range(first + 1, last + 2) if upwards else range(first, last - 1, -1)
        found = bisect_left(
            ends,
            True,
            hi=len(ends) - 1,
            key=lambda i: sign * (level - self.values[i]) <= self.noise,
        )
        end = ends[found]
        if abs(level - self.values[end]) <= self.noise:
            return self.nodes[end]
        return self.nodes[end] + (level - self.values[end]) / self.slopes[end - upwards]

    def _speed(self, a: float, qa: float, b: float, qb: float) -> float:
        if abs(b - a) < 1e6 * self.gap:  # the quotient would be mostly rounding
            return self.slopes[self._segment((a + b) / 2)]
        return (qb - qa) / (b - a)

    def fronts(self, a: float, b: float) -> tuple[list[float], list[float]]:
        """The states from a to b, and the increasing speeds of the fronts between them."""
        if abs(b - a) <= self.gap:
            return [a], []
        sign = 1 if a < b else -1
        qa, qb = self.at(a), self.at(b)
        chord = self._speed(a, qa, b, qb)
        listed, nodes, values = self._corners[sign]
        low, high = (a, b) if a < b else (b, a)
        first, last = bisect_right(listed, low + self.gap), bisect_left(listed, high - self.gap)
        if first >= last:
            return [a, b], [chord]
        nodes, values = nodes[first:last], values[first:last]
        if last - first > 16:
            beyond = sign * (values - qa - chord * (nodes - a)) < 0
            nodes, values = nodes[beyond], values[beyond]
        states, levels = [a], [qa]
        speeds: list[float] = []
        for u, q in zip([*nodes.tolist()[::sign], b], [*values.tolist()[::sign], qb]):
            speed = self._speed(states[-1], levels[-1], u, q)
            while speeds and speed <= speeds[-1]:
                del states[-1], levels[-1], speeds[-1]
                speed = self._speed(states[-1], levels[-1], u, q)
            states.append(u)
            levels.append(q)
            speeds.append(speed)
        return states, speeds
