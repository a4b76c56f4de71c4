"""Figures of stored results: profiles, convergence, the x-t plane and an animation."""

from __future__ import annotations

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from PIL import Image

from dflux.arrays import Array
from dflux.config.sweep import shown
from dflux.report import tables
from dflux.report.canvas import (
    BLUE,
    COLOUR_MAP,
    GREY,
    add_legend,
    mark_interfaces,
    new_figure,
    style_of,
    thinned,
)
from dflux.store.level_file import open_level
from dflux.store.result import Result, Solution

_PANELS = 6
_WEAK_FRONTS = 150
_FRAMES = 60


def _spread(count: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def label_of(result: Result, others: Sequence[Result]) -> str:
    """What tells a result from the others."""
    summary = result.summary
    names = [other.summary["name"] for other in others]
    if summary["varied"] and len(set(names)) == 1:
        return ", ".join(f"{key} = {shown(value)}" for key, value in summary["varied"].items())
    name = "/".join(filter(None, (summary["name"], summary["case"])))
    return name if summary["case"] or names.count(name) == 1 else result.path.as_posix()


def profiles(result: Result) -> Figure:
    """The config's own grid at a few times, over the reference on the finest grid that has it."""
    summary = result.summary
    level = tables.own_level(summary)
    judged = [each for each in result.levels if any(s["l1"] is not None for s in each["snapshots"])]
    finest = (judged or [level])[-1]
    dataset, label = "u_ref", "exact" if summary["reference"] == "exact" else "reference"
    if summary["reference"] == "finest" and level is not result.levels[-1]:
        finest, dataset, label = result.levels[-1], "u", f"{result.levels[-1]['cells']} cells"
    shown_times = _spread(len(level["snapshots"]), _PANELS)
    figure, axes = new_figure(tables.heading(summary), len(shown_times), sharey=True)
    style = {"marker": "o", "markersize": 2.6, "fillstyle": "none", "markeredgewidth": 0.6}
    style = style | {"linewidth": 0} if level["cells"] <= 500 else {"linewidth": 1.6}
    with (
        open_level(result.path / level["file"]) as own,
        open_level(result.path / finest["file"]) as fine,
    ):
        x, fine_x = own["x"][...], fine["x"][...]
        for axis, index in zip(axes, shown_times):
            name = f"{summary['scheme']}, {level['cells']} cells"
            axis.plot(*thinned(x, own["u"][index]), color=BLUE, label=name, **style)  # type: ignore[arg-type]
            if dataset in fine and np.isfinite(values := fine[dataset][index]).any():
                axis.plot(*thinned(fine_x, values), color="black", linewidth=0.8, label=label)
            mark_interfaces(axis, summary["interfaces"])
            axis.set(xlabel="$x$", ylabel="$u$" * axis.get_subplotspec().is_first_col())  # type: ignore[union-attr]
            axis.set_title(f"t = {own['t'][index]:.4g}", fontsize=10)
    add_legend(figure, axes)
    return figure


def overlay(results: Sequence[Result], title: str) -> Figure:
    """Each result's finest level at its final time."""
    figure, (axis,) = new_figure(title)
    ends = {result.levels[-1]["snapshots"][-1]["t"] for result in results}
    for index, result in enumerate(results):
        with open_level(result.path / result.levels[-1]["file"]) as file:
            label = label_of(result, results) + f" (t = {file['t'][-1]:g})" * (len(ends) > 1)
            points = thinned(file["x"][...], file["u"][-1])
        axis.plot(*points, label=label, linewidth=1.3, **style_of(index, len(results)))
    mark_interfaces(axis, sorted({at for each in results for at in each.summary["interfaces"]}))
    axis.set(xlabel="$x$", ylabel="$u$")
    axis.set_title(f"t = {min(ends):g}" * (len(ends) == 1), fontsize=10)
    add_legend(figure, [axis])
    return figure


def convergence(results: Sequence[Result], title: str) -> Figure | None:
    """L1 against dx, with guide slopes. None if there is no error to draw."""
    series = {}
    for index, result in enumerate(results):
        at = tables.judged_snapshot(result.summary)
        errors = [(level["dx"], level["snapshots"][at]["l1"]) for level in result.levels]
        if drawn := [point for point in errors if point[1]]:
            series[index] = np.array(drawn)
    if not series:
        return None
    figure, (axis,) = new_figure(title)
    for index, points in series.items():
        label = label_of(results[index], results) if len(results) > 1 else "L1 error"
        axis.loglog(*points.T, marker="o", label=label, **style_of(index, len(results)))
    every = np.vstack(list(series.values()))
    dx, error = max(every.tolist())
    span = np.array([dx, min(every[:, 0].min(), dx / 2)])
    steep = any((level["snapshots"][-1]["order"] or 0) > 1.3 for r in results for level in r.levels)
    for slope, dashes in {0.5: ":", 1: "--", 2: "-."}.items():
        if slope < 2 or steep:
            guide = 1.3 * error * (span / dx) ** slope
            axis.loglog(span, guide, dashes, color=GREY, linewidth=0.8, label=f"slope {slope:g}")
    if len(ticks := np.unique(every[:, 0])) <= 8:
        axis.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axis.xaxis.set_minor_formatter(NullFormatter())
    axis.set(xlabel=r"$\Delta x$", ylabel="$L^1$ error")
    if len(results) == 1:
        axis.set_title(tables.convergence(results[0].summary).caption, fontsize=10)
    add_legend(figure, [axis])
    return figure


def stored_film(result: Result, frames: int) -> Solution:
    """Up to `frames` stored snapshots of the finest level, at about 2000 points each."""
    with open_level(result.path / result.levels[-1]["file"]) as file:
        stride = max(1, len(file["x"]) // 2000)
        chosen = _spread(len(file["t"]), frames)
        u = np.array([file["u"][index][::stride] for index in chosen])
        edges = np.append(file["x_edges"][:-1][::stride], file["x_edges"][-1])
        return Solution(file["x"][...][::stride], edges, file["t"][...][chosen], u)


def stored_fronts(result: Result) -> dict[str, Array]:
    with open_level(result.path / result.levels[-1]["file"]) as file:
        return {name[6:]: file[name][...] for name in file if name.startswith("front_")}


def space_time(result: Result, film: Solution, note: str) -> Figure:
    """u in the x-t plane, with the fronts if it was found by front tracking."""
    figure, (axis,) = new_figure(tables.heading(result.summary))
    bounds = np.concatenate([film.t[:1], 0.5 * (film.t[:-1] + film.t[1:]), film.t[-1:]])
    mesh = axis.pcolormesh(film.x_edges, bounds, film.u, cmap=COLOUR_MAP, rasterized=True)
    figure.colorbar(mesh, label="$u$")
    if fronts := stored_fronts(result):
        strength = np.abs(fronts["right"] - fronts["left"]) / (np.ptp(film.u) or 1)
        shocks, weak = np.flatnonzero(strength > 0.03), np.flatnonzero(strength <= 0.03)
        for chosen, width in (
            (shocks[-50_000:], 1.2),
            (weak[_spread(len(weak), _WEAK_FRONTS)], 0.3),
        ):
            ends = np.column_stack([fronts[key][chosen] for key in ("x0", "t0", "x1", "t1")])
            lines = LineCollection(list(ends.reshape(-1, 2, 2)), colors="white", linewidths=width)
            axis.add_collection(lines, autolim=False)
        note += "; fronts in white"
    for at in result.summary["interfaces"][:100]:
        axis.axvline(at, color="black", linewidth=0.7, linestyle=":")
    axis.set(xlabel="$x$", ylabel="$t$")
    axis.set_title(note, fontsize=10)
    return figure


def animation(result: Result, film: Solution) -> bytes:
    """An animated GIF."""
    figure, (axis,) = new_figure(tables.heading(result.summary))
    canvas = FigureCanvasAgg(figure)
    (line,) = axis.plot(film.x, film.u[0], color=BLUE)
    axis.update_datalim([(film.x[0], film.u.min()), (film.x[-1], film.u.max())])
    axis.autoscale_view()
    mark_interfaces(axis, result.summary["interfaces"])
    axis.set(xlabel="$x$", ylabel="$u$")
    frames = []
    for index in _spread(len(film.t), _FRAMES):
        line.set_ydata(film.u[index])
        axis.set_title(f"t = {film.t[index]:.3g}", fontsize=10)
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # the first frame's layout serves all
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))  # type: ignore[no-untyped-call]
    content = io.BytesIO()
    pause = max(80, 3000 // len(frames))
    frames[0].save(content, "GIF", save_all=True, append_images=frames[1:], duration=pause, loop=0)
    return content.getvalue()
