"""An interface between a flux g on the left and f on the right, or the point where the two ends of
a periodic domain meet. The same flux passes both its sides.

The connection (A,B), or other selection rule, gives the convective flux from the two states.
Diffusion acts across the interface.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from dflux.config.tables.connection import VANISHING_VISCOSITY, ConnectionTable
from dflux.couplings.coupling import Coupling, Exchange, Imposed, PortFlux
from dflux.couplings.lobes import same_state
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.flux.quantity import Quantity
from dflux.formula.tree import Node
from dflux.ranges.forcing import ImposedState, InterfaceForcing
from dflux.sides import Side


@dataclass(frozen=True, eq=False)
class InterfaceCoupling(Coupling):
    """Its ports are the one on its left and the one on its right. `quantity` is what the
    connection keeps continuous, if it names anything."""

    connection: ConnectionTable
    quantity: Quantity | None

    def exchange(self, around: Surroundings) -> Exchange:
        left, right = around.ports
        flux = PortFlux(around.interface_flux(), (left.mean, right.mean))
        return Exchange((flux, flux))

    @property
    def inflow(self) -> Node | None:
        """A flow that is added here whatever the states, as a formula in t."""
        return None

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        for port, state in self._connection_states:
            yield ImposedState(*port, state)
        for port, state in self._joined_states(ends):
            yield ImposedState(*port, state, certain=False)

        inflows = (0.0,) if self.inflow is None else self.extremes(self.inflow)
        # A cap bounds the flux just right of the interface, so it is g(A) plus the inflow, or f(B).
        # A belongs to the stretch on the left, whose port is its right end, Side.RIGHT.
        caps = [
            ends.flux_at(port, state) + (inflow if port.side is Side.RIGHT else 0.0)
            for port, state in self._connection_states
            for inflow in inflows
        ]
        if self.connection.flux is not None:
            caps += self.extremes(self.connection.flux)
        finite_caps = tuple(dict.fromkeys(filter(math.isfinite, caps)))
        yield InterfaceForcing(
            stretch=self.ports[0].stretch,
            viscous=self._is_viscous(ends),
            caps=finite_caps,
            inflows=inflows,
            separate=self._diffuses_with_quantity,
            joins_unlike_states=self._joins_unlike_states,
        )

    def diffuses_across(self, ends: StretchEnds) -> bool:
        return all(map(ends.diffuses, self.ports))

    def _is_viscous(self, ends: StretchEnds) -> bool:
        """Whether a viscous profile joins the two traces, as under vanishing viscosity."""
        if self.connection.type == VANISHING_VISCOSITY or self.connection.continuous is not None:
            return True
        return ends.mixing or self.diffuses_across(ends)

    @property
    def _connection_states(self) -> list[tuple[PortId, float]]:
        """Those of the connection's states A and B that the config gives, each with its port."""
        pairs = zip(self.ports, (self.connection.A, self.connection.B))
        return [(port, state) for port, state in pairs if state is not None]

    def _joined_states(self, ends: StretchEnds) -> list[tuple[PortId, float]]:
        """The empty and the full state of each side, if the connection keeps a quantity continuous
        without diffusion. A trace may then jump to any state between them at once."""
        if self.quantity is None or self._diffuses_with_quantity:
            return []
        return [
            (port, state)
            for port, span in zip(self.ports, self.quantity.spans)
            for state in span
            if math.isfinite(state) and math.isfinite(ends.flux_at(port, state))
        ]

    @property
    def _joins_unlike_states(self) -> bool:
        if self.quantity is None or self.inflow is not None:
            return False
        left, right = self.quantity.spans
        return not (same_state(left[0], right[0]) and same_state(left[1], right[1]))

    @property
    def _diffuses_with_quantity(self) -> bool:
        return self.quantity is not None and self.quantity.diffuses

    def is_unforeseeable(self, ends: StretchEnds) -> bool:
        return self._diffuses_with_quantity

    def notes(self, ends: StretchEnds) -> list[str]:
        return [] if self.quantity is None else [*self.quantity.notes, *ends.guesses(self.ports)]
