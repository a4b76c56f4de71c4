"""The states that can occur in each stretch: its data, and the traces that its ends can make.

Solutions keep their order. So the Riemann problem between the highest states of two stretches
makes the highest traces there, and likewise the lowest. Those join the states, until none is new.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dflux.flux.forcing import Forcing, Joint
from dflux.flux.link import Link, Place
from dflux.flux.orientation import orientation
from dflux.flux.outline import Outline
from dflux.flux.profile import Profile
from dflux.flux.stretch import Stretch

_ROWS = 12  # stand for a flux that varies in x
_SWEEPS = 12  # around a ring, each may add a little without end


@dataclass(frozen=True)
class Traces:
    """spans: for each stretch, its least and greatest state.
    joints: for each `Joint` by its stretch, whether its fluxes meet as bells or as convex type;
        None for vanishing viscosity. within: the same for the faces inside each stretch.
    unbounded: the positions at which no state can carry off what may arrive.
    """

    spans: list[tuple[float, float]]
    joints: dict[int, bool | None]
    within: list[bool | None]
    unbounded: list[float]

    @classmethod
    def over(cls, moments: Sequence[Traces]) -> Traces:
        """What holds for all of some moments."""

        def agreed(kinds: Sequence[bool | None]) -> bool | None:
            return None if None in kinds else kinds[0]

        spans = np.array([each.spans for each in moments])
        return cls(
            list(zip(spans[..., 0].min(axis=0).tolist(), spans[..., 1].max(axis=0).tolist())),
            {
                index: agreed([each.joints[index] for each in moments])
                for index in moments[0].joints
            },
            [agreed(kinds) for kinds in zip(*(each.within for each in moments))],
            sorted({at for each in moments for at in each.unbounded}),
        )


def find_traces(
    stretches: Sequence[Stretch], initial: Profile, forcing: Forcing, scale: float
) -> Traces:
    """`scale` is the size of the largest state in the data."""
    chains = [
        _places(stretch, initial, {(h.end, h.state) for h in forcing.held if h.stretch == i}, scale)
        for i, stretch in enumerate(stretches)
    ]
    inner = [
        [_link(*pair, Joint(index, forcing.mixing and stretch.jumps)) for pair in pairwise(chain)]
        for index, (stretch, chain) in enumerate(zip(stretches, chains))
    ]
    outer = {
        each.stretch: _link(
            chains[each.stretch][-1], chains[each.stretch + 1 - len(chains)][0], each
        )
        for each in forcing.joints
    }
    links = [
        link
        for index, own in enumerate(inner)
        for link in [*own, *([outer[index]] if index in outer else [])]
    ]
    sign = _sign_to_keep([place.q for chain in chains for place in chain])
    while True:
        stuck, unbounded = _close(chains, links, forcing)
        doubtful = [
            link
            for link in links
            if link.is_doubtful(sign)
            or (link in stuck and link.bell is not None and not link.joint.caps)
        ]
        if not doubtful:
            break
        for link in doubtful:
            link.bell = None
    unbounded += [stretches[i].hi for i, link in outer.items() if link in stuck]
    kinds = [{link.bell for link in own} for own in inner]
    return Traces(
        [(min(p.states[0] for p in chain), max(p.states[1] for p in chain)) for chain in chains],
        {index: link.bell for index, link in outer.items()},
        [kind.pop() if len(kind) == 1 else None for kind in kinds],
        sorted(unbounded),
    )


def _places(
    stretch: Stretch, initial: Profile, held: set[tuple[int, float]], scale: float
) -> list[Place]:
    """A few rows that stand for a stretch, from left to right, each with its data."""
    if stretch.uniform:
        rows = stretch.survey
        data = [list(Profile(initial.tree, stretch.lo, stretch.hi).extent)]
    else:
        rows = stretch.rows(np.union1d(stretch.samples(initial.tree), stretch.ends))
        u = initial(rows.x)
        extremes = [pick(each) for each in (u, rows.value(u)) for pick in (np.argmin, np.argmax)]
        index = np.union1d(rows.representatives(_ROWS), [0, len(rows) - 1, *extremes])
        rows, data = rows.take(index), u[index, None].tolist()
    for end, state in held:
        data[end].append(state)
    return [
        Place(Outline(rows.take(slice(row, row + 1)), min(states), max(states), scale))
        for row, states in enumerate(data)
    ]


def _link(left: Place, right: Place, joint: Joint) -> Link:
    bell = None if joint.viscous else orientation(left.q, right.q, bool(joint.caps))
    return Link(left, right, joint, bell)


def _sign_to_keep(outlines: Sequence[Outline]) -> float:
    """The sign of the data, if they have one and some flux turns more than once on that side."""
    lo, hi = min(q.lo for q in outlines), max(q.hi for q in outlines)
    for sign in [1.0] * (lo >= 0) + [-1.0] * (hi <= 0):
        if any(np.count_nonzero(sign * q.turns > 0) > 1 for q in outlines):
            return sign
    return 0.0


def _close(
    chains: Sequence[Sequence[Place]], links: list[Link], forcing: Forcing
) -> tuple[set[Link], list[float]]:
    """Spread the states from the data. Returns the links, and the positions of the loads, at
    which a trace was wanting."""
    places = [place for chain in chains for place in chain]
    for place in places:
        place.states = [place.q.lo, place.q.hi]
    stuck: set[Link] = set()
    unbounded: set[float] = set()
    for sweep in range(_SWEEPS):
        before = [place.states.copy() for place in places]
        for upper in (False, True):
            for load in forcing.loads:
                place = chains[load.stretch][load.end]
                if not place.bear(upper, load):
                    stretch = place.q.row.stretch
                    unbounded.add(stretch.hi if load.end else stretch.lo)
            stuck |= {link for link in links[:: -1 if sweep % 2 else 1] if not link.spread(upper)}
        if np.allclose(before, [place.states for place in places], rtol=1e-12, atol=0):
            break
    for load in forcing.loads:
        levels = [each.level for each in forcing.loads if each[:2] == load[:2]]
        if min(levels) * max(levels) >= 0 and (place := chains[load.stretch][load.end]).dams(load):
            unbounded.add(place.q.row.stretch.hi if load.end else place.q.row.stretch.lo)
    return stuck, [*unbounded]
