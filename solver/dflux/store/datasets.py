"""The datasets of a level's file, each declared once.

Level files, ensembles, `Solution` and its xarray all loop over these declarations. A new dataset
is one entry in `DATASETS`, and a field of `LevelArrays` if programs are to get it by that name.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any, Self

import numpy as np

from dflux.arrays import Array


class Pooling(Enum):
    """How an ensemble combines a dataset of its samples."""

    SHARED = auto()  # it is an axis, and the same in all
    ON_COMMON_CELLS = auto()  # statistics, once it is averaged onto the ensemble's cells
    POINTWISE = auto()  # statistics of each entry
    AT_COMMON_TIMES = auto()  # statistics, once it is interpolated to the ensemble's times
    NOT_POOLED = auto()


@dataclass(frozen=True)
class Dataset:
    """`pattern` is a regular expression for its name, and `axes` may refer to the groups of that.
    A dataset with no axes is itself an axis. An axis that is no dataset numbers the entries.
    `label` is the key of `[labels]` that describes it."""

    pattern: str
    axes: tuple[str, ...]
    pooling: Pooling
    label: str | None = None

    @property
    def is_axis(self) -> bool:
        return not self.axes


DATASETS = [
    Dataset("t", (), Pooling.SHARED, label="t"),
    Dataset("x", (), Pooling.SHARED, label="x"),
    Dataset("x_edges", (), Pooling.SHARED),
    Dataset("u", ("t", "x"), Pooling.ON_COMMON_CELLS, label="u"),
    Dataset("u_ref", ("t", "x"), Pooling.NOT_POOLED, label="u"),
    Dataset("probe_t", (), Pooling.SHARED, label="t"),
    Dataset("probe_x", (), Pooling.SHARED, label="x"),
    Dataset("probe_u", ("probe_t", "probe_x"), Pooling.POINTWISE, label="u"),
    Dataset("probe_flux", ("probe_t", "probe_x"), Pooling.POINTWISE, label="flux"),
    Dataset("probe_passed", ("probe_t", "probe_x"), Pooling.POINTWISE),
    Dataset("probe_mass", ("probe_t",), Pooling.POINTWISE),
    Dataset("probe_waiting", ("probe_t",), Pooling.POINTWISE),
    Dataset("front_(x0|t0|x1|t1|left|right)", ("front",), Pooling.NOT_POOLED),
    Dataset("queue_x", (), Pooling.NOT_POOLED, label="x"),
    Dataset("queues", ("t", "queue_x"), Pooling.NOT_POOLED),
    Dataset("field_(.+)", ("t", "x"), Pooling.ON_COMMON_CELLS, label=r"\1"),
    Dataset("curve_t", (), Pooling.AT_COMMON_TIMES, label="t"),
    Dataset("curve_(.+)", ("curve_t",), Pooling.AT_COMMON_TIMES, label=r"\1"),
    # The model's values where a measurement was taken; and those places, and the readings.
    Dataset(r"measured_(\d+)", (r"measured_\1_point",), Pooling.POINTWISE),
    Dataset(r"measured_(\d+)_(at|data)", (r"measured_\1_point",), Pooling.NOT_POOLED),
]


def declared(names: Iterable[str]) -> dict[str, Dataset]:
    """The declarations of those names that have one, in the order of `DATASETS`, and with the
    groups of their patterns filled in."""
    found: dict[str, Dataset] = {}
    names = list(names)
    for dataset in DATASETS:
        for name in names:
            if name not in found and (match := re.fullmatch(dataset.pattern, name)):
                axes = tuple(match.expand(axis) for axis in dataset.axes)
                label = match.expand(dataset.label) if dataset.label else None
                found[name] = Dataset(name, axes, dataset.pooling, label)
    return found


@dataclass(frozen=True, eq=False)
class LevelArrays:
    """The datasets of one level, in memory."""

    x: Array
    x_edges: Array
    t: Array
    u: Array
    u_ref: Array | None = None
    probe_x: Array | None = None
    probe_t: Array | None = None
    probe_u: Array | None = None
    probe_passed: Array | None = None
    probe_flux: Array | None = None
    probe_mass: Array | None = None
    probe_waiting: Array | None = None
    notes: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    quantities: dict[str, Any] = field(default_factory=dict)
    curve_t: Array | None = None
    stopped_at: float | None = None
    measured: tuple[Array, ...] = ()
    misfit: tuple[float | None, ...] = ()

    @classmethod
    def of(
        cls, datasets: Mapping[str, Any], numbers: Mapping[str, float | None], **others: Any
    ) -> Self:
        """From arrays by their names in a file, or from the open file itself. `numbers` are the
        quantities that are no arrays, and `others` the attributes that are none."""
        attributes = {each.name for each in fields(cls)}
        quantities: dict[str, Any] = dict(numbers)
        arrays, measured = {}, {}
        for name in declared(datasets):
            kind, _, rest = name.partition("_")
            if name in attributes:
                arrays[name] = datasets[name][...]
            elif kind in ("field", "curve"):
                quantities[rest] = datasets[name][...]
            elif kind == "measured" and rest.isdigit():
                measured[int(rest)] = datasets[name][...]
        in_order = tuple(measured[index] for index in sorted(measured))
        return cls(**arrays, quantities=quantities, measured=in_order, **others)

    def datasets(self) -> dict[str, Array]:
        """Its arrays, by their names in a file."""
        held = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in self.quantities.items():
            if np.ndim(value) > 0:
                held[f"curve_{name}" if np.ndim(value) == 1 else f"field_{name}"] = value
        return {name: held[name] for name in declared(held)}
