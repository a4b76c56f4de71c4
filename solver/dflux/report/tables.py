"""The tables of one result, rounded for people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dflux.analysis.columns import COLUMNS, NORMS, Norm
from dflux.report import answers
from dflux.report.sheet import MISSING, Sheet
from dflux.store.csv_tables import Row
from dflux.store.summary import LevelSummary, Summary

_MOST_TIMES = 25  # in a table with a row for each


def heading(summary: Summary) -> str:
    name = f"{summary['name']}/{summary['case']}" if summary["case"] else summary["name"]
    return f"{name}: {summary['title']}" if summary["title"] else name


def norm_of(summary: Summary) -> Norm:
    """The error that tables and figures show."""
    return NORMS[summary.get("norm", "l1")]


def cell(summary: Summary, row: Mapping[str, Any], key: str) -> str:
    """One column of a row, as its declaration has it shown."""
    column, value = COLUMNS[key], row.get(key)
    if value is None:
        return MISSING
    level = summary["levels"][0]
    size = summary.get("size_of_u", 0.0) * (level["cells"] * level["dx"]) ** column.length_power
    if abs(value) < column.negligible * size:
        value = 0.0
    return format(value, column.style if isinstance(column.style, str) else column.style(value))


def _sheet(
    caption: str, summary: Summary, rows: Sequence[Mapping[str, Any]], keys: Iterable[str]
) -> Sheet:
    """The columns `keys` of these rows, but for those that would be empty."""
    columns = {
        COLUMNS[key].heading: [cell(summary, row, key) for row in rows]
        for key in keys
        if any(row.get(key) is not None for row in rows)
    }
    return Sheet.of(caption, columns)


def judged_snapshot(summary: Summary) -> int:
    """The index of the last snapshot after the start that has a reference, or else -1."""
    snapshots = enumerate(summary["levels"][0]["snapshots"])
    return max((index for index, each in snapshots if index and each["l1"] is not None), default=-1)


def judged_rows(summary: Summary) -> list[Row]:
    """For each level, its facts and the columns of its judged snapshot."""
    index = judged_snapshot(summary)
    return [{**level, **level["snapshots"][index]} for level in summary["levels"]]


def has_errors(summary: Summary) -> bool:
    return any(row["l1"] is not None for row in judged_rows(summary))


def remarks_on_orders(summary: Summary) -> tuple[str, ...]:
    if summary["reference"] != "finest" or not has_errors(summary):
        return ()
    why = "The finest level has an error of its own, so errors against it fall too fast."
    if len(summary["levels"]) < 3:
        return (f"{why} An order takes three levels.",)
    return (f"{why} Each order comes from the differences between three levels instead.",)


def convergence(summary: Summary) -> Sheet:
    """The table of a result: its errors by level, or an ensemble's spread by time."""
    if "ensemble" in summary:
        snapshots = summary["levels"][0]["snapshots"]
        shown = snapshots if len(snapshots) <= _MOST_TIMES else snapshots[-1:]
        keys = ["t", "mass", "tv", "std", "mean_error"]
        return _sheet(summary["reference_detail"], summary, shown, keys)
    rows = judged_rows(summary)
    keys = ["cells", "dx", "dt"] if rows[0].get("step") == "adaptive" else ["cells", "dx"]
    if has_errors(summary):
        keys += [norm_of(summary).key, "order"]
    elif any(row.get("stopped_at") is not None for row in rows):
        stops = answers.by_level(summary)  # states at different times cannot be compared
        assert stops
        return stops
    else:
        keys += ["mass"]
    caption = f"t = {rows[0]['t']:g}, {summary['reference_detail']}"
    sheet = _sheet(caption, summary, rows, [*keys, "tv", "tv_beta"])
    return sheet._replace(remarks=remarks_on_orders(summary))


def own_level(summary: Summary) -> LevelSummary:
    """The level on the config's own grid, or the finest."""
    levels = summary["levels"]
    return next((level for level in levels if level["cells"] == summary["cells"]), levels[-1])


def history(summary: Summary) -> Sheet | None:
    """For a Panov-type flux, the variation over time, if there are a few snapshots to show."""
    level = own_level(summary)
    snapshots = level["snapshots"]
    if snapshots[0]["tv_beta"] is None or not 2 < len(snapshots) <= _MOST_TIMES:
        return None
    caption = f"Variation over time, {level['cells']} cells"
    return _sheet(caption, summary, snapshots, ["t", "tv", "tv_beta"])


def sheets(summary: Summary) -> list[Sheet]:
    """All the tables of a result, the answers first."""
    found = [answers.answers(summary)]
    by_level, errors = answers.by_level(summary), convergence(summary)
    if len(summary["levels"]) > 1:
        found.append(by_level)
    if errors != by_level:
        found.append(errors)
    return [sheet for sheet in (*found, history(summary)) if sheet]
