"""The columns of a result's tables, each declared once.

The summary, the CSV files, the baselines, the tables for people and the ensembles all loop over
these declarations. A new column is one entry in `MEASURED`, and its key in `store/summary.py`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from dflux.analysis.norms import total_variation
from dflux.arrays import Array, blocks
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, X
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.storage import cell_storage


class Gauge:
    """Measures snapshots on one grid. Errors keep to the study's window; the rest do not."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.grid = grid
        window, beta = problem.settings.study.window, problem.settings.flux.beta
        self.widths = grid.weights()
        self.widths_in_window = self.widths if window is None else grid.weights(window)
        self.storage = cell_storage(problem, grid)
        self.beta = None if beta is None else Function(beta, [U, X])

    def errors(self, u: Array, reference: Array) -> Iterator[tuple[Array, Array]]:
        """|u - reference| in the cells of the window, and their widths, a block at a time."""
        for part in blocks(len(u)):
            widths = self.widths_in_window[part]
            inside = widths > 1e-9 * self.grid.dx
            yield np.abs(u[part] - reference[part])[inside], widths[inside]

    def row(self, u: Array, reference: Array | None) -> dict[str, float | None]:
        """Every measured column of one snapshot. The errors are None without a reference."""
        row: dict[str, float | None] = {}
        for column in MEASURED:
            if isinstance(column, StateColumn):
                row[column.key] = column.measure(self, u)
            else:
                row[column.key] = None if reference is None else column.measure(self, u, reference)
        return row


class InEnsemble(Enum):
    """What a column holds for an ensemble."""

    OF_THE_MEAN = auto()  # it is measured on the mean solution
    MEAN_OF_SAMPLES = auto()  # it is measured on each sample, and averaged
    NOTHING = auto()


@dataclass(frozen=True)
class Column:
    """`key` names it in files, and `heading` or `latex` in tables for people.

    style: the format of its numbers there, or a function that gives the format for a number.
    length_power: its units are those of u, times this power of a length.
    negligible: the share of its natural size, in those units, below which the tables show 0.
    """

    key: str
    heading: str
    style: str | Callable[[float], str]
    latex: str = ""
    length_power: float = 0.0
    negligible: float = 0.0
    in_csv: bool = True


@dataclass(frozen=True, kw_only=True)
class Norm(Column):
    """An error against the reference, which `study.norm` may choose. An ensemble has none."""

    measure: Callable[[Gauge, Array, Array], float]
    negligible: float = 1e-30


@dataclass(frozen=True, kw_only=True)
class StateColumn(Column):
    """A number that one snapshot gives by itself."""

    measure: Callable[[Gauge, Array], float | None]
    in_ensemble: InEnsemble = InEnsemble.OF_THE_MEAN
    negligible: float = 1e-15


def _l1(gauge: Gauge, u: Array, reference: Array) -> float:
    return sum(float((errors * widths).sum()) for errors, widths in gauge.errors(u, reference))


def _l2(gauge: Gauge, u: Array, reference: Array) -> float:
    squares = (float((errors**2 * widths).sum()) for errors, widths in gauge.errors(u, reference))
    return math.sqrt(sum(squares))


def _linf(gauge: Gauge, u: Array, reference: Array) -> float:
    return max(float(errors.max(initial=0.0)) for errors, _ in gauge.errors(u, reference))


def _variation(gauge: Gauge, u: Array) -> float:
    return total_variation(u, gauge.grid.periodic)


def _variation_of_beta(gauge: Gauge, u: Array) -> float | None:
    if gauge.beta is None:
        return None
    return _variation(gauge, gauge.beta(u, gauge.grid.centres()))


def _mass(gauge: Gauge, u: Array) -> float:
    """The integral of the storage b(x, u), which is u unless the equation says otherwise."""
    stored = gauge.storage.means(u)
    return sum(float((stored[part] * gauge.widths[part]).sum()) for part in blocks(len(u)))


def _four_decimals(value: float) -> str:
    return ".4f" if 0.1 <= value < 1e6 or value == 0 else ".4e"


MEASURED: list[Norm | StateColumn] = [
    Norm("l1", "L1", ".5e", "$L^1$ error", length_power=1, measure=_l1),
    Norm("l2", "L2", ".5e", "$L^2$ error", length_power=0.5, measure=_l2),
    Norm("linf", "Linf", ".5e", r"$L^\infty$ error", measure=_linf),
    StateColumn("tv", "TV", _four_decimals, measure=_variation),
    StateColumn(
        "tv_beta",
        "TV(beta)",
        _four_decimals,
        r"TV($\beta$)",
        measure=_variation_of_beta,
        in_ensemble=InEnsemble.NOTHING,
    ),
    StateColumn(
        "mass", "mass", ".8g", length_power=1, measure=_mass, in_ensemble=InEnsemble.MEAN_OF_SAMPLES
    ),
    StateColumn("min", "min", ".6g", in_csv=False, measure=lambda _, u: float(u.min())),
    StateColumn("max", "max", ".6g", in_csv=False, measure=lambda _, u: float(u.max())),
]

# The integrals over x of the ensemble's statistics that have these names.
SPREAD = [
    Column("std", "std (L1)", ".3e", length_power=1, negligible=1e-15),
    Column("mean_error", "mean error (L1)", ".3e", length_power=1, negligible=1e-15),
]

# What says which snapshot a row is of, and what only several levels together can give.
_OTHERS = [
    Column("t", "t", "g"),
    Column("cells", "cells", ".0f"),
    Column("dx", "dx", ".6g", r"$\Delta x$"),
    Column("dt", "mean dt", ".4g", r"mean $\Delta t$"),
    Column("steps", "steps", ".0f"),
    Column("order", "order", ".2f"),
]

COLUMNS: dict[str, Column] = {column.key: column for column in (*_OTHERS, *MEASURED, *SPREAD)}
NORMS = {column.key: column for column in MEASURED if isinstance(column, Norm)}
