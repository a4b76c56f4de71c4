"""Keeping a high-order step within bounds, by limiting its flux towards the first-order one.

Let h be the first-order flux at the start of the step, and H the weighted mean of the Runge-Kutta
stages' fluxes. The step takes h + θ (H - h) on each face, with the largest θ <= 1 that Zalesak's
rule finds to keep both cells within their bounds (Xiong, Qiu and Xu). The first-order step keeps
the bounds, so θ = 0 is always admissible. The stages themselves are not limited, so a smooth
extremum that touches a bound is not clipped. A source term (a gain) is limited in the same way.

The step is written as a sequence of updates. Each is a few symbolic formulas, which read arrays
with one entry for each cell (planes) and write consecutively numbered planes. NumPy and the
compiled code evaluate the same formulas.
"""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

from dflux.formula.tree import (
    ZERO,
    Node,
    as_node,
    cell,
    maximum,
    minimum,
    name,
    rewrite,
    substitute,
    where,
)
from dflux.kernel import stages as runge_kutta
from dflux.kernel.lowering import PLANE, RATIO

# The limiter widens a step's stencil by this many cells on each side.
REACH = 2
_SAFETY = 1 - 2.0**-40  # so that rounding carries no cell past a bound of 0


class Plane(IntEnum):
    # A stencil's first-order loop writes these, in this order.
    FIRST_ORDER_FLUX = 0
    FIRST_ORDER_GAIN = 1
    START = 2
    SCALE = 3
    LOW = 4
    HIGH = 5
    SLACK = 6
    TIED = 7
    # Its high-order loop writes these for each stage, and in the end they hold the whole step's.
    FLUX = 8
    GAIN = 9
    # The updates write the rest.
    EXCESS_FLUX = 10
    EXCESS_GAIN = 11
    STAGE = 12
    MAY_RISE = 13
    MAY_FALL = 14
    THETA = 15


class Update(NamedTuple):
    """`formulas` give the planes from `target` on."""

    target: Plane
    formulas: tuple[Node, ...]


def _at(plane: Plane, offset: int = 0) -> Node:
    return cell(name(f"{PLANE}{plane.value}"), offset)


def _rate() -> Node:
    return name(RATIO) * _at(Plane.SCALE)


def _euler(state: Plane, flux: Plane, gain: Plane) -> Node:
    return _at(state) - _rate() * (_at(flux) - _at(flux, -1) - _at(gain))


def _after_stage(stages: int, stage: int) -> Update:
    """Add this stage's weighted part of H - h to the excess flux, and likewise for the gain. Unless
    it is the last stage, also compute the state for the next."""
    weight = runge_kutta.weight(stages, stage)
    flux = weight * (_at(Plane.FLUX) - _at(Plane.FIRST_ORDER_FLUX))
    gain = weight * (_at(Plane.GAIN) - _at(Plane.FIRST_ORDER_GAIN))
    if stage == 0:
        return Update(Plane.EXCESS_FLUX, (flux, gain, _euler(Plane.START, Plane.FLUX, Plane.GAIN)))
    sums = _at(Plane.EXCESS_FLUX) + flux, _at(Plane.EXCESS_GAIN) + gain
    if stage == stages - 1:
        return Update(Plane.EXCESS_FLUX, sums)
    stepped = _euler(Plane.STAGE, Plane.FLUX, Plane.GAIN)
    following = runge_kutta.combined(stages, stage, _at(Plane.START), stepped)
    return Update(Plane.EXCESS_FLUX, (*sums, following))


