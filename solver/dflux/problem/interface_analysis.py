"""Which connection an interface has, where its fluxes do not vary in time.

That belongs to the formulas and the data, and not to the ranges. As a rule the fluxes on their
ranges show enough. Where they may not, as when one is monotone on its range, the traces decide.
"""

from collections.abc import Sequence
from functools import cached_property

from dflux.connections.flux_pair import FluxPair, extremum_of_formula
from dflux.connections.interface import ConnectionKind, Interface
from dflux.errors import fault
from dflux.flux.branches import FluxKind
from dflux.problem.connections import VISCOUS, connect
from dflux.problem.statement import Statement
from dflux.ranges.finder import RangeFinder
from dflux.ranges.sharing import with_inlet
from dflux.ranges.stretch_flux import StretchFlux
from dflux.schemes.flux import Orientation
from dflux.sides import Side


def usual_orientation(stretch_fluxes: Sequence[StretchFlux]) -> Orientation:
    """How to take a monotone flux where nothing depends on it: as the other fluxes are."""
    kinds = {stretch_flux.kind for stretch_flux in stretch_fluxes}
    if FluxKind.CONVEX in kinds and FluxKind.BELL not in kinds:
        return Orientation.CONVEX
    return Orientation.BELL


class InterfaceAnalysis:
    """The interface at the right end of the stretch number `index`.

    on_ranges: its two fluxes as their ranges show them. g includes a forced inlet's flow.
    """

    def __init__(
        self,
        statement: Statement,
        ranges: RangeFinder,
        stretch_fluxes: Sequence[StretchFlux],
        index: int,
        usual: Orientation,
    ) -> None:
        self._statement, self._ranges, self.index = statement, ranges, index
        self._next = (index + 1) % len(stretch_fluxes)
        self._left = with_inlet(statement, index, stretch_fluxes[index])
        self._right = stretch_fluxes[self._next]
        self.on_ranges = FluxPair(self._left.right, self._right.left, usual)
        self.at = self._left.stretch.hi
        self.request, self.forcing = statement.requests[index], ranges.forcing.interfaces[index]

    @cached_property
    def _depends_on_range(self) -> bool:
        """Whether other ranges might show another connection."""
        pair, g, f = self.on_ranges, self.on_ranges.g, self.on_ranges.f
        if self.forcing.viscous:
            return False
        if pair.orientation is None:
            return bool(self.request.chosen) or not pair.identical
        if g.turning_points and f.turning_points:
            # A further hump outside the range would change the default to vanishing viscosity,
            # which differs only where there is an undercompressive crossing.
            if self.request.chosen or self.request.table.type or self._left.states.invariant:
                return False
            return pair.undercompressive is not None
        if self.request.chosen:
            return True
        # Where the waves of a monotone flux run into the interface, its states say what arrives.
        # Where they leave, its capacity matters, and that lies beyond the range.
        if g.turning_points or f.turning_points:
            return g.all_waves_leave(Side.LEFT) or f.all_waves_leave(Side.RIGHT)
        return not (pair.one_way or pair.identical)

    @property
    def _orientation(self) -> Orientation | None:
        """How the two formulas meet, or None if the optimal connection means nothing."""
        if self._depends_on_range:
            return self._ranges.traces.orientations[self.index]
        return self.on_ranges.orientation

    @property
    def ranges_suffice(self) -> bool:
        """Whether the ranges show the hump of each flux that the connection needs, and no other."""
        orientation = self._orientation
        if not self._depends_on_range or orientation is None:
            return True
        if self._pair(orientation).orientation is not orientation:
            return False
        return self._left.states.is_prescribed or self._ranges_hold_traces

    @property
    def _ranges_hold_traces(self) -> bool:
        on_left = self._ranges.holds_traces(self.index, self._left.states)
        return on_left and self._ranges.holds_traces(self._next, self._right.states)

    @property
    def optimal_is_meaningless(self) -> bool:
        """Whether the ranges show (A,B) connections that the formulas do not have."""
        if self.request.chosen:
            return False
        return self._orientation is None and self.on_ranges.orientation is not None

    def _pair(self, orientation: Orientation, by_formula: Sequence[Side] = ()) -> FluxPair:
        g, f = self.on_ranges.g, self.on_ranges.f
        return FluxPair(g, f, orientation, by_formula, self._residual_states)

    @cached_property
    def _residual_states(self) -> dict[Side, tuple[float, float]]:
        """The empty and the full state of each side whose flux is a fractional flow. They are not
        needed if all waves run one way, or if both fluxes turn within their ranges."""
        pair, found = self.on_ranges, {}
        if pair.one_way:
            return {}
        for side, stretch in zip(Side, (self.index, self._next)):
            if not pair.on(side).turning_points:
                states = self._statement.physical_states(stretch, side.opposite)
                if states.residual_states:
                    found[side] = states.residual_states
        return found

    @cached_property
    def _ends_with_given_range(self) -> bool:
        """Whether a flux that never turns meets the other flux at an end of flux.range, which
        is then taken as the end of its physical states. So it is for -u beside u(1 - u) on
        [0, 1], where the optimal connection would drain the left side below 0."""
        if not (self._left.states.is_prescribed and self._depends_on_range) or self.request.chosen:
            return False
        if self._orientation is None:
            return False
        pair = self._pair(self._orientation)
        if pair.one_way:
            return False
        for side in pair.sides_limited_by_range:
            end = pair.on(side).theta(self._orientation)
            agree = abs(pair.g.at(end) - pair.f.at(end)) <= pair.slack
            if agree and not extremum_of_formula(pair.on(side), self._orientation).turns:
                return True
        return False

    def _flux_pair(self) -> FluxPair:
        """The two fluxes, with the capacities that their formulas have."""
        if self._orientation is None:
            if self.request.chosen and (shown := self.on_ranges.orientation):
                # A gate acts on the humps that the ranges show, whatever others there are.
                return self._pair(shown, self.on_ranges.sides_limited_by_range)
            return self.on_ranges
        pair = self._pair(self._orientation)
        if pair.orientation is None or self._ends_with_given_range:
            return pair
        by_formula = [side for side in Side if self._capacity_is_beyond_range(pair, side)]
        return self._pair(pair.orientation, by_formula) if by_formula else pair

    def _capacity_is_beyond_range(self, pair: FluxPair, side: Side) -> bool:
        """Whether the flux on this side is monotone on its range, and what its formula does
        further on bears on the connection."""
        q = pair.on(side)
        assert pair.orientation
        if q.turning_points:
            return False
        if not self.forcing.viscous and self._left.states.is_tight:
            # Even a capacity that cannot bind enters the flux of Engquist and Osher.
            return q.all_waves_leave(side) or extremum_of_formula(q, pair.orientation).turns
        if not q.all_waves_leave(side):
            return False
        if self._depends_on_range:
            return True
        # The range downwind may carry less than can arrive, while the formula carries it all.
        shortfall = pair.orientation.sign * (pair.capacity(side.opposite) - pair.capacity(side))
        return pair.one_way and shortfall > q.noise

    def interface(self) -> Interface:
        """Raises ConfigError if the connection that is asked for does not fit these fluxes."""
        statement, request = self._statement, self.request
        if self.forcing.separate:
            return Interface(self.at, self.on_ranges, ConnectionKind.CONTINUOUS, None)
        # A user who insists on the optimal connection gets the one that a common range shows.
        insists = request.table.type is not None and not self._left.states.is_tight
        if self.optimal_is_meaningless and not insists:
            request = VISCOUS
        pair = self._flux_pair()
        self._check_room_for_cap(pair)
        diffuses = statement.diffuses_across(self.index)
        return connect(self.at, pair, request, statement.settings, statement.scheme, diffuses)

    def _check_room_for_cap(self, pair: FluxPair) -> None:
        """Blame a given range, and not the cap, if a wider range would hold its A and B."""
        if self._statement.settings.flux.range is None or self.request.chosen != "flux":
            return
        if pair.orientation is None:
            return
        sign = pair.orientation.sign
        too_tight = [
            cap for cap in self.forcing.caps if 0 <= sign * cap < sign * pair.tightest - pair.slack
        ]
        if too_tight and not self._ranges_hold_traces:
            states = [u for span in self._ranges.traces.spans for u in span]
            raise fault(
                "flux.range",
                f"a flow of {too_tight[0]:.6g} through x = {self.at:g} takes states outside it; "
                f"leave it out, or widen it to hold [{min(states):.6g}, {max(states):.6g}]",
            )

    def notes(self, interface: Interface) -> list[str]:
        """Warnings that the solution is not that of the optimal connection."""
        if self._ends_with_given_range:
            return [
                f"The optimal connection at x = {self.at:g} needs states outside flux.range, so "
                'this is the solution of vanishing viscosity. Set connection.type = "vanishing-'
                'viscosity" to say so, or widen flux.range.'
            ]
        if not (self.optimal_is_meaningless and self.request.table.type == ConnectionKind.OPTIMAL):
            return []
        if interface.kind is ConnectionKind.OPTIMAL:
            outcome = "the solution depends on the range"
        else:
            outcome = "vanishing viscosity is used"
        return [
            f"The optimal connection has no meaning at x = {self.at:g}, where the fluxes do not "
            f"both have one maximum, or one minimum: {outcome}. Remove {self.request.key}.type, "
            'or set it to "vanishing-viscosity".'
        ]
