"""What `Solution` and `Result` do in a notebook."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from dflux.report import answers, markup, tables
from dflux.report.comparison import sweep_sheets, sweep_title
from dflux.report.labels import Labels
from dflux.report.sheet import Sheet
from dflux.report.verdict import verdict_lines, verdict_sheets
from dflux.store.datasets import LevelArrays, declared
from dflux.store.result import StoredResult
from dflux.store.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIMES = 6  # that are drawn unless others are chosen
_NOTES = 12  # that are shown for a sweep
_DPI = 130


def plot(solution: LevelArrays, t: float | Sequence[float] | None, ax: Axes | None) -> Axes:
    from dflux.report.canvas import spread, style_of, thinned

    if t is None:
        chosen = spread(len(solution.t), _TIMES)
    else:
        chosen = [_snapshot_at(solution, time) for time in np.atleast_1d(t)]
    if ax is None:
        from matplotlib import pyplot  # a notebook shows only the figures that pyplot knows

        ax = pyplot.subplots(layout="constrained")[1]
    labels = Labels.of(solution.labels)
    for order, index in enumerate(chosen):
        points = thinned(solution.x, solution.u[index])
        ax.plot(*points, label=labels.at("t", solution.t[index]), **style_of(order, len(chosen)))
    ax.set(xlabel=labels.x, ylabel=labels.u)
    for text in (ax.xaxis.label, ax.yaxis.label, *ax.legend(frameon=False).get_texts()):
        text.set(usetex=False, parse_math=True)
    return ax


def _snapshot_at(solution: LevelArrays, t: float) -> int:
    index = int(np.argmin(np.abs(solution.t - t)))
    if not abs(solution.t[index] - t) <= 1e-6 * solution.t[-1]:
        raise ValueError(
            f"no snapshot is at t = {t:g}, and the nearest is at {solution.t[index]:.8g}; "
            "choose that, or add the time to time.snapshots"
        )
    return index


def to_xarray(solution: LevelArrays) -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray needs xarray; run: pip install xarray") from error
    arrays = solution.datasets()
    variables, coordinates = {}, {}
    for name, dataset in declared(arrays).items():
        label = solution.labels.get(dataset.label or "")
        attributes = {"long_name": label} if label else {}
        if dataset.is_axis:
            coordinates[name] = (name,), arrays[name], attributes
        else:
            variables[name] = dataset.axes, arrays[name], attributes
    return xarray.Dataset(variables, coordinates)


def describe(solution: LevelArrays) -> str:
    """A few lines: the grid, the times, the quantities and the other arrays that it has."""
    edges, t, final = solution.x_edges, solution.t, solution.u[-1]
    least, most = answers.value_text(final.min()), answers.value_text(final.max())
    lines = [
        f"Solution on {len(solution.x)} cells in [{edges[0]:g}, {edges[-1]:g}], "
        f"with {len(t)} snapshots from t = {t[0]:g} to {t[-1]:g}",
        f"u lies in [{least}, {most}] at the end",
    ]
    if solution.stopped_at is not None:
        lines.append(f"stopped_at = {solution.stopped_at:.6g}")
    for name, value in solution.quantities.items():
        if np.ndim(value) == 0:
            lines.append(f"{name} = {answers.value_text(value)}")
        else:
            kind = "a curve over curve_t" if np.ndim(value) == 1 else "a field over t and x"
            lines.append(f"{name}: {kind}")
    if solution.misfit:
        lines.append(f"misfit = {', '.join(map(answers.value_text, solution.misfit))}")
    arrays = [name for name in solution.datasets() if hasattr(solution, name)]
    lines.append(f"arrays: {', '.join(arrays)}")
    lines += [f"note: {note}" for note in solution.notes]
    return "\n  ".join(lines)


def figure(
    results: Sequence[StoredResult], name: str | None, vertical: bool, paths: bool
) -> Figure:
    from dflux.report import present
    from dflux.report.canvas import rendered, styled

    drawn = present.figure(results, name, vertical, paths)
    # IPython shows a figure that pyplot does not know only if it has this method.
    drawn._repr_png_ = partial(styled()(rendered), drawn, "png", _DPI)  # type: ignore[attr-defined]
    return drawn


def _html(title: str, sheets: Iterable[Sheet], notes: Iterable[str]) -> str:
    """The classes keep the notebook's MathJax from reading dollars as formulas."""
    parts = [markup.html_paragraph(title, "font-weight: bold")]
    parts += [markup.html(sheet.shortened()) for sheet in sheets]
    parts += [markup.html_paragraph(f"Note: {note}") for note in dict.fromkeys(notes)]
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def result_html(summary: Summary) -> str:
    verified = [summary["verification"]] if "verification" in summary else []
    sheets = [*tables.sheets(summary), *verdict_sheets(verified)]
    notes = [*verdict_lines(verified), *summary.get("notes", [])]
    return _html(tables.heading(summary), sheets, notes)


def results_html(summaries: Sequence[Summary]) -> str:
    """The tables of each sweep among the results, and of each other result."""
    parts = []
    for _, members in groupby(summaries, lambda summary: summary["name"]):
        group = list(members)
        if all(summary["case"] for summary in group):
            notes = [note for summary in group for note in summary.get("notes", [])]
            parts.append(
                _html(sweep_title(group), sweep_sheets(group), [*dict.fromkeys(notes)][:_NOTES])
            )
        else:
            parts += map(result_html, group)
    return "\n".join(parts)
