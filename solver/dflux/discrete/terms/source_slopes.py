"""How steeply a source depends on u.

With a storage b(u), an explicit step of b_t = S is monotone while dt (-S_u) ≤ b_u, which limits the
step. At a *threshold* S jumps or has no finite slope, as -k (u > 0.3) and -sqrt(u) do. No step is
short enough there. So thresholds are left out of the limit, and the source term instead keeps each
cell from stepping past them; see `source_thresholds.py`.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask
from dflux.flux.breaks import branch_points
from dflux.flux.features import crowding, features
from dflux.flux.profile import resolution
from dflux.flux.repair import with_clamped_bases, with_signs_defined
from dflux.flux.roots import bisect
from dflux.formula.calculus import derivative, switches
from dflux.formula.evaluate import Function
from dflux.formula.root import root
from dflux.formula.tree import Node, T, U, X, data, numeric, parts_in, substitute
from dflux.problem.problem import Problem
from dflux.ranges.range import Span

_MOST_THRESHOLDS = 16  # If S has more inner thresholds, those of the largest `weight` are kept.


class Threshold(NamedTuple):
    """A state at which S jumps or has no finite slope.

    state: its value, as an expression in x and t.
    jumps: whether S jumps there.
    weight: by how much S changes across it, relative to the size of S there.
    is_end: whether it is the empty state, or an end of the states at which S is evaluated.
    mean_state: the mean of `state` over x and t.
    """

    state: Node
    jumps: bool
    weight: float
    is_end: bool
    mean_state: float


class SourceSlopes:
    """The slopes S_u and the thresholds of the source in the stretch `index`, on the range of
    states that can occur there. `capacity(u)` is the least b_u in the stretch."""

    def __init__(self, problem: Problem, index: int, capacity: Callable[[Array], Array]) -> None:
        self._problem, self._capacity = problem, capacity
        self._stretch: Span = problem.knots[index], problem.knots[index + 1]
        states = problem.stretch_fluxes[index].states
        self._lo, self._hi, self._width = states.lo, states.hi, states.hi - states.lo
        x, t = np.broadcast_arrays(*problem.equation.source_samples(index))
        self._x, self._t = x.ravel(), t.ravel()
        self._typed = problem.equation.source[index]
        # `tree` is the user's formula with two repairs: the base of a root or a fractional power is
        # kept at 0 or more, and a sign that is written as a/|a| is 0 where a is 0.
        clamped = with_clamped_bases(self._typed, lambda tree: lambda u: self._on(tree, u))
        self.tree = with_signs_defined(clamped)
        # A state that is this close to a threshold counts as lying on it.
        self.nearness = max(1e-12 * self._width, resolution(self._lo, self._hi))

    def _on(self, tree: Node, u: float | Array) -> Array:
        """An expression's values at the sample points (x, t), which run along the last axis."""
        return Function(tree, [U, X, T])(u, self._x, self._t)

    @property
    def _empty(self) -> float:
        """The state at which a sink has nothing left to take. It is 0 if that lies inside the range
        and no data are negative, and otherwise the lower end of the range."""
        if self._lo < 0 < self._hi and self._problem.extent[0] >= 0:
            return 0.0
        return self._lo

    @cached_property
    def span(self) -> Span:
        """The states at which S is evaluated: the range, less any lower part on which S is not
        defined. Rounding can carry u just past them, so u is clipped to them first."""

        def is_defined(u: Array) -> Mask:
            return np.asarray(np.isfinite(self._on(self._typed, u[..., None])).all(axis=-1))

        if is_defined(np.array(self._lo)):
            return self._lo, self._hi
        if not is_defined(np.array(self._empty - self.nearness)):
            return self._empty, self._hi
        # The formula ends somewhere below 0, as sqrt(u + 0.5) does.
        (last,), _ = bisect(is_defined, np.array(self._empty), np.array(self._lo))
        return float(last), self._hi

    @property
    def _ends(self) -> list[float]:
        """The two ends of `span` and the empty state, without repeats."""
        return sorted({self._empty, *self.span})

    @cached_property
    def thresholds(self) -> list[Threshold]:
        if "u" not in self.tree.names:
            return []
        ends = [self._threshold(data(u), is_end=True) for u in self._ends]
        inner = [self._threshold(state, is_end=False) for state in self._switching_states()]
        largest = sorted(filter(None, inner), key=lambda each: -each.weight)[:_MOST_THRESHOLDS]
        return [*filter(None, ends), *largest]

    def _switching_states(self) -> Iterator[Node]:
        """The candidates for inner thresholds: the states at which the formula changes branch.
        The constant ones come first, and then those that depend on x or t."""
        u = np.linspace(self._lo, self._hi, 1025)
        fixed = [branch_points(numeric(part), U, u) for part in parts_in("u", self.tree)]
        for state in np.unique(np.concatenate([[], *fixed])).tolist():
            if all(abs(state - end) > self.nearness for end in self._ends):
                yield data(state)
        for switch in switches(self.tree, U):
            if switch.argument.names != {"u"} and switch.thresholds is not None:
                for value in switch.thresholds[:_MOST_THRESHOLDS].tolist():
                    yield self._zero_of(switch.argument - data(value))

    def _zero_of(self, tree: Node) -> Node:
        """The state at which a tree that is monotone in u is 0, as a tree in x and t."""
        change = np.nansum(self._on(tree, self.span[1]) - self._on(tree, self.span[0]))
        rising = tree if change >= 0 else -tree
        return root(lambda u: substitute(rising, {U: u}), *map(data, self.span))

    def _threshold(self, state: Node, is_end: bool) -> Threshold | None:
        """The threshold at this state, or None if S has a finite slope there."""
        at = self._on(state, 0.0)

        def change(distance: float) -> Array:
            below, above = (np.clip(at + each, *self.span) for each in (-distance, distance))
            with np.errstate(invalid="ignore"):
                return np.abs(self._on(self.tree, above) - self._on(self.tree, below))

        near, far = change(1e-9 * self._width), change(1e-4 * self._width)
        size = np.abs(self._on(self.tree, at))
        # The slope counts as infinite if the difference quotient more than doubles as the distance
        # shrinks from 1e-4 to 1e-9 of the range. The last term allows for rounding error.
        steep = near / 1e-9 > 2 * far / 1e-4 + 1e-5 * size
        if not steep.any():
            return None
        # S jumps if most of that change remains at a far smaller distance still.
        jumps = (change(self.nearness) > 0.5 * near)[steep].any()
        weights = far / (far + size + 1e-300)
        weight = float(weights[steep].max())
        return Threshold(state, bool(jumps), weight, is_end, float(np.mean(at)))

    def _slopes(self, u: Array, x: Array, t: Array) -> Array:
        """S_u/b_u for each state and each point (x, t). It is set to 0 within a sixteenth of the
        range from each threshold, other than an inner jump, so that it does not limit the step."""
        slopes = Function(derivative(self._typed, U), [U, X, T])(u[:, None], x, t)
        slopes[~np.isfinite(slopes)] = 0.0
        for each in self.thresholds:
            if each.is_end or not each.jumps:
                distances = np.abs(u[:, None] - Function(each.state, [X, T])(x, t))
                slopes[distances <= self._width / 16] = 0.0
        return np.asarray(slopes / self._capacity(u)[:, None])

    @cached_property
    def _even(self) -> tuple[Array, Array]:
        """Equally spaced states, and S_u/b_u there at the sample points."""
        u = np.linspace(self._lo, self._hi, 257)
        return u, self._slopes(u, self._x, self._t)

    @cached_property
    def _hidden_decay(self) -> float:
        """The largest -S_u/b_u in any narrow feature, if that is more than 5% above what the
        equally spaced samples show. Otherwise it is 0, and the step limit's margin covers it."""
        x, t = self._points_in_features()
        u = np.linspace(self._lo, self._hi, 9)
        steepest = np.argsort(self._slopes(u, x, t).min(axis=0))[:32]
        x, t = x[steepest], t[steepest]
        states = np.unique(features(self.tree, U, (self._lo, self._hi), {X: x, T: t})[0])
        stride = 1 + len(states) // 32  # This keeps at most 32 of them.
        crowded = crowding(states[::stride], (self._lo, self._hi), per_octave=4)
        decay = -float(self._slopes(np.append(self._even[0], crowded), x, t).min())
        return decay if decay > 1.05 * max(0.0, -self._even[1].min()) else 0.0

    def _points_in_features(self) -> tuple[Array, Array]:
        """The sample points, and more wherever x and t together may make a narrow feature."""
        x, t = [self._x], [self._t]
        duration, middle = (0.0, self._problem.settings.time.end), (self._lo + self._hi) / 2
        if "x" in self.tree.names:
            times = np.unique(self._t)
            others = {T: times, U: np.full_like(times, middle)}
            places, columns = features(self.tree, X, self._stretch, others)
            x.append(crowded := crowding(places, self._stretch, 2))
            t.append(np.broadcast_to(times[columns, None], crowded.shape))
        if {"x", "t"} <= self.tree.names:
            places = np.unique(self._x)
            others = {X: places, U: np.full_like(places, middle)}
            times, columns = features(self.tree, T, duration, others)
            t.append(crowded := crowding(times, duration, 2))
            x.append(np.broadcast_to(places[columns, None], crowded.shape))
        # At the very ends a formula may already take the branch of the next stretch.
        inset = 4 * resolution(*self._stretch)
        inside = np.concatenate(x, axis=None).clip(
            self._stretch[0] + inset, self._stretch[1] - inset
        )
        return inside, np.concatenate(t, axis=None)

    @property
    def decay(self) -> float:
        """The largest -S_u/b_u, or 0."""
        if "u" not in self.tree.names:
            return 0.0
        return max(0.0, -float(self._even[1].min()), self._hidden_decay)

    @property
    def growth(self) -> float:
        """The largest S_u/b_u, or 0."""
        return max(0.0, float(self._even[1].max())) if "u" in self.tree.names else 0.0

    def time_to_threshold(self, span: Span) -> float:
        """The least time in which the source could take a state of this span to a threshold."""
        if not self.thresholds:
            return math.inf
        states, fastest = self._threshold_states, self._fastest_change
        distance = float(np.maximum(states - span[1], span[0] - states).clip(min=0).min())
        return distance / fastest if fastest else math.inf

    @cached_property
    def _threshold_states(self) -> Array:
        return np.unique([self._on(each.state, 0.0) for each in self.thresholds])

    @cached_property
    def _fastest_change(self) -> float:
        """The largest |S|/b_u."""
        u = np.linspace(*self.span, 65)
        rates = np.abs(self._on(self.tree, u[:, None])) / self._capacity(u)[:, None]
        return float(rates[np.isfinite(rates)].max(initial=0.0))

    def decays_between(self, nodes: Array) -> Array:
        """The largest -S_u/b_u in each interval between the increasing states `nodes`."""
        if "u" not in self.tree.names or self._hidden_decay:
            return np.full(len(nodes) - 1, self.decay)
        decays = np.maximum(-self._slopes(nodes, self._x, self._t).min(axis=1), 0.0)
        return np.maximum(decays[:-1], decays[1:])
