"""A state that never occurs is no reason for a refusal. One that does occur stops the run."""

import re

import numpy as np
import pytest

import dflux
from dflux.ranges.range import Bound
from dflux.ranges.widening import LeftRange
from helpers import final, problem, refusal, tables


def shower(rate, **flux):
    """Rain for 0.1 days on a silt loam, whose K has an infinite slope at saturation, 0.396."""
    return {
        "parameters": {"tr": 0.131, "ts": 0.396, "al": 0.423, "m": "1 - 1/2.06", "Ks": 0.0496},
        "functions": {
            "Se": "(u - tr)/(ts - tr)",
            "K": "Ks*Se^0.5*(1 - (1 - Se^(1/m))^m)^2",
        },
        "flux": {"formula": "K"} | flux,
        "equation": {"diffusion": "K*(1 - m)/(al*m*(ts - tr))*Se^(-1/m)*(1 - Se^(1/m))^(-m)"},
        "initial": {"u": 0.273},
        "grid": {
            "domain": [0, 1.5],
            "cells": 15,
            "boundary": {"left": {"flux": f"{rate}*(t < 0.1)"}},
        },
        "time": {"end": 1},
        "probes": {"at": [0]},
    }


@pytest.mark.slow
@pytest.mark.parametrize("flux", [{}, {"range": [0.131, 0.396]}])
def test_a_short_shower_above_the_saturated_conductivity_enters(flux):
    config = shower(0.06, **flux)
    assert "infinite slope at u = 0.396" in problem(config).no_fixed_step
    solution = dflux.solve(config)
    assert solution.probe_passed[-1, 0] == pytest.approx(0.006, rel=1e-9)
    narrow = dflux.solve(shower(0.06, range=[0.2, 0.39]))
    assert solution.u[-1] == pytest.approx(narrow.u[-1], abs=2e-4)


@pytest.mark.slow
def test_a_soil_that_does_saturate_stops_and_says_when_and_where():
    with pytest.raises(dflux.RunError, match=r"reaches u = 0\.396 at x = 0\.05 by t") as caught:
        dflux.solve(shower(0.5))
    # The first cell alone takes 0.1 (0.396 - 0.273) to fill.
    assert 0.0123 / 0.5 < float(re.search(r"t = ([\d.]+)", str(caught.value))[1]) < 0.1


@pytest.mark.slow
def test_a_source_that_saturates_a_soil_stops_it_too():
    """Nothing varies in x, so u = 0.273 + t, which is 0.396 at t = 0.123."""
    config = shower(0) | {"equation": {"source": 1}}
    config["grid"]["boundary"] = "periodic"
    assert problem(config).no_fixed_step is None
    with pytest.raises(dflux.RunError, match=r"reaches u = 0\.396 at x = .* by t = 0\.123"):
        dflux.solve(config)


def test_light_rain_keeps_its_fixed_step():
    assert problem(shower(0.01)).no_fixed_step is None


@pytest.mark.slow
@pytest.mark.parametrize("f", ["sqrt(u)", "u + 0.01/u", "u + H(u - 0.95)"])
def test_a_given_range_may_hold_irregular_states(f):
    config = tables(flux={"g": "0.7 + u/10", "f": f}, u=0.6, cells=20, scheme={"lambda": 0.2})
    given = config | {"flux": config["flux"] | {"range": [0, 1]}}
    assert problem(given).no_fixed_step is None
    assert final(given) == pytest.approx(final(config), abs=1e-14)


@pytest.mark.slow
def test_a_solution_may_come_close_to_a_jump_of_the_flux():
    """Nothing varies in x, so u = 0.2 + t. The flux jumps at 0.95."""
    config = tables(flux={"formula": "u + H(u - 0.95)"}, u=0.2, equation={"source": 1}, cells=4)
    assert final(config | {"time": {"end": 0.749}}) == pytest.approx(0.949)
    with pytest.raises(dflux.RunError, match=r"not continuous at u = 0\.95"):
        final(config | {"time": {"end": 0.8}})


def test_data_at_an_irregular_state_are_refused():
    assert "not Lipschitz at u = 0" in refusal(tables(flux={"formula": "sqrt(u)"}, u="H(x)"))
    walled = tables(flux={"formula": "sqrt(u)"}, u="H(x)", boundary="closed")
    assert "not Lipschitz at u = 0" in refusal(walled)


