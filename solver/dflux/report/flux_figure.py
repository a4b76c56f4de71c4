"""The fluxes, with their crossings and connections; and an exact Riemann solution."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dflux.flux.shape import Shape
from dflux.problem.interface import Interface
from dflux.problem.problem import Problem
from dflux.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    add_legend,
    mark_interfaces,
    new_figure,
    style_of,
)
from dflux.solvers.riemann import Riemann

_PANELS = 9


def fluxes(problem: Problem, title: str) -> Figure:
    interfaces = problem.all_interfaces[:_PANELS]
    figure, axes = new_figure(title, max(len(interfaces), 1))
    for axis, interface in zip(axes, interfaces):
        _interface(axis, interface)
    if not interfaces:
        _family(axes[0], problem)
    for axis in axes:
        axis.set(xlabel="$u$", ylabel="flux")
    add_legend(figure, axes)
    return figure


def _curve(axis: Axes, q: Shape, **style: object) -> None:
    u = np.union1d(np.linspace(q.lo, q.hi, 601), q.kinks)
    axis.plot(u, q.value(u), **style)  # type: ignore[arg-type]


def _family(axis: Axes, problem: Problem) -> None:
    """F(x, ·) at a few places where it differs."""
    medium = problem.media[0]
    if medium.stretch.uniform:
        _curve(axis, medium.left, color=BLUE)
        return
    rows = medium.stretch.survey
    order = np.argsort(rows.value(0.37 * problem.range[0] + 0.63 * problem.range[1]))
    places = np.unique(rows.x[order[np.linspace(0, len(order) - 1, 5).astype(int)]])
    for index, x in enumerate(places):
        label = f"F at x = {round(x, 6) + 0:.3g}"
        _curve(axis, medium.shape_at(x), label=label, **style_of(index, len(places)))


def _interface(axis: Axes, interface: Interface) -> None:
    g, f, crossings = interface.geometry.g, interface.geometry.f, interface.geometry.crossings
    axis.set_title(f"interface at x = {interface.at:g}", fontsize=10)
    _curve(axis, g, color=BLUE, linewidth=2, label="g, on the left")
    _curve(axis, f, color=VERMILION, linestyle="--", label="f, on the right")
    if crossings:
        heights = g.value(np.array(crossings))
        axis.plot(crossings, heights, "o", color="black", fillstyle="none", label="crossing")
    a, b = interface.pair
    if a is not None and b is not None:
        level = g.at(a)
        axis.plot([a, b], [level, level], "s-", color=GREEN, markersize=4, label="connection")
        for text, u in {"A = B": a}.items() if a == b else {"A": a, "B": b}.items():
            side = 1 if u >= (a + b) / 2 else -1
            align = "left" if side > 0 else "right"
            axis.annotate(text, (u, level), (6 * side, 4), textcoords="offset points", ha=align)


def riemann_solution(riemann: Riemann, t: float, title: str) -> Figure:
    figure, (profile, waves) = new_figure(title, 2, sharex=True)
    x = np.linspace(*riemann.domain, 4001)
    profile.plot(x, riemann.values(x, t), color=BLUE)
    profile.set(xlabel="$x$", ylabel="$u$", title=f"exact solution at t = {t:g}")
    styles = {"shock": (VERMILION, "-", 2), "contact": (GREEN, "--", 1.5), "fan": (GREY, "-", 0.6)}
    for wave in riemann.waves:
        colour, dashes, width = styles[wave.kind]
        for speed in np.unique(np.linspace(*wave.speeds, 9)):
            ends = [riemann.at, riemann.at + speed * t]
            waves.plot(ends, [0, t], dashes, color=colour, linewidth=width, label=wave.kind)
    waves.set(xlabel="$x$", ylabel="$t$", xlim=riemann.domain, ylim=(0, t), title="waves")
    for axis in (profile, waves):
        mark_interfaces(axis, [riemann.at] * riemann.has_interface)
    add_legend(figure, [profile, waves])
    return figure
