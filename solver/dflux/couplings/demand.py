"""Demand and supply at the end of a stretch.

For a flow to the right, the demand of the state u is the largest F between the empty state and u,
and its supply the largest F between u and the jam. Those are Godunov's fluxes G(u, empty) and
G(jam, u). For a flow to the left, -F takes the place of F. All of this is computed from the formula
of F, so the result does not depend on the range of states that is assumed for the solution.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dflux.couplings.physical_states import PhysicalStates
from dflux.formula.tree import Term, maximum, minimum, where
from dflux.sides import Direction, Side


@dataclass(frozen=True)
class FlowLimit:
    """What bounds a flow in `direction`: the supply if it is `entering` the stretch, and else
    the demand. Flows are counted positive in `direction`.

    last_state: the jam for a supply and the empty state for a demand, if F has one.
    last_flow: the flow at that state or, if there is none, at the outermost sample of F.
    peaks: a pair (state, flow) for each local maximum of the flow between the empty state and the
        jam.
    """

    direction: Direction
    entering: bool
    last_state: Term | None
    last_flow: Term
    peaks: tuple[tuple[Term, Term], ...]

    def largest(self, u: Term, flux: Term) -> Term:
        """The demand or the supply of the state u, whose own flux is `flux`."""
        flow = maximum(self.direction.sign * flux, self.last_flow)
        for state, peak in self.peaks:
            # The supply is the maximum over the states above u, and the demand over those below.
            is_included = u < state if self.entering else u > state
            flow = where(is_included, maximum(flow, peak), flow)
        return flow


def flow_limit(
    states: PhysicalStates, side: Side, direction: Direction, constant: Callable[[float], Term]
) -> FlowLimit:
    """The demand or supply function at one end of a stretch whose flux does not vary in time.
    `constant` converts a number to the solver's kind of `Term`."""
    entering = direction is side.inwards
    carriers = states.carriers(direction)
    last_state = carriers.jam if entering else carriers.empty
    furthest = carriers.hi if entering else carriers.lo

    def flow_at(state: float) -> Term:
        return constant(max(0.0, direction.sign * states.outline.at(state)))

    return FlowLimit(
        direction,
        entering,
        None if last_state is None else constant(last_state),
        flow_at(furthest),
        tuple((constant(state), flow_at(state)) for state in carriers.peaks),
    )


def godunov_by_search(
    flux: Callable[[Term], Term], turns: Sequence[Term], a: Term, b: Term
) -> Term:
    """Godunov's flux for an F of any shape, whose extremes lie at a, b or some of `turns`."""
    lo, hi = minimum(a, b), maximum(a, b)
    values = [flux(a), flux(b), *(flux(minimum(maximum(turn, lo), hi)) for turn in turns)]
    return where(a <= b, minimum(*values), maximum(*values))
