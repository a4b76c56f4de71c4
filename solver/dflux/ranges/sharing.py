"""Neighbouring stretches that must have one range.

Under vanishing viscosity, a viscous profile joins the two traces at an interface, and both fluxes
are evaluated on all its states. So stretches that meet in that way, or that have the same flux,
take the hull of their ranges.
"""

from collections.abc import Sequence

from dflux.connections.moving_pair import are_identical
from dflux.flux.branches import FluxKind
from dflux.flux.stretch import Stretch
from dflux.ranges.forcing import Forcing
from dflux.ranges.inputs import RangeInputs
from dflux.ranges.own import OwnRange
from dflux.ranges.range import Bound
from dflux.ranges.stretch_flux import StretchFlux
from dflux.ranges.traces import Traces


def with_inlet(inputs: RangeInputs, index: int, stretch_flux: StretchFlux) -> StretchFlux:
    """The flux that arrives at the right end of a stretch: its own, plus a forced inlet's flow."""
    own, inflow = stretch_flux.stretch, inputs.feed(index)
    if inflow is None:
        return stretch_flux
    tree = own.tree_in_time(float(own.ends[1])) + inflow
    stretch = Stretch(tree, own.lo, own.hi, own.key, end=own.end_time)
    return StretchFlux(stretch, stretch_flux.states)


def shared(
    fluxes: Sequence[StretchFlux],
    own_ranges: Sequence[OwnRange],
    inputs: RangeInputs,
    forcing: Forcing,
    traces: Traces,
) -> list[StretchFlux]:
    """The fluxes, each on the hull of its group's ranges as far as it is regular there."""
    result = list(fluxes)
    for group in _groups(fluxes, inputs, forcing, traces):
        for bound in Bound:
            end = bound.outermost(*(fluxes[index].states.end(bound) for index in group))
            for index in group:
                span = result[index].states.span
                if bound.pick(*span) != end:
                    wider = own_ranges[index].grown(span, bound.moved(span, end))
                    if wider and not _hides_connection(index, wider, forcing, traces):
                        result[index] = wider
    return result


def _hides_connection(index: int, wider: StretchFlux, forcing: Forcing, traces: Traces) -> bool:
    """Whether a stretch must keep its own range, for the sake of an optimal connection.

    That connection needs a flux with one extremum on its range. Suppose that a stretch has it at
    one end, and at the other a continuous quantity joins it to a rock with other residual states.
    The neighbour's range would show a second extremum, among states that the stretch never takes.
    """
    if wider.kind is not FluxKind.MANY:
        return False
    # The interface at the left end of the first stretch, if there is one, is the last of the list.
    count = len(traces.spans)
    ends = [end for end in ((index - 1) % count, index) if end < len(forcing.interfaces)]
    has_optimal_end = any(traces.orientations[end] is not None for end in ends)
    return has_optimal_end and any(forcing.interfaces[end].joins_unlike_states for end in ends)


def _groups(
    fluxes: Sequence[StretchFlux], inputs: RangeInputs, forcing: Forcing, traces: Traces
) -> list[list[int]]:
    """The indices of the stretches, in groups of neighbours that must have one range."""

    def joins_next(index: int) -> bool:
        if forcing.interfaces[index].separate:
            return False  # A pressure is continuous there, and u on the two sides is unrelated.
        # Only an interface with an (A,B) connection has an orientation. Any other is viscous.
        if traces.orientations[index] is None:
            return True
        g = with_inlet(inputs, index, fluxes[index]).right
        return are_identical(g, fluxes[(index + 1) % len(fluxes)].left)

    groups = [[0]]
    for index in range(1, len(fluxes)):
        if joins_next(index - 1):
            groups[-1].append(index)
        else:
            groups.append([index])
    # Only a periodic domain has an interface at the right end of its last stretch.
    periodic = len(forcing.interfaces) == len(fluxes)
    if periodic and len(groups) > 1 and joins_next(len(fluxes) - 1):
        groups[0] += groups.pop()
    return groups
