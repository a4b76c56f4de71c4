"""A diffusivity d(x,u) that jumps or dips between two cell centres. The segment between them, a
*gap*, is cut into layers, which act in series:

    1/d = Σ (width of a layer / its d) / Σ (width of a layer).

In that way a membrane resists in full on a grid that is far too coarse to resolve it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.flux.profile import resolution
from dflux.flux.refinement import refined
from dflux.flux.stretch import Stretch
from dflux.problem.equation import jumps_in_x
from dflux.sides import Direction

_SAMPLES = 2**14 + 1  # A stretch is sampled at this many positions to find the dips of a smooth d.
_DEPTH = 4  # A dip is where d is this many times smaller than somewhere within a gap on each side.
_LOOKS = 0.618 ** np.arange(8)  # These are the shares of a gap at which d is read beside a dip.
_SKIN = 4  # A skin is at most this many gaps thick.


class Layers(NamedTuple):
    """`gaps` has the indices of the gaps with more than one layer. `middles` and `widths` list the
    layers of all these, and those of `gaps[i]` are the slice `firsts[i]:firsts[i + 1]`."""

    gaps: NDArray[np.intp]
    firsts: NDArray[np.intp]
    middles: Array
    widths: Array

    def in_series(self, diffusivities: Callable[[Array], Array], start: int, stop: int) -> Array:
        """The harmonic mean of d over each of `gaps[start:stop]`. The result of `diffusivities(x)`
        has the positions on its last axis."""
        own = slice(self.firsts[start], self.firsts[stop])
        firsts, widths = self.firsts[start:stop] - own.start, self.widths[own]
        with np.errstate(divide="ignore"):
            resistances = widths / np.maximum(diffusivities(self.middles[own]), 0.0)
            return np.add.reduceat(widths, firsts) / np.add.reduceat(resistances, firsts, axis=-1)


class LayerFinder:
    """Finds the layers of d between two interfaces. Dips are looked for at a few `states`.

    A *wall* is an end of the stretch or a jump of d. A *skin* is a dip that lies against a wall.
    """

    def __init__(self, diffusion: Stretch, states: Array) -> None:
        self._diffusion, self._states = diffusion, states[:, None]
        self._jumps = jumps_in_x(diffusion)
        self._walls = np.union1d(self._jumps, [diffusion.lo, diffusion.hi])
        # d is read this far from a wall, so that rounding cannot pick the piece beyond it.
        self._inset = 4 * resolution(diffusion.lo, diffusion.hi)
        self._is_piecewise_constant = all(c.piecewise_constant for c in diffusion.coefficients)
        self._minima = np.empty(0)
        if not self._is_piecewise_constant:
            x = np.linspace(diffusion.ends[0], diffusion.ends[1], _SAMPLES)
            values = self._at(x)
            inner = values[:, 1:-1]
            lowest = (inner < values[:, :-2]) & (inner <= values[:, 2:]) & (inner > 0)
            self._minima = x[1:-1][lowest.any(axis=0)]

    def _at(self, x: Array) -> Array:
        return self._diffusion.rows(x.clip(*self._diffusion.ends)).value(self._states)

    def between(self, edges: Array) -> Layers:
        """The layers in the gaps between these evenly spaced positions."""
        middles, widths = self.cut_up(edges)
        owners = np.searchsorted(edges, middles) - 1
        counts = np.bincount(owners, minlength=len(edges) - 1)
        gaps, kept = np.flatnonzero(counts > 1), counts[owners] > 1
        return Layers(gaps, np.append(0, np.cumsum(counts[gaps])), middles[kept], widths[kept])

    def cut_up(self, edges: Array) -> tuple[Array, Array]:
        """The middles and the widths of all layers from the first of these positions to the last.
        A gap in which d is smooth is one layer."""
        distance = edges[1] - edges[0]
        edges = edges.clip(self._diffusion.lo, self._diffusion.hi)
        cuts = np.append(self._jumps, self._through_dips(edges, distance))
        cuts = np.union1d(edges, cuts[(edges[0] < cuts) & (cuts < edges[-1])])
        # Rounding may cut off a sliver, which is no layer.
        is_layer = np.diff(cuts) > 1e-9 * distance
        middles, widths = 0.5 * (cuts[:-1] + cuts[1:]), np.diff(cuts)
        return middles[is_layer], widths[is_layer]

    def _through_dips(self, edges: Array, distance: float) -> Array:
        """Cuts that divide each narrow dip of a smooth d into layers, in each of which d varies by
        at most about 10%. `distance` is the width of a gap."""
        if self._is_piecewise_constant:
            return np.empty(0)

        def is_uneven(starts: Array, stops: Array) -> Mask:
            values = np.stack([*map(self._at, (starts, 0.5 * (starts + stops), stops))])
            return np.asarray((values.max(axis=0) > 1.1 * values.min(axis=0)).any(axis=0))

        def is_near(x: Array, reach: float) -> Mask:
            return np.asarray((edges[0] - reach < x) & (x < edges[-1] + reach))

        minima = self._minima[is_near(self._minima, distance)]
        dips = self._dips(minima, distance)
        # Dips whose surroundings overlap share a mesh, and are refined together.
        groups = np.split(dips, np.flatnonzero(np.diff(dips) > 2 * distance) + 1)
        offsets = distance * np.linspace(-1, 1, 33)
        meshes = [np.unique(group[:, None] + offsets) for group in groups if group.size]
        for direction in Direction:
            reach = direction.sign * _SKIN * distance
            skins = self._skins(self._walls[is_near(self._walls, abs(reach))], reach)
            meshes += [np.sort(skin + reach * np.linspace(0, 1, 33)) for skin in skins]
        cuts = [refined(each, is_uneven, halvings=16) for each in meshes]
        return np.concatenate(cuts) if cuts else np.empty(0)

    def _dips(self, minima: Array, distance: float) -> Array:
        """Those of the minima from which d rises far, on both sides, within one gap."""
        if not minima.size:
            return minima
        # In a laminate, d one whole gap away may lie in another dip.
        beside = [
            np.max([self._within_piece(minima, sign * distance * each) for each in _LOOKS], axis=0)
            for sign in (-1, 1)
        ]
        return minima[(np.minimum(*beside) > _DEPTH * self._at(minima)).any(axis=0)]

    def _skins(self, walls: Array, reach: float) -> Array:
        """Those of the walls at which d is far below its value a signed `reach` away, and has
        levelled off by then. A d that goes on rising, as the radius does around a well, is no skin.
        """
        x = walls + np.sign(reach) * self._inset
        x = x[(self._diffusion.lo < x) & (x < self._diffusion.hi)]
        if not x.size:
            return x
        on_wall, near, far = (self._within_piece(x, reach * each) for each in (0, 1, 4))
        return x[((on_wall > 0) & (near > _DEPTH * on_wall) & (far < 1.5 * near)).any(axis=0)]

    def _within_piece(self, x: Array, offset: float) -> Array:
        """d at an offset from each x, or just short of a wall that lies in the way."""
        after = np.searchsorted(self._walls, x)
        lo, hi = self._walls[after - 1] + self._inset, self._walls[after] - self._inset
        return self._at(np.clip(x + offset, lo, hi))
