"""A stored result, with what its config adds to the figures."""

from __future__ import annotations

from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import tomli

from dflux.analysis.theorems import coverage, coverage_lines
from dflux.arrays import Array
from dflux.config.case import Case
from dflux.config.sweep import shown
from dflux.errors import ConfigError, RunError
from dflux.problem.grid import divide_by_count
from dflux.problem.problem import Problem
from dflux.report import tables
from dflux.report.canvas import spread
from dflux.report.comparison import case_heading
from dflux.report.detail import busy_cells, coarsened, linear_below
from dflux.report.labels import Labels
from dflux.store.csv_tables import Row
from dflux.store.level_file import open_level
from dflux.store.result import Result
from dflux.study.levels import Level
from dflux.study.plan import trial
from dflux.study.solve import solve_level

_TIMES, _CELLS = 400, 800  # about what a printed figure resolves
_ENOUGH_SNAPSHOTS = 40
_QUICK_UPDATES = 2e9


class Evolution(NamedTuple):
    """`u[t, x]` at enough times to show the waves, and a note on where it comes from."""

    edges: Array
    t: Array
    u: Array
    origin: str

    @property
    def x(self) -> Array:
        return 0.5 * (self.edges[:-1] + self.edges[1:])


class Stored:
    def __init__(self, result: Result) -> None:
        self.result, self.summary = result, result.summary
        self.is_ensemble = "ensemble" in self.summary
        self.field = "mean" if self.is_ensemble else "u"  # the dataset that holds the solution
        self.labels = Labels.of(self.summary.get("labels", {}))
        self.varied = ", ".join(
            case_heading(k, shown(v)) for k, v in self.summary["varied"].items()
        )
        self.title = self.summary["title"] or self.summary["name"]
        self.title += f" ({self.varied})" * bool(self.varied)

    @cached_property
    def config(self) -> str:
        return self.result.config()

    @property
    def few_snapshots(self) -> bool:
        return len(self.result.levels[-1]["snapshots"]) < _ENOUGH_SNAPSHOTS

    def open(self, level: Row | None = None) -> AbstractContextManager[Any]:
        """The file of a level; by default the finest."""
        return open_level(self.result.path / (level or self.result.levels[-1])["file"])

    @cached_property
    def linear_below(self) -> float | None:
        """From where the scale of u is logarithmic; None if it is linear throughout."""
        with self.open() as file:
            return linear_below(file["x"][...], file[self.field][-1], self.summary["interfaces"])

    def _problem(self, snapshots: int | None = None) -> Problem | None:
        """None if the config no longer loads, as when its large data file has gone; and for an
        ensemble, which is many problems."""
        if self.is_ensemble:
            return None
        settings = tomli.loads(self.config)
        if snapshots:
            settings["time"]["snapshots"] = snapshots
        with suppress(ConfigError):
            return Problem(Case(self.summary["name"], settings))
        return None

    @cached_property
    def problem(self) -> Problem | None:
        return self._problem()

    def _level(self, problem: Problem, most: int) -> tuple[Level, float]:
        """A grid of up to `most` cells, and how much coarser it is than the finest level."""
        finest = self.result.levels[-1]
        extra = problem.scheme.staggered and not problem.periodic
        cells = finest["cells"] - extra
        fewer = min(cells, max(most - extra, 4 * len(problem.stretch_fluxes)))
        delta = finest.get("delta")
        level = Level(divide_by_count(problem.knots, fewer), delta and delta * cells / fewer)
        return level, fewer / cells

    def _cells(self) -> int:
        """What happens within a few cells belongs to the grid, so it is shown on the config's
        own, as the profiles show it. What happens in a small part needs more cells."""
        with self.open() as file:
            busy = busy_cells(file["u"][spread(len(file["t"]), 4)])
        count, cells = busy.stop - busy.start, self.result.levels[-1]["cells"]
        if count < min(24, cells):
            return tables.own_level(self.summary)["cells"]
        return _CELLS * cells // count

    @cached_property
    def solved_again(self) -> Evolution | None:
        """None unless that is quick."""
        finest = self.result.levels[-1]
        if problem := self._problem(_TIMES):
            level, shrink = self._level(problem, min(self._cells(), 4 * _CELLS))
            if finest["cells"] * finest["steps"] * shrink**2 < _QUICK_UPDATES:
                with suppress(ConfigError, RunError):
                    solution = solve_level(problem, level, threads=1)
                    origin = f"solved again on {len(solution.x)} cells"
                    return Evolution(solution.x_edges, solution.t, solution.u, origin)
        return None

    @cached_property
    def evolution(self) -> Evolution:
        """A few stored snapshots show no waves, so the config is then solved again."""
        if self.few_snapshots and self.solved_again:
            return self.solved_again
        with self.open() as file:
            cells, chosen = len(file["x"]), spread(len(file["t"]), _TIMES)
            size = max(1, cells // (2 * _CELLS))
            u = np.array([coarsened(file[self.field][index], size) for index in chosen])
            edges = file["x_edges"][...]
            origin = "the mean, " * self.is_ensemble + f"{len(chosen)} snapshots of {cells} cells"
            return Evolution(
                np.append(edges[:-1][::size], edges[-1]), file["t"][...][chosen], u, origin
            )

    def datasets(self, prefix: str) -> dict[str, Array]:
        """Those of the finest level whose names start with `prefix`, by the rest of the name."""
        with self.open() as file:
            names = [name for name in file if name.startswith(prefix)]
            return {name.removeprefix(prefix): file[name][...] for name in names}

    def theorems(self) -> list[str]:
        if not self.problem:
            return []
        found = coverage(trial(self.problem, self._level(self.problem, _CELLS)[0]))
        return coverage_lines(found)[: max(1, sum(each["covers"] for each in found))]
