"""Stepping with NumPy: for runs too small to repay compilation, and for the checks."""

from __future__ import annotations

from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete, LeftRange
from dflux.discrete.faces import SIGNAL
from dflux.formula.evaluate import Function
from dflux.formula.tree import U
from dflux.kernel.runs import Run


class _Evaluator:
    """The flux of one run, from a ring padded by one cell on the left and two on the right."""

    def __init__(self, run: Run, column: int) -> None:
        self.column = column
        self.target = slice(run.first, run.first + run.count)
        self.windows: list[slice | int] = []
        self.fixed: list[Any] = []
        states, others = [], []
        for leaf in run.leaves:
            if leaf.op == "cell" and leaf.args[0] is U:
                start = run.first + 1 + leaf.value
                self.windows.append(slice(start, start + run.count))
                states.append(leaf)
            elif leaf.op == "cell":
                self.fixed.append(
                    run.arrays[int(leaf.args[0].value[1:])][leaf.value :][: run.count]
                )
                others.append(leaf)
            elif leaf is not SIGNAL:
                self.fixed.append(run.scalars[int(leaf.value[1:])])
                others.append(leaf)
        self.function = Function(run.formula, [*states, *others, SIGNAL])

    def fill(self, fluxes: Array, padded: Array, signals: Array) -> None:
        states = [padded[..., window] for window in self.windows]
        signal = signals[..., self.column, None] if self.column >= 0 else 0.0
        fluxes[..., self.target] = self.function.raw(*states, *self.fixed, signal)


class Interpreter:
    depth = 1

    def __init__(self, discrete: Discrete) -> None:
        self.discrete = discrete
        runs = discrete.runs
        self._evaluators = [_Evaluator(run, discrete.column_of(run)) for run in runs]
        self.ratios = np.repeat([discrete.ratio_of(run) for run in runs], [r.count for r in runs])
        self._padding = np.arange(-1, discrete.size + 2) % discrete.size

    def fluxes(self, ring: Array, signals: Array) -> Array:
        """H on the right face of each cell. `ring` and `signals` may have a row a step."""
        padded = ring.take(self._padding, axis=-1)
        fluxes = np.empty(ring.shape)
        with np.errstate(all="ignore"):
            for evaluator in self._evaluators:
                evaluator.fill(fluxes, padded, signals)
        return fluxes

    def differences(self, fluxes: Array) -> Array:
        """H_{j+1/2} - H_{j-1/2}."""
        return fluxes - fluxes.take(self._padding[:-3], axis=-1)

    def advance(self, ring: Array, ratio: float, signals: Array) -> Array:
        """One step with dt/dx = `ratio` for each row of `signals`."""
        ratios = ratio * self.ratios
        lo, hi = self.discrete.bounds

        def euler(state: Array, now: Array) -> Array:
            return state - ratios * self.differences(self.fluxes(state, now))

        with np.errstate(all="ignore"):
            for taken, now in enumerate(signals, start=1):
                stage = euler(ring, now)
                ring = stage if self.discrete.order == 1 else 0.5 * (ring + euler(stage, now))
                u = ring[: self.discrete.cells]
                if not (u.min() >= lo and u.max() <= hi):
                    cell = int(np.argmin((lo <= u) & (u <= hi)))
                    raise LeftRange(cell, float(u[cell]), taken)
        return ring
