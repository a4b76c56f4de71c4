"""Reading the formulas of `[quantities]`, `[[measured]]` and `time.until`."""

import graphlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.config.keys import mentions
from dflux.config.tables.measured import MeasuredTable
from dflux.errors import Faults, fault
from dflux.formula.functions import CONSTANTS, FUNCTIONS
from dflux.formula.names import Form, Meaning
from dflux.formula.parse import parse
from dflux.formula.tokens import FormulaError, names_in, plain
from dflux.formula.tree import Node, name
from dflux.quantities.forms import (
    CURVE_VARIABLES,
    FIELD_VARIABLES,
    Operator,
    QuantityKind,
    Reductions,
)
from dflux.schemes import FRONT_TRACKING

__all__ = ["Formula", "Measurement", "Quantities", "QuantityKind", "quantities_of"]

# The columns of the built-in tables, and the keys of [labels].
RESERVED = frozenset(
    {"u", "x", "t", "flux", "case", "title", "cells", "dx", "dt", "steps", "stopped_at", "misfit"}
    | {"l1", "l2", "linf", "order", "tv", "tv_beta", "mass", "min", "max", "std", "mean_error"}
)
_SPECIAL = frozenset({"F", "u_t", "waiting", *map(str, Operator)})


class Formula(NamedTuple):
    tree: Node
    kind: QuantityKind


class Measurement(NamedTuple):
    """`at` has the times at which a curve was measured, or the places at which a field was, at
    the time `t`."""

    formula: Formula
    at: Array
    t: float | None


