"""The solution against x, at a few times."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.report import tables
from dflux.report.canvas import (
    BLUE,
    add_legend,
    mark_interfaces,
    name_axes,
    new_figure,
    scale_u,
    spread,
    thinned,
)
from dflux.report.detail import busy_cells, limits_of_constant, span_of, spikes
from dflux.report.stored import Stored
from dflux.store.csv_tables import Row

PANELS = 6
_DOTTED_CELLS = 260  # the dots of more would merge
_REFERENCE: dict[str, Any] = {"color": "#F6C177", "linewidth": 3, "solid_joinstyle": "miter"}


def panel_for_each(times: Array, u: Array, stored: Stored) -> tuple[Figure, list[Axes]]:
    """One above the other, so that each has the whole width for its cells. One is taller: the
    last, unless most of the waves have left by then."""
    variation = np.abs(np.diff(u, axis=1)).sum(axis=1)
    rich = variation >= 0.6 * variation[1:].max(initial=0)
    ratios = [1.0] * len(times)
    ratios[-1 - int(np.argmax(rich[::-1]))] = 2.4
    title, labels = stored.title, stored.labels
    height = max(3.0, 0.62 * sum(ratios) + 0.25 * len(times)) / len(times)
    figure, axes = new_figure(
        title, len(times), 1, height, sharex=True, sharey=True, height_ratios=ratios
    )
    for axis, t in zip(axes, times):
        axis.set_title(labels.at("t", t), loc="right", pad=2)
        axis.margins(x=0.01, y=0.09)
        axis.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10], min_n_ticks=2)
    scale_u(axes[0], stored.linear_below)
    name_axes(figure, axes, labels.x, labels.u)
    return figure, axes


def _reference(stored: Stored, own: Row) -> tuple[Row, str, str]:
    """The finest level that has the reference, its dataset there, and its name."""
    levels, kind = stored.result.levels, stored.summary["reference"]
    if kind == "finest" and own is not levels[-1]:
        return levels[-1], "u", f"{levels[-1]['cells']} cells"
    judged = [each for each in levels if any(s["l1"] is not None for s in each["snapshots"])]
    name = {"exact": "exact", "front-tracking": "front tracking"}.get(kind, "reference")
    inviscid = kind == "exact" and "without viscosity" in stored.summary["reference_detail"]
    return (judged or [own])[-1], "u_ref", "inviscid limit" if inviscid else name


def _cells(axis: Axes, x: Array, u: Array, span: float, label: str) -> None:
    """A dot for each cell where there is room, and always a large one for a spike."""
    size = float(np.clip(300 / len(x), 2, 4)) * (len(x) <= _DOTTED_CELLS)
    dots: dict[str, Any] = {"color": BLUE, "marker": "o", "markeredgewidth": 0}
    axis.plot(*thinned(x, u), markersize=size, linewidth=0.6 if size else 1.1, label=label, **dots)
    if len(tips := spikes(u, span)) <= 20:
        axis.plot(x[tips], u[tips], markersize=max(3.5, size), linewidth=0, **dots)


def profiles(stored: Stored) -> Figure:
    """The config's own grid, over the reference."""
    own = tables.own_level(stored.summary)
    chosen = spread(len(own["snapshots"]), PANELS)
    with stored.open(own) as file:
        x, t, u = file["x"][...], file["t"][chosen], file["u"][chosen]
    figure, axes = panel_for_each(t, u, stored)
    busy, span = busy_cells(u), span_of(u)
    for axis, values in zip(axes, u):
        name = f"{stored.summary['scheme']}, {own['cells']} cells"
        _cells(axis, x[busy], values[busy], span, name)
    zoomed = len(x[busy]) < len(x)
    if zoomed:
        axes[0].set_xlim(x[busy][0], x[busy][-1])
        axes[0].set_title(f"detail: {len(x[busy])} cells, constant beyond", loc="left", pad=2)
    level, dataset, name = _reference(stored, own)
    with stored.open(level) as file:
        fine = file["x"][...]
        inside = slice(*np.searchsorted(fine, x[busy][[0, -1]])) if zoomed else slice(None)
        for axis, index in zip(axes, chosen):
            if dataset in file and np.isfinite(values := file[dataset][index][inside]).any():
                axis.plot(*thinned(fine[inside], values), label=name, zorder=1, **_REFERENCE)
    if not span_of(np.array(axes[0].get_ylim())):
        axes[0].set_ylim(limits_of_constant(u[0, 0]))
    for axis in axes:
        mark_interfaces(axis, stored.summary["interfaces"])
    add_legend(figure, axes)
    return figure
