"""The fluxes, with the states that occur on them and the connections."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dflux.analysis.selection import other_level, selected_level
from dflux.arrays import Array, Mask
from dflux.config.tables.ramps import InletTable
from dflux.connections.interface import ConnectionKind, Interface
from dflux.discrete.step_limit import StepLimit
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T
from dflux.problem.problem import Problem
from dflux.problem.typed import typed_at
from dflux.report.canvas import (
    BLUE,
    GREEN,
    PALE,
    PALETTE,
    VERMILION,
    add_legend,
    name_axes,
    new_figure,
    style_of,
)
from dflux.report.flux_window import whole_range, window
from dflux.report.formulas import Formulas
from dflux.report.labels import Labels
from dflux.report.layout import PageLayout
from dflux.sides import Side
from dflux.study.costs import trial
from dflux.study.history import History
from dflux.study.levels import study_levels

_PANELS = 9
_CURVES = 5
_SIDES: list[dict[str, Any]] = [
    {"color": BLUE, "label": "$g$, on the left"},
    {"color": VERMILION, "linestyle": "--", "label": "$f$, on the right"},
]


def has_flux(problem: Problem) -> bool:
    """False if F does not depend on u, so that there is no curve to draw."""
    return any("u" in tree.names for tree in Formulas(problem).fluxes)


def fluxes(problem: Problem, history: History, title: str, labels: Labels) -> Figure:
    """A panel for each interface, or one for the whole domain if there is none."""
    drawing = _Drawing(problem, history, labels)
    interfaces = problem.all_interfaces[:_PANELS]
    count, every = max(len(interfaces), 1), len(problem.all_interfaces)
    if every > count:
        title += f" (the first {count} of {every} interfaces)"
    columns, height = (1, max(1.6, 2.6 / count)) if count <= 3 else (2, 1.45)
    figure, axes = new_figure(title, count, columns, height)
    for index, (axis, interface) in enumerate(zip(axes, interfaces)):
        drawing.interface(axis, index, interface)
    if not interfaces:
        drawing.family(axes[0])
    name_axes(figure, axes, labels.u, labels.flux)
    add_legend(figure, axes)
    return figure


def _off_shocks(u: Array) -> Mask:
    """Which values of `u[t, x]` are close to both their neighbours. A scheme smears a shock over
    states that the solution does not take."""
    jumps = np.abs(np.diff(u, axis=1, prepend=u[:, :1], append=u[:, -1:]))
    return np.maximum(jumps[:, :-1], jumps[:, 1:]) <= 0.015 * np.ptp(u)


class _Drawing:
    """flow: F for each state of the history. stretch: the stretch of each of its cells.
    occurs: which of its states are marked as occurring."""

    def __init__(self, problem: Problem, history: History, labels: Labels) -> None:
        self.problem, self.history, self.labels = problem, history, labels
        self.formulas = Formulas(problem)
        x, t, u = history.x, history.t, history.u
        self.flow = self.formulas.over(self.formulas.fluxes, x, t, u)
        self.stretch = self.formulas.stretch_of(x)
        self.occurs = _off_shocks(u) & np.isfinite(self.flow)
        # A staggered cell on an interface belongs to neither side.
        astride = np.diff(self.formulas.stretch_of(history.edges - 1e-6 * np.ptp(x))) > 0
        self.occurs[:, astride] = False

    def _window(self, stretch: int, x: float, named: float | None = None) -> Array:
        """The states to draw a stretch's flux over. They include the state `named`."""
        states, declared = self.problem.stretch_fluxes[stretch].states, self.problem.settings.flux
        if declared.range is not None and np.isfinite(declared.range).all():
            return whole_range((states.lo, states.hi))
        occurring = self.history.u[:, self.stretch == stretch].ravel()
        if named is not None:
            occurring = np.append(occurring, named)
        flux = partial(self.formulas.flux, stretch, x, 0.0)
        return window(flux, occurring, (states.lo, states.hi))

    def _states(self, axis: Axes, *stretches: int) -> None:
        """Dots on the curves. Of those that would lie on one another, only one is drawn."""
        shown = self.occurs & np.isin(self.stretch, stretches)
        if not shown.any():
            return
        points = np.column_stack([self.history.u[shown], self.flow[shown]])
        spans = np.ptp(points, axis=0)
        pixels = np.round(300 * (points - points.min(axis=0)) / np.where(spans > 0, spans, 1))
        points = points[np.unique(pixels @ [301, 1], return_index=True)[1]]
        label = "states that occur" if len(self.history.t) > 1 else "initial states"
        dots: dict[str, Any] = {"color": PALE, "markersize": 7, "markeredgewidth": 0}
        axis.plot(*points.T, "o", label=label, zorder=1, rasterized=len(points) > 2000, **dots)

    def _times(self, stretch: int) -> Array:
        """Times that show how a stretch's flux varies; only 0 if it does not."""
        timed = "t" in self.formulas.fluxes[stretch].names
        return np.linspace(0, self.problem.settings.time.end, 101 if timed else 1)

    def _varied_places(self, stretch: int, x: Array, u: Array) -> list[tuple[float, float]]:
        """A few pairs of x and t, from where the flux is least to where it is greatest."""
        x, t = (each.ravel() for each in np.meshgrid(x, self._times(stretch)))
        heights = np.nan_to_num(self.formulas.flux(stretch, x, t, u[::97, None])).mean(axis=0)
        wanted = np.linspace(heights.min(), heights.max(), _CURVES)
        chosen = np.unique(np.abs(heights - wanted[:, None]).argmin(axis=1))
        return sorted(zip(x[chosen], t[chosen]))

    def family(self, axis: Axes) -> None:
        """F(x, t, ·) at a few places and times where it differs."""
        names, x = self.formulas.fluxes[0].names, np.linspace(*self.problem.domain, 241)
        u = self._window(0, x[len(x) // 2])
        if "x" in names:
            u = np.union1d(u, self._window(0, x[0]))
        places = self._varied_places(0, x, u)
        in_view = [np.nanmin(self.flow), np.nanmax(self.flow)]
        for index, place in enumerate(places):
            varying = [(name, value) for name, value in zip("xt", place) if name in names]
            where = [self.labels.at(name, float(f"{value:.4g}")) for name, value in varying]
            label = ", ".join(where) or "$F$"
            flow = self.formulas.flux(0, *place, u)
            starts_empty = abs(u[0]) < 0.01 * u[-1] and abs(flow[0]) < 0.05 * flow.max()
            if starts_empty and self.flow.min() >= 0:  # Each curve ends at its own jam.
                flow = np.where(flow < 0, np.nan, flow)
            axis.plot(u, flow, label=label, **style_of(index, len(places)))
            extrema = np.diff(flow[:-1]) * np.diff(flow[1:]) < 0
            in_view += flow[1:-1][extrema].tolist()
        self._states(axis, 0)
        # Curves that share one range of u can run far beyond the flows that occur, and their peaks.
        if len(places) > 1 and (margin := 2 * np.ptp(in_view)):
            drawn = np.clip(axis.dataLim.intervaly, min(in_view) - margin, max(in_view) + margin)
            axis.set_ylim(drawn + np.array([-0.05, 0.05]) * np.ptp(drawn))

    def interface(self, axis: Axes, index: int, interface: Interface) -> None:
        """g and f at the interface that lies at the right end of the stretch `index`."""
        stretches = index, (index + 1) % len(self.problem.stretch_fluxes)
        windows = []
        for stretch, side, state, style in zip(stretches, Side, interface.pair, _SIDES):
            x = self.problem.stretches[stretch].ends[side.opposite.index]
            u = self._window(stretch, x, state)
            windows.append(u)
            axis.plot(u, self.formulas.flux(stretch, x, self.history.t[-1], u), **style)
            if len(times := self._times(stretch)) > 1:
                flows = self.formulas.flux(stretch, x, times[:, None], u)
                low, high = flows.min(axis=0), flows.max(axis=0)
                PageLayout.ACROSS.band(
                    axis, u, low, high, color=style["color"], label="at other times"
                )
        self._states(axis, *stretches)
        if ramp := self.problem.ramps.get(index):  # Its two sides do not carry one flux.
            kind = "inlet" if isinstance(ramp, InletTable) else "outlet"
        else:
            kind = "interface"
            self._crossings(axis, interface, windows)
            self._connection(axis, interface)
            self._selected(axis, index, interface)
        self._traces(axis, stretches)
        place = self.labels.at("x", interface.at)
        if any(len(self._times(stretch)) > 1 for stretch in stretches):
            place += f", {self.labels.at('t', self.history.t[-1])}"
        axis.set_title(f"{kind} at {place}", pad=7)
        axis.margins(y=0.12)

    def _crossings(self, axis: Axes, interface: Interface, windows: list[Array]) -> None:
        crossings = np.array(
            [u for u in interface.flux_pair.crossings if all(w[0] < u < w[-1] for w in windows)]
        )
        if 0 < len(crossings) <= 20:
            heights = interface.flux_pair.f.value(crossings)
            axis.plot(crossings, heights, "ko", fillstyle="none", markersize=5, label="crossing")

    def _connection(self, axis: Axes, interface: Interface) -> None:
        (a, b), level = interface.pair, interface.level
        if interface.flux_pair.one_way and interface.selects(ConnectionKind.OPTIMAL):
            return  # Whatever arrives passes, so there is no cap to draw.
        if isinstance(level, Node):
            levels = Function(level, [T])(np.linspace(0, self.problem.settings.time.end, 2001))
            low, high = axis.get_ylim()
            for height in (levels.min(), levels.max()):
                if low <= height <= high:
                    axis.axhline(height, color=GREEN, label="connection: least and most", zorder=1)
        elif a is not None and b is not None and level is not None:
            axis.plot([a, b], [level] * 2, "s-", color=GREEN, ms=4, label="connection", zorder=1.5)
            names = {"$A$": a, "$B$": b}
            if abs(a - b) < 1e-9 * np.ptp(axis.get_xlim()):
                names = {"$A = B$": a}
            for text, u in names.items():  # Each stands outside the line between the two.
                offset, align = (5, "left") if u >= (a + b) / 2 else (-5, "right")
                axis.annotate(text, (u, level), (offset, 5), textcoords="offset points", ha=align)

    def _selected(self, axis: Axes, index: int, interface: Interface) -> None:
        """The connection of a typed interface flux, if it is another."""
        if not typed_at(self.problem, index) or not isinstance(interface.level, float):
            return
        level = selected_level(self._limit, index)
        if level is not None and other_level(interface.flux_pair, level, interface.level):
            states = np.array(interface.flux_pair.pair(level), float)
            label = "the scheme's connection"
            axis.plot(states, [level] * 2, "D:", color=PALETTE[3], ms=4, label=label, zorder=2.5)

    @cached_property
    def _limit(self) -> StepLimit:
        return trial(self.problem, study_levels(self.problem)[0]).limit

    def _traces(self, axis: Axes, stretches: tuple[int, int]) -> None:
        """Read two cells from the interface, beyond any spike."""
        if len(self.history.t) > 1:
            left, right = (np.flatnonzero(self.stretch == each) for each in stretches)
            last_three, first_three = left[-3:], right[:3]  # A short stretch may have fewer.
            cells = [*last_three[:1], *first_three[-1:]]
            u, flow = self.history.u[-1, cells], self.flow[-1, cells]
            axis.plot(u, flow, "kx", markersize=6, label="traces at the end", zorder=3)
