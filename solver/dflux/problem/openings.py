"""How much flow the end of a stretch can send or take: its demand and its supply."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.flux.outline import Outline
from dflux.flux.profile import Profile
from dflux.flux.stretch import Stretch
from dflux.formula.tree import Node, Term, data, maximum, where


class Opening:
    """The left (`end` is 0) or right (-1) end of a stretch, for a flow to the right (`sign` is 1)
    or to the left (-1).

    The most that can pass is the largest flux between the state there and the one that would stop
    the flow: a jam where it enters, an empty road where it leaves. All of that is read from the
    formula, so no range can cap a flow.
    """

    def __init__(self, stretch: Stretch, initial: Profile, end: int) -> None:
        self.end = end
        lo, hi = Profile(initial.tree, stretch.lo, stretch.hi).extent
        self._outline = Outline(stretch.rows(stretch.ends[[end]]), lo, hi, max(abs(lo), abs(hi)))

    @cached_property
    def direction(self) -> int:
        """The sign of the flux between 0 and the data."""
        q = self._outline
        values = q.values[(min(q.lo, 0) <= q.u) & (q.u <= max(q.hi, 0))]
        values = values if values.any() else q.values[(q.u > q.hi) & (q.values != 0)][:1]
        return 1 if values.max(initial=0) >= -values.min(initial=0) else -1

    def _stop(self, sign: int, upwards: bool) -> float | None:
        """The first state beyond the data at which a flow of this sign dies away."""
        q, way = self._outline, 1 if upwards else -1
        start = q.hi if upwards else q.lo
        marks = q.landmarks[way * (q.landmarks - start) > 1e-12 * abs(start)][::way]
        marks = np.append(start, marks)
        before = np.append(start / 2, 0.5 * (marks[:-1] + marks[1:]))
        heights, earlier = sign * q.row.value(marks), sign * q.row.value(before)
        dies = (earlier > 0) & (heights <= 1e-9 * earlier)
        # Data that carry no flow are at a jam if they lie above 0, and else empty.
        dies[0] = dies[0] and upwards if start > 0 else not (upwards or heights[0] or self.still)
        return float(marks[np.argmax(dies)]) if dies.any() else None

    @property
    def still(self) -> bool:
        return not self._outline.values.any()

    @property
    def jams(self) -> bool:
        """Whether the flow dies away both below the data and above them."""
        return all(self._stop(self.direction, upwards) is not None for upwards in (False, True))

    def limit(self, sign: int) -> float | None:
        """The state beyond this end that lets the most pass, if any state bounds the flow."""
        return self._stop(sign, (self.end == 0) == (sign > 0))

    def span(self, sign: int) -> tuple[float, float]:
        """The states that can carry a flow of this sign."""
        (low, high), u = (self._stop(sign, each) for each in (False, True)), self._outline.u
        return float(u[0] if low is None else low), float(u[-1] if high is None else high)

    def tops(self, sign: int) -> Array:
        """Those among them at which the flow is largest."""
        q, (low, high) = self._outline, self.span(sign)
        return q.turns[(q.maxima == sign) & (low <= q.turns) & (q.turns <= high)]

    def most(self, sign: int, u: Term, flux: Term) -> Term:
        """The size of the largest flow that can pass the state u, whose own flux is `flux`."""
        q, upwards = self._outline, (self.end == 0) == (sign > 0)
        (low, high), tops = self.span(sign), self.tops(sign)
        held = data if isinstance(u, Node) else float
        most = maximum(sign * flux, held(max(0.0, sign * q.at(high if upwards else low))))
        for top in tops.tolist():
            ahead = u < held(top) if upwards else u > held(top)
            most = where(ahead, maximum(most, held(sign * q.at(top))), most)
        return most
