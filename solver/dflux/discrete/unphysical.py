"""Warnings, from the snapshots, for a source or an end that takes u below the empty state or above
the full one, and for a rock that is overfilled. A forced inlet is checked at every step instead, by
`couplings.forced_inlet`."""

import numpy as np

from dflux.arrays import Array
from dflux.couplings.coupling import Store
from dflux.couplings.stretch_ends import PortId
from dflux.problem.excursions import source_drives_past
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.ranges.range import Bound
from dflux.sides import Side

_NOTICEABLE = 1e-6  # of the width of the range, or of a typical state
_OPENING = "equation.source has taken u"


def warn_of_unphysical_source(
    problem: Problem, grid: Grid, u: Array, t: float, notes: list[str]
) -> None:
    """Adds a note on the cells' states u at the time t, unless `notes` has one already."""
    if not problem.equation.source or any(note.startswith(_OPENING) for note in notes):
        return
    slack = problem.slack + _NOTICEABLE * problem.states.width
    for stretch, first in enumerate(grid.starts[:-1]):
        own = u[first : grid.starts[stretch + 1]]
        for bound in Bound:
            cell = int(np.argmax(bound.sign * own))
            if bound.sign * (own[cell] - bound.pick(*problem.extents[stretch])) <= slack:
                continue  # The states of the data are physical.
            last = _last_physical_state(problem, stretch, bound)
            if last is None or bound.sign * (own[cell] - last) <= slack:
                continue
            if source_drives_past(problem, stretch, last, bound):
                beyond = bound.pick("below the empty state", "above the full state")
                factor = f"(u {bound.pick('>', '<')} {last + 0:.6g})"
                notes.append(
                    f"{_OPENING} {beyond} {last + 0:.6g}: it is {own[cell]:.6g} at t = {t:.6g} and "
                    f"x = {grid.centres()[first + cell]:.6g}. If the source should stop there, "
                    f"multiply it by {factor}."
                )
                return


def warn_of_overdrawn_ends(problem: Problem, u: Array, t: float, notes: list[str]) -> None:
    """Adds a note for each end whose outflow has taken its cell below the empty state. An end that
    records this at every step, in its store `UNPHYSICAL`, gives its own warning."""
    if any(note.startswith(_OPENING) for note in notes):
        return
    for end in problem.boundaries:
        opening = f"{end.key} has drawn u"
        keeps_own_account = end.store is Store.UNPHYSICAL
        if keeps_own_account or any(note.startswith(opening) for note in notes):
            continue
        limits, state = end.physical_limits(problem.stretch_ends), float(u[end.port.side.index])
        # An outflow can only take u too low, so the margin for rounding is added to the state.
        with_margin = state + _NOTICEABLE * limits.typical_state
        # This takes an interval of states for each port. An end has one port, and here one state.
        if limits.are_passed_by([(with_margin, with_margin)]):
            notes.append(
                f"{opening} {limits.beyond}: it is {state:.6g} there at t = {t:.6g}. If the flow "
                "should stop at that state, hold the state at this end, and give the flow as a "
                "bound in min_flux or max_flux."
            )


def warn_of_overfilled_rock(
    problem: Problem, grid: Grid, u: Array, t: float, notes: list[str]
) -> None:
    """Adds a note if a fractional flow has passed its full state, and no note says so yet. That
    happens behind a door or a ramp that lets less through than arrives. The formula goes on beyond
    the full state, and the water backs up into states that have no meaning."""
    if any("above the full state" in note for note in notes):
        return
    for stretch, first in enumerate(grid.starts[:-1]):
        own = u[first : grid.starts[stretch + 1]]
        cell = int(np.argmax(own))
        is_among_data = own[cell] <= problem.extent[1]
        if is_among_data or not problem.physical_states(stretch).residual_states:
            continue
        full = _last_physical_state(problem, stretch, Bound.UPPER)
        if full is not None and own[cell] > full + _NOTICEABLE * problem.states.width:
            notes.append(
                f"u has risen above the full state {full:.6g}: it is {own[cell]:.6g} at "
                f"t = {t:.6g} and x = {grid.centres()[first + cell]:.6g}. More arrives there than "
                "may pass on, so check the flows at the ends, the ramps and the interfaces."
            )
            return


def _last_physical_state(problem: Problem, stretch: int, bound: Bound) -> float | None:
    """The empty or the full state of a stretch, if it has the same one at both ends and all times.

    A flux such as u or u²/2 has no full state, and goes on below its zero. u may then be a
    temperature or a velocity, so that zero is not taken as empty here.
    """
    found = set()
    for side in Side:
        for states in problem.stretch_ends.physical_states_in_time(PortId(stretch, side)):
            if not states.physical:
                return None
            # The lobes are the intervals of u between the zeros of F, from the lowest upwards.
            goes_on_below = states.physical[0] != states.lobes[0]
            if states.full is None and goes_on_below:
                return None
            # `driest` and `full` are the least and the greatest physical state.
            found.add(bound.pick(states.driest, states.full))
    return found.pop() if len(found) == 1 else None
