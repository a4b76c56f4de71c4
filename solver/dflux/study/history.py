"""A stored result at enough times to show its waves. A result seldom has that many snapshots, so
its config is solved again, on a grid no finer than a picture needs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import tomli

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.config.tables.measured import MeasuredTable
from dflux.errors import ConfigError, RunError
from dflux.problem.grid import divide_by_count
from dflux.problem.problem import Problem
from dflux.store.datasets import LevelArrays
from dflux.store.result import StoredResult
from dflux.study.levels import Level
from dflux.study.solve import solve_level

TIMES, CELLS = 400, 800  # This is about what a printed figure resolves.
_QUICK_UPDATES = 2e9

Line = tuple[Array, Array]  # Times or places, and the values there.


@dataclass(frozen=True)
class History:
    """The states `u[t, x]` between the cell `edges`, and each field of [quantities] likewise."""

    edges: Array
    t: Array
    u: Array
    fields: dict[str, Array] = field(default_factory=dict)

    @property
    def x(self) -> Array:
        return 0.5 * (self.edges[:-1] + self.edges[1:])


def _problem(result: StoredResult, tables: dict[str, Any]) -> Problem | None:
    with suppress(ConfigError):
        return Problem(Case(result.summary["name"], tables))
    return None


def stored_problem(result: StoredResult) -> Problem | None:
    """None if the config no longer loads, as when its large data file has gone."""
    return _problem(result, tomli.loads(result.config()))


def coarser_level(result: StoredResult, problem: Problem, most_cells: int) -> Level:
    """The result's finest level, or a coarser one if that has too many cells."""
    finest = result.levels[-1]
    # A staggered grid has one cell more than it has divisions.
    extra = problem.grid((1,) * len(problem.stretches)).cells - len(problem.stretches)
    divisions = finest["cells"] - extra
    fewer = min(divisions, max(most_cells - extra, 4 * len(problem.stretches)))
    counts = divide_by_count(problem.knots, fewer)
    if delta := finest.get("delta"):
        return Level(counts, delta * divisions / fewer)
    return Level(counts)


def _solved(result: StoredResult, tables: dict[str, Any], most_cells: int) -> LevelArrays | None:
    """The solution of the changed config `tables`. None if that would be slow, or fails."""
    problem, finest = _problem(result, tables), result.levels[-1]
    if problem is None:
        return None
    level = coarser_level(result, problem, most_cells)
    coarsening = sum(level.counts) / finest["cells"]
    if finest["cells"] * finest["steps"] * coarsening**2 > _QUICK_UPDATES:
        return None
    with suppress(ConfigError, RunError):
        return solve_level(problem, level, threads=1)
    return None


def solved_again(result: StoredResult, most_cells: int) -> History | None:
    """The solution at TIMES even intervals, up to the time at which the run stopped."""
    tables = tomli.loads(result.config())
    tables["time"]["snapshots"] = TIMES
    if stopped_at := result.levels[-1].get("stopped_at"):
        tables["time"]["end"] = stopped_at
        del tables["time"]["until"]
        for may_lie_beyond in ("measured", "exact"):
            tables.pop(may_lie_beyond, None)
    solution = _solved(result, tables, most_cells)
    if solution is None:
        return None
    fields = {name: solution.quantities[name] for name in result.summary.get("fields", [])}
    return History(solution.x_edges, solution.t, solution.u, fields)


def between_readings(result: StoredResult, measured: Sequence[MeasuredTable]) -> dict[int, Line]:
    """For each measured curve or field, by its number, the model at all times or places. A result
    stores the model only where the data lie."""
    tables = tomli.loads(result.config())
    names = {index: f"measured_line_{index}" for index in range(len(measured))}
    added = {name: measured[index].quantity for index, name in names.items()}
    tables["quantities"] = tables.get("quantities", {}) | added
    tables["time"]["snapshots"] = sorted({each.t for each in measured if each.t}) or 1
    solution = _solved(result, tables, 4 * CELLS)
    if solution is None:
        return {}
    lines = {}
    for index, name in names.items():
        values, t = solution.quantities[name], measured[index].t
        if not isinstance(values, np.ndarray):
            continue
        if values.ndim == 1 and solution.curve_t is not None:
            lines[index] = solution.curve_t, values
        elif values.ndim == 2 and t is not None and t <= solution.t[-1]:
            lines[index] = solution.x, values[np.argmin(np.abs(solution.t - t))]
    return lines
