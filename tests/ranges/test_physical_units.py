"""Problems in physical units run with no flux.range, and give their known values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import dflux
from dflux.problem.problem import Problem
from dflux.ranges.range import Bound
from dflux.ranges.widening import LeftRange
from helpers import GRID_SCHEMES, final, problem, refusal, tables

ALL_SCHEMES = [*GRID_SCHEMES, "front-tracking"]


def value_at(config, x):
    solution = dflux.solve(config)
    return np.interp(x, solution.x, solution.u[-1])


def test_corey_curves_whose_base_rounds_below_zero():
    water, oil = "((u-Swc)/(1-Swc-Sor))^2.5", "((1-u-Sor)/(1-Swc-Sor))^1.5"
    for given in ({}, {"range": [0, 1]}):
        flood = tables(
            parameters={"Swc": 0.2, "Sor": 0.2},
            flux={"formula": f"{water}/({water} + {oil}/4)"} | given,
            u="Swc",
            grid={"domain": [0, 1], "cells": 500, "boundary": {"left": "1-Sor"}},
            end=0.2,
        )
        solution = dflux.solve(flood)
        assert solution.u[-1].mean() == pytest.approx(0.4, abs=1e-12)
        front = solution.x[np.argmax(solution.u[-1] < (0.2 + 0.54227) / 2)]  # Welge's tangent
        assert front == pytest.approx(0.45425, abs=0.006)


def test_data_that_the_formula_has_no_value_for_are_still_refused():
    assert "not finite at u = -0.1" in refusal(tables(flux={"formula": "u^1.5"}, u=-0.1))
    assert "not finite" in refusal(tables(flux={"formula": "(u^2-1)^1.5"}, u="2*sign(x)"))


def test_greenberg_down_to_a_nearly_empty_road():
    config = tables(
        flux={"formula": "17.2u*log(228/u)"},
        u={"left": 228, "right": 1e-9},
        grid={"domain": [-1, 3], "cells": 400},
        end=0.02,
    )
    assert value_at(config, 0.0) == pytest.approx(228 / math.e, rel=0.02)
    assert "u = 0" in refusal(config, {"initial.u.right": 0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("singular", "regular"),
    [
        ("u^2/(u + u^2)", "u/(1 + u)"),
        ("u*(1 - u)^2/(1 - u)", "u*(1 - u)"),
        ("(1 - exp(-u))/u", "where(u < 1e-3, 1 - u/2 + u^2/6 - u^3/24, (1 - exp(-u))/u)"),
        ("u*exp(-1/u)", "where(u > 1e-3, u*exp(-1/max(u, 1e-3)), 0)"),
    ],
)
@pytest.mark.parametrize("scheme", ["engquist-osher", "godunov-staggered"])
def test_removable_singularities(singular, regular, scheme):
    common = {"u": "H(0.4 - abs(x))", "scheme": {"type": scheme, "lambda": 0.4}, "cells": 40}
    first, second = (final(tables(flux={"formula": f}, **common)) for f in (singular, regular))
    assert first == pytest.approx(second, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ALL_SCHEMES)
def test_a_queue_denser_than_the_jam_of_the_next_stretch(scheme):
    lanes = {"g": "u*(1-u/2)^2", "f": "u*(1-u)^2"}
    config = tables(flux=lanes, u={"left": 0.8, "right": 0.3}, scheme=scheme, end=1)
    assert value_at(config, -0.07) == pytest.approx(4 / 3, abs=2e-3)


def test_newell_from_two_lanes_to_one():
    config = tables(
        flux={"g": "100u(1-exp(-0.2(300/u-1)))", "f": "100u(1-exp(-0.2(150/u-1)))"},
        u={"left": 40, "right": 0},
        grid={"domain": [-2, 2], "cells": 200},
        end=0.05,
    )
    assert value_at(config, -0.03) == pytest.approx(211.7876, abs=1e-3)
    wide, narrow = (stretch_flux.states for stretch_flux in problem(config).stretch_fluxes)
    assert 0 <= wide.lo < wide.hi <= 300
    assert 0 == narrow.lo < narrow.hi <= 150


def test_a_narrow_hump_in_a_wide_range_of_a_flux_that_varies_in_x():
    config = tables(u={"left": 0.9, "right": 0}, scheme={"lambda": 0.2}, cells=40)
    newell = {"formula": "(2+x)*u*(1-exp(-0.5(1/u-1)))"}
    wide = final(config | {"flux": newell | {"range": [0, 25]}})
    assert wide == pytest.approx(final(config | {"flux": newell}), abs=1e-12)


def test_a_gate_in_vehicles_per_kilometre():
    road = {"formula": "u*(1-u/120)^2", "interfaces": [0]}
    config = tables(connection={"flux": "10*H(t-0.5)"}, u=30, end=1)
    given = final(config | {"flux": road | {"range": [0, 120]}})
    assert final(config | {"flux": road}) == pytest.approx(given, abs=1e-10)


@pytest.mark.parametrize("scheme", ["godunov", "engquist-osher", "front-tracking"])
def test_a_cap_above_the_capacity_does_not_bind(scheme):
    def run(green):
        signal = tables(
            flux={"formula": "min(50u, 28.57(120-u))", "interfaces": [1.5], "range": [0, 120]},
            connection={"flux": f"where(1/60 < t < 2/60, 0, {green})"},
            u=30,
            grid={"domain": [0, 3], "cells": 60},
            scheme=scheme,
            end=0.05,
        )
        return final(signal)

    capacity = "50*120*28.57/78.57"
    assert run(2182) == pytest.approx(run(capacity), abs=1e-9)
    assert run(1e6) == pytest.approx(run(capacity), abs=1e-9)


def test_a_cap_that_never_binds_needs_no_pair_in_the_range():
    config = tables(flux={"g": "u*exp(-u)", "f": "u*exp(-3*u)", "range": [0, 2]}, u=0.05)
    assert np.array_equal(final(config | {"connection": {"flux": 0.3}}), final(config))


@pytest.mark.slow
def test_a_greenberg_road_empties_behind_a_wall():
    roads = {"g": "(1 + 0.3*sin(pi*x))*0.9*u*log(1/u)", "f": "0.7*u*log(1/u)"}
    u = final(tables(flux=roads, u=0.8, boundary="closed", cells=20, end=0.4))
    assert u.mean() == pytest.approx(0.8, abs=1e-12)
    assert -1e-12 < u[0] < 0.3


def test_a_range_too_narrow_for_a_gate_gets_the_blame():
    road = {"formula": "u*exp(-u/40)", "interfaces": [0], "range": [0, 100]}
    message = refusal(tables(flux=road, connection={"flux": 2}, u=30))
    assert "flux.range" in message
    assert "connection" not in message


def settler(velocity, feed, up, down):
    pieces = [f"{q}*(u-{feed}){zone}" for q in (-up, down) for zone in ("", f" + u*{velocity}")]
    return tables(
        flux={"pieces": [*pieces[:2], pieces[3], pieces[2]], "interfaces": [0, 1.8, 4]},
        u=0,
        grid={"domain": [-0.4, 4.4], "dx": 0.2},
        end=2,
    )


@pytest.mark.slow
def test_a_takacs_settler_needs_no_hints():
    excess = "(u - 0.00228*3269.5)"
    velocity = f"max(0, min(250, 474(exp(-0.000576{excess}) - exp(-0.00286{excess}))))"
    config = settler(velocity, 3269.5, 18061 / 1500, 18831 / 1500)
    assert value_at(config, [2.5, 4.2]) == pytest.approx([356.2, 6398], rel=3e-4)


@pytest.mark.slow
def test_an_overloaded_settler_passes_its_limiting_flux():
    """Kynch's theory: the underflow takes the local minimum of the thickening zone's flux."""
    config = settler("150*exp(-0.42*u)", 5.0, 15.0, 8.0)
    limiting = minimize_scalar(lambda u: 8 * u + 150 * u * math.exp(-0.42 * u), bounds=(5, 20)).fun
    assert limiting < 5.0 * (15 + 8)
    solution = dflux.solve(config | {"scheme": {"type": "front-tracking", "delta": 0.05}})
    assert solution.u[-1, -1] == pytest.approx(limiting / 8, rel=1e-3)
    assert solution.u.min() >= -1e-12


@pytest.mark.slow
def test_two_soils_that_never_saturate():
    """Van Genuchten's conductivity has an infinite slope at 1, which the flow does not reach."""
    soil = "{}*sqrt(u)*(1 - (1 - u^(1/{m}))^{m})^2"
    config = tables(flux={"g": soil.format(1, m=0.6), "f": soil.format(1, m=0.4)}, u=0.6, end=3)

    def conductivity(u, m):
        return math.sqrt(u) * (1 - (1 - u ** (1 / m)) ** m) ** 2

    wetter = brentq(lambda u: conductivity(u, 0.4) - conductivity(0.6, 0.6), 0.6, 0.99)
    assert value_at(config, 0.05) == pytest.approx(wetter, abs=1e-6)


