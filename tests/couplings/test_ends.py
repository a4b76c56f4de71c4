"""The kinds of boundary."""

import numpy as np
import pytest

import dflux
from helpers import GRID_SCHEMES, refusal, tables


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("scheme", GRID_SCHEMES)
@pytest.mark.parametrize("side", [1, -1])
def test_where_waves_enter_an_outflow_end_keeps_its_state(scheme, order, side):
    flux = {"formula": f"{side}*(1 + {side}*x/2)*u*(1-u)"}
    config = tables(flux=flux, u=0.8, end=1, cells=400, scheme={"type": scheme, "order": order})
    solution = dflux.solve(config)
    assert solution.u[-1, -1 if side > 0 else 0] == pytest.approx(0.8, abs=1e-12)
    assert solution.u[-1] @ np.diff(solution.x_edges.clip(-1, 1)) == pytest.approx(1.452, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [100, 3000])
def test_a_domain_that_starts_and_ends_empty_passes_its_mass_check(cells):
    grid = {"domain": [0, 2], "cells": cells, "boundary": {"left": "where(t < 0.1, 20, 0)"}}
    solution = dflux.solve(tables(flux={"formula": "100u(1-u/150)"}, u=0, end=0.3, grid=grid))
    assert solution.u[-1] == pytest.approx(0, abs=1e-12)


each_method = pytest.mark.parametrize(
    "scheme", [{"type": name, "order": order} for name in GRID_SCHEMES[:3] for order in (1, 2)]
)


def road(formula, length, u, end, sign=1, cells=100, **changes):
    """`first` and `last` are the ends as the flow meets them, which runs leftwards if sign < 0."""
    sides = [changes.pop("first", "outflow"), changes.pop("last", "outflow")]
    sides = [s | {"flux": f"{sign}*({s['flux']})"} if isinstance(s, dict) else s for s in sides]
    boundary = dict(zip(("left", "right")[::sign], sides))
    grid = {"domain": [0, length], "cells": cells, "boundary": boundary}
    return tables(flux={"formula": f"{sign}*({formula})"}, u=u, end=end, grid=grid, **changes)


def accelerating_flow(scheme, sign):
    """The distances along a flow whose speed is 1 + x, and the final states there. The steady flux
    is that of the first cell, so u = 1/(1 + x)."""
    distance = "x" if sign > 0 else "(1 - x)"
    solution = dflux.solve(road(f"(1 + {distance})*u", 1, 1, 2, sign, scheme=scheme))
    return solution.x, solution.u[-1] if sign > 0 else solution.u[-1, ::-1]


def mass(solution):
    return solution.u[-1] @ np.diff(solution.x_edges)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("sign", [1, -1])
def test_an_offered_flow_enters(scheme, sign):
    config = road("100u(1 - u/150)", 2, 10, 0.3, sign, first={"flux": 2400}, scheme=scheme)
    assert dflux.solve(config).u[-1] == pytest.approx(30, abs=1e-9)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("sign", [1, -1])
def test_a_door_lets_out_no_more_than_its_flow(scheme, sign):
    ends = {"first": "closed", "last": {"flux": 0.6}}
    config = road("1.34u(1 - u/5.4)", 20, 2, 50, sign, 50, scheme=scheme, **ends)
    assert mass(dflux.solve(config)) == pytest.approx(10, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("queue", [False, True])
def test_what_cannot_enter_is_turned_away_or_waits(tmp_path, queue, sign, order):
    """The road takes 3750 an hour, and 5000 an hour are offered for 0.01 hours."""
    offered = {"flux": "5000*(t < 0.01)", "queue": queue}
    config = road("100u(1 - u/150)", 4, 0, 0.012, sign, first=offered, scheme={"order": order})
    result = dflux.run(config, tmp_path)
    assert mass(result.solution()) == pytest.approx(45 if queue else 37.5, rel=1e-12)
    key, left = ("waiting", 5) if queue else ("turned_away", 12.5)
    assert result.levels[0][key] == pytest.approx(left, rel=1e-12)
    assert f"{left:g}" in result.summary["notes"][0]
    later = dflux.solve(dflux.load(config, {"time.end": 0.022}))
    assert mass(later) == pytest.approx(50 if queue else 37.5, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "offered", "state"),
    [
        ("sqrt(0.05)/0.036*u^(5/3)", 1e-3, (1e-3 * 0.036 / 0.05**0.5) ** 0.6),
        ("u^2/2", 2, 2),
        ("3u", 6e4, 2e4),
        ("u^2/(u^2 + (1-u)^2)", 0.9, 0.75),
        ("u(1-u)^2", 0.128, 0.2),
    ],
)
def test_an_offered_flow_finds_its_state_in_an_empty_domain(formula, offered, state):
    config = road(formula, 1, 0, 40, cells=10, first={"flux": offered})
    assert dflux.solve(config).u[-1, 0] == pytest.approx(state, rel=1e-6)


