"""The solution over time: the x-t plane, and an animation."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import ListedColormap, SymLogNorm
from matplotlib.figure import Figure
from PIL import Image

from dflux.arrays import Array
from dflux.report.canvas import BLUE, COLOUR_MAP, name_axes, new_figure, spread, wrapped
from dflux.report.detail import busy_cells, busy_times, limits_of_constant, span_of
from dflux.report.fonts import supply_fonts
from dflux.report.layout import PageLayout
from dflux.report.stored import Subject

_SHOCKS, _WEAK_FRONTS = 50_000, 150  # More fronts than these would only blacken the picture.
_FRAMES = 60


def _plane(
    subject: Subject, values: Array, label: str, whole: bool, notes: list[str]
) -> tuple[Figure, Axes, QuadMesh]:
    """`values[t, x]` in colours. Unless the `whole` plane is asked for, the places and times at
    which the solution is at rest are cut off, if they are most of it."""
    history, layout = subject.history, subject.layout
    cells, times = slice(0, len(history.x)), len(history.t)
    if not whole:
        cells, times = busy_cells(history.u), busy_times(history.u)
    if cells.stop - cells.start < len(history.x):
        notes = [*notes, "detail: constant beyond"]
    if times < len(history.t):
        notes = [*notes, "steady from then on"]
    edges, t = history.edges[cells.start : cells.stop + 1], history.t[:times]
    time_edges = np.concatenate([t[:1], 0.5 * (t[:-1] + t[1:]), t[-1:]])
    shown = np.ma.masked_invalid(values[:times, cells])

    figure, (axis,) = new_figure(subject.title, height=2.8)
    colours = shown.T if layout.vertical else shown
    mesh = axis.pcolormesh(*layout.on_page(edges, time_edges), colours, rasterized=True)
    if shown.count() and not span_of(shown.compressed()):
        mesh.set_clim(*limits_of_constant(shown.mean()))
    figure.colorbar(mesh, label=wrapped(label, 2.5), pad=0.03)
    inside = [at for at in subject.summary["interfaces"] if edges[0] <= at <= edges[-1]]
    layout.mark_interfaces_outside(axis, inside)
    layout.limit_positions(axis, edges[0], edges[-1])
    layout.limit_values(axis, t[0], t[-1])
    name_axes(figure, [axis], *layout.on_page(subject.labels.x, subject.labels.t))
    axis.set_title("; ".join(notes), pad=7)
    return figure, axis, mesh


def space_time(subject: Subject, paths: Sequence[Array] = ()) -> Figure:
    """u in the x-t plane, with the paths, or else the fronts if it was found by front tracking."""
    u, layout = subject.history.u, subject.layout
    fronts = {} if paths else subject.datasets("front_")
    notes = ["the mean"] if subject.is_ensemble else []
    if paths or fronts:
        notes.append("paths in white" if paths else "fronts in white")
    figure, axis, mesh = _plane(subject, u, subject.labels.u, bool(paths), notes)
    if subject.linear_below:
        mesh.set_norm(SymLogNorm(subject.linear_below, linscale=0.5, vmin=u.min(), vmax=u.max()))
    if paths or fronts:  # White lines would not show on the yellow end of the colours.
        mesh.set_cmap(ListedColormap(colormaps[COLOUR_MAP](np.linspace(0, 0.78, 256))))
    if paths:
        _draw_lines(layout, axis, paths, 0.5)
    if fronts:
        _draw_fronts(layout, axis, fronts, span_of(u))
    return figure


def field_in_space_time(subject: Subject, name: str) -> Figure:
    """A field of [quantities] in the x-t plane. It is blank where it has no value."""
    values = subject.history.fields[name]
    return _plane(subject, values, subject.labels.of_quantity(name), False, [])[0]


def _draw_lines(layout: PageLayout, axis: Axes, lines: Sequence[Array], width: float) -> None:
    """Each line has rows of (x, t)."""
    points = [np.column_stack(layout.on_page(*line.T)) for line in lines]
    axis.add_collection(LineCollection(points, colors="white", linewidths=width), autolim=False)


def _draw_fronts(layout: PageLayout, axis: Axes, fronts: dict[str, Array], span: float) -> None:
    lines = np.column_stack([fronts[key] for key in ("x0", "t0", "x1", "t1")]).reshape(-1, 2, 2)
    is_shock = np.abs(fronts["right"] - fronts["left"]) > 0.03 * span
    shocks, weak = lines[is_shock], lines[~is_shock]
    _draw_lines(layout, axis, list(shocks[-_SHOCKS:]), 1.0)
    _draw_lines(layout, axis, list(weak[spread(len(weak), _WEAK_FRONTS)]), 0.25)


def animation(subject: Subject) -> bytes:
    """An animated GIF."""
    history, layout, labels = subject.history, subject.layout, subject.labels
    busy = busy_cells(history.u)
    x, u = history.x[busy], history.u[:, busy]
    figure, (axis,) = new_figure(subject.title)
    figure.set_dpi(150)
    canvas = FigureCanvasAgg(figure)
    layout.mark_interfaces(
        axis, [at for at in subject.summary["interfaces"] if x[0] <= at <= x[-1]]
    )
    layout.plot(axis, x, u[0], color=BLUE)
    line = axis.lines[-1]
    axis.update_datalim([layout.on_page(x[0], u.min()), layout.on_page(x[-1], u.max())])
    axis.autoscale_view()
    name_axes(figure, [axis], *layout.on_page(labels.x, labels.u))
    frames: list[Image.Image] = []
    for row in spread(len(u), _FRAMES):
        line.set_data(*layout.on_page(x, u[row]))
        axis.set_title(labels.at("t", float(f"{history.t[row]:.3g}")), loc="left")
        if not frames:
            supply_fonts(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # The first frame's layout serves all.
        pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        frames.append(Image.fromarray(pixels).convert("RGB"))
    content = io.BytesIO()
    pause = max(80, 3000 // len(frames))
    frames[0].save(content, "GIF", save_all=True, append_images=frames[1:], duration=pause, loop=0)
    return content.getvalue()
