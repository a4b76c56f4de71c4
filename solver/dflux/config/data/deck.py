"""The tables of a reservoir deck: a keyword line, `--` comments, rows, and a closing `/`."""

import re
from collections.abc import Iterator
from itertools import islice

from dflux.config.data.sheet import NUMBER, Lines, Row, Sheet
from dflux.config.fields import BadKey

DEFAULTED = "1*"  # a value that the simulator is to interpolate

_COLUMNS = {
    "SWOF": ["Sw", "krw", "krow", "Pcow"],
    "SGOF": ["Sg", "krg", "krog", "Pcog"],
    "SLGOF": ["Sl", "krg", "krog", "Pcog"],
    "SWFN": ["Sw", "krw", "Pcow"],
    "SGFN": ["Sg", "krg", "Pcog"],
    "SOF2": ["So", "kro"],
    "SOF3": ["So", "krow", "krog"],
}
_KEYWORD = re.compile(r"[A-Za-z][A-Za-z0-9_]{1,7}")
_REPEAT = re.compile(r"([0-9]{1,2})\*(.*)")
_CLOSING = re.compile(r"(?:[-+.0-9][-+.0-9eEdD*]*[\s,]+)*(?:[.0-9]*[0-9][.*]?)?/(?!\s*[0-9])")


def _code(line: str) -> str:
    return line.partition("--")[0].strip()


def is_deck(lines: Lines) -> bool:
    """Whether a slash stands alone on a line, or closes a row below a keyword."""
    slashes = (_code(line) for _, line in lines() if "/" in line)
    if any(
        _KEYWORD.fullmatch(code := _code(line)) and code.isupper()
        for _, line in islice(lines(), 1000)
    ):
        return any(_CLOSING.match(code) for code in slashes)
    return "/" in slashes


def _expanded(words: list[str]) -> Iterator[str]:
    for word in words:
        repeat = _REPEAT.fullmatch(word)
        yield from [repeat[2] or DEFAULTED] * int(repeat[1]) if repeat else [word]


def _tables(lines: Lines) -> Iterator[tuple[str, list[Row], list[Row]]]:
    """Each table's keyword, headings and rows."""
    keyword = ""
    headings: list[Row] = []
    rows: list[Row] = []
    for number, line in lines():
        code, slash, _ = _code(line).partition("/")
        cells = list(_expanded(re.sub(r",(?=\s)|,(?=\S*\.)", " ", code).split()))
        if rows or (cells and NUMBER.fullmatch(cells[0])):
            rows += [(number, cells)] if cells else []
        elif len(cells) == 1 and _KEYWORD.fullmatch(cells[0]):
            keyword, headings = cells[0].upper(), []
        elif words := re.sub(r"\s+([(\[])", r"\1", line.lstrip("-# \t")).replace(",", " ").split():
            headings.insert(0, (number, words))
        if slash and rows:
            yield keyword, headings, rows
            rows = []
    if rows:
        raise ValueError(f'the table that starts on line {rows[0][0]} has no closing "/"; add one')


def deck(lines: Lines, table: int | None) -> Sheet:
    """The sheet of the only table of a deck, or of the one numbered `table` from 1."""
    tables = [each for each in _tables(lines) if len(each[2]) > 1 or each[0] in _COLUMNS]
    if not tables:
        raise ValueError("it has no table; give rows of numbers between the keyword and the /")
    if (table is None and len(tables) > 1) or (table or 1) > len(tables):
        listed = ", ".join(
            f"{index} for {keyword or 'the one'} on line {rows[0][0]}"
            for index, (keyword, _, rows) in enumerate(tables[:12], start=1)
        )
        raise BadKey("table", f"the deck has {len(tables)} table(s); give table = {listed}")
    keyword, headings, rows = tables[(table or 1) - 1]
    width = min(len(rows[0][1]), len(_COLUMNS.get(keyword, rows[0][1])))
    for number, cells in rows:
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} values where the table has {width} columns; "
                f"put one whole row on each line, with {DEFAULTED} for a value that is left out"
            )
    headings = [*headings, (rows[0][0], _COLUMNS.get(keyword, []))]
    headings = [heading for heading in headings if len(heading[1]) == width]
    return Sheet((0, []), headings, rows, rows)
