"""A warning, from the snapshots, for mass that piles up in the last cell before a door or a ramp.

A queue needs states whose flux is smaller than that which arrives. A flux that only rises, as a
river's does, has none. So what cannot pass stays in one cell, and its state grows as the grid is
refined. As a rule, the analysis of the problem warns of that before the run. This module is for the
cases in which it cannot, because a source, a ramp or a reversal of the flow changes what arrives.
"""

from itertools import pairwise

import numpy as np

from dflux.arrays import Array
from dflux.couplings.stretch_ends import PortId
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.sides import Side

# A cell is a pile if its excess over all other states is this many times their max - min.
_TOWERING = 3


def warn_of_pile_up(problem: Problem, grid: Grid, u: Array, t: float, notes: list[str]) -> None:
    """Adds a note on the cells' states u at the time t, unless a note tells of a pile already."""
    if problem.diffusive or any("piles up" in note for note in (*problem.notes, *notes)):
        return
    cell = int(np.argmax(u))
    port = _port_at(grid, cell)
    if port is None:
        return
    others = np.append(np.delete(u, cell), problem.extent)
    if u[cell] - others.max() <= _TOWERING * np.ptp(others) + problem.slack:
        return
    for states in problem.stretch_ends.physical_states_in_time(port):
        can_queue = (states.outline.turns > others.max()).any()
        if states.direction is port.side.outwards and not can_queue:
            x = port.side.pick(*grid.knots[port.stretch : port.stretch + 2])
            notes.append(
                f"More has arrived at x = {x:g} than can pass, and the flux has no jam that would "
                f"hold it back. It piles up in one cell, where u = {u[cell]:.6g} at t = {t:.6g}, "
                "the higher the finer the grid."
            )
            return


def _port_at(grid: Grid, cell: int) -> PortId | None:
    """The end of a stretch at which a cell lies, if it lies at one."""
    for stretch, (first, stop) in enumerate(pairwise(grid.starts)):
        if cell in (first, stop - 1):
            return PortId(stretch, Side.LEFT if cell == first else Side.RIGHT)
    return None
