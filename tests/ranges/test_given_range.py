"""Where the formulas and the data decide the solution, flux.range does not change it: the run
gives the same answer, or stops."""

import numpy as np
import pytest

import dflux
from families import sample
from helpers import final, problem, tables

SCHEMES = ["godunov", "engquist-osher", "godunov-mixed"]
VISCOUS = {"type": "vanishing-viscosity"}


def with_range(config, span):
    return config | {"flux": config["flux"] | {"range": span}}


def assert_stops(config):
    with pytest.raises(dflux.RunError, match=r"at x = .* by t = .*flux\.range"):
        final(config)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [*SCHEMES, "front-tracking"])
@pytest.mark.parametrize("connection", [None, VISCOUS])
def test_a_monotone_interface_is_not_capped(scheme, connection):
    """The flow 0.8 needs u = 1.6 on the right."""
    config = tables(
        flux={"g": "u", "f": "u/2"}, u="0.8*H(-x)", cells=20, scheme=scheme, connection=connection
    )
    assert final(config)[10:].sum() * 0.1 == pytest.approx(0.8 * 0.5, abs=1e-4)
    assert_stops(with_range(config, [0, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["godunov", "engquist-osher"])
@pytest.mark.parametrize(
    "flux",
    [
        {"g": "u", "f": "u/2"},
        {"formula": "u*(1 - H(x)/2)"},
        {"formula": "(1 + t)*u*(1 - H(x)/2)"},
        {"formula": "u*(1 - u/(9 - 5*H(x)))*(1 - H(x)/2)"},
    ],
)
def test_a_brief_excess_passes_whole(flux, scheme):
    """One cell's worth arrives, more than the top of the range could carry on the right, and too
    little to fill the first cell there."""
    pulse = tables(
        flux=flux, u="0.9*(-0.1 < x < 0)", cells=20, scheme={"type": scheme, "lambda": 0.4}
    )
    narrow, wide = (final(with_range(pulse, [0, top])) for top in (0.9, 1.8))
    assert narrow == pytest.approx(wide, abs=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "scheme"),
    [
        ("u*(1 - H(x)/2)", "godunov"),
        ("u*(1 - u/4)/(2 + x)", "engquist-osher"),
        pytest.param("(1 + t)*u*(1 - H(x)/2)", "godunov", marks=pytest.mark.slow),
    ],
)
def test_a_flux_in_x_is_not_capped(formula, scheme):
    config = tables(flux={"formula": formula}, u=0.8, boundary={"left": 0.8}, cells=20, end=1)
    assert final(config | {"scheme": {"type": scheme}}).max() > 0.9
    assert_stops(with_range(config | {"scheme": {"type": scheme}}, [0, 0.8]))


@pytest.mark.parametrize("scheme", ["godunov", "engquist-osher"])
def test_a_flow_that_parts_at_an_undeclared_jump_needs_its_turning_points(scheme):
    config = tables(flux={"formula": "(u - H(-x))^2/2"}, u=0.5, cells=20, scheme=scheme)
    assert_stops(with_range(config, [0.2, 0.8]))


@pytest.mark.slow
def test_a_range_that_shows_one_hump_of_several_does_not_choose_the_connection():
    """The two sides cross at u = 1/4, where the left one falls and the right one rises. Vanishing
    viscosity passes the flux there, and the optimal connection would pass the maximum, 1."""
    humps = {"formula": "sin(2*pi*(u + 0.1 - 0.2*H(x)))^2"}
    config = tables(flux=humps, u={"left": 0.26, "right": 0.24}, cells=40, probes={"at": [0]})
    for span in ([-0.3, 0.8], [0.11, 0.39]):
        passed = dflux.solve(with_range(config, span)).probe_passed[-1, 0]
        assert passed == pytest.approx(0.5 * np.sin(0.7 * np.pi) ** 2, rel=0.02)


def test_an_open_gate_between_fluxes_with_several_humps_is_not_capped():
    """On this range both only rise. The right one carries 0.345 at its top, and 1 further on."""
    flux = {"g": "2*sin(pi*u)^2", "f": "sin(pi*u)^2", "range": [0, 0.2]}
    assert_stops(tables(flux=flux, connection={"flux": 5}, u="0.18*H(-x)", cells=20))
    pulse = tables(flux=flux, connection={"flux": 5}, u="0.15*(-0.1 < x < 0)", cells=20)
    assert problem(pulse).interfaces[0].level > 2 * np.sin(0.15 * np.pi) ** 2


def test_a_capillary_barrier_is_not_removed():
    """p(cL) = p(cR) and F(cL) = F(cR) give cL = 0.975, which passes 0.024375."""
    barrier = tables(
        flux={"g": "u*(1 - u)", "f": "u*(1 - u)"},
        connection={"continuous": {"left": "u", "right": "u + 0.95"}},
        u={"left": 0.1, "right": 0},
    )
    assert final(barrier)[50:].sum() * 0.02 == pytest.approx(0.5 * 0.024375)
    assert_stops(with_range(barrier, [0, 0.5]))


def test_a_capacity_beyond_the_range_is_that_of_the_formula():
    """Both roads are in free flow on their ranges. The narrow one carries 1/4 at most, at u = 1/2,
    and a queue before it would have u = 1 + 1/√2."""
    (interface,) = problem(tables(flux={"g": "u*(1-u/2)", "f": "u*(1-u)"}, u=0.05)).interfaces
    assert interface.level == pytest.approx(0.25)
    assert interface.pair == pytest.approx((1 + 0.5**0.5, 0.5))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in range(100, 116) if seed % 5 in (0, 2)])
