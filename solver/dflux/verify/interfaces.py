"""The flux through an interface, with the flux g and the state a on its left, and f and b on its
right.

With an (A,B) connection, it is min(D(a) + r, S(b), cap) (AMG 17). Here D is the demand of g, S is
the supply of f, r is the flow of a forced inlet (a point source), and the cap is the connection's
flux. For fluxes with one minimum, max takes the place of min.

With vanishing viscosity or a continuous quantity, a thin layer joins two states cL and cR, and the
flux is the common value of
    G_g(a, cL) - (Φ_L(cL) - Φ_L(a))/hL + r = G_f(cR, b) - (Φ_R(b) - Φ_R(cR))/hR.
G is Godunov's flux, Φ = ∫ d du for the diffusion coefficient d, and hL and hR are the distances
from the two cell centres to the interface. With the terms in Φ, this is called the half-cell rule.
"""

from enum import Enum
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.config.model import VANISHING_VISCOSITY, ConnectionTable
from dflux.verify.band import Band
from dflux.verify.pairs import StatePairs, continuous_states, equal_states
from dflux.verify.stretch_end import TypedEnd
from dflux.verify.typed import ENGQUIST_OSHER, at_times


class ExtremumKind(Enum):
    """The kind of a unimodal flux's extremum. Multiplying the flux by the value makes it a bell."""

    MAXIMUM = 1
    MINIMUM = -1


def cap_of(table: ConnectionTable, left: TypedEnd, right: TypedEnd, t: Array) -> Array | None:
    """The flux that a `[connection]` table sets: its `flux`, g(A) or f(B), or else None. The flow
    of a forced inlet is not added."""
    if table.flux is not None:
        return at_times(table.flux, t)
    if table.A is not None:
        return left.flux.value(np.full(t.shape, table.A))
    if table.B is not None:
        return right.flux.value(np.full(t.shape, table.B))
    return None


def viscous_flux(left: TypedEnd, right: TypedEnd, a: Array, b: Array) -> Array:
    """-ε u_x between the centres of the two cells."""
    return left.problem.viscosity * (a - b) / (left.distance + right.distance)


def _clear_extremum(end: TypedEnd) -> ExtremumKind | None:
    """The kind of the flux's extremum, if it has exactly one on its physical states and no other
    among the data or in the solver's range. Otherwise None."""
    physical = end.flux.turns_within(end.physical.empty, end.physical.full)
    lo, hi = min(end.physical.empty, end.flux.near[0]), max(end.physical.full, end.flux.near[1])
    if len(physical) != 1 or len(end.flux.turns_within(lo, hi)) != 1:
        return None
    return ExtremumKind.MAXIMUM if physical[0] else ExtremumKind.MINIMUM


def _hill(end: TypedEnd, extremum: ExtremumKind) -> tuple[float, float]:
    """The largest interval around the data in which the flux is unimodal: it ends at the nearest
    extrema of the opposite kind, or where the samples do."""
    flux, span = end.flux, end.physical
    room = 1e-4 * min(flux.width, span.full - span.empty)
    centre = np.clip(sum(flux.data) / 2, span.empty + room, span.full - room)
    feet = flux.turns[flux.is_maximum != (extremum is ExtremumKind.MAXIMUM)]
    return feet[feet < centre].max(initial=flux.lo), feet[feet > centre].min(initial=flux.hi)


def _blur(end: TypedEnd, state: Array) -> Band:
    """By how much the diffusive flux to a state on the interface is in doubt. That state may be an
    empty state at a double root of F, which sampling places to about seven digits."""
    doubt = np.abs(end.conductor.estimate(state, state + 1e-7 * end.flux.width))
    return Band(-doubt, doubt)


