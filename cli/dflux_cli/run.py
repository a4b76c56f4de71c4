"""`dflux run` and `dflux validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dflux_cli.options import Configs, Jobs, Json, Out, Settings, load_studies
from dflux_cli.results import abridged, shortened, show_results
from dflux_cli.terminal import (
    FAILED,
    duration,
    exit_statuses,
    note,
    progress_bar,
    show,
    show_json,
    show_table,
    tell,
)

if TYPE_CHECKING:
    from dflux import Result
    from dflux.execution.runner import Runner
    from dflux.study.study import Study

_LONG = 1800  # seconds, from which a run is announced


def run(
    configs: Configs,
    out: Out = Path("results"),
    settings: Settings = None,
    no_study: Annotated[
        bool, typer.Option("--no-study", help="Solve the config's own grid alone.")
    ] = False,
    jobs: Jobs = None,
    threads: Annotated[
        int | None, typer.Option(min=1, help="Threads for each level. Default: the free cores.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from where the same run stopped.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the cases and their cost; solve nothing.")
    ] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the discrete theorems at every step.")
    ] = False,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the figures too.")] = False,
    as_json: Json = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only errors.")] = False,
) -> None:
    """Solve, write the files and print the tables."""
    with exit_statuses("Interrupted. Add --resume to the same command to go on."):
        from dflux.execution.runner import Runner
        from dflux.study.study import check_together

        with Runner(jobs, threads, None if dry_run else scheduler) as runner:
            studies = load_studies(runner, configs, settings, study=not no_study)
            check_together(studies, out)
            if dry_run:
                _list_cases(studies, verify, as_json)
                return
            warned = quiet or _announce(studies, verify)
            results, failures = solve_all(runner, studies, out, quiet, warned, resume, verify)
        if as_json:
            summaries = [result.summary for result in results]
            single = len(studies) == 1 and not studies[0].is_sweep
            show_json(summaries[0] if single and summaries else summaries)
        for study in studies:
            own = [result for result in results if result.summary["name"] == study.name]
            if own and not quiet:
                show_results([result.summary for result in own], as_json)
                probed = (own[0].path / "probes.csv").exists()
                tell(f"Results are in {out / study.name}" + "; probes.csv has the curves" * probed)
            if own and plot:
                from dflux.report.present import draw

                notify = (lambda _: None) if quiet else note
                for path in draw(own, out / study.name, "png", animate=False, notify=notify):
                    if not quiet:
                        tell(f"Figure: {path}")
        if failures:
            total = sum(len(study.plans) if study.is_sweep else 1 for study in studies)
            tell(f"{min(len(failures), total)} of {total} failed:", "bold red")
            for name, message in failures.items():
                tell(f"error: {name}: {message}", "red")
            raise typer.Exit(FAILED)


def solve_all(
    runner: "Runner",
    studies: "list[Study]",
    out: Path,
    quiet: bool,
    warned: bool,
    resume: bool = False,
    verify: bool = False,
) -> "tuple[list[Result], dict[str, str]]":
    """The results, and a message for each case that failed."""
    from dflux.execution.runner import BatchError

    try:
        with progress_bar(quiet, warned) as progress:
            return runner.run(studies, out, resume, verify, progress), {}
    except BatchError as error:
        return error.results, error.failures


def _announce(studies: "list[Study]", verify: bool = False) -> bool:
    """Prints the notes. Returns whether the run is long enough to say so."""
    for study in studies:
        for text in abridged(study.notes):
            note(f"{study.name}: {text}")
    plans = [plan for study in studies for plan in study.plans]
    seconds = sum(plan.seconds(verify) for plan in plans)
    if seconds > _LONG:
        note(
            f"this is {sum(plan.updates for plan in plans):.2g} cell updates, which take "
            f"about {duration(seconds)} on one core. Ctrl-C stops a run, and --resume goes on."
        )
    return seconds > _LONG


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _list_cases(studies: "list[Study]", verify: bool, as_json: bool) -> None:
    from dflux.report.tables import Sheet
    from dflux.resources import size_text

    _announce(studies, verify)
    cases: list[dict[str, Any]] = []
    for study in studies:
        groups = [[plan] for plan in study.plans] if study.is_sweep else [study.plans]
        for group, size in zip(groups, study.disks()):
            first = group[0]
            case = {
                "case": first.case.path if study.is_sweep else study.name,
                "cells": [first.costs[level].cells for level in first.levels],
                "cell_updates": sum(plan.updates for plan in group),
                "disk_bytes": round(size),
            }
            cases.append(case | ({"samples": len(group)} if study.source.ensemble else {}))
    if as_json:
        show_json(cases)
        return
    rows = [
        [
            case["case"] + (f" ({case['samples']} samples)" if "samples" in case else ""),
            str(len(case["cells"])),
            str(case["cells"][-1]),
            f"{case['cell_updates']:.3g}",
            size_text(case["disk_bytes"]),
        ]
        for case in cases
    ]
    headings = ["case", "levels", "cells", "cell updates", "disk"]
    show_table(shortened(Sheet("", headings, rows, words=(0,))))
    plans = [plan for study in studies for plan in study.plans]
    updates, disk = sum(plan.updates for plan in plans), sum(case["disk_bytes"] for case in cases)
    seconds = sum(plan.seconds(verify) for plan in plans)
    show(
        f"In all: {_counted(len(plans), 'case')}, {updates:.3g} cell updates, "
        f"{size_text(disk)} of disk, time on one core: {duration(seconds)}."
    )


def validate(configs: Configs, settings: Settings = None) -> None:
    """Check all that can be checked without stepping."""
    with exit_statuses():
        from dflux.execution.runner import Runner
        from dflux.study.study import check_together

        with Runner() as runner:
            studies = load_studies(runner, configs, settings)
        for study in studies:
            check_together([study], Path("results"))
            _announce([study])
            plans, kind = study.plans, "sample" if study.source.ensemble else "case"
            size = f"{_counted(len(plans), kind)} of {_counted(len(plans[0].levels), 'level')}"
            show(f"{study.name}: valid, {size}")
            for line in abridged(f"Connection: {each}" for p in plans for each in p.connections):
                show(f"  {line}")
            for way in sorted({plan.diffusion for plan in plans if plan.diffusion}):
                show(f"  The steps of diffusion are {way}.")
            for remark in abridged(each for plan in plans for each in plan.remarks):
                show(f"  Note: {remark}", "yellow")
