"""Rusanov's scheme, or local Lax-Friedrichs: the viscosity is the largest speed between the two
states. Where that would jump or is not known, it is the largest of all."""

from collections.abc import Sequence

from dflux.formula.tree import Term, apply, maximum, minimum, where
from dflux.schemes import godunov
from dflux.schemes.flux import Flux
from dflux.schemes.lax_friedrichs import central
from dflux.schemes.scheme import Scheme
from dflux.schemes.typed import SPEED


def plain(q: Flux, a: Term, b: Term) -> Term:
    return central(q, a, b, SPEED)


def smooth(inflections: Sequence[Term], q: Flux, a: Term, b: Term) -> Term:
    speed = maximum(apply("abs", q.slope(a)), apply("abs", q.slope(b)))
    for u in inflections:
        between = apply("and", minimum(a, b) < u, u < maximum(a, b))
        speed = where(between, maximum(speed, apply("abs", q.slope(u))), speed)
    return central(q, a, b, speed)


SCHEME = Scheme("rusanov", plain, connected=godunov.connected, upwind=False, smooth=smooth)
