"""The CSV tables of a result, at full precision."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.config.sweep import shown
from dflux.errors import one_line
from dflux.store.level_file import PROBE_FIELDS

Summary = dict[str, Any]
Row = dict[str, Any]

COLUMNS = ("t", "cells", "dx", "dt", "steps", "l1", "order", "linf", "tv", "tv_beta", "mass")


def for_csv(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    text = one_line(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def columns_of(summary: Summary) -> tuple[str, ...]:
    """An ensemble has the figures of its mean, and the integrals of its spread."""
    return (*COLUMNS, "std", "mean_error") if "ensemble" in summary else COLUMNS


def rows_of(summary: Summary) -> Iterator[Row]:
    """A row for each time and level, from the first time and the coarsest grid."""
    for figures in zip(*(level["snapshots"] for level in summary["levels"])):
        for level, snapshot in zip(summary["levels"], figures):
            row = level | snapshot
            yield {column: row[column] for column in columns_of(summary)}


def to_csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(for_csv, columns))
    for row in rows:
        cells = (row.get(column) for column in columns)
        writer.writerow(
            cell if isinstance(cell, int | float | None) else for_csv(shown(cell)) for cell in cells
        )
    return text.getvalue()


def probes_csv(arrays: Mapping[str, Array]) -> str:
    """A row for each time and probe. The flux at t = 0, which does not exist, is left empty."""
    t, x = arrays["probe_t"], arrays["probe_x"]
    columns = {"t": t[:, None], "x": x[None, :]}
    for name in PROBE_FIELDS:
        columns[name.removeprefix("probe_")] = arrays[name].reshape(len(t), -1)
    table = np.stack(np.broadcast_arrays(*columns.values()), axis=-1).reshape(-1, len(columns))
    lines = (",".join(map(repr, row.tolist())).replace("nan", "") for row in table)
    return "\n".join([",".join(columns), *lines, ""])


def sweep_csv(summaries: Sequence[Summary]) -> str:
    varied = dict.fromkeys(key for summary in summaries for key in summary["varied"])
    columns = dict.fromkeys(["case", *varied, *COLUMNS, "title"])
    rows = (
        {"case": summary["case"], "title": summary["title"]} | summary["varied"] | row
        for summary in summaries
        for row in rows_of(summary)
    )
    return to_csv(list(columns), rows)
