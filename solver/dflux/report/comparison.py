"""The tables of a sweep: the numbers of each case, and then errors and orders as a paper would
print them, with the cases side by side."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from dflux.analysis.columns import COLUMNS
from dflux.arrays import blocks
from dflux.config.sweep import shown
from dflux.report import answers, markup, tables
from dflux.report.escape import for_latex
from dflux.report.markup import latex_cell
from dflux.report.sheet import MISSING, Sheet
from dflux.store.csv_tables import sweep_csv
from dflux.store.result import SWEEP
from dflux.store.summary import Summary

_CELLS = "cells"
_SIDE_BY_SIDE = 5  # groups of columns, at most
_LATEX_GROUPS = 3  # that fit across a page
_FEW_ROWS = 40

Place = dict[str, str]  # the swept values of a level and its cells, as text, by their keys


class _PlacedLevel(NamedTuple):
    """One level of one case: where it goes in the table, and its cells there."""

    place: Place
    cells: list[str]


@dataclass(frozen=True)
class SideBySide:
    """Each row holds the values of `keys`, and then the `measures` of each of the `groups`."""

    title: str
    caption: str
    keys: list[str]
    groups: list[str]
    measures: list[str]
    rows: list[list[str]]
    remarks: tuple[str, ...]

    def sheet(self, joint: str = ", ") -> Sheet:
        """With one line of headings, in which `joint` parts a group from its first measure."""
        first, *others = self.measures
        headings, attached = list(self.keys), []
        for group in self.groups:
            headings.append(f"{group}{joint}{first}" if group else first)
            attached += [len(headings) + index for index in range(len(others))]
            headings += others
        words = tuple(index for index, key in enumerate(self.keys) if key != _CELLS)
        return Sheet(
            self.caption, headings, self.rows, words, len(self.keys), tuple(attached), self.remarks
        )

    def latex(self) -> str:
        """A float for each part that fits a page."""
        keys, width = len(self.keys), len(self.measures)
        caption = markup.latex_caption(self.title, self.caption, self.remarks)
        floats = []
        for columns, rows in product(
            blocks(len(self.groups), _LATEX_GROUPS), blocks(len(self.rows), _FEW_ROWS)
        ):
            groups = self.groups[columns]
            spans = (rf"\multicolumn{{{width}}}{{c}}{{{for_latex(each)}}}" for each in groups)
            above = [*["{}"] * keys, *spans]
            below = [*map(for_latex, self.keys), *map(latex_cell, self.measures * len(groups))]
            part = slice(keys + width * columns.start, keys + width * columns.stop)
            body = [[*map(latex_cell, row[:keys] + row[part])] for row in self.rows[rows]]
            head = [above, below] if any(groups) else [below]
            floats.append(markup.latex_float(caption, head, body, small=True))
        return _joined_floats(floats, len(self.rows))


def _joined_floats(floats: Sequence[str], rows: int) -> str:
    """LaTeX has room for only a few floats that wait, so a long table clears the page."""
    return ("\\clearpage\n" if rows > _FEW_ROWS else "\n").join(floats)


def sweep_title(summaries: Sequence[Summary]) -> str:
    name, titles = summaries[0]["name"], {summary["title"] for summary in summaries}
    return f"{name}: {titles.pop()}" if len(titles) == 1 and all(titles) else name


def sweep_sheets(summaries: Sequence[Summary], joint: str = ", ") -> list[Sheet]:
    """All the tables of a sweep, the answers first. `joint` is as in `SideBySide.sheet`."""
    numbers, errors = _tables(summaries)
    return [sheet for sheet in (numbers, errors.sheet(joint) if errors else None) if sheet]


def _tables(summaries: Sequence[Summary]) -> tuple[Sheet | None, SideBySide | None]:
    """Without a reference, mass and TV are shown only for want of the config's own numbers."""
    places = _swept_values(summaries)
    keys = dict.fromkeys(key for place in places for key in place)
    swept = {key: [place.get(key, MISSING) for place in places] for key in keys}
    numbers = answers.by_case(summaries, swept)
    if numbers and not any(map(tables.has_errors, summaries)):
        return numbers, None
    return numbers, comparison(summaries)


def comparison(summaries: Sequence[Summary]) -> SideBySide:
    measures = _measures(summaries)
    entries = _entries(summaries, measures)
    keys = list(dict.fromkeys(key for summary in summaries for key in summary["varied"]))
    across = _across(keys, [entry.place for entry in entries])
    down = [key for key in (*keys, _CELLS) if key not in across]

    table: dict[tuple[str, ...], dict[str, list[str]]] = defaultdict(dict)
    groups: dict[str, None] = {}
    for place, cells in entries:
        group = ", ".join(case_heading(key, place[key]) for key in across if key in place)
        groups[group] = None
        table[_values(place, down)][group] = cells
    absent = [MISSING] * len(measures)
    rows = [
        [*row, *(cell for group in groups for cell in table[row].get(group, absent))]
        for row in (_coarse_to_fine(table) if _CELLS in down else table)
    ]
    headings = [COLUMNS[key].heading for key in measures]
    remarks = dict.fromkeys(each for case in summaries for each in tables.remarks_on_orders(case))
    title, caption = sweep_title(summaries), _caption(summaries)
    return SideBySide(title, caption, down, [*groups], headings, rows, (*remarks,))


