"""The residual states of a fractional flow, read from how its formula is built.

A two-phase flux has the sum of two mobilities in a denominator, as λw/(λw + λo) has. The rock is
empty where λw vanishes, and full where λo does. The shape of F alone does not show those states.
Under gravity, F may have a maximum or a zero between them, and outside them the formula goes on
with no meaning.
"""

from collections.abc import Iterator

import numpy as np

from dflux.arrays import Array
from dflux.flux.outline import Outline
from dflux.flux.roots import bisect, tidy
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, walk

_VANISHED = 1e-3  # A mobility counts as 0 at a residual state if it is this fraction of their sum.


def residual_states(outline: Outline) -> tuple[float, float] | None:
    """The empty and the full state, or None if F is no fractional flow. For a denominator a + b,
    they are the closest two states around the data such that a vanishes at one and b at the other.
    """
    tree = outline.row.stretch.tree_at(float(outline.row.x[0]))
    denominators = [node.args[1] for node in walk(tree) if node.op == "/"]
    totals = [each for each in denominators if each.op == "+" and "u" in each.names]
    found = [pair for total in totals for pair in _pairs_around_data(total, outline)]
    if not found:
        return None
    # Data on a residual state may lie between two pairs. For u⁴ and (1 - u)²(1 - u²), these are
    # (-1, 0) and (0, 1). The true one is that in which nothing flows at the empty state.
    rising = [pair for pair in found if _flows_only_when_wet(outline, *pair)]
    empty, full = min(rising or found, key=lambda pair: pair[1] - pair[0])
    return min(empty, outline.lo), max(full, outline.hi)


def _flows_only_when_wet(outline: Outline, empty: float, full: float) -> bool:
    inset = 1e-9 * (full - empty)
    return abs(outline.at(empty + inset)) < _VANISHED * abs(outline.at(full - inset))


def _pairs_around_data(total: Node, outline: Outline) -> Iterator[tuple[float, float]]:
    zeros, rounding = _possible_zeros(total, outline.u), 1e3 * outline.gap
    first_share = Function(total.args[0] / total, [U])
    # Only the few zeros nearest to the data are tried, since a table of mobilities has many.
    for empty in zeros[zeros <= outline.lo + rounding][-3:].tolist():
        for full in zeros[(zeros >= outline.hi - rounding) & (zeros > empty)][:3].tolist():
            inset = 1e-9 * (full - empty)
            shares = np.sort(first_share(np.array([empty + inset, full - inset])))
            is_pair = np.allclose(shares, [0, 1], rtol=0, atol=_VANISHED)
            if is_pair and not _is_multiplied_out(first_share, empty, full):
                yield empty, full


def _is_multiplied_out(first_share: Function, empty: float, full: float) -> bool:
    """Whether the candidate `full` is a simple zero of the first term, as 1/2 is in 1 - 2u + 2u².
    That sum is u² + (1 - u)² multiplied out, and its terms are no mobilities. A true linear
    mobility of the oil is not mistaken for this, provided that it is typed second, as is usual."""
    near, far = first_share(full - 1e-4 * (full - empty) * np.array([1, 2]))
    # At twice the distance, the share is twice as large for a simple zero.
    return bool(1.9 * near < far < 2.1 * near)


def _possible_zeros(total: Node, samples: Array) -> Array:
    """0, and where each sum or difference within the mobilities, such as 1 - s, starts or stops
    being positive. A mobility itself may only touch 0 there, or may be undefined beyond."""
    # The formula of F, and so the samples, may end at the very state that is looked for.
    room = 1e-3 * (samples[-1] - samples[0])
    u = np.concatenate([[samples[0] - room], samples, [samples[-1] + room]])
    zeros = [np.zeros(1)]
    for node in walk(total):
        if node is not total and node.op in ("+", "-") and node.names == {"u"}:
            part = Function(node, [U])
            positive = part(u) > 0
            changes = np.flatnonzero(positive[:-1] != positive[1:])[:4]
            inside = np.where(positive[changes], u[changes], u[changes + 1])
            outside = np.where(positive[changes], u[changes + 1], u[changes])
            zeros.append(tidy(bisect(lambda at: part(at) > 0, inside, outside)[1]))  # noqa: B023
    return np.unique(np.concatenate(zeros))
