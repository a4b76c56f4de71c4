"""Checks that a flux is finite, continuous and Lipschitz in u, as the theory and the CFL condition
require."""

import numpy as np

from dflux import limits
from dflux.arrays import Array, Mask
from dflux.errors import ConfigError, Issue, fault
from dflux.flux.shape import Shape
from dflux.formula.tree import walk


class IrregularFlux(ConfigError):
    """A flux fails at one `state` of its range. `clause` says how, for use in other messages."""

    state = 0.0
    clause = ""


def check_regular(q: Shape, key: str, place: str = "") -> None:
    """Refuse a flux that is not finite, not continuous or not Lipschitz. `key` names its formula,
    and `place` its position and time, as in " and x = 2"."""
    samples = np.concatenate([q.samples, q.all_switches, q.turning_points])
    undefined = ~np.isfinite(q.value(samples))
    if undefined.any():
        raise _irregular(q, key, place, "finite", samples[undefined][0], "correct the formula")
    if _has_pole(q):
        raise _irregular(q, key, place, "finite", q.steepest, "correct the formula")
    suspects = np.concatenate([[q.lo, q.hi, q.steepest], q.all_switches])
    unbounded = _slope_is_unbounded(q, suspects)
    if unbounded.any():
        cure = "its slope is unbounded; replace it by a line near there"
        raise _irregular(q, key, place, "Lipschitz", suspects[unbounded][0], cure)
    _check_jumps(q, key, place, suspects, 1e-9)
    if len(q.turning_points) > limits.TURNING_POINTS:
        tabulated = any(node.op == "step" and node.names for node in walk(q.tree))
        cure = "smooth or thin the table, whose noise makes them"
        raise fault(
            key,
            f"the flux has {len(q.turning_points)} turning points and the limit is "
            f"{limits.TURNING_POINTS}; {cure if tabulated else 'narrow flux.range'}",
        )


def check_branches_meet(q: Shape, key: str) -> None:
    """Refuse branches of a formula that plainly do not meet, whatever else the flux does."""
    _check_jumps(q, key, "", q.all_switches, 1e-3)


def _has_pole(q: Shape) -> bool:
    """Whether the flux is far larger right beside its steepest state than anywhere else."""
    elsewhere = np.append(np.linspace(q.lo, q.hi, 1001), _around(q, q.steepest, 1e-6))
    beside = np.abs(q.value(_around(q, q.steepest, 1e-12))).max()
    return not beside <= 100 * np.abs(q.value(elsewhere)).max()


def _slope_is_unbounded(q: Shape, u: Array) -> Mask:
    """Whether the slope keeps growing, at every scale, on the way to each of these states."""
    far, near, nearest = (_slope_near(q, u, distance) for distance in (1e-6, 1e-9, 1e-12))
    grows = (nearest > 1.02 * near) & (near > 1.02 * far) & (nearest > 1e-3 * q.speed)
    return (grows & ~_stops_short(q, u)) | np.isinf(q.slope(u))


def _stops_short(q: Shape, u: Array) -> Mask:
    """Which of the states `u` are ends of the range at which q' has settled to a finite value. A
    singularity of q' just outside the range would otherwise be taken for one at its end."""
    inwards = u + 64 * np.spacing(np.abs(u)) * np.where(u < q.hi, 1, -1)
    at, beside = q.raw_slope(u), q.raw_slope(inwards)
    with np.errstate(invalid="ignore"):
        steady = np.abs(at - beside) < 0.01 * np.abs(at)
    return steady & ((u == q.lo) | (u == q.hi))


def _check_jumps(q: Shape, key: str, place: str, u: Array, share: float) -> None:
    """Refuse a jump, at one of the states `u`, of more than this `share` of the largest flux."""
    across = np.clip(u + q.gap * np.arange(-2, 3)[:, None], q.lo, q.hi)
    with np.errstate(invalid="ignore"):
        jumps = np.ptp(q.value(across), axis=0)
    slopes = np.fmax(_slope_near(q, u, 1e-9), _slope_near(q, u, 1e-12))
    too_large = jumps > share * q.scale + 8 * q.gap * slopes
    if too_large.any():
        cure = f"it jumps by {jumps[too_large][0]:.3g}; make the branches meet"
        raise _irregular(q, key, place, "continuous", u[too_large][0], cure)


def _slope_near(q: Shape, u: Array, distance: float) -> Array:
    return np.fmax(*np.abs(q.slope(_around(q, u, distance))))


def _around(q: Shape, u: float | Array, distance: float) -> Array:
    """The states on both sides of `u`, at a `distance` in widths of the range, in shape (2, ...).
    If one of them is outside the range, the other stands in for it."""
    distance = max(distance * (q.hi - q.lo), q.gap)
    below, above = u - distance, u + distance
    has_below, has_above = below >= q.lo, above <= q.hi
    return np.array(
        [
            np.where(has_below, below, np.where(has_above, above, u)),
            np.where(has_above, above, np.where(has_below, below, u)),
        ]
    )


def _irregular(q: Shape, key: str, place: str, what: str, u: float, cure: str) -> IrregularFlux:
    state = 0.0 if abs(u) < 1e-9 * (q.hi - q.lo) else u
    error = IrregularFlux(
        Issue(
            key,
            f"the flux is not {what} at u = {state:.6g}{place}, within the range "
            f"[{q.lo:.6g}, {q.hi:.6g}]; {cure}, or keep u away from there by flux.range",
        )
    )
    how = "has an infinite slope" if what == "Lipschitz" else f"is not {what}"
    error.state, error.clause = float(state), f"{key} {how} at u = {state:.6g}"
    return error
