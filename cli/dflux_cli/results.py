"""The results of one config on the terminal: a case's tables, or those of a sweep."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

from dflux_cli.terminal import show, show_table, tell

if TYPE_CHECKING:
    from dflux.store.summary import Summary, VerificationSummary

_LINES = 12  # that are shown in full


def abridged(lines: Iterable[str]) -> list[str]:
    """The distinct lines, or the first few if they are many."""
    distinct = list(dict.fromkeys(lines))
    if len(distinct) <= _LINES:
        return distinct
    return [*distinct[: _LINES // 2], f"and {len(distinct) - _LINES // 2:,} more like these"]


def show_results(summaries: Sequence[Summary], as_json: bool, told: Collection[str] = ()) -> None:
    """The answers come first. With `as_json` the standard output is taken, and only the words
    are given. The notes that were `told` before the run are not repeated."""
    from dflux.report import tables
    from dflux.report.comparison import sweep_title
    from dflux.report.verdict import verdict_lines

    say, first = tell if as_json else show, summaries[0]
    say(sweep_title(summaries) if first["case"] else tables.heading(first), "bold")
    if not as_json:
        _show_tables(summaries)
    connections = [summary["connections"] for summary in summaries]
    if len(summaries) <= _LINES or all(each == connections[0] for each in connections):
        for line in _lines("Connection", summaries, connections):
            say(line)
    else:
        say("The connections differ between the cases; each summary.json has its own.")
    notes = [[note for note in summary["notes"] if note not in told] for summary in summaries]
    for line in _lines("Note", summaries, notes):
        say(line, "yellow")
    for line in verdict_lines(_verifications(summaries)):
        say(line)


def _show_tables(summaries: Sequence[Summary]) -> None:
    from dflux.report import tables
    from dflux.report.comparison import sweep_sheets
    from dflux.report.verdict import verdict_sheets

    is_sweep = bool(summaries[0]["case"])
    sheets = sweep_sheets(summaries, "\n") if is_sweep else tables.sheets(summaries[0])
    for sheet in sheets:
        shown = sheet.shortened() if is_sweep else sheet
        show()
        show_table(shown)
        if shown != sheet:
            show(f"All {len(sheet.rows):,} rows, of {len(summaries):,} cases, are in sweep.md.")
    for sheet in verdict_sheets(_verifications(summaries)):
        show()
        show_table(sheet)
    show()


def _verifications(summaries: Sequence[Summary]) -> list[VerificationSummary]:
    return [summary["verification"] for summary in summaries if "verification" in summary]


def _lines(word: str, summaries: Sequence[Summary], texts: Sequence[list[str]]) -> list[str]:
    """The texts that all the cases have, once; then those that some have, with their names."""
    common = set.intersection(*map(set, texts))
    lines = [f"{word}: {text}" for text in texts[0] if text in common]
    own = (
        f"{word} in {summary['case']}: {text}"
        for summary, of_case in zip(summaries, texts)
        for text in of_case
        if text not in common
    )
    return lines + abridged(own)
