"""The discrete theorems for monotone schemes, checked at every step."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dflux.analysis.norms import total_variation
from dflux.analysis.verify.comparisons import Comparisons
from dflux.analysis.verify.hypotheses import hypotheses
from dflux.analysis.verify.replay import Engine, Replay
from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, X

_STATES_PER_STEP = 2  # an entropy inequality holds for a family of states, taken in turn
_GOLDEN = (5**0.5 - 1) / 2


def _entropy_fluxes(replay: Replay, c: Array) -> Array:
    u = replay.before
    return replay.fluxes(np.maximum(u, c)) - replay.fluxes(np.minimum(u, c))


def _entropy(replay: Replay, c: Array) -> Array:
    """|u' - c| - |u - c| + λ ΔQ."""
    production = np.abs(replay.after - c) - np.abs(replay.before - c)
    return production + replay.change(_entropy_fluxes(replay, c))


class Inequalities:
    """Each check is the method of its name. `previous` is the ring a step before the next."""

    def __init__(self, engine: Engine) -> None:
        self.discrete, self.scale = engine.discrete, engine.scale
        self.cells = np.s_[:, self.discrete.inside]
        self.states = Comparisons(self.discrete)
        self.obstacles, self.comparisons = hypotheses(self.states)
        self.previous: Array | None = None
        self._tried: tuple[Replay | None, list[tuple[Array, Array]]] = None, []
        if (beta := engine.problem.settings.flux.beta) is not None:
            self._beta = Function(beta, [U, X])
            grid_flux = zip(self.discrete.grid_flux, engine.grid.counts)
            self._places = np.concatenate([np.broadcast_to(s.rows.x, n) for s, n in grid_flux])

    def bounds(self, replay: Replay) -> float:
        lower, upper = self.states.bounds
        excess = np.maximum(lower - replay.after, replay.after - upper)
        return float(excess[self.cells].max()) / self.scale

    def time_continuity(self, replay: Replay) -> float:
        """Each step changes u by no more than the last, beyond what crosses the boundary."""
        known, before = self.previous, replay.before
        previous = np.vstack([before[0] if known is None else known, before[:-1]])
        last_change = replay.steps.lengths[:, None] / self.discrete.dt * np.abs(before - previous)
        growth = np.abs(replay.after - before) - last_change
        excess = replay.imbalance(growth, _entropy_fluxes(replay, previous))[known is None :]
        return float(excess.max(initial=0.0)) / self.scale

    def _compared(self, replay: Replay, check: str) -> float:
        """Each step takes the next few of the check's comparison states."""
        comparisons, worst = self.comparisons[check], 0.0
        numbers = replay.steps.first + np.arange(len(replay.before))
        for turn in range(min(_STATES_PER_STEP, len(comparisons))):
            rows = (_STATES_PER_STEP * numbers + turn) % len(comparisons)
            states = np.array([comparisons[row].state for row in rows])
            cells = np.array([comparisons[row].cells for row in rows])
            worst = np.max(_entropy(replay, states), where=cells, initial=worst)
        return worst / self.scale

    def _constants(self, replay: Replay) -> Iterator[Array]:
        """Constants c that cover the values of u ever more densely."""
        u = replay.before[self.cells]
        low, high = u.min(axis=1, keepdims=True), u.max(axis=1, keepdims=True)
        numbers = replay.steps.first + np.arange(len(u))
        for turn in range(_STATES_PER_STEP):
            shares = (turn + numbers[:, None] * _GOLDEN % 1) / _STATES_PER_STEP
            c = (low + shares * (high - low)).clip(*self.states.bounds)
            yield np.where(self.states.inside, c, replay.before)  # a queue stays as it is

    def _with_constants(self, replay: Replay) -> list[tuple[Array, Array]]:
        """Each constant with its residual, which two checks share."""
        if self._tried[0] is not replay:
            self._tried = replay, [(c, _entropy(replay, c)) for c in self._constants(replay)]
        return self._tried[1]

    def kruzhkov(self, replay: Replay) -> float:
        worst = 0.0
        for c, residual in self._with_constants(replay):
            level = (c == np.roll(c, 1, axis=1)) & (c == np.roll(c, -1, axis=1))
            worst = np.max(residual, where=level & self.states.away_from_interfaces, initial=worst)
        return worst / self.scale

    def adapted_btk(self, replay: Replay) -> float:
        return self._compared(replay, "adapted_btk")

    def adapted_kt(self, replay: Replay) -> float:
        """With a term for a comparison state that the scheme does not keep."""
        residuals = [
            residual + np.sign(replay.after - c) * replay.change(replay.fluxes(c))
            for c, residual in self._with_constants(replay)
        ]
        worst = float(np.max(residuals, where=self.states.away_from_flows, initial=0.0))
        return max(worst / self.scale, self._compared(replay, "adapted_kt"))

    def adapted_gtv(self, replay: Replay) -> float:
        return self._compared(replay, "adapted_gtv")

    def tv_beta(self, replay: Replay) -> float:
        beta = self._beta(replay.steps.rings[self.cells], self._places)  # where the scheme takes it
        variations = [total_variation(row, self.discrete.grid.periodic) for row in beta]
        # Rounding in each cell adds to the sum, and beta may be on another scale than u.
        size = max(1.0, self.discrete.cells / 1000) * max(self.scale, float(np.abs(beta).max()))
        return float(np.diff(variations).max()) / size
