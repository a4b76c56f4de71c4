"""Fronts, and the ends of a stretch, between which its fronts form a linked list."""

from array import array

from dflux.solvers.tracking.polyline import Polyline

PATH_COLUMNS = ("x0", "t0", "x1", "t1", "left", "right")


class Front:
    """A jump from `left` to `right` that was at x at time t."""

    __slots__ = ("after", "alive", "before", "left", "q", "right", "speed", "t", "x")
    before: Front
    after: Front

    def __init__(
        self, q: Polyline, x: float, t: float, speed: float, left: float, right: float
    ) -> None:
        self.q, self.x, self.t, self.speed, self.left, self.right = q, x, t, speed, left, right
        self.alive = True

    def at(self, t: float) -> float:
        return self.x + self.speed * (t - self.t)

    def path(self, t: float) -> tuple[float, ...]:
        """Its row of PATH_COLUMNS, up to the time t."""
        return self.x, self.t, self.at(t), t, self.left, self.right


class EndFront(Front):
    """An end of a stretch, as a front that stands still. Both its states are the trace there,
    which has held since the time t. `history` has a time and a trace for each change so far."""

    __slots__ = ("_passed", "history", "stretch")

    def __init__(self, stretch: int, q: Polyline, x: float, state: float) -> None:
        super().__init__(q, x, 0.0, 0.0, state, state)
        self.stretch, self._passed, self.history = stretch, 0.0, array("d", (0.0, state))

    @property
    def trace(self) -> float:
        return self.left

    def hold(self, state: float, t: float) -> None:
        self._passed = self.passed(t)
        self.left, self.right, self.t = state, state, t
        self.history.extend((t, state))

    def carried(self, flux: float) -> float:
        """A flux that was worked out from the formula, rounded to the polyline's value at the
        trace or at an extreme if it is within rounding error of one. Otherwise it might lie just
        beyond all that the polyline carries."""
        q = self.q
        known = (q.at(u) for u in (self.left, q.lo, *q.turning_points, q.hi))
        return next((each for each in known if abs(each - flux) <= 100 * q.noise), flux)

    def passed(self, t: float) -> float:
        """The mass that has crossed it to the right since t = 0."""
        return self._passed + self.q.at(self.left) * (t - self.t)
