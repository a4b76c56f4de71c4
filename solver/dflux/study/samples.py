"""One sample of an ensemble, in the form in which it can be pooled with the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dflux.analysis.columns import MEASURED, Gauge, InEnsemble, StateColumn
from dflux.arrays import Array
from dflux.problem.grid import Grid, divide_by_width
from dflux.problem.probes import probe_times
from dflux.store.datasets import Pooling, declared
from dflux.store.records import Record
from dflux.study.assessment import notes_of
from dflux.study.plan import Plan

AVERAGED_COLUMNS = [
    column
    for column in MEASURED
    if isinstance(column, StateColumn) and column.in_ensemble is InEnsemble.MEAN_OF_SAMPLES
]

_CURVE_TIMES = 1001  # even times, to which the samples' own are interpolated


class Sample(NamedTuple):
    """Its arrays end to end, and facts that JSON can hold. `facts["shapes"]` parts them again.
    The arrays are its datasets, and each of `AVERAGED_COLUMNS` against t, under its key. If it
    stopped early they are NaN from then on, as are their axes of time."""

    values: Array
    facts: dict[str, Any]


def common_grid(plans: Sequence[Plan]) -> Grid:
    """Even cells over the domain, as many as the config asks for."""
    problem = plans[0].problem
    counts: tuple[int, ...] = (max(sum(plan.own.counts) for plan in plans),)
    if problem.settings.grid.dx:
        counts = divide_by_width(problem.domain, problem.settings.grid.dx)
    return Grid(problem.domain, counts, periodic=problem.periodic)


def as_sample(plan: Plan, record: Record, common: Grid) -> Sample:
    """A solved level. Cell values are averaged over the common cells, which keeps their
    integral."""
    problem, progress = plan.problem, record.progress
    grid, times = problem.grid(plan.own.counts), np.array(progress.times(problem.times))
    own: dict[str, Any] = {"t": times, "u": record.snapshots, **progress.arrays}
    planned = {"t": np.array(problem.times), "probe_t": probe_times(problem.settings)}
    curve_times = np.linspace(0, problem.times[-1], _CURVE_TIMES)
    arrays = {}
    for name, dataset in declared(own).items():
        values, axis = own[name], name if dataset.is_axis else dataset.axes[0]
        if dataset.pooling is Pooling.NOT_POOLED:
            continue
        if dataset.pooling is Pooling.ON_COMMON_CELLS:
            values = np.array([common.averages(grid.profile(row).averages) for row in values])
        elif dataset.pooling is Pooling.AT_COMMON_TIMES:
            values = np.interp(curve_times, own[axis], values, right=np.nan)
        arrays[name] = _padded(values, own[axis], planned[axis]) if axis in planned else values
    gauge = Gauge(problem, grid)
    for column in AVERAGED_COLUMNS:
        values = np.array([column.measure(gauge, u) for u in record.snapshots])
        arrays[column.key] = _padded(values, times, planned["t"])
    facts = {
        "shapes": {name: list(values.shape) for name, values in arrays.items()},
        "steps": progress.steps,
        "seconds": progress.seconds,
        "quantities": progress.quantities,
        "stopped_at": progress.stopped_at,
        "notes": notes_of(plan, record),
    }
    return Sample(np.concatenate([values.ravel() for values in arrays.values()]), facts)


def _padded(values: Array, times: Array, planned: Array) -> Array:
    """With a row for each planned time: its own if it has one at that time, and otherwise NaN."""
    if np.array_equal(times, planned):
        return values
    reached = np.count_nonzero(times[: len(planned)] == planned[: len(times)])
    padded = np.full((len(planned), *values.shape[1:]), np.nan)
    padded[:reached] = values[:reached]
    return padded
