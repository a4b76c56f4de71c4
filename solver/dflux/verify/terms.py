"""The capacity, the storage, the source and forced inlets on a grid, against their formulas.

A scheme may take a smooth formula anywhere in a cell, or its mean. So each cell's value must lie
among those that the formula has there, give or take half their spread. And the source of a whole
stretch must be within 10% of its integral.
"""

from collections.abc import Iterator

import numpy as np

from dflux.arrays import Array, Mask
from dflux.formula.calculus import switches
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, U, X, data, numeric, substitute
from dflux.verify.band import Band
from dflux.verify.cells import TypedCells
from dflux.verify.observed import Indices, ObservedSteps
from dflux.verify.sampling import gauss_rule, possible_peaks, switch_points
from dflux.verify.stretch import TypedStretch
from dflux.verify.typed import at_times

_INTERVALS = 2**14  # of the quadrature over a stretch
_QUADRATURE_ERROR = 0.1  # the relative error allowed to a scheme's integral over a stretch
_NUDGE = 1e-7  # a state this close to a jump, relative to the range's width, counts as on it
_OVERSHOOT = 0.01  # how far a source may carry u past its own zero, relative to the spread of u
# Two trial states, as fractions of the way from the least state seen to the greatest.
_NEAR_EXTREMES = np.array([[0.0137], [0.9631]])


class TermChecks:
    def __init__(self, cells: TypedCells) -> None:
        self.cells, self.grid = cells, cells.grid
        self.problem = problem = cells.problem
        pairs = zip(problem.stretches, cells.within)
        self._stretches = [(stretch, own) for stretch, own in pairs if len(own)]
        fed = any(problem.feed(index) is not None for index in problem.joined)
        self.present = fed or problem.diffusive or problem.has_source or problem.has_storage

    def at_every_step(self, steps: ObservedSteps) -> float:
        return max([self._overshoot(steps), *self._forced_inlets(steps)])

    def on_trial(self, steps: ObservedSteps) -> float:
        """The residual of the storage and the source on three trial states: the one before the last
        step, and constants near the least and the greatest state in these steps."""
        # A very short step that ends on a jump in time may read the source before or after it.
        row = steps.rows[steps.lengths > 1e-6 * self.grid.step][-1:]
        if not row.size:
            return 0.0
        t, states = float(steps.read_at[row[0]]), np.repeat(steps.before[row], 3, axis=0)
        for stretch, cells in self._stretches:
            seen = steps.states[:, cells]
            # The trials stay within the range of states that the solver was set up for.
            lo, hi = np.clip([seen.min(), seen.max()], *stretch.claimed)
            states[0, cells] = states[0, cells].clip(lo, hi)
            states[1:, cells] = lo + (hi - lo) * _NEAR_EXTREMES
        contents, misses = self.grid.contents(states), [0.0]
        gains = steps.gains_of(states, np.repeat(row, 3)) if self.problem.has_source else 0 * states
        for stretch, cells in self._stretches:
            if self.problem.has_storage:
                misses.append(self._against(stretch.storage, contents, stretch, cells, states, t))
            if self.problem.has_source:
                least = self._negligible_gain(stretch, cells)
                misses.append(
                    self._against(stretch.source, gains, stretch, cells, states, t, least)
                )
        return max(misses)

    def _negligible_gain(self, stretch: TypedStretch, cells: Indices) -> float:
        """A source's integral over a stretch that would fill only a millionth of its range in the
        whole run. The far tail of a source that has moved on is as small, and need not be right."""
        extremes = np.outer(stretch.claimed, np.ones(len(self.grid.widths)))
        lowest, highest = self.grid.contents(extremes)[:, cells].sum(axis=1)
        return float(1e-6 * (highest - lowest) / self.problem.settings.time.end)

    def _against(
        self,
        tree: Node,
        found: Array,
        stretch: TypedStretch,
        cells: Indices,
        u: Array,
        t: float,
        negligible: float = 0.0,
    ) -> float:
        """Compares `found`, the scheme's integral of a formula over each cell, with the formula.
        Each cell's mean must lie among the formula's values in that cell, and the sum over the
        cells must be close to its integral. The result is the worse of the relative errors, or 0 if
        both the formula's and the scheme's integrals are `negligible`."""
        edges, widths = self.grid.edges[cells[0] : cells[-1] + 2], self.grid.widths[cells]
        tree = substitute(numeric(tree), {T: data(t)})
        x, weights = _quadrature(tree, edges)
        firsts = np.searchsorted(x, edges[:-1])
        states = np.repeat(u[:, cells], np.diff(firsts, append=len(x)), axis=1)
        # A state that rests on a jump of the formula may take any value within that jump.
        nudges = _NUDGE * np.ptp(stretch.claimed) * np.array([0, -1, 1])[:, None, None]
        values = Function(tree, [U, X])(states + nudges, stretch.inside(x))
        if not np.isfinite(values[0]).all():
            return 0.0
        values = np.where(np.isfinite(values), values, values[0])
        least, most, size = values.min(axis=0), values.max(axis=0), np.abs(values).max() + 1e-300
        low = np.minimum.reduceat(least, firsts, axis=1)
        high = np.maximum.reduceat(most, firsts, axis=1)
        spread = (high - low) / 2  # This allows for a peak between two quadrature points.
        in_cells = Band(low - spread, high + spread).miss(found[:, cells] / widths) / size
        # The integral is about 0 if a sink has emptied its cells. So the error is measured against
        # the largest integral of any trial state.
        whole = (np.abs(values).max(axis=0) @ weights).max() + 1e-6 * size * widths.sum()
        if max(whole, np.abs(found[:, cells]).sum(axis=1).max()) < negligible:
            return 0.0
        # A threshold that varies in x may cross a cell, which has one state. The scheme then holds
        # that state on the threshold, with any value of the source that occurs within the cell.
        if (rests := _meets_threshold(tree, states, stretch.inside(x), firsts)).any():
            counts = np.diff(firsts, append=len(x))
            least = np.where(rests.repeat(counts, axis=1), low.repeat(counts, axis=1), least)
            most = np.where(rests.repeat(counts, axis=1), high.repeat(counts, axis=1), most)
        lost = Band(least @ weights, most @ weights).miss(found[:, cells].sum(axis=1)) / whole
        return float(max(in_cells.max(), lost.max() - _QUADRATURE_ERROR))

    def _forced_inlets(self, steps: ObservedSteps) -> Iterator[float]:
        """The flux rises by the flow across the inlet; or, if that lies in a cell, the cell gains
        the flow."""
        left, right, gains = steps.fluxes
        for index in self.problem.joined:
            if (flow := self.problem.feed(index)) is None:
                continue
            if beside := self.cells.beside(index):
                found = left[:, beside[1]] - right[:, beside[0]]
            elif not self.problem.has_source:
                found = gains[:, self.cells.across(index)]
            else:
                continue
            typed = at_times(flow, steps.read_at)
            size = max(self.problem.flux_scale, np.abs(typed).max(), np.abs(right).max())
            # A very short step that ends on a jump in time may read the flow before or after it.
            weights = np.minimum(steps.lengths / self.grid.step, 1)
            yield float((weights * np.abs(found - typed)).max() / size)

    def _overshoot(self, steps: ObservedSteps) -> float:
        """How far the source carries u past a state at which it vanishes or changes sign.

        The solution of u_t = S(u) never crosses such a state, so a stage that does is too long for
        the source. The part of the source that only balances the net flux out of a cell is left
        out, since a cell may rest on such a state with the two in balance.
        """
        if not any("u" in stretch.source.names for stretch, _ in self._stretches):
            return 0.0
        before, (left, right, gains) = steps.before, steps.fluxes
        balancing = (right - left).clip(np.minimum(gains, 0), np.maximum(gains, 0))
        pushes = steps.durations[:, None] * (gains - balancing)
        scale = max(np.ptp(self.problem.data), np.ptp(before)) or self.problem.state_scale
        margin, signs = _OVERSHOOT * scale, np.sign(pushes)

        def mass_up_to(states: Array) -> Array:
            return np.abs(self.grid.contents(states) - steps.contents[:-1])

        # `moves` is the change in u that the source alone would make, with the storage linearised.
        # `almost` is the state that is `margin` short of where that leads.
        moves = np.abs(pushes) * margin / mass_up_to(before + signs * margin)
        almost = before + signs * (moves - margin)
        suspect = (moves > margin) & (mass_up_to(almost) <= np.abs(pushes))
        if self.grid.implicit:
            # The scheme balances the source against only the explicit part of the flux. So such a
            # cell counts only if it really has gone that far by the end of the step.
            suspect &= signs * (steps.after - almost) > 0
        worst = 0.0
        for stretch, cells in self._stretches:
            rows, columns = np.nonzero(suspect[:, cells])
            at, source = (rows, cells[columns]), Function(numeric(stretch.source), [U, X, T])
            x = stretch.inside(np.linspace(self.grid.edges[at[1]], self.grid.edges[at[1] + 1], 17))
            drives_before, drives_after = (
                (signs[at] * source(u[at], x, steps.read_at[rows]) > 0).any(axis=0)
                for u in (before, almost)
            )
            worst = moves[at].max(where=drives_before & ~drives_after, initial=worst)
        return float(worst / scale)


