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
from dflux.flux.refinement import refined
from dflux.flux.stretch import Stretch
from dflux.problem.equation import jumps_in_x

_SAMPLES = 2**14 + 1  # A stretch is sampled at this many positions to find the dips of a smooth d.
_DEPTH = 4  # A dip is where d is this many times smaller than it is one cell away on both sides.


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
    """Finds the layers of d between two interfaces. Dips are looked for at a few `states`."""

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
        # Rounding may cut off a sliver, which is no layer.
        is_layer = np.diff(cuts) > 1e-9 * distance
        middles, widths = 0.5 * (cuts[:-1] + cuts[1:]), np.diff(cuts)
        return middles[is_layer], widths[is_layer]

    def _through_dips(self, edges: Array, distance: float) -> Array:
        """Cuts that divide each narrow dip of a smooth d into layers, in each of which d varies by
        at most about 10%. `distance` is the width of a gap."""
        x = self._minima[
            (edges[0] - distance < self._minima) & (self._minima < edges[-1] + distance)
        ]
        if x.size:
            for jump in self._jumps:
                x = x[np.abs(x - jump) > distance]  # A minimum beside a jump is not a smooth dip.
        if not x.size:
            return x
        beside = np.minimum(self._at(x - distance), self._at(x + distance))
        dips = x[(beside > _DEPTH * self._at(x)).any(axis=0)]

        def is_uneven(starts: Array, stops: Array) -> Mask:
            values = np.stack([*map(self._at, (starts, 0.5 * (starts + stops), stops))])
            return np.asarray((values.max(axis=0) > 1.1 * values.min(axis=0)).any(axis=0))

        offsets = distance * np.linspace(-1, 1, 33)
        cuts = [refined(dip + offsets, is_uneven, halvings=16) for dip in dips]
        return np.concatenate(cuts) if cuts else np.empty(0)
