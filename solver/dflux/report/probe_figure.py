"""What the probes recorded, against time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.report.canvas import (
    GREY,
    add_legend,
    new_figure,
    style_of,
    thinned,
    wrapped,
)
from dflux.report.labels import Labels
from dflux.report.layout import PageLayout

_HEIGHT = 1.5


def probes(
    recorded: Mapping[str, Array], title: str, labels: Labels, linear_below: float | None = None
) -> Figure:
    """`recorded` has the probes' datasets, by their names after `probe_`. For an ensemble it
    draws the means, in their bands."""
    t, positions = recorded["t"], recorded["x"]
    series = {name.removesuffix("_mean"): values for name, values in recorded.items()}
    names = {"u": labels.u, "flux": labels.flux}
    if series["waiting"].any():
        names["waiting"] = "waiting to enter"
    figure, axes = new_figure(title, len(names), 1, _HEIGHT, sharex=True)
    for axis, (name, label) in zip(axes, names.items()):
        values, band = series[name].reshape(len(t), -1), series.get(f"{name}_quantiles")
        rows, steps = np.arange(len(t)), None
        if name == "flux":  # Each flow is the mean since the time before, so there is none at 0.
            rows[0], steps = 1, "pre"
        for index, column in enumerate(values[rows].T):
            style = style_of(index, len(positions))
            style["label"] = labels.at("x", positions[index])
            if name == "waiting":
                style = {"color": GREY}
            axis.plot(*thinned(t, column), drawstyle="steps-pre" if steps else "default", **style)
            if band is not None:
                low, high = band.reshape(len(band), len(t), -1)[[0, -1]][:, rows, index]
                PageLayout.ACROSS.band(axis, t, low, high, color=style["color"], step=steps)
        axis.set_ylabel(wrapped(label, _HEIGHT - 0.1, 3))
    PageLayout.ACROSS.scale_values(axes[0], linear_below)
    if "u_quantiles" in series:
        axes[0].set_title("means, in bands from 5% to 95%")
    axes[-1].set(xlabel=wrapped(labels.t, 3), xlim=(t[0], t[-1]))
    figure.align_ylabels(axes)
    add_legend(figure, axes)
    return figure
