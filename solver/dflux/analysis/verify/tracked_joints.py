"""In front tracking, the traces must at all times carry the flux of their own Riemann problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dflux.analysis.verify.coupling import at_times
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.flows import Junction, Side
from dflux.analysis.verify.sampled import Sampled
from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.formula.tree import ZERO, Node
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.tracker import Tracker


def traces(end: End, t: Array) -> Array:
    times, states = np.array(end.history).reshape(-1, 2).T
    return np.asarray(states[np.searchsorted(times, t, "right") - 1])


class _History:
    """The whiles in which some traces and signals stay as they are: their middles `t`, their
    `lengths`, and for each end its `states` and their `fluxes`."""

    def __init__(
        self, definition: Definition, ends: Sequence[End], signals: Sequence[object]
    ) -> None:
        end = definition.settings.time.end
        changes = [np.linspace(0, end, 258), *(np.array(each.history[::2]) for each in ends)]
        changes += [Profile.in_time(s, end).breaks for s in signals if isinstance(s, Node)]
        times = np.unique(np.concatenate(changes))
        lasting = np.diff(times) > 1e-12 * end
        self.t, self.lengths = 0.5 * (times[1:] + times[:-1])[lasting], np.diff(times)[lasting]
        self.states = [traces(each, self.t) for each in ends]
        self.own = [definition.own(each.stretch, each.x) for each in ends]
        self.fluxes = np.array([q.value(u) for q, u in zip(self.own, self.states)])
        self.scale, self.noise = definition.scale, 1e-9 * definition.scale * end

    def miss(self, wanted: Callable[[float], Array], joining: Array | float = 0.0) -> float:
        """`wanted` gives the fluxes for a backlog. A queue grows at the rate `joining`, and one
        that is all but empty may count as either."""
        waiting = np.cumsum(joining * self.lengths) - joining * self.lengths / 2
        empty, full = (
            np.abs(self.fluxes - wanted(backlog * self.scale)).max(axis=0) for backlog in (0, 1e6)
        )
        doubtful = np.where(waiting > -self.noise, np.minimum(empty, full), empty)
        return float(np.where(waiting > self.noise, full, doubtful).max()) / self.scale


def at_joints(tracker: Tracker, definition: Definition) -> dict[str, float]:
    stretches, periodic = tracker.stretches, definition.problem.periodic
    found = {}
    pairs = [*zip(stretches, [*stretches[1:], *stretches[:periodic]])]
    if pairs:
        found["connection"] = np.max([_between(definition, a[1], b[0]) for a, b in pairs])
    if not periodic:
        found["boundary"] = np.max([_at_end(definition, e, stretches[e][e]) for e in (0, -1)])
    return found


def _at_end(definition: Definition, at: int, end: End) -> float:
    side = Side(definition, at)
    seen = _History(definition, [end], [side.signal])
    joining = 0.0 * seen.t
    if side.queue:
        joining = side.offered(seen.t) - np.maximum(side.inwards * seen.fluxes[0], 0.0)
    (q,), (u,) = seen.own, seen.states
    return seen.miss(lambda backlog: side.flux(q, u, seen.t, backlog, Sampled.godunov), joining)


def _between(definition: Definition, left: End, right: End) -> float:
    stretch = left.stretch
    ramp, forced = definition.ramp(stretch), definition.forced(stretch)
    signals = [definition.table(stretch).flux, *(vars(ramp).values() if ramp else ())]
    seen = _History(definition, [left, right], signals)
    (a, b), t = seen.states, seen.t
    if ramp and forced is None:
        junction = Junction(definition, stretch, ramp)
        joining = at_times(junction.signal, t) - (seen.fluxes[1] - seen.fluxes[0])
        return seen.miss(lambda backlog: junction.fluxes(a, b, t, backlog), joining)
    feeds, wanted = at_times(ZERO if forced is None else forced, t), np.empty(len(t))
    for feed in np.unique(feeds):
        then = feeds == feed
        steady = definition
        if forced is not None:
            steady = Definition(definition.problem, float(t[then][0]), definition.nodes)
        wanted[then] = steady.coupling(stretch).flux(a[then], b[then], t[then])
    return seen.miss(lambda _: np.array([wanted - feeds, wanted]))
