"""What a case states, checked as far as it can be without knowing the shapes of its fluxes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from dflux.config.case import Case
from dflux.config.model import VANISHING_VISCOSITY, Settings
from dflux.config.tables.grid import Side
from dflux.config.tables.ramps import InletTable, Ramp
from dflux.errors import Faults
from dflux.flux.forcing import Forcing, Held
from dflux.flux.profile import Profile
from dflux.flux.sampling import telling_times
from dflux.flux.stretch import Stretch
from dflux.flux.traces import Traces, find_traces
from dflux.formula.tree import Node, T, data, name, substitute
from dflux.problem import checks
from dflux.problem.connections import VISCOUS, assign
from dflux.problem.continuous import quantity_between
from dflux.problem.equation import Equation
from dflux.problem.flows import check_flows
from dflux.problem.forcing import gather
from dflux.problem.openings import Opening
from dflux.problem.probes import check_probes
from dflux.problem.request import Request
from dflux.schemes import FRONT_TRACKING, SCHEMES, godunov
from dflux.schemes.scheme import Scheme


@dataclass(frozen=True, eq=False)
class Statement:
    """Everything here follows from `case` alone. Raises ConfigError if that makes no sense.
    With `t`, the fluxes and the connections stay as they are at that time."""

    case: Case
    t: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.t is not None:
            return
        faults = Faults()
        settings = self.settings
        with faults.gather():
            check_flows(settings, self.scheme)
            checks.positions(settings, self.knots)
            checks.finite(self.case, self.initial)
            checks.finite_coefficients(self.stretches)
            if any(trees is not None for trees in vars(settings.equation).values()):
                self.equation.check(self.extents)
        with faults.gather():
            check_probes(settings)
        with faults.gather():
            self.requests  # noqa: B018
        faults.raise_any()

    @cached_property
    def settings(self) -> Settings:
        return self.case.settings

    @property
    def tracking(self) -> bool:
        return self.settings.scheme.type == FRONT_TRACKING

    @cached_property
    def scheme(self) -> Scheme:
        """A scheme that has no interface flux for vanishing viscosity borrows Godunov's."""
        scheme = SCHEMES["godunov" if self.tracking else self.settings.scheme.type]
        return scheme if scheme.viscous else replace(scheme, viscous=godunov.viscous)

    @property
    def domain(self) -> tuple[float, float]:
        return self.settings.grid.domain

    @cached_property
    def knots(self) -> tuple[float, ...]:
        """The ends of the stretches."""
        return (self.domain[0], *self.settings.interfaces, self.domain[1])

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.settings.grid.boundary.left, self.settings.grid.boundary.right

    @property
    def periodic(self) -> bool:
        return self.sides[0] == "periodic"

    @property
    def epsilon(self) -> float:
        return self.settings.viscosity.epsilon if self.settings.viscosity else 0.0

    @property
    def smoothing(self) -> float:
        return self.settings.viscosity.delta if self.settings.viscosity else 0.0

    @cached_property
    def initial(self) -> Profile:
        return Profile(self.settings.initial.u, *self.domain)

    @cached_property
    def stretches(self) -> list[Stretch]:
        flux = self.settings.flux
        if flux.pieces:
            trees = [(f"flux.pieces[{index}]", tree) for index, tree in enumerate(flux.pieces)]
        elif flux.formula is not None:
            trees = [("flux.formula", flux.formula)]
        elif flux.g is not None and flux.beta is not None:
            trees = [("flux.g", substitute(flux.g, {name("z"): flux.beta}))]
        else:
            assert flux.g is not None and flux.f is not None
            trees = [("flux.g", flux.g), ("flux.f", flux.f)]
        states, end = [0.0, *self.extent, *(flux.range or ())], self.settings.time.end
        return [
            Stretch(self._now(tree), lo, hi, key, states, end)
            for (key, tree), lo, hi in zip(
                self.settings.each_stretch(trees, "flux"), self.knots, self.knots[1:]
            )
        ]

    @cached_property
    def uniform(self) -> bool:
        """Whether the flux of each stretch depends on u alone."""
        return not any(stretch.symbols for stretch in self.stretches)

    @cached_property
    def moving(self) -> bool:
        """Whether the flux varies in time."""
        return any(stretch.timed for stretch in self.stretches)

    def at(self, t: float) -> Statement:
        return _moment(self.case, t)

    def _now(self, tree: Node) -> Node:
        return tree if self.t is None else substitute(tree, {T: data(self.t)})

    @cached_property
    def moments(self) -> list[float]:
        """A few times that show the fluxes, the inlets and the connections at their extremes."""
        others = [*map(self.feed, self.ramps), *(each.table.flux for each in self.requests)]
        trees = [tree for stretch in self.stretches for tree in stretch.signal_trees]
        trees += [tree for tree in others if tree is not None and tree.names]
        end = self.settings.time.end
        signals = [Profile.in_time(tree, end) for tree in dict.fromkeys(trees)]
        times = telling_times(signals, 6) if signals else np.zeros(1)
        return times[:: 1 + len(times) // 32].tolist()

    @cached_property
    def equation(self) -> Equation:
        return Equation(
            self.settings, self.knots, [0.0, *self.extent, *(self.settings.flux.range or ())]
        )

    @property
    def diffusive(self) -> bool:
        return self.epsilon > 0 or bool(self.equation.diffusion)

    @cached_property
    def extents(self) -> list[tuple[float, float]]:
        """For each stretch, the least and greatest of its own initial and boundary states."""
        found = [[*Profile(self.initial.tree, *ends).extent] for ends in pairwise(self.knots)]
        for end, extent in self.boundary_extents:
            found[end] += extent
        return [(min(states), max(states)) for states in found]

    @cached_property
    def ramps(self) -> dict[int, Ramp]:
        """The inlet or outlet at the right end of each stretch that has one."""
        return {self.settings.interface_at(each.at): each for each in self.settings.ramps.values()}

    def feed(self, stretch: int) -> Node | None:
        """The flow of the forced inlet at the right end of a stretch, if it has one."""
        ramp = self.ramps.get(stretch)
        if isinstance(ramp, InletTable) and ramp.priority is None:
            return self._now(ramp.flux)
        return None

    def diffuses_at(self, stretch: int, end: int) -> bool:
        """Whether any state diffuses at the left (0) or right (-1) end of a stretch."""
        return self.epsilon > 0 or self.equation.diffuses_at(stretch, end)

    def diffuses_across(self, stretch: int) -> bool:
        """Whether both sides of the right end of a stretch diffuse."""
        after = (stretch + 1) % len(self.stretches)
        return self.diffuses_at(stretch, -1) and self.diffuses_at(after, 0)

    def _lone_diffusion(self, stretch: int) -> int:
        after = (stretch + 1) % len(self.stretches)
        return self.diffuses_at(after, 0) - self.diffuses_at(stretch, -1)

    def layer_side(self, stretch: int) -> int:
        """Where the layer of vanishing viscosity lies at the right end of a stretch, if one side
        alone diffuses and so holds it: -1 on the left, 1 on the right. Else 0."""
        if not self.equation.diffusion or stretch % len(self.stretches) >= len(self.requests):
            return 0
        viscous = self.requests[stretch].table.type == VANISHING_VISCOSITY
        return self._lone_diffusion(stretch % len(self.stretches)) if viscous else 0

    def opening(self, stretch: int, end: int) -> Opening:
        if (stretch, end) not in self._openings:
            self._openings[stretch, end] = Opening(self.stretches[stretch], self.initial, end)
        return self._openings[stretch, end]

    @cached_property
    def _openings(self) -> dict[tuple[int, int], Opening]:
        return {}

    @cached_property
    def requests(self) -> list[Request]:
        """The connection asked for at the right end of each stretch that meets another."""
        requests = assign(self.settings, isinstance(self.case.tables.get("connection"), list))
        for index, each in enumerate(requests):
            if self.t is not None and each.table.flux is not None:
                table = each.table.model_copy(update={"flux": self._now(each.table.flux)})
                requests[index] = replace(each, table=table)
            elif not each.asked and self._lone_diffusion(index):
                requests[index] = replace(VISCOUS, key=each.key)
        requests = requests if self.periodic else requests[:-1]
        return [*map(self._with_quantity, requests, range(len(requests)))]

    def _with_quantity(self, request: Request, index: int) -> Request:
        if (formulas := request.table.continuous) is None:
            return request
        sides = self.stretches[index], self.stretches[(index + 1) % len(self.stretches)]
        key, feed = f"{request.key}.continuous", self.feed(index)
        quantity = quantity_between(formulas, sides, self.settings.flux.range, self.extent, key)
        if quantity is None:
            viscous = {"continuous": None, "type": VANISHING_VISCOSITY}
            return replace(request, table=request.table.model_copy(update=viscous))
        if any(each.timed for each in sides) or (feed is not None and feed.names):
            raise request.fault(
                "it needs fluxes and a forced inlet that do not use t; give connection.flux instead"
            )
        return replace(request, quantity=quantity)

    @cached_property
    def boundary_extents(self) -> list[tuple[int, tuple[float, float]]]:
        """For each side that holds a state: 0 (left) or -1 (right), and the state's extent."""
        return [
            (end, Profile.in_time(side, self.settings.time.end).extent)
            for end, side in zip((0, -1), self.sides)
            if isinstance(side, Node)
        ]

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and greatest of the initial and boundary states."""
        extents = [self.initial.extent, *(extent for _, extent in self.boundary_extents)]
        return min(low for low, _ in extents), max(high for _, high in extents)

    @cached_property
    def forcing(self) -> Forcing:
        """All that the range must allow for."""
        return gather(self)

    def flux_at(self, held: Held) -> float:
        stretch = self.stretches[held.stretch]
        return float(stretch.rows(stretch.ends[[held.end]]).value(np.array([held.state]))[0])

    @cached_property
    def imposed_levels(self) -> list[float]:
        """The flux values that the ends and the chosen connections impose."""
        forcing = self.forcing
        levels = [*map(self.flux_at, forcing.held), *(load.level for load in forcing.loads)]
        levels += [cap for joint in forcing.joints for cap in joint.caps]
        return [level for level in levels if math.isfinite(level)]

    @cached_property
    def traces(self) -> Traces:
        if self.moving:
            moments = [self.at(t) for t in self.moments]
            return Traces.over(
                [each.traces for each in moments if not each._still] or [moments[0].traces]
            )
        return find_traces(self.stretches, self.initial, self.forcing, max(map(abs, self.extent)))

    @property
    def _still(self) -> bool:
        """Whether the flux vanishes, as it does for an instant when a flow reverses."""
        lo, hi = self.extent
        u = np.linspace(lo, hi + (abs(hi) or 1), 9)[:, None]
        return not any(stretch.survey.slope(u).any() for stretch in self.stretches)

    @cached_property
    def times(self) -> list[float]:
        """The times of the snapshots."""
        time, exact = self.settings.time, self.settings.exact
        if isinstance(time.snapshots, list):
            asked = [*time.snapshots]
        else:
            asked = [time.end * index / time.snapshots for index in range(time.snapshots)]
        asked += [exact.at] if exact and exact.at is not None else []
        times = [0.0]
        for t in sorted(asked):
            if min(t - times[-1], time.end - t) > 1e-12 * time.end:
                times.append(t)
        return [*times, time.end]


@lru_cache(maxsize=128)  # a problem is built again each time that its range is widened
def _moment(case: Case, t: float) -> Statement:
    return Statement(case, t=t)