@pytest.mark.slow
def test_a_solution_that_nothing_bounds_is_followed():
    config = tables(
        flux={"formula": "-x*u"}, u="exp(-25*x^2)", cells=100, end=1, scheme={"order": 2}
    )
    solution = dflux.solve(config)
    exact = math.e * np.exp(-25 * (solution.x * math.e) ** 2)
    assert solution.u[-1] == pytest.approx(exact, abs=0.05 * math.e)


def test_an_inflow_thins_as_it_speeds_up():
    config = tables(flux={"formula": "(2+x)*u"}, u=0, boundary={"left": 1}, end=1)
    assert value_at(config, -0.5) == pytest.approx(2 / 3, rel=0.02)


def test_mass_that_piles_up_is_kept_with_a_warning():
    config = tables(flux={"g": "u", "f": "-u"}, u=1, cells=20)
    assert "piles up" in problem(config).notes[0]
    assert final(config).sum() * 0.1 == pytest.approx(2 + 2 * 0.5)


def test_a_flow_back_against_an_inflow_piles_up_with_a_warning():
    def notes(u):
        flux = {"g": "u*(1-u/2)", "f": "u*(1-u)"}
        return problem(tables(flux=flux, u=u, boundary={"left": {"flux": 0.2}})).notes

    assert "x = -1 than any state can carry off" in notes(1.3)[0]  # past the jam on the right
    assert notes(1) == notes(0.3) == []


