"""The solution against x, at a few times."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dflux.arrays import Array
from dflux.report import tables
from dflux.report.canvas import BLUE, add_legend, name_axes, new_figure, spread, thinned
from dflux.report.detail import busy_cells, busy_times, limits_of_constant, span_of, spikes
from dflux.report.layout import PageLayout
from dflux.report.stored import Subject
from dflux.store.summary import LevelSummary, is_inviscid

PANELS = 6
_DOTTED_CELLS = 260  # The dots of more cells would merge.
_MARKED_SPIKES = 20
_REFERENCE: dict[str, Any] = {"color": "#F6C177", "linewidth": 3, "solid_joinstyle": "miter"}


def panel_for_each(times: Array, subject: Subject) -> tuple[Figure, list[Axes]]:
    """Equal panels, in each of which x has the whole width of the figure, or its whole height."""
    layout, count = subject.layout, len(times)
    if layout.vertical:
        columns = count if count <= 4 else 3
        height = 3.0 if count <= 4 else 2.0
    else:
        columns, height = 1, max(3.0 / count, 1.0)
    figure, axes = new_figure(subject.title, count, columns, height, sharex=True, sharey=True)
    for axis, t in zip(axes, times):
        time = subject.labels.at("t", float(f"{t:.5g}"))
        axis.set_title(time, loc="center" if layout.vertical else "right", pad=2)
        axis.margins(*layout.on_page(0.01, 0.09))
        ticks = MaxNLocator(2 if layout.vertical else 4, steps=[1, 2, 5, 10], min_n_ticks=2)
        layout.value_axis(axis).set_major_locator(ticks)
    layout.scale_values(axes[0], subject.linear_below)
    if layout.vertical:
        # The label of u is too long to stand under each of the narrow panels.
        axes[-1 - (count - 1) % columns].set_ylabel(subject.labels.x)
        axes[0].set_ylabel(subject.labels.x)
        figure.supxlabel(subject.labels.u)
    else:
        name_axes(figure, axes, subject.labels.x, subject.labels.u)
    return figure, axes


def finish_panels(figure: Figure, axes: list[Axes], subject: Subject) -> Figure:
    """Marks the interfaces, and adds the legend."""
    for axis in axes:
        subject.layout.mark_interfaces(axis, subject.summary["interfaces"])
    add_legend(figure, axes)
    return figure


def _draw_cells(
    layout: PageLayout, axis: Axes, x: Array, u: Array, span: float, label: str
) -> None:
    """A dot for each cell where there is room, and always a large one for a spike."""
    dots: dict[str, Any] = {"color": BLUE, "marker": "o", "markeredgewidth": 0}
    if len(x) <= _DOTTED_CELLS:
        size, width = float(np.clip(300 / len(x), 2, 4)), 0.6
    else:
        size, width = 0.0, 1.1
    layout.plot(axis, *thinned(x, u), markersize=size, linewidth=width, label=label, **dots)
    tips = spikes(u, span)
    if len(tips) <= _MARKED_SPIKES:
        layout.plot(axis, x[tips], u[tips], markersize=max(3.5, size), linewidth=0, **dots)


def _reference(subject: Subject, own: LevelSummary) -> tuple[LevelSummary, str, str]:
    """The finest level that has the reference, its dataset there, and its name."""
    levels, kind = subject.result.levels, subject.summary["reference"]
    if kind == "finest" and own is not levels[-1]:
        return levels[-1], "u", f"{levels[-1]['cells']} cells"
    judged = [each for each in levels if any(row["l1"] is not None for row in each["snapshots"])]
    name = {"exact": "exact", "front-tracking": "front tracking"}.get(kind, "reference")
    if is_inviscid(subject.summary):
        name = "inviscid limit"
    return (judged or [own])[-1], "u_ref", name


def _draw_reference(
    subject: Subject, own: LevelSummary, axes: list[Axes], times: Array, part: Array | None
) -> None:
    """`part` has the first and the last position to draw, unless that is the whole domain."""
    level, dataset, name = _reference(subject, own)
    with subject.open(level) as file:
        if dataset not in file:
            return
        x, stored_times = file["x"][...], file["t"][...].tolist()
        inside = slice(None) if part is None else slice(*np.searchsorted(x, part))
        for axis, t in zip(axes, times):
            if t not in stored_times:  # With time.until, each level stops at its own time.
                continue
            values = file[dataset][stored_times.index(t)][inside]
            if np.isfinite(values).any():
                points = thinned(x[inside], values)
                subject.layout.plot(axis, *points, label=name, zorder=1, **_REFERENCE)


def profiles(subject: Subject) -> Figure:
    """The config's own grid, over the reference. If the stored snapshots miss all that happened,
    it shows times in between, at which there is no reference."""
    own, layout = tables.own_level(subject.summary), subject.layout
    if subject.ends_as_it_began:
        history = subject.history
        rows = spread(busy_times(history.u), PANELS)
        x, t, u = history.x, history.t[rows], history.u[rows]
    else:
        rows = spread(len(own["snapshots"]), PANELS)
        with subject.open(own) as file:
            x, t, u = file["x"][...], file["t"][rows], file["u"][rows]

    figure, axes = panel_for_each(t, subject)
    busy, label = busy_cells(u), f"{subject.summary['scheme']}, {len(x)} cells"
    for axis, values in zip(axes, u):
        _draw_cells(layout, axis, x[busy], values[busy], span_of(u), label)
    part = x[busy][[0, -1]] if len(x[busy]) < len(x) else None
    if part is not None:
        layout.limit_positions(axes[0], *part)
        if not layout.vertical:
            axes[0].set_title(f"detail: {len(x[busy])} cells, constant beyond", loc="left", pad=2)
    if not subject.ends_as_it_began:
        _draw_reference(subject, own, axes, t, part)
    if not span_of(np.array(layout.value_axis(axes[0]).get_view_interval())):
        layout.limit_values(axes[0], *limits_of_constant(u[0, 0]))
    return finish_panels(figure, axes, subject)
