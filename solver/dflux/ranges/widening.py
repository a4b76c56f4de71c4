"""A solution that leaves its range, and the record of how the ranges were widened for it."""

from typing import NamedTuple

from dflux.ranges.range import Bound


class LeftRange(Exception):
    """By the time t, the solution at x has passed one `bound` of a stretch's range. `state` is
    the value that it took, if that is known."""

    def __init__(
        self, stretch: int, bound: Bound, x: float, t: float, state: float | None = None
    ) -> None:
        super().__init__(stretch, bound, x, t, state)
        self.stretch, self.bound, self.x, self.t, self.state = stretch, bound, x, t, state

    @property
    def place(self) -> str:
        # Adding 0 turns -0.0 into 0.0, which prints without a sign.
        return f"at x = {round(self.x, 12) + 0:.6g} by t = {self.t:.6g}"


class Move(NamedTuple):
    """One widening of a stretch's range. It is a pair of numbers, so that a checkpoint can hold
    it. The same moves always lead to the same ranges."""

    stretch: int
    upwards: bool

    @property
    def bound(self) -> Bound:
        return Bound.UPPER if self.upwards else Bound.LOWER


# This special move names no stretch. It replaces the range that all stretches share by a range for
# each of them, and comes before any other move.
TO_OWN_RANGES = Move(-1, False)
