"""A Dirichlet boundary value s(t). At the left end the flux is the scheme's numerical flux H(s, u),
plus the diffusive flux between s and u.

Without diffusion the condition is weak: s acts only through the waves that enter the domain.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from dflux.couplings.coupling import Boundary, Exchange, Imposed, PortFlux
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import StretchEnds
from dflux.formula.tree import Node
from dflux.ranges.forcing import ImposedState


@dataclass(frozen=True, eq=False)
class HeldState(Boundary):
    state: Node

    def exchange(self, around: Surroundings) -> Exchange:
        (port,) = around.ports
        state = around.now(self.state)
        return Exchange((PortFlux(port.flux_to(state), self.in_order(port.mean, state)),))

    @property
    def named_state(self) -> Node:
        return self.state

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        for state in self.held_states:
            yield ImposedState(*self.port, state)
