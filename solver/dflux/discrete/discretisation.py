"""A problem on one grid, ready to be stepped.

The kernel steps a periodic array, the ring. It holds the cells of the grid, and a few extra cells
for the queues and for the mass that has left the domain. The ring is divided into runs: blocks of
neighbouring cells that share one stencil. The kernel also accumulates `sums`, the time integrals of
the flux through selected ("tallied") faces and of the sources, divided by dx.
"""

from bisect import bisect_right
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.couplings.coupling import Store
from dflux.discrete import assembly, staggered
from dflux.discrete.clock import Clock, Landing
from dflux.discrete.faces import Faces, Mesh
from dflux.discrete.grid_flux import GridFlux
from dflux.discrete.probes import GridProbes
from dflux.discrete.speeds import Speeds
from dflux.discrete.step_limit import StepLimit, is_adaptive
from dflux.discrete.terms import TERMS
from dflux.discrete.terms.storage import on_ring
from dflux.discrete.terms.term import Rates
from dflux.flux.roots import Index
from dflux.kernel.stencil import Stencil, with_tallies
from dflux.kernel.system import System
from dflux.problem import timeline
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.storage import cell_storage
from dflux.quantities.language import quantities_of

# The largest grid whose discretisation is cached.
_KEPT_CELLS = 2**14


