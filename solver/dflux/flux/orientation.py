"""Whether two fluxes meet as bells, as fluxes of convex type, or as neither."""

from __future__ import annotations

import numpy as np

from dflux.flux.outline import Hump, Outline
from dflux.flux.roots import NOISE


def orientation(g: Outline, f: Outline, capped: bool) -> bool | None:
    """True for bells and False for convex type, by the formulas and not by any range. None if
    the optimal connection means nothing. If `capped`, a level stands in for a turning point."""
    weights = {}
    for bell in (True, False):
        left, right = g.hump(bell), f.hump(bell)
        if left and right and (capped or left.turns or right.turns):
            weights[bell] = _weight(g, left, f) + _weight(f, right, g)
    if len(set(weights.values())) < 2 <= len(weights):
        # A mirror turns one type into the other, so the sign of the flow must decide.
        flow = sum(q.at(u) for q in (g, f) for u in (q.lo, q.hi))
        return flow >= 0 if flow or capped else _flow_nearby(g, f) >= 0
    return max(weights, key=weights.__getitem__, default=None)


def _flow_nearby(*outlines: Outline) -> float:
    humps = [(q, hump) for q in outlines for bell in (True, False) if (hump := q.hump(bell))]
    return sum(q.at(hump.theta) for q, hump in humps if hump.turns)


def _weight(q: Outline, hump: Hump, other: Outline) -> int:
    return int(hump.turns and not _is_natural_end(q, hump.theta, other))


def _is_natural_end(q: Outline, u: float, other: Outline) -> bool:
    """Whether the physical states are likely to end at the turning point `u`: the flux vanishes
    there, as at a jam, or both fluxes stop at that value, as fractional flows do at 1."""
    shared = np.append(other.row.value(other.stops), 0.0)
    size = np.abs(q.row.value(q.stops[np.argsort(np.abs(q.stops - u))[:3]])).max(initial=0.0)
    return bool((np.abs(shared - q.at(u)) <= NOISE * size).any())


def hides_a_hump(q: Outline, hump: Hump, other: Outline, lo: float, hi: float) -> bool:
    """Whether the flux turns again among the states [lo, hi] that meet at the interface, and
    not merely where its own physical states end."""
    return any(
        lo < u < hi and u in q.turns and not _is_natural_end(q, u, other)
        for u in (hump.lo, hump.hi)
    )
