"""Classifies the fluxes g and f at an interface as both bells (one maximum), both of convex type
(one minimum), or neither.

The type is read from each formula on the widest interval around the data on which it has at most
one extremum, of that type. In this file, that interval is its *hump*, whether or not F is 0 at its
ends. It does not depend on the range of the solution, so u²/2 is of convex type on [0, 1] too. What
a formula does beyond a jam state, as u(1 - u)² does beyond 1, is ignored.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.flux.outline import Outline
from dflux.flux.roots import NOISE
from dflux.schemes.flux import Orientation


class Hump(NamedTuple):
    """An interval [lo, hi] on which a flux has one extremum, at `theta`. If `turns` is false, the
    flux is monotone as far as it was sampled, and `theta` is merely the outermost sample."""

    lo: float
    theta: float
    hi: float
    turns: bool


def hump_of(q: Outline, orientation: Orientation, empty: Callable[[], float]) -> Hump | None:
    """The states around the data on which the flux has this orientation. None if its formula is
    of the other type, or has several such humps side by side. `empty` finds the empty state."""
    is_own = q.maxima == orientation.sign
    own_turns, other_turns = q.turns[is_own], q.turns[~is_own]
    ends = np.concatenate([q.u[:1], other_turns, q.u[-1:]])
    holds_data = (ends[:-1] <= q.lo + q.gap) & (q.hi - q.gap <= ends[1:])
    found = []
    for lo, hi in zip(ends[:-1][holds_data].tolist(), ends[1:][holds_data].tolist()):
        inside = (lo <= q.u) & (q.u <= hi)
        u, heights = q.u[inside], orientation.sign * q.values[inside]
        is_highest = heights >= heights.max() - NOISE * abs(heights.max())
        summits = u[is_highest & q.is_stop[inside]]
        theta = float(summits[0] if summits.size else u[np.argmax(heights)])
        if not other_turns.size or (summits.size and not _has_twin(q, theta, own_turns)):
            found.append(Hump(lo, theta, hi, bool(summits.size)))
    if len(found) < 2:
        return found[0] if found else None
    # Data that sit on a turning point border two humps. If they lie above the empty state, they are
    # taken for a jam, as 1 is for u(1 - u)², and so belong to the hump of smaller u.
    return found[0] if q.lo > empty() + q.gap else found[-1]


def _has_twin(q: Outline, theta: float, turns: Array) -> bool:
    """Whether `turns` has an extremum other than `theta`, with the same sign of u as the data, such
    that F does not change sign between the two. Both extrema are then taken to be physical, as in a
    settling tank, so the flux is no bell. One across u = 0 or past a sign change is an artefact of
    the formula."""
    on_side_of_data = turns * (q.lo + q.hi or theta) > 0
    for other in turns[(turns != theta) & on_side_of_data]:
        between = q.values[(min(other, theta) <= q.u) & (q.u <= max(other, theta))]
        if min(between.max(), -between.min()) <= NOISE * np.abs(between).max():
            return True
    return False


Humps = dict[Orientation, Hump | None]


def joint_orientation(
    g: Outline,
    f: Outline,
    g_humps: Humps,
    f_humps: Humps,
    capped: bool,
    sign_of_flow: Callable[[], int],
) -> Orientation | None:
    """The type that g and f have in common, or None if they have none, so that the optimal
    connection is not defined. At least one of them must have an extremum, unless the interface is
    `capped` by a given flux. If both types fit, the one with more true extrema is chosen.
    `sign_of_flow` finds the sign of F on the physical states, or 0 if there is none."""
    extrema: dict[Orientation, int] = {}
    for orientation in Orientation:
        left, right = g_humps[orientation], f_humps[orientation]
        if left and right and (capped or left.turns or right.turns):
            extrema[orientation] = _has_extremum(g, left, f) + _has_extremum(f, right, g)
    if len(extrema) == 2 and extrema[Orientation.BELL] == extrema[Orientation.CONVEX]:
        # The reflection x -> -x turns F into -F, and a bell into convex type. To respect that
        # symmetry, a tie is broken by the sign of the flux.
        flow = sum(q.at(u) for q in (g, f) for u in (q.lo, q.hi))
        heights = _extreme_values(g, g_humps) + _extreme_values(f, f_humps)
        if abs(flow) <= NOISE * max(map(abs, heights), default=0.0):
            # The data lie on a zero of F, and an odd flux has a hump on either side of that.
            flow = sign_of_flow()
        if not (flow or capped):
            flow = sum(heights)
        return Orientation.BELL if flow >= 0 else Orientation.CONVEX
    return max(extrema, key=extrema.__getitem__, default=None)


def _extreme_values(q: Outline, humps: Humps) -> list[float]:
    return [q.at(hump.theta) for hump in humps.values() if hump and hump.turns]


def _has_extremum(q: Outline, hump: Hump, other: Outline) -> bool:
    """Whether the hump has an extremum that is not merely an end of the physical states."""
    return hump.turns and not _ends_physical_states(q, hump.theta, other)


def _ends_physical_states(q: Outline, u: float, other: Outline) -> bool:
    """Whether the physical states are likely to end at the turning point `u`. That is so if q(u) =
    0, as at a jam, or if the `other` flux turns, levels off or ends at the same value, as two
    fractional flows do at 1."""
    shared_values = np.append(other.row.value(other.stops), 0.0)
    nearest_stops = q.stops[np.argsort(np.abs(q.stops - u))[:3]]
    size = np.abs(q.row.value(nearest_stops)).max(initial=0.0)
    return bool((np.abs(shared_values - q.at(u)) <= NOISE * size).any())


def turns_again(q: Outline, hump: Hump, other: Outline, lo: float, hi: float) -> bool:
    """Whether the flux has a further turning point among the states [lo, hi] that meet at the
    interface, and not merely where its own physical states end."""
    return any(
        lo < u < hi and u in q.turns and not _ends_physical_states(q, u, other)
        for u in (hump.lo, hump.hi)
    )
