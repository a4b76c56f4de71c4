"""The ends and the ramps as they were typed, and the flows that they let through.

A `backlog` is how much more than the offered flow a queue could send.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from dflux.analysis.verify.coupling import at_times, cap_of
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.sampled import Plain, Sampled
from dflux.arrays import Array
from dflux.config.tables.grid import FlowTable
from dflux.config.tables.ramps import InletTable, Ramp
from dflux.discrete.openings import opening_of
from dflux.formula.tree import Node


class Mouth:
    """The left (0) or right (-1) end of a stretch. The analysis says where a flow dies away."""

    def __init__(self, definition: Definition, stretch: int, end: int) -> None:
        problem = definition.problem
        self.definition, self.stretch, self.end = definition, stretch, end
        self.opening = opening_of(problem, stretch, end)
        self._now = (problem.at(definition.t) if problem.moving else problem).opening(stretch, end)
        self.flux, self._stop = cache(self._flux), cache(self._find_stop)

    def _find_stop(self, sign: int) -> float:
        limit = self.opening.limit(sign)
        return self._now.span(sign)[(self.end == 0) == (sign > 0)] if limit is None else limit

    def _flux(self, sign: int) -> Sampled:
        x = self.definition.problem.knots[self.stretch - self.end]
        ends = self._stop(sign), *self.definition.ranges[self.stretch]
        marks = [*ends, *self._now.tops(sign)]
        return self.definition.sampled(self.stretch, x, (min(ends), max(ends)), marks)

    def most(self, sign: int, u: Array) -> Array:
        """The largest flow of this sign between u and a jam ahead, or an empty road behind."""
        stop = self._stop(sign)
        low, high = np.minimum(u, stop), np.maximum(u, stop)
        return np.maximum(sign * self.flux(sign).godunov(*(high, low)[::sign]), 0.0)


class Side:
    """The left (0) or right (-1) end of the domain."""

    def __init__(self, definition: Definition, end: int) -> None:
        boundary = definition.settings.grid.boundary
        self.side = side = boundary.right if end else boundary.left
        self.end, self.inwards = end, -1 if end else 1
        self.signal = side.flux if isinstance(side, FlowTable) else side
        self.queue = isinstance(side, FlowTable) and side.queue
        if isinstance(side, FlowTable):
            self.mouth = Mouth(definition, end % len(definition.ranges), end)

    def offered(self, t: Array) -> Array:
        assert isinstance(self.signal, Node)
        return np.maximum(self.inwards * at_times(self.signal, t), 0.0)

    def wanted(self, t: Array, backlog: Array | float) -> Array:
        """The flow that would pass if there were room."""
        assert isinstance(self.signal, Node)
        flow = at_times(self.signal, t)
        return flow + self.inwards * np.where(self.queue & (self.inwards * flow >= 0), backlog, 0.0)

    def flux(
        self, q: Sampled, u: Array, t: Array, backlog: Array | float, plain: Plain | None
    ) -> Array:
        """What passes beside the states u, whose flux is q."""
        if isinstance(self.side, FlowTable):
            flux = self.wanted(t, backlog)
            for sign in (each for each in (1, -1) if (each * flux > 0).any()):
                flux = sign * np.minimum(sign * flux, self.mouth.most(sign, u))
            return flux
        if isinstance(self.side, Node):
            assert plain
            return plain(q, *(at_times(self.side, t), u)[:: self.inwards])
        return np.zeros(u.shape) if self.side == "closed" else q.value(u)


class Junction:
    """An on-ramp or an off-ramp at the right end of a stretch."""

    def __init__(self, definition: Definition, stretch: int, ramp: Ramp) -> None:
        self.ramp, self.table = ramp, definition.table(stretch)
        self.mouths = Mouth(definition, stretch, -1), Mouth(definition, stretch + 1, 0)
        self.sign = self.mouths[0].opening.direction
        self.signal = ramp.flux if isinstance(ramp, InletTable) else ramp.share

    def fluxes(self, a: Array, b: Array, t: Array, backlog: Array | float) -> Array:
        """On its left and its right."""
        sign, ramp, value = self.sign, self.ramp, at_times(self.signal, t)
        demand, supply = [each.most(sign, u) for each, u in zip(self.mouths, (a, b))][::sign]
        g, f = (mouth.flux(sign) for mouth in self.mouths)
        if (cap := cap_of(self.table, g, f, t)) is not None:
            supply = np.minimum(supply, sign * cap)
        if isinstance(ramp, InletTable):
            assert ramp.priority is not None
            wanted = np.minimum(value + backlog, ramp.capacity or np.inf)
            shared = np.median([demand, supply - wanted, (1 - ramp.priority) * supply], axis=0)
            arrives = np.where(demand + wanted <= supply, demand, shared)
            goes_on = np.minimum(demand + wanted, supply)
        else:
            with np.errstate(all="ignore"):
                arrives = np.where(value < 1, np.minimum(demand, supply / (1 - value)), demand)
            goes_on = (1 - value) * arrives
        return np.array([sign * arrives, sign * goes_on][::sign])
