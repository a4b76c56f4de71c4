"""`connection.continuous`: the connection that a continuous quantity comes to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from dflux.errors import fault
from dflux.flux.quantity import Pairs, Quantity
from dflux.flux.range import Evidence, between_agreements
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.formula.tree import Node
from dflux.problem.interface import FluxPair
from dflux.schemes import godunov


def quantity_between(
    formulas: Sequence[Node],
    sides: Sequence[Stretch],
    limits: tuple[float, float] | None,
    extent: tuple[float, float],
    key: str,
) -> Quantity | None:
    """The `formulas`, read where two stretches meet. None if they are one there, which asks for
    vanishing viscosity. `limits` is flux.range, and `extent` that of the data."""
    fluxes = [own.rows(own.ends[[end]]) for own, end in zip(sides, (-1, 0))]
    span = _span(fluxes, limits or (-math.inf, math.inf), extent)
    lo, hi = span or extent
    left, right = (_at(tree, rows, key, (lo, hi)) for tree, rows in zip(formulas, fluxes))
    quantity = Quantity(left, right, lo, hi, key)
    reach = 0.0 if span else hi - lo or abs(hi) or 1.0
    u = np.linspace(lo - reach, hi + reach, 257)
    if np.allclose(left.value(u), right.value(u), rtol=1e-11, atol=0, equal_nan=True):
        return None
    if span is None:
        raise fault(
            key,
            "it joins states from all over the range, whose ends these fluxes do not show; "
            "give the least and greatest state in flux.range",
        )
    return quantity


def _at(tree: Node, flux: FluxSamples, key: str, states: Sequence[float]) -> FluxSamples:
    return Stretch(tree, flux.stretch.lo, flux.stretch.hi, key, states).rows(flux.x)


def _span(
    fluxes: Sequence[FluxSamples], limits: tuple[float, float], extent: tuple[float, float]
) -> tuple[float, float] | None:
    """The states from empty to full. The connection depends on them, so they cannot be those
    that the data happen to reach."""
    floor, ceiling = limits
    if math.isfinite(ceiling - floor):
        return limits
    evidence = Evidence(fluxes, extent, [], closed=False)
    if evidence.suits_unit(floor, ceiling):
        return 0.0, 1.0
    vanishing = between_agreements(replace(evidence, closed=True), floor, ceiling)
    return (vanishing.lo, vanishing.hi) if vanishing else None


def level_of(flux_pair: FluxPair, pairs: Pairs) -> float | None:
    """That of the (A,B) connection which a quantity's `pairs` come to, if there is one. For
    bells, it is what passes from a full left side into an empty right one."""
    g, f, bell = flux_pair.g, flux_pair.f, flux_pair.bell
    ends = pairs[-1], pairs[0]
    agree = all(abs(g.at(a) - f.at(b)) <= flux_pair.slack for a, b in ends)
    if bell is not None and (agree or (g.turning_points and f.turning_points)):
        sign = 1 if bell else -1
        (full, _), (_, empty) = ends[::sign]
        level = cast(float, godunov.through(g.scalar(bell), f.scalar(bell), pairs, full, empty))
        if sign * (flux_pair.optimal - level) <= 1e-14 * flux_pair.scale:
            level = flux_pair.optimal
        if sign * (level - flux_pair.tightest) >= -flux_pair.slack:
            return level
    return None
