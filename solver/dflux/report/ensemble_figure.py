"""An ensemble's mean, in the band that most of its samples lie in."""

from __future__ import annotations

from matplotlib.figure import Figure

from dflux.report.canvas import (
    BLUE,
    VERMILION,
    add_band,
    add_legend,
    mark_interfaces,
    spread,
    thinned,
)
from dflux.report.profile_figure import PANELS, panel_for_each
from dflux.report.stored import Stored


def ensemble(stored: Stored) -> Figure:
    """The median shows what the mean hides: a shock at an uncertain place is still a shock."""
    with stored.open() as file:
        chosen, shares = spread(len(file["t"]), PANELS), file["quantile"][...]
        x, t, mean = file["x"][...], file["t"][chosen], file["mean"][chosen]
        quantiles = file["quantiles"][:, chosen]
    figure, axes = panel_for_each(t, mean, stored)
    name = f"mean of {stored.summary['ensemble']['samples']}"
    for index, axis in enumerate(axes):
        low, median, high = quantiles[:, index]
        axis.plot(*thinned(x, mean[index]), color=BLUE, label=name, zorder=3)
        axis.plot(*thinned(x, median), "--", color=VERMILION, linewidth=0.8, label="median")
        add_band(axis, x, low, high, color=BLUE, label=f"{shares[0]:.0%} to {shares[-1]:.0%}")
        mark_interfaces(axis, stored.summary["interfaces"])
    add_legend(figure, axes)
    return figure
