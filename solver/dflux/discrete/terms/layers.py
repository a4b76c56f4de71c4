"""Layers of a diffusion that lie between two cell centres, and so act in series:

    1/d = Σ (width of a layer / its d) / Σ (width of a layer).

In that way a membrane resists in full on a grid that is far too coarse to resolve it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.flux.refinement import refined
from dflux.flux.stretch import Stretch
from dflux.problem.equation import jumps_in_x

_SAMPLES = 2**14 + 1  # in a stretch, to find the dips of a smooth d
_DEPTH = 4  # d dips where it is this many times smaller than one cell away on both sides


class Layers(NamedTuple):
    """`gaps` are the numbers of those with several layers. The layers of `gaps[i]` are those from
    `firsts[i]` up to `firsts[i + 1]` among `middles` and `widths`."""

    gaps: NDArray[np.intp]
    firsts: NDArray[np.intp]
    middles: Array
    widths: Array

    def in_series(self, diffusivities: Callable[[Array], Array], start: int, stop: int) -> Array:
        """The d of `gaps[start:stop]`. `diffusivities(x)` has the positions on its last axis."""
        own = slice(self.firsts[start], self.firsts[stop])
        firsts, widths = self.firsts[start:stop] - own.start, self.widths[own]
        with np.errstate(divide="ignore"):
            resistances = widths / np.maximum(diffusivities(self.middles[own]), 0.0)
            return np.add.reduceat(widths, firsts) / np.add.reduceat(resistances, firsts, axis=-1)


class LayerFinder:
    """Finds the layers of one stretch's diffusion. A few `states` show where it dips."""

    def __init__(self, diffusion: Stretch, states: Array) -> None:
        self._diffusion, self._states = diffusion, states[:, None]
        self._jumps = jumps_in_x(diffusion)
        self._minima = np.empty(0)
        if not all(each.piecewise_constant for each in diffusion.coefficients):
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
        real = np.diff(cuts) > 1e-9 * distance  # Rounding may cut off a sliver, which is no layer.
        return (0.5 * (cuts[:-1] + cuts[1:]))[real], np.diff(cuts)[real]

    def _through_dips(self, edges: Array, distance: float) -> Array:
        """Cuts that part each narrow dip of a smooth d into layers of nearly constant d."""
        x = self._minima[
            (edges[0] - distance < self._minima) & (self._minima < edges[-1] + distance)
        ]
        for jump in self._jumps if x.size else ():
            x = x[np.abs(x - jump) > distance]
        if not x.size:
            return x
        beside = np.minimum(self._at(x - distance), self._at(x + distance))
        dips = x[(beside > _DEPTH * self._at(x)).any(axis=0)]

        def is_uneven(starts: Array, stops: Array) -> Mask:
            values = np.stack([*map(self._at, (starts, 0.5 * (starts + stops), stops))])
            return np.asarray((values.max(axis=0) > 1.1 * values.min(axis=0)).any(axis=0))

        around = distance * np.linspace(-1, 1, 33)
        return np.concatenate([[], *(refined(dip + around, is_uneven, 16) for dip in dips)])
