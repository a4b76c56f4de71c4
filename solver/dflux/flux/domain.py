"""The states around the data on which the formula of a flux can be trusted. They end at a pole,
where the formula is undefined, and where rounding error takes over."""

import math

import numpy as np

from dflux.arrays import Array
from dflux.flux.roots import bisect, tidy
from dflux.flux.stretch import FluxSamples
from dflux.formula.tree import walk


def where_defined(
    row: FluxSamples, u: Array, data: tuple[float, float], tiny: float
) -> tuple[Array, Array]:
    """Restrict the sorted samples `u` to the interval around the `data` on which the flux `row` has
    no pole and is defined.

    Returns those samples, with any state at which the formula's domain ends added, and those end
    states by themselves. A state of magnitude at most `tiny` counts as 0.
    """
    lo, hi = data
    values, slopes = row.strict(u), row.slope(u)
    with np.errstate(all="ignore"):
        # Across a pole F changes sign, and its difference has the opposite sign to F_u on both
        # sides.
        rise = np.diff(values)
        pole = (rise * slopes[:-1] < 0) & (rise * slopes[1:] < 0) & (values[:-1] * rise < 0)
        pole &= np.abs(rise) > np.abs(values[:-1])
    good = (np.abs(values) < 1e150) | ((lo <= u) & (u <= hi))
    cuts = np.flatnonzero(pole | ~good[:-1] | ~good[1:])
    first = cuts[u[cuts + 1] <= lo].max(initial=-1) + 1
    last = cuts[u[cuts] >= hi].min(initial=len(u) - 1)
    ends = []
    for inside, outside in ((first, first - 1), (last, last + 1)):
        if 0 <= outside < len(u) and not np.isfinite(values[outside]):
            end = _formula_end(row, u[inside], u[outside], data, tiny)
            if end is not None:
                ends.append(end)
    return np.union1d(u[first : last + 1], ends), np.array(ends)


def _formula_end(
    row: FluxSamples, inside: float, outside: float, data: tuple[float, float], tiny: float
) -> float | None:
    """The last state from `inside` towards `outside` at which the flux is defined. None if the flux
    blows up there, or if the formula merely overflows."""
    end = float(inside)
    if inside != 0 and outside != 0:
        last, _ = bisect(lambda u: np.isfinite(row.strict(u)), np.array(inside), np.array(outside))
        end = float(tidy(last)[0])
    at_end, beyond, *usual = np.abs(row.value(np.array([end, outside, inside, *data])))
    if not at_end <= 100 * np.max(usual):
        return None
    # `value` takes the square root of a negative number as 0, so it stays finite past the end of
    # such a formula. If it is not finite there, the cause is either a logarithm or an overflow.
    has_logarithm = any(node.op == "log" for node in walk(row.stretch.template))
    return end if abs(end) <= tiny or has_logarithm or math.isfinite(beyond) else None


def without_noise(row: FluxSamples, u: Array, far: float) -> Array:
    """The sorted samples `u`, without those beyond ±`far` at which cancellation swamps the
    formula. In u³ + (1 - u)³ it does so from about 1e9, and further out it makes false turning
    points."""
    below, above = np.flip(u[u < -far]), u[u > far]
    return u[(-_last_clean(row, below) <= u) & (u <= _last_clean(row, above))]


def _last_clean(row: FluxSamples, outwards: Array) -> float:
    """|u| of the last state in `outwards` before rounding error dominates F, or infinity if it
    never does. A state is noisy if a central difference of F disagrees with F_u there."""
    u = outwards[::16]
    if not u.size:
        return math.inf
    step = 1e-5 * u
    with np.errstate(all="ignore"):
        before, after = row.value(np.array([u - step, u + step]))
        noisy = np.abs(after - before - 2 * step * row.slope(u)) > 1e-7 * np.abs(after)
    # A single sample may look noisy at a root or a kink, and may look clean by chance.
    if np.count_nonzero(noisy[-8:]) < 4:
        return math.inf
    clean_runs = np.flatnonzero(np.convolve(noisy, np.ones(4))[: len(u)] == 0)
    return float(abs(u[clean_runs.max(initial=0)]))
