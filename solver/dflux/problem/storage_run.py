"""A storage b(x, u) in a run of cells, and the variable that is stepped in place of u.

What a step conserves is w = b(x, u). Each cell steps w rescaled to run over the same interval
[lo, hi] as u does:

    v = lo + (b(u) - b(lo))/c,    c = (b(hi) - b(lo))/(hi - lo),    and v rises as u does outside.

Then b_t = c v_t. So to the kernel a storage is a capacity c, and the bounds and tolerances that
hold for u hold for v too. The fluxes take u, which is found from v by Newton's method.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import EPS, Array, Mask
from dflux.flux.refinement import refined
from dflux.flux.roots import Index
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.root import root
from dflux.formula.tree import Node, Term, U, as_node, data, name, step, substitute, where
from dflux.ranges.range import Span

_FLOOR, _CAPACITY = name("floor"), name("capacity")  # b(lo) and c
_SAMPLE_CELLS = 32


@dataclass(frozen=True, eq=False)
class StorageRun:
    """b is `formula` in `count` cells from `first` on, which lie in `stretches`. The formula is a
    tree in u and in the keys of `coefficients`, whose arrays have an entry for each cell. `span` is
    [lo, hi]. v follows b on `reach`, which is wider for a scheme that may overshoot."""

    first: int
    count: int
    stretches: tuple[int, ...]
    formula: Node
    coefficients: dict[Node, Array]
    span: Span
    reach: Span

    @property
    def cells(self) -> slice:
        return slice(self.first, self.first + self.count)

    @cached_property
    def capacities(self) -> Array:
        lo, hi = self.span
        return (self._stored_at(hi) - self._stored_at(lo)) / (hi - lo)

    def _stored_at(self, u: float) -> Array:
        at_u = Function(self.formula, [U, *self.coefficients])
        return at_u(np.full(self.count, u), *self.coefficients.values())

    @cached_property
    def columns(self) -> dict[Node, Array]:
        """The value in each cell of every name that the trees below may hold, other than u."""
        ends = {_FLOOR: self._stored_at(self.span[0]), _CAPACITY: self.capacities}
        return self.coefficients | ends

    def evaluate(self, tree: Node, u: Array, cells: Index = slice(None)) -> Array:
        """A tree at the states u, whose last axis runs over `cells` of this run."""
        columns = [column[cells] for column in self.columns.values()]
        return Function(tree, [U, *self.columns])(u, *columns)

    @cached_property
    def sample_cells(self) -> NDArray[np.intp]:
        """A few cells that show every shape that b takes."""
        found = [np.linspace(0, self.count - 1, _SAMPLE_CELLS).astype(int)]
        found += [np.array([each.argmin(), each.argmax()]) for each in self.columns.values()]
        varies = any(np.ptp(column) for column in self.coefficients.values())
        return np.unique(np.concatenate(found)) if varies else np.zeros(1, int)

    @cached_property
    def _slope(self) -> Node:
        return derivative(self.formula, U)

    def slopes(self, u: Array, cells: Index) -> Array:
        """b_u, which is above 0 and may be infinite. Beyond the span it is that at its end."""
        lo, hi = self.span
        inset = max(1e-13 * (hi - lo), 4 * EPS * max(abs(lo), abs(hi)))
        slopes = self.evaluate(self._slope, np.clip(u, lo + inset, hi - inset), cells)
        return np.maximum(np.nan_to_num(slopes, nan=np.inf, posinf=np.inf), 1e-150)

    def relative_slopes(self, u: Array) -> Array:
        """At each of these states, the least dv/du among the cells."""
        cells = self.sample_cells[:1] if self.rescaling is self.typical else self.sample_cells
        return np.asarray((self.slopes(u[..., None], cells) / self.capacities[cells]).min(axis=-1))

    @cached_property
    def _each_cell(self) -> Rescaling:
        lo = data(self.span[0])
        return Rescaling(lo + (self.formula - _FLOOR) * (1 / _CAPACITY), self.span, self.reach)

    @cached_property
    def typical(self) -> Rescaling:
        """The rescaling of the middle cell, with numbers in place of its coefficients."""
        own = {word: data(float(column[self.count // 2])) for word, column in self.columns.items()}
        return Rescaling(substitute(self._each_cell.inside, own), self.span, self.reach)

    @cached_property
    def rescaling(self) -> Rescaling:
        """That of the cells. It is one for all if b is c(x) θ(u) + b₀(x), which is far cheaper."""
        lo, hi = self.span
        u = np.linspace(lo, hi, 33)[:, None]
        own, typical = (
            self.evaluate(each.inside, u, self.sample_cells)
            for each in (self._each_cell, self.typical)
        )
        offset = np.abs(self.columns[_FLOOR] / self.capacities).max()
        rounding = 16 * EPS * max(abs(lo), abs(hi), offset)
        return self.typical if np.abs(own - typical).max() <= rounding else self._each_cell


class Rescaling:
    """v as a function of u, and its inverse. v is the tree `inside` on `reach`, which is `span`
    unless it is given. At the ends of the span, v = u."""

    def __init__(self, inside: Node, span: Span, reach: Span | None = None) -> None:
        self.inside, self._reach = inside, reach or span
        self._ends_in_u = [data(u) for u in self._reach]
        self._ends_in_v = [
            end if u in span else substitute(inside, {U: end})
            for u, end in zip(self._reach, self._ends_in_u)
        ]

    @cached_property
    def forward(self) -> Node:
        """v, as a tree in u."""
        return _continued(self.inside, self._ends_in_u, self._ends_in_v)

    @cached_property
    def inverse(self) -> Node:
        """u, as a tree in which U stands for v."""
        is_shared = self.inside.names == {"u"}
        lo, hi, guess = self._bracket() if is_shared else (*self._ends_in_u, U)
        state = root(lambda u: substitute(self.inside, {U: u}) - U, lo, hi, guess)
        return _continued(state, self._ends_in_v, self._ends_in_u)

    def _bracket(self) -> Sequence[Term]:
        """Two states around the one that gives v, and a guess at it, from a table."""
        lo, hi = self._reach
        rescaled = Function(self.inside, [U])

        def is_bent(starts: Array, stops: Array) -> Mask:
            first, middle, last = map(rescaled, (starts, 0.5 * (starts + stops), stops))
            matters = last - first > 1e-13 * (hi - lo)
            return matters & (np.abs(middle - 0.5 * (first + last)) > 0.05 * (last - first))

        # Rows that are about evenly spaced in v are the quickest to look up.
        u = refined(np.linspace(lo, hi, 513), is_bent, 64)
        v = np.maximum.accumulate(rescaled(u))
        u = np.interp(np.linspace(v[0], v[-1], 513), v, u)
        u = refined(np.unique([lo, *u[1:-1], hi]), is_bent, 64)
        v = np.maximum.accumulate(rescaled(u))
        rising = np.append(True, np.diff(v) > 0)  # Rounding flattens b in a very dry soil.
        u, v = u[rising], v[rising]
        u[-1], breaks = hi, v[1:-1]
        start, stop, origin, slope = (
            step(breaks, column, U) for column in (u[:-1], u[1:], v[:-1], np.diff(u) / np.diff(v))
        )
        return start, stop, start + (U - origin) * slope


def _continued(tree: Node, ends: Sequence[Node], values: Sequence[Node]) -> Node:
    """A tree in U between two ends, and beyond them a line of slope 1 from its values there."""
    below, above = (U if value is end else value + (U - end) for end, value in zip(ends, values))
    return as_node(where(ends[0] < U, where(ends[1] > U, tree, above), below))
