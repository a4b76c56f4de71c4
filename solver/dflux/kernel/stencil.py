"""What the kernel steps: a ring of cells, cut into runs that each have one stencil.

Each cell owns the face on its right. A step of `ratio` takes it to

    u_j - ratio * scale_j * (flux_j - flux_{j-1} - gain_j).

A stencil's trees are made of numbers and these leaves, for its cell number i:

    cell(U, k)              the state k cells to the right
    cell(data(array), k)    array[i + k]
    T, DT                   the middle and the length of the step
    timed(function)         function(times), with an entry for each step
    cell(timed(f), k)       f(times)[step, i + k]
    HIGH_ORDER              1 in a stage, and 0 in the first-order flux of a limited step
    NET_FLUX                flux_j - flux_{j-1}, which only a gain may use
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from dflux.arrays import Array
from dflux.formula.tree import (
    ONE,
    ZERO,
    Node,
    T,
    Term,
    U,
    as_node,
    cell,
    data,
    largest,
    name,
    substitute,
)

DT = name("dt")
HIGH_ORDER = name("high order")
NET_FLUX = name("n0")  # It has the form of a slot's name, so lowering leaves it as it is.


def timed(function: Callable[[Array], Array]) -> Node:
    """An expression for a function of time that is given as Python code instead of as a formula."""
    return Node("timed", (T,), function)


def cells_in(tree: Node) -> list[Node]:
    return largest(tree, lambda node: node.op == "cell")


def shifted(tree: Node, by: int) -> Node:
    """The same expression, `by` cells further right."""
    return substitute(tree, {leaf: cell(leaf.args[0], leaf.value + by) for leaf in cells_in(tree)})


def sliced(term: Term, start: int) -> Node:
    """The expression for the same run without its first `start` cells: every per-cell array in it
    loses its first `start` entries."""
    tree = as_node(term)
    leaves = [leaf for leaf in cells_in(tree) if leaf.args[0] is not U] if start else []

    def rest(source: Node) -> Node:
        if source.op == "timed":
            return timed(lambda times: source.value(times)[:, start:])
        return data(source.value[start:])

    sources = {leaf.args[0]: rest(leaf.args[0]) for leaf in leaves}
    return substitute(tree, {leaf: cell(sources[leaf.args[0]], leaf.value) for leaf in leaves})


class KeptBounds(NamedTuple):
    """Bounds for the flux limiter. It ignores a bound that the first-order step violates by more
    than `slack`, since the solution then does not obey that bound."""

    low: float = -math.inf
    high: float = math.inf
    slack: float = 0.0


@dataclass(frozen=True)
class Stencil:
    """The update of `count` cells, from cell `first` of the ring on.

    stiff: a further flux, which is stepped implicitly.
    bounds: stepping stops if a cell leaves this interval. The first cell is checked after every
        step. So are the others if `watched`; else they may be checked only every few steps.
    bulk: whether `count` may be above 1, so that the loop is vectorised. This is not read from
        `count`, so that all grids share the same compiled code.
    tallied: whether the flux through the last face is integrated in time.
    kept: the bounds that the flux limiter enforces.
    tied: whether the limiter must use one factor for both faces of the cell, as for a queue that a
        flow only passes through.
    """

    first: int
    count: int
    flux: Node
    scale: Node = ONE
    gain: Node = ZERO
    stiff: Node = ZERO
    bounds: tuple[float, float] = (-math.inf, math.inf)
    bulk: bool = False
    watched: bool = False
    tallied: bool = False
    kept: KeptBounds | None = None
    tied: bool = False

    def part(self, start: int, stop: int) -> Stencil:
        flux, scale, gain, stiff = (
            sliced(tree, start) for tree in (self.flux, self.scale, self.gain, self.stiff)
        )
        first, count = self.first + start, stop - start
        return replace(
            self, first=first, count=count, flux=flux, scale=scale, gain=gain, stiff=stiff
        )


def with_tallies(stencils: Iterable[Stencil], faces: set[int]) -> Iterator[Stencil]:
    """The same rules, cut so that the right faces of the cells `faces` are tallied."""
    for stencil in stencils:
        ends = {face + 1 - stencil.first for face in faces}
        cuts = sorted({0, stencil.count, *(end for end in ends if 0 < end < stencil.count)})
        for start, stop in pairwise(cuts):
            yield replace(stencil.part(start, stop), tallied=stop in ends)
