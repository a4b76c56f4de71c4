"""Checks front tracking against the formulas in the config.

The tracker approximates each flux by a piecewise linear one, whose nodes it is free to choose. The
checks take only those nodes from it, and interpolate the config's flux between them. The fronts
must solve that problem exactly, and at all times the traces must carry the flux of their
connection, ramp or boundary.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dflux.arrays import Array
from dflux.config.model import Settings
from dflux.config.tables.ramps import InletTable
from dflux.formula.evaluate import Function
from dflux.formula.tree import T, U, X, numeric
from dflux.sides import Side
from dflux.verify.band import Band
from dflux.verify.ends import AtAnEnd, flux_through, offered_to_queue
from dflux.verify.findings import TITLES, Findings, keep_worst
from dflux.verify.interfaces import TypedInterface
from dflux.verify.observed import ObservedFronts, Span, TraceHistory
from dflux.verify.ramps import AtAKnot, miss_between_stretches
from dflux.verify.sampling import switch_points
from dflux.verify.stretch_end import TypedEnd
from dflux.verify.typed import TypedProblem, at_times, formulas_in_t

# Oleinik's condition is tested at these fractions of the way between a front's two states.
_ON_THE_CHORD = np.linspace(0, 1, 9)[1:-1, None]


class FrontChecks:
    """The checks of one run. Residuals are scaled by `far`, the largest |x| in the domain, and by
    `mass`, an estimate of the most mass that the domain could hold or receive."""

    def __init__(self, settings: Settings, ranges: Sequence[Span], nodes: Sequence[Array]) -> None:
        self.problem, self.ranges = TypedProblem(settings, ranges, nodes), ranges
        self.far = max(map(abs, settings.grid.domain))
        stored = max(np.abs(self._stored(i, each)).max() for i, each in enumerate(nodes))
        self.mass = self.far * float(stored) + settings.time.end * self.problem.flux_scale

    @np.errstate(all="ignore")
    def check(self, seen: ObservedFronts, earlier: Findings) -> Findings:
        """The findings so far, with those of one more snapshot."""
        findings: Findings = dict.fromkeys(TITLES, "front tracking takes no time steps")
        findings["connection"] = "no interface is declared"
        findings["boundary"] = "the domain is periodic"
        findings["terms"] = "the fronts' speeds show a capacity"
        findings["convergence"] = "each front meets the entropy condition"
        findings |= earlier
        lo, hi = np.min(self.ranges), np.max(self.ranges)
        outside = max(lo - seen.snapshot.min(), seen.snapshot.max() - hi) / max(abs(lo), abs(hi))
        found = [("mass", seen.imbalance), ("bounds", outside), ("clock", self._snapshot(seen))]
        if seen.paths is not None:
            found += [*self._fronts(seen.paths), *self._between_stretches(seen), *self._ends(seen)]
        for check, residual in found:
            keep_worst(findings, check, residual)
        return findings

    def _stored(self, index: int, u: Array) -> Array:
        """b(u) on a stretch, joined by lines between the nodes as the flux is."""
        stretch = self.problem.stretches[index]
        assert stretch.nodes is not None
        storage = Function(numeric(stretch.storage), [U, X])
        return np.interp(u, stretch.nodes, storage(stretch.nodes, (stretch.lo + stretch.hi) / 2))

    def _polyline_error(self, index: int) -> float:
        """A bound on the error of interpolating b(u) between the nodes, with a safety factor of 4.
        The snapshot's cell averages use b itself, so they may differ from `_stored` by this."""
        stretch = self.problem.stretches[index]
        assert stretch.nodes is not None
        u = 0.5 * (stretch.nodes[:-1] + stretch.nodes[1:])
        typed = Function(numeric(stretch.storage), [U, X])(u, (stretch.lo + stretch.hi) / 2)
        return 4 * float(np.abs(typed - self._stored(index, u)).max())

    def _snapshot(self, seen: ObservedFronts) -> float:
        """The residual of "clock". The snapshot's cell averages must be those of the fronts at
        its time t, and the tracker must not have handled an event later than t."""
        misplaced = 0.0
        for index, stretch in enumerate(self.problem.stretches):
            fronts, first = seen.fronts[index], seen.traces[index][0].at(np.array([seen.t]))
            _, _, places, _, _, right_states = fronts.T
            x = np.maximum.accumulate(np.minimum([stretch.lo, *places, stretch.hi], stretch.hi))
            stored = self._stored(index, np.append(first, right_states))
            masses = np.append(0.0, np.cumsum(np.diff(x) * stored))
            centres = 0.5 * (seen.edges[:-1] + seen.edges[1:])
            cells = np.flatnonzero((stretch.lo < centres) & (centres < stretch.hi))
            edges = seen.edges[cells[0] : cells[-1] + 2]
            shown = np.diff(edges) * self._stored(index, seen.snapshot[cells])
            misses = np.abs(np.diff(np.interp(edges, x, masses)) - shown)
            misplaced += (misses - self._polyline_error(index) * np.diff(edges)).clip(0).sum()
        return max(misplaced / self.mass, (seen.clock - seen.t) / self.problem.settings.time.end)

    def _fronts(self, paths: Array) -> Iterator[tuple[str, float]]:
        """Rankine-Hugoniot's condition, and Oleinik's: the flux keeps to one side of the chord."""
        x0, t0, x1, t1, left, right = paths.T
        for index, stretch in enumerate(self.problem.stretches):
            # A front that has hardly left an interface could be on either side, and is skipped.
            margin, x = 1e-14 * self.far, (x0 + x1) / 2
            own = (stretch.lo + margin < x) & (x < stretch.hi - margin) & (left != right)
            a, b, lasts = left[own], right[own], (t1 - t0)[own]
            flux = stretch.curve(stretch.lo, 0.0).value
            stored = self._stored(index, a)
            jump, rise = self._stored(index, b) - stored, flux(b) - flux(a)
            yield "flux", np.abs((x1 - x0)[own] * jump - lasts * rise).max(initial=0) / self.mass
            between = a + _ON_THE_CHORD * (b - a)
            chord = flux(a) + rise * np.nan_to_num((self._stored(index, between) - stored) / jump)
            entropy = lasts * np.sign(b - a) * (chord - flux(between))
            yield "kruzhkov", entropy.max(initial=0) / self.mass

    def _backlogs(self, knot: int, growth: Array, lengths: Array) -> list[Array]:
        """Two estimates of the flux that a queue could add in each interval of time, given the
        intervals' `lengths` and the queue's rate of `growth` in them.

        That flux is unlimited while the queue holds anything, and 0 otherwise. The two estimates
        differ only where the queue is empty to within rounding.
        """
        waiting = np.cumsum(growth * lengths) - growth * lengths / 2
        waiting += self.problem.initial_queues()[knot]
        noise = 1e-9 * self.problem.flux_scale * lengths.sum()
        plenty = 1e6 * self.problem.flux_scale
        return [np.where(waiting > limit, plenty, 0.0) for limit in (noise, -noise)]

    def _end(self, index: int, side: Side) -> TypedEnd:
        return TypedEnd(self.problem, self.problem.stretches[index], side, 0.0, 0.0)

    def _ends(self, seen: ObservedFronts) -> Iterator[tuple[str, float]]:
        for side in [] if self.problem.periodic else list(Side):
            end, trace = self._end(side.index, side), seen.traces[side.index][side.index]
            t, lengths = _steady_intervals(seen.t, [trace], self.problem.boundary(side))
            u, backlogs = trace.at(t), [np.zeros(len(t))]
            flux = end.flux.value(u)
            if offered := offered_to_queue(end):
                entering = np.maximum(side.inwards.sign * flux, 0.0)
                backlogs = self._backlogs(side.index, offered(t) - entering, lengths)
            expected = Band.around(flux_through(end, AtAnEnd(u, t, t, each)) for each in backlogs)
            yield "boundary", expected.miss(flux).max(initial=0) / self.problem.flux_scale

    def _between_stretches(self, seen: ObservedFronts) -> Iterator[tuple[str, float]]:
        for index in self.problem.joined:
            after = (index + 1) % len(self.problem.stretches)
            ends = self._end(index, Side.RIGHT), self._end(after, Side.LEFT)
            interface = TypedInterface(index, *ends)
            traces = seen.traces[index][1], seen.traces[after][0]
            t, lengths = _steady_intervals(seen.t, traces, [interface.table, interface.ramp])
            a, b = (trace.at(t) for trace in traces)
            left_flux, right_flux = ends[0].flux.value(a), ends[1].flux.value(b)
            backlogs = [np.zeros(len(t))]
            if isinstance(interface.ramp, InletTable):
                growth = at_times(interface.ramp.flux, t) - (right_flux - left_flux)
                backlogs = self._backlogs(index + 1, growth, lengths)
            at_knot = AtAKnot(a, b, left_flux, right_flux, t, backlogs)
            misses = miss_between_stretches(interface, at_knot)
            yield "connection", misses.max(initial=0) / self.problem.flux_scale


def _steady_intervals(
    now: float, traces: Sequence[TraceHistory], tables: object
) -> tuple[Array, Array]:
    """The middles and the lengths of the intervals of time in which some traces, and the formulas
    in some tables of the config, stay the same."""
    changes = [np.linspace(0, now, 258), *(each.times for each in traces)]
    changes += [switch_points(signal, T, 0.0, now) for signal in formulas_in_t(tables)]
    times = np.unique(np.concatenate(changes).clip(0, now))
    lasting = np.diff(times) > 1e-12 * now
    return 0.5 * (times[1:] + times[:-1])[lasting], np.diff(times)[lasting]
