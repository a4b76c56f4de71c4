"""The figures of a snapshot, and observed orders of convergence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dflux.arrays import Array, blocks
from dflux.flux.roots import bisect
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, X
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem

Figures = dict[str, Any]

_ROUNDING = 1e-12  # an error below this, relative to |u| times the length, has no order


def total_variation(values: Array, periodic: bool) -> float:
    inner = sum(
        float(np.abs(np.diff(values[part.start : part.stop + 1])).sum())
        for part in blocks(len(values))
    )
    return inner + periodic * abs(float(values[0] - values[-1]))


class Gauge:
    """Measures snapshots on one grid. Errors keep to the study's window; the rest do not."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.grid = grid
        self.weights = grid.weights()
        window, beta = problem.settings.study.window, problem.settings.flux.beta
        self.judged = self.weights if window is None else grid.weights(window)
        self.masses = self.weights
        if problem.equation.capacity:
            self.masses = self.weights * problem.equation.capacities(grid)
        self.beta = None if beta is None else Function(beta, [U, X])

    def errors(self, u: Array, reference: Array) -> tuple[float, float]:
        """The L1 and maximum errors."""
        l1 = linf = 0.0
        for part in blocks(len(u)):
            errors, weights = np.abs(u[part] - reference[part]), self.judged[part]
            counted = weights > 1e-9 * self.grid.dx
            l1 += float((errors * weights)[counted].sum())
            linf = max(linf, float(errors[counted].max(initial=0.0)))
        return l1, linf

    def figures(self, t: float, u: Array, reference: Array | None) -> Figures:
        l1, linf = (None, None) if reference is None else self.errors(u, reference)
        tv_beta = None
        if self.beta:
            tv_beta = total_variation(self.beta(u, self.grid.centres()), self.grid.periodic)
        return {
            "t": t,
            "l1": l1,
            "order": None,
            "linf": linf,
            "tv": total_variation(u, self.grid.periodic),
            "tv_beta": tv_beta,
            "mass": sum(float((u[part] * self.masses[part]).sum()) for part in blocks(len(u))),
            "min": float(u.min()),
            "max": float(u.max()),
        }


def noise_floor(problem: Problem, figures: Figures) -> float:
    length = problem.domain[1] - problem.domain[0]
    return _ROUNDING * length * max(abs(figures["min"]), abs(figures["max"]))


def order_from_errors(errors: Sequence[float], widths: Sequence[float]) -> float | None:
    """p, if the errors on two grids are C h^p."""
    if widths[0] == widths[1]:
        return None
    return math.log(errors[0] / errors[1]) / math.log(widths[0] / widths[1])


def order_from_differences(errors: Sequence[float], widths: Sequence[float]) -> float | None:
    """p, if the differences between three successive grids are C (h_i^p - h_{i+1}^p)."""
    coarse, fine = math.log(widths[0] / widths[1]), math.log(widths[1] / widths[2])
    if math.isclose(coarse, fine, rel_tol=1e-12):
        return order_from_errors(errors, widths)
    wanted = errors[0] / errors[1]
    order = bisect(
        lambda p: np.expm1(p * coarse) / -np.expm1(-p * fine) < wanted, np.array(-9.7), np.array(20)
    )[1][0]
    return float(order) if -9.6 < order < 19.9 else None
