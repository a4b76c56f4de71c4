"""A case as a mathematical problem, checked as far as it can be without a grid."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.connections.interface import Interface
from dflux.errors import ConfigError, Faults, RunError
from dflux.flux.branches import FluxKind
from dflux.flux.profile import Profile
from dflux.formula.tree import X, maximum, minimum, substitute
from dflux.problem import checks
from dflux.problem.analysis import Analysis, analyse, analyse_on
from dflux.problem.grid import Grid
from dflux.problem.interface_analysis import usual_orientation
from dflux.problem.interface_finder import InterfaceFinder
from dflux.problem.statement import Statement
from dflux.problem.timeline import formulas_in_time
from dflux.ranges.finder import RangeFinder
from dflux.ranges.range import Range, Span
from dflux.ranges.stretch_flux import StretchFlux
from dflux.ranges.widening import LeftRange, Move
from dflux.schemes.flux import Orientation


@dataclass(frozen=True, eq=False)
class Problem(Statement):
    """A statement with the analysis of its fluxes, on ranges that `moves` have widened.

    Raises ConfigError for a fault that stops the analysis. Faults that it can go on past are
    left in `faults`, so that the caller can report them together with its own.
    """

    moves: Sequence[tuple[int, bool]] = ()
    ranges: RangeFinder = field(init=False)
    analysis: Analysis = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        faults = Faults()
        with faults.gather():
            checks.data_in_range(self.settings, self.initial)
        try:
            object.__setattr__(self, "ranges", RangeFinder(self))
            analysis = analyse(self, self.ranges, self.past_moves)
        except ConfigError as error:
            raise ConfigError(*faults.issues, *error.issues) from None
        issues = faults.issues + analysis.issues
        object.__setattr__(self, "analysis", replace(analysis, issues=issues))

    @property
    def past_moves(self) -> list[Move]:
        return [Move(int(stretch), bool(upwards)) for stretch, upwards in self.moves]

    def widened(self, event: LeftRange) -> Problem:
        """The problem on ranges that reach further where the solution has left them. Raises
        RunError, which says when and where, if there are none."""
        # Room to spare saves later widenings. But it may reach past the empty or the full state,
        # to a hump that rules out the connection. The range is then widened only once.
        with suppress(ConfigError):
            return self._widened(event, with_room=True)
        try:
            return self._widened(event, with_room=False)
        except ConfigError as error:
            raise RunError(
                f"the solution needs a wider range {event.place}, and there: {error}"
            ) from None

    def _widened(self, event: LeftRange, with_room: bool) -> Problem:
        stretch_fluxes, moves = self.ranges.widened(
            self.stretch_fluxes, self.past_moves, event, with_room
        )
        analysis = analyse_on(InterfaceFinder(self, self.ranges, stretch_fluxes))
        if analysis.issues:
            raise ConfigError(*analysis.issues)
        # This equals Problem(self.case, moves), but keeps what the statement has already found.
        wider = copy(self)
        for word, member in vars(Problem).items():
            if isinstance(member, cached_property):
                vars(wider).pop(word, None)
        vars(wider).update(moves=tuple(moves), analysis=analysis)
        return wider

    @cached_property
    def no_fixed_step(self) -> str | None:
        """Why no one time step serves all the states that may occur, as a clause; or None if one
        does. The cause is a state at which a speed is infinite, just outside the ranges."""
        # Implicit steps can take an infinite diffusion.
        terms_limit_step = self.equation.storage or self.settings.scheme.diffusion == "explicit"
        for index, stretch_flux in enumerate(self.stretch_fluxes):
            clause = self.equation.saturation_near(index, stretch_flux.states)
            clause = clause or self.ranges.flux_fault_ahead(index, stretch_flux)
            if self.moves:
                clause = clause or self.ranges.term_fault_within(index, stretch_flux)
            if terms_limit_step:
                clause = clause or self.ranges.term_fault_ahead(index, stretch_flux)
            if clause:
                return clause
        return None

    def states_reached(self, stretch: int) -> Span:
        """The states that the solution can reach in a stretch. This does not grow with a
        flux.range that is wider than need be."""
        states = self.stretch_fluxes[stretch].states
        # Once a range has been widened, the prediction of the states has proved wrong.
        return states.span if self.moves else self.ranges.states_reached(stretch, states)

    @property
    def imposed_levels(self) -> list[float]:
        """The flux values that the ends and the chosen connections impose."""
        return self.ranges.imposed_levels

    def interface_at(self, stretch: int, t: float) -> Interface:
        """The steady interface at the right end of a stretch, for the fluxes of the time t."""
        return self.analysis.interface_finder.at(t).analyses[stretch].interface()

    @property
    def faults(self) -> Faults:
        faults = Faults()
        faults.issues += self.analysis.issues
        return faults

    @property
    def notes(self) -> list[str]:
        return [*self.analysis.notes, *self.equation.notes(self.stretches), *self.coupling_notes]

    @property
    def stretch_fluxes(self) -> list[StretchFlux]:
        return self.analysis.stretch_fluxes

    @property
    def all_interfaces(self) -> list[Interface]:
        """The interface at the right end of each stretch that has one."""
        return self.analysis.interfaces

    @cached_property
    def interfaces(self) -> list[Interface]:
        """The declared ones."""
        return self.all_interfaces[: len(self.stretch_fluxes) - 1]

    @property
    def seam(self) -> Interface | None:
        """Where the ends of a periodic domain meet, if their fluxes differ."""
        has_seam = len(self.all_interfaces) == len(self.stretch_fluxes)
        return self.all_interfaces[-1] if has_seam else None

    def interfaces_beside(self, stretch: int) -> tuple[Interface | None, Interface | None]:
        """The interfaces at the left and right ends of a stretch."""
        at_right_ends = [*self.interfaces, self.seam]
        return at_right_ends[stretch - 1], at_right_ends[stretch]

    @cached_property
    def states(self) -> Range:
        """The hull of the ranges of all stretches."""
        return Range.hull([stretch_flux.states for stretch_flux in self.stretch_fluxes])

    @property
    def range(self) -> Span:
        return self.states.span

    @property
    def slack(self) -> float:
        """How far rounding may carry a state out of the range."""
        return 1e-10 * max(map(abs, self.range))

    @cached_property
    def orientation(self) -> Orientation:
        """Whether a monotone flux counts as a bell or as convex, where either would serve."""
        return usual_orientation(self.stretch_fluxes)

    @property
    def unimodal(self) -> bool:
        """Whether all fluxes are bells, or all of convex type, at every x within their
        stretches."""
        kinds = {stretch_flux.kind for stretch_flux in self.stretch_fluxes} - {FluxKind.MONOTONE}
        of_one_type = len(kinds) <= 1 and FluxKind.MANY not in kinds
        return of_one_type and None not in self.analysis.inner_orientations

    @cached_property
    def timed(self) -> bool:
        """Whether anything varies in time."""
        return any(formulas_in_time(self.settings))

    def initial_values(self, grid: Grid) -> Array:
        """The initial state of each cell."""
        table = self.settings.initial
        shift = table.shift * grid.dx
        profile = self.initial
        if shift:  # Beyond the domain, the data hold their end values.
            held = substitute(table.u, {X: minimum(maximum(X, self.domain[0]), self.domain[1])})
            profile = Profile(held, self.domain[0] - shift, self.domain[1] - shift)
        if table.sampling == "point":
            u = profile(grid.centres() - shift)
        else:
            u = grid.averages(lambda edges: profile.averages(edges - shift if shift else edges))
        if not any(issue.key == "initial.u" for issue in self.faults.issues):
            checks.values_in_range(u, grid, self.states, self.slack)
        np.clip(u, *self.range, out=u)
        u[np.abs(u) < np.finfo(float).tiny] = 0.0  # The kernel takes subnormal numbers for 0.
        return u
