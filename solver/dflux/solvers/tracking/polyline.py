"""Piecewise linear fluxes, whose Riemann problems are solved by finitely many fronts (Dafermos).

The fronts between two states are the sides of the flux's convex envelope if the states rise, and
of its concave envelope if they fall. A storage b is piecewise linear on the same nodes, and the
envelope is then that of F over b.
"""

from bisect import bisect_left, bisect_right
from copy import copy

import numpy as np

from dflux.arrays import Array
from dflux.flux.branches import Branches
from dflux.flux.shape import Shape
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, data
from dflux.problem.problem import Problem
from dflux.problem.storage_run import Rescaling
from dflux.solvers.exactness import constant_capacities, storage_of


class Polyline(Branches):
    """The flux that joins the values of `shape` at `nodes`, which include its turning points.
    The speeds that `fronts` gives are still to be divided by `capacity`."""

    def __init__(self, shape: Shape, nodes: Array, capacity: float) -> None:
        self.lo, self.hi, self.noise, self.gap = shape.lo, shape.hi, shape.noise, 10 * shape.gap
        self.rises_first = shape.rises_first
        self.turning_points = [
            float(nodes[np.abs(nodes - u).argmin()]) for u in shape.turning_points
        ]
        self.speed, self.capacity = shape.speed, capacity
        self._join(nodes, shape.value(nodes))

    def _join(self, nodes: Array, values: Array) -> None:
        widths = np.diff(nodes)
        slopes = np.diff(values) / widths
        self.nodes: list[float] = nodes.tolist()
        self.values: list[float] = values.tolist()
        self.slopes: list[float] = slopes.tolist()
        # Only a convex corner can lie on a convex envelope, and likewise a concave one.
        bends = np.diff(slopes) * np.minimum(widths[:-1], widths[1:])
        self._corners = {}
        for sign in (1, -1):
            corner = np.flatnonzero(sign * bends > self.noise / 2) + 1
            self._corners[sign] = nodes[corner].tolist(), nodes[corner], values[corner]

    def stored(self, u: Array) -> Array:
        """The mass in unit length, at these states."""
        return self.capacity * u

    def true_states(self, u: Array) -> Array:
        """The states at which the equation's own storage holds the same mass."""
        return u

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
        slope = self.slopes[end - 1 if upwards else end]
        return self.nodes[end] + (level - self.values[end]) / slope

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
        if last - first > 16:  # NumPy drops those on the wrong side of the chord sooner.
            beyond = sign * (values - qa - chord * (nodes - a)) < 0
            nodes, values = nodes[beyond], values[beyond]
        corners = list(zip(nodes.tolist(), values.tolist()))
        if a > b:
            corners.reverse()
        states, fluxes = [a], [qa]
        speeds: list[float] = []
        for u, q in [*corners, (b, qb)]:
            speed = self._speed(states[-1], fluxes[-1], u, q)
            while speeds and speed <= speeds[-1]:
                del states[-1], fluxes[-1], speeds[-1]
                speed = self._speed(states[-1], fluxes[-1], u, q)
            states.append(u)
            fluxes.append(q)
            speeds.append(speed)
        return states, speeds


class StoredPolyline(Polyline):
    """The same with a `storage`, a tree in u. Its fronts are those of F over v, which is b
    rescaled to run from lo to hi as u does. `capacity` is the factor between the two."""

    def __init__(self, shape: Shape, nodes: Array, storage: Node) -> None:
        lo, hi = shape.lo, shape.hi
        self._floor, top = Function(storage, [U])(np.array([lo, hi])).tolist()
        super().__init__(shape, nodes, (top - self._floor) / (hi - lo))
        rescaled = data(lo) + (storage - data(self._floor)) / data(self.capacity)
        rescaling = Rescaling(rescaled, (lo, hi))
        self._inverse = Function(rescaling.inverse, [U])
        v = np.maximum.accumulate(Function(rescaling.forward, [U])(nodes))
        rising = np.append(True, np.diff(v) > 0)  # Rounding flattens b in a very dry soil.
        self._u, self._v = nodes[rising], v[rising]
        self._over_v = copy(self)
        self._over_v._join(self._v, shape.value(self._u))
        self.speed = max(map(abs, self._over_v.slopes))

    def stored(self, u: Array) -> Array:
        return self._floor + self.capacity * (np.interp(u, self._u, self._v) - self.lo)

    def true_states(self, u: Array) -> Array:
        on_node = self._u[np.searchsorted(self._u, u).clip(max=len(self._u) - 1)] == u
        return np.where(on_node, u, self._inverse(np.interp(u, self._u, self._v)))

    def fronts(self, a: float, b: float) -> tuple[list[float], list[float]]:
        v, speeds = Polyline.fronts(self._over_v, *np.interp((a, b), self._u, self._v).tolist())
        if not speeds:
            return [a], []
        return [a, *np.interp(v[1:-1], self._v, self._u).tolist(), b], speeds


def polyline_of(problem: Problem, stretch: int, nodes: Array) -> Polyline:
    """A stretch's flux, with its capacity or its storage."""
    shape = problem.stretch_fluxes[stretch].left
    if (storage := storage_of(problem, stretch)) is not None:
        return StoredPolyline(shape, nodes, storage)
    capacities = constant_capacities(problem)
    assert capacities
    return Polyline(shape, nodes, capacities[stretch])
