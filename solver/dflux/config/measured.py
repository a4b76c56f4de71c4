"""Measured data: the columns x and value of a CSV file, as spreadsheets and people write it."""

import csv
import re
from pathlib import Path

from dflux import limits
from dflux.config.text import LOOKALIKES, read_text
from dflux.errors import quoted

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#*\s*[,;\t]\s*[-+.0-9])")  # not #REF! or ###
_PLAIN = str.maketrans(",dD", ".ee")  # Fortran writes 1.0D0
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")

Row = tuple[int, list[str]]  # a line number, and that line's cells


def read_columns(path: Path) -> tuple[list[float], list[float]]:
    """x and value, in the file's order. A ValueError names the line that cannot be read."""
    text = read_text(path, limits.CSV_BYTES).translate(LOOKALIKES)
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"') and not _COMMENT.match(line)
    ]
    delimiter = max(";\t,| ", key=lambda mark: _fitness(lines[:50] + lines[-50:], mark))
    header, rows = _split_header(_cells(lines, delimiter))
    columns = _choose_columns(header, rows[0])
    width = max(len(header), 2)
    for number, cells in rows:
        fits = max(columns) < len(cells) <= width
        if not (fits and all(_NUMBER.fullmatch(cells[column]) for column in columns)):
            raise ValueError(
                f"line {number} reads {quoted(delimiter.join(cells))}; type x and the value as two "
                f"plain numbers, such as 0.5{delimiter}1.25, or remove the line"
            )
    _check_decimal_mark(rows, columns, delimiter)
    x, values = ([float(cells[at].translate(_PLAIN)) for _, cells in rows] for at in columns)
    return x, values


def _cells(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        cells = line.split(None if delimiter == " " else delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    return rows


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _fitness(lines: list[tuple[int, str]], delimiter: str) -> int:
    return sum(_numbers(cells) >= 2 for _, cells in _cells(lines, delimiter))


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The column names, if any, and the rows of data. Titles above them are passed over."""
    first = next((index for index, (_, cells) in enumerate(rows) if _numbers(cells) >= 2), None)
    if first is None:
        raise ValueError("it has no row of two numbers; give the columns x and value")
    start = first
    while start and _numbers(rows[start - 1][1]):
        start -= 1  # a damaged row of data, not a title
    above = [cells for _, cells in rows[:start] if len(cells) >= 2]
    return [cell.lower() for cell in above[-1]] if above else [], rows[start:]


def _choose_columns(header: list[str], first: Row) -> tuple[int, int]:
    names = [re.split(r"[\s(\[]", name)[0] for name in header]
    number, cells = first
    if "x" in names:
        others = [index for index, name in enumerate(names) if name not in ("x", "")]
        named = [index for index in others if names[index] in ("value", "u")]
        if len(named or others) == 1:
            return names.index("x"), (named or others)[0]
    filled = [index for index, cell in enumerate(cells) if cell]
    if len(filled) > 2:
        raise ValueError(
            f"line {number} has {len(filled)} columns; head the two to use with x and value, "
            "or separate the columns with semicolons if the commas are decimal marks"
        )
    return (filled[0], filled[1]) if len(filled) == 2 else (0, 1)


def _check_decimal_mark(rows: list[Row], columns: tuple[int, int], delimiter: str) -> None:
    commas = [(line, cells[at]) for line, cells in rows for at in columns if "," in cells[at]]
    if not commas:
        return
    points = any("." in cells[at] for _, cells in rows for at in columns)
    if points or (delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas)):
        line, cell = commas[0]
        raise ValueError(
            f"the comma in {cell} on line {line} may mark decimals or thousands; "
            f"type {cell.replace(',', '.')} or {cell.replace(',', '')}, and likewise throughout"
        )
