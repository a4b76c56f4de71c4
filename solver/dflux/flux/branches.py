"""A flux in u alone as a chain of monotone branches, which its turning points separate."""

from enum import StrEnum

from dflux.arrays import EPS
from dflux.schemes.flux import Flux, Orientation
from dflux.sides import Side


class FluxKind(StrEnum):
    """The shape of a flux on its range, by its turning points."""

    MONOTONE = "monotone"
    BELL = "bell"
    CONVEX = "convex"
    MANY = "many-humped"

    @property
    def orientation(self) -> Orientation | None:
        """The orientation of a flux with exactly one extremum, and None for the other kinds."""
        return {FluxKind.BELL: Orientation.BELL, FluxKind.CONVEX: Orientation.CONVEX}.get(self)


class Branches:
    """A flux q on the states [lo, hi]. Subclasses give its values, and its roots on one branch."""

    lo: float
    hi: float
    turning_points: list[float]  # strictly between lo and hi
    rises_first: bool
    noise: float  # two values of q that are this close differ by rounding alone

    def at(self, u: float) -> float:
        raise NotImplementedError

    def root(self, level: float, start: float, stop: float) -> float:
        """The state nearest `start` where q = level, given that q is monotone up to `stop`."""
        raise NotImplementedError

    @property
    def kind(self) -> FluxKind:
        if len(self.turning_points) == 1:
            return FluxKind.BELL if self.rises_first else FluxKind.CONVEX
        return FluxKind.MANY if self.turning_points else FluxKind.MONOTONE

    def theta(self, orientation: Orientation) -> float:
        """The state in [lo, hi] at which a bell is largest, or a flux of convex type least."""
        if self.turning_points:
            return self.turning_points[0]
        return self.hi if self.rises_first == (orientation is Orientation.BELL) else self.lo

    def scalar(self, orientation: Orientation | None = None) -> Flux:
        """The flux as a `Flux` that takes floats instead of expressions. A monotone flux can be
        regarded as a bell or as of convex type, and takes `orientation`; any other ignores it."""
        if self.turning_points:
            orientation = Orientation.BELL if self.rises_first else Orientation.CONVEX
        return Flux(
            self._clipped,  # type: ignore[arg-type]
            tuple(self.turning_points),
            orientation or Orientation.BELL,
            (self.lo, self.hi),
            self.rises_first,
        )

    def _clipped(self, u: float) -> float:
        """q at u clipped to [lo, hi]. A state from across an interface may lie outside that
        range."""
        return self.at(min(max(u, self.lo), self.hi))

    def all_waves_leave(self, side: Side) -> bool:
        """Whether q, as the flux on this `side` of an interface, is monotone with all its
        characteristics pointing away from the interface."""
        return not self.turning_points and self.rises_first == (side is Side.RIGHT)

    def trace(self, u: float, level: float, side: Side) -> float | None:
        """The state on one `side` of an interface that carries the flux `level`, and is joined
        to `u` by waves that all leave the interface. None if [lo, hi] holds no such state."""
        excess = level - self.at(u)
        if abs(excess) <= self.noise:
            return u
        upwards = (excess > 0) == (side is Side.RIGHT)
        ends = [self.lo, *self.turning_points, self.hi]
        if upwards:
            ends_ahead = [end for end in ends if end > u]
        else:
            ends_ahead = [end for end in reversed(ends) if end <= u]
        for end in ends_ahead:
            shortfall = level - self.at(end) if excess > 0 else self.at(end) - level
            if abs(shortfall) <= self.noise:
                return self.root(self.at(end), u, end)
            if shortfall < 0:
                return self.root(level, u, end)
            u = end
        # u is now an end of the range, which may be a root of q rounded to a short decimal. Far
        # from u = 0, a few units in the last place move q by more than its noise.
        rounding = 16 * EPS * abs(u)
        flux_nearby = self._clipped(u - rounding if upwards else u + rounding)
        return u if abs(level - self.at(u)) <= abs(flux_nearby - self.at(u)) else None
