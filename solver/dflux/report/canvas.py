"""The look that all figures share. They need no display, and no global Matplotlib state."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.errors import one_line

# Okabe and Ito's palette for colour-blind readers, without its yellow. Dashes differ as well.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN = PALETTE[:3]
GREY = "#666666"
COLOUR_MAP = "viridis"
_DASHES = ("-", "--", "-.", ":")
_POINTS = 4000  # more than a page can show


def style_of(index: int, count: int) -> dict[str, Any]:
    if count > len(PALETTE):
        return {"color": colormaps[COLOUR_MAP](0.9 * index / (count - 1))}
    return {"color": PALETTE[index], "linestyle": _DASHES[index % len(_DASHES)]}


def new_figure(title: str, panels: int = 1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = panels if panels <= 3 else 2 if panels == 4 else 3
    rows = -(-panels // columns)
    width, height = (6.4, 4.4) if panels == 1 else (3.4 * columns + 0.4, 2.7 * rows + 0.9)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[panels:]:
        unused.remove()
    for axis in axes[:panels]:
        axis.spines[["top", "right"]].set_visible(False)
    lines = textwrap.wrap(one_line(title), int(12 * width), max_lines=4, break_on_hyphens=False)
    figure.suptitle("\n".join(lines), fontsize=10, parse_math=False)
    return figure, axes[:panels]


def add_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend below the panels, where it hides no data."""
    entries = {
        label: handle for axis in axes for handle, label in zip(*axis.get_legend_handles_labels())
    }
    if len(entries) > 12:  # the colours then run in order, so a few name them all
        kept = np.linspace(0, len(entries) - 1, 12).astype(int)
        entries = dict([*entries.items()][index] for index in kept)
    if entries:
        labels = [textwrap.shorten(one_line(label), 70, placeholder="...") for label in entries]
        fit = int(figure.get_figwidth() * 14 // (max(map(len, labels)) + 7))
        legend = figure.legend(
            list(entries.values()),
            labels,
            loc="outside lower center",
            ncols=max(1, min(fit, len(labels))),
            frameon=False,
            fontsize=9,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def mark_interfaces(axis: Axes, positions: Sequence[float]) -> None:
    for at in positions[:100]:
        axis.axvline(at, color=GREY, linewidth=0.7, linestyle=":", label="interface", zorder=1.5)


def thinned(x: Array, u: Array) -> tuple[Array, Array]:
    """Few enough points to draw quickly. The extremes stay, so a one-cell spike still shows."""
    size = len(u) // (_POINTS // 2)
    if size < 3:
        return x, u
    groups = np.pad(u, (0, -len(u) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(groups))
    kept = np.unique([*(starts + groups.argmin(1)), *(starts + groups.argmax(1)), 0, len(u) - 1])
    return x[kept], u[kept]


def rendered(figure: Figure, form: str, dpi: int = 200) -> bytes:
    """The figure as a file. Its text stays text in a PDF or SVG."""
    content = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=form, dpi=dpi)
    return content.getvalue()
