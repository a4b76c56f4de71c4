"""`dflux fit`."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dflux.errors import fault
from dflux_cli.options import Jobs, Json, Out, Settings, readers
from dflux_cli.terminal import (
    FAILED,
    exit_statuses,
    note,
    show,
    show_json,
    show_table,
    tell,
    tell_traces,
)

if TYPE_CHECKING:
    from dflux.fitting.calibration import BestSoFar
    from dflux.fitting.report import FitReport

_BETWEEN_LINES = 2.0  # seconds


def fit(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A config with [[measured]] and [fit].")
    ],
    out: Out = Path("results"),
    settings: Settings = None,
    jobs: Jobs = None,
    starts: Annotated[
        int,
        typer.Option(
            min=1, metavar="N", help="Search from this many points, and say if they disagree."
        ),
    ] = 1,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the figures too.")] = False,
    as_json: Json = False,
) -> None:
    """Find the values at which the solution comes nearest to the measurements."""
    with exit_statuses():
        from dflux.execution.runner import Runner
        from dflux.fitting.calibration import Calibration

        sources = readers([config], settings)
        if len(sources) > 1:
            raise fault("", f"{config} holds {len(sources)} configs, and a fit takes one; name it")
        with Runner(jobs) as runner:
            calibration = Calibration(sources[0](), runner, _progress_lines())
            folder = out / calibration.source.name
            for text in calibration.study.notes:
                note(text)
            try:
                report, result = calibration.run(out, starts)
            except KeyboardInterrupt:
                if calibration.solves:
                    tell(f"The best values so far are in {folder / 'fitted.toml'}.")
                raise
        if as_json:
            show_json(report)
        else:
            _show_report(report)
        for text in report["notes"]:
            note(text)
        tell_traces(calibration.bugs)
        tell(f"Results are in {folder}, with fit.json and fitted.toml")
        if plot:
            from dflux.report.present import draw

            for path in draw([result], folder, "png", animate=False, notify=note):
                tell(f"Figure: {path}")
        if not report["converged"]:
            raise typer.Exit(FAILED)


def _progress_lines() -> Callable[[BestSoFar], None]:
    last = -math.inf

    def tell_best(best: BestSoFar) -> None:
        nonlocal last
        if time.monotonic() - last > _BETWEEN_LINES:
            last = time.monotonic()
            values = ", ".join(f"{name} = {value:.6g}" for name, value in best.values.items())
            tell(f"Solve {best.solves}: misfit {_listed(best.misfit)} at {values}")

    return tell_best


def _listed(misfit: list[float]) -> str:
    return ", ".join(f"{each:.4g}" for each in misfit)


def _show_report(report: FitReport) -> None:
    from dflux.report.sheet import Sheet, number

    names, values = list(report["parameters"]), report["parameters"].values()
    outcome = "Converged" if report["converged"] else "Not converged"
    caption = f"{outcome} after {report['solves']} solves, with misfit {_listed(report['misfit'])}"
    columns = {
        "key": names,
        "value": [number(each["value"], ".6g") for each in values],
        "standard error": [number(each["error"], ".2g") for each in values],
        "shift on a finer grid": [number(each["grid_shift"], "+.2g") for each in values],
    }
    show_table(Sheet.of(caption, columns)._replace(words=(0,)))
    if len(names) > 1 and report["correlation"]:
        rows = [[number(each, ".3f") for each in row] for row in report["correlation"]]
        show()
        show_table(
            Sheet.of("", {"correlation": names, **dict(zip(names, rows))})._replace(words=(0,))
        )
