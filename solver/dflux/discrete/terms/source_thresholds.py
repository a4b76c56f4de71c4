"""A source beside a threshold θ: a state at which S jumps or has no finite slope.

An explicit step would carry u past θ, however short it is. So S is compared with the rate that
lands the cell exactly on θ, given the storage b and the net flux ΔF out through its faces:

    L = (b(θ) - b(u))/dt + ΔF/dx.

Where S falls by J at θ, as -k (u > 0.3) does, the jump is taken implicitly. With S₊ the source on
the upper branch, the cell gets the value in [S₊, S₊ + J] that is nearest to L. So it stays on θ for
as long as the source can balance the faces. An upward jump needs nothing, as it drives u away.

Where S is only steep, as -sqrt(u) is at 0, its part S(θ) acts in full, since that may rightly take
u past θ. Only the steep part S - S(θ) is cut: to no less than min(L, 0) above θ, and to no more
than max(L, 0) below.

If diffusion is implicit, ΔF holds only the explicit fluxes, and the implicit ones may cancel it.
At an interface, convection and diffusion form one flux, which is implicit. So ΔF of the cell before
it shows an inflow and no outflow, and a sink would act against a rise past θ that never comes. L is
therefore taken with or without ΔF, whichever is nearer to 0. The source then errs by doing too
little, which the next step makes up.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dflux.discrete.faces import LEFT, Faces, Mesh
from dflux.discrete.terms.source_slopes import Threshold
from dflux.discrete.terms.storage import stored_between
from dflux.discrete.terms.term import TimeSteps
from dflux.formula.tree import Node, Term, apply, data, maximum, minimum, where
from dflux.kernel.stencil import DT, NET_FLUX
from dflux.schemes.limiters import minmod

_ROUNDING = 2.0**-48  # This bounds the rounding error of L, relative to the size of its two terms.

# `_landing_rate` has a second formula, for short steps. A step is short if the faces can take at
# most this fraction of a cell's content in it. A jump needs more of the rest than a steep S does.
_MOST_EMPTYING_AT_JUMP, _MOST_EMPTYING_IF_STEEP = 0.5, 0.95


@dataclass(frozen=True)
class CellsWithSource:
    """The source in a block of cells, which are those just left of `faces`.

    The symbol LEFT, for the state left of a face, is thus each cell's own. `source_at(u)` is the
    mean of S over each cell. A state within `nearness` of a threshold counts as lying on it.
    """

    mesh: Mesh
    faces: Faces
    source_at: Callable[[Term], Node]
    nearness: Node
    steps: TimeSteps

    def rate(self, thresholds: Sequence[Threshold]) -> Term:
        """S in each cell, corrected so that the cell does not step past a threshold."""
        jumps = [each for each in thresholds if each.jumps]
        rate = self._across_jumps(sorted(jumps, key=lambda each: -each.mean_state))
        for threshold in thresholds:
            if not threshold.jumps:
                rate = self._cut_where_steep(threshold, rate)
        return rate

    def _across_jumps(self, jumps: Sequence[Threshold]) -> Term:
        """S with its downward jumps taken implicitly. `jumps` run from the highest to the lowest.

        The fall J of every jump above u is first subtracted, which gives the rate on the upper
        branch of them all. Each jump then adds back as much of its J as the cell needs to end the
        step at or above it.
        """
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
        """J, the amount by which S falls as u rises through a jump. It is 0 for an upward jump."""
        below, above = jump.state - self.nearness, jump.state + self.nearness
        return maximum(self.source_at(below) - self.source_at(above), 0.0)

    def _cut_where_steep(self, threshold: Threshold, rate: Term) -> Term:
        """The rate, limited so that S - S(θ) does not carry the cell past θ from either side."""
        state, landing = threshold.state, self._landing_rate(threshold)
        least = self.source_at(state) + minimum(landing, 0.0)
        most = self.source_at(state) + maximum(landing, 0.0)
        rate = where(state < LEFT, maximum(rate, least), rate)
        return where(state > LEFT, minimum(rate, most), rate)

    def _landing_rate(self, threshold: Threshold) -> Node:
        """L, the value of the source that takes each cell exactly to the threshold in this step.

        One case keeps the formula of dflux 0.2, so that stored results do not change: θ is the
        empty state or an end of the range, and the step is short. ΔF is then replaced by the most
        that the faces could take of the cell's content b(u) - b(θ), and the source gets the
        remainder. The cell needs a step or two longer to empty.
        """
        to_threshold = stored_between(self.mesh, self.faces, LEFT, threshold.state)
        most = _MOST_EMPTYING_AT_JUMP if threshold.jumps else _MOST_EMPTYING_IF_STEEP
        emptying = self.steps.emptying
        if threshold.is_end and emptying and emptying.in_one_step <= most:
            return to_threshold * (1 / DT - data(emptying.in_unit_time))
        own, through_faces = to_threshold / DT, NET_FLUX / data(self.faces.width)
        rate: Term = own + through_faces
        if self.steps.implicit:
            rate = minmod(rate, own)
        # The cell lands just above θ, so that rounding leaves no depth or density below 0.
        return rate + _ROUNDING * (apply("abs", own) + apply("abs", through_faces))
