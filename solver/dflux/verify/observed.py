"""All that the checks see of a run. `analysis/observers.py` fills it in.

In an array of two dimensions, each row is a step or a trial, and each column is a cell.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array

Indices = NDArray[np.intp]
Span = tuple[float, float]


@dataclass(frozen=True)
class ObservedGrid:
    """The cells, and what the solver claims of its scheme on them.

    A claim never decides which flux is right. It says which theorems the scheme must then obey,
    and which states it may be tried on.
    """

    edges: Array
    initial: Array  # the states at t = 0
    contents: Callable[[Array], Array]  # from the cells' states to the mass in each
    ranges: Sequence[Span]  # for each stretch, the states that the scheme was set up for
    monotone: bool  # whether the scheme is monotone with this time step
    unimodal: bool  # whether it takes all fluxes as bells, or all as of convex type
    stages: int
    implicit: bool
    adaptive: bool
    step: float  # the length of a full step; with adaptive steps, the one for the whole range
    courant: float  # λL, where λ = dt/dx and L bounds the wave speeds

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> Array:
        return 0.5 * (self.edges[:-1] + self.edges[1:])

    def face_at(self, x: float) -> int | None:
        """The number of the edge that lies at x, if one does."""
        nearest = int(np.argmin(np.abs(self.edges - x)))
        beside = self.widths[max(nearest - 1, 0) : nearest + 1].min()
        return nearest if abs(self.edges[nearest] - x) < 0.01 * beside else None

    def cells_within(self, lo: float, hi: float) -> Indices:
        """The cells that lie wholly between two positions."""
        slack = 0.01 * self.widths
        return np.flatnonzero((self.edges[:-1] > lo - slack) & (self.edges[1:] < hi + slack))


class ObservedFluxes(NamedTuple):
    """For each cell, the total flux through its two faces, and the mass that a source gives it in
    unit time. Across a ramp, a cell's right flux is not its neighbour's left one."""

    left: Array
    right: Array
    gains: Array


@dataclass(frozen=True)
class ObservedSteps:
    """A batch of consecutive steps. `states` and `contents` (the mass in each cell) have one row
    for the start of the batch, and one for the end of each step."""

    first: int  # the number of steps before these
    aside: bool  # whether this is a short step to a snapshot, from which the run does not continue
    starts: Array  # the time at which each step starts, by the solver's clock
    lengths: Array  # the length of each step, by the solver's clock
    read_at: Array  # the time at which each step's first stage evaluates the formulas in t
    durations: Array  # the dt by which each step multiplied the fluxes
    states: Array
    contents: Array
    brought: float  # the net mass from the ends, ramps and source, as the solver has tallied it
    turnover: float  # the sum of the magnitudes of those tallies, which scales their rounding error
    fluxes: ObservedFluxes  # of the states before each step
    mean_fluxes: ObservedFluxes | None  # over each step's stages; None if they are implicit
    # Evaluates the scheme's fluxes on trial states. The second argument gives, for each row of
    # states, the step of this batch (counted from 0) at whose time it is evaluated.
    fluxes_of: Callable[[Array, Indices], ObservedFluxes]
    # The same for the gains, in a step so short that no sink can empty a cell.
    gains_of: Callable[[Array, Indices], Array]

    @property
    def before(self) -> Array:
        return self.states[:-1]

    @property
    def after(self) -> Array:
        return self.states[1:]

    @property
    def rows(self) -> Indices:
        return np.arange(len(self.starts))

    @property
    def stops(self) -> Array:
        return self.starts + self.lengths


class TraceHistory(NamedTuple):
    """At one end of a stretch: each trace that it has had, and the time at which that began."""

    times: Array
    states: Array

    def at(self, t: Array) -> Array:
        return self.states[np.searchsorted(self.times, t, "right") - 1]


@dataclass(frozen=True)
class ObservedFronts:
    """Front tracking up to the snapshot at the time t. A front's path is a row of x0, t0, x1, t1
    and the states on its left and right."""

    t: float
    clock: float  # the time of the last event
    edges: Array  # of the cells that receive the snapshot
    snapshot: Array
    imbalance: float  # of the mass, relative to what there could be
    traces: Sequence[tuple[TraceHistory, TraceHistory]]  # at each stretch's left and right end
    fronts: Sequence[Array]  # the paths of those now in each stretch, from left to right
    paths: Array | None  # those of every front since t = 0; given at the last snapshot only