def passing(stretch, bound, state=None):
    return LeftRange(stretch, bound, x=0.5, t=2.0, state=state)


def test_widening_stops_at_zero_and_at_the_jam_and_can_be_replayed():
    first = problem(tables(flux={"g": "u*(1-u/2)^2", "f": "u*(1-u)^2"}, u=0.7))
    wider = first
    while wider.stretch_fluxes[1].states.hi < 0.999:
        wider = wider.widened(passing(1, Bound.UPPER))
    while wider.stretch_fluxes[1].states.lo > 0.001:
        wider = wider.widened(passing(1, Bound.LOWER))
    assert wider.stretch_fluxes[1].states.span == (0, 1)
    assert wider.stretch_fluxes[0].states == first.stretch_fluxes[0].states
    again = Problem(first.case, [list(move) for move in wider.moves])
    assert [m.states for m in again.stretch_fluxes] == [m.states for m in wider.stretch_fluxes]


def test_widening_ends_with_the_formula_and_with_a_given_range():
    flux = {"g": "u*(1-u/2)^1.5", "f": "u*(1-u)^2.5"}
    full = problem(tables(flux=flux, u=0.3)).widened(passing(1, Bound.UPPER, state=500))
    assert full.stretch_fluxes[1].states.hi == 1
    with pytest.raises(dflux.RunError, match=r"u = 1 at x = 0.5 by t = 2.*flux\.f is undefined"):
        full.widened(passing(1, Bound.UPPER))
    bounded = problem(tables(flux=flux | {"range": [0, "inf"]}, u="H(x)/2"))
    with pytest.raises(dflux.RunError, match=r"give a wider flux\.range"):
        bounded.widened(passing(0, Bound.LOWER))


