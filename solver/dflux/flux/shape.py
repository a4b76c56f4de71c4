"""The shape of a flux q(u) on an interval, found from its formula."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux import limits
from dflux.arrays import Array, Mask
from dflux.errors import ConfigError, fault
from dflux.flux.breaks import branch_points
from dflux.flux.moving import Motion
from dflux.flux.profile import resolution
from dflux.flux.roots import bisect, merged, peak, sign_changes
from dflux.flux.sampling import crowded, with_pieces
from dflux.flux.stretch import Stretch
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, walk
from dflux.schemes.flux import Flux

MONOTONE, BELL, CONVEX, MANY = "monotone", "bell", "convex", "many-humped"


def one_sided(slope: Callable[[Array], Array], u: Array, lo: float, hi: float) -> Array:
    """`slope(u)`; where the formula gives 0 times infinity, its value just beside u."""
    values = slope(u)
    if np.count_nonzero(np.isnan(values)):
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
        return Flux(self._held, tuple(turns), bell)  # type: ignore[arg-type]

    def _held(self, u: float) -> float:
        """The other side of an interface may take states that this one does not."""
        return self.at(min(max(u, self.lo), self.hi))

    def faces_away(self, side: int) -> bool:
        """Whether it is monotone, with all its waves leaving an interface that it lies left of
        (`side` is -1) or right of (1). Its capacity there then lies at or beyond an end."""
        return not self.turning_points and self.rises_first == (side > 0)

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


class Origin(NamedTuple):
    """The stretch and the place that a shape is taken from. If the flux varies in time, the
    shape is that of one moment, and `motion` has the others."""

    stretch: Stretch
    x: float
    motion: Motion | None


class Shape(Branches):
    """The flux `tree`, a function of u alone, on [lo, hi]."""

    def __init__(self, tree: Node, lo: float, hi: float, origin: Origin | None = None) -> None:
        self.tree, self.lo, self.hi, self.origin = tree, lo, hi, origin
        slope = derivative(tree, U)
        self.value, self._slope = Function(tree, [U]), Function(slope, [U])
        self.curvature = Function(derivative(slope, U), [U])
        self.gap = max(1e-14 * (hi - lo), resolution(lo, hi))

        self._switches = merged(branch_points(tree, U, crowded(lo, hi)), self.gap)
        points = with_pieces(lo, hi, self._switches.tobytes(), self.gap)
        self.inflections = sign_changes(self.curvature, points)[0]
        self.samples = np.union1d(points, self.inflections) if self.inflections.size else points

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
    def fragile(self) -> bool:
        """Whether the formula may fail just outside the interval."""
        if any(node.op in ("sqrt", "^", "log") and node.names for node in walk(self.tree)):
            return True
        beyond = (self.hi - self.lo) * np.array([1e-300, 1e-16, 1e-10])
        values = self.value(np.concatenate([self.lo - beyond, self.hi + beyond]))
        return not np.abs(values).max() <= 2 * self.scale + 1e-9 * (self.hi - self.lo) * self.speed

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
        below, above = (
            np.searchsorted(self.switches, self.inflections + gap) for gap in (-self.gap, self.gap)
        )
        inner = self.inflections[below == above]
        return np.unique(np.concatenate([[self.lo, self.hi], self.switches, inner]))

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
        level = np.abs(self.slope((self.knots[:-1] + self.knots[1:]) / 2)) <= 1e-14 * self.speed
        flat = level & (self.bends == 0)
        ends = self.knots[np.flatnonzero(np.diff(flat, prepend=False, append=False))].tolist()
        return list(zip(ends[::2], ends[1::2]))

    @cached_property
    def _steepest(self) -> tuple[float, float]:
        return peak(lambda u: np.abs(self.slope(u)), self.samples)

    @property
    def speed(self) -> float:
        """The largest |q'|."""
        return self._steepest[0]

    def check(self, key: str, place: str = "") -> None:
        """Refuse a flux that is not finite, not continuous or not Lipschitz."""
        points = np.concatenate([self.samples, self._switches, self.turning_points])
        for u in points[~np.isfinite(self.value(points))][:1]:
            raise self._fault(key, place, "finite", u, "correct the formula")
        steepest = self._steepest[1]
        elsewhere = np.append(np.linspace(self.lo, self.hi, 1001), self._around(steepest, 1e-6))
        pole, usual = (
            np.abs(self.value(u)).max() for u in (self._around(steepest, 1e-12), elsewhere)
        )
        if not pole <= 100 * usual:
            raise self._fault(key, place, "finite", steepest, "correct the formula")
        points = np.concatenate([[self.lo, self.hi, steepest], self._switches])
        far, near, nearest = (self._slope_near(points, d) for d in (1e-6, 1e-9, 1e-12))
        steep = (nearest > 1.02 * near) & (near > 1.02 * far) & (nearest > 1e-3 * self.speed)
        for u in points[(steep & ~self._settled(points)) | np.isinf(self.slope(points))][:1]:
            cure = "its slope is unbounded; replace it by a line near there"
            raise self._fault(key, place, "Lipschitz", u, cure)
        self._check_jumps(key, place, points, 1e-9)
        if len(self.turning_points) > limits.TURNING_POINTS:
            tabulated = any(node.op == "step" and node.names for node in walk(self.tree))
            cure = "smooth or thin the table, whose noise makes them"
            raise fault(
                key,
                f"the flux has {len(self.turning_points)} turning points and the limit is "
                f"{limits.TURNING_POINTS}; {cure if tabulated else 'narrow flux.range'}",
            )

    def check_steps(self, key: str) -> None:
        """Refuse branches that plainly do not meet, whatever else the flux does."""
        self._check_jumps(key, "", self._switches, 1e-3)

    def _check_jumps(self, key: str, place: str, points: Array, share: float) -> None:
        across = np.clip(points + self.gap * np.arange(-2, 3)[:, None], self.lo, self.hi)
        with np.errstate(invalid="ignore"):
            jumps = np.ptp(self.value(across), axis=0)
        slopes = np.fmax(self._slope_near(points, 1e-9), self._slope_near(points, 1e-12))
        for index in np.flatnonzero(jumps > share * self.scale + 8 * self.gap * slopes)[:1]:
            cure = f"it jumps by {jumps[index]:.3g}; make the branches meet"
            raise self._fault(key, place, "continuous", points[index], cure)

    def _fault(self, key: str, place: str, what: str, u: float, cure: str) -> ConfigError:
        at = 0.0 if abs(u) < 1e-9 * (self.hi - self.lo) else u
        return fault(
            key,
            f"the flux is not {what} at u = {at:.6g}{place}, within the range "
            f"[{self.lo:.6g}, {self.hi:.6g}]; {cure}, or keep u away from there by flux.range",
        )

    def _slope_near(self, u: Array, distance: float) -> Array:
        return np.fmax(*np.abs(self.slope(self._around(u, distance))))

    def _settled(self, u: Array) -> Mask:
        """Which states are ends of the range that stop short of an infinite slope."""
        inwards = u + 64 * np.spacing(np.abs(u)) * np.where(u < self.hi, 1, -1)
        at, beside = self._slope(u), self._slope(inwards)
        with np.errstate(invalid="ignore"):
            steady = np.abs(at - beside) < 0.01 * np.abs(at)
        return steady & ((u == self.lo) | (u == self.hi))

    def _around(self, u: float | Array, distance: float) -> Array:
        """The states on both sides of `u`, in shape (2, ...). One inside serves for both."""
        distance = max(distance * (self.hi - self.lo), self.gap)
        points = np.array([u - distance, u + distance])
        inside = (self.lo <= points) & (points <= self.hi)
        return np.where(inside, points, np.where(inside[::-1], points[::-1], u))
