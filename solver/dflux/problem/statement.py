"""What a case states, checked as far as it can be without knowing the shapes of its fluxes."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from dflux.config.case import Case
from dflux.config.tables.ramps import InletTable
from dflux.connections.request import Request
from dflux.couplings.coupling import Coupling
from dflux.couplings.forcing import forcing_of
from dflux.couplings.interface import InterfaceCoupling
from dflux.couplings.kinds import between_stretches
from dflux.couplings.physical_states import PhysicalStates
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.errors import Faults
from dflux.flux.profile import Profile
from dflux.flux.sampling import representative_times
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.formula.tree import Node, T, data, substitute
from dflux.problem import checks
from dflux.problem.connections import VISCOUS, assign, notes_on_ramps
from dflux.problem.continuous import with_quantity
from dflux.problem.coupling_checks import check_couplings, check_ramp_positions
from dflux.problem.equation import Equation
from dflux.problem.layout import CaseLayout
from dflux.problem.probes import check_probes
from dflux.problem.stretches import flux_formulas
from dflux.ranges.forcing import Forcing
from dflux.sides import Side


@dataclass(frozen=True, eq=False)
class Statement(CaseLayout):
    """A layout with its fluxes, terms and couplings. Raises ConfigError if they make no sense.
    With `t`, the fluxes and the connections stay as they are at that time."""

    t: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.t is not None:
            return
        faults = Faults()
        settings = self.settings
        with faults.gather():
            check_ramp_positions(settings)
            checks.positions(settings, self.knots)
            checks.finite(self.case, self.initial)
            checks.finite_coefficients(self.stretches)
            if any(trees is not None for trees in vars(settings.equation).values()):
                self.equation.check(self.extents)
        is_sound = not faults.issues
        with faults.gather():
            check_probes(settings)
        with faults.gather():
            couplings = self.couplings  # which finds the faults of the connections
            if is_sound:
                check_couplings(couplings, self.stretch_ends, self.scheme)
        faults.raise_any()

    @cached_property
    def stretches(self) -> list[Stretch]:
        formulas, end = flux_formulas(self.settings), self.settings.time.end
        return [
            Stretch(self._now(tree), lo, hi, key, self._notable_states, end)
            for (key, tree), lo, hi in zip(formulas, self.knots, self.knots[1:])
        ]

    @property
    def _notable_states(self) -> list[float]:
        """Those at which a formula may have a removable singularity that matters."""
        named = [state for end in self.boundaries for state in end.named_states]
        return [0.0, *self.extent, *named, *(self.settings.flux.range or ())]

    @cached_property
    def uniform(self) -> bool:
        """Whether the flux of each stretch depends on u alone."""
        return not any(stretch.symbols for stretch in self.stretches)

    @cached_property
    def moving(self) -> bool:
        """Whether the flux varies in time."""
        return any(stretch.timed for stretch in self.stretches)

    def at(self, t: float) -> Statement:
        """The steady problem that has the fluxes of the time t."""
        return _moment(self.case, t)

    def _now(self, tree: Node) -> Node:
        """A formula, frozen at the time `t` if there is one."""
        return tree if self.t is None else substitute(tree, {T: data(self.t)})

    @cached_property
    def moments(self) -> list[float]:
        """A few times that show the fluxes, the inlets and the connections at their extremes."""
        others = [*map(self.feed, self.ramps), *(table.flux for table in self.settings.connection)]
        trees = [tree for stretch in self.stretches for tree in stretch.signal_trees]
        trees += [tree for tree in others if tree is not None and tree.names]
        end = self.settings.time.end
        signals = [Profile.in_time(tree, end) for tree in dict.fromkeys(trees)]
        times = representative_times(signals, 6) if signals else np.zeros(1)
        return times[:: 1 + len(times) // 32].tolist()

    @cached_property
    def equation(self) -> Equation:
        return Equation(self.settings, self.knots, self._notable_states)

    @property
    def diffusive(self) -> bool:
        return self.epsilon > 0 or bool(self.equation.diffusion)

    def feed(self, stretch: int) -> Node | None:
        """The flow of the forced inlet at the right end of a stretch, if it has one."""
        ramp = self.ramps.get(stretch)
        if isinstance(ramp, InletTable) and ramp.priority is None:
            return self._now(ramp.flux)
        return None

    def diffuses_at(self, stretch: int, side: Side) -> bool:
        """Whether any state diffuses at one end of a stretch."""
        return self.epsilon > 0 or self.equation.diffuses_at(stretch, side)

    def diffuses_across(self, stretch: int) -> bool:
        """Whether anything diffuses from one side of a stretch's right end to the other."""
        return self._diffusing_sides(stretch) == 2

    def _diffusing_sides(self, stretch: int) -> int:
        """How many sides of a stretch's right end diffuse up to it. At an on-ramp or an off-ramp
        none counts, since demand and supply alone decide there."""
        if stretch in self.ramps and self.feed(stretch) is None:
            return 0
        after = (stretch + 1) % len(self.stretches)
        return sum([self.diffuses_at(stretch, Side.RIGHT), self.diffuses_at(after, Side.LEFT)])

    @cached_property
    def requests(self) -> list[Request]:
        """The connection asked for at the right end of each stretch that meets another."""
        requests = assign(self.settings, isinstance(self.case.tables.get("connection"), list))
        for index, each in enumerate(requests):
            if self.t is not None and each.table.flux is not None:
                table = each.table.model_copy(update={"flux": self._now(each.table.flux)})
                requests[index] = replace(each, table=table)
            elif not each.asked and self._diffusing_sides(index) == 1:
                requests[index] = replace(VISCOUS, key=each.key)
        requests = requests if self.periodic else requests[:-1]
        return [with_quantity(self, each, index) for index, each in enumerate(requests)]

    @cached_property
    def interface_couplings(self) -> list[InterfaceCoupling]:
        """The coupling at the right end of each stretch that meets another."""
        settings, found = self.settings, []
        keys = {settings.interface_at(ramp.at): key for key, ramp in settings.ramps.items()}
        for index, request in enumerate(self.requests):
            after = (index + 1) % (len(self.knots) - 1)
            ports = PortId(index, Side.RIGHT), PortId(after, Side.LEFT)
            key, ramp = keys.get(index, request.key), self.ramps.get(index)
            if ramp is not None and (feed := self.feed(index)) is not None:
                ramp = ramp.model_copy(update={"flux": feed})
            found.append(
                between_stretches(
                    key, ports, settings.time.end, request.table, request.quantity, ramp
                )
            )
        return found

    @property
    def couplings(self) -> list[Coupling]:
        return [*self.boundaries, *self.interface_couplings]

    @cached_property
    def stretch_ends(self) -> StretchEnds:
        return StretchEnds(
            self.stretches,
            self.initial,
            self.extents,
            {end.port: end.named_states for end in self.boundaries},
            {way for end in self.boundaries for way in end.flow_directions},
            self.settings.flux.range,
            times=lambda: self.moments,
            diffuses=lambda port: self.diffuses_at(*port),
            diffusivity=self._diffusivity_at,
            mixing=self.scheme.staggered or self.epsilon > 0,
            only_viscosity=self.epsilon > 0 and not self.equation.diffusion,
        )

    def _diffusivity_at(self, port: PortId) -> FluxSamples | None:
        if self.epsilon > 0 or not self.equation.diffusion:
            return None
        return self.equation.diffusion[port.stretch].at_end(port.side)

    def physical_states(self, stretch: int, side: Side = Side.LEFT) -> PhysicalStates:
        """The empty and full states at one end of a stretch."""
        return self.stretch_ends.physical_states(PortId(stretch, side))

    @property
    def coupling_notes(self) -> list[str]:
        """What had to be guessed at the ends and the ramps."""
        notes = (note for each in self.couplings for note in each.notes(self.stretch_ends))
        return [*dict.fromkeys(notes), *notes_on_ramps(self.settings)]

    @cached_property
    def forcing(self) -> Forcing:
        """All that the range must allow for."""
        return forcing_of(self.couplings, self.stretch_ends, bool(self.equation.source))


@lru_cache(maxsize=128)  # a problem is built again each time that its range is widened
def _moment(case: Case, t: float) -> Statement:
    return Statement(case, t=t)