def _shares() -> Update:
    """Zalesak's factors R⁺ and R⁻, in MAY_RISE and MAY_FALL.

    R⁺ = min(1, Q⁺/P⁺), where Q⁺ is the distance from the first-order result to the upper bound, and
    P⁺ is the sum of the corrections that raise the cell. R⁻ is the same for the lower bound. A
    bound that the first-order step itself violates by more than SLACK is ignored.
    """
    first_order = _euler(Plane.START, Plane.FIRST_ORDER_FLUX, Plane.FIRST_ORDER_GAIN)
    additions = [_at(Plane.EXCESS_FLUX, -1), -_at(Plane.EXCESS_FLUX), _at(Plane.EXCESS_GAIN)]
    rises = [maximum(addition, 0.0) for addition in additions]
    falls = [minimum(addition, 0.0) for addition in additions]

    def share(room: Node, change: Node) -> Node:
        allowed = _SAFETY * maximum(room, 0.0)
        binds = (change > allowed) & (room + _at(Plane.SLACK) >= 0)
        return as_node(where(binds, allowed / change, 1.0))

    may_rise = share(_at(Plane.HIGH) - first_order, _rate() * (rises[0] + rises[1] + rises[2]))
    may_fall = share(first_order - _at(Plane.LOW), -_rate() * (falls[0] + falls[1] + falls[2]))
    return Update(Plane.MAY_RISE, (may_rise, may_fall))


def _thetas() -> Update:
    """θ on each face: the smaller of R⁻ in the cell that H - h drains and R⁺ in the one it
    fills."""
    rightwards = minimum(_at(Plane.MAY_FALL), _at(Plane.MAY_RISE, 1))
    leftwards = minimum(_at(Plane.MAY_RISE), _at(Plane.MAY_FALL, 1))
    excess = _at(Plane.EXCESS_FLUX)
    theta = where(excess > 0, rightwards, where(excess < 0, leftwards, 1.0))
    return Update(Plane.THETA, (as_node(theta),))


def _limited() -> Update:
    """The limited flux h + θ (H - h), and the limited gain.

    A tied cell, such as a queue that a flow passes through, takes the smaller θ of its two faces
    for both faces and for its gain.
    """
    tied, next_tied = _at(Plane.TIED) > 0, _at(Plane.TIED, 1) > 0
    theta = minimum(
        _at(Plane.THETA),
        where(tied, _at(Plane.THETA, -1), 1.0),
        where(next_tied, _at(Plane.THETA, 1), 1.0),
    )
    own_share = where(_at(Plane.EXCESS_GAIN) > 0, _at(Plane.MAY_RISE), _at(Plane.MAY_FALL))
    flux = _at(Plane.FIRST_ORDER_FLUX) + theta * _at(Plane.EXCESS_FLUX)
    gain = _at(Plane.FIRST_ORDER_GAIN) + where(tied, theta, own_share) * _at(Plane.EXCESS_GAIN)
    return Update(Plane.FLUX, (flux, gain))


def _fold_zeros(node: Node) -> Node:
    if node.op in ("+", "-") and node.args[1] is ZERO:
        return node.args[0]
    if node.op == "*" and any(arg is ZERO for arg in node.args):
        return ZERO
    return node


def _with_faces_only(update: Update) -> Update:
    """The update with the work for gains and tied cells left out."""
    unused = (Plane.FIRST_ORDER_GAIN, Plane.GAIN, Plane.EXCESS_GAIN, Plane.TIED)
    zeros = {_at(plane, offset): ZERO for plane in unused for offset in (0, 1)}
    formulas = (rewrite(substitute(tree, zeros), _fold_zeros) for tree in update.formulas)
    return Update(update.target, tuple(formulas))


CLOSING_UPDATES = 4


@cache
def updates(stages: int, faces_only: bool = False) -> tuple[Update, ...]:
    """The updates of one step: one after each stage's fluxes, and then CLOSING_UPDATES more. The
    last gives the state at the end of the step. `faces_only` says that no cell has a gain or is
    tied."""
    after_stages = [_after_stage(stages, stage) for stage in range(stages)]
    result = Update(Plane.STAGE, (_euler(Plane.START, Plane.FLUX, Plane.GAIN),))
    found = (*after_stages, _shares(), _thetas(), _limited(), result)
    return tuple(map(_with_faces_only, found)) if faces_only else found
