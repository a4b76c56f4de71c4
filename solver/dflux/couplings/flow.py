"""A prescribed boundary flux q(t), of which as much passes as the state inside allows.

    pointing in:   min(|q|, supply) enters, and the rest waits or is turned away
    pointing out:  min(|q|, demand) leaves

With diffusion, q is the total flux. All of it passes, unless that would take the state on the
boundary past the jam or the empty state.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from dflux.config.tables.grid import FlowTable
from dflux.couplings.coupling import Boundary, Exchange, Imposed, PortFlux, Store
from dflux.couplings.physical_limits import PhysicalLimits
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import StretchEnds
from dflux.formula.tree import Node, Term, maximum, minimum, where
from dflux.ranges.forcing import ImposedFlux
from dflux.sides import Direction

# If neither F nor d shows how far an outflow can draw u down, the boundary value is -_FAR times the
# largest state. That is so low that diffusion can as a rule carry out the whole of q.
_FAR = 1e6


@dataclass(frozen=True, eq=False)
class FlowEnd(Boundary):
    table: FlowTable

    sets_flow = True
    needs_face = True
    turned_away_hint = "; with queue = true it would wait"

    @property
    def flow_directions(self) -> list[Direction]:
        extremes = self.extremes(self.table.flux)
        return [way for way in Direction if any(way.sign * flow > 0 for flow in extremes)]

    @cached_property
    def _directions(self) -> list[Direction]:
        """A flow that is always 0 counts as pointing in."""
        return self.flow_directions or [self.port.side.inwards]

    @property
    def store(self) -> Store | None:
        if self.port.side.inwards not in self._directions:
            return None
        return Store.WAITING if self.table.queue else Store.TURNED_AWAY

    @property
    def signals(self) -> dict[str, Node]:
        return {f"{self.key}.flux": self.table.flux}

    def exchange(self, around: Surroundings) -> Exchange:
        (port,) = around.ports
        inwards = port.side.inwards
        flow = around.now(self.table.flux)
        offered = inwards.sign * flow
        wanted = flow
        if self.store is Store.WAITING:
            # While q points in, the queue tries to enter along with it.
            wanted = flow + where(offered >= 0, inwards.sign * around.backlog, 0.0)

        # `convected` is the most that convection can carry, and `outside` is the boundary value
        # from which diffusion acts. Their total flux is then clipped to between 0 and `wanted`.
        if len(self._directions) > 1:
            points_in = offered >= 0
            convected_in, outside_in = self._entering(around, wanted)
            convected_out, outside_out = self._leaving(around, wanted)
            convected = where(points_in, convected_in, convected_out)
            outside = where(points_in, outside_in, outside_out)
        elif inwards in self._directions:
            points_in = True
            convected, outside = self._entering(around, wanted)
        else:
            points_in = False
            convected, outside = self._leaving(around, wanted)
        bounds = minimum(wanted, 0.0), maximum(wanted, 0.0)
        # Diffusion acts between the mean state of the cell at this end and the state `outside`.
        left_and_right = self.in_order(port.mean, outside)
        flux = PortFlux(convected, left_and_right, bounds)
        return Exchange((flux,), offered, storing=points_in)

    def _entering(self, around: Surroundings, wanted: Term) -> tuple[Term, Term]:
        """The largest convective flux into the domain, and the boundary value for diffusion."""
        (port,) = around.ports
        inwards = port.side.inwards
        jam = port.flow_limit(inwards).last_state
        if jam is None and around.ends.diffuses(self.port):
            # With no jam, diffusion could drive any flow in. So the whole flow is booked as
            # convection, and the cell's own state is put on the boundary, from which none diffuses.
            return wanted, port.mean
        outside = port.mean if jam is None else jam
        return inwards.sign * port.supply(), outside

    def _leaving(self, around: Surroundings, wanted: Term) -> tuple[Term, Term]:
        """The largest convective flux out of the domain, and the boundary value for diffusion."""
        (port,) = around.ports
        outwards = port.side.outwards
        empty = port.flow_limit(outwards).last_state
        if empty is None:
            driest = around.ends.driest_by_diffusion(self.port)
            if driest == -math.inf:
                return wanted, port.mean  # The whole flow passes, as in `_entering`.
            empty = around.constant(-_FAR * around.state_scale if driest is None else driest)
        return outwards.sign * port.demand(), empty

    def diffusing_from(self, ends: StretchEnds) -> set[float]:
        """The state at which an outflow stops, if d sets one. The table of d must reach it."""
        if self.port.side.outwards not in self.flow_directions:
            return set()
        driest = ends.driest_by_diffusion(self.port)
        return {driest} if driest is not None and math.isfinite(driest) else set()

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        for flow in self.extremes(self.table.flux):
            yield ImposedFlux(*self.port, flow, forced=False)

    def physical_limits(self, ends: StretchEnds) -> PhysicalLimits:
        """An outflow stops by itself at an empty state that is a zero of F. But if F is identically
        0, diffusion carries out the whole of q, which can take u below empty."""
        has_no_flux = not ends.physical_states(self.port).lobes
        withdraws = has_no_flux and self.port.side.outwards in self.flow_directions
        scale = self.typical_state(ends)
        return PhysicalLimits.of(ends, self.ports, scale, withdraws=withdraws, feeds=False)

    def notes(self, ends: StretchEnds) -> list[str]:
        return [*ends.guesses(self.ports), *self._note_on_overfilling(ends)]

    def _note_on_overfilling(self, ends: StretchEnds) -> list[str]:
        """Warn of an inflow that exceeds the flux of the full state and is not limited by it.

        A fractional flow with an odd Corey exponent has F' = 0 at its full state, but its formula
        rises again beyond that. Unless it is typed with a sum of two mobilities, the supply then
        exceeds the flux of the full state.
        """
        states, inwards = ends.physical_states(self.port), self.port.side.inwards
        if states.direction is not inwards or ends.stretches[self.port.stretch].timed:
            return []
        if states.full is None or states.jam is not None:
            return []
        if states.residual_states or states.full in states.outline.stops:
            return []  # F is a rock's, or it turns or ends at the full state, so the supply stops.
        most = inwards.sign * ends.flux_at(self.port, states.full)
        offered = max(inwards.sign * flow for flow in self.extremes(self.table.flux))
        if offered <= (1 + 1e-9) * most:
            return []
        return [
            f"{self.key}.flux offers {offered:.6g}, and F is only {most:.6g} at u = "
            f"{states.full:.6g}, which looks like the full state. The formula rises on from there, "
            "and u will follow it. If it should not, lower the flow, or type "
            f"min(u, {states.full:.6g}) for u in the flux."
        ]
