"""An ensemble's mean, in the band that most of its samples lie in."""

from matplotlib.figure import Figure

from dflux.report.canvas import BLUE, VERMILION, spread, thinned
from dflux.report.profile_figure import PANELS, finish_panels, panel_for_each
from dflux.report.stored import Subject


def ensemble(subject: Subject) -> Figure:
    """The median shows what the mean hides: a shock at an uncertain place is still a shock."""
    with subject.open() as file:
        rows, shares = spread(len(file["t"]), PANELS), file["quantile"][...]
        x, t, mean = file["x"][...], file["t"][rows], file["mean"][rows]
        quantiles = file["quantiles"][:, rows]
    figure, axes = panel_for_each(t, subject)
    layout, name = subject.layout, f"mean of {subject.summary['ensemble']['samples']}"
    for index, axis in enumerate(axes):
        low, median, high = quantiles[:, index]
        layout.plot(axis, *thinned(x, mean[index]), color=BLUE, label=name, zorder=3)
        layout.plot(axis, *thinned(x, median), ls="--", color=VERMILION, lw=0.8, label="median")
        layout.band(axis, x, low, high, color=BLUE, label=f"{shares[0]:.0%} to {shares[-1]:.0%}")
    return finish_panels(figure, axes, subject)
