"""A value that is piecewise constant in time, such as the step limit of adaptive steps."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable

import numpy as np

from dflux.arrays import Array
from dflux.formula.tree import Node
from dflux.kernel.stencil import timed


class Timetable[Entry]:
    """Each entry is valid from its start until the start of the next. The first entry is also valid
    at all earlier times."""

    def __init__(self, first: Entry) -> None:
        self._starts, self._entries = [0.0], [first]

    def enter(self, start: float, entry: Entry) -> None:
        """Make `entry` valid from `start` on, and drop the entries that start then or later."""
        kept = bisect_left(self._starts, start)
        self._starts[kept:], self._entries[kept:] = [start], [entry]

    def forget_before(self, t: float) -> None:
        spent = max(bisect_right(self._starts, t) - 1, 0)
        del self._starts[:spent], self._entries[:spent]

    def signal(self, read: Callable[[Entry], float]) -> Node:
        """An expression for the kernel whose value at time t is `read` of the entry valid at t."""

        def values(times: Array) -> Array:
            first = max(bisect_right(self._starts, times.min()) - 1, 0)
            stop = max(bisect_right(self._starts, times.max()), 1)
            found = np.array([read(entry) for entry in self._entries[first:stop]])
            return found[np.searchsorted(self._starts[first + 1 : stop], times, "right")]

        return timed(values)