def test_the_narrowest_range_gives_the_same_answer_or_stops(seed):
    drawn = sample(seed)
    config = drawn.config()
    config["scheme"] |= {"order": 1, "lambda": 0.02}
    config["time"]["end"] = 0.1
    states = [*drawn.values, *(end for end in drawn.ends if not isinstance(end, str))]
    expected = final(config)
    try:
        found = final(with_range(config, [min(states), max(states) + 0.01]))
    except (dflux.RunError, dflux.ConfigError) as error:
        assert "flux.range" in str(error)
    else:
        assert np.abs(found - expected).max() < 1e-12


def test_a_range_that_reaches_past_the_rows_of_a_table_does_not_move_the_empty_state():
    """The left side has the lower pressure, but the right side is empty and can give it nothing."""

    def solution(**limits):
        config = tables(
            functions={"measured": {"x": [0.2, 0.6, 1.2], "values": [0, 0.2, 0]}},
            flux={"g": "u*(1 - u)", "f": "measured(u)"} | limits,
            equation={"diffusion": 0.01},
            connection={"continuous": {"left": "u", "right": "0.5 + 0.5*u"}},
            u={"left": 0, "right": 0.2},
            cells=20,
        )
        return dflux.solve(config).u[-1]

    assert solution(range=[0, 0.9]) == pytest.approx(solution(), abs=1e-12)
    assert solution()[10:] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "changes",
    [
        {"flux": {"g": "u", "f": "0.5*u^(5/3)", "range": [0, 0.5]}},
        {"flux": {"formula": "u", "range": [0, 0.5]}, "equation": {"source": "u"}},
    ],
    ids=["an interface", "a source"],
)
def test_a_scheme_that_may_overshoot_stops_where_the_exact_solution_leaves_the_range(changes):
    config = tables(u=0.4, scheme={"reconstruction": "u[0] + (u[1] - u[-1])/4"}, **changes)
    with pytest.raises(dflux.RunError, match=r"give a wider flux\.range"):
        dflux.solve(config)


@pytest.mark.slow
def test_a_vast_range_does_not_blur_the_diffusion():
    def column(**flux):
        return tables(
            flux={"formula": 0, **flux},
            equation={"diffusion": "u^3/(1 + u^3)"},
            scheme={"diffusion": "explicit", "lambda": 0.005},
            grid={"domain": [0, 1], "cells": 40, "boundary": {"left": 1, "right": 0}},
            u=0,
            end=1,
        )

    assert final(column(range=[0, 1e6])) == pytest.approx(final(column()), abs=1e-4)
