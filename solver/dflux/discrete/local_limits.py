"""The CFL limit for the states that are present, instead of for the whole range of states.

The speeds in the cells are not enough: a gate in a road at its critical density makes fast waves
from cells that all have speed 0. But a scheme is monotone on any interval of states on which the
CFL condition holds, for as long as all cells stay in it. So each stretch is allowed the widest such
interval around its states, and the kernel stops as soon as a cell leaves it.

The *rate* of a state is k R + spread/dx + decay dx, so that the condition is λ * rate ≤ 1. Here R
is the rate at which convection can empty a cell, and k is 2 with a reconstruction and otherwise 1.
The spread is about twice the diffusivity, and the decay is -S_u for a source S. The ring is the
array of cell values that the kernel steps.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete
from dflux.discrete.step_limit import ADAPTIVE_STIFFNESS, StepLimit
from dflux.discrete.terms.term import Rates

_EVEN_STATES = 512
# The distances of extra nodes from a special state, as fractions of the width of the range.
_NEARER = 2.0 ** -np.arange(4, 28, 1 / 6)
# The most results that `LocalLimits` caches.
_REMEMBERED = 4096


class Bins(NamedTuple):
    """The intervals of a table from number `start` up to, but not including, `stop`."""

    start: int
    stop: int


class RateTable:
    """The range of a stretch, cut into bins at `states`, with the largest rates in each bin.

    rates: four rows, for the wave speed, the outflow rate R, the spread and the decay.
    total: k R + spread/dx + decay dx, without the spread if diffusion is implicit.
    least, greatest: the ring value of each of `states`. With a storage b(x,u), that value is not u
        and varies from cell to cell, so these are its minimum and its maximum over the stretch.
    """

    def __init__(self, discrete: Discrete, stretch: int) -> None:
        limit, self.states = discrete.limit, _bin_edges(discrete, stretch)
        self.least, self.greatest = discrete.storage.ring_extremes(stretch, self.states)
        self.rates = np.zeros((4, len(self.states) - 1))
        at_states = np.array(limit.speeds.by_state(stretch, self.states))
        self.rates[:2] = np.maximum(at_states[:, :-1], at_states[:, 1:])
        if limit.rates.spread or limit.rates.decay:
            for term in discrete.terms:
                spread, decay = term.rates_by_state(discrete.faces, stretch, self.states)
                self.rates[2] += spread
                self.rates[3] += decay
        _, outflow, spread, decay = self.rates
        self.total = limit.method.divisor * outflow + decay * limit.dx
        if not limit.implicit:
            self.total += spread / limit.dx

    def total_at(self, u: float) -> float:
        return float(self.total.take(self.states.searchsorted(u) - 1, mode="clip"))

    def bins_of(self, low: float, high: float) -> Bins:
        """The bins that cover the ring values from `low` to `high`."""
        count = len(self.total)
        start = min(max(int(self.greatest.searchsorted(low, "right")) - 1, 0), count - 1)
        return Bins(start, min(max(int(self.least.searchsorted(high)), start + 1), count))

    def around(self, bins: Bins, rate: float) -> Bins:
        """Extend `bins` in both directions for as long as `total` does not exceed `rate`."""
        (faster,) = (self.total > rate).nonzero()
        place = int(faster.searchsorted(bins.start))
        start = int(faster[place - 1]) + 1 if place else 0
        return Bins(start, int(faster[place]) if place < len(faster) else len(self.total))


def _bin_edges(discrete: Discrete, stretch: int) -> Array:
    """The edges of a stretch's bins: equally spaced states, and the flux's own samples if it does
    not vary in x. More edges cluster geometrically around each state at which a solution may come
    to rest, since the speeds there can be far below the largest of the range."""
    problem = discrete.problem
    flux = problem.stretch_fluxes[stretch]
    lo, hi, shape = flux.states.lo, flux.states.hi, flux.left
    special = {lo, hi, 0.0, *problem.extents[stretch], *shape.turning_points[:4]}
    distances = (hi - lo) * np.concatenate([-_NEARER, [0], _NEARER])
    found = [np.linspace(lo, hi, _EVEN_STATES + 1), *(u + distances for u in special)]
    if flux.stretch.uniform:
        found.append(shape.samples)
    return np.unique(np.concatenate(found).clip(lo, hi))


class Allowance(NamedTuple):
    """A step limit, with the states for which it is valid.

    `limit` holds, and allows steps of `dt`, while the cells of each stencil stay within its
    entries of `low` and `high`. A stencil is here a run of cells that share one update formula.
    `bins` gives the same intervals of states for each stretch.
    """

    limit: StepLimit
    dt: float
    low: Array
    high: Array
    bins: tuple[Bins, ...]


class LocalLimits:
    def __init__(self, discrete: Discrete) -> None:
        self._discrete, problem = discrete, discrete.problem
        self._tables = [RateTable(discrete, index) for index in range(len(problem.stretches))]
        self._firsts = np.array(discrete.firsts[:-1])
        self._runs_in: list[list[int]] = [[] for _ in self._tables]
        for run, faces in enumerate(discrete.faces):
            for stretch in faces.stretches:
                self._runs_in[stretch].append(run)
        self._known: dict[tuple[tuple[Bins, ...], float], Allowance] = {}
        # Rates are rounded up to powers of 2^(1/n), with this n, so that cached allowances recur.
        self._levels_per_octave = 16
        self._least_rate = discrete.limit.dx / problem.settings.time.end
        self._boundary_values: list[list[float]] = [[] for _ in self._tables]
        self._fastest = max(float(table.total.max()) for table in self._tables)
        if discrete.limit.monotonicity:
            self._prepare_for_trials()

    def _prepare_for_trials(self) -> None:
        """Adjust for a scheme that is not upwind, whose monotonicity is tested for each allowance.

        The test is slow, so rates are rounded more coarsely. It needs an interval of some width, so
        the rate has a floor. The scheme's viscosity must also suffice for the boundary values.
        """
        self._levels_per_octave = 4
        self._least_rate = max(self._least_rate, 1e-4 * self._fastest)
        for boundary in self._discrete.problem.boundaries:
            stretch, table = boundary.port.stretch, self._tables[boundary.port.stretch]
            self._boundary_values[stretch] += np.interp(
                boundary.held_states, table.states, table.least
            ).tolist()

    def rate_for(self, dt: float) -> float:
        """The rate of states for which steps of dt are just stable. `self._discrete.dt` is the step
        for the fastest state of the range."""
        return self._fastest * (self._discrete.dt / dt) / 2 ** (1 / self._levels_per_octave)

    def for_ring(self, ring: Array, headroom: float, least_rate: float, lull: float) -> Allowance:
        """The allowance for the current cell values.

        It covers the states whose rate is at most max((1 + headroom) r, least_rate), rounded up,
        where r is the largest rate present. `lull` ≤ 1 multiplies the wave speeds, for a period in
        which a flux that depends on t is slower than at its fastest.
        """
        lows = np.minimum.reduceat(ring, self._firsts).tolist()
        highs = np.maximum.reduceat(ring, self._firsts).tolist()
        present, rate = [], 0.0
        for table, runs, held in zip(self._tables, self._runs_in, self._boundary_values):
            low, high = [lows[run] for run in runs], [highs[run] for run in runs]
            present.append(bins := table.bins_of(min(low + held), max(high + held)))
            rate = max(rate, float(table.total[bins.start : bins.stop].max()))
        rate = max(rate * (1 + headroom), least_rate, self._least_rate)
        if rate < math.inf:
            exponent = math.ceil(self._levels_per_octave * math.log2(rate) + 1e-9)
            rate = 2 ** (exponent / self._levels_per_octave)
        allowed = tuple(table.around(bins, rate) for table, bins in zip(self._tables, present))
        if (allowed, lull) not in self._known:
            if len(self._known) == _REMEMBERED:
                self._known.clear()
            self._known[allowed, lull] = self._allowance(allowed, lull)
        allowance = self._known[allowed, lull]
        if allowance.limit.implicit:
            longest = min(self._solvable_step(present), self._step_beside_thresholds(present))
            return allowance._replace(dt=min(allowance.dt, longest))
        return allowance

    def _solvable_step(self, present: list[Bins]) -> float:
        """The longest implicit step whose equations can be solved to Newton's tolerance."""
        limit, pairs = self._discrete.limit, zip(self._tables, present)
        spread = max(float(table.rates[2, bins.start : bins.stop].max()) for table, bins in pairs)
        ratio = ADAPTIVE_STIFFNESS * limit.dx / spread if spread else math.inf
        # `paced_ratio` is λ for the default fixed step. So short a step is always allowed.
        return max(ratio, limit.paced_ratio) * limit.dx

    def _step_beside_thresholds(self, present: list[Bins]) -> float:
        """The longest implicit step that a source with a threshold allows.

        A step stops the source where it would take a cell past the threshold, although diffusion
        may refill that cell in the same step. That error shifts even a steady state, so watching
        how u changes in time cannot reveal it. While a cell could reach the threshold, the step is
        therefore kept as short as a fixed implicit step is kept for the sake of accuracy.
        """
        limit, times = self._discrete.limit, [math.inf]
        for stretch, (table, bins) in enumerate(zip(self._tables, present)):
            span = float(table.states[bins.start]), float(table.states[bins.stop])
            times += [term.time_to_threshold(stretch, span) for term in self._discrete.terms]
        if min(times) == math.inf:
            return math.inf
        return max(min(times), limit.method.default_cfl * limit.dx / limit.rates.pace)

    def _allowance(self, allowed: tuple[Bins, ...], lull: float) -> Allowance:
        whole, pairs = self._discrete.limit, list(zip(self._tables, allowed))
        limit = whole
        if lull < 1 or any(bins != (0, len(table.total)) for table, bins in pairs):
            each = [table.rates[:, bins.start : bins.stop].max(axis=1) for table, bins in pairs]
            speed, outflow, spread, decay = np.max(each, axis=0).tolist()
            spans = [(table.states[bins.start], table.states[bins.stop]) for table, bins in pairs]
            speeds = whole.speeds.within(spans, lull * speed, lull * outflow)
            limit = whole.within(speeds, Rates(spread, decay))
        stencils = self._discrete.system.stencils
        low, high = np.array([self._bounds(s.first, s.bounds, allowed) for s in stencils]).T
        return Allowance(limit, limit.ratio * limit.dx, low, high, allowed)

    def _stretches_at(self, cell: int) -> tuple[int, ...]:
        return self._discrete.faces[bisect_right(self._discrete.firsts, cell) - 1].stretches

    def _bounds(
        self, cell: int, widest: tuple[float, float], allowed: tuple[Bins, ...]
    ) -> tuple[float, float]:
        """The bounds on the ring values of the stencil that starts at `cell`. Where the allowed
        bins reach an end of the range, the stencil's own bound, from `widest`, applies."""
        lows, highs, slack = [], [], self._discrete.problem.slack
        for stretch in self._stretches_at(cell):
            table, (start, stop) = self._tables[stretch], allowed[stretch]
            lows.append(table.greatest[start] - slack if start else -math.inf)
            highs.append(table.least[stop] + slack if stop < len(table.total) else math.inf)
        low, high = min(lows, default=-math.inf), max(highs, default=math.inf)
        return max(low, widest[0]), min(high, widest[1])

    def fastest_cell(self, ring: Array) -> tuple[float, float]:
        """The position and the state of a cell with the largest rate."""
        discrete, grid = self._discrete, self._discrete.grid
        values, rates = ring[discrete.inside], np.zeros(grid.cells)
        for table, start, stop in zip(self._tables, grid.starts, [*grid.starts[1:-1], grid.cells]):
            bins = table.least.searchsorted(values[start:stop]) - 1
            rates[start:stop] = table.total.take(bins, mode="clip")
        cell = int(rates.argmax())
        return float(grid.centres()[cell]), float(discrete.states(ring)[cell])

    def rate_beyond(self, allowance: Allowance, cell: int, value: float) -> float | None:
        """The rate of the next bin outside the allowance, in the direction of the `value` with
        which a cell left it. None if the allowance already reaches that end of the range."""
        rates = []
        for stretch in self._stretches_at(cell):
            table, (start, stop) = self._tables[stretch], allowance.bins[stretch]
            if start and not value >= table.greatest[start]:
                rates.append(float(table.total[start - 1]))
            if stop < len(table.total) and not value <= table.least[stop]:
                rates.append(float(table.total[stop]))
        return min(rates, default=None)
