"""The least and the greatest state at one position, and how the traces at a boundary or at a jump
of the flux extend them.

In this file, unlike in the glossary, a *hump* is the widest interval of u around the data on which
the flux has at most one extremum, at `theta`. Its *orientation* is a bell for a maximum, and convex
type for a minimum.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.flux.fractional import residual_states
from dflux.flux.humps import Humps, hump_of, joint_orientation, turns_again
from dflux.flux.outline import Outline
from dflux.flux.roots import NOISE, bisect
from dflux.ranges.forcing import ImposedFlux, InterfaceForcing
from dflux.ranges.range import Bound
from dflux.schemes.flux import Orientation
from dflux.sides import Side

# If F tends to a limit as u grows, no state has that flux. A prescribed flux is therefore capped
# at this fraction of the limit. The range is widened later if the solution goes further.
_NEARLY = 0.999

_RiemannData = tuple[Bound, Orientation | None, float, float]


class LocalStates:
    """The flux `q` at one x, with the least and the greatest state known to occur there.
    `empty` finds the empty state, and `sign_of_flow` the sign of F on the physical states.

    Below, `side` is the side of an interface or a boundary that this position lies on.
    """

    def __init__(
        self, q: Outline, empty: Callable[[], float], sign_of_flow: Callable[[], int]
    ) -> None:
        self.q, self._empty, self.sign_of_flow = q, empty, sign_of_flow
        self._residual_states, self._is_cut = residual_states(q), False
        self.reset()

    def within_residual_states(self) -> LocalStates:
        """The same position, with the formula of a fractional flow cut off where it has no
        meaning."""
        if self._residual_states is None:
            return self
        cut = LocalStates(self.q.cut_to(*self._residual_states), self._empty, self.sign_of_flow)
        cut._residual_states, cut._is_cut = self._residual_states, True
        return cut

    def is_past_residual_state(self, bound: Bound) -> bool:
        if self._residual_states is None:
            return False
        return bound.sign * (self.states[bound] - bound.pick(*self._residual_states)) > self.q.gap

    @cached_property
    def flows_against_gravity(self) -> bool:
        """Whether this is a fractional flow that has both signs between its residual states."""
        if self._residual_states is None:
            return False
        values = self.q.cut_to(*self._residual_states).values
        return bool(min(values.max(), -values.min()) > NOISE * np.abs(values).max())

    def reset(self) -> None:
        """Set the extreme states back to those of the data."""
        self.states = {Bound.LOWER: self.q.lo, Bound.UPPER: self.q.hi}

    @cached_property
    def humps(self) -> Humps:
        return {each: hump_of(self.q, each, self._empty) for each in Orientation}

    def demand_or_supply(self, bound: Bound, side: Side, orientation: Orientation) -> float | None:
        """The demand of one extreme state on the left side, or its supply on the right. None if
        it lies on no hump of this orientation."""
        u, hump = self.states[bound], self.humps[orientation]
        if not hump or not hump.lo - 1e-9 * abs(u) <= u <= hump.hi + 1e-9 * abs(u):
            return None
        # The demand of a bell is F(min(u, θ)), and its supply F(max(u, θ)). For a flux of convex
        # type, min and max change places.
        is_bell, is_demand = orientation is Orientation.BELL, side is Side.LEFT
        if is_bell == is_demand:
            return self.q.at(min(u, hump.theta))
        return self.q.at(max(u, hump.theta))

    def add_trace(
        self, bound: Bound, side: Side, flux: float, orientation: Orientation | None = None
    ) -> bool:
        """Move one bound out as far as the trace that carries `flux`. With an `orientation`, the
        trace must lie on that hump. Returns False if there is no such trace."""
        hump = self.humps[orientation] if orientation else None
        start = self.states[bound]
        lo, hi = (hump.lo, hump.hi) if hump else (self.q.u[0], self.q.u[-1])
        furthest = bound.outermost(bound.pick(lo, hi), start)
        # Right of the interface, the upper bound rises until F(u) ≥ flux, so that it carries off
        # what arrives. Left of it, the upper bound rises until F(u) ≤ flux, so that it brings no
        # more than can pass. A lower bound falls instead, with the inequalities reversed.
        trace = self.q.reach(start, furthest, flux, bound.sign * side.outwards.sign)
        if trace is not None:
            self.states[bound] = trace
        elif hump and furthest in self.q.stops:
            # No state carries this flux, so there is no trace. But if F turns, levels off or ends
            # at the end of the hump, u may go as far as that.
            self.states[bound] = furthest
        return trace is not None

    def add_boundary_trace(self, bound: Bound, imposed: ImposedFlux) -> bool:
        """Add the trace that a flux at an end of the stretch makes. False if it has none."""
        side = imposed.side.opposite
        if imposed.forced:
            return self.add_trace(bound, side, imposed.flux)
        inwards = imposed.side.inwards.sign
        flux = inwards * min(inwards * imposed.flux, _NEARLY * self.q.asymptote(inwards))
        if self._is_cut and bound is Bound.UPPER and inwards * flux > 0:
            # Against gravity, F is negative in a dry rock, and an inflow takes u past the minimum
            # of F, off the hump of the data. So in a rock, its trace is sought all the way up to
            # the full state.
            supply = (inwards * self.q.values[self.q.u >= self.states[bound]]).max(initial=0.0)
            return self.add_trace(bound, side, inwards * min(inwards * flux, supply))
        # The direction is that of the prescribed flux or, if that is 0, of the greatest state's.
        signed_flow = flux if flux != 0 else self.q.at(self.states[Bound.UPPER])
        orientation = Orientation.BELL if signed_flow >= 0 else Orientation.CONVEX
        if not self.humps[orientation]:
            orientation = orientation.opposite
        possible = self.demand_or_supply(bound, side, orientation)
        if possible is None:
            self.add_trace(bound, side, flux)
            return True
        return self.add_trace(bound, side, orientation.tighter(possible, flux), orientation)

    def piles_up_against(self, imposed: ImposedFlux) -> bool:
        """True if F(u) opposes the prescribed boundary flux and no reachable state has F = 0, so
        that mass accumulates at the boundary."""
        trial = copy(self)
        trial.states = self.states.copy()
        return not all(
            trial.add_trace(bound, imposed.side.opposite, 0.0)
            for bound in Bound
            if imposed.flux * self.q.at(self.states[bound]) < 0
        )


class FluxJump:
    """A jump of the flux between two neighbouring positions, with the connection that holds there.

    orientation: that of the optimal connection, or None if vanishing viscosity takes its place.
    misreads_rock: whether that connection rests on the formula of a fractional flow beyond its
        residual states. That is so if a trace lies beyond them. It is assumed if the flow is
        against gravity.
    """

    def __init__(self, left: LocalStates, right: LocalStates, forcing: InterfaceForcing) -> None:
        self.left, self.right, self.forcing = left, right, forcing
        self.orientation: Orientation | None = None
        self._solved: dict[_RiemannData, tuple[float, float, bool]] = {}
        self.misreads_rock = False
        if not forcing.viscous:
            self.misreads_rock = left.flows_against_gravity or right.flows_against_gravity
            capped = bool(forcing.caps)
            self.orientation = joint_orientation(
                left.q, right.q, left.humps, right.humps, capped, self._sign_of_flow
            )

    def _sign_of_flow(self) -> int:
        """A number with the sign of F on the physical states, or 0 if the two sides disagree."""
        return self.left.sign_of_flow() + self.right.sign_of_flow()

    def add_traces(self, bound: Bound) -> bool:
        """Add the traces of the Riemann problem between the two least, or the two greatest,
        states. Returns False if it has none."""
        if self.forcing.joins_unlike_states:
            # A continuous pressure joins two rocks with different residual states. Each side's
            # data already count as reaching from its empty state to its full one, so there is
            # nothing to add.
            return True
        left, right = self.left.states, self.right.states
        problem = bound, self.orientation, left[bound], right[bound]
        if problem not in self._solved:  # Most problems come again in every sweep.
            was_past = self._is_past_residual_state(bound)
            found = self._solve(bound)
            if self.orientation and not was_past and self._is_past_residual_state(bound):
                self.misreads_rock = True
            self._solved[problem] = left[bound], right[bound], found
        left[bound], right[bound], found = self._solved[problem]
        return found

    def _is_past_residual_state(self, bound: Bound) -> bool:
        return any(local.is_past_residual_state(bound) for local in (self.left, self.right))

    def _solve(self, bound: Bound) -> bool:
        orientation = self.orientation
        if self.forcing.caps and orientation:
            # The connection's states A and B lie beyond the turning points, so the search for
            # them starts there.
            for local in (self.left, self.right):
                hump = local.humps[orientation]
                if hump and hump.theta in local.q.turns:
                    local.states[bound] = bound.outermost(local.states[bound], hump.theta)
        found = True
        for inflow in self.forcing.inflows:
            fluxes = self._fluxes(bound, inflow)
            if not fluxes:
                found = False
            for flux in fluxes:
                found &= self.left.add_trace(bound, Side.LEFT, flux, orientation)
                found &= self.right.add_trace(bound, Side.RIGHT, flux + inflow, orientation)
        return found

    def _fluxes(self, bound: Bound, inflow: float) -> list[float]:
        """The flux on the left of the jump. If the config gives the connection's flux, the "cap",
        there is one result for its least value in time and one for its greatest."""
        if self.orientation is None:
            flux = self._viscous_flux(self.left.states[bound], self.right.states[bound], inflow)
            return [] if flux is None else [flux]
        demand = self.left.demand_or_supply(bound, Side.LEFT, self.orientation)
        supply = self.right.demand_or_supply(bound, Side.RIGHT, self.orientation)
        if demand is None or supply is None:
            return []
        return [
            self.orientation.tighter(demand, supply - inflow, cap - inflow)
            for cap in self.forcing.caps or [supply]
        ]

    def _viscous_flux(self, a: float, b: float, inflow: float) -> float | None:
        """The vanishing-viscosity flux on the left, for the left state a and the right state b.

        With Godunov's fluxes G_g on the left and G_f on the right, it is G_g(a, c) at the state c
        for which G_g(a, c) + inflow = G_f(c, b). None if there is no such c.
        """
        g, f = self.left.q, self.right.q
        c = np.union1d(np.append(g.u, f.u), [a, b])
        sent, taken = g.godunov(a, c, Side.RIGHT), f.godunov(b, c, Side.LEFT) - inflow
        # As c grows, `sent` falls and `taken` rises, so their difference changes sign at most once.
        excess = sent - taken
        balanced = np.abs(excess) <= NOISE * np.maximum(np.abs(sent), np.abs(taken))
        if balanced.any():
            return float(sent[balanced][np.argmin(np.abs(c[balanced] - a))])
        if excess[0] < 0 or excess[-1] > 0:
            return None
        after = int(np.argmax(excess < 0))
        before = after - 1
        # A side that is constant between these two samples gives the flux exactly.
        for side in (taken, sent):
            if side[before] == side[after]:
                return float(side[after])

        def sent_at(u: Array) -> Array:
            return g.row.value(u.clip(g.u[0], g.u[-1])).clip(sent[after], sent[before])

        def taken_at(u: Array) -> Array:
            values = f.row.value(u.clip(f.u[0], f.u[-1])) - inflow
            return values.clip(taken[before], taken[after])

        _, root = bisect(lambda u: sent_at(u) > taken_at(u), c[before], c[after])
        return float(sent_at(root)[0])

    @property
    def is_optimal(self) -> bool:
        """Whether it has the optimal connection, with no cap."""
        return self.orientation is not None and not self.forcing.caps

    def leaves_its_humps(self, sign_to_keep: int) -> bool:
        """Whether the states found show that the optimal connection does not apply after all.

        That is so if a flux has a second turning point among them. It is also so if a monotone
        flux has a state whose sign is opposite to `sign_to_keep`, which is 1 or -1; or 0 to skip
        this test. It keeps the concentration in a settling tank from turning negative.
        """
        assert self.orientation
        states = [*self.left.states.values(), *self.right.states.values()]
        for own, other in ((self.left, self.right), (self.right, self.left)):
            hump = own.humps[self.orientation]
            assert hump
            if turns_again(own.q, hump, other.q, min(states), max(states)):
                return True
            if not hump.turns and any(sign_to_keep * u < 0 for u in own.states.values()):
                return True
        return False
