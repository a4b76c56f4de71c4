"""The checks "connection" and "boundary" on a grid: at each step, what passes the interfaces, the
ramps and the ends is what the config says."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask
from dflux.formula.tree import Node, T
from dflux.sides import Side
from dflux.verify.band import Band
from dflux.verify.cells import TypedCells
from dflux.verify.ends import AtAnEnd, flux_through
from dflux.verify.findings import Obstacles
from dflux.verify.observed import Indices, ObservedFluxes, ObservedSteps
from dflux.verify.queues import QueueAccounts
from dflux.verify.ramps import AtAKnot, miss_between_stretches
from dflux.verify.sampling import jumps_of
from dflux.verify.typed import formulas_in_t

_REACH = 4  # the cells on each side of a face that the widest stencil reads


class SomeSteps(NamedTuple):
    """Some steps of a batch that are checked together. `rows` are their indices in the batch, and
    the flux F is evaluated at the one time `frozen` for all of them."""

    rows: Indices
    frozen: float
    t: Array  # for each step, the time at which boundary data, ramps and caps are evaluated
    states: Array
    fluxes: ObservedFluxes
    backlogs: dict[int, Band]  # by knot, the flux that a queue could add in each step of the batch

    def possible_backlogs(self, knot: int) -> list[Array]:
        if knot not in self.backlogs:
            return [np.zeros(len(self.rows))]
        return [self.backlogs[knot].low[self.rows], self.backlogs[knot].high[self.rows]]


class FaceChecks:
    def __init__(self, cells: TypedCells) -> None:
        self.cells, self.problem, self.grid = cells, cells.problem, cells.grid
        self.queues, problem = QueueAccounts(cells), cells.problem
        self._jumps = cache(lambda signal: jumps_of(signal, T, 0.0, problem.settings.time.end))
        with_face = [index for index in cells.interfaces if cells.beside(index)]
        self._interfaces = [index for index in with_face if self._has_rule(index)]
        self._sides = [side for side in Side if self._has_room(problem.outermost(side))]
        both_held = all(isinstance(problem.boundary(side), Node) for side in Side)
        self.obstacles: Obstacles = {
            "connection": {
                "no interface is declared": not cells.interfaces,
                "viscosity.delta smooths the interfaces": problem.smoothing > 0,
                "the interface is a cell, with no flux of its own": not with_face,
                "the stencil hides the states there": not any(map(self._has_rooms, with_face)),
                "the scheme has an interface flux of its own": not self._interfaces,
            },
            "boundary": {
                "the domain is periodic": problem.periodic,
                "the scheme has a flux of its own for held states": (
                    both_held and not problem.known_flux
                ),
                "the stencil hides the states there": not self._sides,
            },
        }

    def _has_room(self, index: int) -> bool:
        """Whether the traces at the ends of a stretch can be known. A wide stencil needs enough
        cells to make the states near each end constant, so that reconstruction leaves them be."""
        if not self.problem.wide_stencil:
            return True
        return len(self.cells.within[index]) >= 2 * _REACH and not self.problem.storage_varies

    def _has_rooms(self, index: int) -> bool:
        """Whether the stencil fits on both sides of the right end of a stretch."""
        return self._has_room(index) and self._has_room((index + 1) % len(self.problem.stretches))

    def _has_rule(self, index: int) -> bool:
        """Whether the config determines the flux through the right end of a stretch, so that it can
        be checked. It does not where the scheme is free to use a numerical flux of its own."""
        problem = self.problem
        if not self._has_rooms(index):
            return False
        if problem.ramp(index) and problem.feed(index) is None:
            return True
        if problem.typed_interfaces:
            return False
        return problem.known_flux or not self.cells.interfaces[index].seamless

    def residuals(self, steps: ObservedSteps, thorough: bool) -> dict[str, float]:
        """A flux that varies in time must be sampled anew for each step, so it is checked at a few
        steps only, and only when the check is to be `thorough`."""
        checks = [name for name, reasons in self.obstacles.items() if not any(reasons.values())]
        worst = {check: self._across_jumps(steps, check) for check in checks}
        # A very short step next to a jump in t may use the value on either side of the jump. So
        # each step's error is weighted by its length, relative to that of a full step.
        weights = np.minimum(steps.lengths / min(self.grid.step, steps.stops[-1]), 1)
        for some in self._groups(steps, thorough):
            for check in checks:
                misses = (
                    self._at_knots(some) if check == "connection" else self._at_ends(steps, some)
                )
                for miss, flux in misses:
                    size = np.fmax(self.problem.flux_scale, np.abs(flux))
                    worst[check] = max(worst[check], (weights[some.rows] * miss / size).max())
        return worst

    def _groups(self, steps: ObservedSteps, thorough: bool) -> Iterator[SomeSteps]:
        backlogs = self.queues.advance(steps)
        if not self.problem.moving:
            groups = [(steps.rows, 0.0)]
        elif thorough:
            chosen = sorted({len(steps.rows) // 4, 3 * len(steps.rows) // 4})
            groups = [(np.array([row]), float(steps.read_at[row])) for row in chosen]
        else:
            groups = []
        for rows, frozen in groups:
            states = steps.before[rows]
            if self.problem.wide_stencil:
                self._flatten_ends(states)
                fluxes = steps.fluxes_of(states, rows)
            else:
                fluxes = ObservedFluxes(*(values[rows] for values in steps.fluxes))
            yield SomeSteps(rows, frozen, steps.read_at[rows], states, fluxes, backlogs)

    def _flatten_ends(self, states: Array) -> None:
        """Copies, in place, the state of each stretch's end cell to the cells next to it, so that
        every reconstruction gives that state as the trace."""
        for cells in self.cells.within:
            if len(cells) >= 2 * _REACH:
                states[:, cells[:_REACH]] = states[:, cells[:1]]
                states[:, cells[-_REACH:]] = states[:, cells[-1:]]

    def _at_knots(self, some: SomeSteps) -> Iterator[tuple[Array, Array]]:
        """For each interface or ramp, the error in its flux and the flux itself, at each step."""
        for index in self._interfaces:
            beside = self.cells.beside(index)
            assert beside
            left, right = beside
            states = some.states[:, left], some.states[:, right]
            fluxes = some.fluxes.right[:, left], some.fluxes.left[:, right]
            seen = AtAKnot(*states, *fluxes, some.t, some.possible_backlogs(index + 1))
            miss = miss_between_stretches(self.cells.interface(index, some.frozen), seen)
            yield np.where(self._in_range(some, [left, right]), miss, 0.0), fluxes[1]

    def _at_ends(self, steps: ObservedSteps, some: SomeSteps) -> Iterator[tuple[Array, Array]]:
        """For each end of the domain, the error in its flux and the flux itself, at each step."""
        later = (steps.stops - 1e-5 * steps.lengths)[some.rows] if self.grid.implicit else some.t
        for side in self._sides:
            outer = side.pick(some.fluxes.left, some.fluxes.right)[:, side.index]
            seen = AtAnEnd(some.states[:, side.index], some.t, later, np.zeros(len(later)))
            if len(self.cells.within[side.index]) > 1:
                inner = side.pick(some.fluxes.right, some.fluxes.left)[:, side.index]
                seen = seen._replace(next_state=some.states[:, side.pick(1, -2)], next_flux=inner)
            end = self.cells.domain_end(side, some.frozen)
            expected = Band.around(
                flux_through(end, seen._replace(backlog=backlog))
                for backlog in some.possible_backlogs(self.problem.knot_at(side))
            )
            yield np.where(self._in_range(some, [side.index]), expected.miss(outer), 0.0), outer

    def _in_range(self, some: SomeSteps, cells: list[int]) -> Mask:
        """The steps at which these cells can be checked. A scheme that is not monotone may leave
        the range of states that it was set up for, and its flux is unspecified outside it."""
        u, slack = some.states[:, cells], 1e-10 * self.problem.state_scale
        inside = (self.cells.lowest[cells] - slack <= u) & (u <= self.cells.highest[cells] + slack)
        return np.asarray(inside.all(axis=1) | self.grid.monotone)

    def _across_jumps(self, steps: ObservedSteps, check: str) -> float:
        """A step evaluates a formula in t at single instants, so it must not straddle a jump. The
        residual is the jump's relative size, times its distance from the nearer end of its step as
        a fraction of a full step."""
        settings, worst = self.problem.settings, 0.0
        tables = [settings.connection, settings.inlet, settings.outlet]
        for signal in formulas_in_t(tables if check == "connection" else settings.grid.boundary):
            times, shares = self._jumps(signal)
            within = (steps.starts[0] < times) & (times < steps.stops[-1])
            times, rows = times[within], np.searchsorted(steps.starts, times[within], "right") - 1
            depths = np.minimum(times - steps.starts[rows], steps.stops[rows] - times)
            beyond_rounding = depths - 1e-12 * times
            worst = (shares[within] * beyond_rounding / self.grid.step).max(initial=worst)
        return float(worst)
