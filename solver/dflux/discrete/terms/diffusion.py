"""The term (d(x,u) u_x)_x, differenced through the primitive Φ = ∫ d du (Evje and Karlsen). The
diffusive flux at a face is -(Φ(u_{j+1}) - Φ(u_j))/dx. Only that form converges where d vanishes or
jumps.

At an interface, the total flux is found from the two half cells beside it; see `half_cells.py`.
"""

from functools import cache

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.discrete.terms.conduction import Conductors, conduction
from dflux.discrete.terms.half_cells import HalfCells, half_cells
from dflux.discrete.terms.primitive import Slopes
from dflux.discrete.terms.term import EquationTerm, Rates, diffusion_pace
from dflux.errors import RunError
from dflux.formula.tree import Node
from dflux.problem.soundness import diffusing_span
from dflux.ranges.range import Span


class Diffusion(EquationTerm):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self._conduction = conduction(mesh.problem, mesh.grid)
        self._sound_span = cache(self._find_sound_span)

    @property
    def present(self) -> bool:
        return bool(self.equation.diffusion)

    def _conductors(self, gap: Gap, count: int) -> Conductors:
        """The diffusion across `count` gaps, tabulated on the range of the solution. That is
        extended by `gap.reach`, since a boundary with a bounded flux may have a value beyond it."""
        states = [*self._conduction.range_of(*gap.stretches), *(gap.reach or ())]
        return self._conduction.across(gap, count, (min(states), max(states)))

    def diffused(self, gap: Gap, count: int) -> Node:
        return self._conductors(gap, count).drop(gap.a, gap.b)

    @property
    def _interfaces(self) -> list[HalfCells]:
        return list(half_cells(self.mesh.problem, self.mesh.grid).values())

    def _slopes(self, *stretches: int) -> Slopes:
        """The function that gives the least b_u/c in these stretches at given states, where b is
        the storage and c a cell's capacity."""

        def least_slopes(u: Array) -> Array:
            slopes = [self.storage.relative_slopes(stretch, u) for stretch in set(stretches)]
            return np.array(slopes).min(axis=0)

        return least_slopes

    def _conductances(self, faces: Faces) -> Array:
        """d/h for each face. Row 0 has its largest value on the range, and row 1 its mean."""
        if faces.gap is None:
            return np.zeros((2, faces.count))
        stretches, conductors = faces.gap.stretches, self._conductors(faces.gap, faces.count)
        span = self._conduction.range_of(*stretches)
        return faces.share * conductors.conductances(span, self._slopes(*stretches))

    def _cell_rates(self, faces: list[Faces]) -> Array:
        """For each cell, the sum of d/h over its two faces, divided by its width and by b_u. That
        rate is multiplied by the square of the least cell width, which makes it a diffusivity like
        `Rates.spread`. Row 0 is for the largest d on the range, and row 1 for its mean."""
        on_right = np.hstack([self._conductances(each) for each in faces])
        counts = [each.count for each in faces]
        on_grid = np.repeat([bool(each.stretches) for each in faces], counts)
        # Each cell owns the face on its right, and the array of cells is periodic.
        on_left = np.roll(on_right, 1, axis=1)
        sums = (on_right + on_left)[:, on_grid]
        for interface in self._interfaces:
            for half in interface.halves:
                span, slopes = self.range_of(half.stretch), self._slopes(half.stretch)
                sums[:, half.cell] += interface.conductances(half, span, slopes)
        widths = np.repeat([each.width for each in faces], counts)[on_grid]
        return np.asarray(
            sums / (widths * self.storage.capacities) * min(self.mesh.grid.widths) ** 2
        )

    def rates(self, faces: list[Faces]) -> Rates:
        spread, typical = self._cell_rates(faces).max(axis=1).tolist()
        # The sum over two faces is 2d on a uniform grid, so half of it is the typical diffusivity.
        return Rates(spread, pace=diffusion_pace(self.mesh, typical / 2))

    def rates_by_state(
        self, faces: list[Faces], stretch: int, nodes: Array
    ) -> tuple[Array | float, Array | float]:
        on_grid = [each for each in faces if each.stretches]
        own = np.repeat([stretch in each.stretches for each in on_grid], [f.count for f in on_grid])
        conductors = [
            self._conductors(each.gap, each.count)
            for each in faces
            if each.gap is not None and stretch in each.gap.stretches
        ]
        halves = [half for interface in self._interfaces for half in interface.halves]
        conductors += [half.conductors for half in halves if half.stretch == stretch]
        # The largest rate in the stretch is scaled, on each interval of states, by the ratio of
        # the largest d/b_u there to the largest on all intervals.
        shares = np.zeros(len(nodes) - 1)
        for primitive in {each.primitive for each in conductors}:
            shares = np.maximum(shares, primitive.shares_of_largest(nodes, self._slopes(stretch)))
        return shares * self._cell_rates(faces)[0, own].max(), 0.0

    def bounds(self, stretch: int) -> Span:
        """The states around the data at which d is defined and not negative. The table of Φ takes
        d as 0 elsewhere, so the solution must not go there. An end is infinite if d is valid as
        far as the range goes."""
        return self._sound_span(stretch)

    def _find_sound_span(self, stretch: int) -> Span:
        known = self.mesh.problem.extents[stretch]
        return diffusing_span(self.equation.diffusion[stretch], known, self.range_of(stretch))

    def explain(self, stretch: int, x: float, t: float, u: float) -> None:
        lo, hi = self.bounds(stretch)
        if u < lo or u > hi:
            raise RunError(
                f"equation.diffusion is negative or undefined beyond u = {min(max(u, lo), hi):.6g},"
                f" which the solution passes at x = {x:.6g} by t = {t:.6g}; keep it at 0 or more"
            )
