"""The tables of the numbers that a config asks for: its quantities, stopping time and misfits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from dflux.analysis.estimates import IRREGULAR, SAME_STEP, TOO_FEW_LEVELS, UNDERFLOW
from dflux.report.sheet import MISSING, Sheet, number
from dflux.store.csv_tables import misfit_columns, run_numbers
from dflux.store.ensemble_file import QUANTILES
from dflux.store.summary import NumberSummary, Summary

NO_VALUE = "none"


def value_text(value: float | None) -> str:
    """Six digits, but millions in full."""
    if value is None:
        return NO_VALUE
    if abs(value) < UNDERFLOW:
        return "0"
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e9 else f"{value:.6g}"


def _rounded(value: float | None, digits: int) -> str:
    return MISSING if value is None else value_text(float(f"{value:.{digits}g}"))


def _error_text(found: NumberSummary) -> str:
    if found.get("remark") == IRREGULAR:
        return "irregular"
    return _rounded(found.get("error"), digits=2)


def _findings(summary: Summary) -> dict[str, NumberSummary]:
    """What the summary says of each number, under the name of its column."""
    found = dict(summary.get("quantities", {}))
    if "stopped_at" in summary:
        found["stopped_at"] = summary["stopped_at"]
    for column, misfit in zip(misfit_columns(summary), summary["levels"][-1].get("misfit", [])):
        found[column] = {"value": misfit}
    return found


def _meanings(summary: Summary) -> dict[str, str]:
    """Words for those numbers that have some."""
    meanings = dict(summary.get("labels", {}))
    if "until" in summary:
        meanings["stopped_at"] = f"when {summary['until']}"
    for column, measured in zip(misfit_columns(summary), summary.get("measured", [])):
        meanings[column] = f"root mean square, of {measured['quantity']}"
    return meanings


def _remarks(findings: Iterable[tuple[str, NumberSummary]]) -> tuple[str, ...]:
    """Why some numbers have no estimate."""
    names: dict[str | None, dict[str, None]] = defaultdict(dict)
    for name, found in findings:
        names[found.get("remark")][name] = None
    remarks = []
    if IRREGULAR in names:
        remarks.append(
            f"For {', '.join(names[IRREGULAR])} {IRREGULAR}, so there is no estimate of the "
            "error. Finer levels may give one."
        )
    if SAME_STEP in names:
        remarks.append(
            f"Here {SAME_STEP}, so the levels cannot show the error in time. To see it, lower "
            "scheme.cfl, or with adaptive steps scheme.tolerance."
        )
    if TOO_FEW_LEVELS in names:
        remarks.append("To estimate the errors of these numbers, set study.levels to 3 or more.")
    return tuple(remarks)


def _any_filled(cells: Iterable[str]) -> bool:
    return any(cell not in (MISSING, "") for cell in cells)


def _filled(columns: Mapping[str, list[str]]) -> dict[str, list[str]]:
    return {heading: cells for heading, cells in columns.items() if _any_filled(cells)}


def answers(summary: Summary) -> Sheet | None:
    """A row for each number. None if the config asks for none."""
    findings, meanings = _findings(summary), _meanings(summary)
    if not findings:
        return None
    if "ensemble" in summary:
        return _statistics(findings, meanings, summary["ensemble"]["samples"])
    columns = _filled(
        {
            "quantity": list(findings),
            "value": [value_text(found.get("value")) for found in findings.values()],
            "error": [_error_text(found) for found in findings.values()],
            "order": [number(found.get("order"), ".2f") for found in findings.values()],
            "meaning": [meanings.get(name, "") for name in findings],
        }
    )
    sheet = Sheet.of(f"Quantities on {summary['levels'][-1]['cells']} cells", columns)
    words = (0, len(columns) - 1) if "meaning" in columns else (0,)
    return sheet._replace(words=words, remarks=_remarks(findings.items()))


def _statistics(
    findings: Mapping[str, NumberSummary], meanings: Mapping[str, str], samples: int
) -> Sheet:
    """The table of an ensemble. A misfit is that of the mean, and has no spread."""
    numbers = findings.values()
    columns = {
        "quantity": list(findings),
        "mean": [value_text(found.get("mean", found.get("value"))) for found in numbers],
        "mean error": [_rounded(found.get("mean_error"), digits=2) for found in numbers],
        "std": [_rounded(found.get("std"), digits=4) for found in numbers],
    }
    quantiles = [found.get("quantiles") for found in numbers]
    for index, share in enumerate(QUANTILES):
        columns[f"{share:.0%}"] = [value_text(q[index]) if q else MISSING for q in quantiles]
    remarks = tuple(f"{name}: {meanings[name]}" for name in findings if name in meanings)
    sheet = Sheet.of(f"Quantities over {samples} samples", _filled(columns))
    return sheet._replace(words=(0,), remarks=remarks)


def by_level(summary: Summary) -> Sheet | None:
    """A row for each level. None if the config asks for no number."""
    levels = summary["levels"]
    rows = [run_numbers(summary, level) for level in levels]
    if not rows[0]:
        return None
    columns = {name: [value_text(row[name]) for row in rows] for name in rows[0]}
    cells = [str(level["cells"]) for level in levels]
    return Sheet.of("Quantities on each level", {"cells": cells} | columns)


def by_case(summaries: Sequence[Summary], swept: Mapping[str, list[str]]) -> Sheet | None:
    """A row for each case of a sweep, after the cells under each `swept` key."""
    cases = [_findings(summary) for summary in summaries]
    names = list(dict.fromkeys(name for findings in cases for name in findings))
    if not names:
        return None
    headings, columns, attached = list(swept), list(swept.values()), []
    for name in names:
        found = [findings.get(name) for findings in cases]
        headings.append(name)
        columns.append([value_text(each.get("value")) if each else MISSING for each in found])
        errors = [_error_text(each) if each else MISSING for each in found]
        if _any_filled(errors):
            attached.append(len(headings))
            headings.append("error")
            columns.append(errors)
    finest = {summary["levels"][-1]["cells"] for summary in summaries}
    grid = f"{finest.pop()} cells" if len(finest) == 1 else "each case's finest level"
    return Sheet(
        caption=f"Quantities on {grid}",
        headings=headings,
        rows=[list(row) for row in zip(*columns)],
        words=tuple(range(len(swept))),
        keys=len(swept),
        attached=tuple(attached),
        remarks=_remarks(item for findings in cases for item in findings.items()),
    )
