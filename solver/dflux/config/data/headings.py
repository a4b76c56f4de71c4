"""Which two columns of a sheet to read."""

import re
from collections.abc import Sequence

from dflux.config.data.sheet import Sheet
from dflux.config.data.times import CLOCK, DATE
from dflux.config.fields import BadKey
from dflux.errors import nearest, quoted

Column = str | int  # a heading, or a number from 1


def _folded(heading: str) -> str:
    return " ".join(heading.casefold().replace("_", " ").split())


def _without_unit(heading: str) -> str:
    return _folded(re.split(r"[(\[]", heading)[0])


def matches(wanted: str, headings: list[str]) -> list[int]:
    """The headings that spell `wanted`: exactly, or in any case, or but for a unit."""
    for have, want in ((str, str), (_folded, _folded), (_without_unit, _folded)):
        if found := [at for at, each in enumerate(headings) if have(each) == want(wanted)]:
            return found
    return []


def is_header(cells: list[str], columns: Sequence[Column]) -> bool:
    names = [column for column in columns if isinstance(column, str)]
    worded = any(re.search(r"[^\W\deE]", name) for name in names)
    return worded and len(cells) > 1 and all(matches(name, cells) for name in names)


def chosen(sheet: Sheet, columns: Sequence[Column]) -> tuple[int, int]:
    first, second = (_index(sheet, column) for column in columns)
    if first == second:
        raise BadKey("columns", f"both are column {first + 1}; name two different ones")
    return first, second


def _index(sheet: Sheet, column: Column) -> int:
    width = max(len(cells) for _, cells in [sheet.header, *sheet.sample])
    if isinstance(column, str):
        for line, headings in sheet.headings:
            found = matches(column, headings)
            if len(found) > 1:
                numbers = " or ".join(str(index + 1) for index in found)
                raise BadKey("columns", f"line {line} has {quoted(column)} twice; type {numbers}")
            if not found:
                continue
            if len(headings) < width or (sheet.delimiter == " " and len(headings) > width):
                raise BadKey(
                    "columns",
                    f"line {line} has {len(headings)} headings for {width} columns; give each "
                    "column one, or use semicolons if the commas are decimal marks",
                )
            return found[0]
        if not re.fullmatch("[0-9]{1,6}", column):
            raise BadKey("columns", _absent(sheet, column))
    if not 1 <= int(column) <= width:
        raise BadKey(
            "columns",
            f"there is no column {column}, as line {sheet.sample[0][0]} has {width}; "
            "count them from 1, or put a heading in quotes",
        )
    return int(column) - 1


def _absent(sheet: Sheet, column: str) -> str:
    if not sheet.headings:
        return (
            f"there is no column {quoted(column)}, as no headings stand above line "
            f"{sheet.sample[0][0]}; count the columns from 1, as in [1, 2]"
        )
    line, headings = sheet.headings[0]
    match = nearest(column, headings)
    cure = f"did you mean {quoted(match)}?" if match else "choose from them, or count from 1"
    listed = ", ".join(map(quoted, headings[:20]))
    return f"there is no column {quoted(column)}: line {line} has {listed}; {cure}"


def evident(sheet: Sheet, variable: str) -> tuple[int, int]:
    """The columns where none are asked for: those headed as such, or the only two."""
    names = [re.split(r"[\s(\[]", name.lower())[0] for name in sheet.header[1]]
    names = [variable if variable == "t" and name == "time" else name for name in names]
    number, cells = sheet.sample[0]
    if variable in names:
        others = [index for index, name in enumerate(names) if name not in (variable, "")]
        named = [index for index in others if names[index] in ("value", "u")]
        if len(named or others) == 1:
            return names.index(variable), (named or others)[0]
    filled = [index for index, cell in enumerate(cells) if cell]
    if date_and_clock(cells, 0) and len(filled) == 3:
        del filled[1]
    if len(filled) > 2:
        raise ValueError(
            f"line {number} has {len(filled)} columns; pick two, as in columns = [1, 2], or head "
            f"them {variable} and value; if the commas are decimal marks, separate with semicolons"
        )
    return (filled[0], filled[1]) if len(filled) == 2 else (0, 1)


def date_and_clock(cells: list[str], at: int) -> bool:
    """Whether the cell `at` is a date, and the next its time of day."""
    pair = cells[at : at + 2] if at >= 0 else []
    return len(pair) == 2 and bool(DATE.fullmatch(pair[0]) and CLOCK.fullmatch(pair[1]))
