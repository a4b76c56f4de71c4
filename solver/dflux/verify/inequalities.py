"""The theorems for monotone schemes, checked at every step.

If k is a steady state of the scheme, then in each cell

    |m(u') - m(k)| - |m(u) - m(k)| + dt (Q_{j+1/2} - Q_{j-1/2}) <= 0,

where u and u' are the states before and after a step, m is the mass in the cell, H is the numerical
flux, and Q = H(max(u, k)) - H(min(u, k)) is the numerical entropy flux (Crandall and Majda).
"""

from collections.abc import Iterator

import numpy as np

from dflux.arrays import Array, Mask
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, X
from dflux.verify.cells import TypedCells
from dflux.verify.hypotheses import Hypotheses
from dflux.verify.observed import ObservedSteps

_STATES_PER_STEP = 2  # An inequality holds for a whole family of k. Each step tests this many.
_ROUNDED_LIMIT = 5e-6  # A step limit that is found by trial is rounded to six digits.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples, modulo 1, fill [0, 1] evenly.


def _entropy_outflow(steps: ObservedSteps, k: Array) -> Array:
    """dt (Q_{j+1/2} - Q_{j-1/2})."""
    upper = steps.fluxes_of(np.maximum(steps.before, k), steps.rows)
    lower = steps.fluxes_of(np.minimum(steps.before, k), steps.rows)
    return steps.durations[:, None] * ((upper.right - lower.right) - (upper.left - lower.left))


