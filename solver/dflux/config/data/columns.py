"""Gathering the two columns of a sheet, from the rows that count."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from dflux.config.data.cells import NUMBER, is_missing, is_value
from dflux.config.data.deck import DEFAULTED
from dflux.config.data.headings import Selection
from dflux.config.data.request import CellValue, FileRequest
from dflux.config.data.sheet import DataSheet, Row
from dflux.config.fields import BadKey
from dflux.errors import quoted

_BLOCK = 4096  # rows
_STARTS_NO_NUMBER = re.compile(r"\n(?![-+.,<>~]* ?[0-9])")
_SERIES_HEADING = re.compile(r"detector|station|site|sensor|gauge|lane|loop|well", re.IGNORECASE)


@dataclass
class CellColumn:
    """The cells of a column, and their line numbers. A block of cells is one text, with a cell on
    each line, which takes a tenth of the memory of a list."""

    lines: array[int]
    blocks: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split("\n") for block in self.blocks)

    def place(self, row: int) -> str:
        """The start of a message about one cell."""
        return f"line {self.lines[row]} has {quoted(next(islice(self, row, None)))}"


class Gathered(NamedTuple):
    """series: a column that seems to tell several series apart, as `rows` would pick the first."""

    argument: CellColumn
    value: CellColumn
    series: str | None


def gather(sheet: DataSheet, chosen: Selection, request: FileRequest, notes: list[str]) -> Gathered:
    rows = _matching(sheet.rows, chosen) if chosen.filters else sheet.rows
    widths = _widths(sheet, chosen, request)
    lines = array("i")
    argument, value = CellColumn(lines), CellColumn(lines)
    label = None if chosen.filters else _series_column(sheet, chosen)
    labels: dict[str, None] = {}
    for block in _without_prose(iter(rows), sheet, chosen, request, notes):
        if any(len(cells) != widths.most for _, cells in block):
            block = [_padded(row, widths, sheet.delimiter) for row in block]
        block = [row for row in block if row[1][chosen.value] != DEFAULTED]
        if not block:
            continue
        lines.extend([number for number, _ in block])
        value.blocks.append("\n".join([cells[chosen.value] for _, cells in block]))
        # A date whose clock time is blank must not pass for midnight.
        blank = "?" if len(chosen.argument) > 1 else ""
        parts = [[cells[index] or blank for _, cells in block] for index in chosen.argument]
        argument.blocks.append(
            "\n".join(parts[0] if len(parts) == 1 else map(" ".join, zip(*parts)))
        )
        if label is not None and len(labels) < _BLOCK:
            labels.update((cells[label], None) for _, cells in block if label < len(cells))
    sheet.rows = []  # They hold the whole file.
    if not lines:
        raise ValueError("it has no row of two numbers; give some")
    series = None
    if label is not None and 1 < len(labels) <= len(lines) / 2:
        series = f"rows = {{ {quoted(sheet.heading(label))} = {quoted(next(iter(labels)))} }}"
    return Gathered(argument, value, series)


def _series_column(sheet: DataSheet, chosen: Selection) -> int | None:
    for index in range(sheet.width):
        is_read = index == chosen.value or index in chosen.argument
        heading = sheet.heading(index)
        if not is_read and _SERIES_HEADING.match(heading) and "(" not in heading:
            return index
    return None


def _is(cell: str, wanted: CellValue) -> bool:
    if isinstance(wanted, str):
        return cell.strip("'").casefold() == wanted.strip().casefold()
    plain = cell.replace(",", ".").lower().replace("d", "e")
    return bool(NUMBER.fullmatch(cell)) and float(plain) == wanted


def _matching(rows: Iterable[Row], chosen: Selection) -> Iterator[Row]:
    """The rows that `rows` keeps."""
    verdicts: dict[tuple[str, ...], bool] = {}
    for row in rows:
        cells = tuple(row[1][index] if index < len(row[1]) else "" for index in chosen.filters)
        if cells not in verdicts:
            verdicts[cells] = all(
                any(_is(cell, each) for each in wanted)
                for cell, wanted in zip(cells, chosen.filters.values())
            )
        if verdicts[cells]:
            yield row
    if not any(verdicts.values()):
        listed = ", ".join(" with ".join(map(quoted, cells)) for cells in islice(verdicts, 12))
        raise BadKey("rows", f"no row matches; the file has {listed}")


def _without_prose(
    rows: Iterator[Row], sheet: DataSheet, chosen: Selection, request: FileRequest, notes: list[str]
) -> Iterator[list[Row]]:
    """The rows in blocks, without headings that are repeated, and without a closing word, a total
    or a footnote at the end."""
    leading = chosen.argument[0] if chosen.argument else chosen.value
    headings = [cells for _, cells in sheet.headings[:3]]
    held: list[Row] = []  # These are left out unless more data follow.
    while block := list(islice(rows, _BLOCK)):
        starts = [cells[leading] if leading < len(cells) else "" for _, cells in block]
        has_words = _STARTS_NO_NUMBER.search("\n" + "\n".join(starts))
        if not (held or has_words or sheet.heading(leading) in starts):
            yield block
            continue
        kept: list[Row] = []
        for row, start in zip(block, starts):
            if row[1] in headings:
                continue
            held.append(row)
            if not _is_prose(row[1], start, request):
                kept += held
                held = []
        yield kept
    for number, cells in held:
        if any(map(NUMBER.fullmatch, cells)):
            notes.append(f"line {number}, {quoted(' '.join(cells))}, is left out as no row of data")


def _is_prose(cells: list[str], start: str, request: FileRequest) -> bool:
    """`start` is the cell in which a row of data has its argument."""
    if not start:
        return not any(map(is_value, cells))
    if not _STARTS_NO_NUMBER.match("\n" + start) or start in (request.missing_values or ()):
        return False
    if is_missing(start):
        return bool(re.fullmatch("[-.*]{5,}", start))  # a rule under the table
    has_format = request.dates is not None and "%" in request.dates
    return not (is_value(start) or (has_format and re.search("[0-9]", start)))


class _Widths(NamedTuple):
    """How many cells a row may have. Empty ones at the end of a line may be left out."""

    least: int
    most: int


def _widths(sheet: DataSheet, chosen: Selection, request: FileRequest) -> _Widths:
    needed = max((*chosen.argument, chosen.value)) + 1
    widths = [len(cells) for _, cells in sheet.sample]
    if sheet.delimiter == " ":
        most = max(needed, *widths) if request.columns else max(needed, widths[0])
        # An empty cell would shift the others, unless the value is all that follows the argument.
        return _Widths(most if most > len(chosen.argument) + 1 else 0, most)
    if not sheet.header[1] and (request.columns or chosen.filters or widths[0] > needed):
        return _Widths(0, max(needed, max(sorted(set(widths)), key=widths.count)))
    return _Widths(0, max(needed, len(sheet.header[1])))


def _padded(row: Row, widths: _Widths, delimiter: str) -> Row:
    number, cells = row
    if len(cells) > widths.most and cells[widths.most].startswith("#"):  # a comment
        return number, cells[: widths.most]
    if len(cells) > widths.most:
        cure = "it has more cells than the table has columns; type plain numbers, such as 1.25"
    elif len(cells) < widths.least:
        cure = "a value is missing; fill the gap with NA, or remove the line"
    else:
        return number, cells + [""] * (widths.most - len(cells))
    raise ValueError(f"line {number} reads {quoted(delimiter.join(cells))}; {cure}")
