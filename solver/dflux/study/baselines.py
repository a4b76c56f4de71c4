"""Comparing a config's tables with the ones stored for it."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dflux import limits
from dflux.config.text import read_text
from dflux.files import write_text
from dflux.store.csv_tables import Row, columns_of, original_columns, rows_of, to_csv
from dflux.store.folder import writing_to
from dflux.store.result import StoredResult

_UPDATE = "if the change is meant, run dflux check --update"


@dataclass(frozen=True)
class Change:
    """One number that moved."""

    row: str
    column: str
    expected: float | None
    got: float | None

    @property
    def relative(self) -> float | None:
        if self.expected is None or self.got is None or self.expected == 0:
            return None
        return (self.got - self.expected) / abs(self.expected)

    def cells(self) -> list[str]:
        values = ["none" if v is None else repr(float(v)) for v in (self.expected, self.got)]
        change = "-" if self.relative is None else f"{self.relative:+.2e}"
        return [self.row, self.column, *values, change]

    def __str__(self) -> str:
        return "{}: {} expected {}, got {}, relative change {}".format(*self.cells())


@dataclass
class BaselineVerdict:
    """`rows` were compared, in all columns but those that are newer than the baseline."""

    name: str
    problems: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    rows: int = 0
    newer_columns: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not (self.problems or self.changes)


def _rows(results: Sequence[StoredResult]) -> list[Row]:
    return [
        {"case": result.summary["case"] or ""} | row
        for result in results
        for row in rows_of(result.summary)
    ]


def _columns(results: Sequence[StoredResult]) -> list[str]:
    return list(dict.fromkeys(key for result in results for key in columns_of(result.summary)))


def update(path: Path, results: Sequence[StoredResult]) -> None:
    columns = _columns(results)
    if results[0].summary["case"]:
        columns.insert(0, "case")
    with writing_to(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, to_csv(columns, _rows(results)))


def _read(path: Path, required: Sequence[str]) -> tuple[list[str], list[Row]]:
    """Its columns of numbers, and its rows. Raises ValueError if it is no baseline."""
    reader = csv.DictReader(read_text(path, limits.CSV_BYTES).split("\n"))
    columns = [column for column in reader.fieldnames or [] if column != "case"]
    if missing := [column for column in required if column not in columns]:
        raise ValueError(f"it has no column {', '.join(missing)}")
    rows = []
    for row in reader:
        not_numbers = ValueError(f"line {reader.line_num} is not a full row of numbers")
        if None in row or None in row.values():  # it has more cells than headings, or fewer
            raise not_numbers
        try:
            numbers = {key: float(row[key]) if row[key].strip() else None for key in columns}
        except ValueError:
            raise not_numbers from None
        if numbers["t"] is None or numbers["cells"] is None:
            raise not_numbers
        rows.append({"case": row.get("case") or ""} | numbers)
    return columns, rows


def _label(row: Row) -> str:
    """The time of a stop is a result, which may move within the tolerance, so it names no row."""
    time = "stop" if row["t"] == row.get("stopped_at") else f"{row['t']:.12g}"
    return f"{row['case']} t={time} cells={row['cells']:.0f}".strip()


def _agree(expected: float | None, got: float | None, rtol: float, atol: float) -> bool:
    if expected is None or got is None:
        return expected is got
    return math.isfinite(expected) and abs(got - expected) <= atol + rtol * abs(expected)


def compare(
    path: Path, results: Sequence[StoredResult], rtol: float, atol: float
) -> BaselineVerdict:
    """A number passes if |got - expected| <= atol + rtol |expected|. The baseline may lack a
    column that was added after it was written, but the run must have all of the baseline's."""
    name = path.stem
    if not path.exists():
        cure = "make it with dflux check --update"
        return BaselineVerdict(name, [f"the baseline {path} is missing; {cure}"])
    try:
        stored_columns, stored = _read(path, original_columns(results[0].summary))
    except (ValueError, csv.Error) as error:
        return BaselineVerdict(name, [f"the baseline {path} cannot be read: {error}; restore it"])
    columns = _columns(results)
    shared = [column for column in columns if column in stored_columns]
    verdict = BaselineVerdict(name, newer_columns=[key for key in columns if key not in shared])
    for column in stored_columns:
        if column not in shared:
            verdict.problems.append(f"the column {column} is missing from the run; {_UPDATE}")
    fresh = {_label(row): row for row in _rows(results)}
    for expected in stored:
        label = _label(expected)
        if (got := fresh.pop(label, None)) is None:
            verdict.problems.append(f"the row {label} is missing from the run; {_UPDATE}")
            continue
        verdict.rows += 1
        for column in shared:
            if not _agree(expected[column], got.get(column), rtol, atol):
                verdict.changes.append(Change(label, column, expected[column], got.get(column)))
    for label in fresh:
        verdict.problems.append(f"the row {label} is extra: not in the baseline; {_UPDATE}")
    return verdict