@pytest.mark.parametrize("power", [3, 4, 5])
def test_a_flood_of_an_empty_rock_whose_formula_cancels_far_out(power):
    """Near u = 1e15 the denominator is all rounding error, with turning points of its own."""
    flux = {"formula": f"u^{power}/(u^{power} + (1-u)^{power})"}
    config = tables(flux=flux, u=0, boundary={"left": {"flux": 0.26}, "right": 0}, cells=40)
    odds = (0.26 / 0.74) ** (1 / power)
    assert final(config)[0] == pytest.approx(odds / (1 + odds), abs=1e-6)
    lo, hi = problem(config).range
    assert 0 == lo < hi <= 1


def test_a_gate_that_can_hold_no_queue_does_not_blame_a_range_that_was_not_given():
    config = tables(flux={"g": "u", "f": "u*(1 - u)"}, connection={"flux": 0.1}, u=0.3)
    assert "connection.flux" in refusal(config)
    assert "give that flux a jam" in refusal(config)


def test_data_that_rounding_puts_just_past_a_zero_of_the_diffusion():
    config = tables(
        flux={"formula": "u*(0.3 - u)"},
        equation={"diffusion": "0.01*u*(0.3 - u)"},
        u="0.1 + 0.2",
        boundary="closed",
    )
    assert dflux.solve(config).u[-1] == pytest.approx(0.3)


@pytest.mark.parametrize("asked", [[], [{"at": -0.5, "type": "optimal"}]])
def test_other_residual_states_beyond_a_continuous_quantity_change_no_connection(asked):
    """Each layer's u is counted from its own empty state, which must not change the solution."""

    def solution(empties):
        v = [f"(u - {empty})" for empty in empties]
        pieces = [f"{v[0]}*(1 - {v[0]})", f"2*{v[1]}^2*(1 - {v[1]})", f"{v[2]}*(1 - {v[2]})"]
        pressures = {"left": v[1], "right": f"0.2 + 0.8*{v[2]}"}
        values = [empty + state for empty, state in zip(empties, (0.9, 0.1, 0.3))]
        config = tables(
            flux={"pieces": pieces, "interfaces": [-0.5, 0.5]},
            connection=[*asked, {"at": 0.5, "continuous": pressures}],
            u={"breaks": [-0.5, 0.5], "values": values},
            scheme={"lambda": 0.1},
        )
        return dflux.solve(config).u[-1] - np.repeat(empties, [25, 50, 25])

    assert solution([0, 0.3, 0.05]) == pytest.approx(solution([0, 0, 0]), abs=1e-9)


def test_a_widening_keeps_clear_of_a_hump_below_empty_that_would_rule_out_the_connection():
    config = tables(
        flux={"g": "u^2*(1 - u)", "f": "u*(1 - u)"},
        connection={"type": "optimal"},
        equation={"source": "-u"},
        u="0.4 + 0.25*sin(4x)",
    )
    first = problem(config)
    lowest = first.stretch_fluxes[0].states.lo
    wider = first.widened(passing(0, Bound.LOWER, state=lowest / 2))
    assert lowest > 0
    assert wider.stretch_fluxes[0].states.lo == 0


def test_the_instant_at_which_a_tide_turns_does_not_set_the_range():
    flow = {"flux": "0.1*sin(t)"}
    grid = {"domain": [0, 1], "cells": 100, "boundary": {"left": flow, "right": flow}}
    lo, hi = problem(tables(flux={"formula": "sin(t)*u*(1 - u)"}, grid=grid, u=0.3, end=6.28)).range
    assert -1 < lo <= 0 and 1 <= hi < 2