@pytest.mark.parametrize("limits", [None, [0, 1], [-1, 3]])
def test_a_door_beyond_the_capacity_does_not_bind_whatever_the_range(limits):
    config = road("u(1-u)", 1, 0.9, 0.5, first="closed", last={"flux": 1})
    solution = dflux.solve(dflux.load(config, {"flux.range": limits}))
    assert mass(solution) == pytest.approx(0.9 - 0.25 * 0.5, rel=1e-12)


def test_a_flow_that_changes_its_sign_is_offered_and_then_a_door(tmp_path):
    """Burgers' flux carries either way; the two ends pass -0.1 and 0.02 when they can."""
    offered = {"flux": "where(t < 1, 0.02, -0.1)"}
    config = road("u*abs(u)/2", 1, -1, 2, first=offered, last="closed")
    config["time"]["end"] = 1.05
    result = dflux.run(config, tmp_path)
    assert mass(result.solution()) == pytest.approx(-1 + 0.02 - 0.005, rel=1e-12)
    assert result.levels[0]["turned_away"] == 0


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("offered", [40, 100])
@pytest.mark.parametrize("formula", ["40u/(5 + u)", "40u^2/(25 + u^2)", "40(1 - exp(-u/5))"])
def test_a_flux_that_levels_off_takes_in_its_asymptote(tmp_path, formula, offered, sign, order):
    config = road(formula, 10, 0, 0.5, sign, first={"flux": offered}, scheme={"order": order})
    result = dflux.run(config, tmp_path, verify=True)
    assert mass(result.solution()) == pytest.approx(20, rel=1e-12)
    assert not any("piles up" in note for note in result.summary["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "passed"), [("u/(1 + u)", 0.25), ("1 - exp(-u)", 0.403426)])
def test_the_fan_from_an_asymptote_is_the_exact_one(formula, passed):
    """By t = 1 the fans u = sqrt(t/x) - 1 and u = log(t/x) carry F - uF' past x = 1/4."""
    configs = [
        road(formula, 2, 0, 1, cells=cells, first={"flux": 2}, probes={"at": 0.25})
        for cells in (4000, 16000)
    ]
    coarse, fine = (abs(dflux.solve(each).probe_passed[-1, 0] / passed - 1) for each in configs)
    assert fine < min(coarse / 3, 0.005)


def test_the_staggered_scheme_names_one_that_takes_flows():
    config = road("u(1-u)", 1, 0, 1, first={"flux": 0.1}, scheme="godunov-staggered")
    assert 'scheme.type = "godunov"' in refusal(config)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "scheme",
    [
        {"type": "lax-friedrichs"},
        {"type": "lax-friedrichs", "order": 2, "cfl": 0.2},
        {"type": "custom", "flux": "(F(uL) + F(uR))/2 - L*(uR - uL)/2"},
    ],
)
def test_a_central_scheme_keeps_the_state_where_waves_enter(scheme, sign):
    x, along = accelerating_flow(scheme, sign)
    assert along[0] == pytest.approx(1, abs=1e-12)
    assert along == pytest.approx(1 / (1 + x), abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "scheme",
    [
        {"reconstruction": "(-u[-1] + 5*u[0] + 2*u[1])/6"},
        {"type": "rusanov", "reconstruction": "u[0] + (u[1] - u[-1])/4"},
        {"type": "custom", "flux": "(7*(F(uL) + F(uR)) - F(uLL) - F(uRR))/12 - L*(uR - uL)/2"},
    ],
)
def test_so_does_a_typed_scheme_with_a_wide_stencil(scheme, sign):
    x, along = accelerating_flow(scheme, sign)
    assert along[0] == pytest.approx(1, abs=1e-10)
    assert along == pytest.approx(1 / (1 + x), abs=0.03)


@pytest.mark.parametrize(("door", "overfills"), [(0.7, True), (0.95, False)])
def test_a_door_that_overfills_a_rock_is_reported(door, overfills):
    boundary = {"left": {"flux": 0.9}, "right": {"flux": door}}
    grid = {"domain": [0, 1], "cells": 50, "boundary": boundary}
    config = tables(flux={"formula": "u^2/(u^2 + (1 - u)^2)"}, grid=grid, u=0, end=3)
    notes = dflux.solve(config).notes
    assert any("above the full state 1" in note for note in notes) == overfills
