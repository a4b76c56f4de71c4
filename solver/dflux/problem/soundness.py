"""The states at which the terms make sense: c > 0, d ≥ 0, and S is finite. For the storage, see
`saturation.py`."""

from functools import lru_cache

import numpy as np

from dflux.arrays import Array, Mask
from dflux.errors import fault
from dflux.flux.breaks import branch_points
from dflux.flux.poles import may_have_pole, pole_of
from dflux.flux.profile import Profile, resolution
from dflux.flux.roots import bisect
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, U, X
from dflux.ranges.range import Span


def check_capacity(capacity: Profile) -> None:
    if (x := capacity.not_finite_at()) is not None:
        text = f"it is not finite at x = {round(x, 9) + 0:.6g}; give it a value everywhere"
        raise fault("equation.capacity", text)
    if capacity.extent[0] <= 1e-12 * abs(capacity.extent[1]):
        x = capacity.samples()[np.argmin(capacity(capacity.samples()))]
        raise fault(
            "equation.capacity",
            f"it falls to {round(capacity.extent[0], 12) + 0:.6g} at x = {round(x, 9) + 0:.4g}; "
            "keep it above 0 on the whole domain",
        )


def check_source(source: Node, span: Span, x: Array, t: Array) -> None:
    """x runs down a column, and t along a row."""
    u = np.linspace(*span, 9)[:, None, None]
    undefined = ~np.isfinite(Function(source, [U, X, T])(u, x, t))
    if undefined.any():
        state, place, time = np.argwhere(undefined)[0]
        raise fault(
            "equation.source",
            f"it is not finite at u = {u[state, 0, 0]:.6g}, x = {x[place, 0]:.6g}, "
            f"t = {t[time]:.6g}; correct the formula, or define it there with where()",
        )


def breaks_in_u(rows: FluxSamples, span: Span) -> Array:
    """The states at which a formula may have a kink, a jump or a pole, at a few of these x."""
    places = rows.x[rows.representatives(4)].tolist()
    if rows.stretch.uniform:
        places = [rows.stretch.lo]
    return np.unique(np.concatenate([_breaks_at(rows.stretch, x, span) for x in places]))


@lru_cache(maxsize=256)
def _breaks_at(stretch: Stretch, x: float, span: Span) -> Array:
    return branch_points(stretch.tree_at(x), U, np.linspace(*span, 2049))


def check_diffusion(diffusion: Stretch, span: Span) -> None:
    u = np.linspace(*span, 1025)
    u[[0, -1]] += 1e-9 * (u[-1] - u[0]) * np.array([1, -1])  # It may be singular at an end.
    # Rounding may have put the data just past a zero of d.
    nearby = u + resolution(*span) * np.array([[-1], [0], [1]])
    unsound = _negative_or_undefined(diffusion, nearby).all(axis=0)
    if unsound.any():
        state, row = np.argwhere(unsound)[0]
        rows = diffusion.survey.take(slice(row, row + 1))
        place = "" if diffusion.uniform else f" and x = {rows.x[0]:.6g}"
        value = float(rows.value(u[state : state + 1])[0])
        raise fault(
            "equation.diffusion",
            f"it is {f'negative ({value:.4g})' if value < 0 else 'not defined'} at "
            f"u = {round(u[state], 8) + 0:.6g}{place}, which the data take; keep it at 0 or more",
        )


def _negative_or_undefined(diffusion: Stretch, u: Array) -> Mask:
    """For each state and, along a last axis, each x."""
    values = diffusion.survey.value(u[..., None])
    noise = 1e-12 * np.abs(values[np.isfinite(values)]).max(initial=0)
    return ~(values >= -noise)


def diffusing_span(diffusion: Stretch, known: Span, wanted: Span) -> Span:
    """How far beyond the `known` states d stays at 0 or more. An end is infinite if d does so
    all the way to the `wanted` one."""

    def is_sound(u: Array) -> Mask:
        return np.asarray(~_negative_or_undefined(diffusion, u).any(axis=-1))

    def last_sound(start: float, stop: float, outwards: int) -> float:
        u = np.linspace(start, stop, 1025)
        if outwards * (stop - start) <= 0 or (sound := is_sound(u[1:-1])).all():
            return outwards * np.inf
        last = np.argmin(sound)
        return float(bisect(is_sound, u[last], u[last + 1])[0][0])

    return last_sound(known[0], wanted[0], -1), last_sound(known[1], wanted[1], 1)


def pole_of_diffusion(diffusion: Stretch, span: Span) -> float | None:
    """A state towards which d grows without bound, if there is one."""
    if not may_have_pole(diffusion.template):
        return None
    return pole_of(lambda u: np.fmax.reduce(diffusion.survey.value(u[..., None]), axis=-1), *span)


def pole_of_source(source: Node, span: Span, x: Array, t: Array) -> float | None:
    """The same for S. x runs down a column, and t along a row."""
    if not may_have_pole(source):
        return None
    function = Function(source, [U, X, T])

    def largest(u: Array) -> Array:
        return np.asarray(np.fmax.reduce(np.abs(function(u[..., None, None], x, t)), axis=(-2, -1)))

    return pole_of(largest, *span)
