"""What the engine needs to know of a scheme. Each numerical flux takes the left state first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dflux.formula.tree import Term
from dflux.schemes.flux import Flux


@dataclass(frozen=True)
class Scheme:
    """A scheme u_j <- u_j - λ (H_{j+1/2} - H_{j-1/2}), given by its numerical fluxes H.

    plain: H(q, a, b) between two cells that have the same flux q.
    varying: H(left, right, a, b) between cells whose fluxes differ, with no declared
        interface. It needs unimodal fluxes. Without it, the face takes the left cell's flux.
    connected: H(g, f, level, a, b) at an interface between unimodal fluxes.
    viscous: H(g, f, crossings, a, b) at an interface, for vanishing viscosity and any shape.
    through: H(g, f, pairs, a, b) at an interface, for a continuous quantity and any shape.
        Without it, that takes Godunov's.
    staggered: whether cells are centred on the interfaces.
    upwind: whether it is known to be monotone while no cell empties in a step. Of any other
        scheme, the step limit is found by trying its fluxes.
    smooth: H(inflections, q, a, b), in place of `plain` for a flux with a continuous slope.
    """

    name: str
    plain: Callable[[Flux, Term, Term], Term]
    varying: Callable[[Flux, Flux, Term, Term], Term] | None = None
    connected: Callable[[Flux, Flux, Term, Term, Term], Term] | None = None
    viscous: Callable[[Flux, Flux, Sequence[Term], Term, Term], Term] | None = None
    staggered: bool = False
    through: Callable[[Flux, Flux, Sequence[tuple[Term, Term]], Term, Term], Term] | None = None
    upwind: bool = True
    smooth: Callable[[Sequence[Term], Flux, Term, Term], Term] | None = None
