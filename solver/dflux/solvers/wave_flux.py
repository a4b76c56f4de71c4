"""The flux of b(u)_t + F(u)_x = 0 as its waves see it: F as a function of w = b(u).

It is followed along u, so b need not be inverted. A state moves at the speed F'(u)/b'(u), and a
jump at [F]/[b].
"""

import numpy as np

from dflux.arrays import Array
from dflux.flux.shape import Shape
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U


class WaveFlux:
    """The flux and its wave speeds when there is no storage, so that b(u) = u.

    It covers the interval of states of `shape`. States closer than `gap` count as equal.

    knots: between two of these the speed is smooth and monotone.
    bends: for each interval between knots, whether the speed rises (1), falls (-1) or stays (0).
    switches: where the speed may jump.
    fastest: the largest size of a speed.
    """

    def __init__(self, shape: Shape) -> None:
        self.shape, self.lo, self.hi, self.gap = shape, shape.lo, shape.hi, shape.gap
        self._describe()

    def _describe(self) -> None:
        shape = self.shape
        self.knots, self.bends, self.switches = shape.knots, shape.bends, shape.switches
        self.fastest = shape.speed

    def flux(self, u: float | Array) -> Array:
        return self.shape.value(u)

    def stored(self, u: float | Array) -> Array:
        return np.asarray(u)

    def speed(self, u: float | Array) -> Array:
        return self.shape.slope(u)


class StoredWaveFlux(WaveFlux):
    """For a `storage` b that is a tree in u, and rises on the states of `shape`."""

    def __init__(self, shape: Shape, storage: Node) -> None:
        self._storage = Function(storage, [U])
        speed = derivative(shape.tree, U) / derivative(storage, U)
        self._speeds = Shape(speed, shape.lo, shape.hi)
        self._kinks = np.union1d(shape.switches, Shape(storage, shape.lo, shape.hi).switches)
        super().__init__(shape)

    def _describe(self) -> None:
        self.switches = self._kinks
        turns = np.array(self._speeds.turning_points)
        apart = np.abs(turns[:, None] - self.switches).min(axis=1, initial=np.inf) > self.gap
        self.knots = np.unique(np.concatenate([[self.lo, self.hi], self.switches, turns[apart]]))
        inset = np.maximum(1e-9 * np.diff(self.knots), 4 * self.gap)
        first, last = self.speed(self.knots[:-1] + inset), self.speed(self.knots[1:] - inset)
        noise = 1e-13 * np.maximum(np.abs(first), np.abs(last))
        # A change of speed that is no larger than rounding error counts as none.
        self.bends = np.sign(last - first) * (np.abs(last - first) > noise)
        sizes = np.abs([*self.speed(self._speeds.samples), *first, *last])
        self.fastest = float(sizes.max())

    def stored(self, u: float | Array) -> Array:
        return self._storage(u)

    def speed(self, u: float | Array) -> Array:
        """At an end the formula may give 0/0, and the speed is then that just inside."""
        speeds = self._speeds.value(u)
        inside = np.clip(u, self.lo + 10 * self.gap, self.hi - 10 * self.gap)
        return np.where(np.isnan(speeds), self._speeds.value(inside), speeds)
