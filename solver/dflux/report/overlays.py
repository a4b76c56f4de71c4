"""Figures that lay several results over one another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.report.canvas import add_legend, name_axes, new_figure, spread, style_of, thinned
from dflux.report.groups import names_of, title_of
from dflux.report.stored import Subject

_PROBES = 4
_SOLVED_AGAIN = 12  # The most results that are solved again, to find a time worth showing.


def _final_state(subject: Subject) -> tuple[float, Array, Array]:
    with subject.open() as file:
        return file["t"][-1], file["x"][...], file[subject.solution_dataset][-1]


def _busiest_states(group: Sequence[Subject]) -> list[tuple[float, Array, Array]]:
    """Each result at the time when they differ most from how they began."""
    first = group[0].history
    change = np.zeros(len(first.t))
    for history in (subject.history for subject in group):
        own = np.abs(history.u - history.u[0]).mean(axis=1)
        change += np.interp(first.t, history.t, own)
    t = first.t[np.argmax(change)]
    states = []
    for history in (subject.history for subject in group):
        row = np.argmin(np.abs(history.t - t))
        states.append((history.t[row], history.x, history.u[row]))
    return states


def profiles(group: Sequence[Subject]) -> Figure:
    """Each result's finest level at its final time; or earlier, if all end as they began."""
    if len(group) <= _SOLVED_AGAIN and all(subject.ends_as_it_began for subject in group):
        states = _busiest_states(group)
    else:
        states = [_final_state(subject) for subject in group]
    figure, (axis,) = new_figure(title_of(group))
    labels, layout = group[0].labels, group[0].layout
    times = [labels.at("t", t) for t, _, _ in states]
    names = names_of(group)
    if len(set(times)) == 1:
        axis.set_title(times[0], loc="right")
    else:
        names = [f"{name} ({time})" for name, time in zip(names, times)]
    for index, (name, (_, x, u)) in enumerate(zip(names, states)):
        layout.plot(axis, *thinned(x, u), label=name, **style_of(index, len(group)))
    interfaces = {at for subject in group for at in subject.summary["interfaces"]}
    layout.mark_interfaces(axis, sorted(interfaces))
    name_axes(figure, [axis], *layout.on_page(labels.x, labels.u))
    add_legend(figure, [axis])
    return figure


def share_probes(group: Sequence[Subject]) -> bool:
    positions = {tuple(subject.datasets("probe_x").get("", ())) for subject in group}
    return len(positions) == 1 and positions != {()}


def probe_states(group: Sequence[Subject]) -> Figure:
    """A panel for each of a few of the probes that the results share."""
    recorded = [subject.datasets("probe_") for subject in group]
    labels, positions = group[0].labels, recorded[0]["x"]
    chosen = spread(len(positions), _PROBES)
    height = max(1.2, 2.5 / len(chosen))
    figure, axes = new_figure(title_of(group), len(chosen), 1, height, sharex=True)
    for axis, probe in zip(axes, chosen):
        for index, (subject, series, name) in enumerate(zip(group, recorded, names_of(group))):
            u = series["u_mean" if subject.is_ensemble else "u"][:, probe]
            axis.plot(*thinned(series["t"], u), label=name, **style_of(index, len(group)))
        axis.set_title(labels.at("x", positions[probe]), loc="right", pad=2)
    name_axes(figure, axes, labels.t, labels.u)
    add_legend(figure, axes)
    return figure
