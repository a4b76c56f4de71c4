"""A data file as rows of cells, with the headings above them."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from dflux.config.data.times import CLOCK, DATE, is_time

NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#*\s*[,;\t]\s*[-+.0-9])")  # not #REF! or ###
_DATE_AND_CLOCK = re.compile(rf"({DATE.pattern}) +(?={CLOCK.pattern})")
_OPENS = re.compile(r'(?:^|[,;\t])"[^"]+$')
_CLOSES = re.compile(r'[^"]*(?<![,;\t])"(?:[,;\t]|$)')
_SAMPLE = 50  # lines at each end, from which the layout is told
_PREAMBLE = 1000

Line = tuple[int, str]
Row = tuple[int, list[str]]  # a line number, and that line's cells
Lines = Callable[[], Iterator[Line]]  # each call starts again at the top


@dataclass
class Sheet:
    """`headings` are the lines that may name the columns, the likeliest first. `sample` is the
    first few of the `rows`."""

    header: Row
    headings: list[Row]
    sample: list[Row]
    rows: Iterable[Row]
    delimiter: str = " "


def delimited(lines: Lines, is_header: Callable[[list[str]], bool], timed: bool) -> Sheet:
    """The sheet of a CSV file. Titles above the header are passed over, and unless the rows are
    `timed`, a date is one."""
    head = list(islice(_content(lines()), _PREAMBLE))
    tail = list(_content(deque(lines(), 20 * _SAMPLE)))[-_SAMPLE:]

    def fitness(mark: str) -> int:
        return sum(_is_data(cells, timed) for _, cells in _cells(head[:_SAMPLE] + tail, mark))

    delimiter = max(";\t,| ", key=fitness)
    header, start = _find_data(_cells(_content(lines()), delimiter), timed, is_header)
    comments = [
        (number, line.lstrip("# \t"))
        for number, line in islice(lines(), min(start, _PREAMBLE))
        if _COMMENT.match(line)
    ]
    above = [row for row in _cells(head, delimiter) if row[0] < start and len(row[1]) > 1]
    headings = [*above[::-1], *_cells(comments[::-1], delimiter)]

    def rows(joined: bool = False) -> Iterator[Row]:
        found = _content(islice(lines(), start - 1, None))
        if joined:
            found = ((number, _DATE_AND_CLOCK.sub(r"\1T", line)) for number, line in found)
        return _cells(found, delimiter)

    # Between spaces, a date and a clock time are one column, unless each has a heading.
    width = len(next(rows())[1])
    joined = timed and delimiter == " " and all(len(cells) != width for _, cells in headings)
    return Sheet(header, headings, list(islice(rows(joined), _SAMPLE)), rows(joined), delimiter)


def _content(lines: Iterable[Line]) -> Iterator[Line]:
    lines = iter(lines)
    for number, line in lines:
        if line.strip(' \t,;"') and not ("#" in line and _COMMENT.match(line)):
            if line.count('"') % 2 and _OPENS.search(line):
                yield from _wrapped((number, line), lines)
            else:
                yield number, line


def _wrapped(first: Line, rest: Iterator[Line]) -> Iterator[Line]:
    """One row, if a quoted cell goes on over the next lines; else those lines as they are."""
    taken = [first]
    for each in islice(rest, _SAMPLE):
        taken.append(each)
        if '"' in each[1]:
            text = " ".join(line for _, line in taken)
            if not _CLOSES.match(each[1]):
                break
            if not _OPENS.search(text) or text.count('"') % 2 == 0:
                yield first[0], text
                return
    yield from (each for each in taken if each[1].strip() and not _COMMENT.match(each[1]))


def _cells(lines: Iterable[Line], delimiter: str) -> Iterator[Row]:
    for number, line in lines:
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def _values(cells: list[str], timed: bool) -> int:
    return sum(bool(NUMBER.fullmatch(cell) or (timed and is_time(cell))) for cell in cells)


def _is_data(cells: list[str], timed: bool) -> bool:
    return _values(cells, False) >= 1 and _values(cells, timed) >= 2


def _find_data(
    rows: Iterator[Row], timed: bool, is_header: Callable[[list[str]], bool]
) -> tuple[Row, int]:
    """The header, which is empty if there is none, and the line on which the data start."""
    head = list(islice(rows, _PREAMBLE))
    # A header that is asked for by name may hold numbers, such as those of detectors.
    named = next((index + 1 for index, (_, cells) in enumerate(head) if is_header(cells)), 0)
    first = next((at for at in range(named, len(head)) if _is_data(head[at][1], timed)), None)
    if first is None:
        some = next((row for row in head if _values(row[1], True)), None)
        like = f" (line {some[0]} has only one)" if some else ""
        raise ValueError(f"it has no row of two numbers{like}; give the columns x and value")
    while first > named and _values(head[first - 1][1], timed):
        first -= 1  # a damaged row of data, not a title
    above = [row for row in head[:first] if len(row[1]) >= 2]
    return head[named - 1] if named else above[-1] if above else (0, []), head[first][0]
