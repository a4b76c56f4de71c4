"""Fluxes that level off at 1, where an interface or an inlet brings that much or more."""

import numpy as np
import pytest

import dflux
from helpers import problem, tables

LEVELLING = ["u/(1 + u)", "tanh(u)", "1 - exp(-u)", "u/sqrt(1 + u^2)"]


def solve(**changes):
    return dflux.solve(tables(**{"cells": 20, "end": 1, "probes": {"at": [0]}} | changes))


@pytest.mark.slow
@pytest.mark.parametrize("f", LEVELLING)
@pytest.mark.parametrize("arriving", [1, 2])
def test_an_interface_passes_the_asymptote(f, arriving):
    """The road on the left carries 1 at u = 5 - √15, and 1.6 at u = 2."""
    state = 5 - 15**0.5 if arriving == 1 else 2
    solution = solve(flux={"g": "u*(1 - u/10)", "f": f}, u={"left": state, "right": 0})
    assert solution.probe_passed[-1, 0] == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("u", "x"), [(1e-4, 1), (300, -1), (-1, 1)])
def test_in_any_units_and_either_direction(u, x):
    pieces = [f"{x}*u*(1 - u/({10 * u}))", f"{x}*u/(1 + u/({u}))"][::x]
    states = dict(zip(("left", "right"), [2 * u, 0][::x]))
    solution = solve(flux={"g": pieces[0], "f": pieces[1]}, u=states)
    assert solution.probe_passed[-1, 0] == pytest.approx(u * x, rel=1e-9)


def test_a_flux_with_a_flat_start_too():
    solution = solve(flux={"g": "u", "f": "u^2/(1 + u^2)"}, u={"left": 1, "right": 0})
    assert solution.probe_passed[-1, 0] == pytest.approx(1, abs=1e-9)
    assert solution.u[-1, 11] < 5


def test_the_fan_behind_the_interface_is_the_exact_one():
    """With f = u/(1 + u), the fan that leaves the interface is u = √(t/x) - 1."""
    flux = {"g": "u*(1 - u/10)", "f": "u/(1 + u)"}
    solution = solve(flux=flux, u={"left": 2, "right": 0}, cells=400, scheme={"order": 2})
    x = np.array([0.2, 0.4, 0.7])
    assert np.interp(x, solution.x, solution.u[-1]) == pytest.approx(x**-0.5 - 1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("flow", [1, 1.5])
@pytest.mark.parametrize("u", [0, 0.5])
def test_all_of_a_forced_inlet_is_kept(flow, u):
    config = tables(
        flux={"formula": "u/(1 + u)"},
        inlet=[{"at": 0, "flux": flow}],
        u=u,
        boundary={"left": u},
        cells=20,
        end=0.2,
    )
    assert dflux.solve(config).u[-1].sum() * 0.1 == pytest.approx(2 * u + 0.2 * flow, abs=1e-4)
    piles_up = flow + u / (1 + u) > 1
    assert any("piles up" in note for note in problem(config).notes) == piles_up


@pytest.mark.slow
def test_front_tracking_says_that_it_cannot_follow_an_unbounded_fan():
    with pytest.raises(dflux.RunError, match=r"no bounded solution.*godunov"):
        solve(
            flux={"g": "u*(1 - u/10)", "f": "u/(1 + u)"},
            u={"left": 2, "right": 0},
            scheme={"type": "front-tracking", "delta": 0.05},
        )


@pytest.mark.parametrize(
    "changes",
    [
        {"flux": {"formula": "where(x < 0, 1, 0.5)*tanh(u)"}},
        {"flux": {"g": "tanh(u)", "f": "0.5*tanh(u)"}, "outlet": {"at": 0.5, "share": 0.3}},
    ],
    ids=["at an undeclared jump", "beside a ramp"],
)
def test_a_pile_up_before_a_lower_asymptote_gets_a_warning(changes):
    solution = dflux.solve(tables(u=1, **changes))
    assert solution.u.max() > 5
    assert any("More may arrive at x = 0 " in note for note in solution.notes)


@pytest.mark.parametrize(("door", "piles_up"), [(1, True), (3, False)])
def test_a_pile_at_a_door_is_reported_although_a_ramp_hides_it_beforehand(door, piles_up):
    boundary = {"left": {"flux": 2}, "right": {"flux": door}}
    config = {
        "flux": {"formula": "2.5*u^(5/3)"},
        "inlet": [{"at": 500, "flux": 0.1, "priority": 0.5}],
        "initial": {"u": 0},
        "grid": {"domain": [0, 1000], "cells": 100, "boundary": boundary},
        "time": {"end": 1000},
    }
    assert any("piles up" in note for note in dflux.solve(config).notes) == piles_up
