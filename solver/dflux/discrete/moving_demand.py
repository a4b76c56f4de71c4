"""Demand and supply at an end of a stretch (a port), for a flux that depends on t. The states at
which the flow is largest then move, and are found anew for each step."""

from collections.abc import Sequence

from dflux.couplings.demand import FlowLimit, flow_limit
from dflux.couplings.physical_states import Carriers
from dflux.couplings.stretch_ends import PortId
from dflux.flux.stretch import Stretch
from dflux.flux.trees import turns_at
from dflux.flux.turning import TurningPoints
from dflux.formula.tree import Term, U, as_node, data, maximum, substitute, where
from dflux.problem.problem import Problem
from dflux.schemes.flux import Orientation
from dflux.sides import Direction


def flux_in_time(problem: Problem, port: PortId) -> Stretch:
    """F at a port, as a stretch whose flux does not vary in x."""
    own = problem.stretches[port.stretch]
    tree = own.tree_in_time(float(own.ends[port.side.index]))
    return Stretch(tree, own.lo, own.hi, own.key, end=problem.settings.time.end)


def moving_extrema(flux: Stretch, lo: float, hi: float) -> list[tuple[Term, Direction]]:
    """The turning points between lo and hi, each with the direction of the flow that is largest
    there. One that is absent at some time is infinite."""
    turning = turns_at(TurningPoints(flux, lo, hi), flux.lo).turn_terms()
    direction = Direction.RIGHT if turning.orientation is Orientation.BELL else Direction.LEFT
    extrema = []
    for turn in turning.turns:
        extrema.append((turn, direction))
        direction = direction.opposite
    return extrema


def moving_flow_limit(problem: Problem, port: PortId, direction: Direction) -> FlowLimit:
    """The supply at a port if `direction` points into the stretch, and else the demand."""
    moments = problem.stretch_ends.physical_states_in_time(port)
    flux = flux_in_time(problem, port)
    if not flux.timed:  # it varies only elsewhere in the stretch
        return flow_limit(moments[0], port.side, direction, data)
    tree, entering = flux.tree_in_time(flux.lo), direction is port.side.inwards

    def flow_at(state: Term) -> Term:
        return direction.sign * substitute(tree, {U: state})

    carriers = [states.carriers(direction) for states in moments]
    last_states = [
        u for each in carriers if (u := each.jam if entering else each.empty) is not None
    ]
    last_state: Term | None = None
    if last_states:
        last_state, last_flow = data(last_states[0]), as_node(0.0)
    else:
        furthest = min(each.hi for each in carriers) if entering else max(e.lo for e in carriers)
        last_flow = as_node(maximum(flow_at(data(furthest)), 0.0))

    peaks = []
    if any(each.peaks for each in carriers):
        lo, hi = _around_peaks(carriers)
        for turn, largest_in in moving_extrema(flux, lo, hi):
            if largest_in is direction:
                present = (data(lo) < turn) & (data(hi) > turn)
                peaks.append((turn, where(present, flow_at(turn), 0.0)))
    return FlowLimit(direction, entering, last_state, last_flow, tuple(peaks))


def _around_peaks(carriers: Sequence[Carriers]) -> tuple[float, float]:
    """An interval of physical states that holds the peaks of all times, with room to spare."""
    peaks = [peak for each in carriers for peak in each.peaks]
    lowest, highest = min(each.lo for each in carriers), max(each.hi for each in carriers)
    zeros = [u for each in carriers for u in (each.empty, each.jam) if u is not None] or [0.0]
    to_zero = min(abs(peak - zero) for peak in peaks for zero in zeros)
    room = (max(peaks) - min(peaks) + to_zero) / 4 or 1.0
    return max(min(peaks) - room, lowest), min(max(peaks) + room, highest)