class InequalityChecks:
    """`previous` has the states before the last step, and `previous_length` is its length."""

    def __init__(self, cells: TypedCells) -> None:
        self.cells, self.problem, self.grid = cells, cells.problem, cells.grid
        self._hypotheses = Hypotheses(cells)
        self.obstacles, self._comparisons = self._hypotheses.obstacles, self._hypotheses.comparisons
        self._applies = {name for name, why in self.obstacles.items() if not any(why.values())}
        self.previous: Array | None = None
        self.previous_length = 1.0

    def residuals(self, steps: ObservedSteps, scales: Array) -> dict[str, float]:
        """`scales` has the size of the terms of each cell's update."""
        found = {}
        if "bounds" in self._applies:
            found["bounds"] = self._bounds(steps)
        if "time_continuity" in self._applies:
            found["time_continuity"] = self._time_continuity(steps) / scales.sum()
        if "tv_beta" in self._applies:
            found["tv_beta"] = self._tv_beta(steps)
        for check in self._applies & self._comparisons.keys():
            found[check] = self._adapted(steps, check, scales)
        if self._applies & {"kruzhkov", "adapted_kt"}:
            for check, residual in self._with_constants(steps, scales):
                found[check] = max(residual, found.get(check, 0.0))
        if not steps.aside:
            self.previous, self.previous_length = steps.before[-1].copy(), steps.durations[-1]
        return found

    def _bounds(self, steps: ObservedSteps) -> float:
        """By how much u leaves the invariant range, or the enclosing stationary states."""
        hypotheses, u, worst = self._hypotheses, steps.after, 0.0
        if hypotheses.range_is_invariant:
            outside = np.maximum(self.cells.lowest - u, u - self.cells.highest)
            worst = float(outside.max()) / self.problem.state_scale
        if hypotheses.enclosing_alpha is not None:
            below = hypotheses.enclosing_alpha - np.nanmin(hypotheses.stationary.alphas(u))
            worst = max(worst, float(below) / (10 * self.problem.flux_scale))
        return worst

    def _time_continuity(self, steps: ObservedSteps) -> float:
        """The L1 norm of u_t must not grow from one step to the next, except by what crosses the
        ends. This is L1 contraction, applied to u and to the solution one step earlier."""
        first = steps.before[0] if self.previous is None else self.previous
        previous = np.vstack([first, steps.before[:-1]])
        # `shares` is the ratio of each step's length to that of the step before.
        shares = steps.durations / np.append(self.previous_length, steps.durations[:-1])
        earlier = np.abs(steps.contents[:-1] - self.grid.contents(previous))
        growth = np.abs(np.diff(steps.contents, axis=0)) - shares[:, None] * earlier
        excess = growth + _entropy_outflow(steps, previous)
        excess = excess.sum(axis=1) / np.maximum(shares, 1)
        if self.previous is None:  # the run's first step has none before it
            excess = excess[1:]
        return float(excess.max(initial=0.0))

    def _entropy_production(self, steps: ObservedSteps, k: Array) -> Array:
        """The left side of the inequality in the module's docstring, for each step and cell."""
        held = self.grid.contents(k)
        growth = np.abs(steps.contents[1:] - held) - np.abs(steps.contents[:-1] - held)
        if self.problem.scheme == "lax-friedrichs":
            # This scheme sits exactly on the limit of monotonicity: u_j has the weight 0 in its own
            # update. With the limit rounded, that weight may be slightly negative.
            growth -= 2 * _ROUNDED_LIMIT * np.abs(steps.contents[:-1] - held)
        return growth + _entropy_outflow(steps, k)

    def _spans(self, steps: ObservedSteps) -> tuple[Array, Array]:
        """For each step and cell, the least and the greatest state in the unbroken run of cells
        around it that share its flux. The CFL condition holds for all states between the two."""
        # A run starts at the first cell, and after each face at which the flux may change.
        firsts = np.flatnonzero(~np.append(False, self.cells.even_faces[:-1]))
        counts = np.diff(firsts, append=self.cells.count)
        lowest = np.minimum.reduceat(np.minimum(steps.before, steps.after), firsts, axis=1)
        highest = np.maximum.reduceat(np.maximum(steps.before, steps.after), firsts, axis=1)
        return lowest.repeat(counts, axis=1), highest.repeat(counts, axis=1)

    def _with_constants(self, steps: ObservedSteps, scales: Array) -> Iterator[tuple[str, float]]:
        """The entropy residuals for constants k, which cover the values of u ever more densely as
        the steps go by. Where k is not a steady state of the scheme, KT 5.1 adds the term
        sign(u' - k) dt (H_{j+1/2}(k) - H_{j-1/2}(k))."""
        lowest, highest = self._spans(steps)
        low, high = lowest.min(axis=1, keepdims=True), highest.max(axis=1, keepdims=True)
        for turn in range(_STATES_PER_STEP):
            offsets = ((steps.first + steps.rows[:, None]) * _GOLDEN) % 1
            shares = (turn + offsets) / _STATES_PER_STEP
            k = (low + shares * (high - low)).clip(lowest, highest)
            production = self._entropy_production(steps, k)
            if "kruzhkov" in self._applies:
                yield "kruzhkov", _worst(production / scales, self.cells.away_from_interfaces)
            if "adapted_kt" in self._applies:
                left, right, _ = steps.fluxes_of(k, steps.rows)
                term = np.sign(steps.after - k) * steps.durations[:, None] * (right - left)
                residuals = (production + term) / scales
                yield "adapted_kt", _worst(residuals, self.cells.away_from_flows)

    def _adapted(self, steps: ObservedSteps, check: str, scales: Array) -> float:
        """The worst residual of an adapted entropy inequality. Each step tests the next few of the
        comparison states, in the cells where the CFL condition is known to hold for them."""
        comparisons, worst = self._comparisons[check], 0.0
        lowest, highest = self._spans(steps)
        for turn in range(min(_STATES_PER_STEP, len(comparisons))):
            numbers = (_STATES_PER_STEP * (steps.first + steps.rows) + turn) % len(comparisons)
            k = np.array([comparisons[number].state for number in numbers])
            cells = np.array([comparisons[number].cells for number in numbers])
            safe = (lowest <= k) & (k <= highest)
            for number in np.unique(numbers):
                safe[numbers == number] |= self._slow_enough(steps, comparisons[number].state)
            worst = max(worst, _worst(self._entropy_production(steps, k) / scales, cells & safe))
        return worst

    def _slow_enough(self, steps: ObservedSteps, k: Array) -> Mask:
        """The cells in which these steps meet the CFL condition, with 5% to spare, for all states
        between u and k, so that the scheme is monotone there."""
        problem = self.problem
        if not problem.known_flux or problem.diffusive or problem.settings.equation.storage:
            return np.zeros(k.shape, bool)
        lo, hi = np.minimum(steps.states.min(axis=0), k), np.maximum(steps.states.max(axis=0), k)
        speeds = np.abs(self.cells.slope(np.linspace(lo, hi, 9))).max(axis=0)
        if problem.staggered:  # a cell between two fluxes can empty through both faces
            speeds = speeds + np.maximum(np.roll(speeds, 1), np.roll(speeds, -1))
        capacities = self.grid.contents(np.ones(k.shape))  # dx, times any capacity c(x)
        return steps.durations.max() * speeds <= 0.95 * capacities

    def _tv_beta(self, steps: ObservedSteps) -> float:
        tree = self.problem.settings.flux.beta
        assert tree is not None
        places = self.cells.places
        beta = Function(tree, [U, X])(steps.states, places)
        if self.problem.periodic:
            beta = np.hstack([beta, beta[:, :1]])
        variations = np.abs(np.diff(beta)).sum(axis=1)
        # Rounding in each cell adds to the sum, and beta may be on another scale than u.
        size = max(1.0, len(places) / 1000) * max(self.problem.state_scale, np.abs(beta).max())
        return float(np.diff(variations).max() / size)


def _worst(residuals: Array, cells: Mask) -> float:
    return float(np.max(residuals, where=cells, initial=0.0))
