"""The CSV tables of a result, at full precision."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from dflux.config.sweep import shown
from dflux.errors import one_line

Summary = dict[str, Any]
Row = dict[str, Any]

COLUMNS = ("t", "cells", "dx", "dt", "steps", "l1", "order", "linf", "tv", "tv_beta", "mass")


def for_csv(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    text = one_line(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def rows_of(summary: Summary) -> Iterator[Row]:
    """A row for each time and level, from the first time and the coarsest grid."""
    for figures in zip(*(level["snapshots"] for level in summary["levels"])):
        for level, snapshot in zip(summary["levels"], figures):
            yield {column: (level | snapshot)[column] for column in COLUMNS}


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


def sweep_csv(summaries: Sequence[Summary]) -> str:
    varied = dict.fromkeys(key for summary in summaries for key in summary["varied"])
    columns = dict.fromkeys(["case", *varied, *COLUMNS, "title"])
    rows = (
        {"case": summary["case"], "title": summary["title"]} | summary["varied"] | row
        for summary in summaries
        for row in rows_of(summary)
    )
    return to_csv(list(columns), rows)
