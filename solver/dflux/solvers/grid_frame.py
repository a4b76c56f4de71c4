"""The states of a grid at some times, as the frame that quantities and probes read."""

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete
from dflux.quantities.frames import Pieces, States


class GridFrame:
    """`rings` and `sums` have a row for each time. `u_t` has one too, if a formula uses it."""

    def __init__(
        self, discrete: Discrete, t: Array, rings: Array, sums: Array, u_t: Array | None
    ) -> None:
        self.t, self.rings, self.sums = t, rings, sums
        self._discrete, self._u, self._u_t = discrete, discrete.states(rings), u_t

    def between(self, a: float, b: float) -> list[Pieces]:
        found = []
        for stretch, cells, x, widths in self._discrete.probes.cells_between(a, b):
            u_t = None if self._u_t is None else self._u_t[:, cells]
            found.append(Pieces(stretch, widths, States(x, self._u[:, cells], u_t), averaged=True))
        return found

    def at(self, x: Array) -> States:
        points = self._discrete.probes.points(x)
        u_t = None if self._u_t is None else points.interpolate(self._u_t)
        return States(x, points.interpolate(self._u), u_t)

    def passed(self, x: Array) -> Array:
        return self._discrete.passed(self.sums, x)

    def mass(self) -> Array:
        discrete = self._discrete
        return np.asarray((discrete.weights * discrete.storage.means(self._u)).sum(axis=1))

    def queues(self) -> Array:
        cells = list(self._discrete.queues)
        return self._discrete.grid.dx * np.maximum(self.rings[:, cells], 0)

    def queue_places(self) -> Array:
        return np.array(list(self._discrete.queues.values()))
