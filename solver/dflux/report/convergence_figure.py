"""The error against the width of the cells, for one result or several."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from dflux.arrays import Array
from dflux.report import tables
from dflux.report.canvas import GREY, WIDTH, add_legend, new_figure, spread, style_of, wrapped
from dflux.report.groups import names_of, title_of
from dflux.report.labels import plain
from dflux.report.stored import Subject


def _errors(subject: Subject) -> list[tuple[float, float]]:
    """dx and the error, for each level that has one."""
    norm = tables.norm_of(subject.summary).key
    return [(row["dx"], row[norm]) for row in tables.judged_rows(subject.summary) if row[norm]]


def has_convergence(group: Sequence[Subject]) -> bool:
    """A single point shows no convergence."""
    return len({dx for subject in group for dx, _ in _errors(subject)}) > 1


def convergence(group: Sequence[Subject]) -> Figure:
    figure, (axis,) = new_figure(title_of(group))
    names = names_of(group) if len(group) > 1 else [group[0].summary["scheme"]]
    for index, (subject, name) in enumerate(zip(group, names)):
        if points := _errors(subject):
            style = style_of(index, len(group))
            axis.loglog(*zip(*points), marker="o", markersize=4, label=name, **style)
    points = [point for subject in group for point in _errors(subject)]
    widths = np.unique([dx for dx, _ in points])
    orders = [row["order"] for each in group for row in tables.judged_rows(each.summary)]
    coarsest_and_finest = np.array([widths.max(), widths.min()])
    _, coarsest_error = max(points)
    best_order = max((order for order in orders if order), default=0)
    _draw_guides(axis, coarsest_and_finest, coarsest_error, best_order)
    _set_ticks(axis, widths)
    norms = dict.fromkeys(tables.norm_of(subject.summary).latex for subject in group)
    axis.set(xlabel=r"$\Delta x$", ylabel=", ".join(norms))
    if len(group) == 1:
        subject = group[0]
        t = tables.judged_rows(subject.summary)[0]["t"]
        caption = f"{subject.labels.at('t', t)}, {plain(subject.summary['reference_detail'])}"
        axis.set_title(wrapped(caption, WIDTH - 0.9))
    add_legend(figure, [axis])
    return figure


def _draw_guides(axis: Axes, widths: Array, coarsest_error: float, best_order: float) -> None:
    """Lines of known slope, from just above the coarsest level, near the orders that occur."""
    slopes = [0.5, 1.0]
    if best_order > 3:
        slopes = [1.0, 2.0, 5.0]
    elif best_order > 1.3:
        slopes = [0.5, 1.0, 2.0]
    for slope, dashes in zip(slopes, (":", "--", "-.")):
        guide = 1.3 * coarsest_error * (widths / widths[0]) ** slope
        axis.loglog(widths, guide, dashes, color=GREY, linewidth=0.8, label=f"slope {slope:g}")


def _set_ticks(axis: Axes, widths: Array) -> None:
    """The levels' own widths, if they are few and well apart; and errors that can be read off."""
    gaps = np.diff(np.log(widths))
    if len(widths) <= 8 and gaps.min() > 0.1 * gaps.sum():
        ticks = widths[::2] if len(widths) > 5 else widths[spread(len(widths), 5)]
        axis.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axis.set_xticks([], minor=True)
    decades = np.ptp(np.log10(axis.get_ylim()))
    if decades < 2.2:
        axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.yaxis.set_major_formatter("{x:g}")
        axis.yaxis.set_minor_formatter(NullFormatter())
