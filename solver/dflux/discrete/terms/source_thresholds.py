"""A source beside a threshold θ: a state at which S jumps or has no finite slope.

An explicit step would carry u past θ, however short it is. So S is compared with the rate that
lands the cell exactly on θ, given the net flux ΔF through its faces:

    L = (b(θ) - b(u))/dt + ΔF/dx.

Where S falls by J at θ, as -k (u > 0.3) does, the jump is taken implicitly. With S₊ the source on
the upper branch, the cell gets the value in [S₊, S₊ + J] that is nearest to L. So it stays on θ for
as long as the source can balance the faces. An upward jump needs nothing, as it drives u away.

Where S is only steep, as -sqrt(u) is at 0, it is cut to no less than S(θ) + min(L, 0) above θ, and
to no more than S(θ) + max(L, 0) below.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dflux.discrete.faces import LEFT, Faces, Mesh
from dflux.discrete.terms.source_slopes import Threshold
from dflux.discrete.terms.storage import stored_between
from dflux.discrete.terms.term import Emptying
from dflux.formula.tree import Node, Term, apply, data, maximum, minimum, where
from dflux.kernel.stencil import DT, NET_FLUX

_ROUNDING = 2.0**-48  # of the terms of L

# The largest `Emptying.in_one_step` for which a bound on ΔF may take its place in L.
_MOST_EMPTYING_AT_JUMP, _MOST_EMPTYING_IF_STEEP = 0.5, 0.95


@dataclass(frozen=True)
class CellsWithSource:
    """The cells of `faces`, whose state is LEFT. `source_at(u)` is their mean of S. A state within
    `nearness` of a threshold counts as lying on it."""

    mesh: Mesh
    faces: Faces
    source_at: Callable[[Term], Node]
    nearness: Node
    emptying: Emptying | None

    def rate(self, thresholds: Sequence[Threshold]) -> Term:
        """The source that the cells get."""
        jumps = [each for each in thresholds if each.jumps]
        rate = self._across_jumps(sorted(jumps, key=lambda each: -each.mean_state))
        for threshold in thresholds:
            if not threshold.jumps:
                rate = self._cut_where_steep(threshold, rate)
        return rate

    def _across_jumps(self, jumps: Sequence[Threshold]) -> Term:
        """`jumps` run from the highest to the lowest. The rate starts on the upper branch of them
        all, and each then adds as much of its fall as the cell needs to stay at or above it."""
        u: Term = LEFT
        for jump in jumps:
            # On a jump the formula may give either branch, so it is read just above.
            is_on_it = apply("abs", LEFT - jump.state) < self.nearness
            u = where(is_on_it, jump.state + self.nearness, u)
        rate: Term = self.source_at(u)
        for jump in jumps:
            rate = where(jump.state > u, rate - self._fall(jump), rate)
        for jump in jumps:
            rate = maximum(rate, minimum(self._landing_rate(jump), rate + self._fall(jump)))
        return rate

    def _fall(self, jump: Threshold) -> Term:
        """J, which is 0 where S jumps upwards."""
        below, above = jump.state - self.nearness, jump.state + self.nearness
        return maximum(self.source_at(below) - self.source_at(above), 0.0)

    def _cut_where_steep(self, threshold: Threshold, rate: Term) -> Term:
        state, landing = threshold.state, self._landing_rate(threshold)
        least = self.source_at(state) + minimum(landing, 0.0)
        most = self.source_at(state) + maximum(landing, 0.0)
        rate = where(state < LEFT, maximum(rate, least), rate)
        return where(state > LEFT, minimum(rate, most), rate)

    def _landing_rate(self, threshold: Threshold) -> Node:
        """L.

        At an end of the states, the most that the faces could take stands in for ΔF, as long as
        that leaves the source enough of the step. The cell then needs a step or two longer to
        empty. Baselines that were stored with dflux 0.2 hold those numbers.
        """
        to_threshold = stored_between(self.mesh, self.faces, LEFT, threshold.state)
        most = _MOST_EMPTYING_AT_JUMP if threshold.jumps else _MOST_EMPTYING_IF_STEEP
        if threshold.is_end and self.emptying and self.emptying.in_one_step <= most:
            return to_threshold * (1 / DT - data(self.emptying.in_unit_time))
        own, through_faces = to_threshold / DT, NET_FLUX / data(self.faces.width)
        # The cell lands just above θ, so that rounding leaves no depth or density below 0.
        return own + through_faces + _ROUNDING * (apply("abs", own) + apply("abs", through_faces))
