"""The public results: what is stored, together with the ways to look at it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dflux.report import notebook
from dflux.store.datasets import LevelArrays
from dflux.store.result import StoredResult, read_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Solution(LevelArrays):
    """One grid's snapshots: `u[i, j]` is the value at time `t[i]` in the cell centred on `x[j]`.

    `u_ref` is the reference in the same shape, for a stored result that has one. The `probe_`
    arrays are those of a level's file, and None without `[probes]`. `notes` are its warnings.

    `quantities` has each of the config's by name: a number, or None if it has no value; a curve,
    as an array over the times `curve_t`; or a field, in the shape of u. For each `[[measured]]`,
    `measured` has the model's values where the data lie, and `misfit` their root-mean-square
    distance from the data. `stopped_at` is the time at which `time.until` held, if it did.
    """

    def __repr__(self) -> str:
        return notebook.describe(self)

    def plot(self, t: float | Sequence[float] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws u against x at the snapshots `t`, by default up to six, and returns the axes."""
        return notebook.plot(self, t, ax)

    def to_xarray(self) -> Any:
        """The arrays as an xarray.Dataset, under the same names."""
        return notebook.to_xarray(self)


class Result(StoredResult):
    """The folder `path` of one finished case, and the contents of its summary.json."""

    def solution(self, cells: int | None = None) -> Solution:
        """Reads the level with this many cells; by default the finest. Of an ensemble, it
        reads the mean."""
        return Solution(**vars(super().solution(cells)))

    def plot(
        self, name: str | None = None, *, vertical: bool = False, paths: bool = False
    ) -> Figure:
        """The figure that `dflux plot` saves under this name; by default the most telling."""
        return notebook.figure([self], name, vertical, paths)

    def _repr_html_(self) -> str:
        return notebook.result_html(self.summary)


class ResultList(list[Result]):
    """The results of a sweep or of several configs: a list that shows its table in a notebook."""

    @classmethod
    def of(cls, stored: Iterable[StoredResult]) -> ResultList:
        return cls(Result(each.path, each.summary) for each in stored)

    def plot(self, name: str | None = None, *, vertical: bool = False) -> Figure:
        """The figure of them all that `dflux plot` saves under this name; by default the most
        telling."""
        return notebook.figure(self, name, vertical, paths=False)

    def _repr_html_(self) -> str:
        return notebook.results_html([result.summary for result in self])


def load_result(path: str | os.PathLike[str]) -> Result | ResultList:
    """The result in a folder that `run` wrote; for a sweep, a list with one for each case.
    It warns if a sweep is incomplete, or mixes two runs."""
    found = read_results(Path(path))
    return ResultList.of(found) if isinstance(found, list) else Result(found.path, found.summary)
