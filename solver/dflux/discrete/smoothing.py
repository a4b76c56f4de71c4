"""Interfaces smoothed over `viscosity.delta`: g passes into f along a cubic (BTK 2.16).

At the distance s·delta from the interface, the flux of the other side has the share
1/2 - s(3 - s²)/4.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dflux.connections.interface import Interface
from dflux.discrete import reconstruction
from dflux.discrete.faces import Mesh
from dflux.discrete.scheme_in_place import scheme_on
from dflux.flux.trees import flux_of
from dflux.formula.tree import Node, Term, cell, data
from dflux.schemes.flux import Flux
from dflux.sides import Side


class Blend(NamedTuple):
    """On these `faces` of a stretch, the numerical flux is (1 - share) H + share H_other, where
    H_other uses the flux `other` from across the interface."""

    faces: range
    share: Node
    other: Flux


def blends(mesh: Mesh, stretch: int) -> Iterator[Blend]:
    """One for each interface of a stretch whose smoothing reaches any of its inner faces."""
    problem, grid, _ = mesh
    if not problem.smoothing:
        return
    for side, interface in zip(Side, problem.interfaces_beside(stretch)):
        if interface is None:
            continue
        end = grid.knots[side.pick(stretch, stretch + 1)]
        depth = np.abs(grid.inner_faces(stretch) - end) / problem.smoothing
        if (reached := np.flatnonzero(depth < 1)).size:
            other = side.pick(interface.flux_pair.g, interface.flux_pair.f)
            share = cell(data(0.5 - depth * (3 - depth**2) / 4), 0)
            yield Blend(range(reached[0], reached[-1] + 1), share, flux_of(other))


def flux_at(mesh: Mesh, stretch: int, interface: Interface) -> Term:
    """The numerical flux on the interface itself: the mean of those for g and for f."""
    flux_pair, plain = interface.flux_pair, scheme_on(mesh.problem, stretch).plain
    g, f = (flux_of(shape) for shape in (flux_pair.g, flux_pair.f))
    states = reconstruction.states(mesh, stretch)
    return 0.5 * (plain(g, *states) + plain(f, *states))
