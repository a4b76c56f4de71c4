"""`dflux run` and `dflux validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dflux
from dflux_cli.options import Configs, Jobs, Json, Out, Settings, load_configs
from dflux_cli.terminal import (
    FAILED,
    duration,
    exit_statuses,
    progress_bar,
    show,
    show_json,
    show_table,
    tell,
)

if TYPE_CHECKING:
    from dflux import Config, Result
    from dflux.study.plan import Plan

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
        from dflux.api import plans_of

        loaded = load_configs(configs, settings, study=not no_study)
        plans = plans_of(loaded, out)
        if dry_run:
            _list_cases(plans, verify, as_json)
            return
        warned = not quiet and _announce(plans, verify)
        results, failures = solve_all(
            loaded,
            out,
            quiet,
            warned or quiet,
            jobs=jobs,
            threads=threads,
            scheduler=scheduler,
            resume=resume,
            verify=verify,
        )
        if as_json:
            summaries = [result.summary for result in results]
            single = len(plans) == 1 and not plans[0].case.label
            show_json(summaries[0] if single and summaries else summaries)
        if not quiet:
            for result in results:
                _show_result(result, as_json)
        for config in loaded:
            own = [result for result in results if result.summary["name"] == config.name]
            if own and not quiet:
                tell(f"Results are in {out / config.name}")
            if own and plot:
                from dflux.report.present import draw

                for path in draw(own, out / config.name, "png", animate=False):
                    if not quiet:
                        tell(f"Figure: {path}")
        if failures:
            tell(f"{len(failures)} of {len(plans)} failed:", "bold red")
            for name, message in failures.items():
                tell(f"error: {name}: {message}", "red")
            raise typer.Exit(FAILED)


def solve_all(
    configs: "list[Config]", out: Path, quiet: bool, warned: bool, **options: Any
) -> "tuple[list[Result], dict[str, str]]":
    """The results, and a message for each case that failed."""
    from dflux.execution.batch import BatchError

    try:
        with progress_bar(quiet, warned) as progress:
            results = dflux.run(configs, out, progress=progress, **options)
    except BatchError as error:
        return error.results, error.failures
    assert isinstance(results, list)
    return results, {}


def _announce(plans: "list[Plan]", verify: bool = False) -> bool:
    """Prints the plans' notes. Returns whether the run is long enough to say so."""
    for note in dict.fromkeys(f"{plan.case.name}: {note}" for plan in plans for note in plan.notes):
        tell(f"note: {note}", "yellow")
    seconds = sum(plan.seconds(verify) for plan in plans)
    if seconds > _LONG:
        tell(
            f"note: this is {sum(plan.updates for plan in plans):.2g} cell updates, which take "
            f"about {duration(seconds)} on one core. Ctrl-C stops a run, and --resume goes on.",
            "yellow",
        )
    return seconds > _LONG


def _show_result(result: "Result", as_json: bool) -> None:
    from dflux.config.sweep import shown
    from dflux.report import tables

    summary = result.summary
    say = tell if as_json else show
    say(tables.heading(summary), "bold")
    for key, value in summary["varied"].items():
        say(f"{key} = {shown(value)}")
    for line in summary["connections"]:
        say(f"Connection: {line}")
    for note in summary.get("notes", []):
        say(f"Note: {note}", "yellow")
    if not as_json:
        for sheet in (
            tables.convergence(summary),
            tables.history(summary),
            *tables.checks(summary),
        ):
            if sheet:
                show()
                show_table(sheet)
        show()


def _list_cases(plans: "list[Plan]", verify: bool, as_json: bool) -> None:
    from dflux.report.tables import Sheet
    from dflux.resources import size_text

    _announce(plans, verify)
    cases: list[dict[str, Any]] = [
        {
            "case": plan.case.path,
            "cells": [plan.costs[level].cells for level in plan.levels],
            "cell_updates": plan.updates,
            "disk_bytes": round(plan.disk),
        }
        for plan in plans
    ]
    if as_json:
        show_json(cases)
        return
    rows = [
        [
            case["case"],
            str(len(case["cells"])),
            str(case["cells"][-1]),
            f"{case['cell_updates']:.3g}",
            size_text(case["disk_bytes"]),
        ]
        for case in cases
    ]
    show_table(Sheet("", ["case", "levels", "cells", "cell updates", "disk"], rows, words=(0,)))
    updates, disk = sum(plan.updates for plan in plans), sum(plan.disk for plan in plans)
    seconds = sum(plan.seconds(verify) for plan in plans)
    show(
        f"In all: {len(plans)} case(s), {updates:.3g} cell updates, {size_text(disk)} of disk, "
        f"time on one core: {duration(seconds)}."
    )


def validate(configs: Configs, settings: Settings = None) -> None:
    """Check all that can be checked without stepping."""
    with exit_statuses():
        from dflux.api import plans_of

        for config in load_configs(configs, settings):
            plans = plans_of([config], Path("results"))
            _announce(plans)
            show(f"{config.name}: valid, {len(plans)} case(s) of {len(plans[0].levels)} level(s)")
            for line in dict.fromkeys(line for plan in plans for line in plan.connections):
                show(f"  Connection: {line}")
