"""An interface, the connection in force there, and the flux that passes it."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import overload

from dflux.connections.flux_pair import FluxPair, Pair
from dflux.connections.schedule import Schedule
from dflux.flux.branches import Branches
from dflux.formula.tree import Node, Term, data
from dflux.schemes import godunov
from dflux.schemes.scheme import Scheme


class ConnectionKind(StrEnum):
    """What selects the solution at an interface. The first two are the words of the config."""

    OPTIMAL = "optimal"
    VANISHING_VISCOSITY = "vanishing-viscosity"
    CHOSEN = "chosen"  # by A, B or a flux
    CONTINUOUS = "continuous"  # by a quantity that is continuous


_IN_WORDS = {
    ConnectionKind.OPTIMAL: "optimal",
    ConnectionKind.VANISHING_VISCOSITY: "vanishing viscosity",
    ConnectionKind.CHOSEN: "the chosen connection",
    ConnectionKind.CONTINUOUS: "a continuous quantity",
}


@dataclass(frozen=True)
class Interface:
    """The interface at the position `at`.

    level: the connection's flux F̄ = g(A) = f(B), as an expression tree if it varies in time. It is
        None if no (A,B) connection describes the interface.
    pair: A and B, as far as they are known.
    schedule: the connection at each time, if the fluxes vary in time. The other fields then
        describe the start.
    pairs: if a quantity p is continuous and there is no `level`, the pairs (cL, cR) with
        pL(cL) = pR(cR) at which the interface flux may be attained, in increasing order.
    """

    at: float
    flux_pair: FluxPair
    kind: ConnectionKind
    level: float | Node | None
    pair: Pair = (None, None)
    schedule: Schedule | None = None
    pairs: tuple[tuple[float, float], ...] = ()

    @property
    def timed(self) -> bool:
        return isinstance(self.level, Node) or self.schedule is not None

    def selects(self, kind: ConnectionKind) -> bool:
        """Whether this connection gives the same solutions as the one of the given `kind`, which is
        OPTIMAL or VANISHING_VISCOSITY."""
        if self.kind == kind:
            return True
        if not isinstance(self.level, float):
            return False
        other = self.flux_pair.optimal if kind == ConnectionKind.OPTIMAL else self.flux_pair.viscous
        return abs(self.level - other) <= self.flux_pair.slack

    @cached_property
    def candidates(self) -> list[float]:
        """The ends of the ranges and the crossings of g and f. The vanishing-viscosity flux is
        attained with one of these, or a turning point, as the state on the interface."""
        g, f = self.flux_pair.g, self.flux_pair.f
        return sorted({g.lo, f.lo, *self.flux_pair.crossings, g.hi, f.hi})

    @overload
    def flux_between(
        self, a: float, b: float, *, polylines: tuple[Branches, Branches] | None = None
    ) -> float: ...

    @overload
    def flux_between(self, a: Term, b: Term, scheme: Scheme) -> Term: ...

    def flux_between(
        self,
        a: Term,
        b: Term,
        scheme: Scheme = godunov.SCHEME,
        *,
        polylines: tuple[Branches, Branches] | None = None,
    ) -> Term:
        """The flux just right of the interface, between the state a on its left and b on its
        right. It includes the flow of a forced inlet. Godunov's flux, the default, is exact.

        If a and b are expression trees, the result is a tree that is valid at all times. If they
        are numbers, it is a number. Front tracking passes the piecewise linear approximations of g
        and f as `polylines`.
        """
        flux_pair, on_trees = self.flux_pair, isinstance(a, Node)
        if on_trees and self.schedule:
            return self.schedule.flux_between(a, b, scheme)
        if on_trees:
            g, f = flux_pair.trees()
        else:
            sides = polylines or (flux_pair.g, flux_pair.f)
            g, f = (q.scalar(flux_pair.orientation) for q in sides)

        def term(value: Term) -> Term:
            return data(value) if on_trees and not isinstance(value, Node) else value

        if self.pairs:
            pairs = [(term(left), term(right)) for left, right in self.pairs]
            return (scheme.through or godunov.through)(g, f, pairs, a, b)
        if self.level is not None:
            return (scheme.connected or godunov.connected)(g, f, term(self.level), a, b)
        if flux_pair.identical:
            return scheme.plain(g, a, b)
        return (scheme.viscous or godunov.viscous)(g, f, [*map(term, self.candidates)], a, b)

    def __str__(self) -> str:
        return f"x = {self.at:g}: {self.description}"

    @property
    def description(self) -> str:
        """The connection in words."""
        name = _IN_WORDS[self.kind]
        if self.schedule:
            return f"{name}, for the fluxes of each moment"
        if self.level is None:
            return name
        if isinstance(self.level, Node):
            return "a flux level that varies in time"
        a, b = self.pair
        if self.flux_pair.one_way and self.selects(ConnectionKind.OPTIMAL):
            detail = "what arrives passes, if the other side can carry it"
        elif a is None or b is None:
            detail = "with no (A, B) pair inside the range"
        else:
            detail = f"(A, B) = ({a:.6g}, {b:.6g}), flux {self.level:.6g}"
        return detail if self.kind is ConnectionKind.CHOSEN else f"{name}, {detail}"
