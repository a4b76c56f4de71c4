"""The shape of a flux q(u) on an interval, found from its formula: its turning points, kinks,
inflections and flat parts, and its largest speed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.flux.branches import Branches
from dflux.flux.breaks import branch_points
from dflux.flux.outline import Outline
from dflux.flux.profile import resolution
from dflux.flux.roots import bisect, merged, peak
from dflux.flux.sampling import crowded_states, states_on_pieces
from dflux.flux.signs import sign_changes
from dflux.flux.stretch import Stretch
from dflux.flux.turning import JUST_BEYOND, TurningPoints
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, walk


class Origin(NamedTuple):
    """The stretch and the position that a shape is taken from. If the flux varies in time, the
    shape is that of one moment, and `moving_turns` finds the turning points at any other."""

    stretch: Stretch
    x: float
    moving_turns: TurningPoints | None


class Shape(Branches):
    """The flux `tree`, a function of u alone, on [lo, hi].

    gap: two states that are this close differ by rounding alone.
    samples: states that are dense enough to show every feature of the flux.
    scale: the largest |q|.
    """

    def __init__(self, tree: Node, lo: float, hi: float, origin: Origin | None = None) -> None:
        self.tree, self.lo, self.hi, self.origin = tree, lo, hi, origin
        slope = derivative(tree, U)
        self.value, self.raw_slope = Function(tree, [U]), Function(slope, [U])
        self.curvature = Function(derivative(slope, U), [U])
        self.gap = max(1e-14 * (hi - lo), resolution(lo, hi))

        self.all_switches = merged(branch_points(tree, U, crowded_states(lo, hi)), self.gap)
        points = states_on_pieces(lo, hi, self.all_switches.tobytes(), self.gap)
        self.inflections, _ = sign_changes(self.curvature, points)
        self.samples = np.union1d(points, self.inflections) if self.inflections.size else points

        turns, first_sign = sign_changes(self.slope, self.samples)
        self.turning_points, self.rises_first = turns.tolist(), first_sign >= 0
        self.scale = float(np.fmax.reduce(np.abs(self.value(self.samples))))
        self.noise = 2e-15 * self.scale

    def at(self, u: float) -> float:
        return float(self.value(u))

    def slope(self, u: float | Array) -> Array:
        """q'(u). Where its formula gives 0 times infinity, this is its value just beside u."""
        slopes = self.raw_slope(np.asarray(u))
        if np.count_nonzero(np.isnan(slopes)):
            beside = u + np.where(u < self.hi, 1e-13, -1e-13) * (self.hi - self.lo)
            slopes = np.where(np.isnan(slopes), self.raw_slope(beside), slopes)
        return slopes

    def root(self, level: float, start: float, stop: float) -> float:
        if level == self.at(stop):
            flat = [flat for flat in self.flats if flat[0] <= stop <= flat[1]]
            return float(np.clip(start, *flat[0])) if flat else stop
        sign = np.sign(level - self.at(start))
        if not sign:
            return start
        _, found = bisect(
            lambda u: sign * (level - self.value(u)) > 0, np.array(start), np.array(stop)
        )
        return float(found[0])

    @property
    def moving_turns(self) -> TurningPoints | None:
        """The turning points at all times, if the flux varies in time."""
        return self.origin.moving_turns if self.origin else None

    @cached_property
    def outline(self) -> Outline:
        """The same flux, sampled beyond [lo, hi] as far as its formula is defined."""
        assert self.origin
        sample = self.origin.stretch.rows(np.array([self.origin.x]))
        return Outline(sample, self.lo, self.hi, max(abs(self.lo), abs(self.hi)))

    def stops_at(self, end: float) -> bool:
        """Whether a monotone flux turns, levels off or ends at this end of the interval."""
        room = JUST_BEYOND * (self.hi - self.lo)
        # Test whether q' keeps its sign just outside the interval. NaN counts as not keeping it.
        slope = float(self.raw_slope(end + room if end == self.hi else end - room))
        return not (slope > 0 if self.rises_first else slope < 0)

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
        points = self.all_switches
        return points[(self.lo + self.gap < points) & (points < self.hi - self.gap)]

    @cached_property
    def kinks(self) -> list[float]:
        """The switches at which the slope jumps."""
        jump = self.slope(self.switches + self.gap) - self.slope(self.switches - self.gap)
        return self.switches[np.abs(jump) > 1e-6 * self.speed].tolist()

    @cached_property
    def knots(self) -> Array:
        """States between which q is smooth and its curvature has one sign."""
        below = np.searchsorted(self.switches, self.inflections - self.gap)
        above = np.searchsorted(self.switches, self.inflections + self.gap)
        smooth_inflections = self.inflections[below == above]
        return np.unique(np.concatenate([[self.lo, self.hi], self.switches, smooth_inflections]))

    @cached_property
    def bends(self) -> Array:
        """For each interval between knots: 1 if q is convex there, -1 if concave, 0 if linear."""
        lengths = np.diff(self.knots)
        inset = np.maximum(1e-9 * lengths, np.minimum(4 * self.gap, lengths / 4))
        slopes = self.slope(np.stack([self.knots[:-1] + inset, self.knots[1:] - inset]))
        change = slopes[1] - slopes[0]
        return np.sign(change) * (np.abs(change) > 1e-13 * np.abs(slopes).max(axis=0))

    @cached_property
    def flats(self) -> list[tuple[float, float]]:
        """The intervals on which q is constant."""
        middles = (self.knots[:-1] + self.knots[1:]) / 2
        flat = (np.abs(self.slope(middles)) <= 1e-14 * self.speed) & (self.bends == 0)
        ends = self.knots[np.flatnonzero(np.diff(flat, prepend=False, append=False))].tolist()
        return list(zip(ends[::2], ends[1::2]))

    @cached_property
    def _speed_and_state(self) -> tuple[float, float]:
        return peak(lambda u: np.abs(self.slope(u)), self.samples)

    @property
    def speed(self) -> float:
        """The largest |q'|."""
        return self._speed_and_state[0]

    @property
    def steepest(self) -> float:
        """The state at which |q'| is largest."""
        return self._speed_and_state[1]
