"""The shape of a flux q(u) on an interval, found from its formula."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dflux import limits
from dflux.arrays import Array
from dflux.errors import fault
from dflux.flux.profile import resolution
from dflux.flux.roots import bisect, branch_points, merged, peak, sign_changes
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U
from dflux.schemes.flux import Flux

MONOTONE, BELL, CONVEX, MANY = "monotone", "bell", "convex", "many-humped"


def one_sided(slope: Callable[[Array], Array], u: Array, lo: float, hi: float) -> Array:
    """`slope(u)`; where the formula gives 0 times infinity, its value just beside u."""
    values = slope(u)
    if np.isnan(values).any():
        beside = u + np.where(u < hi, 1e-13, -1e-13) * (hi - lo)
        values = np.where(np.isnan(values), slope(beside), values)
    return values


class Branches:
    """A flux made of monotone branches. Subclasses give its values, and roots on one branch."""

    lo: float
    hi: float
    turning_points: list[float]
    rises_first: bool
    noise: float  # flux values this close are the same

    def at(self, u: float) -> float:
        raise NotImplementedError

    def root(self, level: float, start: float, stop: float) -> float:
        """The state nearest `start` where q = level, given that q is monotone up to `stop`."""
        raise NotImplementedError

    @property
    def kind(self) -> str:
        if len(self.turning_points) == 1:
            return BELL if self.rises_first else CONVEX
        return MANY if self.turning_points else MONOTONE

    def turns(self, bell: bool | None = None) -> tuple[list[float], bool]:
        """The turns of a `Flux`, and whether the first is a maximum. A monotone flux can be
        taken as a bell or as convex type, and `bell` chooses."""
        if self.turning_points:
            return self.turning_points, self.rises_first
        bell = bell is not False
        return [self.hi if self.rises_first == bell else self.lo], bell

    def scalar(self, bell: bool | None = None) -> Flux:
        """The flux on plain numbers, for the schemes' formulas."""
        turns, bell = self.turns(bell)
        return Flux(self.at, tuple(turns), bell)  # type: ignore[arg-type]

    def trace(self, u: float, level: float, side: int) -> float | None:
        """The state at an interface that carries the flux `level`, reached from `u` by waves
        that all leave the interface. `side` is -1 for the left of it and 1 for the right.
        None if the range holds no such state."""
        excess = level - self.at(u)
        if abs(excess) <= self.noise:
            return u
        stops = [self.lo, *self.turning_points, self.hi]
        upwards = excess * side > 0
        for stop in stops if upwards else reversed(stops):
            if (stop > u) == upwards:
                short = (level - self.at(stop)) * (1 if excess > 0 else -1)
                if short <= self.noise:
                    return self.root(self.at(stop) if short > -self.noise else level, u, stop)
                u = stop
        return None


