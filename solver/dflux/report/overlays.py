"""Figures that compare: the levels of one result, and results with one another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from dflux.report import tables
from dflux.report.canvas import (
    GREY,
    WIDTH,
    add_legend,
    mark_interfaces,
    name_axes,
    new_figure,
    spread,
    style_of,
    thinned,
    wrapped,
)
from dflux.report.labels import Labels, plain
from dflux.report.stored import Stored

_PROBES = 4


class _Axes(NamedTuple):
    """What a result's profiles are drawn against."""

    labels: Labels
    domain: tuple[float, float]
    size: float  # of u
    sweep: str | None

    @classmethod
    def of(cls, stored: Stored) -> _Axes:
        with stored.open() as file:
            domain = file["x_edges"][0], file["x_edges"][-1]
        snapshots = stored.result.levels[-1]["snapshots"]
        size = max(max(-each["min"], each["max"]) for each in snapshots)
        sweep = str(stored.result.path.parent) if stored.summary["case"] else None
        return cls(stored.labels, domain, size, sweep)

    def fits(self, other: _Axes) -> bool:
        for mine, theirs in zip(self.labels[:3], other.labels[:3]):
            if mine != theirs:
                return False
        starts, ends = zip(self.domain, other.domain)
        overlap = (min(ends) - max(starts)) / (max(ends) - min(starts))
        small, large = sorted((self.size, other.size))
        return bool(self.sweep and self.sweep == other.sweep) or (
            overlap > 0.6 and large <= 10 * small
        )


def comparable(results: Sequence[Stored]) -> list[list[Stored]]:
    """The results in groups that can share axes: with the same labels, and either cases of one
    sweep, or on much the same domain with states of the same order of size."""
    groups: list[tuple[_Axes, list[Stored]]] = []
    for stored in results:
        axes = _Axes.of(stored)
        group = next((members for first, members in groups if first.fits(axes)), None)
        if group is None:
            groups.append((axes, [stored]))
        else:
            group.append(stored)
    return [members for _, members in groups]


def _names(group: Sequence[Stored]) -> list[str]:
    """What tells each result from the others."""
    summaries = [each.summary for each in group]
    choices = [
        [each.varied for each in group] * (len({each["name"] for each in summaries}) == 1),
        ["/".join(filter(None, (each["name"], each["case"]))) for each in summaries],
    ]
    paths = [each.result.path.as_posix() for each in group]
    names = next((each for each in choices if len(set(each) - {""}) == len(group)), paths)
    return list(map(plain, names))


def _title(group: Sequence[Stored]) -> str:
    titles = {each.summary["title"] or each.summary["name"] for each in group}
    return group[0].title if len(group) == 1 else titles.pop() if len(titles) == 1 else ""


def final_profiles(group: Sequence[Stored]) -> Figure:
    """Each result's finest level at its final time."""
    figure, (axis,) = new_figure(_title(group))
    labels = group[0].labels
    ends = [labels.at("t", each.result.levels[-1]["snapshots"][-1]["t"]) for each in group]
    one_time = len(set(ends)) == 1
    for index, (stored, name, end) in enumerate(zip(group, _names(group), ends)):
        with stored.open() as file:
            points = thinned(file["x"][...], file[stored.field][-1])
        name += f" ({end})" * (not one_time)
        axis.plot(*points, label=name, **style_of(index, len(group)))
    mark_interfaces(axis, sorted({at for each in group for at in each.summary["interfaces"]}))
    name_axes(figure, [axis], labels.x, labels.u)
    axis.set_title(ends[0] * one_time, loc="right")
    add_legend(figure, [axis])
    return figure


def probe_states(group: Sequence[Stored]) -> Figure | None:
    """A panel for each of a few probes. None unless all the results have the same probes."""
    recorded = [each.datasets("probe_") for each in group]
    if len({tuple(each.get("x", ())) for each in recorded}) > 1 or not recorded[0]:
        return None
    labels, positions = group[0].labels, recorded[0]["x"]
    chosen = spread(len(positions), _PROBES)
    figure, axes = new_figure(
        _title(group), len(chosen), 1, max(1.2, 2.5 / len(chosen)), sharex=True
    )
    for axis, probe in zip(axes, chosen):
        for index, (stored, series, name) in enumerate(zip(group, recorded, _names(group))):
            u = series["u_mean" if stored.is_ensemble else "u"][:, probe]
            axis.plot(*thinned(series["t"], u), label=name, **style_of(index, len(group)))
        axis.set_title(labels.at("x", positions[probe]), loc="right", pad=2)
    name_axes(figure, axes, labels.t, labels.u)
    add_legend(figure, axes)
    return figure


def convergence(group: Sequence[Stored]) -> Figure | None:
    """L1 against dx, with guide slopes. None if there is no error to draw."""
    series = {}
    for index, stored in enumerate(group):
        at = tables.judged_snapshot(stored.summary)
        errors = [(level["dx"], level["snapshots"][at]["l1"]) for level in stored.result.levels]
        if drawn := [point for point in errors if point[1]]:
            series[index] = np.array(drawn)
    if not series:
        return None
    figure, (axis,) = new_figure(_title(group))
    names = _names(group) if len(group) > 1 else [group[0].summary["scheme"]]
    for index, points in series.items():
        style = style_of(index, len(group))
        axis.loglog(*points.T, marker="o", markersize=4, label=names[index], **style)
    every = np.vstack(list(series.values()))
    dx, error = max(every.tolist())
    span = np.array([dx, min(every[:, 0].min(), dx / 2)])
    orders = [level["snapshots"][-1]["order"] for each in group for level in each.result.levels]
    for slope, dashes in {0.5: ":", 1: "--", 2: "-."}.items():
        if slope < 2 or max(filter(None, orders), default=0) > 1.3:
            guide = 1.3 * error * (span / dx) ** slope
            axis.loglog(span, guide, dashes, color=GREY, linewidth=0.8, label=f"slope {slope:g}")
    widths = np.unique([*every[:, 0], *span])
    if len(widths) <= 8 and np.diff(np.log(widths)).min() > 0.1 * np.log(span[0] / span[1]):
        ticks = widths[::2] if len(widths) > 5 else widths[spread(len(widths), 5)]
        axis.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axis.set_xticks([], minor=True)
    if np.ptp(np.log10(axis.get_ylim())) < 2.2:  # too few powers of ten to read values from
        axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.yaxis.set_major_formatter("{x:g}")
        axis.yaxis.set_minor_formatter(NullFormatter())
    axis.set(xlabel=r"$\Delta x$", ylabel="$L^1$ error")
    if len(group) == 1:
        axis.set_title(wrapped(plain(tables.convergence(group[0].summary).caption), WIDTH - 0.9))
    add_legend(figure, [axis])
    return figure
