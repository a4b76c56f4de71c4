"""The values of fields and curves in a frame.

`integral` is the midpoint rule over the pieces on which the solution is constant, and `highest`
and `lowest` run over the same midpoints. `at` takes the formula at the state that a probe reads.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise

import numpy as np

from dflux.arrays import Array, Mask
from dflux.flux.profile import Profile
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, name, numeric, parts_in
from dflux.problem.problem import Problem
from dflux.quantities.forms import Operator, Reduction, Reductions, is_condition
from dflux.quantities.frames import Frame, Pieces, States

_MOST_JUMPS = 100


@lru_cache(maxsize=256)
def _function_of(tree: Node) -> tuple[Function, list[str]]:
    words = sorted(tree.names)
    return Function(tree, [name(word) for word in words]), words


def evaluate(tree: Node, value_of: Callable[[str], Array | float], shape: tuple[int, ...]) -> Array:
    """A formula, given the value of each of its variables."""
    function, words = _function_of(tree)
    with np.errstate(all="ignore"):
        values: Array = np.asarray(function.raw(*map(value_of, words)), float)
    return values if values.shape == shape else np.broadcast_to(values, shape)


@lru_cache(maxsize=256)
def _between_jumps(
    tree: Node, knots: tuple[float, ...], interval: tuple[float, ...]
) -> list[tuple[float, float]]:
    """The interval, cut where the formula jumps in x, so that no midpoint stands for both sides
    of a jump. The frame cuts it at the interfaces anyway. Very many jumps are left as they are."""
    start, stop = interval
    profiles = [Profile(numeric(part), knots[0], knots[-1]) for part in parts_in("x", tree)]
    jumps = np.unique(np.concatenate([np.empty(0), *(each.jumps() for each in profiles)]))
    near = 1e-9 * (knots[-1] - knots[0])
    jumps = jumps[(start + near < jumps) & (jumps < stop - near)]
    if len(jumps) > _MOST_JUMPS:
        return [(start, stop)]
    cuts = [x for x in jumps.tolist() if min(abs(x - knot) for knot in knots) > near]
    return list(pairwise([start, *cuts, stop]))


def minmod(a: Array, b: Array) -> Array:
    return np.maximum(np.minimum(a, b), 0) + np.minimum(np.maximum(a, b), 0)


class FrameValues:
    """`numbers` has the value of each number that is known by now."""

    def __init__(
        self, frame: Frame, problem: Problem, reductions: Reductions, numbers: Mapping[str, float]
    ) -> None:
        self._frame, self._problem = frame, problem
        self._reductions, self._numbers = reductions, numbers
        self._curves: dict[str, Array] = {"t": frame.t}
        self._pieces: dict[tuple[float, ...], list[Pieces]] = {}

    def curve(self, tree: Node) -> Array:
        return evaluate(tree, self.variable, self._frame.t.shape)

    def variable(self, word: str) -> Array:
        """The values of a variable that does not depend on x."""
        if word not in self._curves:
            if word == "waiting":
                self._curves[word] = self._waiting()
            elif word in self._numbers:
                self._curves[word] = np.full(self._frame.t.shape, self._numbers[word])
            else:
                self._curves[word] = self._reduced(self._reductions.by_name[word])
        return self._curves[word]

    def _waiting(self) -> Array:
        """A method of several stages halves the last of a queue in each step, and never quite
        empties it. What is left counts as nothing, so that `waiting > 0` comes to an end."""
        waiting, (a, b) = self._frame.queues().sum(axis=1), self._problem.domain
        negligible = 1e-10 * (b - a) * max(map(abs, self._problem.range))
        return np.where(waiting > negligible, waiting, 0.0)

    def field(self, tree: Node, states: States) -> Array:
        """A field at points anywhere in the domain."""
        stretches = self._problem.stretches
        if len(stretches) == 1 or "F" not in tree.names:
            return self._on_stretch(tree, 0, states)
        owners, values = stretches_at(self._problem, states.x), np.empty(states.u.shape)
        for index in set(owners.tolist()):
            own = owners == index
            u_t = None if states.u_t is None else states.u_t[:, own]
            part = States(states.x[own], states.u[:, own], u_t)
            values[:, own] = self._on_stretch(tree, index, part)
        return values

    def _reduced(self, reduction: Reduction) -> Array:
        operator, tree, places = reduction
        if operator is Operator.PASSED:
            return self._frame.passed(np.array(places))[:, 0]
        if operator is Operator.AT:
            return self.field(tree, self._frame.at(np.array(places)))[:, 0]
        parts = []
        for interval in _between_jumps(tree, self._problem.knots, places):
            if interval not in self._pieces:
                self._pieces[interval] = self._frame.between(*interval)
            parts += self._pieces[interval]
        if operator is Operator.INTEGRAL:
            return np.asarray(sum(self._integral(tree, pieces) for pieces in parts))
        extremes = [self._extreme(operator, tree, pieces) for pieces in parts]
        return np.asarray((np.fmax if operator is Operator.HIGHEST else np.fmin).reduce(extremes))

    def _extreme(self, operator: Operator, tree: Node, pieces: Pieces) -> Array:
        """Over the pieces on which the formula has a value."""
        highest = operator is Operator.HIGHEST
        values = self._as_typed(tree, pieces.stretch, pieces.states)
        extremes: Array = values.max(axis=1) if highest else values.min(axis=1)
        if np.isnan(extremes).any():
            values = self._on_stretch(tree, pieces.stretch, pieces.states)
            extremes = (np.fmax if highest else np.fmin).reduce(values, axis=1)
        return extremes

    def _integral(self, tree: Node, pieces: Pieces) -> Array:
        stretch, widths, states, averaged = pieces
        if (
            averaged
            and tree.op == "where"
            and is_condition(tree)
            and tree.args[0].op in ("<", "<=")
        ):
            less, greater = tree.args[0].args
            margin = self._on_stretch(greater - less, stretch, states)
            return _length_where(
                margin > 0 if tree.args[0].op == "<" else margin >= 0, margin, widths
            )
        integrals = _weighted_sums(self._as_typed(tree, stretch, states), widths)
        if np.isnan(integrals).any():
            return _weighted_sums(self._on_stretch(tree, stretch, states), widths)
        return integrals

    def _on_stretch(self, tree: Node, stretch: int, states: States) -> Array:
        """Where the formula is 0/0, as the speed F/u is on an empty road, its limit in u."""
        values = self._as_typed(tree, stretch, states)
        if tree.op == "name" or not np.isnan(values).any():
            return values
        nudge = 1e-8 * (max(map(abs, self._problem.extent)) or 1.0)
        near, far = (
            self._as_typed(tree, stretch, states._replace(u=states.u + steps * nudge))
            for steps in (1, 2)
        )
        with np.errstate(invalid="ignore"):
            settles = np.abs(far - near) <= 1e-4 * np.abs(near)
            vanishes = np.abs(far) > 1.1 * np.abs(near)  # as a positive power of the nudge does
            limit = np.where(settles, 2 * near - far, np.where(vanishes, 0.0, np.nan))
        return np.where(np.isnan(values), limit, values)

    def _as_typed(self, tree: Node, stretch: int, states: States) -> Array:
        def value_of(word: str) -> Array:
            if word == "u":
                return states.u
            if word == "x":
                return states.x
            if word == "F":
                return self._flux(stretch, states)
            if word == "u_t":
                assert states.u_t is not None
                return states.u_t
            return self.variable(word)[:, None]

        return evaluate(tree, value_of, states.u.shape)

    def _flux(self, index: int, states: States) -> Array:
        stretch = self._problem.stretches[index]
        in_x = [profile(states.x.clip(*stretch.ends)) for profile in stretch.coefficients]
        in_t = [signal(self._frame.t)[:, None] for signal in stretch.signals]
        return np.asarray(stretch.value.raw(states.u, *in_x, *in_t))


def stretches_at(problem: Problem, x: Array) -> Array:
    """The stretch of each position. An interface belongs to the stretch on its right."""
    a, b = problem.domain
    return np.asarray(np.searchsorted(problem.knots[1:-1], x + 1e-9 * (b - a), "right"))


def _weighted_sums(values: Array, widths: Array) -> Array:
    # A matrix product would round each row by its place in the array, and by the threads.
    return np.asarray(np.einsum("ij,j->i", values, widths))


def _length_where(holds: Mask, margin: Array, widths: Array) -> Array:
    """The length on which a margin is positive, from its cell means. Whole cells would make the
    length jump as the parameters change. So each cell beside a change of sign takes the margin
    as linear, with the minmod slope, which leaves a clean jump on its face."""
    lengths = _weighted_sums(holds.astype(float), widths)
    changes = holds[:, 1:] != holds[:, :-1]
    if not changes.any():
        return lengths
    rows, cells = np.divmod(np.flatnonzero(changes[:, 1:] | changes[:, :-1]), len(widths) - 2 or 1)
    before, own, after = (margin[rows, cells + offset] for offset in range(3))
    with np.errstate(all="ignore"):
        beyond_zero = np.fmax(0.5 - np.abs(own / minmod(own - before, after - own)), 0)
    signs = np.where(holds[rows, cells + 1], -1, 1)
    return lengths + np.bincount(rows, signs * beyond_zero * widths[cells + 1], len(lengths))
