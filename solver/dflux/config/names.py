"""The names that users define: parameters and coefficients, each read after those it uses."""

import graphlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dflux.config.fields import Context
from dflux.config.messages import translated
from dflux.config.profiles import build_profile
from dflux.errors import Faults, fault
from dflux.formula.functions import CONSTANTS, FUNCTIONS
from dflux.formula.tokens import FormulaError, names_in
from dflux.formula.tree import ONE, X, apply, data

_RESERVED = {"u", "x", "t", *CONSTANTS, *FUNCTIONS}


def read_parameters(table: Any, context: Context, faults: Faults) -> None:
    for word in _in_order("parameters", table, faults):
        context.parameters[word] = ONE  # stands in if it is faulty, so that its uses are not
        with faults.gather(), translated(("parameters", word)):
            context.parameters[word] = data(context.number(table[word]))


def read_coefficients(table: Any, context: Context, faults: Faults) -> None:
    for word in _in_order("coefficients", table, faults):
        value = table[word]
        tree = X
        with faults.gather(), translated(("coefficients", word)):
            if word in context.parameters:
                raise ValueError("a parameter has this name too; rename one of them")
            tree = build_profile(value, context)
            if isinstance(value, dict) and "value" in value:
                context.series[word] = value
        # Even a constant coefficient is a function of x, so that `k(x)` reads as k.
        context.coefficients[word] = tree if tree.names else apply("where", X < 0, tree, tree)


def mentions(value: Any) -> Iterator[str]:
    """The names that the formulas in a value use."""
    if isinstance(value, str):
        with suppress(FormulaError):
            yield from names_in(value)
    elif isinstance(value, list):
        for item in value:
            yield from mentions(item)
    elif isinstance(value, dict):
        prose = {"file", "interpolate", "title", "source"}
        yield from mentions([value[key] for key in value.keys() - prose])


def _in_order(title: str, table: Any, faults: Faults) -> list[str]:
    if not isinstance(table, dict):
        raise fault(title, f"it is not a table; type [{title}] and then name = value lines")
    uses = {}
    for word, value in table.items():
        if word in _RESERVED:
            faults.add(f"{title}.{word}", "this name has a meaning in formulas; choose another")
        elif set(mentions(word)) != {word}:
            faults.add(f"{title}.{word}", "this is no name; use letters, digits and underscores")
        else:
            uses[word] = sorted(table.keys() & set(mentions(value)))
    try:
        return [word for word in graphlib.TopologicalSorter(uses).static_order() if word in uses]
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise fault(
            f"{title}.{circle[0]}",
            f"it is defined in a circle ({' -> '.join(circle[:12])}); give one of these a value",
        ) from None