@pytest.mark.parametrize("source", ["-0.01*u/(0.85 - u)", "0.1*u*log(0.85 - u)"])
@pytest.mark.parametrize("flux", [{}, {"range": [0, 1]}])
def test_a_pole_of_the_source_beyond_the_data(source, flux):
    config = tables(u="0.8*H(-x)", equation={"source": source}, cells=20, scheme={"lambda": 0.2})
    found, expected = (
        final(config | {"flux": {"formula": "u"} | given}) for given in (flux, {"range": [0, 0.8]})
    )
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("diffusion", ["0.001/(0.7 - u)^2", "0.01*sqrt(0.7 - u)", "0.01*(0.7 - u)"])
def test_a_diffusion_that_fails_beyond_the_data(diffusion):
    """These roads agree at 0 and 1, so [0, 1] would be their range."""
    scheme = {"lambda": 0.2, "diffusion": "explicit"}
    config = tables(u=0.2, equation={"diffusion": diffusion}, cells=20, scheme=scheme)
    narrow = config | {"flux": config["flux"] | {"range": [0.1, 0.4]}}
    assert np.abs(final(config) - final(narrow)).max() < 1e-6


def test_empty_rocks_pass_nothing():
    """Their flux has a false branch below the residual saturation, 1.8."""
    rocks = [f"(u - 1.8)^2/((u - 1.8)^2 + {ratio}*(2.8 - u)^2)" for ratio in (2, 0.5, 1)]
    config = tables(
        flux={"pieces": rocks, "interfaces": [-0.4, 0.4]},
        u=1.8,
        boundary={"right": {"state": 2, "min_flux": 0}},
        cells=20,
    )
    assert final(config) == pytest.approx(1.8, abs=1e-14)


def heated_rod(start, **scheme):
    """A flow of 1 enters for a time of 1, and diffusion spreads it."""
    grid = {"domain": [0, 1], "cells": 50, "boundary": {"left": {"flux": 1}, "right": "closed"}}
    equation = {"diffusion": "0.1 + u^2"}
    return tables(flux={"formula": 0}, equation=equation, scheme=scheme, grid=grid, u=start, end=1)


FROMM = "u[0] + (u[1] - u[-1])/4"


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 0.1])
def test_a_flow_widens_the_range_of_a_scheme_that_may_overshoot(start):
    typed, plain = heated_rod(start, reconstruction=FROMM), heated_rod(start)
    assert final(typed) == pytest.approx(final(plain), abs=1e-3)


@pytest.mark.slow
def test_a_flow_that_passes_a_given_range_stops_a_scheme_that_may_overshoot():
    config = heated_rod(0, reconstruction=FROMM)
    config["flux"]["range"] = [0, 1]
    with pytest.raises(dflux.RunError, match="left the range"):
        dflux.solve(config)


@pytest.mark.slow
@pytest.mark.parametrize("sink", ["-u/(0.05 + u)", "exp(-u/0.01) - 1"])
def test_a_sink_that_saturates_keeps_the_range_clear_of_its_steep_part_below_0(sink):
    grid = {"domain": [0, 10], "cells": 40, "boundary": {"left": 1}}
    config = tables(flux={"formula": "u"}, equation={"source": sink}, grid=grid, u=1, end=10)
    wider = problem(config)
    for state in (0.8, 0.6, 0.1):
        wider = wider.widened(LeftRange(0, Bound.LOWER, x=1.0, t=1.0, state=state))
    assert -0.05 < wider.range[0] <= 0
    assert final(config).min() >= 0


def test_a_far_tail_does_not_get_a_range_on_which_a_singular_diffusion_is_enormous():
    config = tables(
        flux={"g": "u*(1 - u)", "f": "u*(1 - u)/2"},
        equation={"diffusion": "0.001*abs(u)^(-0.25)", "source": "-u"},
        scheme={"diffusion": "explicit"},
        connection={"continuous": {"left": "u", "right": "2*u"}},
        u="where(x < 0, 0.5, 1e-30*(2 + x))",
    )
    assert problem(config).stretch_fluxes[1].states.hi > 1e-7


@pytest.mark.slow
def test_the_steps_turn_adaptive_as_a_flow_takes_u_towards_a_pole_of_the_diffusion():
    grid = {"domain": [0, 1], "cells": 40, "boundary": {"left": {"flux": 1}, "right": 0}}
    equation = {"diffusion": "0.01/(1 - u)^2"}
    solution = dflux.solve(tables(flux={"formula": 0}, equation=equation, grid=grid, u=0, end=5))
    # In the steady state, the integral of d from 0 to u is 1 - x.
    assert solution.u[-1] == pytest.approx(1 - 0.01 / (1.01 - solution.x), abs=1e-3)
