"""Made-up states to try the scheme on. Where each cell is an extremum, or all are equal, every
limiter gives no slope; so one trial serves both orders."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dflux.analysis.verify.replay import Engine, Replay
from dflux.arrays import Array

_VALUES = 2**13  # in one trial, unless two rows have more


def _own_faces(engine: Engine, stretch: int) -> tuple[NDArray[np.intp], Array]:
    problem, grid = engine.problem, engine.grid
    x = grid.middles(stretch) if grid.staggered else grid.ends(stretch)[1:-1]
    cells = grid.starts[stretch] + np.arange(len(x))
    own = np.ones(len(x), bool)
    if grid.staggered:  # beside a wall, a face carries half its flux
        own &= ~np.isin(cells, np.array([0, grid.cells - 2])[list(grid.closed)])
    for knot, interface in zip(problem.knots[stretch:], problem.interfaces_beside(stretch)):
        own &= not interface or np.abs(x - knot) > 1.001 * problem.smoothing
    return engine.cells[cells[own]], x[own]


class Trial:
    """Rings that are `even` in each stretch, and others that `zigzag`, with their fluxes at the
    times of the steps `rows`.

    faces: for each stretch, those that carry its own flux, by their places on the ring and in x.
    """

    def __init__(self, engine: Engine, replay: Replay) -> None:
        self.engine, size = engine, engine.discrete.size
        self.faces = [_own_faces(engine, index) for index in range(len(engine.grid.counts))]
        rng = np.random.default_rng(replay.steps.first)
        self.rows = rng.integers(len(replay.before), size=min(max(_VALUES // size, 2), 64))
        level = rng.uniform(0.01, 0.99, (len(self.rows), 1))
        reach = np.where(np.arange(size) % 2, 0.995 - level, 0.005 - level)
        self.even = self._states(replay.before[self.rows], level + np.zeros(size))
        self.zigzag = self._states(self.even, level + reach * rng.random(self.even.shape))
        self.passed = replay.total(self.even, self.rows)
        self.convected = replay.convected(self.zigzag, self.rows)
        self.diffused = self.convected - replay.total(self.zigzag, self.rows)

    def _states(self, rings: Array, shares: Array) -> Array:
        """The rings with each cell of the grid at a share of its stretch's range."""
        rings, starts = rings.copy(), [*self.engine.grid.starts[:-1], None]
        for stretch_flux, start, stop in zip(
            self.engine.problem.stretch_fluxes, starts, starts[1:]
        ):
            cells, states = self.engine.cells[start:stop], stretch_flux.states
            rings[:, cells] = states.lo + shares[:, cells] * (states.hi - states.lo)
        return rings

    def beside(self, stretch: int, rings: Array, offset: int) -> Array:
        return rings.take(self.faces[stretch][0] + offset, axis=1, mode="wrap")
