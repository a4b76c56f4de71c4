"""`dflux run`."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dflux_cli.options import Configs, Jobs, Json, Out, Settings, readers
from dflux_cli.present import Vertical
from dflux_cli.results import show_results
from dflux_cli.terminal import (
    FAILED,
    exit_statuses,
    note,
    progress_bar,
    show_json,
    tell,
    tell_traces,
)
from dflux_cli.validate import announce, show_dry_run

if TYPE_CHECKING:
    from dflux.execution.runner import RunOutcome
    from dflux.store.result import StoredResult
    from dflux.study.study import Study


def run(
    configs: Configs,
    out: Out = Path("results"),
    settings: Settings = None,
    no_study: Annotated[
        bool,
        typer.Option("--no-study", help="Solve on the config's own grid alone, and no other."),
    ] = False,
    jobs: Jobs = None,
    threads: Annotated[
        int | None,
        typer.Option(
            min=1, help="Use this many threads for each level. By default it takes the free cores."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from where the same run was interrupted.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the cases and their cost, and solve nothing.")
    ] = False,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            help="Check every step against the config as typed and against the theorems.",
        ),
    ] = False,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the figures too.")] = False,
    vertical: Vertical = False,
    as_json: Json = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")] = False,
) -> None:
    """Solve, write the files and print the tables."""

    def watch(studies: Sequence[Study]) -> AbstractContextManager[Callable[[float], None]]:
        return progress_bar(quiet, warned=quiet or announce(studies, verify))

    with exit_statuses("Interrupted. Add --resume to the same command to go on."):
        from dflux.api import run_configs, validate_configs
        from dflux.execution.runner import Runner
        from dflux.study.study import check_together

        sources = readers(configs, settings, study=not no_study)
        if dry_run:
            with Runner(jobs, threads) as runner:
                studies = validate_configs(sources, runner)
            check_together(studies, out)
            show_dry_run(studies, verify, as_json)
            return
        runner = Runner(jobs, threads, scheduler)
        outcome = run_configs(sources, out, runner, watch, resume=resume, verify=verify)
        if as_json:
            _show_summaries(outcome)
        for study in outcome.studies:
            results = outcome.results_of(study)
            if results and not quiet:
                show_results([result.summary for result in results], as_json, set(study.notes))
                _tell_where(results[0], out / study.name)
            if results and (plot or vertical):
                _draw(results, out / study.name, vertical, quiet)
        if outcome.failures:
            _tell_failures(outcome)
            raise typer.Exit(FAILED)


def _show_summaries(outcome: RunOutcome) -> None:
    """One summary for a single case, and otherwise a list of them."""
    summaries = [result.summary for result in outcome.results]
    single = len(outcome.studies) == 1 and not outcome.studies[0].is_sweep
    show_json(summaries[0] if single and summaries else summaries)


def _tell_where(first: StoredResult, folder: Path) -> None:
    files = [name for name in ("curves.csv", "probes.csv") if (first.path / name).exists()]
    curves = f"; the curves are in {' and '.join(files)}" if files else ""
    tell(f"Results are in {folder}{curves}")


def _draw(results: Sequence[StoredResult], folder: Path, vertical: bool, quiet: bool) -> None:
    from dflux.report.present import draw

    notify = (lambda _: None) if quiet else note
    for path in draw(results, folder, "png", animate=False, notify=notify, vertical=vertical):
        if not quiet:
            tell(f"Figure: {path}")


def _tell_failures(outcome: RunOutcome) -> None:
    total = sum(len(study.plans) if study.is_sweep else 1 for study in outcome.studies)
    tell(f"{min(len(outcome.failures), total)} of {total} failed:", "bold red")
    for name, failure in outcome.failures.items():
        tell(f"error: {name}: {failure.message}", "red")
    tell_traces(failure.trace for failure in outcome.failures.values())
