"""The flux within the stretches, against the formulas as typed.

The scheme is tried on made-up states. Where each cell is an extremum, or all are equal, every
limiter gives no slope; so one trial serves both orders.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.findings import Obstacles
from dflux.analysis.verify.replay import Engine, Replay
from dflux.analysis.verify.sampled import KNOWN
from dflux.arrays import Array, Mask

_VALUES = 2**13  # in one trial, unless two rows have more


class Consistency:
    def __init__(self, engine: Engine, definition: Definition) -> None:
        self.engine, self.definition = engine, definition
        self.plain = KNOWN.get(engine.problem.scheme.name)
        self.faces = [self._faces(index) for index in range(len(engine.grid.counts))]
        self.obstacles: Obstacles = {
            "flux": {"the grid is too coarse": not any(x.size for _, x in self.faces)}
        }

    def _faces(self, stretch: int) -> tuple[NDArray[np.intp], Array]:
        """The faces that carry a stretch's own flux: their places on the ring, and in x."""
        problem, grid = self.engine.problem, self.engine.grid
        x = grid.middles(stretch) if grid.staggered else grid.ends(stretch)[1:-1]
        cells = grid.starts[stretch] + np.arange(len(x))
        own = np.ones(len(x), bool)
        if grid.staggered:  # beside a wall, a face carries half its flux
            own &= ~np.isin(cells, np.array([0, grid.cells - 2])[list(grid.closed)])
        for knot, interface in zip(problem.knots[stretch:], problem.interfaces_beside(stretch)):
            own &= not interface or np.abs(x - knot) > 1.001 * problem.smoothing
        return self.engine.cells[cells[own]], x[own]

    def flux(self, replay: Replay) -> float:
        """Tried whenever the number of steps has doubled."""
        first, count = replay.steps.first, len(replay.before)
        if first.bit_length() == (first + count).bit_length() or (replay.steps.aside and first):
            return 0.0
        rng, discrete = np.random.default_rng(first), self.engine.discrete
        rows = rng.integers(count, size=min(max(_VALUES // discrete.size, 2), 64))
        level = rng.uniform(0.01, 0.99, (len(rows), 1))
        even = self._states(replay.before[rows], level + np.zeros(discrete.size))
        reach = np.where(np.arange(discrete.size) % 2, 1 - level, -level)
        zigzag = self._states(even, level + reach * rng.random(even.shape))
        passed, convected = replay.fluxes(even, rows), replay.convected(zigzag, rows)
        misses = [0.0]
        for index, (faces, _) in enumerate(self.faces):
            misses.append(self._on_constants(index, even, passed[:, faces]))
            if self.plain and self.engine.problem.stretches[index].uniform:
                misses.append(self._on_jumps(index, zigzag, convected[:, faces]))
        return float(np.max(misses)) / self.definition.scale

    def _states(self, rings: Array, shares: Array) -> Array:
        """The rings with each cell of the grid at a share of its stretch's range."""
        rings, starts = rings.copy(), [*self.engine.grid.starts[:-1], None]
        for (lo, hi), start, stop in zip(self.definition.ranges, starts, starts[1:]):
            cells = self.engine.cells[start:stop]
            rings[:, cells] = lo + shares[:, cells] * (hi - lo)
        return rings

    def _beside(self, stretch: int, rings: Array, offset: int) -> Array:
        return rings.take(self.faces[stretch][0] + offset, axis=1, mode="wrap")

    def _on_constants(self, stretch: int, rings: Array, passed: Array) -> float:
        """H(c, c) lies among the values F(x, c) in the two cells, unless F turns between them."""
        c, x = self._beside(stretch, rings, 0), self.faces[stretch][1]
        tried: Mask = c == self._beside(stretch, rings, 1)
        uniform = self.engine.problem.stretches[stretch].uniform
        offsets = np.array([0.0] if uniform else [-1, -0.5, 0, 0.5, 1])[:, None, None]
        places = x + offsets * self.engine.grid.widths[stretch]
        values = self.definition.flux(stretch, places, c)
        if not uniform:
            step = 1e-3 * np.ptp(self.definition.ranges[stretch])
            rises = [
                s * (self.definition.flux(stretch, places, c + s * step) - values) for s in (-1, 1)
            ]
            tried &= np.all(np.greater(rises, 0), (0, 1)) | np.all(np.less(rises, 0), (0, 1))
        misses = np.abs(passed - passed.clip(values.min(0), values.max(0)))
        return float(misses.max(where=tried, initial=0.0))

    def _on_jumps(self, stretch: int, rings: Array, passed: Array) -> float:
        assert self.plain
        u = [self._beside(stretch, rings, offset) for offset in (-1, 0, 1, 2)]
        rises, q = np.diff(u, axis=0) > 0, self.definition.ends[stretch][0]
        tried = (rises[0] != rises[1]) & (rises[1] != rises[2]) & (q.lo <= u[2]) & (u[2] <= q.hi)
        return float(np.abs(passed - self.plain(q, u[1], u[2])).max(where=tried, initial=0.0))
