"""A warning, from the snapshots, for mass that piles up in the last cell before a door or a ramp.

A queue needs states whose flux is smaller than that which arrives. A flux that only rises, as a
river's does, has none. So what cannot pass stays in one cell, and its state grows as the grid is
refined. That is known before the run, unless a source or a ramp changes what arrives.
"""

import numpy as np

from dflux.arrays import Array
from dflux.couplings.stretch_ends import PortId
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.sides import Side

_OPENING = "More has arrived at"
# A cell is a pile if it stands this many times as far above all other states as they are spread.
_TOWERING = 3


def warn_of_pile_up(problem: Problem, grid: Grid, u: Array, t: float, notes: list[str]) -> None:
    """Adds a note on the cells' states u at the time t, unless `notes` has one already."""
    is_warned = any(note.startswith(_OPENING) for note in notes)
    if is_warned or problem.diffusive or not problem.forcing.unforeseen:
        return
    cell = int(np.argmax(u))
    others = np.append(np.delete(u, cell), problem.extent)
    if u[cell] - others.max() <= _TOWERING * np.ptp(others) + problem.slack:
        return
    for stretch in range(len(problem.stretches)):
        for side in Side:
            if cell != side.pick(grid.starts[stretch], grid.starts[stretch + 1] - 1):
                continue
            states = problem.stretch_ends.physical_states(PortId(stretch, side))
            can_queue = (states.outline.turns > others.max()).any()
            if states.direction is side.outwards and not can_queue:
                x = side.pick(*grid.knots[stretch : stretch + 2])
                notes.append(
                    f"{_OPENING} x = {x:g} than can pass, and the flux has no jam that would hold "
                    f"it back. It piles up in one cell, where u = {u[cell]:.6g} at t = {t:.6g}, "
                    "the higher the finer the grid."
                )
                return
