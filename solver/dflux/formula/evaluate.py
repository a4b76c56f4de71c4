"""Values of a tree, on numbers and NumPy arrays."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from dflux.arrays import BLOCK, Array, blocks
from dflux.formula.tree import OPERATIONS, Node, walk


class Function:
    """A tree as a function of the nodes `inputs`. What is undefined comes out as NaN or inf."""

    def __init__(
        self,
        tree: Node,
        inputs: Sequence[Node],
        operations: Mapping[str, Callable[..., Any]] = OPERATIONS,
    ) -> None:
        slots = {node: index for index, node in enumerate(inputs)}
        self._inputs = len(inputs)
        self._start: list[Any] = [None] * len(inputs)
        self._program: list[tuple[Callable[..., Any], list[int], int]] = []
        rows: dict[tuple[int, int], int] = {}
        for node in walk(tree, stop=set(inputs).__contains__):
            if node in slots:
                continue
            args = [slots[arg] for arg in node.args]
            if node.op == "step":  # The steps of one table share the search for their row.
                breaks, values = node.value
                if (key := (id(breaks), args[0])) not in rows:
                    rows[key] = self._add(partial(breaks.searchsorted, side="right"), args)
                slots[node] = self._add(values.take, [rows[key]])
            elif node.op in ("number", "data"):
                slots[node] = len(self._start)
                self._start.append(node.value)
            else:
                slots[node] = self._add(operations[node.op], args)
        self._result = slots[tree]
        # An intermediate array is freed after its last use, so that the next reuses its memory.
        last_use = {arg: index for index, (_, args, _) in enumerate(self._program) for arg in args}
        self._spent: list[list[int]] = [[] for _ in self._program]
        for arg, index in last_use.items():
            self._spent[index].append(arg)

    def _add(self, call: Callable[..., Any], args: list[int]) -> int:
        """Appends a call to the program, and gives the slot of its result."""
        self._program.append((call, args, len(self._start)))
        self._start.append(None)
        return len(self._start) - 1

    def raw(self, *values: Any) -> Any:
        """The value alone: not broadcast, and under the caller's floating-point settings."""
        slots = self._start.copy()
        slots[: self._inputs] = values
        for (call, args, target), spent in zip(self._program, self._spent):
            slots[target] = call(*[slots[arg] for arg in args])
            for slot in spent:
                slots[slot] = None
        return slots[self._result]

    def __call__(self, *values: float | Array) -> Array:
        """The value, in the shape that the inputs broadcast to."""
        shape = np.broadcast(*values).shape if 0 < len(values) < 32 else _shape(values)
        result = np.empty(shape)
        with np.errstate(all="ignore"):
            if len(shape) == 1 and shape[0] > BLOCK:
                for part in blocks(shape[0]):
                    result[part] = self.raw(*(_part(value, part) for value in values))
            else:
                result[...] = self.raw(*values)
        return result


def _shape(values: Sequence[float | Array]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{np.shape(value) for value in values})


def _part(value: float | Array, part: slice) -> float | Array:
    return value[part] if isinstance(value, np.ndarray) and value.size > 1 else value


def constant(tree: Node) -> float:
    """The value of a tree that has no variables."""
    return float(tree.value if tree.op in ("number", "data") else Function(tree, ())())
