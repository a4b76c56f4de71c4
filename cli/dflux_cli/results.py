"""The results of one config on the terminal: a case's tables, or the one table of a sweep."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from dflux_cli.terminal import show, show_table, tell

if TYPE_CHECKING:
    from dflux.report.tables import Sheet

Summary = dict[str, Any]

_LINES, _ROWS = 12, 40  # that are shown in full


def abridged(lines: Iterable[str]) -> list[str]:
    distinct = list(dict.fromkeys(lines))
    if len(distinct) <= _LINES:
        return distinct
    return [*distinct[: _LINES // 2], f"and {len(distinct) - _LINES // 2:,} more like these"]


def shortened(sheet: Sheet) -> Sheet:
    """A long table's first and last rows."""
    if len(sheet.rows) <= _ROWS:
        return sheet
    ends, gap = _ROWS // 3, ["..."] * len(sheet.headings)
    return sheet._replace(rows=[*sheet.rows[:ends], gap, *sheet.rows[-ends:]])


def show_results(summaries: Sequence[Summary], as_json: bool) -> None:
    """With `as_json` the standard output is taken, and only the words are told."""
    from dflux.report import tables
    from dflux.report.comparison import comparison

    say, first = tell if as_json else show, summaries[0]
    compared = comparison(summaries) if first["case"] else None
    say(compared.title if compared else tables.heading(first), "bold")
    if len(summaries) <= _LINES or len({str(each["connections"]) for each in summaries}) == 1:
        for line in _lines(summaries, "connections", "Connection"):
            say(line)
    else:
        say("The connections differ between the cases; each summary.json has its own.")
    if not as_json:
        sheets = [tables.convergence(first), tables.history(first), *tables.checks(first)]
        if compared:
            sheets = [shortened(compared.sheet("\n")), *tables.checks(_worst(summaries))]
        for sheet in filter(None, sheets):
            show()
            show_table(sheet)
        show()
        if compared and len(compared.rows) > _ROWS:
            show(f"All {len(compared.rows):,} rows, of {len(summaries):,} cases, are in sweep.md.")
    for line in _lines(summaries, "notes", "Note"):
        say(line, "yellow")


def _lines(summaries: Sequence[Summary], key: str, word: str) -> list[str]:
    """What all the cases say under `key`, once; then what some say, with their names."""
    common = set.intersection(*(set(summary[key]) for summary in summaries))
    lines = [f"{word}: {text}" for text in summaries[0][key] if text in common]
    own = (
        f"{word} in {summary['case']}: {text}"
        for summary in summaries
        for text in summary[key]
        if text not in common
    )
    return lines + abridged(own)


def _worst(summaries: Sequence[Summary]) -> Summary:
    """The verification of a whole sweep: for each check, the case that did worst."""

    def badness(check: dict[str, Any]) -> tuple[bool, bool, float]:
        return check["passed"] is False, check["applies"], check["residual"] or 0.0

    verified = [each["verification"] for each in summaries if "verification" in each]
    worst = [max(row, key=badness) for row in zip(*(each["checks"] for each in verified))]
    return {"verification": {"checks": worst, "traces": []}} if worst else {}
