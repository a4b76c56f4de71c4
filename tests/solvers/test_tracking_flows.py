"""Front tracking with flows at the ends, ramps, probes and a capacity."""

import numpy as np
import pytest

import dflux
from helpers import last_figures, refusal, tables

TRACKED = {"type": "front-tracking", "delta": 1e-3}


def road(u, **changes):
    return tables(flux={"formula": "u*(1-u)"}, u=u, scheme=TRACKED, end=1, **changes)


@pytest.mark.slow
def test_the_delay_of_a_spillback():
    """UXsim's test. The queue reaches the entrance, and what cannot enter waits."""
    offered = {"breaks": [400, 800, 2000], "values": [0.8, 0.4, 0.1, 0]}
    config = {
        "flux": {"formula": "min(20u, 5(0.2 - u))", "interfaces": [2000]},
        "connection": {"flux": 0.4},
        "initial": {"u": 0},
        "scheme": {"type": "front-tracking"},
        "grid": {"domain": [0, 3000], "cells": 3},
        "time": {"end": 2300},
        "probes": {"at": [3000], "every": 10 / 3},
    }
    config["grid"]["boundary"] = {"left": {"flux": offered, "queue": True}}
    found = dflux.solve(config)
    assert found.probe_passed[-1, 0] == pytest.approx(600, rel=1e-13)
    hours = np.trapezoid(found.probe_mass + found.probe_waiting, found.probe_t)
    assert hours == pytest.approx(686_000 / 3, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("queue", [False, True])
def test_a_flow_above_the_capacity(tmp_path, sign, queue):
    """0.4 is offered for a second, and the road takes 0.25: a queue lasts until t = 1.6."""
    side = {"flux": f"{0.4 * sign}*(t < 1)", "queue": queue}
    config = road(0, boundary={"left" if sign > 0 else "right": side})
    config |= {"flux": {"formula": f"{sign}*u*(1-u)"}, "time": {"end": 2}}
    config["probes"] = {"at": [-sign], "every": 0.5}
    result = dflux.run(config, tmp_path, verify=True)
    found = dflux.solve(config)
    passed = [0, 0.125, 0.25, 0.375, 0.4] if queue else [0, 0.125, 0.25, 0.25, 0.25]
    assert sign * found.probe_passed[:, 0] == pytest.approx(passed, abs=1e-13)
    assert found.probe_waiting == pytest.approx(queue * np.array([0, 0.075, 0.15, 0.025, 0]))
    assert result.levels[0].get("turned_away", 0) == pytest.approx(0 if queue else 0.15)


def test_a_door():
    config = tables(flux={"formula": "1.34u*(1 - u/5.4)"}, u=2, scheme="front-tracking", end=50)
    boundary = {"left": "closed", "right": {"flux": 0.6}}
    config["grid"] = {"domain": [0, 20], "cells": 20, "boundary": boundary}
    assert dflux.solve(config).u[-1].sum() == pytest.approx(10, rel=1e-13)


def test_an_on_ramp():
    ramp = {"at": 0, "flux": 0.1, "priority": 0.25}
    found = dflux.solve(road(0.4, inlet=[ramp], probes={"at": [-0.01, 0]}))
    assert found.probe_flux[-1] == pytest.approx([0.1875, 0.25])
    assert found.probe_u[-1, 0] == pytest.approx(0.75, abs=1e-6)
    assert found.probe_waiting[-1] == pytest.approx(0.0375)


def test_a_cap_above_the_capacity_does_not_bind_at_a_ramp_that_adds_a_lane():
    ramp = {"at": 0, "flux": 0.2, "priority": 0.5}
    config = road(0.5, inlet=[ramp], connection={"flux": 0.6}, probes={"at": [0]})
    config["flux"] = {"g": "u*(1-u)", "f": "2u*(1-u)"}
    assert dflux.solve(config).probe_flux[-1] == pytest.approx([0.45])


def test_an_off_ramp():
    outlet = {"at": 0, "share": 0.2}
    found = dflux.solve(road("0.4 + 0.5*H(x)", outlet=[outlet], probes={"at": [-0.01, 0]}))
    assert found.probe_flux[-1] == pytest.approx([0.1125, 0.09])
    assert found.probe_u[-1, 0] == pytest.approx(0.870810, abs=1e-6)


def test_a_forced_inlet():
    found = dflux.solve(road(0.2, inlet=[{"at": 0, "flux": 0.05}], probes={"at": [-0.01, 0]}))
    assert found.probe_u[-1] == pytest.approx([0.2, 0.3], abs=1e-6)


@pytest.mark.slow
def test_a_forced_inlet_that_jumps_in_time(tmp_path):
    """It takes 0.2 of a capacity of 0.25 for a while, and the road has to wait."""
    config = road(0.2, inlet=[{"at": 0, "flux": "0.2*(t < 0.5)"}])
    config["probes"] = {"at": [-1e-6, 0], "every": 0.5}
    assert dflux.run(config, tmp_path, verify=True).summary["verification"]["passed"]
    expected = np.array([[0.05, 0.25], [0.25, 0.25]])
    assert dflux.solve(config).probe_flux[1:] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_all_together_it_is_the_limit_of_the_grid_schemes(tmp_path):
    config = tables(
        flux={"formula": "u*(1-u)"},
        u="0.4 + 0.3*sin(4x)",
        inlet=[{"at": -0.4, "flux": "0.2*(t < 0.5)", "priority": 0.3, "capacity": 0.15}],
        outlet=[{"at": 0.4, "share": "0.1 + 0.9*(t > 1)"}],
        equation={"capacity": [1, 0.5, 2]},
        boundary={"left": {"flux": "0.3*(t < 0.8)", "queue": True}, "right": {"flux": 0.05}},
        study={"cells": [100, 800], "reference": {"delta": 4e-3}},
        end=1.5,
    )
    coarse, fine = last_figures(dflux.run(config, tmp_path, jobs=1), "l1")
    assert fine < min(0.25 * coarse, 0.005)


def test_a_capacity_slows_each_side_s_waves(tmp_path):
    """The fan has u = (1 - c x/t)/2 on each side."""
    config = road("H(-x)", equation={"capacity": [2, 4]})
    config["flux"]["interfaces"] = [0]
    found = dflux.solve(config | {"time": {"end": 0.8}})
    fan = (1 - np.where(found.x < 0, 2, 4) * found.x / 0.8).clip(0, 2) / 2
    assert found.u[-1] == pytest.approx(fan, abs=1e-5)
    result = dflux.run(config, tmp_path, verify=True)
    assert result.summary["reference"] == "exact"
    assert last_figures(result, "l1")[0] < 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equation": {"capacity": "2 + x"}}, "a capacity that varies"),
        ({"equation": {"diffusion": 0.01}}, "diffusion"),
        ({"equation": {"source": "-u"}}, "a source"),
        ({"inlet": [{"at": 0, "flux": "t/9", "priority": 0.5}]}, "inlet"),
        ({"boundary": {"right": {"flux": "t/9"}}}, "flow"),
    ],
)
def test_no_exact_solver_ignores_a_part_of_the_problem(changes, words):
    config = road("0.2 + 0.5*H(x)", **changes)
    assert 'scheme.type = "godunov"' in refusal(config)
    config["scheme"] = {}
    assert words in refusal(config, {"study.reference": "exact"})
    assert dflux.load(config, {"study.levels": 2})._plans[0].reference == "finest"


