"""The primitive Φ(u) = ∫ d du of a diffusivity d, as a table, since it may have no closed form.

On each interval of the table, d is replaced by its linear Legendre approximation, whose slope is
limited so that it stays at 0 or more. So Φ never falls, and is exact where d is piecewise linear.
Beyond the table Φ is linear. A table may have several *rows*, each for the d of another position.

The mean of d on an interval is what matters, since a steady flow is a difference of Φ. Beside a
state at which d is infinite, as van Genuchten's is at saturation, a third of Φ can lie within the
last interval.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import EPS, Array, Mask, blocks
from dflux.flux.refinement import refined
from dflux.formula.tree import Node, Term, as_node, data, maximum, minimum, step
from dflux.ranges.range import Span

Diffusivities = Callable[[Array, slice], Array]  # gives d at a column of states, for some rows
Slopes = Callable[[Array], Array]  # gives b_u/c at some states, for a storage b and a capacity c

_INTERVALS = 4096
_ENTRIES = 2**20  # A table of many rows gets fewer intervals, to keep to about this many entries.
_TOLERANCE = 1e-7  # An interval is halved if its error exceeds this share of the whole rise of Φ.
# An interval is halved at most this often. Each further halving would raise the table's d beside a
# pole, and with it the stiffness.
_HALVINGS = 4
_VAST = 1e3  # If the span is this many times as wide as the data, few even nodes lie on them.
_PANELS = 16  # The quadrature towards a pole has at most this many, each half as wide as the last.
_GAUSS_3, _GAUSS_5 = (np.polynomial.legendre.leggauss(count) for count in (3, 5))


def nodes_around(data: Span, span: Span) -> Array:
    """Further nodes for a table whose `span` is vastly wider than that of the data, as it is for a
    generous flux.range. They are even on the data, and spread out geometrically from there."""
    (lo, hi), width = data, data[1] - data[0]
    if not 0 < _VAST * width < span[1] - span[0]:
        return np.empty(0)
    distances = np.geomspace(width / 256, span[1] - span[0], 1024)
    return np.concatenate([np.linspace(lo, hi, 257), lo - distances, hi + distances])


def _even_nodes(span: Span, intervals: int, breaks: Array) -> Array:
    """Equally spaced nodes, in which each break replaces the inner node that is nearest to it."""
    lo, hi = span
    nodes = np.linspace(lo, hi, intervals + 1)
    breaks = breaks[(lo < breaks) & (breaks < hi)]
    near = np.rint((breaks - lo) / (hi - lo) * intervals).astype(int)
    return np.union1d(np.delete(nodes, near[(near > 0) & (near < intervals)]), breaks)


class _Quadrature:
    """Integrals of some rows of d. Where it is negative or undefined, it counts as 0."""

    def __init__(self, diffusivities: Diffusivities, rows: int) -> None:
        self._diffusivities, self._rows = diffusivities, rows

    def _values(self, u: Array) -> Array:
        values = np.empty((len(u), self._rows))
        for part in blocks(self._rows, max(1, 2**17 // len(u))):
            values[:, part] = self._diffusivities(u[:, None], part)
        return np.where(np.isfinite(values), values, 0).clip(0, None)

    def legendre(self, starts: Array, stops: Array) -> Array:
        """The coefficients of the Legendre polynomials P₀, P₁ and P₂ in d, for each interval and
        row, by three-point Gauss quadrature. They are called its mean, tilt and bend."""
        found = np.zeros((3, len(starts), self._rows))
        for point, weight in zip(*_GAUSS_3):
            values = self._values(starts + (stops - starts) * (1 + point) / 2)
            # The coefficient of Pₙ is (2n + 1)/2 ∫ d Pₙ over [-1, 1], and P₂ is (3s² - 1)/2.
            found[0] += weight / 2 * values
            found[1] += 1.5 * weight * point * values
            found[2] += 1.25 * weight * (3 * point**2 - 1) * values
        return found

    def graded_means(self, starts: Array, stops: Array) -> Array:
        """The mean of d, even if it is infinite at an end. NaN if it has no finite integral."""
        halves = 0.5 * (stops - starts)
        integrals = self._towards(starts, halves) + self._towards(stops, -halves)
        return np.asarray(integrals / (stops - starts)[:, None])

    def _towards(self, ends: Array, lengths: Array) -> Array:
        """The integral of d over a length from each end, on panels that halve towards that end.

        If d follows a power law there, the panels' integrals form a geometric series. Its tail is
        added in closed form, since double precision cannot come near enough to the pole to sum it.
        """
        # The last panel must stay well above the spacing of floating-point numbers at the end.
        finest = 1e5 * EPS * np.abs(ends).max() / np.abs(lengths).max()
        count = int(np.clip(-np.log2(max(finest, 1e-300)), 2, _PANELS))
        points, weights = _GAUSS_5
        widths = lengths * 0.5 ** np.arange(1, count + 1)[:, None]
        # A panel of width w covers the distances from w to 2w from the end.
        u = ends + widths * (1.5 + 0.5 * points[:, None, None])
        values = self._values(u.ravel()).reshape(*u.shape, self._rows)
        panels = np.tensordot(weights / 2, values, 1) * np.abs(widths)[..., None]
        with np.errstate(all="ignore"):
            ratio = np.where(panels[-2] > 0, panels[-1] / panels[-2], 0.0)
            # A ratio near or above 1 means that the integral diverges.
            tail = np.where(ratio < 0.995, panels[-1] * ratio / (1 - ratio), np.nan)
        return np.asarray(panels.sum(axis=0) + tail)


def _lines(quadrature: _Quadrature, nodes: Array) -> tuple[Array, Array, Array]:
    """The nodes, made finer where d is far from linear, and d's mean and tilt between them."""
    mean, tilt, bend = quadrature.legendre(nodes[:-1], nodes[1:])
    # The error of an interval is about its bend times its width, which falls as width³. A table
    # with fewer intervals than usual gets a tolerance that is looser by that power.
    coarseness = max(1.0, _INTERVALS / len(mean))
    allowed = _TOLERANCE * coarseness**3 * (np.diff(nodes) @ mean)

    def misses(bends: Array, widths: Array) -> Mask:
        return np.asarray((np.abs(bends) * widths[:, None] > allowed).any(axis=1))

    def is_poor(starts: Array, stops: Array) -> Mask:
        return misses(quadrature.legendre(starts, stops)[2], stops - starts)

    if misses(bend, np.diff(nodes)).any():
        nodes = refined(nodes, is_poor, _HALVINGS)
        mean, tilt, bend = quadrature.legendre(nodes[:-1], nodes[1:])
        if (poor := np.flatnonzero(misses(bend, np.diff(nodes)))).size:
            graded = quadrature.graded_means(nodes[poor], nodes[poor + 1])
            mean[poor] = np.where(np.isfinite(graded), graded, mean[poor])
    # A tilt that is only rounding error is dropped, and |tilt| ≤ mean keeps the line at 0 or more.
    tilt = np.where(np.abs(tilt) > 1e-14 * mean, tilt, 0).clip(-mean, mean)
    return nodes, mean, tilt


