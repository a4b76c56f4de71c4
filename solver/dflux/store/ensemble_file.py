"""ensemble.h5: the statistics of the solution and of the probes, and the sampled values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.store.level_file import PROBE_AXES, PROBE_FIELDS, new_file

ENSEMBLE = "ensemble.h5"
QUANTILES = (0.05, 0.5, 0.95)

_FIELDS = {"u": ("t", "x"), **PROBE_FIELDS}


def _dataset(field: str, statistic: str) -> str:
    return statistic if field == "u" else f"{field}_{statistic}"


def write_ensemble(
    path: Path,
    config: str,
    axes: Mapping[str, Array],
    statistics: Mapping[str, Mapping[str, Array]],
    sampled: Mapping[str, Any],
) -> None:
    """`statistics` holds those of each field by name, and `sampled` a value for each sample."""
    arrays = [*axes.values(), *(each for field in statistics.values() for each in field.values())]
    with new_file(path, config, sum(map(np.size, [*arrays, *sampled.values()]))) as file:
        for name, points in axes.items():
            file.axis(name, points)
        file.axis("quantile", np.array(QUANTILES))
        file.axis("sample", np.arange(len(sampled["replicate"])))
        for field in filter(statistics.__contains__, _FIELDS):
            for statistic, values in statistics[field].items():
                over = ("quantile",) * (statistic == "quantiles") + _FIELDS[field]
                file.field(_dataset(field, statistic), over, data=values)
        for key, values in sampled.items():
            file.field(key, ["sample"], "i8" if key == "replicate" else "f8", data=values)


def means(file: Any) -> dict[str, Any]:
    """The means of an open file, under the names that a level's file has."""
    names = {name: name for name in ("x", "x_edges", "t", *PROBE_AXES)}
    names |= {field: _dataset(field, "mean") for field in _FIELDS}
    return {name: file[stored] for name, stored in names.items() if stored in file}
