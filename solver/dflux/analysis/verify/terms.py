"""The capacity, the diffusion and the source on the grid, against their formulas as typed.

A scheme may take them anywhere in a cell, or their means. So each must lie among the values that
its formula has there.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dflux.analysis.verify.coupling import at_times
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.replay import Engine, Replay
from dflux.analysis.verify.trials import Trial
from dflux.arrays import Array, Mask
from dflux.flux.profile import Profile
from dflux.formula.evaluate import Function
from dflux.formula.tree import ONE, ZERO, Node, T, U, X, numeric, parts_in

_FACES = 32  # of a stretch, in one trial of its diffusion
_TABULATED = 0.02  # how far the table of a primitive may be off, of its whole rise
_ROUNDING = 1e-12
_BETWEEN = np.linspace(0, 1, 257)[:, None, None]  # with both ends, as d may begin just short of one


def _beyond(found: Array, low: Array, high: Array, allowed: Array | float) -> float:
    """How far values lie outside their intervals, relative to the largest."""
    excess = np.maximum(low - found, found - high) - allowed
    size = np.fmax.reduce(np.abs([low, high]), axis=None, initial=1e-300)
    return float(excess.max(where=np.isfinite(low + high), initial=0.0) / size)


class Terms:
    def __init__(self, engine: Engine, definition: Definition) -> None:
        self.engine, self.definition = engine, definition
        self.table, self.stretches = engine.problem.settings.equation, range(len(definition.ranges))

    @staticmethod
    def present(engine: Engine) -> bool:
        problem = engine.problem
        fed = problem.ramps and any(problem.feed(index) is not None for index in problem.ramps)
        return bool(fed or problem.epsilon or any(vars(problem.settings.equation).values()))

    def residual(self, replay: Replay, trial: Trial) -> float:
        misses = [*self._capacity(), *self._gains(replay, trial), *self._diffusion(trial)]
        return float(np.max(misses, initial=0))

    def _cells(self, stretch: int) -> tuple[NDArray[np.intp], Array]:
        """The cells that lie wholly in a stretch: their places on the ring, and their edges."""
        grid = self.engine.grid
        edges = grid.middles(stretch) if grid.staggered else grid.ends(stretch)
        first = grid.starts[stretch] + grid.staggered
        return self.engine.cells[first : first + len(edges) - 1], edges

    def _among(self, found: Array, tree: Node, stretch: int, rings: Array, t: Array) -> float:
        """Holds a value for each cell of the ring against `tree` throughout that cell."""
        cells, edges = self._cells(stretch)
        if not cells.size:
            return 0.0
        parts = parts_in("x", tree)
        points = [Profile(numeric(part), edges[0], edges[-1]).samples() for part in parts]
        shares = np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])[:, None]
        x = np.sort(np.concatenate([*points, *(edges[:-1] + shares * np.diff(edges))]))
        firsts = np.searchsorted(x, edges[:-1])
        u = np.repeat(rings[:, cells], np.diff(firsts, append=len(x)), axis=1)
        values = Function(tree, [U, X, T])(u, x, t[:, None])
        low, high = (end.reduceat(values, firsts, axis=1) for end in (np.minimum, np.maximum))
        density = found[..., cells] / self.engine.grid.widths[stretch]
        return _beyond(density, low, high, (high - low) / 2)

    def _capacity(self) -> Iterator[float]:
        weights = self.engine.weights
        for stretch in self.stretches:
            tree = self.definition.piece(self.table.capacity or [ONE], stretch)
            yield self._among(weights, tree, stretch, 0 * weights[None], np.zeros(1))

    def _gains(self, replay: Replay, trial: Trial) -> Iterator[float]:
        """On an instant of a step, in which no sink can reach the end of the range."""
        engine, grid, definition = self.engine, self.engine.grid, self.definition
        t, rings = replay.times[trial.rows[:2]], trial.zigzag[:2]
        instant = np.full(len(t), 1e-12)
        gains = engine.scheme.gains(rings, engine.discrete.signals(t / engine.discrete.dt, instant))
        # A forced inlet feeds the cell on its interface, or else the one between its two faces.
        on_grid = grid.staggered and not grid.split
        for stretch in self.stretches:
            tree = definition.piece(self.table.source or [ZERO], stretch)
            yield self._among(gains, tree, stretch, rings, t)
            flow = definition.forced(stretch)
            if flow is not None and not (on_grid and self.table.source):
                cell = engine.cells[grid.starts[stretch + 1]] - (not on_grid)
                yield _beyond(gains[:, cell], at_times(flow, t), at_times(flow, t), 0.0)

    def _has_thin_layer(self, tree: Node, x: Array, width: float) -> Mask:
        """Whether d has a whole piece within half a cell of each face, which samples can miss."""
        parts = parts_in("x", tree)
        breaks = [Profile(numeric(part), *self.engine.problem.domain).breaks for part in parts]
        first, last = np.searchsorted(
            np.unique(np.concatenate([[], *breaks])), [x - width / 2, x + width / 2]
        )
        return np.asarray(last - first > 1)

    def _diffusion(self, trial: Trial) -> Iterator[float]:
        """What diffuses is the integral of d between the two states, over their distance."""
        epsilon = self.engine.problem.epsilon
        for stretch in self.stretches if self.engine.problem.diffusive else ():
            faces, x = trial.faces[stretch]
            some = np.s_[:: 1 + len(x) // _FACES]
            faces, x, width = faces[some], x[some], self.engine.grid.widths[stretch]
            tree = self.definition.piece(self.table.diffusion or [ZERO], stretch)
            (lo, hi), d = self.definition.ranges[stretch], Function(tree + epsilon, [U, X])
            a, b = (trial.zigzag[:2].take(faces + side, axis=1, mode="wrap") for side in (0, 1))
            values = [
                d(a + _BETWEEN * (b - a), self.definition.inside(stretch, x + share * width))
                for share in np.linspace(-0.5, 0.5, 5)
            ]
            low, high = (
                end(values, axis=0).clip(epsilon, None).mean(axis=0) for end in (np.min, np.max)
            )
            found = trial.diffused[:2, faces] * width * np.sign(b - a)
            judged = (lo <= b) & (b <= hi) & ~self._has_thin_layer(tree, x, width)
            low = np.where(judged, low, np.nan)
            allowed = _TABULATED * (hi - lo) * (np.fmax.reduce(values, axis=(0, 1)) - epsilon)
            # `found` is a difference of whole fluxes, and has their rounding even where d = 0.
            allowed = allowed + _ROUNDING * width * np.abs(trial.convected[:2, faces]).max(
                initial=0
            )
            yield _beyond(found, low * np.abs(b - a), high * np.abs(b - a), allowed)
