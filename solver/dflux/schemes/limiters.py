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


def slope(limiter: str, u: Sequence[Term], steepest: Term | None = None) -> Term:
    """The slope in the middle one of three cells, clipped to ± `steepest`."""
    result = LIMITERS[limiter](u[1] - u[0], u[2] - u[1])
    return result if steepest is None else maximum(minimum(result, steepest), -steepest)


LIMITERS = {"mc": monotonised_central, "minmod": minmod, "van-leer": van_leer}
