"""The traces that two fluxes side by side can make, from the extreme states of each."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dflux.flux.forcing import Joint, Load
from dflux.flux.orientation import hides_a_hump
from dflux.flux.outline import Hump, Outline
from dflux.flux.roots import NOISE, bisect

LEFT, RIGHT = -1, 1  # the sides of an interface
# No state carries all of an asymptote. The range starts at the state that carries this share of
# it, and is widened if the solution gets further.
_NEARLY = 0.999


@dataclass(eq=False)
class Place:
    """The flux at one x, and the least and greatest state found there so far."""

    q: Outline
    states: list[float] = field(default_factory=list)

    @cached_property
    def humps(self) -> dict[bool, Hump | None]:
        return {bell: self.q.hump(bell) for bell in (True, False)}

    def offer(self, upper: bool, side: int, bell: bool) -> float | None:
        """The demand of a place on the LEFT, or the supply of one on the RIGHT."""
        u, hump = self.states[upper], self.humps[bell]
        if not hump or not hump.lo - 1e-9 * abs(u) <= u <= hump.hi + 1e-9 * abs(u):
            return None
        return self.q.at(min(u, hump.theta) if bell == (side == LEFT) else max(u, hump.theta))

    def carry(self, upper: bool, side: int, level: float, bell: bool | None = None) -> bool:
        """Move a bound out until it is safe beside the flux `level`. False if it cannot be."""
        hump = None if bell is None else self.humps[bell]
        limit = (hump.lo, hump.hi)[upper] if hump else self.q.u[-1 if upper else 0]
        start = self.states[upper]
        limit = max(limit, start) if upper else min(limit, start)
        state = self.q.reach(start, limit, level, side if upper else -side)
        last = limit if hump and limit in self.q.stops else start
        self.states[upper] = last if state is None else state
        return state is not None

    def bear(self, upper: bool, load: Load) -> bool:
        """Add the trace that a load makes. False if it has none."""
        side = LEFT if load.end else RIGHT
        if load.forced:
            return self.carry(upper, side, load.level)
        level = side * min(side * load.level, _NEARLY * self.q.asymptote(side))
        bell = (level or self.q.at(self.states[1])) >= 0
        bell = bell if self.humps[bell] else not bell
        if (offer := self.offer(upper, side, bell)) is None:
            self.carry(upper, side, level)
            return True
        return self.carry(upper, side, (min if bell else max)(offer, level), bell)

    def dams(self, load: Load) -> bool:
        """Whether a flow against the load, which that end lets no further, can pile up here."""
        side, trial = LEFT if load.end else RIGHT, Place(self.q, self.states.copy())
        against = [
            upper for upper in (False, True) if load.level * self.q.at(self.states[upper]) < 0
        ]
        return not all(trial.carry(upper, side, 0.0) for upper in against)


@dataclass(eq=False)
class Link:
    """Two places side by side, and how their fluxes meet."""

    left: Place
    right: Place
    joint: Joint
    bell: bool | None

    def spread(self, upper: bool) -> bool:
        """Add the traces of one Riemann problem. False if it has none."""
        done = True
        if self.joint.caps and self.bell is not None:  # so that A and B are among the states
            for place in (self.left, self.right):
                if (hump := place.humps[self.bell]) and hump.theta in place.q.turns:
                    place.states[upper] = (max if upper else min)(place.states[upper], hump.theta)
        for gain in self.joint.gains:
            for level in self._levels(upper, gain):
                done &= level is not None and self.left.carry(upper, LEFT, level, self.bell)
                done &= level is not None and self.right.carry(
                    upper, RIGHT, level + gain, self.bell
                )
        return done

    def _levels(self, upper: bool, gain: float) -> list[float | None]:
        if self.bell is None:
            return [self._viscous(self.left.states[upper], self.right.states[upper], gain)]
        demand = self.left.offer(upper, LEFT, self.bell)
        supply = self.right.offer(upper, RIGHT, self.bell)
        if demand is None or supply is None:
            return [None]
        tighter = min if self.bell else max
        return [tighter(demand, supply - gain, cap - gain) for cap in self.joint.caps or [supply]]

    def _viscous(self, a: float, b: float, gain: float) -> float | None:
        """G_g(a, c), at the c that makes it G_f(c, b) less the gain."""
        g, f = self.left.q, self.right.q
        c = np.union1d(np.append(g.u, f.u), [a, b])
        sent, taken = g.godunov(a, c, 1), f.godunov(b, c, -1) - gain
        excess = sent - taken
        close = np.abs(excess) <= NOISE * np.maximum(np.abs(sent), np.abs(taken))
        if close.any():
            return float(sent[close][np.argmin(np.abs(c[close] - a))])
        if excess[0] < 0 or excess[-1] > 0:
            return None
        after = int(np.argmax(excess < 0))
        root = bisect(
            lambda at: g.godunov(a, at, 1) > f.godunov(b, at, -1) - gain, c[after - 1], c[after]
        )[1]
        if taken[after] == taken[after - 1]:  # a side that is constant gives the level exactly
            return float(taken[after])
        return float(g.godunov(a, root, 1)[0])

    def is_doubtful(self, sign: float) -> bool:
        """Whether the states found show that the optimal connection means nothing after all.
        `sign` is that of all the data, if a flux has several extrema, and else 0."""
        if self.bell is None or self.joint.caps:
            return False
        states = [*self.left.states, *self.right.states]
        for own, other in ((self.left, self.right), (self.right, self.left)):
            hump = own.humps[self.bell]
            assert hump
            if hides_a_hump(own.q, hump, other.q, min(states), max(states)):
                return True
            # A flux that never turns has no capacity, and would be drained past 0.
            if not hump.turns and min(sign * u for u in own.states) < 0:
                return True
        return False
