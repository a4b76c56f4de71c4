"""An interval of states that holds stationary solutions below and above the data.

This is (2.9) of Ghoshal, Towers and Vaidya (2022), which docs/mathematics/references.md lists as
GTV. A stationary solution has the same flux at every x. There is one above the data if, at the top
of the interval, every flux is rising and exceeds all the flux values that occur; or if every flux
is falling and is below them all. At the bottom of the interval, rising and falling change places.
An end of the interval that passes this test is said to *enclose* the data.
"""

from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array
from dflux.flux.signs import filled_signs
from dflux.ranges.agreement import FluxFamily
from dflux.ranges.range import Bound, Span


class StationarySearch:
    """`occurring` are the flux values of the data, the connections and the walls. No interval
    goes past the `limits`."""

    def __init__(self, fluxes: FluxFamily, occurring: Sequence[float], limits: Span) -> None:
        self._fluxes, self._occurring, self._limits = fluxes, occurring, limits

    def around(self, span: Span) -> Span | None:
        """An interval that holds `span` and the stationary solutions, or None. An interval in which
        every flux has exactly one extremum is preferred."""
        for extremum_side in (Bound.UPPER, Bound.LOWER, None):
            if found := self._search(span, extremum_side):
                return found
        return None

    def _search(self, span: Span, extremum_side: Bound | None) -> Span | None:
        """Move the ends out, by strides that double, until both enclose. With `extremum_side`,
        every flux must have exactly one extremum, which is looked for on that side."""
        lo, hi = span
        strides = dict.fromkeys(Bound, (hi - lo or abs(hi) or 1.0) / 8)
        # Constant data give an interval of no width, so both ends move before the first test.
        to_move = [*Bound] if lo == hi else []
        for _ in range(40):
            for bound in to_move:
                wider = self._moved(span, bound, strides[bound])
                if wider is None and lo != hi:
                    return None
                span = wider or span
                strides[bound] *= 2
            turns, to_move = self._examine(span)
            if extremum_side and turns.max() > 1:
                return None
            if extremum_side and turns.min() == 0:
                to_move = [extremum_side]
            if not to_move:
                return self._with_margin(span, int(turns.max()))
        return None

    def _moved(self, span: Span, bound: Bound, stride: float) -> Span | None:
        """The span with one end moved out by up to `stride`, as far as the fluxes are defined.
        It stops at 0 on the way, since many fluxes change their nature there."""
        old = bound.pick(*span)
        target = float(np.clip(old + bound.sign * stride, *self._limits))
        if old * target < 0:
            target = 0.0
        for share in (1, 1 / 2, 1 / 8):
            new = old + share * (target - old)
            if new != old and np.isfinite(self._fluxes.values(np.linspace(old, new, 9))).all():
                return bound.moved(span, new)
        return None

    def _examine(self, span: Span) -> tuple[Array, list[Bound]]:
        """How many turning points each flux has on the span, and the ends that do not enclose."""
        u = np.linspace(*span, 129)
        values = self._fluxes.values(u)
        signs = np.hstack([filled_signs(each.slope(u[:, None])) for each in self._fluxes.surveys])
        is_turn = signs[1:] != signs[:-1]
        # The flux values to enclose include the extremum of each flux.
        levels = np.concatenate([self._occurring, values[1:][is_turn]])
        slack = 1e-13 * np.abs(levels).max()
        not_enclosing = []
        for bound in Bound:
            end = bound.pick(0, -1)
            outward_slopes = bound.sign * signs[end]
            above_all = outward_slopes.min() >= 0 and values[end].min() >= levels.max() - slack
            below_all = outward_slopes.max() <= 0 and values[end].max() <= levels.min() + slack
            if not (above_all or below_all):
                not_enclosing.append(bound)
        return is_turn.sum(axis=0), not_enclosing

    def _with_margin(self, span: Span, turns: int) -> Span:
        """The span with a margin, for schemes that keep stationary states only roughly. An end is
        not moved if some flux would then have more than `turns` turning points."""
        for bound in (*Bound, *Bound):  # Each end is moved out twice, in turn.
            wider = self._moved(span, bound, (span[1] - span[0]) / 8)
            if wider and self._examine(wider)[0].max() <= turns:
                span = wider
        return span
