"""A state on the boundary, with bounds on the flux that it drives."""

import math

import numpy as np
import pytest

import dflux
from helpers import mass, refusal, tables

each_way = pytest.mark.parametrize("way", [1, -1])
each_stepping = pytest.mark.parametrize("diffusion", ["explicit", "implicit"])


def column(flux, u, first, last="outflow", way=1, length=1, cells=50, **changes):
    """If `way` is -1 the flow runs leftwards, and `first` is the right end."""

    def mirrored(side):
        if way > 0 or not isinstance(side, dict):
            return side
        keys = {"min_flux": "max_flux", "max_flux": "min_flux", "flux": "flux"}
        return {keys.get(k, k): f"-({v})" if k in keys else v for k, v in side.items()}

    left, right = (first, last) if way > 0 else (last, first)
    boundary = {"left": mirrored(left), "right": mirrored(right)}
    grid = {"domain": [0, length], "cells": cells, "boundary": boundary}
    probes = {"at": [0, length] if way > 0 else [length, 0]}
    return tables(flux={"formula": f"{way}*({flux})"}, u=u, grid=grid, probes=probes, **changes)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize(("way", "diffusion"), [(1, "implicit"), (-1, "explicit")])
def test_rain_ponds_when_the_surface_saturates(tmp_path, way, diffusion):
    """Under a constant flux q, the surface of a long column has u = 2q sqrt(t/π)."""
    extra = {"equation": {"diffusion": 1}, "scheme": {"diffusion": diffusion}, "end": 0.3}
    config = column("0", 0, {"state": 1, "max_flux": 2}, way=way, length=2, cells=60, **extra)
    result = dflux.run(config, tmp_path)
    solution = result.solution()
    entering = way * solution.probe_flux[1:, 0]
    ponding = solution.probe_t[1:][np.argmax(entering < 2 - 1e-9)]
    assert ponding == pytest.approx(math.pi / 16, abs=0.004)
    assert entering[-1] < 1.5
    assert result.levels[0]["turned_away"] == pytest.approx(0.6 - mass(solution)[-1], rel=1e-9)
    assert not any("queue" in note for note in result.summary["notes"])


@pytest.mark.slow
@each_way
def test_water_does_not_enter_at_the_outlet_of_a_core(way):
    config = column(
        "0.08*lw/(lw + lo)",
        0.2,
        {"flux": 0.08},
        {"state": 0.5, "min_flux": 0},
        way,
        length=8,
        cells=80,
        end=1,
        equation={"capacity": 0.25, "diffusion": "1400*lw*lo/(lw + lo)"},
        functions={"lw": "0.5*((u - 0.2)/0.6)^3", "lo": "0.1*((0.8 - u)/0.6)^3"},
    )
    solution = dflux.solve(config)
    assert solution.u[-1].mean() == pytest.approx(0.24, rel=1e-9)
    assert solution.probe_passed[-1, 1] == 0


@pytest.mark.slow
@each_way
@pytest.mark.parametrize("scheme", ["godunov", "engquist-osher", "front-tracking"])
def test_a_state_passes_the_lesser_of_its_own_flux_and_the_bound(tmp_path, way, scheme):
    """A jam would send the capacity 0.25, and from t = 2 the state 0.2 sends 0.16."""
    first = {"state": "where(t < 2, 1, 0.2)", "max_flux": "where(t < 1, 0.1, 0.4)"}
    result = dflux.run(column("u*(1-u)", 0, first, way=way, end=3, scheme=scheme), tmp_path)
    assert way * result.solution().probe_passed[-1, 0] == pytest.approx(0.51, rel=1e-12)
    assert result.levels[0]["turned_away"] == pytest.approx(0.9 - 0.51, rel=1e-12)


@each_stepping
def test_bounds_that_never_bind_leave_the_held_state(diffusion):
    scheme = {"diffusion": diffusion, "lambda": 0.05}
    extra = {"equation": {"diffusion": "0.1*u"}, "scheme": scheme, "end": 0.5}
    bounded = {"state": 0.8, "min_flux": -100, "max_flux": 100}
    held, found = (dflux.solve(column("u^2/2", 0, first, **extra)) for first in (0.8, bounded))
    assert found.u[-1] == pytest.approx(held.u[-1], abs=1e-6 if diffusion == "explicit" else 1e-3)


def test_a_flux_in_time_drives_its_own_capacity():
    config = column("u*(1 - u/(1 + t))", 0, {"state": 1, "max_flux": 0.3}, end=0.4)
    entered = 0.25 * (0.2 + 0.02) + 0.3 * 0.2  # the capacity (1 + t)/4 passes 0.3 at t = 0.2
    assert dflux.solve(config).probe_passed[-1, 0] == pytest.approx(entered, rel=1e-4)


def test_a_state_that_is_never_reached_does_not_shorten_the_step(tmp_path):
    """The slope of F is infinite at the state, and light rain keeps u below 0.2."""
    config = column("1 - sqrt(1 - u)", 0, {"state": 1, "max_flux": 0.1}, end=1)
    level = dflux.run(config, tmp_path).levels[0]
    assert level["turned_away"] == 0
    assert level["steps"] < 100


def test_a_soil_dries_at_the_rate_asked_until_its_surface_is_dry():
    config = column("0", 1, {"state": 0, "min_flux": -2}, length=2, cells=60, end=0.3)
    solution = dflux.solve(config | {"equation": {"diffusion": 1}})
    dry = solution.probe_t[1:][np.argmax(solution.probe_flux[1:, 0] > -2 + 1e-9)]
    assert dry == pytest.approx(math.pi / 16, abs=0.004)


@pytest.mark.parametrize(
    ("side", "words"),
    [
        ({"max_flux": 1}, "grid.boundary.left.state: it is missing"),
        ({"state": 1, "min_flux": "t", "max_flux": 0.1}, "min_flux: it exceeds max_flux"),
        ({"state": 2, "max_flux": 1}, "left.state: the flux is not finite at u = 2"),
        ({"state": 1, "max_flux": "1/t"}, "max_flux: it is not finite at t = 0"),
        ({"state": 1, "maxflux": 1}, 'did you mean "max_flux"'),
    ],
)
def test_refusals(side, words):
    assert words in refusal(column("1 - sqrt(1 - u)", 0, side))


def test_a_state_whose_waves_leave_is_no_reason_for_a_refusal():
    """The slope of F is infinite at the state 0, but the flow runs out through that end."""
    config = column("sqrt(u)", 1, 1, {"state": 0, "min_flux": 0})
    assert dflux.solve(config).u[-1] == pytest.approx(1, abs=1e-12)


def test_implicit_steps_into_a_column_whose_range_starts_as_a_sliver():
    config = tables(
        flux={"formula": "0*u"},
        equation={"diffusion": 0.01, "source": "1 - u"},
        boundary={"left": {"state": 0.2, "min_flux": 0, "max_flux": 0.1}, "right": "closed"},
        scheme={"step": "adaptive", "diffusion": "implicit"},
        cells=40,
        u=0,
    )
    assert dflux.solve(config).u[-1, -1] == pytest.approx(1 - np.exp(-0.5), rel=1e-3)
