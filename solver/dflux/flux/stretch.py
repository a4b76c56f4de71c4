"""The flux F(x, t, u) between two declared interfaces, and its values at many x and t at once.

The formula is split into a *template* in u, and the subexpressions that depend on x alone or on t
alone. In k(x) u (1 - u), the template is c0 u (1 - u) and its coefficient c0 is k(x). The other
terms of the equation, such as the diffusion, are held in the same way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import BLOCK, Array, Mask
from dflux.errors import fault
from dflux.flux.profile import Profile, resolution
from dflux.flux.repair import Sampled, chords_beside, with_clamped_bases, without_singularity
from dflux.flux.roots import Index
from dflux.flux.sampling import representative_times
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import (
    ZERO,
    Node,
    T,
    Term,
    U,
    X,
    data,
    name,
    parts_in,
    rewrite,
    substitute,
)
from dflux.sides import Side


def _without_slow_division(node: Node) -> Node:
    """Rewrite a(u) / k as a(u) * (1/k) if k is free of u. 1/k can then be computed outside the time
    loop, where a division costs more than all the rest of the update."""
    if node.op == "/" and "u" in node.names and "u" not in node.args[1].names:
        return node.args[0] * (1 / node.args[1])
    return node


class Stretch:
    """The formula `tree` for x in [lo, hi] and t in [0, end]. Messages name it by its `key`.
    `states` are those at which it may have a removable singularity, as u/u has at 0.

    coefficients, signals: the parts that x alone decides, and those that t alone decides.
    symbols: the names that stand for those in the template, the coefficients first. There are none
        if F depends on u alone.
    value, slope: F and F_u, as functions of u and the symbols.
    strict: F again, but NaN where the formula as typed has no value. `value` takes the root of a
        negative number as 0, since rounding can make one.
    """

    def __init__(
        self,
        tree: Node,
        lo: float,
        hi: float,
        key: str,
        states: Sequence[float] = (),
        end: float = 0.0,
    ) -> None:
        self.lo, self.hi, self.key, self.end_time = lo, hi, key, end
        self.coefficients: list[Profile] = []
        self.signals: list[Profile] = []
        self.symbols: list[Node] = []
        strict = self._with_symbols(rewrite(tree, _without_slow_division))
        for signal in self.signals:
            if (t := signal.not_finite_at()) is not None:
                raise fault(
                    key, f"the flux is not finite at t = {round(t, 9):.6g}; correct the formula"
                )
        strict, self.template = self._repaired(strict, states)
        arguments = [U, *self.symbols]
        self.strict = Function(strict, arguments)
        self.value = Function(self.template, arguments)
        self.slope = Function(derivative(self.template, U), arguments)

    def _with_symbols(self, tree: Node) -> Node:
        """The tree with a symbol for each part in x or in t, or a number if that is constant."""
        replacements: dict[Node, Term] = {}

        def replace(part: Node, profile: Profile, varying: list[Profile]) -> None:
            if profile.piecewise_constant and profile.extent[0] == profile.extent[1]:
                replacements[part] = data(profile.extent[0])
            else:
                replacements[part] = symbol = name(f"c{len(self.symbols)}")
                self.symbols.append(symbol)
                varying.append(profile)

        for part in parts_in("x", tree):
            replace(part, Profile(part, self.lo, self.hi), self.coefficients)
        for part in parts_in("t", tree):
            replace(part, Profile.in_time(part, self.end_time), self.signals)
        return substitute(tree, replacements)

    def _repaired(self, strict: Node, states: Sequence[float]) -> tuple[Node, Node]:
        """Two repaired forms of the formula. The first has its removable singularities at `states`
        filled in. The second, the template, also has the bases of fractional powers clipped at
        0."""
        template = with_clamped_bases(strict, self._surveyed)
        finite = np.array([u for u in dict.fromkeys(states) if math.isfinite(u)])
        scale = float(np.abs(finite).max(initial=0.0)) or 1.0
        flux = self._surveyed(template)
        for u in finite[np.isnan(flux(finite)).any(axis=1)].tolist():
            chords = chords_beside(flux, u, scale)
            strict = without_singularity(strict, u, chords)
            template = without_singularity(template, u, chords)
        return strict, template

    def _surveyed(self, tree: Node) -> Sampled:
        """`tree` as a function of an array of states, with a column for each row of `survey`."""
        function = Function(tree, [U, *self.symbols])
        return lambda u: function(u[:, None], *self.survey.coefficients)

    @property
    def uniform(self) -> bool:
        """Whether F does not depend on x here."""
        return not self.coefficients

    @property
    def timed(self) -> bool:
        """Whether F depends on t."""
        return bool(self.signals)

    @cached_property
    def times(self) -> Array:
        """Sample times that represent the variation of F in t. Only t = 0 if F is steady."""
        if not self.timed:
            return np.zeros(1)
        return representative_times(self.signals, 1024 if self.uniform else 48)

    @property
    def start(self) -> float:
        """The time at which F is evaluated to get its limit as t falls to 0."""
        return float(self.times[0])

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
        """Sample positions that resolve the coefficients of F and the formulas in x `others`."""
        trees = [*(profile.tree for profile in self.coefficients), *others]
        # Their sum has the breaks of them all.
        return Profile(sum(trees, ZERO), self.lo, self.hi).samples(1025)

    @cached_property
    def survey(self) -> FluxSamples:
        """F at representative positions, for each of `times`. The analysis of the flux takes these
        samples to contain every shape that F(x, t, ·) has."""
        rows = self.rows(self.samples() if self.coefficients else self.ends[:1])
        rows = rows.take(rows.representatives(32 if self.timed else 256))
        if not self.timed:
            return rows
        return self.rows(np.tile(rows.x, len(self.times)), self.times.repeat(len(rows)))

    @property
    def survey_shape(self) -> tuple[int, int]:
        """How many times, and positions, the survey has."""
        return len(self.times), len(self.survey) // len(self.times)

    def rows(self, x: Array, t: float | Array | None = None) -> FluxSamples:
        """F at the positions x. `t` is one time for all, or a time for each; by default `start`."""
        when = np.asarray(self.start if t is None else t, float)
        # On a large grid, one time is not copied out for every cell.
        times = np.full(x.shape, when) if x.size < BLOCK else np.broadcast_to(when, x.shape)
        values = [profile(x) for profile in self.coefficients]
        return FluxSamples(self, x, times, values + [signal(times) for signal in self.signals])

    def at_end(self, side: Side) -> FluxSamples:
        """The one-sided limit of F at one end, at the start."""
        return self.rows(self.ends[[side.index]])

    def tree(self, u: Term, coefficients: Sequence[Term]) -> Node:
        """The template with `u` and `coefficients` substituted for its symbols. The signals become
        their formulas in t."""
        terms = [*coefficients, *self.signal_trees]
        return substitute(self.template, {U: u, **dict(zip(self.symbols, terms))})

    def tree_at(self, x: float, t: float | None = None) -> Node:
        """F(x, t, ·) as a tree in u."""
        values = self.rows(np.array([x]), t).coefficients
        return self.tree(U, [data(float(each[0])) for each in values])

    @cached_property
    def signal_trees(self) -> list[Node]:
        """The signals as formulas in t."""
        return [substitute(signal.tree, {X: T}) for signal in self.signals]

    def tree_in_time(self, x: float) -> Node:
        """F(x, ·, ·) as a tree in t and u."""
        return self.tree(U, [data(float(profile(x))) for profile in self.coefficients])


@dataclass(frozen=True)
class FluxSamples:
    """The fluxes F(x_j, t_j, ·) at some positions and times, each of which is called a *row*.

    States broadcast against the rows, so a column of states gives every row at every state.
    `coefficients` has the values of the stretch's coefficients, and then of its signals.
    """

    stretch: Stretch
    x: Array
    t: Array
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

    def take(self, index: Index) -> FluxSamples:
        return FluxSamples(
            self.stretch, self.x[index], self.t[index], [c[index] for c in self.coefficients]
        )

    def row(self, index: int) -> FluxSamples:
        return self.take(slice(index, index + 1))

    def undefined(self, u: Array) -> Mask:
        """Where the formula has no value, nor one within rounding error of u."""
        usable = np.isfinite(self.value(u))
        defined = np.isfinite(self.strict(u))
        if not defined.all():
            near = 1e-13 * np.abs(u).max()
            defined |= np.isfinite(self.strict(u - near)) | np.isfinite(self.strict(u + near))
        return ~(usable & defined)

    def distinct(self) -> NDArray[np.intp]:
        """The first row of each run of equal rows."""
        new = np.zeros(len(self), bool)
        new[:1] = True
        for values in self.coefficients:
            new[1:] |= values[1:] != values[:-1]
        return np.flatnonzero(new)

    def representatives(self, count: int) -> NDArray[np.intp]:
        """The indices of about `count` distinct rows: an even spread, the rows at which each
        coefficient is least and greatest, and the two rows across its largest change."""
        distinct = self.distinct()
        if len(distinct) <= count:
            return distinct
        picked = distinct[np.linspace(0, len(distinct) - 1, count).astype(int)].tolist()
        for values in self.coefficients:
            jump = int(np.argmax(np.abs(np.diff(values))))
            picked += [int(np.argmin(values)), int(np.argmax(values)), jump, jump + 1]
        return np.unique(picked)
