"""The total variation, and observed orders of convergence."""

import math
from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array, Mask, blocks
from dflux.flux.roots import bisect

_LOWEST_ORDER, _HIGHEST_ORDER = -9.7, 20.0  # bisection between them never tries p = 0


def total_variation(values: Array, periodic: bool) -> float:
    """The sum of |u_{j+1} - u_j|, with the jump at the seam of a periodic domain."""
    variation = sum(
        float(np.abs(np.diff(values[part.start : part.stop + 1])).sum())
        for part in blocks(len(values))
    )
    if periodic:
        variation += abs(float(values[0] - values[-1]))
    return variation


def order_from_errors(errors: Sequence[float], widths: Sequence[float]) -> float | None:
    """p, if the errors on two grids are C h^p."""
    if widths[0] == widths[1]:
        return None
    return math.log(errors[0] / errors[1]) / math.log(widths[0] / widths[1])


def order_from_differences(differences: Sequence[float], widths: Sequence[float]) -> float | None:
    """p, if the two differences between three successive grids are C (h_i^p - h_{i+1}^p)."""
    coarse, fine = math.log(widths[0] / widths[1]), math.log(widths[1] / widths[2])
    if math.isclose(coarse, fine, rel_tol=1e-12):
        return order_from_errors(differences, widths)

    def too_low(p: Array) -> Mask:
        """The ratio of the two differences rises with p."""
        return np.expm1(p * coarse) / -np.expm1(-p * fine) < differences[0] / differences[1]

    _, above = bisect(too_low, np.array(_LOWEST_ORDER), np.array(_HIGHEST_ORDER))
    order = float(above[0])
    return order if _LOWEST_ORDER + 0.1 < order < _HIGHEST_ORDER - 0.1 else None
