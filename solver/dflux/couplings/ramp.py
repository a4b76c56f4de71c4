"""What on-ramps and off-ramps share: the demand of the road before them and the supply of the
road after them decide what passes, whichever way the road runs.

`equation.diffusion` does not act across a ramp. `[viscosity]` does, if it is the only diffusion,
since it is defined as ε u_xx on the whole domain. That changes how the flow is split, and the run
warns of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from dflux.couplings.coupling import Exchange, Imposed, PortFlux
from dflux.couplings.interface import InterfaceCoupling
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import StretchEnds
from dflux.formula.tree import Term, minimum
from dflux.ranges.forcing import ImposedFlux
from dflux.sides import Direction


@dataclass(frozen=True, eq=False)
class RampCoupling(InterfaceCoupling):
    sets_flow = True
    needs_face = True

    def flows(self, around: Surroundings, demand: Term, supply: Term) -> tuple[Term, Term]:
        """The flow on the road just upstream of the ramp and just downstream of it, both counted
        positive in the direction of travel."""
        raise NotImplementedError

    def offered(self, around: Surroundings) -> Term:
        """The flow that comes to the ramp from outside."""
        return 0.0

    def exchange(self, around: Surroundings) -> Exchange:
        left, right = around.ports
        direction = around.ends.road_direction(self.ports)
        before, after = (left, right) if direction is Direction.RIGHT else (right, left)
        supply = after.supply()
        if (cap := self._cap(around)) is not None:
            supply = minimum(supply, direction.sign * cap)
        arrives, goes_on = self.flows(around, before.demand(), supply)
        states = (left.mean, right.mean) if self.diffuses_across(around.ends) else None
        if direction is Direction.RIGHT:
            fluxes = PortFlux(arrives, states), PortFlux(goes_on, states)
        else:
            fluxes = PortFlux(-goes_on, states), PortFlux(-arrives, states)
        return Exchange(fluxes, self.offered(around))

    def _cap(self, around: Surroundings) -> Term | None:
        """The connection's flux g(A), f(B) or F̄, if the config gives one. It bounds the flow
        downstream of the ramp. It is not limited to the capacity of the road upstream, since a
        merge may pass on more than that."""
        for port, state in zip(around.ports, (self.connection.A, self.connection.B)):
            if state is not None:
                return port.flux_at(around.constant(state))
        return None if self.connection.flux is None else around.now(self.connection.flux)

    def diffuses_across(self, ends: StretchEnds) -> bool:
        return ends.only_viscosity

    def is_unforeseeable(self, ends: StretchEnds) -> bool:
        """The states that a ramp makes are not known before the run, which must watch for them."""
        return True

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        """A ramp can bring the road before it to a halt, and empty the one after it."""
        yield from super().imposed(ends)
        for port in self.ports:
            if ends.physical_states(port).is_hump:
                yield ImposedFlux(*port, 0.0, forced=False)

    def check(self, ends: StretchEnds) -> None:
        super().check(ends)
        ends.road_direction(self.ports)  # This raises ConfigError if the flow reverses in time.

    def notes(self, ends: StretchEnds) -> list[str]:
        notes = ends.guesses(self.ports)
        direction = ends.road_direction(self.ports)
        lobes_by_port = [ends.physical_states(port).physical for port in self.ports]
        has_counterflow_or_zero = any(
            len(lobes) > 1 or (lobes and lobes[0].direction is not direction)
            for lobes in lobes_by_port
        )
        if has_counterflow_or_zero:
            notes.append(
                f"F changes sign or vanishes among the states at {self.key}. A ramp needs a road "
                f"that runs one way, and this one is taken to run {direction.value}. Nothing "
                "passes the ramp the other way, so u may pile up beside it."
            )
        if self.diffuses_across(ends):
            notes.append(
                "[viscosity] acts across on-ramps and off-ramps too, so the flows there are not "
                "those that `share` or `priority` asks for. To keep those, give epsilon as "
                "equation.diffusion in its place."
            )
        return notes
