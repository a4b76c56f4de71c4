"""The discrete theorems, checked at every step.

Each check takes the states that the engine produced, and evaluates the numerical fluxes anew
with NumPy. A residual is by how much an inequality fails, relative to the size of the states.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dflux.analysis.entropy import Comparison, Comparisons
from dflux.analysis.norms import total_variation
from dflux.arrays import Array, Mask, blocks
from dflux.config.model import OPTIMAL
from dflux.engine.discrete import Discrete
from dflux.engine.interpreter import Interpreter
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, X
from dflux.problem.states import STATIONARY

TOLERANCE = 1e-12
TRACKING_TOLERANCE = 1e-10  # rounding adds up over the events, as it is not checked between them
TITLES = {
    "mass": "Mass balance with the boundary fluxes",
    "bounds": "Bounds",
    "time_continuity": "Time continuity (BTK Lemma 5.2)",
    "kruzhkov": "Kruzhkov entropy, away from interfaces",
    "adapted_btk": "Entropy adapted to A|B (BTK 5.9)",
    "adapted_kt": "Entropy with a source term (KT 5.1)",
    "adapted_gtv": "Entropy adapted to stationary states (GTV 2.19)",
    "tv_beta": "TV of beta does not grow (GTV 3.29)",
}
_CONSTANTS = 6  # for Kruzhkov's inequality; they move from step to step

Findings = dict[str, float | str]  # each check's worst residual, or why it does not apply


def verdicts(levels: Iterable[Mapping[str, float | str]], tolerance: float) -> list[dict[str, Any]]:
    """The findings of all levels, as one entry for each check."""
    levels = list(levels)
    entries = []
    for check, title in TITLES.items():
        residuals = [found for level in levels if isinstance(found := level[check], float)]
        worst = max(residuals, default=None)
        entries.append(
            {
                "name": check,
                "title": title,
                "applies": worst is not None,
                "residual": worst,
                "tolerance": tolerance,
                "passed": None if worst is None else worst <= tolerance,
                "reason": levels[0][check] if worst is None else None,
            }
        )
    return entries


class Verifier:
    """An observer for `March`. `findings` and `previous` are all that it carries along."""

    def __init__(self, discrete: Discrete) -> None:
        self.discrete, self.problem = discrete, discrete.problem
        self.scheme = Interpreter(discrete)
        self.states = Comparisons(discrete)
        self.widths = (discrete.limit.dx / self.scheme.ratios)[: discrete.cells]
        self.previous: Array | None = None
        self.comparisons: dict[str, list[Comparison]] = {}
        self.findings: Findings = {
            check: next((why for why, holds in obstacles.items() if holds), 0.0)
            for check, obstacles in self._obstacles().items()
        }
        largest_flux = max(max(m.left.scale, m.right.scale) for m in self.problem.media)
        self.scale = max(map(abs, self.problem.range)) + discrete.limit.ratio * largest_flux
        if self.findings["tv_beta"] == 0:
            assert self.problem.settings.flux.beta is not None
            self._beta = Function(self.problem.settings.flux.beta, [U, X])
            self._sites = np.concatenate(
                [np.broadcast_to(s.rows.x, n) for s, n in zip(discrete.sites, discrete.grid.counts)]
            )

    def _obstacles(self) -> dict[str, dict[str, bool]]:
        """For each check, the reasons that it may not apply, and whether each holds."""
        problem, limit, scheme = self.problem, self.discrete.limit, self.problem.scheme
        interfaces = problem.all_interfaces
        first_order = {"order 2 is not monotone": self.discrete.order == 2}
        inviscid = {"viscosity moves these states": bool(problem.epsilon or problem.smoothing)}
        balanced = {
            **first_order,
            **inviscid,
            "this scheme does not keep the stationary states": scheme.staggered
            or not (scheme.varying or problem.uniform),
            "the fluxes are not all bells, or all of convex type": not problem.unimodal,
        }
        enclosed = problem.states.rule == STATIONARY and "closed" not in problem.sides
        obstacles = {
            "mass": {},
            "bounds": {
                "no theorem bounds this solution; the run watches the range": not (
                    problem.states.invariant or (enclosed and not any(balanced.values()))
                )
            },
            "time_continuity": first_order | {"the data vary in time": problem.timed},
            "kruzhkov": first_order
            | {"the flux varies at every cell": not self.states.away_from_interfaces.any()},
            "adapted_btk": first_order | inviscid | {"KT 5.1 takes its place": scheme.staggered},
            "adapted_kt": first_order.copy(),
            "adapted_gtv": balanced
            | {"a connection varies in time": any(each.timed for each in interfaces)},
            "tv_beta": {
                "the flux is not given as g(beta)": problem.settings.flux.beta is None,
                **balanced,
                "the lemma is for Godunov's flux": scheme.name == "engquist-osher",
                "a connection is not optimal": not all(i.selects(OPTIMAL) for i in interfaces),
                "a boundary can add variation": not {*problem.sides} <= {"outflow", "periodic"},
                "the lemma needs lambda L <= 1/2": limit.ratio * limit.speed > 0.5 + 1e-12,
            },
        }
        for check, build, why in (
            ("adapted_btk", self.states.connections, "no interface has a fixed (A,B) pair"),
            ("adapted_gtv", self.states.stationary, "no stationary state lies in the range"),
            ("adapted_kt", self.states.crossings, ""),
        ):
            if not any(obstacles[check].values()):
                self.comparisons[check] = [each for each in build() if each.cells.any()]
                obstacles[check][why] = bool(why) and not self.comparisons[check]
        covered = self.comparisons.get("adapted_btk") or self.comparisons.get("adapted_gtv")
        obstacles["adapted_kt"]["the sharper BTK 5.9 or GTV 2.19 takes its place"] = bool(
            covered and not self.comparisons.get("adapted_kt")
        )
        return obstacles

    def __call__(self, before: Array, after: Array, ratio: float, signals: Array) -> None:
        step = _Step(self, before, after, ratio, signals)
        whole = ratio == self.discrete.limit.ratio
        for check, worst in self.findings.items():
            if isinstance(worst, float):
                residual = getattr(step, check)() / self.scale
                self.findings[check] = max(worst, float(np.nan_to_num(residual, nan=1.0)))
        if whole:  # a short step to a snapshot is taken on a copy
            self.previous = before


class _Step:
    """The residuals of one step. Each check is the method of its name."""

    def __init__(
        self, verifier: Verifier, before: Array, after: Array, ratio: float, signals: Array
    ) -> None:
        self.verifier, self.before, self.after = verifier, before, after
        self.ratio, self.signals = ratio, signals
        self.discrete, self.states, self.scheme = (
            verifier.discrete,
            verifier.states,
            verifier.scheme,
        )
        self.cells, self.widths = slice(self.discrete.cells), verifier.widths
        self.dt = ratio * self.discrete.limit.dx

    def _fluxes(self, ring: Array) -> Array:
        return self.scheme.fluxes(ring, self.signals)

    def _change(self, fluxes: Array) -> Array:
        return self.ratio * self.scheme.ratios * self.scheme.differences(fluxes)

    def _inflow(self, fluxes: Array) -> float:
        return 0.0 if self.discrete.grid.periodic else self.dt * (fluxes[-1] - fluxes[-2])

    def _entropy_fluxes(self, u: Array, c: Array) -> Array:
        above, below = self._fluxes(np.stack([np.maximum(u, c), np.minimum(u, c)]))
        return above - below

    def mass(self) -> float:
        fluxes = self._fluxes(self.before)
        if self.discrete.order == 2:
            fluxes = 0.5 * (fluxes + self._fluxes(self.before - self._change(fluxes)))
        gained = self.widths @ (self.after - self.before)[self.cells]
        return abs(gained - self._inflow(fluxes)) / self.widths.sum()

    def bounds(self) -> float:
        lower, upper = self.states.bounds
        return np.maximum(lower - self.after, self.after - upper)[self.cells].max()

    def time_continuity(self) -> float:
        """Each step changes u by no more than the last, beyond what crosses the boundary."""
        previous = self.verifier.previous
        if previous is None:
            return 0.0
        share = self.ratio / self.discrete.limit.ratio
        growth = np.abs(self.after - self.before) - share * np.abs(self.before - previous)
        inflow = self._inflow(self._entropy_fluxes(self.before, previous))
        return (self.widths @ growth[self.cells] - inflow) / self.widths.sum()

    def _entropy(self, c: Array, cells: Mask, source: bool = False) -> float:
        """|u' - c| - |u - c| + λ ΔQ, for each row of c; with KT's term for a c that moves."""
        worst = 0.0
        for part in blocks(len(c), max(1, 2**15 // self.discrete.size)):
            rows = c[part]
            residual = np.abs(self.after - rows) - np.abs(self.before - rows)
            residual += self._change(self._entropy_fluxes(self.before, rows))
            if source:
                residual += np.sign(self.after - rows) * self._change(self._fluxes(rows))
            counted = np.broadcast_to(cells, c.shape)[part]
            worst = max(worst, residual.max(where=counted, initial=0.0))
        return worst

    def _compared(self, check: str) -> float:
        comparisons = self.verifier.comparisons[check]
        states = np.array([each.state for each in comparisons])
        return self._entropy(states, np.array([each.cells for each in comparisons]))

    def _constants(self) -> Array:
        u = self.before[self.cells]
        offset = np.abs(u).sum() * 1e3 % 1
        shares = (np.arange(_CONSTANTS)[:, None] + offset) / _CONSTANTS
        return (u.min() + shares * np.ptp(u)).clip(*self.states.bounds)

    def kruzhkov(self) -> float:
        c = self._constants()
        level = (c == np.roll(c, 1, axis=1)) & (c == np.roll(c, -1, axis=1))
        return self._entropy(c, level & self.states.away_from_interfaces)

    def adapted_btk(self) -> float:
        return self._compared("adapted_btk")

    def adapted_kt(self) -> float:
        c = np.vstack([self._constants(), self.discrete.initial])
        return max(self._entropy(c, self.states.inside, source=True), self._compared("adapted_kt"))

    def adapted_gtv(self) -> float:
        return self._compared("adapted_gtv")

    def tv_beta(self) -> float:
        old, new = (
            self.verifier._beta(ring[self.cells], self.verifier._sites)
            for ring in (self.before, self.after)
        )
        periodic = self.discrete.grid.periodic
        growth = total_variation(new, periodic) - total_variation(old, periodic)
        # Rounding in each cell adds to the sum.
        return growth / max(1.0, len(old) / 1000, np.abs(old).max() / self.verifier.scale)
