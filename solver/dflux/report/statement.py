"""The problem of a result in a few lines, for the report: its equation, and its formulas as they
were typed."""

from collections.abc import Iterator
from typing import Any

import tomli

from dflux.analysis.theorems import coverage, coverage_lines
from dflux.report.stored import Subject
from dflux.study.costs import trial
from dflux.study.history import CELLS, coarser_level

_LONGEST = 240  # A longer value, such as a table of data, is left to the config below it.
_LISTED = 12  # The most named functions, coefficients or parameters that get a line each.
_SYMBOLS = {"capacity": "c", "storage": "b", "diffusion": "d", "source": "S"}


def equation(tables: dict[str, Any]) -> str:
    """The equation with those terms that the config has."""
    terms = tables.get("equation", {})
    rate = "u_t"
    if "storage" in terms:
        rate = "b_t"
    elif "capacity" in terms:
        rate = "c u_t"
    right = []
    if "diffusion" in terms:
        right.append("(d u_x)_x")
    if "viscosity" in tables:
        right.append("ε u_xx")
    if "source" in terms:
        right.append("S")
    return f"{rate} + F_x = {' + '.join(right) or 0}"


def _typed(value: Any) -> str:
    if isinstance(value, dict):
        if "x" in value or "file" in value:
            return "a table of data"
        return ", ".join(f"{key}: {_typed(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "[" + ", ".join(map(_typed, value)) + "]"
    return str(value)


def _fluxes(flux: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    if "formula" in flux:
        yield "F", flux["formula"]
    elif "beta" in flux:
        yield from {"F": "g(β)", "g(z)": flux["g"], "β": flux["beta"]}.items()
    elif "f" in flux:
        yield from {"F, on the left": flux["g"], "F, on the right": flux["f"]}.items()
    for number, piece in enumerate(flux.get("pieces", [])[:_LISTED], start=1):
        yield f"F, on stretch {number}", piece


def _definitions(tables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield from _fluxes(tables["flux"])
    for key, value in tables.get("equation", {}).items():
        yield _SYMBOLS[key], value
    if "viscosity" in tables:
        yield "ε", tables["viscosity"]["epsilon"]
    yield "u at t = 0", tables["initial"].get("u", "that of an earlier result")
    for title in ("functions", "coefficients", "parameters", "quantities"):
        yield from list(tables.get(title, {}).items())[:_LISTED]


def formulas(config: str) -> tuple[str, list[tuple[str, str]]]:
    """The equation, and each symbol in it with its value."""
    tables = tomli.loads(config)
    lines = [(symbol, _typed(value)) for symbol, value in _definitions(tables)]
    shortened = [(key, text if len(text) <= _LONGEST else "see the config") for key, text in lines]
    return equation(tables), shortened


def theorems(subject: Subject) -> list[str]:
    """A line for each theorem that covers the result, or one that says that none does."""
    if not subject.problem:
        return []
    level = coarser_level(subject.result, subject.problem, CELLS)
    found = coverage(trial(subject.problem, level))
    covering = sum(each["covers"] for each in found)
    return coverage_lines(found)[: max(1, covering)]
