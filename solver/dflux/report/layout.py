"""Which way x runs in a figure: across the page, or up and down it, as in a tank or a soil."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator

from dflux.arrays import Array
from dflux.report.canvas import GREY, MOST_POINTS
from dflux.report.labels import Labels

_MARKED_INTERFACES = 100


class PageLayout(Enum):
    """Its methods take x first and then the value drawn against x, however the axes are turned."""

    ACROSS = "across"
    DOWNWARDS = "downwards"
    UPWARDS = "upwards"

    @classmethod
    def of(cls, vertical: bool, labels: Labels) -> PageLayout:
        """In a vertical figure x is a depth, unless its label calls it a height."""
        if not vertical:
            return cls.ACROSS
        if re.search("height|elevation|altitude", labels.x, re.IGNORECASE):
            return cls.UPWARDS
        return cls.DOWNWARDS

    @property
    def vertical(self) -> bool:
        return self is not PageLayout.ACROSS

    def on_page[Item](self, x: Item, value: Item) -> tuple[Item, Item]:
        """The one that runs across the page, and then the one that runs up it."""
        return (value, x) if self.vertical else (x, value)

    def position_axis(self, axes: Axes) -> Axis:
        return axes.yaxis if self.vertical else axes.xaxis

    def value_axis(self, axes: Axes) -> Axis:
        return axes.xaxis if self.vertical else axes.yaxis

    def plot(self, axes: Axes, x: Array, values: Array, **style: Any) -> None:
        axes.plot(*self.on_page(x, values), **style)
        if self is PageLayout.DOWNWARDS:
            axes.yaxis.set_inverted(True)

    def band(self, axes: Axes, x: Array, low: Array, high: Array, **style: Any) -> None:
        """Shades from `low` to `high`."""
        fill = axes.fill_betweenx if self.vertical else axes.fill_between
        fill(x, low, high, alpha=0.25, linewidth=0, rasterized=len(x) > MOST_POINTS, **style)

    def limit_positions(self, axes: Axes, start: float, stop: float) -> None:
        if self is PageLayout.ACROSS:
            axes.set_xlim(start, stop)
        elif self is PageLayout.UPWARDS:
            axes.set_ylim(start, stop)
        else:
            axes.set_ylim(stop, start)

    def limit_values(self, axes: Axes, low: float, high: float) -> None:
        if self.vertical:
            axes.set_xlim(low, high)
        else:
            axes.set_ylim(low, high)

    def scale_values(self, axes: Axes, linear_below: float | None) -> None:
        """Makes the scale of the values logarithmic above `linear_below`, if that is given."""
        if linear_below:
            set_scale = axes.set_xscale if self.vertical else axes.set_yscale
            set_scale("symlog", linthresh=linear_below, linscale=0.5)
            ticks = [0, *linear_below * np.array([1e1, 1e3, 1e5])]
            self.value_axis(axes).set_major_locator(FixedLocator(ticks))

    def mark_interfaces(self, axes: Axes, positions: Sequence[float]) -> None:
        """The lines go behind the data, which may have a spike in the very next cell."""
        line = axes.axhline if self.vertical else axes.axvline
        for at in positions[:_MARKED_INTERFACES]:
            line(at, color=GREY, linewidth=0.6, linestyle=":", label="interface", zorder=0)

    def mark_interfaces_outside(self, axes: Axes, positions: Sequence[float]) -> None:
        """Small triangles on the frame, for a picture in which a line would hide cells."""
        marked = np.array(positions[:_MARKED_INTERFACES])
        if self.vertical:
            frame, marker = axes.get_yaxis_transform(), "<"
        else:
            frame, marker = axes.get_xaxis_transform(), "v"
        points = self.on_page(marked, np.full(len(marked), 1.012))
        axes.plot(*points, "k", marker=marker, ms=4, lw=0, transform=frame, clip_on=False)
