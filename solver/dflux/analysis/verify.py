"""The discrete theorems, checked at every step.

Each check takes the states that the engine produced, and evaluates the numerical fluxes anew
with NumPy. A residual is by how much an inequality fails, relative to the size of the states.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dflux.analysis.entropy import Comparison, Comparisons, packed
from dflux.analysis.norms import total_variation
from dflux.arrays import Array
from dflux.config.model import OPTIMAL
from dflux.discrete.discretisation import Discrete
from dflux.flux.states import STATIONARY
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, X
from dflux.kernel.interpreter import Interpreter
from dflux.solvers.march import Steps

TOLERANCE = 1e-12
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
_STATES_PER_STEP = 2  # an entropy inequality holds for a family of states, taken in turn
_GOLDEN = (5**0.5 - 1) / 2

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
        self.scheme = Interpreter(discrete.system)
        self.states = Comparisons(discrete)
        self.widths = (discrete.limit.dx / self.scheme.scales)[: discrete.cells]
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
        inviscid = {"viscosity moves these states": problem.epsilon > 0}
        balanced = {
            **first_order,
            **inviscid,
            "this scheme does not keep the stationary states": scheme.staggered
            or not (scheme.varying or problem.uniform),
            "one cell stands for both ends of a stretch that varies": any(
                count == 1 and not stretch.uniform
                for count, stretch in zip(self.discrete.grid.counts, problem.stretches)
            ),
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
                self.comparisons[check] = packed(build())
                obstacles[check][why] = bool(why) and not self.comparisons[check]
        covered = self.comparisons.get("adapted_btk") or self.comparisons.get("adapted_gtv")
        obstacles["adapted_kt"]["the sharper BTK 5.9 or GTV 2.19 takes its place"] = bool(
            covered and not self.comparisons.get("adapted_kt")
        )
        return obstacles

    def __call__(self, steps: Steps) -> None:
        residuals = _Residuals(self, steps)
        for check, worst in self.findings.items():
            if isinstance(worst, float):
                residual = np.max(getattr(residuals, check)()) / self.scale
                self.findings[check] = max(worst, float(np.nan_to_num(residual, nan=1.0)))
        if not steps.aside:  # a short step to a snapshot is taken on a copy
            self.previous = steps.rings[-2].copy()

    def beta(self, u: Array) -> Array:
        """β where the scheme samples it."""
        return self._beta(u, self._sites)


class _Residuals:
    """Each check is the method of its name. Arrays have a row for each step."""

    def __init__(self, verifier: Verifier, steps: Steps) -> None:
        self.verifier, self.steps = verifier, steps
        self.before, self.after = steps.rings[:-1], steps.rings[1:]
        self.numbers = steps.first + np.arange(len(self.before))
        self.discrete, self.states = verifier.discrete, verifier.states
        self.scheme, self.widths = verifier.scheme, verifier.widths
        self.ratio = steps.signals[:, :1]
        self.cells = np.s_[:, : self.discrete.cells]

    def _fluxes(self, rings: Array) -> Array:
        return self.scheme.fluxes(rings, self.steps.signals)

    def _change(self, fluxes: Array) -> Array:
        return self.ratio * self.scheme.scales * self.scheme.differences(fluxes)

    def _imbalance(self, gains: Array, fluxes: Array) -> Array:
        """The mean of `gains` that `fluxes` through the boundary do not account for."""
        inflow = 0.0 if self.discrete.grid.periodic else fluxes[:, -1] - fluxes[:, -2]
        total = (self.widths * gains[self.cells]).sum(axis=1)
        return (total - self.ratio[:, 0] * self.discrete.limit.dx * inflow) / self.widths.sum()

    def _entropy_fluxes(self, c: Array) -> Array:
        return self._fluxes(np.maximum(self.before, c)) - self._fluxes(np.minimum(self.before, c))

    def mass(self) -> Array:
        fluxes = self._fluxes(self.before)
        if self.discrete.order == 2:
            fluxes = 0.5 * (fluxes + self._fluxes(self.before - self._change(fluxes)))
        return np.abs(self._imbalance(self.after - self.before, fluxes))

    def bounds(self) -> Array:
        lower, upper = self.states.bounds
        return np.maximum(lower - self.after, self.after - upper)[self.cells]

    def time_continuity(self) -> Array:
        """Each step changes u by no more than the last, beyond what crosses the boundary."""
        known = self.verifier.previous
        previous = np.vstack([self.before[0] if known is None else known, self.before[:-1]])
        last_change = (
            self.steps.lengths[:, None] / self.discrete.dt * np.abs(self.before - previous)
        )
        growth = np.abs(self.after - self.before) - last_change
        return np.append(
            self._imbalance(growth, self._entropy_fluxes(previous))[known is None :], 0
        )

    def _entropy(self, c: Array) -> Array:
        """|u' - c| - |u - c| + λ ΔQ."""
        production = np.abs(self.after - c) - np.abs(self.before - c)
        return production + self._change(self._entropy_fluxes(c))

    def _compared(self, check: str) -> float:
        """Each step takes the next few of the check's comparison states."""
        comparisons = self.verifier.comparisons[check]
        worst = 0.0
        for turn in range(min(_STATES_PER_STEP, len(comparisons))):
            rows = (_STATES_PER_STEP * self.numbers + turn) % len(comparisons)
            states = np.array([comparisons[row].state for row in rows])
            cells = np.array([comparisons[row].cells for row in rows])
            worst = np.max(self._entropy(states), where=cells, initial=worst)
        return worst

    @cached_property
    def _constants(self) -> list[tuple[Array, Array]]:
        """Constants c that cover the values of u ever more densely, each with its residual."""
        u = self.before[self.cells]
        low, high = u.min(axis=1, keepdims=True), u.max(axis=1, keepdims=True)
        found = []
        for turn in range(_STATES_PER_STEP):
            shares = (turn + self.numbers[:, None] * _GOLDEN % 1) / _STATES_PER_STEP
            c = (low + shares * (high - low)).clip(*self.states.bounds)
            found.append((c, self._entropy(c)))
        return found

    def kruzhkov(self) -> float:
        worst = 0.0
        for c, residual in self._constants:
            level = (c == np.roll(c, 1, axis=1)) & (c == np.roll(c, -1, axis=1))
            worst = np.max(residual, where=level & self.states.away_from_interfaces, initial=worst)
        return worst

    def adapted_btk(self) -> float:
        return self._compared("adapted_btk")

    def adapted_kt(self) -> list[float]:
        """With a term for a comparison state that the scheme does not keep."""
        residuals = [
            (residual + np.sign(self.after - c) * self._change(self._fluxes(c)))[self.cells].max()
            for c, residual in self._constants
        ]
        return [*residuals, self._compared("adapted_kt")]

    def adapted_gtv(self) -> float:
        return self._compared("adapted_gtv")

    def tv_beta(self) -> Array:
        beta = self.verifier.beta(self.steps.rings[self.cells])
        variations = [total_variation(row, self.discrete.grid.periodic) for row in beta]
        # Rounding in each cell adds to the sum, and beta may be on another scale than u.
        size = max(1.0, self.discrete.cells / 1000) * max(
            1.0, np.abs(beta).max() / self.verifier.scale
        )
        return np.diff(variations) / size