class Shape(Branches):
    """The flux `tree`, a function of u alone, on [lo, hi]."""

    def __init__(self, tree: Node, lo: float, hi: float) -> None:
        self.tree, self.lo, self.hi = tree, lo, hi
        slope = derivative(tree, U)
        self.value, self._slope = Function(tree, [U]), Function(slope, [U])
        self.curvature = Function(derivative(slope, U), [U])
        self.gap = max(1e-14 * (hi - lo), resolution(lo, hi))

        # Samples crowd towards the ends and 0, where a wide range may have narrow features.
        near = (hi - lo) * 2.0 ** np.arange(-30, -11)
        points = np.concatenate([np.linspace(lo, hi, 2049), lo + near, hi - near, near, -near])
        points = np.unique(points[(lo <= points) & (points <= hi)])
        self._switches = merged(branch_points(tree, U, points), self.gap)
        sides = np.concatenate([self._switches - self.gap, self._switches + self.gap])
        edges = np.concatenate([[lo], self._switches, [hi]])
        between = np.linspace(edges[:-1], edges[1:], 9)[1:-1].ravel()
        points = np.unique(np.concatenate([points, between, sides.clip(lo, hi)]))
        self.inflections = sign_changes(self.curvature, points)[0]
        self.samples = np.union1d(points, self.inflections)

        turns, first = sign_changes(self.slope, self.samples)
        self.turning_points, self.rises_first = turns.tolist(), first >= 0
        self.scale = float(np.fmax.reduce(np.abs(self.value(self.samples))))
        self.noise = 2e-15 * self.scale

    def at(self, u: float) -> float:
        return float(self.value(u))

    def slope(self, u: float | Array) -> Array:
        return one_sided(self._slope, np.asarray(u), self.lo, self.hi)

    def root(self, level: float, start: float, stop: float) -> float:
        if level == self.at(stop):
            flat = [flat for flat in self.flats if flat[0] <= stop <= flat[1]]
            return float(np.clip(start, *flat[0])) if flat else stop
        sign = np.sign(level - self.at(start))
        ends = bisect(lambda u: sign * (level - self.value(u)) > 0, np.array(start), np.array(stop))
        return float(ends[1][0]) if sign else start

    @cached_property
    def switches(self) -> Array:
        """Where the formula changes branch, strictly inside the interval."""
        points = self._switches
        return points[(self.lo + self.gap < points) & (points < self.hi - self.gap)]

    @cached_property
    def kinks(self) -> list[float]:
        jump = self.slope(self.switches + self.gap) - self.slope(self.switches - self.gap)
        return self.switches[np.abs(jump) > 1e-6 * self.speed].tolist()

    @cached_property
    def knots(self) -> Array:
        """Between two of these, q is smooth and its curvature has one sign."""
        inner = [u for u in self.inflections if not np.isclose(u, self.switches, 0, self.gap).any()]
        return np.unique([self.lo, *self.switches, *inner, self.hi])

    @cached_property
    def bends(self) -> Array:
        """For each stretch between knots: 1 if q is convex there, -1 if concave, 0 if linear."""
        lengths = np.diff(self.knots)
        inset = np.maximum(1e-9 * lengths, np.minimum(4 * self.gap, lengths / 4))
        slopes = self.slope(np.stack([self.knots[:-1] + inset, self.knots[1:] - inset]))
        change = slopes[1] - slopes[0]
        return np.sign(change) * (np.abs(change) > 1e-13 * np.abs(slopes).max(axis=0))

    @cached_property
    def flats(self) -> list[tuple[float, float]]:
        """The stretches on which q is constant."""
        found: list[tuple[float, float]] = []
        for left, right, bend in zip(self.knots.tolist(), self.knots[1:].tolist(), self.bends):
            if not bend and abs(self.slope((left + right) / 2)) <= 1e-14 * self.speed:
                joined = found.pop()[0] if found and found[-1][1] == left else left
                found.append((joined, right))
        return found

    @cached_property
    def _steepest(self) -> tuple[float, float]:
        return peak(lambda u: np.abs(self.slope(u)), self.samples)

    @property
    def speed(self) -> float:
        """The largest |q'|."""
        return self._steepest[0]

    def check(self, key: str, place: str = "") -> None:
        """Refuse a flux that is not finite, not continuous or not Lipschitz."""

        def refuse(what: str, u: float, cure: str) -> None:
            at = 0.0 if abs(u) < 1e-9 * (self.hi - self.lo) else u
            raise fault(
                key,
                f"the flux is not {what} at u = {at:.6g}{place}, within the range "
                f"[{self.lo:.6g}, {self.hi:.6g}]; {cure}, or keep u away from there by flux.range",
            )

        points = np.concatenate([self.samples, self._switches, self.turning_points])
        for u in points[~np.isfinite(self.value(points))][:1]:
            refuse("finite", u, "correct the formula")
        steepest = self._steepest[1]
        elsewhere = np.append(np.linspace(self.lo, self.hi, 1001), self._around(steepest, 1e-6))
        pole, usual = (
            np.abs(self.value(u)).max() for u in (self._around(steepest, 1e-12), elsewhere)
        )
        if not pole <= 100 * usual:
            refuse("finite", steepest, "correct the formula")
        for u in [self.lo, self.hi, steepest, *self._switches[:1000]]:
            far, near, nearest = (
                np.fmax.reduce(np.abs(self.slope(self._around(u, distance))))
                for distance in (1e-6, 1e-9, 1e-12)
            )
            steep = nearest > 1.02 * near > 1.02**2 * far and nearest > 1e-3 * self.speed
            if steep or np.isinf(self.slope(u)):
                refuse("Lipschitz", u, "its slope is unbounded; replace it by a line near there")
            jump = np.ptp(self.value(np.clip(u + self.gap * np.arange(-2, 3), self.lo, self.hi)))
            if jump > 1e-9 * self.scale + 8 * self.gap * max(nearest, near):
                refuse("continuous", u, f"it jumps by {jump:.3g}; make the branches meet")
        if len(self.turning_points) > limits.TURNING_POINTS:
            raise fault(
                key,
                f"the flux has {len(self.turning_points)} turning points and the limit is "
                f"{limits.TURNING_POINTS}; narrow flux.range",
            )

    def _around(self, u: float, distance: float) -> Array:
        distance = max(distance * (self.hi - self.lo), self.gap)
        points = u + distance * np.array([-1.0, 1.0])
        inside = points[(self.lo <= points) & (points <= self.hi)]
        return inside if inside.size else np.array([u])