class TypedInterface:
    """The interface at the right end of the stretch number `index`, as the config describes it.

    left, right: the ends of the two stretches that meet there.
    capped: whether the config sets the connection's flux, directly or by A or B.
    half_cells: whether the flux includes the diffusion across the two half cells next to it.
    has_layer: whether the flux is that of a thin layer, rather than of an (A,B) connection.
    """

    def __init__(self, index: int, left: TypedEnd, right: TypedEnd) -> None:
        self.problem, self.left, self.right = left.problem, left, right
        self.table, self._feed = self.problem.connection(index), self.problem.feed(index)
        self.ramp = self.problem.ramp(index)
        self.capped = any(x is not None for x in (self.table.flux, self.table.A, self.table.B))
        by_default = not (self.capped or self.table.type)
        viscous = self.table.type == VANISHING_VISCOSITY or self.table.continuous is not None
        both, either = left.diffuses and right.diffuses, left.diffuses or right.diffuses
        layer_if_one_diffuses = viscous or by_default or self.problem.viscosity > 0
        self.half_cells = both or (either and layer_if_one_diffuses)
        self.has_layer = (
            viscous or self.half_cells or self.problem.viscosity > 0 or self.problem.staggered
        )

    @cached_property
    def seamless(self) -> bool:
        """Whether g = f, with no cap, continuous quantity or forced inlet at the interface."""
        u = np.linspace(*self.left.stretch.claimed, 33)
        g, f = self.left.flux.value(u), self.right.flux.value(u)
        same = np.abs(g - f).max() <= 1e-12 * np.abs(g).max()
        return bool(same) and not (self.capped or self.table.continuous or self._feed is not None)

    @property
    def goes_by_demand_and_supply(self) -> bool:
        """Whether an on-ramp or an off-ramp lies here, whose rule takes the connection's place."""
        return self.ramp is not None and self._feed is None

    def feed(self, t: Array) -> Array:
        return np.zeros(t.shape) if self._feed is None else at_times(self._feed, t)

    def readings(self, a: Array, b: Array, t: Array) -> list[Band]:
        """The flux just right of the interface, under each interpretation that the config allows.

        There are several if the shapes of the fluxes leave the default connection open, or if the
        scheme is Engquist-Osher. An interpretation is NaN at states to which it does not apply.
        """
        if self.half_cells:
            return [self._through_layer(a, b, t)]
        clear = {_clear_extremum(self.left), _clear_extremum(self.right)}
        # A kind of extremum is possible unless one of the fluxes clearly has the other kind.
        possible = [kind for kind in ExtremumKind if clear <= {kind, None}]
        if self.has_layer:
            readings = [self._through_layer(a, b, t)]
        else:
            readings = [self._connected(kind, a, b, t) for kind in possible]
            if not self.capped and (None in clear or not possible):
                readings.append(self._through_layer(a, b, t))
        if self.problem.scheme == ENGQUIST_OSHER:
            for kind in possible:
                readings += [self._with_engquist_osher(each, kind, a, b, t) for each in readings]
            if self.seamless:
                readings.append(Band.of(self.left.flux.engquist_osher(a, b)))
        if self.problem.viscosity:
            return [each + viscous_flux(self.left, self.right, a, b) for each in readings]
        return readings

    def miss(self, observed: Array, a: Array, b: Array, t: Array) -> Array:
        """The distance of the observed flux from the nearest of the `readings`, or 0 if none of
        them applies."""
        misses = [
            np.where(np.isnan(each.low), np.nan, each.miss(observed))
            for each in self.readings(a, b, t)
        ]
        return np.nan_to_num(np.fmin.reduce([np.full(a.shape, np.nan), *misses]), nan=0.0)

    def _demand_and_supply(
        self, kind: ExtremumKind, a: Array, b: Array, t: Array
    ) -> tuple[Array, Array, Array]:
        """D(a) + r, S(b), and the greatest flux that both sides can carry. For fluxes with a
        minimum, all three are negated. D and S are NaN outside the flux's unimodal interval."""
        sign, feed, found, capacities = kind.value, kind.value * self.feed(t), [], []
        for end, u in ((self.left, a), (self.right, b)):
            lo, hi = _hill(end, kind)
            # For bells, D is the maximum over the states below a, and S over those above b. For
            # fluxes with a minimum, the directions are swapped.
            looks_down = (end is self.left) == (kind is ExtremumKind.MAXIMUM)
            most = end.flux.largest(sign, u.clip(lo, hi), lo if looks_down else hi)
            slack = 1e-6 * end.flux.width
            found.append(np.where((lo - slack <= u) & (u <= hi + slack), most, np.nan))
            capacities.append(end.flux.largest(sign, lo, hi))
        return found[0] + feed, found[1], np.minimum(capacities[0] + feed, capacities[1])

    def _connected(self, kind: ExtremumKind, a: Array, b: Array, t: Array) -> Band:
        demand, supply, _ = self._demand_and_supply(kind, a, b, t)
        passes = np.minimum(demand, supply)
        if (cap := cap_of(self.table, self.left, self.right, t)) is not None:
            cap = cap if self.table.A is None else cap + self.feed(t)
            passes = np.minimum(passes, kind.value * cap)
        return Band.of(kind.value * passes)

    def _with_engquist_osher(
        self, exact: Band, kind: ExtremumKind, a: Array, b: Array, t: Array
    ) -> Band:
        """Where both D and S are below the connection's flux F̄, that scheme passes D + S - F̄ in
        place of their minimum (BTK 4.5). F̄ is at most the capacity."""
        demand, supply, capacity = self._demand_and_supply(kind, a, b, t)
        both = np.minimum(demand, capacity) + (np.minimum(supply, capacity) - capacity)
        mirrored = exact.times(kind.value)
        return Band(np.minimum(mirrored.low, both), mirrored.high).times(kind.value)

    @cached_property
    def _pairs(self) -> StatePairs:
        if self.table.continuous is not None:
            return continuous_states(self.table.continuous, self.left, self.right)
        return equal_states(self.left, self.right)

    def _through_layer(self, a: Array, b: Array, t: Array) -> Band:
        """The flux through a thin layer, from the equation in the module's docstring.

        As the pair (cL, cR) increases, the left side of that equation falls and the right side
        rises, so at any pair the flux lies between the two. Bisection brackets the pair at which
        they are equal, and the result is the intersection of the intervals at the bracket's ends.
        """
        pairs, feed = self._pairs, self.feed(t)
        if not len(pairs.left):
            return Band.anything(a)
        numbers = np.arange(len(pairs.left), dtype=float)

        def pair(place: Array) -> tuple[Array, Array]:
            return np.interp(place, numbers, pairs.left), np.interp(place, numbers, pairs.right)

        # The bisection is on the index of the pair, which may be fractional if `pairs.exact`.
        lo, hi = np.zeros(a.shape), np.full(a.shape, numbers[-1])
        for _ in range(50 if pairs.exact else len(numbers).bit_length()):
            middle = 0.5 * (lo + hi) if pairs.exact else (lo + hi) // 2
            on_left, on_right = pair(middle)
            surplus = self.left.flux.godunov(a, on_left) + feed
            surplus -= self.right.flux.godunov(on_right, b)
            if self.half_cells:
                surplus += self.left.conductor.estimate(a, on_left)
                surplus -= self.right.conductor.estimate(on_right, b)
            lo, hi = np.where(surplus > 0, middle, lo), np.where(surplus > 0, hi, middle)
        bands = [self._between_sides(a, b, *pair(place), feed) for place in (lo, hi)]
        band = Band(np.fmax(bands[0].low, bands[1].low), np.fmin(bands[0].high, bands[1].high))
        if not (self.half_cells and self.problem.has_source and pairs.exact):
            return band
        # With a source, the range is widened only when a cell leaves it. The state on the interface
        # may get there first, and the scheme then holds it at the end of the range.
        (least, greatest), state = self.left.stretch.claimed, pair(lo)[0]
        is_held = (state < least) | (state > greatest)
        return Band(np.where(is_held, -np.inf, band.low), np.where(is_held, np.inf, band.high))

    def _between_sides(
        self, a: Array, b: Array, on_left: Array, on_right: Array, feed: Array
    ) -> Band:
        """The interval between the two sides of the layer's equation, at one pair (cL, cR)."""
        if not self.half_cells:
            sent = self.left.flux.godunov(a, on_left) + feed
            return Band.of(sent, self.right.flux.godunov(on_right, b))
        left, right = (
            end.convected(u, outer) + end.diffused(u, outer, outer_is_typed=False)
            for end, u, outer in ((self.left, a, on_left), (self.right, b, on_right))
        )
        if self.table.continuous is not None:
            left, right = left + _blur(self.left, on_left), right + _blur(self.right, on_right)
        return Band.around([left + feed, right])