def _meets_threshold(tree: Node, states: Array, x: Array, firsts: Indices) -> Mask:
    """For each row of `states` at the points x, the cells within which a condition on both u and x
    changes. `firsts` has the number of the first point in each cell."""
    found = np.zeros((len(states), len(firsts)), bool)
    for switch in switches(tree, U):
        if "x" in switch.argument.names and switch.thresholds is not None:
            branches = np.searchsorted(
                switch.thresholds, Function(switch.argument, [U, X])(states, x)
            )
            lowest = np.minimum.reduceat(branches, firsts, axis=1)
            found |= lowest < np.maximum.reduceat(branches, firsts, axis=1)
    return found


def _around_peaks(tree: Node, even: Array) -> Array:
    """Points that crowd towards each peak that may be narrower than the `even` points are apart."""
    distances = (even[1] - even[0]) * 2.0 ** np.arange(-16, 3, 0.25)
    points = np.add.outer(possible_peaks(tree, even[0], even[-1]), np.append(-distances, distances))
    return points.clip(even[0], even[-1]).ravel()


def _quadrature(tree: Node, edges: Array) -> tuple[Array, Array]:
    """Points in order, and their weights, that resolve a formula in x within each cell."""
    cuts = edges
    if "x" in tree.names:
        even = np.linspace(edges[0], edges[-1], _INTERVALS + 1)
        jumps = switch_points(tree, X, edges[0], edges[-1])
        cuts = np.unique(np.concatenate([edges, even, jumps, _around_peaks(tree, even)]))
    x, weights = gauss_rule(cuts)
    # Cuts that differ only by rounding leave slivers between them, which are dropped.
    is_wide = np.diff(cuts) > 1e-9 * np.diff(edges).min()
    return x[is_wide].ravel(), weights[is_wide].ravel()
