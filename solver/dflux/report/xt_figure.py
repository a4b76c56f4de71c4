"""The solution over time: the x-t plane, and an animation."""

from __future__ import annotations

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, SymLogNorm
from matplotlib.figure import Figure
from PIL import Image

from dflux.arrays import Array
from dflux.report.canvas import (
    BLUE,
    COLOUR_MAP,
    WIDTH,
    mark_interfaces,
    name_axes,
    new_figure,
    spread,
    wrapped,
)
from dflux.report.detail import busy_cells, limits_of_constant, span_of
from dflux.report.stored import Stored

_WEAK_FRONTS = 150
_FRAMES = 60


def space_time(stored: Stored, paths: Sequence[Array] = ()) -> Figure:
    """u in the x-t plane, with the paths, or else the fronts if it was found by front tracking."""
    (edges, t, u, origin), labels = stored.evolution, stored.labels
    figure, (axis,) = new_figure(stored.title, height=2.8)
    notes, busy = [origin], slice(0, u.shape[1]) if paths else busy_cells(u)
    if busy.stop - busy.start < u.shape[1]:
        notes.append(f"{busy.stop - busy.start} shown")
    edges, span = edges[busy.start : busy.stop + 1], span_of(u)
    bounds = np.concatenate([t[:1], 0.5 * (t[:-1] + t[1:]), t[-1:]])
    fronts = {} if paths else stored.datasets("front_")
    brightest = 0.78 if paths or fronts else 1  # white lines would not show on yellow
    colours = ListedColormap(colormaps[COLOUR_MAP](np.linspace(0, brightest, 256)))
    norm = SymLogNorm(stored.linear_below, linscale=0.5) if stored.linear_below else None
    mesh = axis.pcolormesh(edges, bounds, u[:, busy], cmap=colours, norm=norm, rasterized=True)
    if not span:
        mesh.set_clim(*limits_of_constant(u[0, 0]))
    figure.colorbar(mesh, label=wrapped(labels.u, 2.5), pad=0.02)
    if paths:
        axis.add_collection(LineCollection(paths, colors="white", linewidths=0.5), autolim=False)
        notes.append("paths in white")
    if fronts:
        _fronts(axis, fronts, span)
        notes.append("fronts in white")
    # A line would hide the cells beside an interface, so each is marked at the top.
    marked = [at for at in stored.summary["interfaces"][:100] if edges[0] <= at <= edges[-1]]
    top = axis.get_xaxis_transform()
    axis.plot(marked, [1] * len(marked), "k", marker=7, ms=4, lw=0, transform=top, clip_on=False)
    axis.set(xlim=edges[[0, -1]], ylim=t[[0, -1]])
    name_axes(figure, [axis], labels.x, labels.t)
    axis.set_title(wrapped("; ".join(notes), WIDTH - 1.1), pad=7)
    return figure


def _fronts(axis: Axes, fronts: dict[str, Array], span: float) -> None:
    strong = np.abs(fronts["right"] - fronts["left"]) > 0.03 * span
    shocks, weak = np.flatnonzero(strong), np.flatnonzero(~strong)
    for chosen, width in ((shocks[-50_000:], 1.0), (weak[spread(len(weak), _WEAK_FRONTS)], 0.25)):
        ends = np.column_stack([fronts[key][chosen] for key in ("x0", "t0", "x1", "t1")])
        lines = LineCollection(list(ends.reshape(-1, 2, 2)), colors="white", linewidths=width)
        axis.add_collection(lines, autolim=False)


def animation(stored: Stored) -> bytes:
    """An animated GIF."""
    evolution, busy = stored.evolution, busy_cells(stored.evolution.u)
    x, u = evolution.x[busy], evolution.u[:, busy]
    figure, (axis,) = new_figure(stored.title)
    figure.set_dpi(150)
    canvas = FigureCanvasAgg(figure)
    mark_interfaces(axis, [at for at in stored.summary["interfaces"] if x[0] <= at <= x[-1]])
    (line,) = axis.plot(x, u[0], color=BLUE)
    axis.update_datalim([(x[0], u.min()), (x[-1], u.max())])
    axis.autoscale_view()
    name_axes(figure, [axis], stored.labels.x, stored.labels.u)
    frames = []
    for index in spread(len(u), _FRAMES):
        line.set_ydata(u[index])
        axis.set_title(stored.labels.at("t", float(f"{evolution.t[index]:.3g}")), loc="left")
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # the first frame's layout serves all
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))  # type: ignore[no-untyped-call]
    content = io.BytesIO()
    pause = max(80, 3000 // len(frames))
    frames[0].save(content, "GIF", save_all=True, append_images=frames[1:], duration=pause, loop=0)
    return content.getvalue()
