"""One interval of states that holds the solution in the whole domain. It is the first of these
that applies:

1. flux.range, if both of its ends are finite;
2. the span of the data, for a single flux with no wall and no cap on the flux at an interface (the
   maximum principle);
3. [0, 1], if it holds the data and all fluxes agree at 0 and at 1;
4. an interval that holds stationary solutions below and above the data;
5. the nearest states beyond the data at which all fluxes agree. At a wall this goes before 4.

Rules 2 to 5 need a problem with no source, inlet or prescribed flow; see `Forcing.is_undriven`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dflux.errors import ConfigError, Faults
from dflux.flux.stretch import Stretch
from dflux.ranges.agreement import FluxFamily
from dflux.ranges.forcing import Forcing
from dflux.ranges.inputs import RangeInputs
from dflux.ranges.own import outlines_of
from dflux.ranges.range import Range, Rule, Span
from dflux.ranges.stationary import StationarySearch
from dflux.ranges.stretch_flux import StretchFlux


def on_common_range(
    inputs: RangeInputs, forcing: Forcing, imposed_levels: Sequence[float]
) -> list[StretchFlux] | None:
    """The fluxes on one range. None if no rule gives one, or if a formula fails on it, since the
    fault may lie at states that never occur."""
    states = _common_range(inputs, forcing, imposed_levels)
    if states is None:
        return None
    if states.rule is Rule.DATA:
        return _analysed(inputs.stretches, states)
    for index, extent in enumerate(inputs.extents):
        terms = inputs.equation
        if terms.fault_on(index, *states.span) and not terms.fault_on(index, *extent):
            return None
    with suppress(ConfigError):
        fluxes = _analysed(inputs.stretches, states)
        if states.rule is not Rule.STATIONARY:
            return fluxes
        if not any(_is_out_of_scale(each, inputs.extent) for each in fluxes):
            return fluxes
    return None


def _common_range(
    inputs: RangeInputs, forcing: Forcing, imposed_levels: Sequence[float]
) -> Range | None:
    stretches, limits = inputs.stretches, forcing.limits
    fluxes = FluxFamily([stretch.survey for stretch in stretches], inputs.extent, forcing.has_wall)
    if math.isfinite(limits[1] - limits[0]):
        invariant = forcing.is_undriven and fluxes.keeps(*limits)
        return Range(*limits, Rule.GIVEN, invariant)
    if not forcing.is_undriven:
        return None
    has_cap = any(interface.caps for interface in forcing.interfaces)
    if len(stretches) == 1 and stretches[0].uniform and not (has_cap or fluxes.closed):
        return Range(*_span_of_data(fluxes), Rule.DATA, invariant=True)
    if fluxes.suits_unit(*limits):
        return Range(0.0, 1.0, Rule.UNIT, invariant=True)
    if forcing.timed:
        return None
    if fluxes.closed and (span := fluxes.nearest_agreements(limits)):
        return Range(*span, Rule.AGREED, invariant=True)
    states = np.clip([*inputs.extent, *(imposed.state for imposed in forcing.states)], *limits)
    search = StationarySearch(fluxes, [*imposed_levels, *_initial_levels(inputs)], limits)
    if span := search.around((float(states.min()), float(states.max()))):
        return Range.within_limits(span, limits, Rule.STATIONARY)
    if not fluxes.closed and (span := fluxes.nearest_agreements(limits)):
        return Range(*span, Rule.AGREED, invariant=True)
    return None


def _span_of_data(fluxes: FluxFamily) -> Span:
    """The span of the data. Constant data still need an interval on which to analyse the flux, so
    it is widened a little, on a side where the flux is defined."""
    lo, hi = fluxes.data
    least_width = 1e-9 * (abs(lo) or 1)
    if hi - lo >= least_width:
        return lo, hi
    if np.isfinite(fluxes.values(hi + least_width)).all():
        return lo, hi + least_width
    return lo - least_width, hi


def _initial_levels(inputs: RangeInputs) -> list[float]:
    """The least and the greatest flux of the initial data in each stretch."""
    levels = []
    for stretch in inputs.stretches:
        samples = stretch.rows(stretch.samples(inputs.initial.tree))
        values = samples.value(inputs.initial(samples.x))
        levels += [float(values.min()), float(values.max())]
    return levels


def _analysed(stretches: Sequence[Stretch], states: Range) -> list[StretchFlux]:
    """Each stretch's flux on this range. Raises ConfigError with the faults of all stretches."""
    faults = Faults()
    fluxes = []
    for stretch in stretches:
        with faults.gather():
            own = _where_defined(stretch, states) if states.is_prescribed else states
            fluxes.append(StretchFlux(stretch, own))
            fluxes[-1].check_defined()
    faults.raise_any()
    return fluxes


def _where_defined(stretch: Stretch, states: Range) -> Range:
    """A given range, without the states at its ends that the formula has no value for."""
    u = np.linspace(states.lo, states.hi, 257)
    defined = np.count_nonzero(np.isfinite(stretch.survey.strict(u[:, None])), axis=1) > 0
    # The range is kept if the formula is defined just inside both its ends, or almost nowhere.
    if (defined[1] and defined[-2]) or np.count_nonzero(defined) < 2:
        return states
    outlines = outlines_of(stretch, (u[defined][0], u[defined][-1]))
    lo, hi = float(min(q.u[0] for q in outlines)), float(max(q.u[-1] for q in outlines))
    return replace(states, lo=max(lo, states.lo), hi=min(hi, states.hi), invariant=False)


def _is_out_of_scale(stretch_flux: StretchFlux, data: Span) -> bool:
    """Whether the range is uselessly wide for the data. Either |F| on the data is negligible beside
    its size on the range, or an end of the range lies so far along a horizontal asymptote that F
    is constant there but for rounding error."""
    flux = stretch_flux.left
    if 0 < np.abs(flux.value(np.linspace(*data, 17))).max() < 1e-9 * flux.scale:
        return True
    if flux.hi - flux.lo <= 1e4 * max(map(abs, data)):
        return False
    ends = np.array([flux.lo, flux.hi])
    rises = np.abs(flux.slope(ends) * ends)  # |u F'(u)| is about what F gains if u is doubled.
    return bool(((rises > 0) & (rises < 1e-9 * np.abs(flux.value(ends)))).any())
