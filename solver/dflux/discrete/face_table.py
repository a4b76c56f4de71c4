"""A numerical flux H(a, b) tabulated on many pairs of states, to test that it is monotone:
nondecreasing in a and nonincreasing in b."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, Term, as_node, data, substitute, walk
from dflux.schemes.typed import LAMBDA, SPEED, U_LEFT, U_RIGHT, VISCOSITY
from dflux.sides import Side

# The increment for difference quotients, as a fraction of the width of the range.
_CLOSE = 1e-7
# The number of equally spaced states in the coarse table that gives round numbers for messages.
_ROUND_STATES = 5


def at_time(flux: Term, speed: float, t: float) -> Node:
    """The numerical flux frozen at the time t. `speed` is substituted both for L, the largest wave
    speed, and for the largest admissible viscosity."""
    tree = as_node(flux)
    values: dict[Node, Term] = {SPEED: data(speed), VISCOSITY: data(speed), T: data(t)}
    for node in walk(tree):
        if node.op == "timed":
            values[node] = data(float(node.value(np.array([t]))[0]))
    return substitute(tree, values)


def sampled(flux: Term, speed: float, t: float) -> Function:
    """The result of `at_time`, as a function of the arrays uL, uR and λ = dt/dx."""
    return Function(at_time(flux, speed, t), [U_LEFT, U_RIGHT, LAMBDA])


def trial_states(lo: float, hi: float, special: Sequence[float] | Array, count: int) -> Array:
    """Sorted sample states in [lo, hi], in close pairs that give difference quotients: `count`
    equally spaced states with a neighbour each, and one on either side of each `special` state."""
    close, kinks = _CLOSE * (hi - lo), np.asarray(special, float)
    even = np.linspace(lo, hi, count)
    found = [even, even[:-1] + close, even[-1:] - close, kinks - close, kinks + close]
    u = np.unique(np.concatenate(found).clip(lo, hi))
    return u[np.append(np.diff(u) > close / 2, True)]


class Breach(NamedTuple):
    """Two samples (a, b, H(a, b)) that together show that H is not monotone, or is too steep."""

    first: tuple[float, float, float]
    second: tuple[float, float, float]

    def __str__(self) -> str:
        for digits in range(4, 17):  # as many as it takes to tell them apart
            pairs = [
                (f"H({a + 0:.{digits}g}, {b + 0:.{digits}g})", f"{flux + 0:.{digits}g}")
                for a, b, flux in self
            ]
            if all(mine != other for mine, other in zip(*pairs)):
                break
        return " but ".join(" = ".join(pair) for pair in pairs)


class FaceTable:
    """The table values[i, j] = H(a[i], b[j]) at λ = `ratio`. `speed` is a typical slope of H, used
    to estimate the rounding error `noise`."""

    def __init__(self, flux: Function, a: Array, b: Array, ratio: float, speed: float) -> None:
        self.a, self.b = a, b
        self._again = partial(FaceTable, flux, ratio=ratio, speed=speed)
        self.values = flux(a[:, None], b, ratio)
        size = np.fmax.reduce(np.abs(self.values), axis=None)
        self.noise = 64 * EPS * (size + speed * max(np.abs(a).max(), np.abs(b).max()))
        # Both are at least 0 for a monotone flux.
        self._changes = {
            Side.LEFT: np.diff(self.values, axis=0),
            Side.RIGHT: -np.diff(self.values, axis=1),
        }

    @property
    def undefined(self) -> tuple[float, float] | None:
        """A pair of states at which H is not finite, if there is one."""
        pairs = np.argwhere(~np.isfinite(self.values))
        if not len(pairs):
            return None
        row, column = pairs[0]
        return float(self.a[row]), float(self.b[column])

    def _step(self, side: Side, index: int) -> Breach:
        """The two neighbouring samples whose difference is entry `index` of
        `_changes[side].flat`."""
        row, column = np.unravel_index(index, self._changes[side].shape)
        following = side.pick((row + 1, column), (row, column + 1))
        first, second = (
            (float(self.a[i]), float(self.b[j]), float(self.values[i, j]))
            for i, j in ((row, column), following)
        )
        return Breach(first, second)

    @property
    def breach(self) -> Breach | None:
        """The two neighbouring samples between which H decreases most in a or increases most in b.
        None if H is monotone to within rounding error."""
        least = {side: changes.min(initial=0.0) for side, changes in self._changes.items()}
        side = min(Side, key=least.__getitem__)
        if least[side] >= -self.noise:
            return None
        # Prefer a counterexample from a coarse table, whose round numbers are easier to check.
        if len(self.a) > _ROUND_STATES:
            a, b = (np.linspace(u[0], u[-1], _ROUND_STATES) for u in (self.a, self.b))
            if plainer := self._again(a, b).breach:
                return plainer
        return self._step(side, int(np.argmin(self._changes[side])))

    def _slopes(self, side: Side) -> Array:
        """H_a for the left side and -H_b for the right, less what rounding may have added."""
        steps = side.pick(np.diff(self.a)[:, None], np.diff(self.b))
        return np.asarray((self._changes[side] - self.noise) / steps)

    def drain(self, side: Side) -> Array:
        """This face's part in the CFL condition of the cell on one `side` of it: the maximum over b
        of H_a for the left cell, and over a of -H_b for the right cell. There is one value for each
        interval between that cell's sample states."""
        return np.asarray(self._slopes(side).max(axis=side.pick(1, 0)))

    @property
    def steepest(self) -> Breach:
        """The two neighbouring samples between which H_a or -H_b is largest."""
        side = max(Side, key=lambda each: self.drain(each).max())
        return self._step(side, int(np.argmax(self._slopes(side))))

    @property
    def viscosity(self) -> float:
        """The largest numerical viscosity H_a - H_b on the diagonal a = b. The arrays `a` and `b`
        must be equal."""
        across = np.diagonal(self.values, -1) - np.diagonal(self.values, 1)
        return float(((across - self.noise) / np.diff(self.a)).max(initial=0.0))
