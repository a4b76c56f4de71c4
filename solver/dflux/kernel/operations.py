"""NumPy versions of the operations of compiled code, which give bit-identical results."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from dflux.formula.evaluate import Function
from dflux.formula.root import search_for
from dflux.formula.tree import OPERATIONS, Node, name, walk
from dflux.kernel.elementary import EXPONENT, RECIPES, SIGNIFICAND, TWO_TO

ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_COSTS = dict.fromkeys(OPERATIONS, 1) | dict.fromkeys(RECIPES, 50) | {"^": 150}
_USUAL_ITERATIONS = 5  # of the search for a root


def _bits(x: Any) -> Any:
    return np.asarray(x).view(np.int64)


def _exponent(x: Any) -> Any:
    return (_bits(x) - ROOT_HALF) >> 52


def _of_library(function: Callable[..., float], special: Callable[..., Any]) -> Callable[..., Any]:
    """Vectorise a function of `math`, which calls the C library. Where `math` raises instead of
    returning NaN or infinity, the NumPy function `special` gives the value."""

    def value(*args: float) -> float:
        try:
            return function(*args)
        except ValueError, OverflowError:
            return float(special(*args))

    return np.vectorize(value, otypes=[float])


@cache
def _recipes(op: str, count: int) -> list[tuple[Function, Function | None]]:
    inputs = [name(letter) for letter in "xy"[:count]]
    return [
        (Function(value, inputs, EXACT), None if holds is None else Function(holds, inputs, EXACT))
        for value, holds in RECIPES[op](*inputs)
    ]


def _elementary(op: str, *args: Any, first: int = 0) -> Any:
    """Each entry takes the first recipe that holds for it, from number `first` on."""
    value, holds = _recipes(op, len(args))[first]
    if holds is None:
        return value.raw(*args)
    served = holds.raw(*args)
    count = np.count_nonzero(served)
    if count == served.size:
        return value.raw(*args)
    if not count:
        return _elementary(op, *args, first=first + 1)
    result, left = value.raw(*args), ~served
    others = (np.broadcast_to(arg, left.shape)[left] for arg in args)
    result[left] = _elementary(op, *others, first=first + 1)
    return result


EXACT: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    **{op: partial(_elementary, op) for op in RECIPES},
    # np.minimum and np.maximum treat NaN and -0 differently from the compiled code.
    "min": lambda a, b: np.where(a < b, a, b),
    "max": lambda a, b: np.where(a > b, a, b),
    TWO_TO: lambda k: (_bits(k) << 52).view(float),
    EXPONENT: lambda x: _exponent(x).astype(float),
    SIGNIFICAND: lambda x: (_bits(x) - (_exponent(x) << 52)).view(float),
    "C log": _of_library(math.log, np.log),
    "C pow": _of_library(math.pow, np.power),
    "C sin": _of_library(math.sin, np.sin),
    "C cos": _of_library(math.cos, np.cos),
}


def cost(*trees: Node) -> int:
    """About how many plain operations the trees take."""
    return sum(map(_own_cost, walk(*trees)))


def _own_cost(node: Node) -> int:
    if node.op == "root":
        return _USUAL_ITERATIONS * cost(*search_for(node).following)
    return _COSTS.get(node.op, 0)