class Primitive:
    """Φ on `span` for some `rows` of d. `breaks` are the states at which d may not be smooth.

    constant: d, if it is one number and so needs no table.
    """

    def __init__(self, diffusivities: Diffusivities, rows: int, span: Span, breaks: Array) -> None:
        nodes = _even_nodes(span, min(_INTERVALS, max(32, _ENTRIES // rows)), breaks)
        nodes, mean, tilt = _lines(_Quadrature(diffusivities, rows), nodes)
        self.nodes, self._span, self._rows = nodes, span, rows
        self._means, self._tops = mean, mean + np.abs(tilt)
        self.vanishes = not mean.any()
        is_constant = rows == 1 and not tilt.any() and np.ptp(mean) <= 1e-14 * mean.max()
        self.constant = float(mean[0, 0]) if is_constant else None

        # On each interval, Φ(u) = height + slope (u - origin) + bend (u - origin)². Each of these
        # four arrays has an entry for every interval, and one for either side of the table.
        widths = np.diff(nodes)[:, None]
        heights = np.pad(np.cumsum(mean * widths, axis=0), [(2, 0), (0, 0)])
        slopes = np.vstack([(mean - tilt)[:1], mean - tilt, (mean + tilt)[-1:]])
        bends = np.pad(tilt / widths, [(1, 1), (0, 0)])
        origins = np.broadcast_to(np.append(nodes[0], nodes)[:, None], heights.shape)
        self._columns = [each.T.ravel() for each in (origins, heights, slopes, bends)]
        # One lookup serves all rows: the states of row r are mapped to the interval [2r, 2r + 1].
        # A break at 2r - 0.5 separates what lies below that row from what lies above row r - 1.
        places = np.append(-0.5, (nodes - span[0]) / (span[1] - span[0]))
        self._breaks = nodes if rows == 1 else (2 * np.arange(rows)[:, None] + places).ravel()[1:]

    def __call__(self, u: Term, row: Term = 0.0) -> Node:
        """The expression for Φ(u) in a row of the table."""
        place = as_node(u)
        if self._rows > 1:
            lo, hi = self._span
            unit = (place - data(lo)) * data(1 / (hi - lo))
            # The clipping keeps a state outside the table from being looked up in another row.
            place = as_node(2 * row + maximum(minimum(unit, 1.25), -0.25))
        origin, height, slope, bend = (step(self._breaks, each, place) for each in self._columns)
        return height + (u - origin) * (slope + (u - origin) * bend)

    def _intervals(self, u: Array, side: Literal["left", "right"] = "right") -> NDArray[np.intp]:
        """The index of the interval that holds each state, or else of the nearest. A state on a
        node belongs to the interval on this `side` of it."""
        rows = np.searchsorted(self.nodes, u, side)
        return np.asarray((rows - 1).clip(0, len(self._means) - 1))

    def diffusivities(self, u: Array) -> Array:
        """The table's mean d around each of these states, for each row."""
        return self._means[self._intervals(u)]

    def _overlapped(self, span: Span) -> slice:
        """The intervals that overlap a span of states. There is always at least one."""
        first = int(self._intervals(np.array(span[0])))
        return slice(first, max(first, int(self._intervals(np.array(span[1]), "left"))) + 1)

    def largest_and_mean(self, span: Span, slopes: Slopes) -> Array:
        """The largest d/slopes on a span of states, and its mean there, for each row."""
        own = self._overlapped(span)
        u = self.nodes[own.start : own.stop + 1].clip(*span)
        least, widths = _least_between(slopes(u)), np.maximum(np.diff(u), 1e-100)
        largest = (self._tops[own] / least[:, None]).max(axis=0)
        return np.stack([largest, widths @ self._means[own] / (widths @ least)])

    def shares_of_largest(self, nodes: Array, slopes: Slopes) -> Array:
        """For each interval between the sorted `nodes`, the largest d/slopes there, as a share of
        the largest on all the intervals. Each row has such a share, and the greatest is taken."""
        largest = self.largest_and_mean((nodes[0], nodes[-1]), slopes)[0]
        tops = (self._tops / np.where(largest > 0, largest, np.inf)).max(axis=1)
        firsts, lasts = self._intervals(nodes), self._intervals(nodes[1:], "left")
        between = np.maximum(np.maximum.reduceat(tops, firsts)[:-1], tops[lasts])
        return np.asarray(between / _least_between(slopes(nodes)))


def _least_between(values: Array) -> Array:
    """For each interval, the smaller of the values at its two nodes."""
    return np.minimum(values[:-1], values[1:])
