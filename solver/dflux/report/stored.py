"""A stored result, with all that its figures need to know of it."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.config.sweep import shown
from dflux.problem.problem import Problem
from dflux.report import tables
from dflux.report.canvas import spread
from dflux.report.comparison import case_heading
from dflux.report.detail import busy_cells, coarsened, linear_below, span_of
from dflux.report.labels import Labels
from dflux.report.layout import PageLayout
from dflux.store.level_file import open_level
from dflux.store.result import StoredResult
from dflux.store.summary import LevelSummary
from dflux.study.history import CELLS, TIMES, History, solved_again, stored_problem

_ENOUGH_SNAPSHOTS = 40  # With fewer, the x-t plane shows stripes and no waves.
_FEW_CELLS = 24


class Subject:
    """The result that a figure is about.

    With `vertical`, x runs up and down the page. Figures have no title unless `titled`.
    """

    def __init__(self, result: StoredResult, vertical: bool = False, titled: bool = True) -> None:
        self.result, self.summary, self.titled = result, result.summary, titled
        self.is_ensemble = "ensemble" in self.summary
        self.labels = Labels.of(self.summary.get("labels", {}))
        self.layout = PageLayout.of(vertical, self.labels)

    @property
    def solution_dataset(self) -> str:
        return "mean" if self.is_ensemble else "u"

    @property
    def swept_values(self) -> str:
        """The values of a sweep's keys in this case, as in "k = 2, dx = 0.1"."""
        varied = self.summary["varied"].items()
        return ", ".join(case_heading(key, shown(value)) for key, value in varied)

    @property
    def config_title(self) -> str:
        if not self.titled:
            return ""
        return self.summary["title"] or self.summary["name"]

    @property
    def title(self) -> str:
        if self.titled and self.swept_values:
            return f"{self.config_title} ({self.swept_values})"
        return self.config_title

    @property
    def few_snapshots(self) -> bool:
        return len(self.result.levels[-1]["snapshots"]) < _ENOUGH_SNAPSHOTS

    @property
    def shows_waves(self) -> bool:
        """Whether there is an x-t plane to draw. An ensemble is not solved again, and a run that
        stopped at its start has no length in time."""
        if self.is_ensemble:
            return not self.few_snapshots
        return len(self.result.levels[-1]["snapshots"]) > 1

    def open(self, level: LevelSummary | None = None) -> AbstractContextManager[Any]:
        """The file of a level; by default the finest."""
        return open_level(self.result.path / (level or self.result.levels[-1])["file"])

    def datasets(self, prefix: str) -> dict[str, Array]:
        """Those of the finest level whose names start with `prefix`, by the rest of the name."""
        with self.open() as file:
            names = [name for name in file if name.startswith(prefix)]
            return {name.removeprefix(prefix): file[name][...] for name in names}

    @cached_property
    def linear_below(self) -> float | None:
        """The state above which the scale of u is logarithmic; None if it is linear throughout."""
        with self.open() as file:
            final = file[self.solution_dataset][-1]
            return linear_below(file["x"][...], final, self.summary["interfaces"])

    @cached_property
    def problem(self) -> Problem | None:
        """None if the config no longer loads; and for an ensemble, which is many problems."""
        return None if self.is_ensemble else stored_problem(self.result)

    @cached_property
    def solved_again(self) -> History | None:
        return None if self.is_ensemble else solved_again(self.result, self._cells_to_show())

    def _cells_to_show(self) -> int:
        """A feature that is a few cells wide is an effect of the grid, so it is shown on the
        config's own grid. Otherwise there are enough cells to resolve the part that is drawn."""
        with self.open() as file:
            busy = busy_cells(file["u"][spread(len(file["t"]), 4)])
        drawn, cells = busy.stop - busy.start, self.result.levels[-1]["cells"]
        if drawn < min(_FEW_CELLS, cells):
            return tables.own_level(self.summary)["cells"]
        return min(CELLS * cells // drawn, 4 * CELLS)

    @cached_property
    def history(self) -> History:
        """The solution at many times, if that is to be had quickly."""
        if self.few_snapshots and self.solved_again:
            return self.solved_again
        with self.open() as file:
            rows, group = spread(len(file["t"]), TIMES), max(1, len(file["x"]) // (2 * CELLS))

            def read(name: str) -> Array:
                return np.array([coarsened(file[name][row], group) for row in rows])

            names = [] if self.is_ensemble else self.summary.get("fields", [])
            fields = {name: read(f"field_{name}") for name in names}
            edges = np.append(file["x_edges"][:-1:group], file["x_edges"][-1])
            return History(edges, file["t"][...][rows], read(self.solution_dataset), fields)

    @cached_property
    def ends_as_it_began(self) -> bool:
        """Whether the stored snapshots miss all that happened, as when a queue comes and goes."""
        if self.is_ensemble or len(self.result.levels[-1]["snapshots"]) > 2:
            return False
        u = self.history.u
        return bool(np.abs(u[-1] - u[0]).max() < 0.02 * span_of(u))
