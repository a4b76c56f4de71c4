"""The sheet of an .xlsx, .xls or .ods file. Its cells become text, as in a CSV file."""

import io
import re
from datetime import date, datetime, time, timedelta
from typing import Any

from dflux.config.data.request import FileRequest
from dflux.config.data.sheet import PREAMBLE, SAMPLE, DataSheet, Row, find_preamble, matches
from dflux.config.fields import BadKey
from dflux.config.text import LOOKALIKES
from dflux.errors import quoted

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the older .xls


def is_spreadsheet(raw: bytes) -> bool:
    """By the contents, as programs also export plain text under the name .xls."""
    return raw.startswith(_SIGNATURES)


def spreadsheet(raw: bytes, request: FileRequest) -> DataSheet:
    """Without the key `sheet`: the first, or else the only one that has the data."""
    from python_calamine import CalamineError, CalamineWorkbook

    def sheet_called(name: str) -> DataSheet | None:
        cells = book.get_sheet_by_name(name, load_merged_cells=False).to_python(False)
        return _data_sheet(name, cells, request)

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        name = _sheet_name(book.sheet_names, request.sheet)
        if sheet := sheet_called(name):
            return sheet
        others = [] if request.sheet else list(filter(None, map(sheet_called, book.sheet_names)))
    except CalamineError as error:
        raise ValueError(
            f"it cannot be read as a spreadsheet ({error}); save it again as .xlsx or as CSV"
        ) from None
    if len(others) == 1:
        return others[0]
    listed = ", ".join(map(quoted, book.sheet_names[:20]))
    raise BadKey("sheet", f"{quoted(name)} has no row of two numbers; the sheets are {listed}")


def _data_sheet(name: str, grid: list[list[Any]], request: FileRequest) -> DataSheet | None:
    decimal = request.decimal or "."
    every_row = [_row(number, values, decimal) for number, values in enumerate(grid, start=1)]
    rows = [row for row in every_row if row[1] and not row[1][0].startswith("# ")]
    try:
        preamble = find_preamble(rows[:PREAMBLE], request)
    except ValueError:
        return None
    # In a sheet of one column, an empty row is a missing reading.
    data = [row for row in (every_row if request.step else rows) if row[0] >= preamble.start]
    part = f"sheet {quoted(name)}"
    return DataSheet(preamble.header, preamble.above, data[:SAMPLE], data, "\t", part=part)


def _sheet_name(names: list[str], wanted: str | int | None) -> str:
    if isinstance(wanted, str) and (found := matches(wanted, names)):
        return names[found[0]]
    # A number too large to be a position, such as 2024, may be the name of a sheet.
    if isinstance(wanted, int) and str(wanted) in names and wanted > len(names):
        return str(wanted)
    if not isinstance(wanted, str) and 1 <= (wanted or 1) <= len(names):
        return names[(wanted or 1) - 1]
    listed = ", ".join(map(quoted, names[:20]))
    raise BadKey(
        "sheet", f"there is no sheet {quoted(wanted)}; choose from {listed}, or count from 1"
    )


def _row(number: int, values: list[Any], decimal: str) -> Row:
    cells = [_text(value, decimal) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return number, cells


def _text(value: Any, decimal: str) -> str:
    match value:
        case float():
            text = repr(value).removesuffix(".0")
            # A fourth decimal keeps 1.125 from being taken for thousands.
            return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", text).replace(".", decimal)
        case datetime():
            return value.isoformat(" ")
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).translate(LOOKALIKES).split())
