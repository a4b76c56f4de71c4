"""Runs of faces, with all that does not depend on u worked out beforehand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import Faces
from dflux.formula.evaluate import Function, constant
from dflux.formula.tree import Node, as_node, cell, largest, name, substitute, walk


def cells_in(tree: Node) -> list[Node]:
    return largest(tree, lambda node: node.op == "cell")


def shifted(tree: Node, by: int) -> Node:
    """The same expression, `by` cells further right."""
    return substitute(tree, {leaf: cell(leaf.args[0], leaf.value + by) for leaf in cells_in(tree)})


@dataclass(frozen=True)
class Run:
    """Faces whose flux is `formula`, which holds no numbers: the name `p3` is `scalars[3]`,
    and `cell(a2, k)` is `arrays[2][i + k]` for face number i. So runs, levels and cases that
    differ in numbers alone share one formula, and one compiled loop."""

    first: int
    count: int
    width: float
    formula: Node
    scalars: list[float]
    arrays: list[Array]
    signal: Node | None
    bulk: bool

    @cached_property
    def leaves(self) -> list[Node]:
        return largest(self.formula, lambda node: node.op in ("cell", "name"))


def lower(faces: Faces) -> Run:
    """Compute every part of the faces' flux that the time step need not repeat."""
    tree = as_node(faces.flux)
    scalars: list[float] = []
    sources: dict[Node, Node] = {}
    spans: dict[Node, int] = {}
    replacements = {}
    for part in largest(tree, lambda node: not node.names):
        if any(node.op == "cell" for node in walk(part)):
            offset = min(leaf.value for leaf in cells_in(part))
            origin = shifted(part, -offset)  # F_j(θ_j) and F_{j+1}(θ_{j+1}) are one array
            source = sources.setdefault(origin, name(f"a{len(sources)}"))
            spans[origin] = max(spans.get(origin, 0), offset)
            replacements[part] = cell(source, offset)
        else:
            replacements[part] = name(f"p{len(scalars)}")
            scalars.append(constant(part))
    arrays = [_values(origin, faces.skip, faces.count + spans[origin]) for origin in sources]
    formula = substitute(tree, replacements)
    return Run(
        faces.first, faces.count, faces.width, formula, scalars, arrays, faces.signal, faces.bulk
    )


def _values(tree: Node, skip: int, count: int) -> Array:
    leaves = cells_in(tree)
    columns = [leaf.args[0].value[skip + leaf.value :][:count] for leaf in leaves]
    values = columns[0] if tree.op == "cell" else Function(tree, leaves)(*columns)
    return np.ascontiguousarray(values, float)
