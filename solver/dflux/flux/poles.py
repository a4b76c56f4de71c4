"""States towards which a formula in u grows without bound."""

import numpy as np

from dflux.arrays import Array
from dflux.flux.profile import resolution
from dflux.flux.roots import Curve, peak
from dflux.formula.tree import Node, walk


def may_have_pole(tree: Node) -> bool:
    """False if the operations of a formula rule out a pole in u, which saves the search."""
    for node in walk(tree):
        if node.op == "/" and "u" in node.args[1].names:
            return True
        if node.op in ("^", "log", "tan") and "u" in node.args[0].names:
            return True
    return False


def pole_of(size: Curve, lo: float, hi: float) -> float | None:
    """A state of [lo, hi] towards which `size` keeps growing at every scale, if there is one.
    `size` gives the magnitude of a formula at an array of states, or NaN where it has none."""

    def finite_size(u: Array) -> Array:
        return np.nan_to_num(size(u), nan=0.0, posinf=0.0)

    if not lo < hi:
        return None
    _, state = peak(finite_size, np.linspace(lo, hi, 513))
    nearest = max(1e-12 * (hi - lo), 4 * resolution(lo, hi))
    distances = nearest * np.array([1e4, 1e2, 1])
    beside = np.clip([state - distances, state + distances], lo + distances, hi - distances)
    far, near, closest = finite_size(beside).max(axis=0)
    # At a pole, even a logarithmic one, the size grows by over 5% each time the distance shrinks by
    # a factor of 100.
    return state if closest > 1.05 * near > 1.05**2 * far > 0 else None
