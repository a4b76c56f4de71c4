"""A boundary value s(t), with bounds a(t) and b(t) on the flux that it drives.

At the left end the flux is Godunov's G(s, u) plus the diffusive flux from s, clipped to [a, b].
That models an outlet where water may leave but not enter, rain that ponds, or a soil that dries.
The bound on the inflow is the flow on offer, and the part that does not enter is turned away.

While a bound is active, the solution need not come near s. So s does not count as data when the
range of the solution is estimated, and G is computed from the formula of F, beyond that range too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from dflux.config.tables.grid import BoundedStateTable
from dflux.couplings.coupling import Boundary, Exchange, Imposed, PortFlux, Store
from dflux.couplings.physical_limits import PhysicalLimits
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import StretchEnds
from dflux.errors import fault
from dflux.formula.tree import Node
from dflux.ranges.forcing import ImposedFlux, ImposedState
from dflux.sides import Direction


@dataclass(frozen=True, eq=False)
class BoundedState(Boundary):
    table: BoundedStateTable

    sets_flow = True
    needs_face = True

    def exchange(self, around: Surroundings) -> Exchange:
        (port,) = around.ports
        state = around.now(self.table.state)
        least = -math.inf if self.table.min_flux is None else around.now(self.table.min_flux)
        greatest = math.inf if self.table.max_flux is None else around.now(self.table.max_flux)
        flux = PortFlux(port.godunov_to(state), self.in_order(port.mean, state), (least, greatest))
        if self.store is Store.UNPHYSICAL:
            return Exchange((flux,), storing=self.physical_limits(around.ends).are_passed(around))
        if self.store is None:
            return Exchange((flux,))
        offered = port.side.inwards.sign * port.side.pick(greatest, least)
        return Exchange((flux,), offered, storing=offered >= 0)

    def _flows_allowed(self, direction: Direction) -> tuple[float, ...]:
        """The extremes in time of the largest flow allowed in this direction, counted positive
        that way. A negative value forces a flow the other way."""
        bound = self.table.max_flux if direction is Direction.RIGHT else self.table.min_flux
        if bound is None:
            return (math.inf,)
        return tuple(direction.sign * value for value in self.extremes(bound))

    @property
    def store(self) -> Store | None:
        entering = self._flows_allowed(self.port.side.inwards)
        if 0 < max(entering) < math.inf:
            return Store.TURNED_AWAY
        return Store.UNPHYSICAL if min(entering) < 0 else None

    def physical_limits(self, ends: StretchEnds) -> PhysicalLimits:
        withdraws = min(self._flows_allowed(self.port.side.inwards)) < 0
        return PhysicalLimits.of(
            ends, self.ports, self.typical_state(ends), withdraws=withdraws, feeds=False
        )

    @property
    def signals(self) -> dict[str, Node]:
        given = {word: getattr(self.table, word) for word in ("state", "min_flux", "max_flux")}
        return {f"{self.key}.{word}": tree for word, tree in given.items() if tree is not None}

    @property
    def named_state(self) -> Node:
        return self.table.state

    @property
    def held_states(self) -> tuple[float, ...]:
        return ()

    def check(self, ends: StretchEnds) -> None:
        super().check(ends)
        least, greatest = self.table.min_flux, self.table.max_flux
        if least is not None and greatest is not None:
            size = max(map(abs, self.extremes(least) + self.extremes(greatest)))
            if (excess := max(self.extremes(least - greatest))) > 1e-12 * size:
                raise fault(
                    f"{self.key}.min_flux",
                    f"it exceeds max_flux by up to {excess:.6g}; keep it at or below max_flux "
                    "(both have the sign of F)",
                )
        for state in self.named_states:
            if not ends.has_flux_at(self.port, state):
                raise fault(
                    f"{self.key}.state",
                    f"the flux is not finite at u = {state:.6g}; choose a state that it has",
                )

    def is_unforeseeable(self, ends: StretchEnds) -> bool:
        return True

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        """For each extreme of the bounds, of s and of the data: s itself if no bound can become
        active, and otherwise the clipped flux."""
        stretch, side = self.port
        outline = ends.outline(self.port)
        allowed = product(*map(self._flows_allowed, (Direction.LEFT, Direction.RIGHT)))
        for (leftwards, rightwards), state, u in product(
            allowed, self.named_states, ends.extents[stretch]
        ):
            driven = float(outline.godunov(state, np.array([u]), side.opposite)[0])
            flux = min(max(driven, -leftwards), rightwards)
            # Diffusion runs from the higher state to the lower. Its flux grows without limit as
            # the grid is refined, so it can reach any finite bound in that direction.
            downhill = side.inwards if state > u else side.outwards
            downhill_bound = leftwards if downhill is Direction.LEFT else rightwards
            if flux == driven and not (math.isfinite(downhill_bound) and ends.diffuses(self.port)):
                yield ImposedState(stretch, side, state, certain=False)
            else:
                yield ImposedFlux(stretch, side, flux, forced=False)