class Quantities:
    """All that a case asks to be read off its solution. Raises ConfigError."""

    def __init__(self, case: Case) -> None:
        self._settings, self._context = case.settings, case.context
        self.reductions = Reductions(self._settings.grid.domain)
        self._read: dict[str, Formula] = {}
        self.until: Formula | None = None
        self.measured: list[Measurement] = []
        self._read_named()
        self.named = {word: self._read[word] for word in self._settings.quantities}
        faults = Faults()
        if self._settings.time.until is not None:
            with faults.gather(), _blaming("time.until"):
                self.until = self._stopping_condition(self._settings.time.until)
        for index, table in enumerate(self._settings.measured):
            key = f"measured[{index}]" if len(self._settings.measured) > 1 else "measured"
            with faults.gather():
                self.measured.append(self._measurement(table, key))
        faults.raise_any()

    def names(self, kind: QuantityKind) -> list[str]:
        """The named quantities of one kind, in the config's order."""
        return [word for word, formula in self.named.items() if formula.kind is kind]

    @property
    def _formulas(self) -> list[Formula]:
        until = [self.until] if self.until else []
        return [*self.named.values(), *(each.formula for each in self.measured), *until]

    @cached_property
    def uses_u_t(self) -> bool:
        return any("u_t" in self.reductions.variables_behind(tree) for tree, _ in self._formulas)

    @cached_property
    def sampled(self) -> bool:
        """Whether the solution has to be sampled all through the run."""
        operators = [reduction.operator for reduction in self.reductions.by_name.values()]
        numbers = any(operator.gives is QuantityKind.NUMBER for operator in operators)
        return numbers or self.uses_u_t or bool(self.until or self.names(QuantityKind.CURVE))

    @cached_property
    def runs(self) -> int:
        """How often a level is solved: once more if a curve or a field uses a number."""
        needed = [
            self.reductions.runs_before(tree) + (0 if kind is QuantityKind.NUMBER else 1)
            for tree, kind in self._formulas
        ]
        return max([1, *needed])

    @property
    def counted_at(self) -> list[float]:
        """The positions x of all uses of passed(x)."""
        reductions = self.reductions.by_name.values()
        return [each.places[0] for each in reductions if each.operator is Operator.PASSED]

    def _read_named(self) -> None:
        """Reads each quantity after those that it uses. One that uses a faulty one is skipped."""
        texts, faults = self._settings.quantities, Faults()
        for word in texts:
            if objection := self._objection_to(word):
                faults.add(f"quantities.{word}", objection)
        faults.raise_any()
        uses = {word: texts.keys() & set(mentions(text)) - _SPECIAL for word, text in texts.items()}
        for word in _in_order(uses):
            if uses[word] <= self._read.keys():
                with faults.gather(), _blaming(f"quantities.{word}"):
                    self._read[word] = self._formula(texts[word])
        faults.raise_any()

    def _objection_to(self, word: str) -> str | None:
        if set(mentions(word)) != {word}:
            return "this is no name; use letters, digits and underscores"
        if word in RESERVED or re.fullmatch(r"misfit_\d+", word):
            return f'"{word}" is the name of a built-in column or label; choose another'
        if word in FUNCTIONS or word in CONSTANTS:
            return "this name has a meaning in formulas; choose another"
        if word in self._context.meanings:
            return f'"{word}" is also a parameter, coefficient or function; rename one of them'
        return None

    def _formula(self, text: str) -> Formula:
        defined = self._context.meanings.keys() | self._settings.quantities.keys()
        if clashes := sorted(names_in(text) & _SPECIAL & defined):
            raise FormulaError(
                f'"{clashes[0]}" has a meaning of its own here, and the config defines it too; '
                f'rename your own "{clashes[0]}"'
            )
        self._refuse_calls_of_values(text)
        scope: dict[str, Meaning] = dict(self._context.meanings)
        scope |= {word: formula.tree for word, formula in self._read.items()}
        scope |= {word: name(word) for word in sorted(FIELD_VARIABLES | CURVE_VARIABLES)}
        scope |= {str(each): Form(partial(self.reductions.use, each)) for each in Operator}
        tree = parse(text, scope, self._context.warn)
        if self._settings.scheme.type == FRONT_TRACKING and "u_t" in names_in(text):
            raise FormulaError(
                "u_t has no value in front tracking, whose solution changes only by jumps; "
                "choose a grid scheme"
            )
        return Formula(tree, self.reductions.kind_of(tree))

    def _refuse_calls_of_values(self, text: str) -> None:
        """A bracket after a value multiplies it, which is not what F(u) or u(0.5) means."""
        for word, inside in re.findall(r"([^\W\d]\w*)\s*\((?=([^()]*))", plain(text)):
            if word == "u" and re.fullmatch(r"\s*-?[\w.]+\s*", inside):
                raise FormulaError(
                    f'u({inside}) would multiply; for the state at a point write "at(u, {inside})"'
                )
            if word in ("F", "u_t", "waiting") or word in self._read:
                raise FormulaError(
                    f'{word} takes no arguments; write "{word}" alone, "at({word}, x)" for a '
                    f'field at a point, or "{word}*(...)" to multiply'
                )

    def _stopping_condition(self, text: str) -> Formula:
        formula = self._formula(text)
        self.reductions.check_condition(formula.tree, "it")
        if self.reductions.runs_before(formula.tree):
            raise FormulaError(
                "it uses total(), peak(), final() or first(), which are known only when the run "
                "has ended; compare curves with constants"
            )
        return formula

    def _measurement(self, table: MeasuredTable, key: str) -> Measurement:
        with _blaming(f"{key}.quantity"):
            formula = self._formula(table.quantity)
        run, domain = (0.0, self._settings.time.end), self._settings.grid.domain
        if formula.kind is QuantityKind.NUMBER:
            if table.at is not None:
                raise fault(f"{key}.data", "the quantity is a number; give value in place of data")
        elif table.at is None:
            text = f"the quantity is a {formula.kind.word}; give data in place of value"
            raise fault(f"{key}.value", text)
        if formula.kind is QuantityKind.FIELD:
            if table.t is None:
                raise fault(
                    f"{key}.t",
                    "it is missing; the quantity is a field, so give the time of the data, "
                    "or make it a curve with at(..., x) or integral(...)",
                )
            assert table.at is not None
            (t,) = _within(np.array([table.t]), run, f"{key}.t", "t", "the run")
            places = _within(table.at, domain, f"{key}.data", "x", "the domain")
            return Measurement(formula, places, float(t))
        if table.t is not None:
            raise fault(f"{key}.t", f"the quantity is a {formula.kind.word}, not a field; remove t")
        times = np.empty(0) if table.at is None else table.at
        return Measurement(formula, _within(times, run, f"{key}.data", "t", "the run"), None)


def _within(values: Array, ends: tuple[float, float], key: str, letter: str, what: str) -> Array:
    low, high = ends
    clipped = values.clip(low, high)
    outside = values[np.abs(values - clipped) > 1e-9 * (high - low)]
    if outside.size:
        raise fault(
            key,
            f"{letter} = {outside[0]:g} is outside {what}, which is [{low:g}, {high:g}]; "
            f"check the units, leave such data out, or extend {what}",
        )
    return clipped


def _in_order(uses: dict[str, set[str]]) -> list[str]:
    try:
        sorter = graphlib.TopologicalSorter({word: sorted(used) for word, used in uses.items()})
        return list(sorter.static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise fault(
            f"quantities.{circle[0]}",
            f"it is defined in a circle ({' -> '.join(circle[:12])}); write one of these out",
        ) from None


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise fault(key, str(error)) from None


@lru_cache(maxsize=8)
def quantities_of(case: Case) -> Quantities:
    return Quantities(case)
