"""The look that all figures share. They need no display, and leave Matplotlib as it was."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from dflux.arrays import Array
from dflux.report.labels import plain

# Okabe and Ito's palette for colour-blind readers, without its yellow. Dashes differ as well.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN = PALETTE[:3]
GREY, PALE = "#666666", "#BBBBBB"
COLOUR_MAP = "viridis"

WIDTH = 4.2  # inches. Shrunk to a journal's column of 3.4, the smallest text is 7 points high.
_TEXT, _TITLE = 9, 10  # points
_STYLE = {
    "font.size": _TEXT,
    "axes.titlesize": _TEXT,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "figure.labelsize": _TEXT,
    "image.cmap": COLOUR_MAP,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
_TYPEFACE = ("font.family", "font.serif", "font.sans-serif", "mathtext.fontset")
_DASHES = ("-", "--", "-.", ":")
MOST_POINTS = 4000  # A page cannot show more.
_LEGEND_ENTRIES = 12


@contextmanager
def styled() -> Iterator[None]:
    """Build and render figures inside this. Of a user's matplotlibrc only the typeface holds:
    with `text.usetex`, for one, a title would be run as LaTeX."""
    typeface = {key: value for key, value in rcParams.items() if key in _TYPEFACE}
    with warnings.catch_warnings(), style.context(["default", _STYLE | typeface]):
        # dflux gives its own note on missing characters, once.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def style_of(index: int, count: int) -> dict[str, Any]:
    if count > len(PALETTE):
        return {"color": colormaps[COLOUR_MAP](0.9 * index / (count - 1))}
    return {"color": PALETTE[index], "linestyle": _DASHES[index % len(_DASHES)]}


def _inches(text: str, size: float = _TEXT) -> float:
    shown = re.sub(r"(?<!\\)\$|\\", "", text)
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(shown, font, ismath=False)[0] / 72


def wrapped(text: str, inches: float, lines: int = 2, size: float = _TEXT) -> str:
    """`text` in lines no wider than `inches`, of about one length. What is left over is cut."""
    text = text[:400]
    if _inches(text, size) <= inches:
        return text
    # Start from a little more than an even share of the characters, and narrow until it fits.
    fitting = len(text) * inches / _inches(text, size)
    even_share = len(text) / min(lines, math.ceil(len(text) / (0.9 * fitting)))
    for width in range(max(8, int(min(1.15 * fitting, even_share + 10))), 7, -1):
        parts = textwrap.wrap(text, width, max_lines=lines, placeholder="…", break_on_hyphens=False)
        if all(_inches(part, size) <= inches for part in parts):
            break
    return "\n".join(parts)


class _SparseTicks(MaxNLocator):
    """Ticks at up to `most` intervals, and fewer where the numbers are long."""

    def __init__(self, most: int) -> None:
        super().__init__(most, steps=[1, 2, 2.5, 5, 10])
        self._most = most

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        size = max(abs(vmin), abs(vmax))
        self.set_params(nbins=self._most if 0.01 <= size < 1e4 else min(self._most, 4))
        return super().tick_values(vmin, vmax)


def new_figure(
    title: str, panels: int = 1, columns: int = 2, height: float = 2.5, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure one column wide, with `height` inches for each row of panels. It grows downwards
    for its title and its legend, so neither takes room from the data."""
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    title = wrapped(plain(title), WIDTH - 0.2, 3, _TITLE)
    margins = 0.5 + 0.17 * len(title.splitlines())
    figure = Figure(figsize=(WIDTH, rows * height + margins), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[panels:]:
        unused.remove()
    for axis in axes:  # Matplotlib's own number of ticks lets their labels touch
        axis.xaxis.set_major_locator(_SparseTicks(7 if columns == 1 else 3))
    if title:
        figure.suptitle(title, fontsize=_TITLE)
    return figure, axes[:panels]


def name_axes(figure: Figure, axes: Sequence[Axes], x: str, y: str) -> None:
    """Labels that all the panels share."""
    x, y = wrapped(x, WIDTH - 1.2), wrapped(y, figure.get_figheight() - 1.1)
    if len(axes) == 1:
        axes[0].set(xlabel=x, ylabel=y)
        return
    figure.supylabel(y, multialignment="center")
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for axis in axes[-columns:]:
        axis.set_xlabel(wrapped(x, WIDTH / columns - 0.5))


def add_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend below the panels, where it hides no data."""
    entries = {
        label: handle for axis in axes for handle, label in zip(*axis.get_legend_handles_labels())
    }
    if len(entries) > _LEGEND_ENTRIES:  # The colours then run in order, so a few name them all.
        pairs = list(entries.items())
        entries = dict(pairs[index] for index in spread(len(pairs), _LEGEND_ENTRIES))
    if not entries:
        return
    labels = [wrapped(label, WIDTH - 0.7) for label in entries]
    widths = np.array([max(map(_inches, label.split("\n"))) + 0.45 for label in labels])
    columns = len(labels)
    while columns > 1 and sum(map(max, np.array_split(widths, columns))) > WIDTH:
        columns -= 1
    figure.legend(
        list(entries.values()),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
        labelspacing=0.3,
    )
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.17 * math.ceil(lines / columns))


def spread(count: int, most: int) -> list[int]:
    """Up to `most` evenly spread indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def thinned(x: Array, u: Array) -> tuple[Array, Array]:
    """Few enough points to draw quickly. The extremes stay, so a one-cell spike still shows."""
    size = len(u) // (MOST_POINTS // 2)
    if size < 3:
        return x, u
    groups = np.pad(u, (0, -len(u) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(groups))
    kept = np.unique([*(starts + groups.argmin(1)), *(starts + groups.argmax(1)), 0, len(u) - 1])
    return x[kept], u[kept]


def rendered(figure: Figure, form: str, dpi: int = 300) -> bytes:
    """The figure as a file. Its text stays text in a PDF or SVG."""
    content = io.BytesIO()
    with styled():
        figure.savefig(content, format=form, dpi=dpi)
    return content.getvalue()
