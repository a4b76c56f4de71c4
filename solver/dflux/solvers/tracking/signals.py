"""Data that are piecewise constant in time."""

import math
from bisect import bisect_right

import numpy as np

from dflux.flux.profile import Profile
from dflux.formula.tree import Node


class Steps:
    """A formula in t that is `values[i]` until `jumps[i]`."""

    def __init__(self, tree: Node, end: float) -> None:
        profile = Profile.in_time(tree, end)
        values = profile(profile.samples())
        changes = np.diff(values) != 0
        self.jumps: list[float] = [*profile.breaks[changes].tolist(), math.inf]
        self.values: list[float] = values[np.append(True, changes)].tolist()

    def at(self, t: float) -> tuple[float, float]:
        """The value from t on, and until when it holds."""
        index = bisect_right(self.jumps, t)
        return self.values[index], self.jumps[index]
