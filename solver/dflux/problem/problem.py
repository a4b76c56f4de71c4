"""A case as a mathematical problem, checked as far as it can be without a grid."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.errors import ConfigError, Faults, RunError
from dflux.flux.profile import Profile
from dflux.flux.range import TRACES, Range
from dflux.flux.shape import BELL, CONVEX, MANY
from dflux.flux.stretch_flux import StretchFlux
from dflux.formula.tree import X, maximum, minimum, substitute
from dflux.problem import checks
from dflux.problem.analysis import Analysis, analyse, connected
from dflux.problem.grid import Grid
from dflux.problem.interface import Interface
from dflux.problem.meaning import default_bell
from dflux.problem.moments import Moments
from dflux.problem.ranges import OWN, Move, check_loose, climbed, own_fluxes
from dflux.problem.statement import Statement
from dflux.problem.timeline import formulas_in_time


@dataclass(frozen=True, eq=False)
class Problem(Statement):
    """A statement with its analysis, on ranges that `moves` have widened.

    Raises ConfigError for a fault that stops the analysis. Faults that it can go on past are
    left in `faults`, so that the caller can report them together with its own.
    """

    moves: Sequence[tuple[int, bool]] = ()
    analysis: Analysis = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        faults = Faults()
        with faults.gather():
            checks.data_in_range(self.settings, self.initial)
        try:
            analysis = analyse(self, self._moves)
        except ConfigError as error:
            raise ConfigError(*faults.issues, *error.issues) from None
        issues = faults.issues + analysis.issues
        object.__setattr__(self, "analysis", replace(analysis, issues=issues))

    @property
    def _moves(self) -> list[Move]:
        return [Move(int(stretch), bool(upwards)) for stretch, upwards in self.moves]

    def widened(self, stretch: int, upwards: bool, to: float | None = None) -> Problem:
        """The problem with one end of a stretch's range moved out: once, or on until it holds the
        state `to`, as far as it can. Raises RunError if it cannot be moved at all. From a range
        that all stretches share, the first move is to their own ones."""
        moves, move = self._moves, Move(stretch, upwards)
        sign = 1 if upwards else -1
        check_loose(self.stretch_fluxes[stretch], upwards)

        def end(stretch_fluxes: Sequence[StretchFlux]) -> float:
            return sign * (
                stretch_fluxes[stretch].states.hi if upwards else stretch_fluxes[stretch].states.lo
            )

        goal = sign * to if to is not None and np.isfinite(to) else -np.inf
        try:
            if self.states.rule == TRACES:
                stretch_fluxes, moves = (
                    climbed(self, self.stretch_fluxes, moves, move),
                    [*moves, move],
                )
            else:
                stretch_fluxes, moves = own_fluxes(self, []), [OWN]
            with suppress(RunError):
                while end(stretch_fluxes) < goal:
                    stretch_fluxes = climbed(self, stretch_fluxes, moves, move)
                    moves.append(move)
            wider = self._moved(moves, stretch_fluxes)
            wider.faults.raise_any()
        except ConfigError as error:
            raise RunError(f"the solution needs a wider range, and there: {error}") from None
        return wider

    def _moved(self, moves: Sequence[Move], stretch_fluxes: Sequence[StretchFlux]) -> Problem:
        """`Problem(self.case, moves)`, without climbing to its ranges all over again."""
        wider = copy(self)
        for word, member in vars(Problem).items():  # what the statement has found still holds
            if isinstance(member, cached_property):
                vars(wider).pop(word, None)
        vars(wider).update(moves=tuple(moves), analysis=connected(Moments(self, stretch_fluxes)))
        return wider

    @property
    def faults(self) -> Faults:
        faults = Faults()
        faults.issues += self.analysis.issues
        return faults

    @property
    def notes(self) -> list[str]:
        return [*self.analysis.notes, *self.equation.notes(self.stretches)]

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
        return (
            self.all_interfaces[-1]
            if len(self.all_interfaces) == len(self.stretch_fluxes)
            else None
        )

    def interfaces_beside(self, stretch: int) -> tuple[Interface | None, Interface | None]:
        """The interfaces at the left and right ends of a stretch."""
        at_right_ends = [*self.interfaces, self.seam]
        return at_right_ends[stretch - 1], at_right_ends[stretch]

    @cached_property
    def states(self) -> Range:
        """The hull of the states of all stretches."""
        each = [stretch_flux.states for stretch_flux in self.stretch_fluxes]
        return Range(
            min(states.lo for states in each),
            max(states.hi for states in each),
            each[0].rule,
            all(states.invariant for states in each),
            (any(states.loose[0] for states in each), any(states.loose[1] for states in each)),
        )

    @property
    def range(self) -> tuple[float, float]:
        return self.states.lo, self.states.hi

    @property
    def slack(self) -> float:
        """How far rounding may carry a state out of the range."""
        return 1e-10 * max(map(abs, self.range))

    @cached_property
    def bell(self) -> bool:
        """Whether monotone fluxes are taken as bells, where nothing depends on it."""
        return default_bell(self.stretch_fluxes)

    @property
    def unimodal(self) -> bool:
        """Whether all fluxes are bells, or all of convex type."""
        kinds = {stretch_flux.kind for stretch_flux in self.stretch_fluxes}
        meant = None not in self.analysis.within
        return meant and MANY not in kinds and not {BELL, CONVEX} <= kinds

    @cached_property
    def timed(self) -> bool:
        """Whether anything varies in time."""
        return any(formulas_in_time(self.settings))

    def grid(self, counts: tuple[int, ...]) -> Grid:
        closed = self.sides[0] == "closed", self.sides[1] == "closed"
        return Grid(self.knots, counts, self.scheme.staggered, self.periodic, closed)

    def initial_values(self, grid: Grid) -> Array:
        table = self.settings.initial
        shift = table.shift * grid.dx
        profile = self.initial
        if shift:  # beyond the domain, the data hold their end values
            held = substitute(table.u, {X: minimum(maximum(X, self.domain[0]), self.domain[1])})
            profile = Profile(held, self.domain[0] - shift, self.domain[1] - shift)
        if table.sampling == "point":
            u = profile(grid.centres() - shift)
        else:
            u = grid.averages(lambda edges: profile.averages(edges - shift if shift else edges))
        if not any(issue.key == "initial.u" for issue in self.faults.issues):
            checks.values_in_range(u, grid, self.states, self.slack)
        np.clip(u, *self.range, out=u)
        u[np.abs(u) < np.finfo(float).tiny] = 0.0  # as the kernel reads them, whatever it skips
        return u
