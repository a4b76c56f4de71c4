"""Prepares a stencil's expression trees for stepping. Subexpressions that depend only on the cell,
only on time, or on neither are moved out of the loop over the cells, and replaced by named slots
for their values."""

from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function, constant
from dflux.formula.tree import Node, cell, name, walk, with_args
from dflux.kernel.abi import OVERRUN
from dflux.kernel.signals import Signals
from dflux.kernel.stencil import cells_in, shifted

SCALAR, ARRAY, TABLE, SIGNAL, FIELD = "pabsf"  # the first letter of a slot's name
PLANE, RATIO = "wr"  # in the flux limiter's formulas: a plane of values, and the step's ratio

_TIME = frozenset({"t", "dt"})


class Lowered:
    """The trees of `count` cells, as `formulas` with slots in place of numbers. Stencils that
    differ only in their numbers thus have equal formulas, and share one compiled loop.

    A slot's name is a letter and an index:

        p3    the constant scalars[3]
        a3    the array places[3], with an entry for each cell
        b3    the lookup table places[3]
        s3    a function of time, in column places[3] of the table of signals
        f3    a function of time for each cell, in the columns from places[3] on
    """

    def __init__(self, trees: Sequence[Node], count: int, signals: Signals) -> None:
        self.count, self._signals = count, signals
        self.scalars: list[float] = []
        self.places: list[Array | int] = []
        self.lower(trees)

    def lower(self, trees: Sequence[Node]) -> None:
        """Set `formulas` and their `leaves` from `trees`. New slots are added to the existing
        ones."""
        lowered: dict[Node, Node] = {}
        # Group the subexpressions that vary from cell to cell by their form when shifted to offset
        # 0, and record each one's offset. F_j(θ_j) and F_{j+1}(θ_{j+1}) then share one array.
        by_origin: dict[Node, list[tuple[Node, int]]] = {}
        nodes = walk(*trees, stop=_is_hoisted)
        for part in filter(_is_hoisted, nodes):
            leaves = cells_in(part) if part.args else []
            if not leaves:
                lowered[part] = self._slot_for_all_cells(part)
            elif part.names:  # a `timed` leaf with a column for each cell
                by_origin.setdefault(part.args[0], []).append((part, part.value))
            else:
                offset = min(leaf.value for leaf in leaves)
                by_origin.setdefault(shifted(part, -offset), []).append((part, offset))
        for origin, uses in by_origin.items():
            count = self.count + max(offset for _, offset in uses)
            if origin.op == "timed":
                source = self._place(FIELD, self._signals.columns(origin, count))
            else:
                source = self._place(ARRAY, _values(origin, count))
            lowered |= {part: cell(source, offset) for part, offset in uses}
        for node in nodes:
            if node not in lowered:
                lowered[node] = with_args(node, tuple(map(lowered.__getitem__, node.args)))
        self.formulas = tuple(lowered[tree] for tree in trees)
        self.leaves = list(filter(is_leaf, walk(*self.formulas, stop=is_leaf)))

    def _slot_for_all_cells(self, part: Node) -> Node:
        if part.op == "data" and isinstance(part.value, np.ndarray) and part.value.ndim:
            return self._place(TABLE, part.value)
        if part.names:
            return self._place(SIGNAL, self._signals.column(part))
        self.scalars.append(constant(part))
        return name(f"{SCALAR}{len(self.scalars) - 1}")

    def _place(self, letter: str, place: Array | int) -> Node:
        self.places.append(place)
        return name(f"{letter}{len(self.places) - 1}")


def is_leaf(node: Node) -> bool:
    return node.op in ("cell", "name")


def slot_of(leaf: Node) -> tuple[str, int]:
    """The letter and the number of a leaf's slot. A state has the letter u."""
    word = (leaf.args[0] if leaf.op == "cell" else leaf).value
    return word[0], int(word[1:] or 0)


def _is_hoisted(node: Node) -> bool:
    """Whether a subexpression is computed outside the loop. It must not depend on u, and must be
    constant in time, or the same in all cells, or a `timed` leaf with a value for each cell."""
    if not node.names <= _TIME:
        return False
    return not node.names or node.op == "cell" or not cells_in(node)


def _values(tree: Node, count: int) -> Array:
    """The values in `count` cells of a tree that is constant in time. The last value is repeated as
    padding, since the loop reads whole vectors."""
    leaves = cells_in(tree)
    columns = [leaf.args[0].value[leaf.value :][:count] for leaf in leaves]
    values = np.empty(count + OVERRUN)
    values[:count] = columns[0] if tree.op == "cell" else Function(tree, leaves)(*columns)
    values[count:] = values[count - 1]
    return values
