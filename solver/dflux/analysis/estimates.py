"""The error of a number on the finest level of a study, by Richardson's argument.

If the number on a grid of width h is q + C h^p, then three grids give the observed order p, and
the error on the finest is d / (r^p - 1), where d is its difference from the level before and r
the ratio of their widths. That holds only if the differences keep their sign and shrink, and
where they do not, there is no estimate.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from dflux.analysis.norms import order_from_differences

IRREGULAR = "the levels do not converge regularly"
AGREEMENT = "the levels agree to rounding error"
SAME_STEP = "the time step does not shrink with the grid"
TOO_FEW_LEVELS = "an estimate of the error takes three levels"

# What is left of a state that decays to 0 is below this, and no quantity in any units is.
UNDERFLOW = 1e-40

_ROUNDING = 1e-11  # differences below this, relative to the number, are rounding error
_LEAST_ORDER = 0.3  # below it, the estimate rests on the last digits of the order
_STEADY = 0.25  # two observed orders this close show that the grids are fine enough
_MOST_UNCONFIRMED = 1.5  # beside a shock or a kink, schemes of any order do little better


class Estimate(NamedTuple):
    """`remark` says why there is no error or no order."""

    error: float | None = None
    order: float | None = None
    remark: str | None = None


def estimate(
    values: Sequence[float | None], widths: Sequence[float], formal_order: float
) -> Estimate:
    """From the number on each level, coarse to fine. `formal_order` is that of the scheme."""
    if values[-1] is None:
        return Estimate(remark="it has no value")
    if len(values) < 3:
        return Estimate(remark=TOO_FEW_LEVELS)
    known = [0.0 if abs(value) < UNDERFLOW else value for value in _last_known(values)[-4:]]
    if len(known) < 3:
        return Estimate(remark=IRREGULAR)
    widths = widths[-len(known) :]
    differences = [fine - coarse for coarse, fine in pairwise(known)]
    rounding = _ROUNDING * max(map(abs, known))
    if max(map(abs, differences[-2:])) <= rounding:
        error = max(rounding, _remaining_error(differences, widths, formal_order))
        return Estimate(error, remark=AGREEMENT)
    order = _observed_order(differences[-2:], widths[-3:])
    if order is None or order < _LEAST_ORDER:
        return Estimate(remark=IRREGULAR)
    earlier = _observed_order(differences[:2], widths[:3]) if len(known) == 4 else None
    if earlier is not None and abs(order - earlier) <= _STEADY:
        return Estimate(_remaining_error(differences[-2:], widths[-3:], order), order)
    # One observed order may be high by accident.
    relied_on = min(order, formal_order, _MOST_UNCONFIRMED)
    return Estimate(_remaining_error(differences, widths, relied_on), order)


def _last_known(values: Sequence[float | None]) -> list[float]:
    """The values after the last level that has none."""
    known: list[float] = []
    for value in values:
        known = [] if value is None else [*known, value]
    return known


def _observed_order(differences: Sequence[float], widths: Sequence[float]) -> float | None:
    """None unless the two differences have one sign."""
    if not (min(differences) > 0 or max(differences) < 0):
        return None
    return order_from_differences(differences, widths)


def _remaining_error(differences: Sequence[float], widths: Sequence[float], order: float) -> float:
    """C h^p on the finest grid, with the largest C that any difference gives. A difference
    that is small by accident then does not make the error look small."""
    powers = [(width / widths[-1]) ** order for width in widths]
    return max(
        abs(difference) / (coarse - fine)
        for difference, (coarse, fine) in zip(differences, pairwise(powers))
    )
