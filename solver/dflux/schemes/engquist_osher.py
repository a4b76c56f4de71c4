"""The Engquist-Osher scheme for (A,B) connections, of Bürger, Karlsen and Towers."""

from dflux.formula.tree import Term
from dflux.schemes.flux import Flux, optimal_level
from dflux.schemes.scheme import Scheme


def plain(q: Flux, a: Term, b: Term) -> Term:
    """(q(a) + q(b))/2 - ½∫|q'| (BTK 4.4): rising branches take a, and falling ones b."""
    if q.unimodal:
        return q.demand(a) + (q.supply(b) - q.capacity)
    flux = q.branch(0, a if q.is_maximum(0) else b)
    for index, turn in enumerate(q.turns, start=1):
        flux = flux + (q.branch(index, a if q.is_maximum(index) else b) - q(turn))
    return flux


def connected(g: Flux, f: Flux, level: Term, a: Term, b: Term) -> Term:
    """min(D, F̄) + min(S, F̄) - F̄, which is BTK (4.5) in closed form."""
    return g.tighter(g.demand(a), level) + (f.tighter(f.supply(b), level) - level)


def varying(left: Flux, right: Flux, a: Term, b: Term) -> Term:
    return connected(left, right, optimal_level(left, right), a, b)


SCHEME = Scheme("engquist-osher", plain, varying, connected)
