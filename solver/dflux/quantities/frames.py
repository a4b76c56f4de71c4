"""What a solver shows of its solution, so that one code reads grids and fronts alike."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from dflux.arrays import Array, Mask

BESIDE_A_JUMP = 1e-11  # of its time: how far before and after a jump a curve is read


class States(NamedTuple):
    """u at the positions x, with a row for each time. `u_t` is given only if a formula uses it."""

    x: Array
    u: Array
    u_t: Array | None = None


class Pieces(NamedTuple):
    """Intervals of one stretch, from left to right, on each of which the solution has one value.
    `averaged` says whether that is a cell's mean, rather than the state throughout."""

    stretch: int
    widths: Array
    states: States
    averaged: bool


class Frame(Protocol):
    """The solution at the times `t`. Each array that it gives has a row for each of them."""

    t: Array

    def between(self, a: float, b: float) -> list[Pieces]:
        """The solution on [a, b]."""

    def at(self, x: Array) -> States:
        """The solution at some points. On an interface, it is the state just right of it."""

    def passed(self, x: Array) -> Array:
        """The mass that has crossed each point to the right since t = 0."""

    def mass(self) -> Array:
        """The mass in the domain."""

    def queues(self) -> Array:
        """The mass that waits in each queue."""

    def queue_places(self) -> Array:
        """The position of each queue."""


class Trajectory(Protocol):
    """The solution over a part of the run, up to the time `end`, which can be looked at as often
    as one likes. `resolution` is a time too short for its numbers to resolve, such as a step."""

    end: float
    resolution: float

    def sample_times(self) -> Array:
        """The times at which to sample curves at first, from its start to its end."""

    def divisible(self, times: Array) -> Mask:
        """Whether there is more to see between each two of these times."""

    def times_between(self, start: float, stop: float) -> Array:
        """About a dozen times at which to look at a divisible interval more closely."""

    def frames(self, times: Array) -> Iterator[Frame]:
        """The solution at increasing times, a few at once. A frame holds until the next."""