def _caption(summaries: Sequence[Summary]) -> str:
    """The time and the reference, of those cases that have errors if any has."""
    judged = [summary for summary in summaries if tables.has_errors(summary)] or summaries
    times = (f"t = {row['t']:g}" for summary in judged for row in tables.judged_rows(summary))
    against = _listed((summary["reference_detail"] for summary in judged), "each against its own")
    return _listed(times, "at each case's own time") + f", {against}"


def _coarse_to_fine(rows: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Rows whose last key is their cells: those of each setting together, in the order of size."""
    settings = defaultdict(list)
    for row in rows:
        settings[row[:-1]].append(row)
    return [row for group in settings.values() for row in sorted(group, key=lambda r: int(r[-1]))]


def _measures(summaries: Sequence[Summary]) -> list[str]:
    """The keys of the columns that each group shows."""
    rows = [row for summary in summaries for row in tables.judged_rows(summary)]
    if all(row["l1"] is None for row in rows):
        return ["mass", "tv"]
    norms = list(dict.fromkeys(tables.norm_of(summary).key for summary in summaries))
    return [*norms, "order"] if any(row["order"] is not None for row in rows) else norms


def _entries(summaries: Sequence[Summary], measures: Sequence[str]) -> list[_PlacedLevel]:
    grids = {(level["cells"], level["dx"]) for summary in summaries for level in summary["levels"]}
    entries = []
    for summary, place in zip(summaries, _swept_values(summaries)):
        for row in tables.judged_rows(summary):
            size = row["cells"]
            if (size - 1, row["dx"]) in grids:  # a staggered grid belongs in its fellow's row
                size -= 1
            cells = [tables.cell(summary, row, key) for key in measures]
            entries.append(_PlacedLevel(place | {_CELLS: str(size)}, cells))
    return entries


def _swept_values(summaries: Sequence[Summary]) -> list[Place]:
    digits = _digits(summaries)
    return [
        {
            key: f"{value:.{digits}g}" if isinstance(value, float) else shown(value)
            for key, value in summary["varied"].items()
        }
        for summary in summaries
    ]


def _digits(summaries: Sequence[Summary]) -> int:
    """As few as tell the swept numbers apart."""
    swept = (item for summary in summaries for item in summary["varied"].items())
    numbers = {(key, value) for key, value in swept if isinstance(value, float)}
    for digits in range(6, 17):
        if len({(key, f"{value:.{digits}g}") for key, value in numbers}) == len(numbers):
            return digits
    return 17


def _values(place: Place, keys: Iterable[str]) -> tuple[str, ...]:
    return tuple(place.get(key, MISSING) for key in keys)


def _across(keys: list[str], places: list[Place]) -> list[str]:
    """What goes side by side: all the cases if they are few; else schemes; else another key if
    the table stays short; else the levels, with a row for each case."""

    def count(chosen: Iterable[str]) -> int:
        """How many settings of these keys occur."""
        return len({_values(place, chosen) for place in places})

    def with_companions(key: str) -> list[str]:
        """The key, and those that vary together with it."""
        return [other for other in keys if count([other]) == count([key, other]) == count([key])]

    schemes = [key for key in keys if key.startswith("scheme")]
    choices = [keys, schemes, *map(with_companions, schemes)]
    choices += [
        with_companions(key) for key in reversed(keys) if len(places) <= _FEW_ROWS * count([key])
    ]
    for chosen in (*choices, [_CELLS]):
        rest = [key for key in (*keys, _CELLS) if key not in chosen]
        filled = len(places) > 0.5 * count(chosen) * count(rest)
        if 1 < count(chosen) <= _SIDE_BY_SIDE and filled:
            return chosen
    return []


def case_heading(key: str, value: str) -> str:
    if key == _CELLS:
        return f"{value} cells"
    return value if key == "scheme.type" else f"{key.removeprefix('parameters.')} = {value}"


def _listed(texts: Iterable[str], many: str) -> str:
    """The distinct texts, or `many` in place of more than three."""
    distinct = dict.fromkeys(texts)
    return " or ".join(distinct) if len(distinct) <= 3 else many


def sweep_files(summaries: Sequence[Summary]) -> dict[str, str]:
    numbers, errors = _tables(summaries)
    title, markdown, latex = sweep_title(summaries), [], []
    if numbers:
        markdown.append(markup.markdown(numbers, title))
        parts = blocks(len(numbers.rows), _FEW_ROWS)
        floats = [markup.latex(numbers._replace(rows=numbers.rows[part]), title) for part in parts]
        latex.append(_joined_floats(floats, len(numbers.rows)))
    if errors:
        markdown.append(markup.markdown(errors.sheet(), title))
        latex.append(errors.latex())
    return {
        SWEEP: sweep_csv(summaries),
        "sweep.md": "\n".join(markdown),
        "sweep.tex": "\n".join(latex),
    }
