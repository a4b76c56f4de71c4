"""The mean of a source over each cell.

S is cut into summands k(x) r(x,t,u). Each k is averaged by adaptive quadrature, which is exact
across its jumps. Each r is read at the centre of the cell, unless that is more than 1% wrong, as it
is for a source that is narrow or has a moving edge. Then r is averaged by the midpoint rule, on as
many parts of the cell as it needs. The parts are gathered in a window around r, which may move.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import for_cells
from dflux.discrete.terms.midpoint_rule import MidpointRule
from dflux.errors import fault
from dflux.flux.breaks import branch_points
from dflux.flux.features import crowding, features, paths
from dflux.flux.profile import Profile
from dflux.formula.evaluate import Function
from dflux.formula.factors import weighted
from dflux.formula.tree import ZERO, Node, T, U, X, data, numeric, substitute
from dflux.problem.equation import telling_points
from dflux.ranges.range import Span

# These are L¹ errors in the cells' means, relative to the L¹ norm of the source.
_TOLERATED = 1e-2  # Up to this error, r is evaluated at the cell centres.
_TOLERATED_AT_THRESHOLDS = 0.3  # This applies instead if S switches at a state that varies in x.
_AIM = 1e-3  # If the centres will not do, the midpoint rule is refined down to this error.
_REFUSED = 0.1  # The source is refused if the finest rule leaves a larger error.
_COUNTS = (4, 8, 16, 32, 64)  # These numbers of parts of a cell are tried in turn.
_MOST_PATHS = 4  # A narrow r may travel along a path x = p(t). At most this many paths are tried.
_MOST_PEAKS = 64  # The quadrature of k is graded towards at most this many possible peaks.


class _Sample(NamedTuple):
    """r at one time and state, at the middles of fine intervals that resolve it."""

    t: float
    u: float
    cuts: Array
    values: Array

    @property
    def middles(self) -> Array:
        return 0.5 * (self.cuts[:-1] + self.cuts[1:])

    @property
    def masses(self) -> Array:
        return self.values * np.diff(self.cuts)


class SourceSummand:
    """One summand k(x) r(x,t,u) of the source, with k as `factor` and r as `rest`.

    edges: those of the cells of one stretch between interfaces.
    span, end: the states that can occur, and the final time.
    threshold_varies: whether a state at which S jumps or has no finite slope varies in x. The
        scheme keeps u from stepping past that state, and reads it at the centre of each cell.
        To agree with that, r is also read at the centres, unless they miss much of r.
    during_pulses: some times within the brief pulses of the source, if it has any.
    """

    def __init__(
        self,
        factor: Node,
        rest: Node,
        edges: Array,
        span: Span,
        end: float,
        threshold_varies: bool,
        during_pulses: Array,
    ) -> None:
        self._stretch = float(edges[0]), float(edges[-1])
        self._factor, self._rest = Profile(factor, *self._stretch), rest
        self._edges, self._span, self._end = edges, span, end
        self._during_pulses = during_pulses
        self._tolerated = _TOLERATED_AT_THRESHOLDS if threshold_varies else _TOLERATED

    def mean(self, edges: Array) -> Node:
        """The mean over each cell between these edges, as an expression in t and u."""
        factors = self._factor_means(edges)
        if self._rule is None:
            rest = substitute(self._rest, {X: for_cells(0.5 * (edges[:-1] + edges[1:]))})
        else:
            rest = self._rule.mean(self._rest, edges)
        # This is the product k r, but 0 where k is 0, even if r is undefined there.
        return weighted(for_cells(factors), rest, factors)

    def _factor_means(self, edges: Array) -> Array:
        """The mean of k over each cell. A smooth peak can be so narrow that the usual quadrature
        misses it. A second one crowds towards each such feature, and is taken if they differ."""
        usual = self._factor.averages(edges)
        inside = (edges[0] < self._near_peaks) & (self._near_peaks < edges[-1])
        if not inside.any():
            return usual
        cuts = np.union1d(edges, self._near_peaks[inside])
        masses = self._factor.averages(cuts) * np.diff(cuts)
        closer = np.add.reduceat(masses, np.searchsorted(cuts, edges[:-1])) / np.diff(edges)
        is_missed = np.abs(closer - usual).max() > _AIM * np.abs(closer).max()
        return np.asarray(closer) if is_missed else usual

    @cached_property
    def _near_peaks(self) -> Array:
        if self._factor.piecewise_constant:
            return np.empty(0)
        places, _ = features(self._factor.tree, X, self._stretch, {T: np.zeros(1)})
        return crowding(np.unique(places)[:_MOST_PEAKS], self._stretch, per_octave=1).ravel()

    @property
    def speed(self) -> float:
        """How fast r moves, if the cells do not resolve it. It must not skip cells in a step."""
        return 0.0 if self._rule is None else self._drift

    @cached_property
    def _drift(self) -> float:
        """The speed of the centre of mass of |r|. It is the 80% quantile over the sample times, so
        that a few outliers do not count."""
        if "t" not in self._rest.names:
            return 0.0
        delay, speeds = 1e-4 * self._end, [0.0]
        for pair in zip(self._samples, self._samples_at(self._times + delay)):
            if all(each.values.any() for each in pair):
                now, later = (np.average(each.middles, weights=abs(each.masses)) for each in pair)
                speeds.append(abs(later - now) / delay)
        return float(np.quantile(speeds, 0.8))

    def _values(self, u: float, x: Array, t: float) -> Array:
        values = Function(self._rest, [U, X, T])(u, x, t)
        return np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def _times(self) -> Array:
        """The times at which r is sampled. A large grid gets fewer, to bound the cost."""
        times = telling_points(self._rest, T, 0, self._end)
        if "t" in self._rest.names:
            times = np.union1d(times, self._end * np.array([1e-3, 1 - 1e-3]))
            times = np.union1d(times, self._during_pulses)
        stride = 1 + len(self._edges) // 2**14
        return times[::stride]

    @cached_property
    def _samples(self) -> list[_Sample]:
        return self._samples_at(self._times)

    def _samples_at(self, times: Array) -> list[_Sample]:
        """r at each of these times, on a fine grid that clusters at its narrow features."""
        lo, hi = self._span
        # The samples alternate between a low and a high state. A single time is used for both.
        shares = np.resize([0.31, 0.83], max(2, len(times)))
        times, states = np.resize(times, len(shares)), lo + (hi - lo) * shares
        places, columns = features(self._rest, X, self._stretch, {T: times, U: states})
        base_cuts = np.union1d(self._edges, np.linspace(*self._stretch, 4097))
        found = []
        for column, (t, u) in enumerate(zip(times.tolist(), states.tolist())):
            own_places = np.unique(places[columns == column])
            cuts = np.union1d(base_cuts, crowding(own_places, self._stretch, per_octave=8))
            # The places at which a condition in r switches, and the rows of a table, are cuts too.
            in_x = substitute(numeric(self._rest), {T: data(t), U: data(u)})
            cuts = np.union1d(cuts, branch_points(in_x, X, cuts))
            found.append(_Sample(t, u, cuts, self._values(u, 0.5 * (cuts[:-1] + cuts[1:]), t)))
        return found

    def _error(self, rule: MidpointRule) -> float:
        """The relative L¹ error of a rule's cell integrals of r, weighted by |k|. The fine samples
        are taken as exact."""
        edges = self._edges
        weights = np.abs(self._factor_means(edges))
        x, shares = rule.nodes(edges, 0.0)
        missed = size = 0.0
        for sample in self._samples:
            if rule.path is not ZERO:
                x, shares = rule.nodes(edges, sample.t)
            exact = np.add.reduceat(sample.masses, np.searchsorted(sample.cuts, edges[:-1]))
            found = (shares * self._values(sample.u, x, sample.t)).sum(axis=0) * np.diff(edges)
            missed += float(weights @ np.abs(found - exact))
            size += float(weights @ np.abs(exact))
        return missed / size if size else 0.0

    def _support(self, path: Node) -> Span:
        """The offsets from a path outside which r is negligible at all the sample times."""
        largest = max(np.abs(each.values).max() for each in self._samples)
        ends = []
        for each in self._samples:
            if (active := np.flatnonzero(np.abs(each.values) > 1e-9 * largest)).size:
                position = float(Function(path, [T])(each.t))
                ends += [each.cuts[active[0]] - position, each.cuts[active[-1] + 1] - position]
        return float(min(ends)), float(max(ends))

    @property
    def _fixed_window(self) -> Span:
        """Where the samples show r, with a little room. But if r travels a distance
        longer than that interval, it may leave it between the sample times, and so gets the whole
        stretch."""
        start, stop = self._support(ZERO)
        room = 0.01 * (stop - start)
        stays = self._drift * self._end < stop - start + 2 * room
        return (start - room, stop + room) if stays else self._stretch

    @cached_property
    def _rule(self) -> MidpointRule | None:
        """The quadrature rule for r, or None if its values at the cell centres will do."""
        if "x" not in self._rest.names:
            return None
        if self._error(MidpointRule(self._stretch, 1)) <= self._tolerated:
            return None
        windows = {ZERO: self._fixed_window}
        windows |= {path: self._support(path) for path in paths(self._rest)[:_MOST_PATHS]}
        for count in _COUNTS:
            rules = [MidpointRule(window, count, path) for path, window in windows.items()]
            errors = [self._error(rule) for rule in rules]
            if min(errors) <= _AIM:
                break
        if min(errors) > _REFUSED:
            raise fault(
                "equation.source",
                f"it has a feature that is too narrow for cells of width "
                f"{np.diff(self._edges).max():.3g} to catch; use more cells, widen the feature, or "
                "type it as a factor in x alone times the rest",
            )
        return rules[int(np.argmin(errors))]
