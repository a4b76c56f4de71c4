"""Measurements as points over the solution."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.config.tables.measured import MeasuredTable
from dflux.report.canvas import BLUE, VERMILION, WIDTH, add_legend, new_figure, thinned, wrapped
from dflux.report.labels import Labels
from dflux.report.layout import PageLayout
from dflux.report.stored import Subject
from dflux.study.history import Line, between_readings

_PANELS = 8
_BARS = 100  # More error bars than these would merge into a band.
_POINTS: dict[str, Any] = {"color": VERMILION, "marker": "o", "linestyle": "none"}


def has_measurements(subject: Subject) -> bool:
    return bool(subject.problem and subject.problem.settings.measured)


def measured(subject: Subject) -> Figure:
    """A panel for each table of [[measured]], with its misfit."""
    assert subject.problem
    tables = subject.problem.settings.measured[:_PANELS]
    models, lines = subject.datasets("measured_"), between_readings(subject.result, tables)
    height = max(1.8, 2.5 / len(tables))
    figure, axes = new_figure(subject.title, len(tables), 1, height)
    for index, (axis, table) in enumerate(zip(axes, tables)):
        model, name = models[str(index)], _label(subject.labels, table.quantity)
        if table.at is None:
            _number(axis, table, model, name)
        else:
            _series(axis, subject, table, lines.get(index, (table.at, model)), name, height)
        notes = [] if table.t is None else [subject.labels.at("t", table.t)]
        if (misfit := table.misfit(model)) is not None:
            notes.append(f"misfit {misfit:.3g}")
        axis.set_title(", ".join(notes), loc="right", pad=2)
    add_legend(figure, axes)
    return figure


def _label(labels: Labels, quantity: str) -> str:
    return {"u": labels.u, "F": labels.flux}.get(quantity) or labels.of_quantity(quantity)


def _series(
    axis: Axes, subject: Subject, table: MeasuredTable, model: Line, name: str, height: float
) -> None:
    """A curve against time, or a field against x."""
    assert table.at is not None
    layout, along = PageLayout.ACROSS, subject.labels.t
    if table.t is not None:
        layout, along = subject.layout, subject.labels.x
    layout.plot(axis, *thinned(*model), color=BLUE, label="solution", zorder=3)
    few = len(table.at) <= _BARS
    x_error, y_error = layout.on_page(None, table.sigma if few else None)
    points = layout.on_page(table.at, table.readings)
    size = 3 if few else 1.5
    axis.errorbar(*points, y_error, x_error, ms=size, elinewidth=0.6, label="measured", **_POINTS)
    across, up = layout.on_page(along, name)
    axis.set(xlabel=wrapped(across, WIDTH - 1.2), ylabel=wrapped(up, height - 0.3, 3))


def _number(axis: Axes, table: MeasuredTable, model: Array, name: str) -> None:
    axis.errorbar(table.readings, [1], xerr=table.sigma, ms=4, **_POINTS)
    if np.isfinite(model).all():
        axis.plot(model, [0], "s", color=BLUE, ms=4)
    axis.set_yticks([0, 1], ["solution", "measured"])
    axis.set(xlabel=wrapped(name, WIDTH - 1.2), ylim=(-1, 2))
    axis.margins(x=0.5)
