"""`dflux check`."""

import math
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dflux.errors import fault, one_line
from dflux.files import write_text
from dflux_cli.options import Configs, Jobs, Settings, check_output, readers
from dflux_cli.terminal import FAILED, exit_statuses, progress_bar, show, show_table, tell_traces

if TYPE_CHECKING:
    from dflux.study.baselines import BaselineVerdict

_SHOWN = 40  # lines for each config; the JUnit file has all


def check(
    configs: Configs,
    baselines: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="Keep the baselines, one NAME.csv for each config, in this folder."
        ),
    ] = Path("results/baselines"),
    update: Annotated[
        bool, typer.Option("--update", help="Write the baselines from this run.")
    ] = False,
    rtol: Annotated[
        float, typer.Option(min=0, help="Allow each number this relative change.")
    ] = 1e-8,
    atol: Annotated[
        float, typer.Option(min=0, help="Allow each number this absolute change besides.")
    ] = 1e-12,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a JUnit XML report to this file.")
    ] = None,
    settings: Settings = None,
    jobs: Jobs = None,
) -> None:
    """Run, and compare every number with its baseline.

    It runs in a temporary folder, and leaves the results alone.
    """
    with exit_statuses():
        from dflux.api import run_configs
        from dflux.execution.runner import Runner
        from dflux.store.folder import writing_to
        from dflux.study import baselines as stored

        if not math.isfinite(rtol + atol):
            raise fault("--rtol, --atol", "with this tolerance nothing can fail; give a finite one")
        check_output("--junit", junit, ".xml")
        with ExitStack() as stack:
            with writing_to(Path("a temporary folder")):
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            outcome = run_configs(
                readers(configs, settings), scratch, Runner(jobs), lambda _: progress_bar(False)
            )
        verdicts = []
        for config in outcome.studies:
            path, own = baselines / f"{config.name}.csv", outcome.results_of(config)
            failed = [
                f"{case} did not run: {failure.message}"
                for case, failure in outcome.failures.items()
                if case.split("/")[0] == config.name
            ]
            if update and not failed:
                stored.update(path, own)
            if failed:
                verdicts.append(stored.BaselineVerdict(config.name, failed))
            else:
                verdicts.append(stored.compare(path, own, rtol, atol))
            _show(verdicts[-1], f"written to {path}" if update else "match")
        tell_traces(failure.trace for failure in outcome.failures.values())
        if junit:
            with writing_to(junit):
                junit.parent.mkdir(parents=True, exist_ok=True)
                write_text(junit, _junit(verdicts))
        passed = sum(verdict.passed for verdict in verdicts)
        show(f"{passed} passed, {len(verdicts) - passed} failed", "bold")
        if passed < len(verdicts):
            raise typer.Exit(FAILED)


def _show(verdict: BaselineVerdict, success: str) -> None:
    from dflux.report.sheet import Sheet

    if verdict.passed:
        newer = ", ".join(verdict.newer_columns)
        unchecked = f" (the baseline has no column {newer})" if newer else ""
        show(f"ok      {verdict.name}: {verdict.rows} rows {success}{unchecked}", "green")
        return
    show(f"FAILED  {verdict.name}", "bold red")
    for problem in verdict.problems[:_SHOWN]:
        show(f"  {problem}")
    if changes := verdict.changes[:_SHOWN]:
        headings = ["row", "column", "expected", "got", "relative change"]
        show_table(
            Sheet(
                "",
                headings,
                [change.cells() for change in changes],
                words=(0, 1, 4),
                keys=2,
                attached=(3, 4),
            )
        )
    if hidden := len(verdict.problems[_SHOWN:]) + len(verdict.changes[_SHOWN:]):
        show(f"  and {hidden} more; --junit FILE lists all")


def _junit(verdicts: list[BaselineVerdict]) -> str:
    from xml.etree import ElementTree

    counts = {"tests": str(len(verdicts)), "failures": str(sum(not v.passed for v in verdicts))}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="dflux check", errors="0")
    for verdict in verdicts:
        case = ElementTree.SubElement(
            suite, "testcase", classname="dflux", name=one_line(verdict.name)
        )
        if lines := [one_line(str(line)) for line in (*verdict.problems, *verdict.changes)]:
            ElementTree.SubElement(case, "failure", message=lines[0]).text = "\n".join(lines)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
