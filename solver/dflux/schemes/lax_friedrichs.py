"""The Lax-Friedrichs scheme: the mean flux, with as much viscosity as the time step allows."""

from dflux.formula.tree import Term
from dflux.schemes import godunov
from dflux.schemes.flux import Flux
from dflux.schemes.scheme import Scheme
from dflux.schemes.typed import VISCOSITY


def central(q: Flux, a: Term, b: Term, viscosity: Term) -> Term:
    return 0.5 * (q(a) + q(b) - viscosity * (b - a))


def plain(q: Flux, a: Term, b: Term) -> Term:
    return central(q, a, b, VISCOSITY)


SCHEME = Scheme("lax-friedrichs", plain, connected=godunov.connected, upwind=False)
