"""Checks the numerical flux through the interior faces of a stretch against the config's formulas.

The scheme is evaluated on trial states, drawn from the interval that the run has visited. On a
constant state, any consistent scheme must give F. If every cell is a local extremum, limiters give
zero slopes, so the Godunov and Engquist-Osher schemes must give their first-order flux, plus the
diffusive flux.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dflux.arrays import Array, Mask
from dflux.formula.tree import X
from dflux.sides import Side
from dflux.verify.band import Band
from dflux.verify.cells import TypedCells
from dflux.verify.diffusion import Conductor
from dflux.verify.observed import Indices, ObservedSteps
from dflux.verify.sampling import possible_peaks, switch_points
from dflux.verify.stretch import TypedStretch
from dflux.verify.typed import ENGQUIST_OSHER

_VALUES = 2**13  # about how many cell values one trial has; it always has 2 to 64 rows
# If the diffusion varies in x, it is checked at this many evenly spaced faces of a stretch, and at
# up to this many more at its jumps.
_FACES = 6
_NEARBY = np.array([-1, -0.5, 0, 0.5, 1])  # where a scheme may take F, in widths from a face


class InteriorChecks:
    """The checks "flux" and "terms" at interior faces. Face j is the right face of cell j."""

    def __init__(self, cells: TypedCells) -> None:
        self.cells, self.problem, self.grid = cells, cells.problem, cells.grid
        self._faces = [self._own_faces(stretch) for stretch in self.problem.stretches]
        self._conductors = cache(self._find_conductors)

    def _own_faces(self, stretch: TypedStretch) -> Indices:
        own = self.cells.inner_faces(stretch)
        if self.problem.scheme == "custom":  # where a coefficient jumps, it has a rule of its own
            for place in stretch.flux_switches[:1000]:
                own &= np.abs(self.grid.edges[1:] - place) > self.grid.widths
        return np.flatnonzero(own)

    def residuals(self, steps: ObservedSteps) -> dict[str, float]:
        """The residual of "flux", and that of "terms" for the stretches with diffusion."""
        rng = np.random.default_rng(steps.first)
        count = min(max(_VALUES // self.cells.count, 2), 64)
        rows = rng.integers(len(steps.rows), size=count)
        if self.problem.moving:  # the flux must be sampled anew for each time
            rows[:] = rows[0]
        real, t = steps.before[rows], steps.read_at[rows, None]
        even, zigzag = self._trial_states(steps, real, rng)
        worst = {"flux": 0.0, "terms": 0.0}
        if self.problem.first_order or not self.problem.storage_varies:
            passed = steps.fluxes_of(even, rows).right
            worst["flux"] = max(self._on_constants(even, passed, real, t), default=0.0)
        if self.problem.known_flux and not self.problem.wide_stencil:
            for states in (zigzag, real):
                passed = steps.fluxes_of(states, rows).right
                for check, residual in self._on_jumps(states, passed, real, t):
                    worst[check] = max(worst[check], residual)
        return worst

    def _trial_states(
        self, steps: ObservedSteps, real: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Two arrays of trial states: rows that are constant in each stretch, and rows that zigzag
        from cell to cell. Where F varies in x, both are built from the `real` states of a step."""
        even, zigzag = real.copy(), real.copy()
        for index, stretch in enumerate(self.problem.stretches):
            if not (cells := np.flatnonzero(self.cells.owners == index)).size:
                continue
            seen = steps.states[:, cells]
            lo, hi = np.clip([seen.min(), seen.max()], *stretch.claimed)
            if stretch.uniform:
                data = np.clip(stretch.data, *stretch.claimed)
                lo, hi = min(lo, data[0]), max(hi, data[1])
                middle = rng.uniform(lo, hi, (len(real), 1))
                even[:, cells] = middle
            else:
                middle = real[:, cells].clip(lo, hi)
                even[:, cells] = middle[np.arange(len(real)), rng.integers(len(cells))][:, None]
            # Odd cells move up from the middle and even cells down, by random amounts.
            reach = np.where(cells % 2, hi - middle, lo - middle) * rng.random((len(real), 1))
            zigzag[:, cells] = middle + reach * rng.uniform(0.1, 1, (len(real), len(cells)))
        return even, zigzag

    def _on_constants(self, states: Array, passed: Array, real: Array, t: Array) -> Iterator[float]:
        """For each stretch, the residual of H(c, ..., c) = F(c), at the faces whose whole stencil
        is constant."""
        reach = 3 if self.problem.wide_stencil else 1
        for stretch, faces in zip(self.problem.stretches, self._faces):
            c = states[:, faces]
            stencil = [
                states.take(faces + k, axis=1, mode="wrap") for k in range(1 - reach, reach + 1)
            ]
            expected, judged = self._convected(stretch, faces, c, c, real, t)
            judged &= np.all(np.equal(stencil, c), axis=0)
            yield self._residual(expected, passed[:, faces], judged)

    def _on_jumps(
        self, states: Array, passed: Array, real: Array, t: Array
    ) -> Iterator[tuple[str, float]]:
        """The residuals of the flux between neighbouring states that differ. Above first order,
        only the faces between two local extrema are judged, since their slopes are 0."""
        for index, (stretch, faces) in enumerate(zip(self.problem.stretches, self._faces)):
            u = [states.take(faces + k, axis=1, mode="wrap") for k in (-1, 0, 1, 2)]
            a, b = u[1], u[2]
            expected, judged = self._convected(stretch, faces, a, b, real, t)
            lo, hi = stretch.claimed
            judged &= (lo <= np.minimum(a, b)) & (np.maximum(a, b) <= hi)
            if not self.problem.first_order:
                rises = np.sign(np.diff(u, axis=0))
                judged &= (rises[0] * rises[1] < 0) & (rises[1] * rises[2] < 0)
                judged &= not self.problem.storage_varies
            if not stretch.diffusive:
                yield "flux", self._residual(expected, passed[:, faces], judged)
                continue
            for columns, conductor in self._conductors(index):
                pair = a[:, columns], b[:, columns]
                total = Band(expected.low[:, columns], expected.high[:, columns])
                total += conductor.flux(*pair, unsure_at=pair)
                yield "terms", self._residual(total, passed[:, faces[columns]], judged[:, columns])

    def _residual(self, expected: Band, passed: Array, judged: Mask) -> float:
        sizes = np.fmax(self.problem.flux_scale, np.abs(passed))
        return float((expected.miss(passed) / sizes).max(where=judged, initial=0.0))

    def _convected(
        self, stretch: TypedStretch, faces: Indices, a: Array, b: Array, real: Array, t: Array
    ) -> tuple[Band, Mask]:
        """The expected convective flux between a and b, and a mask of the faces where it is known.

        Where F varies in x, it is known if F_u has one sign on all states between a and b. It is
        then F of the upwind state, at some x near the face. That sign must also hold as far as the
        run's `real` states at the face, which rules out trial states beyond the jam density there.
        """
        if stretch.uniform:
            flux = stretch.curve(stretch.lo, float(t[0, 0]))
            scheme = flux.engquist_osher if self.problem.scheme == ENGQUIST_OSHER else flux.godunov
            return Band.of(scheme(a, b)), np.ones(a.shape, bool)
        widths = np.maximum(self.grid.widths[faces], self.grid.widths[faces + 1])
        x = self.grid.edges[faces + 1] + _NEARBY[:, None, None] * widths
        way = Band.of(a, b, real[:, faces], real[:, faces + 1])
        slopes = stretch.slope_at(np.linspace(way.low, way.high, 7)[:, None], x, t)
        rising, falling = (slopes > 0).all(axis=(0, 1)), (slopes < 0).all(axis=(0, 1))
        return Band.of(*stretch.flux_at(np.where(rising, a, b), x, t)), np.asarray(rising | falling)

    def _find_conductors(self, index: int) -> list[tuple[Indices, Conductor]]:
        """Groups of a stretch's faces at which to check the diffusive flux, each with the Conductor
        that gives it. A group holds indices into `self._faces[index]`."""
        stretch, faces = self.problem.stretches[index], self._faces[index]
        if not len(faces):
            return []
        x = self.grid.edges[faces + 1]
        width = self.cells.end(index, Side.LEFT, 0.0).width
        if stretch.varies_in_x(stretch.diffusion):
            dips = possible_peaks(stretch.diffusion, stretch.lo, stretch.hi)
            jumps = np.union1d(switch_points(stretch.diffusion, X, stretch.lo, stretch.hi), dips)
            at_jumps = np.abs(x - jumps[:: 1 + len(jumps) // _FACES, None]).argmin(axis=1)
            columns = np.union1d(at_jumps, np.linspace(0, len(x) - 1, _FACES).astype(np.intp))
            groups = list(columns[:, None])
        else:
            groups = [np.arange(len(x))]
        span = min(stretch.claimed[0], stretch.data[0]), max(stretch.claimed[1], stretch.data[1])
        ways = [(x[group[0]] - width / 2, x[group[0]] + width / 2) for group in groups]
        return [(group, stretch.conductor(way, width, span)) for group, way in zip(groups, ways)]
