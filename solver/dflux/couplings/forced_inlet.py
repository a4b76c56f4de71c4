"""A forced inlet adds the flow r(t) at a point, whatever the state there.

It is treated as an interface between the fluxes g + r on the left and f on the right, so the flux
just right of it exceeds the flux just left of it by r. A negative r is a withdrawal. The flow does
not stop at the empty state or the jam. The mass that is forced in or out while u lies beyond them
is added up, and the run warns of it.
"""

from dataclasses import dataclass

from dflux.couplings.coupling import Exchange, PortFlux, Store
from dflux.couplings.interface import InterfaceCoupling
from dflux.couplings.physical_limits import PhysicalLimits
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import StretchEnds
from dflux.formula.tree import Node, maximum, where


@dataclass(frozen=True, eq=False)
class ForcedInlet(InterfaceCoupling):
    flow: Node

    sets_flow = True

    @property
    def inflow(self) -> Node:
        return self.flow

    @property
    def store(self) -> Store:
        return Store.UNPHYSICAL

    def physical_limits(self, ends: StretchEnds) -> PhysicalLimits:
        flows = self.extremes(self.flow)
        return PhysicalLimits.of(
            ends,
            self.ports,
            self.typical_state(ends),
            withdraws=min(flows) < 0,
            feeds=max(flows) > 0,
        )

    @property
    def signals(self) -> dict[str, Node]:
        return {f"{self.key}.flux": self.flow}

    def exchange(self, around: Surroundings) -> Exchange:
        left, right = around.ports
        flow, flux = around.now(self.flow), around.interface_flux()
        states = left.mean, right.mean
        is_unphysical = self.physical_limits(around.ends).are_passed(around)
        unphysical_flow = where(is_unphysical, maximum(flow, -flow), 0.0)
        fluxes = PortFlux(flux - flow, states), PortFlux(flux, states)
        # The store gains `offered` less the net flow into the stretches, which is r. So it gains
        # |r| while u is unphysical, and nothing at other times.
        return Exchange(fluxes, offered=flow + unphysical_flow)
