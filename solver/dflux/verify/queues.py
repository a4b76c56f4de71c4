"""The queues at the ends and the on-ramps, recomputed from the fluxes independently of the solver.

A queue gains what is offered and loses what enters. Its backlog is the flow that would empty it in
one step, which it may send on top of the offered flow.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dflux.arrays import Array
from dflux.config.tables.ramps import InletTable
from dflux.sides import Side
from dflux.verify.band import Band
from dflux.verify.cells import TypedCells
from dflux.verify.ends import offered_to_queue
from dflux.verify.observed import ObservedFluxes, ObservedSteps
from dflux.verify.typed import at_times


class QueueAccounts:
    """`masses` has what waits at each knot. The first and the last knot are the ends."""

    def __init__(self, cells: TypedCells) -> None:
        self.cells, problem = cells, cells.problem
        self.masses = problem.initial_queues()
        self._offers: dict[int, Callable[[Array], Array]] = {}
        for index in problem.joined:
            ramp = problem.ramp(index)
            if isinstance(ramp, InletTable) and ramp.priority is not None:
                self._offers[index + 1] = partial(at_times, ramp.flux)
        for side in Side:
            if offered := offered_to_queue(cells.domain_end(side, 0.0)):
                self._offers[problem.knot_at(side)] = offered

    def advance(self, steps: ObservedSteps) -> dict[int, Band]:
        """Each queue's backlog in each step, by its knot. Implicit steps do not show what has
        entered, and a queue may then hold anything."""
        backlogs, count = {}, len(steps.rows)
        for knot, offered in self._offers.items():
            if steps.mean_fluxes is None:
                backlogs[knot] = Band(np.zeros(count), np.full(count, 1e150))
                continue
            growth = self._mean_offer(offered, steps) - self._entering(knot, steps.mean_fluxes)
            changes = steps.lengths * growth
            waiting = self.masses[knot] + np.cumsum(changes) - changes
            rounding = 1e-12 * self.cells.problem.flux_scale * steps.stops
            masses = Band(waiting - rounding, waiting + rounding).clip(0, np.inf)
            backlogs[knot] = masses.times(1 / steps.lengths)
            if not steps.aside:
                self.masses[knot] += changes.sum()
        return backlogs

    def _mean_offer(self, offered: Callable[[Array], Array], steps: ObservedSteps) -> Array:
        """The mean offered flow in each step: by the midpoint rule, or by Simpson's rule for the
        three stages of SSP-RK3."""
        middle = offered(steps.starts + steps.lengths / 2)
        if self.cells.grid.stages < 3:
            return middle
        # The stages evaluate it just inside the ends of the step, on the near side of any jump.
        inset = steps.read_at - steps.starts
        return (offered(steps.read_at) + 4 * middle + offered(steps.stops - inset)) / 6

    def _entering(self, knot: int, fluxes: ObservedFluxes) -> Array:
        """The flow from the queue at a knot into the domain."""
        if knot == 0:
            return np.maximum(fluxes.left[:, 0], 0)
        if knot == len(self.masses) - 1:
            return np.maximum(-fluxes.right[:, -1], 0)
        beside = self.cells.beside(knot - 1)
        assert beside
        return fluxes.left[:, beside[1]] - fluxes.right[:, beside[0]]
