"""The parts of a case that need no formula analysed: its domain, its scheme, its data and its
two ends."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from dflux.config.case import Case
from dflux.config.model import Settings
from dflux.config.tables.grid import BoundarySide
from dflux.config.tables.ramps import Ramp
from dflux.couplings.closed import ClosedEnd
from dflux.couplings.coupling import Boundary
from dflux.couplings.kinds import boundary_at
from dflux.flux.profile import Profile
from dflux.problem.grid import Grid
from dflux.problem.snapshots import snapshot_times
from dflux.problem.staggered_grid import StaggeredGrid
from dflux.schemes import FRONT_TRACKING, SCHEMES, godunov
from dflux.schemes.scheme import Scheme
from dflux.sides import Side


@dataclass(frozen=True, eq=False)
class CaseLayout:
    """Everything here follows from `case` alone, and cannot fail."""

    case: Case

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
    def epsilon(self) -> float:
        """The viscosity of the regularised equation, or 0."""
        return self.settings.viscosity.epsilon if self.settings.viscosity else 0.0

    @property
    def smoothing(self) -> float:
        """The distance that the regularised equation spreads each interface over, or 0."""
        return self.settings.viscosity.delta if self.settings.viscosity else 0.0

    @cached_property
    def times(self) -> list[float]:
        """The times of the snapshots."""
        return snapshot_times(self.settings)

    @property
    def domain(self) -> tuple[float, float]:
        return self.settings.grid.domain

    @cached_property
    def knots(self) -> tuple[float, ...]:
        """The ends of the stretches."""
        return (self.domain[0], *self.settings.interfaces, self.domain[1])

    def grid(self, counts: tuple[int, ...]) -> Grid:
        """The scheme's kind of grid, with so many divisions in each stretch."""
        if not self.scheme.staggered:
            return Grid(self.knots, counts, self.periodic)
        walls = [end.port.side for end in self.boundaries if isinstance(end, ClosedEnd)]
        return StaggeredGrid(self.knots, counts, self.periodic, frozenset(walls))

    @property
    def sides(self) -> tuple[BoundarySide, BoundarySide]:
        """The left and the right end, as they were typed."""
        return self.settings.grid.boundary.left, self.settings.grid.boundary.right

    @property
    def periodic(self) -> bool:
        return self.sides[0] == "periodic"

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """The couplings at the left and the right end. A periodic domain has none."""
        return [] if self.periodic else [boundary_at(self.settings, side) for side in Side]

    @cached_property
    def ramps(self) -> dict[int, Ramp]:
        """The inlet or outlet at the right end of each stretch that has one."""
        return {self.settings.interface_at(each.at): each for each in self.settings.ramps.values()}

    @cached_property
    def initial(self) -> Profile:
        return Profile(self.settings.initial.u, *self.domain)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and greatest of the initial and boundary states."""
        states = [*self.initial.extent, *(u for end in self.boundaries for u in end.held_states)]
        return min(states), max(states)

    @cached_property
    def extents(self) -> list[tuple[float, float]]:
        """The same for each stretch."""
        found = [[*Profile(self.initial.tree, *ends).extent] for ends in pairwise(self.knots)]
        for end in self.boundaries:
            found[end.port.stretch] += end.held_states
        return [(min(states), max(states)) for states in found]
