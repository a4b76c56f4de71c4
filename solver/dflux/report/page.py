"""The report: one HTML page that needs no other file, no script and no network. Its markup is in
page.html, which escapes all text."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import jinja2

from dflux.errors import one_line
from dflux.report import statement, tables
from dflux.report.comparison import sweep_sheets, sweep_title
from dflux.report.sheet import VIOLATED, Sheet
from dflux.report.stored import Subject
from dflux.report.verdict import verdict_lines, verdict_sheets
from dflux.version import __version__

Pictures = Mapping[str, bytes]  # The contents of PNG files, by the figures' names.

_CONFIG_LENGTH = 20_000  # Measured data can make a config far longer than anyone reads.
_WIDTH = 100  # A table of more characters than these is cut into several.


def _fitted(sheets: Sequence[Sheet]) -> list[Sheet]:
    return [panel for sheet in sheets for panel in sheet.panels(_WIDTH)]


def _sweep_tables(subjects: Sequence[Subject]) -> Iterator[Sheet]:
    """A table for each sweep that several of the results belong to."""
    cases = [subject.result for subject in subjects if subject.summary["case"]]
    for _, members in groupby(cases, lambda result: result.path.parent):
        summaries = [result.summary for result in members]
        if len(summaries) > 1:
            first, *others = sweep_sheets(summaries)
            titled = first._replace(caption=f"{sweep_title(summaries)} ({first.caption})")
            yield from _fitted([titled, *others])


def _section(subject: Subject, pictures: Pictures) -> dict[str, Any]:
    summary, config = subject.summary, subject.result.config()
    equation, formulas = statement.formulas(config)
    verifications = [summary["verification"]] if "verification" in summary else []
    facts = [f"Source: {summary['source']}"] if summary["source"] else []
    facts += [f"Scheme: {summary['scheme']}"]
    facts += [f"Connection: {line}" for line in summary["connections"]]
    if len(config) > _CONFIG_LENGTH:
        config = config[:_CONFIG_LENGTH] + "\n# (cut here; the HDF5 files hold all of it)"
    return {
        "name": summary["case"] or summary["name"],
        "heading": tables.heading(summary),
        "notes": summary.get("notes", []),
        "pictures": list(pictures.items()),
        "tables": _fitted(tables.sheets(summary)),
        "checks": verdict_sheets(verifications),
        "verdict": verdict_lines(verifications),
        "equation": equation,
        "formulas": formulas,
        "facts": [*facts, *statement.theorems(subject)],
        "config": config,
    }


def report(subjects: Sequence[Subject], pictures: Sequence[Pictures], overlays: Pictures) -> str:
    """The page for some results, each with its own pictures."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dflux.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["line"] = one_line
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    return environment.get_template("page.html").render(
        names=list(dict.fromkeys(subject.summary["name"] for subject in subjects)),
        overlays=list(overlays.items()),
        sweeps=list(_sweep_tables(subjects)),
        sections=[_section(*pair) for pair in zip(subjects, pictures)],
        violated=VIOLATED,
        version=__version__,
    )
