"""The states through which a storage b rises with u. Where it stops, it is *saturated*: the
equation turns elliptic there, and no explicit step can follow it."""

from functools import lru_cache

import numpy as np

from dflux.arrays import Array, Mask
from dflux.errors import fault
from dflux.flux.profile import resolution
from dflux.flux.roots import bisect
from dflux.flux.stretch import Stretch
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, U, X
from dflux.problem.soundness import breaks_in_u
from dflux.ranges.range import Span

# Fractions of an interval that miss its round numbers, where a rising u³ has the slope 0.
_UNEVEN = (np.arange(512) + 0.5**0.5) / 512
_FLATTEST = 1e-6

SATURATION_CURE = (
    "dflux cannot follow a saturated zone or a dried-out one, so keep u short of that state, or "
    "add a small multiple of u to the storage"
)


def _rises(storage: Stretch, u: Array) -> Mask:
    """Whether b is defined and has a positive slope, at every x."""
    rows, states = storage.survey, u[..., None]
    return np.asarray((np.isfinite(rows.strict(states)) & (rows.slope(states) > 0)).all(axis=-1))


def check_storage(storage: Stretch, span: Span) -> None:
    """Refuses a storage that does not rise without a jump through the initial states."""
    lo, hi = span
    if "u" not in storage.template.names:
        raise fault(
            "equation.storage",
            'it does not use u; give what is stored, as in "0.3*u", or give equation.capacity',
        )
    u = lo + (hi - lo) * _UNEVEN
    rises = _rises(storage, u)
    if lo == hi:  # It is enough to rise from this state, or towards it.
        rises |= _rises(storage, lo + 1e-9 * (abs(lo) or 1.0) * np.array([-1, 1])).any()
    rises &= np.isfinite(storage.survey.value(np.array([[lo], [hi]]))).all()
    if not rises.all():
        raise fault(
            "equation.storage",
            f"it does not rise with u at u = {round(u[np.argmin(rises)], 8) + 0:.4g}, which the "
            "initial data take; dflux needs a storage that rises, so a soil must not be saturated",
        )
    if (jump := _first_jump(storage, span)) is not None:
        raise fault(
            "equation.storage",
            f"it jumps at u = {round(jump, 12) + 0:.6g}; let it rise there along a steep line",
        )


def _first_jump(storage: Stretch, span: Span) -> float | None:
    """A state at which b jumps, on the way from the first state of `span` to the second."""
    lo, hi = sorted(span)
    if lo == hi:
        return None
    states = breaks_in_u(storage.survey, (lo, hi))
    states = states if span[0] < span[1] else states[::-1]
    gap = max(1e-13 * (hi - lo), resolution(lo, hi))

    def rise_within(distance: float) -> Array:
        below, above = ((states + shift).clip(lo, hi)[:, None] for shift in (-distance, distance))
        return np.abs(storage.survey.value(above) - storage.survey.value(below)).max(axis=1)

    # Across a steep rise the difference shrinks with the distance; across a jump it stays.
    near, far, whole = rise_within(gap), rise_within(1e4 * gap), rise_within(hi - lo)
    jumps = (near > 0.9 * far) & (near > 1e-9 * whole)
    return float(states[jumps][0]) if jumps.any() else None


@lru_cache(maxsize=256)
def rising_span(storage: Stretch, known: Span, wanted: Span) -> Span:
    """As much of the `wanted` states as b rises through, from the `known` ones outwards."""
    lo, hi = (min(max(u, wanted[0]), wanted[1]) for u in known)
    return _last_rising(storage, lo, wanted[0]), _last_rising(storage, hi, wanted[1])


def _last_rising(storage: Stretch, start: float, stop: float) -> float:
    if start == stop:
        return stop
    u = np.append(start, start + (stop - start) * np.append(_UNEVEN, 1 - 1e-12))
    values = storage.survey.value(u[:, None])
    with np.errstate(invalid="ignore"):
        gains = np.sign(stop - start) * np.diff(values, axis=0)
        past_a_pole = ~(gains >= -1e-12 * np.abs(values[1:])).all(axis=1)
    rises = _rises(storage, u[1:])
    end = stop
    if not (good := rises & ~past_a_pole).all():
        last = int(np.argmin(good))
        end = float(u[last])
        if not rises[last]:
            end = float(bisect(lambda at: _rises(storage, at), u[last], u[last + 1])[0][0])
        end = 0.0 if abs(end) < 1e-15 * abs(stop - start) else end
    if not np.isfinite(storage.survey.value(np.array([[end]]))).all():
        end = start + (end - start) * _UNEVEN[-1]
    jump = _first_jump(storage, (start, end))
    return end if jump is None else jump + 1e-12 * (start - jump)


