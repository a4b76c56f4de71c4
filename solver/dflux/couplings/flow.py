"""A given flow q(t) at an end, of which as much passes as can.

    pointing in:   min(|q|, supply) enters, and the rest waits or is turned away
    pointing out:  min(|q|, demand) leaves, as through a door

With diffusion, q is the total flux. All of it passes, unless that would take the state on the
boundary past the jam or the empty state.
"""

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

_FAR = 1e6  # times the largest state: a boundary state so low that all which diffuses can leave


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
            wanted = flow + where(offered >= 0, inwards.sign * around.backlog, 0.0)

        if len(self._directions) > 1:
            offering = offered >= 0
            entering, leaving = self._entering(around, wanted), self._leaving(around)
            possible = where(offering, entering[0], leaving[0])
            outside = where(offering, entering[1], leaving[1])
        elif inwards in self._directions:
            offering, (possible, outside) = True, self._entering(around, wanted)
        else:
            offering, (possible, outside) = False, self._leaving(around)
        bounds = minimum(wanted, 0.0), maximum(wanted, 0.0)
        flux = PortFlux(possible, self.in_order(port.mean, outside), bounds)
        return Exchange((flux,), offered, offering)

    def _entering(self, around: Surroundings, wanted: Term) -> tuple[Term, Term]:
        """The most that convection can take in, and the state on the boundary that does so."""
        (port,) = around.ports
        inwards = port.side.inwards
        jam = port.flow_limit(inwards).last_state
        if jam is None and around.ends.diffuses(self.port):
            return wanted, port.mean  # some state on the boundary is high enough to drive it all in
        return inwards.sign * port.supply(), port.mean if jam is None else jam

    def _leaving(self, around: Surroundings) -> tuple[Term, Term]:
        """The most that convection can let out, and the state on the boundary that does so."""
        (port,) = around.ports
        outwards = port.side.outwards
        empty = port.flow_limit(outwards).last_state
        if empty is None:
            empty = around.constant(-_FAR * around.state_scale)
        return outwards.sign * port.demand(), empty

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        for flow in self.extremes(self.table.flux):
            yield ImposedFlux(*self.port, flow, forced=False)

    def physical_limits(self, ends: StretchEnds) -> PhysicalLimits:
        """A door stops at an empty state that F shows. If F is 0 throughout, its whole flow leaves
        by diffusion."""
        withdraws = self.port.side.outwards in self.flow_directions
        scale = self.typical_state(ends)
        return PhysicalLimits.of(ends, self.ports, scale, withdraws=withdraws, feeds=False)

    def notes(self, ends: StretchEnds) -> list[str]:
        return [*ends.guesses(self.ports), *self._note_on_overfilling(ends)]

    def _note_on_overfilling(self, ends: StretchEnds) -> list[str]:
        """A fractional flow with an odd Corey exponent is flat at its full state, but its formula
        then rises on. So the supply does not stop an offer that the full state cannot carry."""
        states, inwards = ends.physical_states(self.port), self.port.side.inwards
        if states.direction is not inwards or ends.stretches[self.port.stretch].timed:
            return []
        if states.full is None or states.jam is not None or states.full in states.outline.stops:
            return []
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
