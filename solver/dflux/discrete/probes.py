"""Probes on a grid: the cells and faces that each one reads."""

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import Mesh


class Probes:
    """What has passed a point lies between what has passed the faces of its cell, in proportion.
    Its state lies between those at the nearest two centres, unless an interface parts them.

    `places` has each cell's place on a ring of `size` cells.
    """

    def __init__(self, mesh: Mesh, places: Array, size: int) -> None:
        problem, grid, _ = mesh
        assert problem.settings.probes
        edges, centres, (a, b) = grid.edges(), grid.centres(), problem.domain
        x, near = np.clip(problem.settings.probes.at, a, b), 1e-9 * (b - a)
        if grid.periodic:
            x = np.where(x > edges[-1] + near, x - (b - a), x)
        cell = (np.searchsorted(edges, x + near, "right") - 1).clip(0, grid.cells - 1)
        share = (x - edges[cell]) / (edges[cell + 1] - edges[cell])
        self._share = np.where(np.abs(share - share.round()) < 1e-9, share.round(), share)
        if grid.staggered and not grid.split:  # just right of an inlet is all of its cell
            for ramp in problem.ramps.values():
                self._share[np.abs(x - ramp.at) <= near] = 1.0
        own = places[cell].astype(int)
        self.faces = np.stack([(own - 1) % size, own])

        other = cell + np.where(x < centres[cell], -1, 1)
        if not grid.periodic or problem.interfaces_beside(0)[0]:
            other = other.clip(0, grid.cells - 1)
        laps, other = np.divmod(other, grid.cells)
        knots = np.array(grid.knots[1:-1])
        low, high = np.sort([centres[cell], centres[other] + laps * (b - a)], axis=0)
        joined = (other != cell) & (
            np.searchsorted(knots, low + near) == np.searchsorted(knots, high - near)
        )
        self._cells = np.stack([own, places[other].astype(int)])
        self._weight = np.where(
            joined, np.abs(x - centres[cell]) / np.where(joined, high - low, 1), 0
        )

    def states(self, ring: Array) -> Array:
        own, other = ring[self._cells]
        return own + self._weight * (other - own)

    def passed(self, through_faces: Array) -> Array:
        """From what has passed `faces`."""
        return (1 - self._share) * through_faces[0] + self._share * through_faces[1]
