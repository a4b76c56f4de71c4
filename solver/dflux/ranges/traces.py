"""The states that can occur in each stretch: its data, and the traces that its ends can make.

A stretch is the part of the domain between two neighbouring interfaces or boundaries. By the
comparison principle, the Riemann problem between the highest states of two stretches makes the
highest traces at their interface, and likewise the lowest. Those traces join the states, and this
is repeated until none is new. A flux that varies in x is treated as piecewise constant in x, with
about a dozen pieces.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from dflux.flux.outline import Outline
from dflux.flux.profile import Profile
from dflux.flux.stretch import Stretch
from dflux.ranges.forcing import Forcing, ImposedFlux, InterfaceForcing
from dflux.ranges.local_states import FluxJump, LocalStates
from dflux.ranges.range import Bound, Span
from dflux.schemes.flux import Orientation

_POSITIONS = 12  # About this many positions represent a flux that varies in x.
_SWEEPS = 12  # The sweeps need a limit, since in a periodic domain each may add a little for ever.


@dataclass(frozen=True)
class Traces:
    """What the formulas and the data say of a solution. An orientation is the type that two fluxes
    have in common: bell or convex. It is None if the optimal connection is not defined between
    them, or is not the one in use.

    spans: for each stretch, its least and greatest state.
    orientations: for each interface, that of its two fluxes.
    inner_orientations: for each stretch, that of the fluxes at all its neighbouring positions.
    pile_ups: the positions at which no state can carry off what may arrive.
    """

    spans: list[Span]
    orientations: list[Orientation | None]
    inner_orientations: list[Orientation | None]
    pile_ups: list[float]

    @classmethod
    def combined(cls, moments: Sequence[Traces]) -> Traces:
        """Merges the results for several frozen times. It takes the hull of the spans and all the
        pile-ups. An orientation is that of the first time, or None if it is None at any."""

        def first_if_all(orientations: Sequence[Orientation | None]) -> Orientation | None:
            return None if None in orientations else orientations[0]

        spans = np.array([each.spans for each in moments])
        return cls(
            list(zip(spans[..., 0].min(axis=0).tolist(), spans[..., 1].max(axis=0).tolist())),
            [*map(first_if_all, zip(*(each.orientations for each in moments)))],
            [*map(first_if_all, zip(*(each.inner_orientations for each in moments)))],
            sorted({at for each in moments for at in each.pile_ups}),
        )


class TraceSearch:
    """Finds the traces of fluxes that do not vary in time. `scale` is the size of the largest
    state in the data."""

    def __init__(
        self, stretches: Sequence[Stretch], initial: Profile, forcing: Forcing, scale: float
    ) -> None:
        self._stretches, self._forcing = stretches, forcing
        self._locals = [
            self._local_states(index, initial, scale) for index in range(len(stretches))
        ]
        self._join_neighbours()

    def _join_neighbours(self) -> None:
        """Puts a jump of the flux between each position and the next."""
        stretches, forcing = self._stretches, self._forcing
        # A jump of F within a stretch has the vanishing-viscosity flux if the problem is `mixing`:
        # if it has a viscosity, or the cells of a staggered scheme lie across such jumps.
        viscous = [forcing.mixing and stretch.jumps for stretch in stretches]
        self._inner_jumps = [
            [
                FluxJump(left, right, InterfaceForcing(index, viscous[index]))
                for left, right in pairwise(self._locals[index])
            ]
            for index in range(len(stretches))
        ]
        # An interface is `separate` if the states on its two sides are unrelated, as where a
        # pressure is continuous between two soils. It passes on no traces.
        self._interfaces = {
            each.stretch: FluxJump(
                self._locals[each.stretch][-1],
                self._locals[(each.stretch + 1) % len(stretches)][0],
                each,
            )
            for each in forcing.interfaces
            if not each.separate
        }
        self._jumps: list[FluxJump] = []  # all of them, from left to right
        for index, inner in enumerate(self._inner_jumps):
            self._jumps += inner
            if index in self._interfaces:
                self._jumps.append(self._interfaces[index])

    def _local_states(self, index: int, initial: Profile, scale: float) -> list[LocalStates]:
        """A few positions that stand for a stretch, from left to right, each with its data."""
        stretch = self._stretches[index]
        if stretch.uniform:
            samples = stretch.survey
            data = [list(Profile(initial.tree, stretch.lo, stretch.hi).extent)]
        else:
            samples = stretch.rows(np.union1d(stretch.samples(initial.tree), stretch.ends))
            u = initial(samples.x)
            fluxes = samples.value(u)
            extremes = np.array([u.argmin(), u.argmax(), fluxes.argmin(), fluxes.argmax()])
            rows = np.union1d(samples.representatives(_POSITIONS), [0, len(u) - 1, *extremes])
            samples, data = samples.take(rows), u[rows, None].tolist()
        for imposed in self._forcing.states:
            if imposed.stretch == index:
                data[imposed.side.index].append(imposed.state)
        empty = partial(self._forcing.empty_state, index)
        sign = partial(self._forcing.sign_of_flow, index)
        return [
            LocalStates(Outline(samples.row(row), min(states), max(states), scale), empty, sign)
            for row, states in enumerate(data)
        ]

    def run(self) -> Traces:
        """Finds the traces. If a connection would use the formula of a fractional flow beyond
        its residual states, they are found again with the formula cut off there."""
        traces = self._search()
        if any(jump.misreads_rock for jump in self._jumps):
            self._locals = [[each.within_residual_states() for each in own] for own in self._locals]
            self._join_neighbours()
            return self._search()
        return traces

    def _search(self) -> Traces:
        """Wherever the traces show that the optimal connection does not apply, vanishing viscosity
        replaces it and the search starts again."""
        sign_to_keep = self._sign_to_keep()
        while True:
            traceless, pile_ups = self._spread()
            meaningless = [
                jump
                for jump in self._jumps
                if jump.is_optimal and (jump in traceless or jump.leaves_its_humps(sign_to_keep))
            ]
            if not meaningless:
                break
            for jump in meaningless:
                jump.orientation = None
        for index, jump in self._interfaces.items():
            if jump in traceless:
                pile_ups.append(self._stretches[index].hi)
        for stretch, jumps in zip(self._stretches, self._inner_jumps):
            for jump in traceless.intersection(jumps):
                pile_ups += _undeclared_jumps_within(stretch, jump)
        return Traces(
            [_span(own) for own in self._locals],
            [
                None if each.separate else self._interfaces[each.stretch].orientation
                for each in self._forcing.interfaces
            ],
            [_shared_orientation(jumps) for jumps in self._inner_jumps],
            sorted(pile_ups),
        )

    def _sign_to_keep(self) -> int:
        """1 or -1 if all the data have that sign and some flux turns more than once on that side
        of 0; otherwise 0. Such a flux is taken for that of a settling tank, where the optimal
        connection must not apply if it would make a concentration negative. It would do so beside
        the linear flux of the overflow zone, which carries any flow if u may have either sign."""
        outlines = [local.q for own in self._locals for local in own]
        for sign in (1, -1):
            data_have_it = all(min(sign * q.lo, sign * q.hi) >= 0 for q in outlines)
            if data_have_it and any(np.count_nonzero(sign * q.turns > 0) > 1 for q in outlines):
                return sign
        return 0

    def _spread(self) -> tuple[set[FluxJump], list[float]]:
        """Starting from the data, add traces until none is new. Returns the jumps whose Riemann
        problems had no traces, and the positions of the boundaries at which mass piles up."""
        all_locals = [local for own in self._locals for local in own]
        for local in all_locals:
            local.reset()
        traceless: set[FluxJump] = set()
        blocked: set[ImposedFlux] = set()
        for sweep in range(_SWEEPS):
            before = [[*local.states.values()] for local in all_locals]
            # The sweeps alternate in direction, so that states spread quickly both ways.
            jumps = self._jumps[::-1] if sweep % 2 else self._jumps
            for bound in Bound:
                for imposed in self._forcing.fluxes:
                    if not self._beside(imposed).add_boundary_trace(bound, imposed):
                        blocked.add(imposed)
                for jump in jumps:
                    if not jump.add_traces(bound):
                        traceless.add(jump)
            after = [[*local.states.values()] for local in all_locals]
            if np.allclose(before, after, rtol=1e-12, atol=0):
                break
        for imposed in self._forcing.fluxes:
            if self._never_reverses(imposed) and self._beside(imposed).piles_up_against(imposed):
                blocked.add(imposed)
        return traceless, [*{self._position(imposed) for imposed in blocked}]

    def _beside(self, imposed: ImposedFlux) -> LocalStates:
        return self._locals[imposed.stretch][imposed.side.index]

    def _position(self, imposed: ImposedFlux) -> float:
        stretch = self._stretches[imposed.stretch]
        return imposed.side.pick(stretch.lo, stretch.hi)

    def _never_reverses(self, imposed: ImposedFlux) -> bool:
        """Whether all the fluxes that are imposed at this end have one sign."""
        fluxes = [
            other.flux
            for other in self._forcing.fluxes
            if other.stretch == imposed.stretch and other.side is imposed.side
        ]
        return min(fluxes) * max(fluxes) >= 0


def _undeclared_jumps_within(stretch: Stretch, jump: FluxJump) -> list[float]:
    """The first place between the two positions of `jump` at which F jumps, if there is one."""
    left, right = (float(local.q.row.x[0]) for local in (jump.left, jump.right))
    places = [x for each in stretch.coefficients for x in each.jumps().tolist()]
    return sorted(x for x in places if left < x <= right)[:1]


def _span(positions: Sequence[LocalStates]) -> Span:
    states = [u for local in positions for u in local.states.values()]
    return min(states), max(states)


def _shared_orientation(jumps: Sequence[FluxJump]) -> Orientation | None:
    orientations = {jump.orientation for jump in jumps}
    return orientations.pop() if len(orientations) == 1 else None
