"""What a boundary or interface condition (a coupling) can ask of the solver that runs it.

Each value is a `Term`: a float in front tracking, and an expression tree for a finite-volume
scheme, which compiles it. So a rule that is written with `minimum`, `maximum` and `where` from
`formula/tree.py` serves both.
"""

from collections.abc import Sequence
from typing import Protocol

from dflux.couplings.demand import FlowLimit
from dflux.couplings.stretch_ends import StretchEnds
from dflux.formula.tree import Node, Term
from dflux.sides import Direction, Side


class Port:
    """One end of a stretch, which is a part of the domain between interfaces or boundaries.

    `u` is the trace there, and `mean` is the mean of the adjacent cell, from which diffusion acts.
    They differ only where a scheme reconstructs the trace.
    """

    side: Side
    u: Term
    mean: Term

    def flux_at(self, state: Term) -> Term:
        """F at the port itself."""
        raise NotImplementedError

    def flux_to(self, state: Term) -> Term:
        """The scheme's numerical flux between u and a boundary value, which must lie in the range
        of states on which the flux was analysed."""
        raise NotImplementedError

    def godunov_to(self, state: Term) -> Term:
        """Godunov's flux between u and the coupling's boundary value, which may lie beyond that
        range."""
        raise NotImplementedError

    def outflow_flux(self) -> Term:
        """The flux if u is extrapolated as a constant beyond the port."""
        raise NotImplementedError

    def flow_limit(self, direction: Direction) -> FlowLimit:
        """What bounds a flow through the port in this direction."""
        raise NotImplementedError

    def demand(self) -> Term:
        """The size of the largest flow that the stretch can send out through the port."""
        return self.flow_limit(self.side.outwards).largest(self.u, self.flux_at(self.u))

    def supply(self) -> Term:
        """The size of the largest flow that the stretch can take in through the port."""
        return self.flow_limit(self.side.inwards).largest(self.u, self.flux_at(self.u))


class Surroundings(Protocol):
    """A coupling's ports, in its own order, and the present time."""

    @property
    def ports(self) -> Sequence[Port]: ...

    @property
    def ends(self) -> StretchEnds: ...

    @property
    def backlog(self) -> Term:
        """The flow that would empty the coupling's queue at once."""

    @property
    def state_scale(self) -> float:
        """The size of the largest state in the range."""

    def now(self, signal: Node) -> Term:
        """The present value of a formula in t."""

    def constant(self, value: float) -> Term:
        """A number as a `Term`. It is passed to compiled code as data, so that runs which differ
        only in this number share that code."""

    def interface_flux(self) -> Term:
        """The flux just right of the interface between the ports, by its connection."""
