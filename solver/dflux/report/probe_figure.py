"""What the probes recorded, against time."""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.report.canvas import GREY, add_legend, new_figure, style_of, thinned, wrapped
from dflux.report.labels import Labels

_HEIGHT = 1.5


def probes(recorded: Mapping[str, Array], title: str, labels: Labels) -> Figure:
    """`recorded` has the probes' datasets, by their names after `probe_`."""
    t, positions, waiting = recorded["t"], recorded["x"], recorded.get("waiting")
    queued = waiting is not None and bool(waiting.any())
    figure, axes = new_figure(title, 2 + queued, 1, _HEIGHT, sharex=True)
    for index, x in enumerate(positions):
        style = style_of(index, len(positions))
        axes[0].plot(*thinned(t, recorded["u"][:, index]), label=labels.at("x", x), **style)
        flow = recorded["flux"][:, index].copy()
        flow[0] = flow[:2][-1]  # each is the mean since the time before
        axes[1].plot(*thinned(t, flow), drawstyle="steps-pre", **style)
    if waiting is not None and queued:
        axes[2].plot(*thinned(t, waiting), color=GREY)
    for axis, name in zip(axes, (labels.u, labels.flux, "waiting to enter")):
        axis.set_ylabel(wrapped(name, _HEIGHT - 0.1, 3))
    axes[-1].set(xlabel=wrapped(labels.t, 3), xlim=(t[0], t[-1]))
    figure.align_ylabels(axes)
    add_legend(figure, axes)
    return figure