class Discrete:
    """A problem on one grid. The attribute `grid` is the grid that is stepped. For a staggered
    scheme it may differ from the grid that was passed in, on which `snapshot` gives its values.

    The step limit is found at once, and the stencils when they are first used. With adaptive
    steps, `ratio` and `dt` are those that serve the whole range, and dt is the unit of time."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self._asked = problem, grid
        self.grid = grid = staggered.stepped_grid(problem, grid)
        self.cells = grid.cells
        self.quantities, self.probes = quantities_of(problem.case), GridProbes(problem, grid)
        self.storage = cell_storage(problem, grid)
        self._values = self.storage.initial_states()
        self.grid_flux = [GridFlux.of(problem, grid, index) for index in range(len(grid.counts))]
        self.mesh = Mesh(problem, grid, self.grid_flux)
        self.terms = [term for kind in TERMS if (term := kind(self.mesh)).present]
        rates = np.sum([Rates(), *(term.rates(self.faces) for term in self.terms)], axis=0)
        self.limit = StepLimit(self.mesh, Speeds(self.mesh, self._values), Rates(*rates.tolist()))
        self.adaptive = self.limit.adaptive

    @cached_property
    def faces(self) -> list[Faces]:
        return list(assembly.all_faces(self.mesh))

    @cached_property
    def firsts(self) -> list[int]:
        """Where each run of faces starts on the ring, and last the ring's size."""
        return list(accumulate((faces.count for faces in self.faces), initial=0))

    @property
    def size(self) -> int:
        return self.firsts[-1]

    @cached_property
    def inside(self) -> Index:
        """The index that selects the grid's cells from the ring."""
        if not self.problem.ramps:
            return slice(0, self.cells)
        return np.flatnonzero(self._on_grid)

    @property
    def _on_grid(self) -> Mask:
        return np.repeat([isinstance(each.cells, int) for each in self.faces], np.diff(self.firsts))

    @cached_property
    def queues(self) -> dict[int, float]:
        """The cell of the ring that holds each queue, and the queue's position."""
        runs = zip(self.faces, self.firsts)
        return {first: faces.at or 0.0 for faces, first in runs if faces.cells is Store.WAITING}

    @cached_property
    def initial(self) -> Array:
        ring = np.zeros(self.size)
        ring[self.inside] = self.storage.to_ring(self._values)
        if not self.problem.equation.storage:
            # This is usually a view of the ring, so the separate array of values can be freed.
            self._values = ring[self.inside]
        if self.queues:
            cells, places = list(self.queues), np.array(list(self.queues.values()))
            for x, mass in self.problem.settings.initial.queues:
                ring[cells[np.abs(places - x).argmin()]] += mass / self.grid.dx
        return ring

    def states(self, rings: Array) -> Array:
        """u in the grid's cells, from a ring or from rows of them."""
        return self.storage.from_ring(rings[..., self.inside])

    def snapshot(self, ring: Array) -> Array:
        """u on the grid that was passed in, averaged onto it if another grid is stepped."""
        u = self.states(ring)
        if self.grid is self._asked:
            return u
        means = self._asked.averages(self.grid.profile(self.storage.means(u)).averages)
        return cell_storage(self.problem, self._asked).states(means)

    @cached_property
    def ratio(self) -> float:
        return self.limit.ratio

    @cached_property
    def dt(self) -> float:
        return self.ratio * self.limit.dx

    @cached_property
    def clock(self) -> Clock:
        overshoot = self.problem.settings.time.landing == "overshoot"
        return Clock(self.dt, overshoot, timeline.cuts_of_fixed_steps(self.problem.case, self.dt))

    @cached_property
    def landings(self) -> list[Landing]:
        return self.clock.landings(self.problem.times)

    @cached_property
    def stencils(self) -> list[Stencil]:
        in_u = [
            assembly.stencil(self.mesh, faces, first, self.terms, self.limit)
            for faces, first in zip(self.faces, self.firsts)
        ]
        stencils = on_ring(self.mesh, in_u, self.inside)
        if self.adaptive and not self._extremes_enter_at_ends:
            return [replace(stencil, watched=True) for stencil in stencils]
        return stencils

    @property
    def _extremes_enter_at_ends(self) -> bool:
        """Whether a discrete maximum principle holds within each stretch. A new extreme value can
        then only appear at an end of a stretch, and the kernel need not check the other cells."""
        equation, limit = self.problem.equation, self.limit
        uneven = equation.source or equation.storage or self.problem.smoothing
        one_stage = limit.stages == 1 and not limit.method.reconstructs
        uniform = all(stretch.uniform for stretch in self.problem.stretches)
        return one_stage and uniform and not (uneven or limit.monotonicity)

    @cached_property
    def system(self) -> System:
        probes = self.problem.settings.probes
        x = np.array([*(probes.at if probes else []), *self.quantities.counted_at])
        faces = set(self._faces_around(x).ravel().tolist()) if x.size else set()
        stencils = [*with_tallies(self.stencils, faces)] if faces else self.stencils
        if not self.limit.implicit:
            return System(stencils, self.limit.stages)
        # A boundary that bounds its flux may name a state far outside the range.
        named = [state for end in self.problem.boundaries for state in end.named_states]
        scale = max(map(abs, (*self.problem.range, *named)))
        tolerance = self.limit.newton_tolerance
        return System(stencils, self.limit.stages, self._on_grid, tolerance, scale)

    @cached_property
    def _places(self) -> NDArray[np.intp]:
        """Where each of the grid's cells is on the ring."""
        return np.arange(self.size)[self.inside]

    def _faces_around(self, x: Array) -> NDArray[np.intp]:
        """The left and the right face of each point's cell."""
        right = self._places[self.probes.points(x).cells]
        return np.stack([(right - 1) % self.size, right])

    @cached_property
    def _tallies(self) -> dict[int, int]:
        """For each tallied face, the index in `sums` of its time-integrated flux."""
        places = zip(self.system.stencils, self.system.tallies)
        return {stencil.first + stencil.count - 1: at for stencil, at in places}

    def passed(self, sums: Array, x: Array) -> Array:
        """The mass that has crossed each position x, for each row of `sums`. It is interpolated
        linearly between the two faces of the cell that contains x."""
        left, right = (
            self.limit.dx * sums[:, [self._tallies[face] for face in faces]]
            for faces in self._faces_around(x).tolist()
        )
        share = self.probes.points(x).share
        return (1 - share) * left + share * right

    @cached_property
    def weights(self) -> Array:
        """How much of each cell lies in the domain."""
        return self.grid.weights()

    def locate(self, cell: int) -> tuple[Faces, float]:
        """The run that contains a cell of the ring, and the x of the cell's centre. A cell that is
        not on the grid is replaced by the last grid cell before it."""
        run = bisect_right(self.firsts, cell) - 1
        while isinstance(first := self.faces[run].cells, Store):
            run -= 1
        offset = min(cell - self.firsts[run], self.faces[run].count - 1)
        return self.faces[run], float(self.grid.centres()[first + offset])

    def gains(self, sums: Array) -> Array:
        """The mass that each cell with a gain has received."""
        return self.limit.dx * np.delete(sums, [at for at in self.system.tallies if at >= 0])

    def signals(self, starts: Array, fractions: Array) -> Array:
        """The kernel's table of signals for some steps. `starts` are the times at which they begin
        and `fractions` are their lengths, both in units of dt."""
        middles = np.minimum((starts + fractions / 2) * self.dt, self.problem.settings.time.end)
        return self.system.signals.table(self.ratio * fractions, middles, fractions * self.dt)

    def mass(self, ring: Array) -> float:
        """What the scheme conserves: the mass on the ring, outside included, plus a constant."""
        if self.problem.equation.capacity or self.problem.equation.storage:
            ring = ring.copy()
            ring[self.inside] *= self.storage.capacities
        runs = zip(self.faces, self.firsts)
        return sum(faces.width * float(ring[first:][: faces.count].sum()) for faces, first in runs)


_latest = lru_cache(maxsize=1)(Discrete)


def discretised(problem: Problem, grid: Grid) -> Discrete:
    """The problem on this grid. For a small grid the latest result is cached, so that a run reuses
    the work of its validation.

    With adaptive steps, the stencils of a scheme that is not upwind read the step limit's
    timetable. Each run writes to that timetable, so such a result is never cached.
    """
    if grid.cells > _KEPT_CELLS or (is_adaptive(problem) and not problem.scheme.upwind):
        return Discrete(problem, grid)
    return _latest(problem, grid)
