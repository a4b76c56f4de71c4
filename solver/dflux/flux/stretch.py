"""The flux F(x, u) between two declared interfaces, and its values at many x at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import BLOCK, Array, blocks
from dflux.flux.profile import Profile, resolution
from dflux.flux.repair import bridged, removable_sides, with_clamped_bases
from dflux.flux.roots import Curve, Index, Signs, bracketed_roots, signs_of
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import (
    ZERO,
    Node,
    Term,
    U,
    data,
    largest,
    name,
    rewrite,
    substitute,
)


def _without_slow_division(node: Node) -> Node:
    """a / k as a * (1/k): a division in the time step costs more than all the rest of it."""
    if node.op == "/" and "u" in node.names and "u" not in node.args[1].names:
        return node.args[0] * (1 / node.args[1])
    return node


def probes(lo: float, hi: float, intervals: int) -> Array:
    """Even states, the outer two just inside: at an end, a slope is often 0 or undefined."""
    u = np.linspace(lo, hi, intervals + 1)
    u[[0, -1]] += 1e-9 * (hi - lo) * np.array([1, -1])
    return u


class Stretch:
    """F on [lo, hi], as a template in u and in `coefficients`: the parts that x alone decides.

    The template is the formula with its removable singularities at `states` removed, and its
    bases kept from rounding below 0. `strict` lacks the latter, so it shows where F is defined.
    """

    def __init__(
        self, tree: Node, lo: float, hi: float, key: str, states: Sequence[float] = ()
    ) -> None:
        self.lo, self.hi, self.key = lo, hi, key
        tree = rewrite(tree, _without_slow_division)
        self.coefficients: list[Profile] = []
        self.symbols: list[Node] = []
        replacements: dict[Node, Term] = {}
        for part in largest(tree, lambda node: node.names == {"x"}):
            profile = Profile(part, lo, hi)
            if profile.piecewise_constant and profile.extent[0] == profile.extent[1]:
                replacements[part] = data(profile.extent[0])
            else:
                replacements[part] = symbol = name(f"c{len(self.symbols)}")
                self.symbols.append(symbol)
                self.coefficients.append(profile)
        strict = substitute(tree, replacements)
        template = with_clamped_bases(strict, self._surveyed)
        states = [u for u in dict.fromkeys(states) if math.isfinite(u)]
        scale = max(map(abs, states), default=0.0) or 1.0
        flux = self._surveyed(template)
        for u in np.array(states)[np.isnan(flux(np.array(states))).any(axis=1)].tolist():
            sides = removable_sides(flux, u, scale)
            strict, template = bridged(strict, u, sides), bridged(template, u, sides)
        self.template = template
        self.strict, self.value, self.slope = (
            Function(each, [U, *self.symbols])
            for each in (strict, template, derivative(template, U))
        )

    def _surveyed(self, tree: Node) -> Callable[[Array], Array]:
        function = Function(tree, [U, *self.symbols])
        return lambda u: function(u[:, None], *self.survey.coefficients)

    @property
    def uniform(self) -> bool:
        """Whether F does not depend on x here."""
        return not self.coefficients

    @property
    def jumps(self) -> bool:
        """Whether F jumps in x here, where no interface is declared."""
        return any(profile.jumps().size for profile in self.coefficients)

    @property
    def ends(self) -> Array:
        """The positions at which F takes its one-sided limits."""
        inset = min(4 * resolution(self.lo, self.hi), (self.hi - self.lo) / 4)
        return np.array([self.lo + inset, self.hi - inset])

    def samples(self, *others: Node) -> Array:
        """Positions that show the coefficients, and the profiles `others`, well."""
        trees = [*(profile.tree for profile in self.coefficients), *others]
        return Profile(sum(trees, ZERO), self.lo, self.hi).samples(1025)  # it has all their breaks

    @cached_property
    def survey(self) -> Rows:
        """F at enough positions to show every shape that it takes."""
        rows = self.rows(self.samples() if self.coefficients else self.ends[:1])
        return rows.take(rows.representatives(256))

    def rows(self, x: Array) -> Rows:
        return Rows(self, x, [profile(x) for profile in self.coefficients])

    def tree(self, u: Term, coefficients: Sequence[Term]) -> Node:
        return substitute(self.template, {U: u, **dict(zip(self.symbols, coefficients))})

    def tree_at(self, x: float) -> Node:
        """F(x, ·) as a tree in u."""
        return self.tree(U, [data(float(profile(x))) for profile in self.coefficients])


@dataclass(frozen=True)
class Rows:
    """The fluxes F(x_j, ·) at the positions `x`. States broadcast against the last axis."""

    stretch: Stretch
    x: Array
    coefficients: list[Array]

    def __len__(self) -> int:
        return len(self.x)

    def value(self, u: float | Array) -> Array:
        return self.stretch.value(u, *self.coefficients)

    def strict(self, u: float | Array) -> Array:
        """The value, or NaN where the formula as typed has none."""
        return self.stretch.strict(u, *self.coefficients)

    def slope(self, u: float | Array) -> Array:
        return self.stretch.slope(u, *self.coefficients)

    def take(self, index: Index) -> Rows:
        return replace(self, x=self.x[index], coefficients=[c[index] for c in self.coefficients])

    def distinct(self) -> NDArray[np.intp]:
        """The first row of each run of equal rows."""
        new = np.zeros(len(self), bool)
        new[:1] = True
        for values in self.coefficients:
            new[1:] |= values[1:] != values[:-1]
        return np.flatnonzero(new)

    def representatives(self, count: int) -> NDArray[np.intp]:
        """About `count` rows: an even spread, with each coefficient's extremes and worst jump."""
        index = self.distinct()
        if len(index) <= count:
            return index
        picked = index[np.linspace(0, len(index) - 1, count).astype(int)].tolist()
        for values in self.coefficients:
            jump = int(np.argmax(np.abs(np.diff(values))))
            picked += [int(np.argmin(values)), int(np.argmax(values)), jump, jump + 1]
        return np.unique(picked)

    def turns(self, lo: float, hi: float, samples: int, bell: bool) -> Array:
        """Each row's turning points, as the turns of a `Flux`: shape (turns, rows).

        A row with fewer than the others is padded with the ends of the range.
        """
        first = self.distinct()
        rows = self.take(first)
        parts = [
            rows.take(part)._turns(lo, hi, samples, bell)
            for part in blocks(len(rows), max(1, 8 * BLOCK // samples))
        ]
        count = max(map(len, parts))
        padded = [np.pad(p, [(0, count - len(p)), (0, 0)], constant_values=hi) for p in parts]
        return np.repeat(np.hstack(padded), np.diff(first, append=len(self)), axis=1)

    def slope_signs(self, u: Array) -> Signs:
        """The sign of F_u at the states `u`, in shape (states, rows). A flat stretch takes the
        sign before it, or at the start the sign after it."""
        signs = signs_of(np.broadcast_to(self.slope(u[:, None]), (len(u), len(self))))
        flat = np.flatnonzero(~signs.all(axis=1))
        for index in flat[flat > 0]:
            np.copyto(signs[index], signs[index - 1], where=signs[index] == 0)
        for index in flat[flat < len(u) - 1][::-1]:
            np.copyto(signs[index], signs[index + 1], where=signs[index] == 0)
        return signs

    def _turns(self, lo: float, hi: float, samples: int, bell: bool) -> Array:
        u = probes(lo, hi, samples)
        signs = self.slope_signs(u)
        before, row = np.divmod(np.flatnonzero(signs[1:] != signs[:-1]), len(self))
        order = np.argsort(row, kind="stable")
        before, row = before[order], row[order]

        def slopes(index: Index) -> Curve:
            sign, turning = signs[before[index], row[index]], self.take(row[index])
            return lambda state: sign * turning.slope(state)

        padded = signs[0] == (-1 if bell else 1)
        slot = np.arange(len(row)) - np.searchsorted(row, row) + padded[row]
        turns = np.full((slot.max(initial=0) + 1, len(self)), hi)
        turns[0, padded] = lo
        turns[slot, row] = bracketed_roots(slopes, u[before], u[before + 1])
        return turns