def levels_off_at(storage: Stretch, end: float, span: Span) -> bool:
    """Whether b_u tends to 0 at an end of the states on which b rises."""
    inwards = sum(span) - 2 * end
    nearest = max(1e-12, 4 * resolution(*span) / (abs(inwards) or 1.0))
    far, near = storage.survey.slope(end + inwards * nearest * np.array([[1e3], [1]]))
    return bool((near < 0.9 * far).any())


def saturates_at(storage: Stretch, end: float, span: Span) -> bool:
    """Whether b levels off at an end, at a value other than 0. Rounding in b then hides u there.
    It does not where b vanishes, as the area u² of a dry channel does."""
    values = storage.survey.value(np.array([[end], [sum(span) - end]]))
    is_zero = np.abs(values[0]) <= 1e-12 * np.abs(values[1])
    return not is_zero.all() and levels_off_at(storage, end, span)


def check_start(storage: Stretch, flux: Node, span: Span) -> None:
    """Refuses initial states that are saturated, or whose speed F_u/b_u is infinite."""
    width = span[1] - span[0] or abs(span[0]) or 1.0
    rising = rising_span(storage, span, (span[0] - width, span[1] + width))
    flux_slope = Function(derivative(flux, U), [U, X, T])
    for end in rising:
        if min(abs(end - u) for u in span) > 1e-9 * width or not levels_off_at(
            storage, end, rising
        ):
            continue
        u, rows = end + (sum(rising) - 2 * end) * np.array([[1e-6], [1e-9]]), storage.survey
        far, near = np.abs(flux_slope(u, rows.x, 0.0)) / rows.slope(u)
        if saturates_at(storage, end, rising) or (near > 1.1 * far).any():
            raise fault(
                "equation.storage",
                f"it stops rising at u = {round(end, 12) + 0:.6g}, which the initial data take; "
                f"{SATURATION_CURE}",
            )


@lru_cache(maxsize=256)
def workable_span(storage: Stretch, known: Span, wanted: Span) -> Span:
    """The rising span, cut short of where b levels off. A state counts as saturated once b_u is
    below a millionth of its mean, or b has less than a millionth of its rise left: rounding in b
    then all but hides u, and the steps would shrink without end."""
    width = wanted[1] - wanted[0]
    span = rising_span(storage, known, (wanted[0] - width, wanted[1] + width))
    rows, (lo, hi) = storage.survey, rising_span(storage, known, wanted)
    if not lo < hi:  # The range only touches the states on which b rises.
        return span
    least_rise = _FLATTEST * (rows.value(np.array([hi])) - rows.value(np.array([lo])))

    def cut(end: float, start: float) -> float:
        def is_workable(u: Array) -> Mask:
            left = np.abs(rows.value(np.array([end])) - rows.value(u[..., None]))
            is_steep = rows.slope(u[..., None]) > least_rise / (hi - lo)
            return np.asarray((is_steep & (left > least_rise)).all(axis=-1))

        u = np.linspace(end, min(max(start, lo), hi), 513)
        if not (saturates_at(storage, end, span) and (workable := is_workable(u)).any()):
            return end
        inner = max(1, int(np.argmax(workable)))
        return float(bisect(is_workable, u[inner], u[inner - 1])[0][0])

    return max(lo, cut(span[0], known[0])), min(hi, cut(span[1], known[1]))


def check_held_state(storage: Stretch, known: Span, state: float) -> None:
    """Refuses a boundary that holds a state past where b levels off, which no step can follow."""
    wanted = min(known[0], state), max(known[1], state)
    span = rising_span(storage, known, wanted)
    for end, asked in zip(span, wanted):
        if abs(end - asked) > 1e-9 * (wanted[1] - wanted[0]) and levels_off_at(storage, end, span):
            raise fault(
                "equation.storage",
                f"it stops rising at u = {round(end, 12) + 0:.6g}, and a boundary holds "
                f"u = {state:.6g}; {SATURATION_CURE}",
            )


def saturation_clause(u: float) -> str:
    return f"equation.storage stops rising at u = {round(u, 12) + 0:.6g}"
