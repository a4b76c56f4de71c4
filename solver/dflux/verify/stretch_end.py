"""One end of a stretch, where it meets a boundary, an interface or a ramp.

For a flow of the sign s, the demand of a state u is the largest sF between u and the empty state,
and its supply is the largest sF between u and the full state. Neither is below 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.config.model import Settings
from dflux.config.tables.grid import FlowTable
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, U, X, data, numeric, substitute
from dflux.sides import Side
from dflux.verify.band import Band
from dflux.verify.curve import SampledCurve
from dflux.verify.diffusion import Conductor
from dflux.verify.empty_full import PhysicalSpan, physical_span, zeros_of
from dflux.verify.observed import Span
from dflux.verify.sampling import possible_full_states, switch_points
from dflux.verify.stretch import TypedStretch
from dflux.verify.typed import TypedProblem, at_times


def _at_least(band: Band) -> Band:
    """The band with its upper bound removed."""
    return Band(band.low, np.full(band.low.shape, np.inf))


@dataclass(frozen=True, eq=False)
class TypedEnd:
    """The `side` of a stretch, with the flux of the time t. `width` is that of the cell there, and
    0 in front tracking."""

    problem: TypedProblem
    stretch: TypedStretch
    side: Side
    t: float
    width: float

    @cached_property
    def flux(self) -> SampledCurve:
        return self.stretch.curve(self.stretch.end(self.side), self.t)

    @cached_property
    def fluxes_nearby(self) -> list[SampledCurve]:
        """A scheme may take F at the end itself, or at a centre or a face close to it."""
        if self.stretch.uniform:
            return [self.flux]
        depths = self.side.inwards.sign * self.width * np.array([0, 0.5, 1, 1.5])
        return [self.stretch.curve(x, self.t) for x in self.stretch.end(self.side) + depths]

    @cached_property
    def physical(self) -> PhysicalSpan:
        """The states from empty to full at the time t. They are inferred from the data, which
        belong to t = 0. If a zero of F has since moved past the data, the result is `doubtful`."""
        settings = self.problem.settings
        span = physical_span(
            self.flux, self.problem.data, settings.flux.range, _flow_signs(settings)
        )
        if self._has_moving_zero() or self._may_be_dry_rock(span):
            return span._replace(doubtful=True)
        if self.t == 0 or "t" not in self.stretch.flux.names:
            return span
        first = replace(self, t=0.0).physical
        same_ends = (
            first.vanishes_at_empty == span.vanishes_at_empty
            and first.vanishes_at_full == span.vanishes_at_full
        )
        overlap = max(first.empty, span.empty) < min(first.full, span.full)
        if not first.sign or (same_ends and overlap):
            return span
        return span._replace(doubtful=True)

    @cached_property
    def possibly_full(self) -> float | None:
        """If F looks like a fractional flow, the lowest state at which it may be full."""
        span, width = self.physical, self.flux.width
        if not span.vanishes_at_empty:
            return None
        lo = max(span.empty + 1e-3 * width, self.flux.data[1] - 1e-3 * width)
        for reach in (4, 400):
            if (states := possible_full_states(self._formula, lo, lo + reach * width)).size:
                return float(states[0])
        return None

    @property
    def _formula(self) -> Node:
        """F at this end and time, as a formula in u."""
        place = {X: data(self.stretch.end(self.side)), T: data(self.t)}
        return substitute(numeric(self.stretch.flux), place)

    def _may_be_dry_rock(self, span: PhysicalSpan) -> bool:
        """Whether data that look like a jam may be the residual state of a fractional flow, as with
        linear mobilities. One of its mobilities then vanishes at the data, and one above them."""
        lowest, near = self.flux.data[0], 1e-3 * self.flux.width
        if not span.vanishes_at_full or abs(span.full - lowest) > near:
            return False
        zeros = possible_full_states(self._formula, lowest - near, lowest + 400 * self.flux.width)
        return zeros.size > 1 and bool(zeros[0] < lowest + near < zeros[-1])

    def _has_moving_zero(self) -> bool:
        """Whether a zero of F among the data moves with x, as the jam does where a road narrows.
        The span of the stretch's data then does not show whether the physical states at this end
        lie above that zero or below it."""
        (lo, hi), stretch = self.flux.data, self.stretch
        if stretch.uniform or lo == hi:
            return False
        zeros, margin = zeros_of(self.flux), 1e-3 * (hi - lo)
        zeros = zeros[(lo - margin <= zeros) & (zeros <= hi + margin)]
        elsewhere = stretch.flux_at(zeros[:, None], np.linspace(stretch.lo, stretch.hi, 33), self.t)
        return bool((np.abs(elsewhere) > 1e-6 * self.problem.flux_scale).any())

    @cached_property
    def likely_states(self) -> Span:
        """The interval that covers the data, the solver's range, and the empty and full states if
        F vanishes at them."""
        states = [*self.flux.near]
        if self.physical.vanishes_at_empty:
            states.append(self.physical.empty)
        if self.physical.vanishes_at_full:
            states.append(self.physical.full)
        return min(states), max(states)

    @cached_property
    def diffuses(self) -> bool:
        """Whether equation.diffusion acts here."""
        return self.stretch.diffuses_at(self.side)

    @property
    def distance(self) -> float:
        """From the last cell's centre to a state at the end. A staggered grid holds that state a
        whole cell outside."""
        return self.width if self.problem.staggered else self.width / 2

    @cached_property
    def conductor(self) -> Conductor:
        x = self.stretch.end(self.side)
        lo, hi = sorted([x, x + self.side.inwards.sign * self.width / 2])
        return self.stretch.conductor((lo, hi), self.distance, self.likely_states)

    @cached_property
    def _has_layer_in_first_cell(self) -> bool:
        """Whether d jumps within one cell of the end, or falls to less than half towards it."""
        x = self.stretch.end(self.side)
        inner = x + self.side.inwards.sign * self.width
        if switch_points(self.stretch.diffusion, X, *sorted([x, inner])).size:
            return True
        diffusion = Function(numeric(self.stretch.diffusion), [U, X])
        states = np.linspace(*self.likely_states, 5)
        return bool((diffusion(states, x) < 0.5 * diffusion(states, inner)).any())

    def in_order(self, u: Array, outer: Array) -> tuple[Array, Array]:
        """The state inside and a state at the end, from left to right."""
        return self.side.pick((outer, u), (u, outer))

    def diffused(self, u: Array, outer: Array, outer_is_typed: bool) -> Band:
        """The diffusive flux between the end cell's state u and the state `outer` at the end.

        `outer_is_typed` says that `outer` is a constant from the config. A scheme's table of ∫ d du
        must then resolve d near it, so no allowance is made for interpolation there.
        """
        if not self.stretch.diffusive:
            return Band.of(np.zeros(u.shape))
        if self.problem.staggered and self._has_layer_in_first_cell:
            # The state lies outside the domain, and the config does not say what d is out there.
            return Band.anything(u)
        unsure = [u] if outer_is_typed else [u, outer]
        return self.conductor.flux(*self.in_order(u, outer), unsure)

    def convected(self, u: Array, outer: Array) -> Band:
        """Godunov's flux between u and the state `outer` at the end. Where diffusion joins them
        smoothly, a scheme of higher order may use any state between the two in place of u."""
        godunov = self.flux.godunov(*self.in_order(u, outer))
        if self.stretch.diffusive and not self.problem.first_order:
            return Band.of(godunov, self.flux.value(outer))
        return Band.of(godunov)

    def demand(self, sign: int, u: Array) -> Band:
        demand = self._most(sign, u, self.physical.empty)
        return _at_least(demand) if self.carries_beyond(sign, upwards=False) else demand

    def supply(self, sign: int, u: Array) -> Band:
        supply = self._most(sign, u, self.physical.full)
        if self.possibly_full is not None and self.possibly_full < self.physical.full:
            # If F is a fractional flow, the states above its full one do not count.
            in_rock = self._most(sign, u, self.possibly_full)
            supply = Band.around([supply, in_rock])
        return _at_least(supply) if self.carries_beyond(sign, upwards=True) else supply

    def carries_beyond(self, sign: int, upwards: bool) -> bool:
        """For a flow whose `sign` is opposite to that of F: whether the states above the physical
        ones (`upwards`), or those below, can carry it.

        They can if F has an extremum of that sign there, as in the counter-current hump of a
        two-phase flow under gravity. If there is no empty state, u is a signed quantity such as a
        velocity, and an inflow may then raise it past the zero of F.
        """
        span, turns, margin = self.physical, self.flux.turns, 1e-6 * self.flux.width
        edge = span.full if upwards else span.empty
        inside = edge - 1e3 * margin if upwards else edge + 1e3 * margin  # a physical state
        if sign * self.flux.value(inside) > 0:
            return False
        if upwards and not span.vanishes_at_empty:
            return True
        if upwards and self.possibly_full is not None and self.possibly_full > edge + margin:
            return bool(sign * self.flux.value(self.possibly_full - margin) > 0)
        nearest = turns[turns > edge + margin][:1] if upwards else turns[turns < edge - margin][-1:]
        if upwards and not nearest.size:  # A clamped formula has a plateau in place of a peak.
            last = self.flux.states[-2:]
            nearest = last if np.ptp(self.flux.value(last)) == 0 else nearest
        return bool((sign * self.flux.value(nearest) > 0).any())

    @property
    def road_sign(self) -> int:
        """The direction of the flow past a ramp, which is normally the sign of F on the physical
        states. It is the opposite if all prescribed boundary flows run the other way, the data lie
        below the full state, and the states above that can carry such a flow."""
        against = -self.physical.sign
        if (
            _flow_signs(self.problem.settings) != {against}
            or self.flux.data[1] >= self.physical.full
        ):
            return self.physical.sign
        return against if self.carries_beyond(against, upwards=True) else self.physical.sign

    def _most(self, sign: int, u: Array, stop: float) -> Band:
        """The maximum of sign * F between u and `stop`, and at least 0. If u is not physical, a
        scheme may use either u itself or the nearest physical state, so the band covers both."""
        span = self.physical
        if span.doubtful or not span.sign:
            return Band(np.zeros(u.shape), np.full(u.shape, np.inf))
        least = self.flux.largest(sign, u.clip(span.empty, span.full), stop)
        if stop in (self.flux.lo, self.flux.hi):  # F may still be creeping up to its limit there
            return Band.of(least * (1 - 1e-6), least * (1 + 1e-6)).clip(0, np.inf)
        return Band.of(least, self.flux.largest(sign, u, stop)).clip(0, np.inf)


def _flow_signs(settings: Settings) -> set[int]:
    """The signs that the flows given at the boundaries take at some time."""
    times, boundary = np.linspace(0, settings.time.end, 1025), settings.grid.boundary
    tables = [each for each in (boundary.left, boundary.right) if isinstance(each, FlowTable)]
    return {int(sign) for each in tables for sign in np.sign(at_times(each.flux, times)) if sign}
