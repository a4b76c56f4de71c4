"""Slope limiters: the change of u over a cell, from the differences on its left and right."""

from collections.abc import Sequence

from dflux.formula.tree import Term, maximum, minimum, where


def _minmod(*differences: Term) -> Term:
    return maximum(minimum(*differences), minimum(maximum(*differences), 0.0))


def minmod(left: Term, right: Term) -> Term:
    return _minmod(left, right)


def monotonised_central(left: Term, right: Term) -> Term:
    return _minmod(2 * _minmod(left, right), 0.5 * (left + right))


def van_leer(left: Term, right: Term) -> Term:
    return where(left * right > 0, 2 * (left * right) / (left + right), 0.0)


def slope(
    limiter: str, u: Sequence[Term], inflections: Sequence[tuple[Term, Term]], reach: Term
) -> Term:
    """The slope in the middle one of three cells.

    Where the flux turns from convex to concave, a steep limiter can hold a shock that the
    entropy condition would open, and converge to the wrong solution. So minmod takes over
    where the two differences are uneven, as beside a shock, and u at its present rate is within
    `reach` cells of an interval in `inflections`.
    """
    left, right = u[1] - u[0], u[2] - u[1]
    result = LIMITERS[limiter](left, right)
    steepest = maximum(left, right, -minimum(left, right))
    gentle = minmod(left, right)
    uneven = steepest > 1.3 * maximum(gentle, -gentle)
    for low, high in inflections if limiter != "minmod" else []:
        near = maximum(low - u[1], u[1] - high) <= reach * steepest
        result = where(near & uneven, gentle, result)
    return result


LIMITERS = {"mc": monotonised_central, "minmod": minmod, "van-leer": van_leer}
