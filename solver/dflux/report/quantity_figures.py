"""The curves of [quantities] against time, and a sweep's numbers against what is swept."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dflux.config.sweep import shown
from dflux.report.canvas import (
    WIDTH,
    add_legend,
    name_axes,
    new_figure,
    style_of,
    thinned,
    wrapped,
)
from dflux.report.comparison import case_heading
from dflux.report.groups import names_of, title_of
from dflux.report.labels import plain
from dflux.report.layout import PageLayout
from dflux.report.stored import Subject


def shared_curves(group: Sequence[Subject]) -> list[str]:
    """The names of the curves that all the results have."""
    each = [subject.summary.get("curves", []) for subject in group]
    return [name for name in each[0] if all(name in names for names in each)]


def curves(group: Sequence[Subject]) -> Figure:
    """A panel for each curve, with a line for each result. An ensemble has its mean, in the band
    from 5% to 95%."""
    names, labels = shared_curves(group), group[0].labels
    height = max(1.3, 2.5 / len(names))
    figure, axes = new_figure(title_of(group), len(names), 1, height, sharex=True)
    for index, (subject, case) in enumerate(zip(group, names_of(group))):
        recorded, style = subject.datasets("curve_"), style_of(index, len(group))
        if len(group) > 1:
            style["label"] = case
        for axis, name in zip(axes, names):
            values = recorded[f"{name}_mean" if subject.is_ensemble else name]
            axis.plot(*thinned(recorded["t"], values), **style)
            if subject.is_ensemble:
                low, _, high = recorded[f"{name}_quantiles"]
                PageLayout.ACROSS.band(axis, recorded["t"], low, high, color=style["color"])
    for axis, name in zip(axes, names):
        axis.set_ylabel(wrapped(labels.of_quantity(name), height - 0.1, 3))
        axis.margins(x=0)
    if any(subject.is_ensemble for subject in group):
        axes[0].set_title("means, in bands from 5% to 95%")
    axes[-1].set_xlabel(wrapped(labels.t, WIDTH - 1.2))
    figure.align_ylabels(axes)
    add_legend(figure, axes)
    return figure


def swept_numbers(group: Sequence[Subject]) -> list[str]:
    """The names of the numbers that some case has a value for, if the results are one sweep."""
    if len({(each.summary["name"], tuple(each.summary["varied"])) for each in group}) > 1:
        return []
    if not group[0].summary["varied"]:
        return []
    names = [
        name
        for subject in group
        for name, number in subject.summary.get("quantities", {}).items()
        if number.get("value") is not None
    ]
    return list(dict.fromkeys(names))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _abscissa(group: Sequence[Subject]) -> str:
    """The swept key to draw against: one with numbers if possible, and with the most values."""

    def merit(key: str) -> tuple[bool, int]:
        values = [subject.summary["varied"][key] for subject in group]
        return all(map(_is_number, values)), len({str(value) for value in values})

    return max(group[0].summary["varied"], key=merit)


def number_in_sweep(group: Sequence[Subject], name: str) -> Figure:
    """A number against one swept key, with its estimated errors as bars. There is a line for each
    setting of the other keys. A case in which the number has no value leaves a gap."""
    key = _abscissa(group)
    swept = [subject.summary["varied"][key] for subject in group]
    numeric = all(map(_is_number, swept))
    words = list(dict.fromkeys(map(shown, swept)))
    lines = defaultdict(list)
    for subject, value in zip(group, swept):
        others = {other: each for other, each in subject.summary["varied"].items() if other != key}
        setting = ", ".join(case_heading(other, shown(each)) for other, each in others.items())
        number = subject.summary.get("quantities", {}).get(name, {})
        place = value if numeric else words.index(shown(value))
        lines[setting].append((place, number.get("value"), number.get("error") or 0.0))

    figure, (axis,) = new_figure(title_of(group))
    for index, (setting, points) in enumerate(lines.items()):
        places, values, errors = np.array(sorted(points, key=lambda point: point[0]), float).T
        style = style_of(index, len(lines))
        if not numeric:
            style["linestyle"] = "none"
        axis.errorbar(places, values, errors, marker="o", ms=4, label=plain(setting), **style)
    if not numeric:
        ticks = [wrapped(plain(word), 1.2) for word in words]
        axis.set_xticks(range(len(words)), ticks, rotation=30, ha="right")
    elif min(swept) > 0 and max(swept) > 50 * min(swept):
        axis.set_xscale("log")
    across = plain(key.removeprefix("parameters."))
    name_axes(figure, [axis], across, group[0].labels.of_quantity(name))
    add_legend(figure, [axis])
    return figure