@pytest.mark.parametrize("empty", [3 * 0.6, np.nextafter(300.8, 0), np.nextafter(300.8, 400)])
def test_a_wall_empties_a_road_whose_empty_state_is_no_short_decimal(empty):
    """The tail of the traffic leaves the wall at the speed 1/2, and no state is below empty."""
    config = road("r + 0.5", parameters={"r": empty})
    config["flux"] = {"pieces": ["(u - r)*(1 - (u - r))", "(u - r)^2*(1 - (u - r))"]}
    config["flux"]["pieces"].insert(0, "(u - r)*(1 - (u - r))")
    config["flux"]["interfaces"] = [2, 3]
    config["connection"] = [{"at": 2, "type": "vanishing-viscosity"}, {"at": 3, "type": "optimal"}]
    config["grid"] = {"domain": [0, 4], "cells": 8}
    config["grid"]["boundary"] = {"left": "closed", "right": {"flux": 0.125}}
    u = dflux.solve(config).u[-1] - empty
    assert u[:3] == pytest.approx([0, 0.5, 0.5], abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("flux", "state"), [("60*u", 0.15), ("u^2", 3), ("10*u/(1 + u)", 9)])
def test_an_on_ramp_fills_an_empty_channel(sign, flux, state):
    config = tables(
        flux={"formula": f"{sign}*{flux}"},
        inlet=[{"at": 0, "flux": 9, "priority": 0.3}],
        scheme={"type": "front-tracking"},
        grid={"domain": [-1, 1], "cells": 40},
        u=0,
        end=20,
    )
    assert dflux.solve(config).u[-1][::sign] == pytest.approx([0] * 20 + [state] * 20, rel=1e-3)
