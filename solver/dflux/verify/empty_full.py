"""Which states of a flux are physical: those from its empty state to its full one.

The zeros of F cut the states into branches. A branch with a zero at both ends is a hump.

1. A branch is physical if it contains some of the data (the initial and boundary states).
2. If all the data lie on a simple root of F, and only one side of it has a hump, that side is
   physical, unless `flux.range` excludes it. A hump of negative states that ends at u = 0 needs
   more evidence: negative data somewhere, a `flux.range` with no positive states, or a prescribed
   boundary flux with the hump's sign. If no boundary flux is prescribed, F > 0 on it will do.
3. Otherwise, if `flux.range` extends to only one side of the root, that side is physical.
4. Failing that, the root is the full state if it is the upper end of a hump that starts at u = 0,
   and otherwise it is the empty state.
"""

from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.verify.curve import SampledCurve
from dflux.verify.observed import Span
from dflux.verify.sampling import bisect


class PhysicalSpan(NamedTuple):
    """The states from `empty` to `full`. If F does not vanish at an end, that end is a pole or the
    last state sampled.

    sign: the sign of F on these states, or 0 if F vanishes throughout.
    doubtful: whether the config leaves the choice open. The data then lie on a root of F, and
        flux.range or the data of other stretches extend to the side that was not chosen.
    """

    empty: float
    full: float
    vanishes_at_empty: bool
    vanishes_at_full: bool
    sign: int
    doubtful: bool = False

    @property
    def is_hump(self) -> bool:
        return self.vanishes_at_empty and self.vanishes_at_full


def _signs(flux: SampledCurve, u: Array) -> Array:
    """The sign of F, taken as 0 where |F| is negligible compared with its values nearby."""
    values, reach = flux.value(u), flux.width / 100
    below, above = np.abs(flux.value(u - reach)), np.abs(flux.value(u + reach))
    # At a local minimum of |F|, compare with the smaller neighbour. Elsewhere, use the upper one.
    smaller = np.minimum(below, above)
    nearby = np.where(smaller > np.abs(values), smaller, above)
    return np.where(np.abs(values) <= 1e-10 * nearby, 0.0, np.sign(np.nan_to_num(values)))


def _branches(flux: SampledCurve) -> list[PhysicalSpan]:
    """The longest intervals on which F keeps one sign, in order."""
    states = flux.states
    signs = _signs(flux, states)
    firsts = np.flatnonzero(np.diff(signs, prepend=np.nan))
    lasts = np.append(firsts[1:], len(states)) - 1
    firsts, lasts = firsts[signs[firsts] != 0], lasts[signs[firsts] != 0]
    sign = signs[firsts]
    inner = states[np.array([firsts, lasts])]
    outer = states[np.array([firsts - 1, lasts + 1]).clip(0, len(states) - 1)]
    ends = bisect(lambda u: sign * flux.value(u) > 0, inner, outer)
    # An end of a branch need not be a zero: F may change sign at a pole, or the samples may run
    # out. It counts as one if |F| is far smaller there than a little way into the branch.
    inwards = np.minimum(flux.width, ends[1] - ends[0]) / 10 * np.array([[1], [-1]])
    vanishes = np.abs(flux.value(ends)) <= 1e-6 * np.abs(flux.value(ends + inwards))
    # Very far from the data, F may merely have decayed or underflowed.
    vanishes &= np.abs(ends - flux.data[0]) < 1e8 * flux.width
    rows = zip(*ends.tolist(), *vanishes.tolist(), sign.astype(int).tolist())
    return [PhysicalSpan(*row) for row in rows if row[1] - row[0] > 1e-9 * flux.width]


def zeros_of(flux: SampledCurve) -> Array:
    """Those at which a branch of the flux ends."""
    branches = _branches(flux)
    lower = [each.empty for each in branches if each.vanishes_at_empty]
    return np.array([*lower, *(each.full for each in branches if each.vanishes_at_full)])


def _reached(flux: SampledCurve, branches: list[PhysicalSpan], data: Span) -> list[PhysicalSpan]:
    """The branches that some data reach into."""
    samples = np.linspace(*data, 257)
    samples = samples[_signs(flux, samples) != 0]
    return [each for each in branches if ((each.empty <= samples) & (samples <= each.full)).any()]


def physical_span(
    flux: SampledCurve, all_data: Span, typed_range: Span | None, flow_signs: set[int]
) -> PhysicalSpan:
    """`flux.data` are the states given for this stretch, and `all_data` those for any.
    `flow_signs` are those of the flows given at the boundaries."""
    branches = _branches(flux)
    if not branches:
        return PhysicalSpan(*(typed_range or (flux.lo, flux.hi)), False, False, 0)
    if reached := _reached(flux, branches, flux.data):
        first, last = reached[0], reached[-1]
        values = flux.value(np.linspace(*flux.data, 257))
        sign = 1 if np.nanmax(values) >= -np.nanmin(values) else -1
        return PhysicalSpan(
            first.empty, last.full, first.vanishes_at_empty, last.vanishes_at_full, sign
        )
    root = sum(flux.data) / 2
    lower = [each for each in branches if each.empty + each.full < 2 * root]
    upper = branches[len(lower) :]
    if not (lower and upper):
        return upper[0] if upper else lower[-1]
    below, above = lower[-1], upper[0]
    chosen = _side_of_root(flux, below, above, typed_range)
    # This is the exception in rule 2, for a hump of negative states that ends at u = 0.
    chose_negative_states = chosen is below and abs(root) <= 1e-9 * flux.width
    if chose_negative_states and _only_one_hump(flux, below, above):
        is_meant = all_data[0] < 0 or below.sign in (flow_signs or {1})
        if not (is_meant or (typed_range and typed_range[1] <= 0)):
            chosen = above
    other = above if chosen is below else below
    on_both_sides = typed_range is not None and typed_range[0] < root < typed_range[1]
    is_open = on_both_sides and not _only_one_hump(flux, below, above)
    return chosen._replace(doubtful=is_open or other in _reached(flux, branches, all_data))


def _only_one_hump(flux: SampledCurve, below: PhysicalSpan, above: PhysicalSpan) -> bool:
    """Whether two branches meet in a simple root, and just one of them is a hump."""
    step = 1e-4 * min(flux.width, above.full - above.empty)
    near, far = flux.value(above.empty + step * np.array([1, 2]))
    # near / far is about 1/2 at a simple root, and 1/4 or less at a multiple one.
    is_simple = below.sign != above.sign and above.empty - below.full < step and near / far > 0.4
    return bool(is_simple) and below.is_hump != above.is_hump


def _side_of_root(
    flux: SampledCurve, below: PhysicalSpan, above: PhysicalSpan, typed_range: Span | None
) -> PhysicalSpan:
    """Rules 2 to 4, for data that lie between these two branches."""
    if typed_range:
        step = 1e-6 * flux.width
        reaches_below = typed_range[0] < below.full - step
        reaches_above = typed_range[1] > above.empty + step
        if reaches_below != reaches_above:
            return below if reaches_below else above
    if _only_one_hump(flux, below, above):
        return below if below.is_hump else above
    starts_at_zero = abs(below.empty) <= 1e-6 * (below.full - below.empty)
    return below if below.is_hump and starts_at_zero else above
