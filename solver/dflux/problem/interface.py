"""The two fluxes at an interface, and the connection in force there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from dflux.config.model import OPTIMAL, VANISHING_VISCOSITY
from dflux.flux.quantity import Pairs
from dflux.flux.roots import sign_changes
from dflux.flux.shape import BELL, CONVEX, MANY, Branches, Shape
from dflux.formula.tree import Node
from dflux.problem.schedule import Schedule
from dflux.schemes import godunov
from dflux.schemes.flux import optimal_level

CHOSEN, CONTINUOUS = "chosen", "continuous"
LEVEL_TOLERANCE = 1e-9  # relative

Pair = tuple[float | None, float | None]


class FluxPair:
    """The flux g on the left and f on the right. If both are monotone, `bell` says how to
    take them. The attribute `bell` is None if they have no (A,B) connections."""

    def __init__(self, g: Shape, f: Shape, bell: bool) -> None:
        self.g, self.f = g, f
        kinds = {g.kind, f.kind}
        self.bell: bool | None = BELL in kinds or (bell and CONVEX not in kinds)
        if MANY in kinds or kinds == {BELL, CONVEX}:
            self.bell = None
        self.scale = max(g.scale, f.scale)

    @cached_property
    def _difference(self) -> tuple[list[float], float]:
        g, f = self.g, self.f
        points = np.union1d(g.samples, f.samples)
        speed = max(g.speed, f.speed)
        widest = sign_changes(lambda u: f.slope(u) - g.slope(u), points, speed)[0]
        points = np.union1d(points, widest)
        roots, first = sign_changes(lambda u: f.value(u) - g.value(u), points, self.scale)
        return roots.tolist(), first

    @property
    def crossings(self) -> list[float]:
        return self._difference[0]

    @property
    def identical(self) -> bool:
        return self._difference[1] == 0

    @property
    def crossing_condition(self) -> bool:
        """BTK (1.10): wherever f < g lies to the left of wherever f > g."""
        roots, first = self._difference
        return not roots or (len(roots) == 1 and first < 0)

    @property
    def thetas(self) -> tuple[float, float]:
        return self.g.turns(self.bell)[0][0], self.f.turns(self.bell)[0][0]

    @property
    def far_ends(self) -> tuple[float, float]:
        """The ends of the range on the branches of A and of B."""
        return (self.g.hi, self.f.lo) if self.bell else (self.g.lo, self.f.hi)

    @cached_property
    def optimal(self) -> float:
        """The level of the optimal connection."""
        return cast(float, optimal_level(self.g.scalar(self.bell), self.f.scalar(self.bell)))

    @property
    def slack(self) -> float:
        """Levels this close are one level."""
        return LEVEL_TOLERANCE * abs(self.optimal) + 1e-14 * self.scale

    @cached_property
    def tightest(self) -> float:
        """The level of the connection furthest from the optimal one."""
        ends = self.g.at(self.far_ends[0]), self.f.at(self.far_ends[1])
        return max(ends) if self.bell else min(ends)

    @cached_property
    def undercompressive(self) -> float | None:
        """The crossing where g falls and f rises, if there is one."""
        low, high = self.thetas if self.bell else self.thetas[::-1]
        return next((u for u in self.crossings if low < u < high), None)

    @property
    def viscous(self) -> float:
        """The level of the connection that vanishing viscosity selects."""
        return self.optimal if self.undercompressive is None else self.g.at(self.undercompressive)

    @property
    def one_way(self) -> bool:
        """Whether both fluxes only rise, or only fall: the state upwind then decides."""
        g, f = self.g, self.f
        return not (g.turning_points or f.turning_points) and g.rises_first == f.rises_first

    @property
    def capped_by_range(self) -> bool:
        """Whether the optimal level is that of an end of the range, and one that can bind."""
        if self.one_way:
            return False
        sides = zip((self.g, self.f), (-1, 1), self.thetas)
        return any(q.faces_away(side) and q.at(theta) == self.optimal for q, side, theta in sides)

    def pair(self, level: float) -> Pair:
        """(A, B) of the connection at `level`. A state beyond the range is None."""
        states: list[float | None] = []
        for q, theta, end in zip((self.g, self.f), self.thetas, self.far_ends):
            if abs(level - q.at(theta)) <= q.noise:
                states.append(theta)
            else:
                low, high = sorted((q.at(theta), q.at(end)))
                reached = low - self.slack <= level <= high + self.slack
                states.append(q.root(min(max(level, low), high), theta, end) if reached else None)
        return states[0], states[1]


@dataclass(frozen=True)
class Interface:
    """An interface and its connection.

    kind: OPTIMAL, VANISHING_VISCOSITY, CHOSEN or CONTINUOUS. level: g(A), as a tree if it varies
    in time, and None between fluxes that have no (A,B) connections. A continuous quantity then
    has the `pairs` of states that decide its flux.
    If the fluxes vary in time, `schedule` has the connection, and the rest is that of the start.
    """

    at: float
    flux_pair: FluxPair
    kind: str
    level: float | Node | None
    pair: Pair = (None, None)
    schedule: Schedule | None = None
    pairs: Pairs = ()

    @property
    def timed(self) -> bool:
        return isinstance(self.level, Node) or self.schedule is not None

    def selects(self, kind: str) -> bool:
        """Whether this connection gives the same solutions as the named one."""
        if self.kind == kind or not isinstance(self.level, float):
            return self.kind == kind
        named = self.flux_pair.optimal if kind == OPTIMAL else self.flux_pair.viscous
        return abs(self.level - named) <= self.flux_pair.slack

    @cached_property
    def candidates(self) -> list[float]:
        """The states, beside turning points, that the vanishing-viscosity flux tries."""
        g, f = self.flux_pair.g, self.flux_pair.f
        return sorted({g.lo, f.lo, *self.flux_pair.crossings, g.hi, f.hi})

    def flux(self, g: Branches, f: Branches, a: float, b: float) -> float:
        """The exact flux between the states a and b, if the two fluxes are `g` and `f`."""
        flux_pair = self.flux_pair
        if self.level is not None:  # a capacity may lie beyond the range
            g = flux_pair.g if flux_pair.g.faces_away(-1) else g
            f = flux_pair.f if flux_pair.f.faces_away(1) else f
        left, right = g.scalar(flux_pair.bell), f.scalar(flux_pair.bell)
        if self.pairs:
            return cast(float, godunov.through(left, right, self.pairs, a, b))
        if self.level is None:
            return cast(float, godunov.viscous(left, right, self.candidates, a, b))
        return cast(float, godunov.connected(left, right, self.level, a, b))

    def __str__(self) -> str:
        return f"x = {self.at:g}: {self.description}"

    @property
    def description(self) -> str:
        """The connection in words."""
        named = {OPTIMAL: "optimal, ", VANISHING_VISCOSITY: "vanishing viscosity, "}
        named[CONTINUOUS] = "a continuous quantity, "
        if self.schedule:
            text = named.get(self.kind, "the chosen connection, ") + "for the fluxes of each moment"
        elif self.level is None:
            text = named[self.kind].removesuffix(", ")
        elif isinstance(self.level, Node):
            text = "a flux level that varies in time"
        elif self.flux_pair.one_way and self.selects(OPTIMAL):
            text = named.get(self.kind, "") + "what arrives passes, if the other side can carry it"
        elif None in self.pair:
            text = named.get(self.kind, "") + "with no (A, B) pair inside the range"
        else:
            text = "{}(A, B) = ({:.6g}, {:.6g}), flux {:.6g}".format(
                named.get(self.kind, ""), *self.pair, self.level
            )
        return text
