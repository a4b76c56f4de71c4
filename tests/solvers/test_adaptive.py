"""Adaptive steps: how few they are, how accurate, and all that they must keep."""

import numpy as np
import pytest

import dflux
from dflux.solvers.solver import Progress
from dflux.study.solve import make_solver
from helpers import GRID_SCHEMES, cli, mass, random_problem, refusal, tables, write_config
from solving import same_arrays, solved

pytestmark = pytest.mark.slow  # adaptive steps are always compiled


def adaptive(config, **scheme):
    return config | {"scheme": config.get("scheme", {}) | {"step": "adaptive"} | scheme}


def decaying_pulse(end=100):
    """The largest speed falls from 10 to 0.14. The fixed step needs 222,223 steps."""
    grid = {"domain": [-1, 15], "cells": 1600}
    return tables(flux={"formula": "u^2/2"}, u="10*(abs(x) < 0.05)", end=end) | {"grid": grid}


def one_flood(at=20, end=500):
    """A flood brings 16√π. The fixed step needs 184,044 steps."""
    inflow = {"left": {"flux": f"0.01^(5/3) + 8*exp(-((t - {at})/2)^2)"}}
    grid = {"domain": [0, 10], "cells": 400, "boundary": inflow}
    return tables(flux={"formula": "u^(5/3)"}, u=0.01, end=end, grid=grid, probes={"at": [0, 10]})


def steep_diffusion():
    grid = {"domain": [0, 1], "cells": 200, "boundary": "closed"}
    equation = {"diffusion": "1e-4*exp(12*u)"}
    return tables(
        flux={"formula": "0*u"}, equation=equation, u="1.5*(x < 0.05)", grid=grid, end=100
    )


def soil(inflow="0.06*(t < 0.1)"):
    """A silt loam by van Genuchten, whose K and D have no finite slope at saturation, 0.396."""
    return tables(
        parameters={"tr": 0.131, "ts": 0.396, "al": 0.423, "n": 2.06, "m": "1 - 1/n"},
        functions={
            "Se(s)": "(s - tr)/(ts - tr)",
            "K(s)": "0.0496*Se(s)^0.5*(1 - (1 - Se(s)^(1/m))^m)^2",
            "D(s)": "K(s)*(1 - m)/(al*m*(ts - tr))*Se(s)^(-1/m)*(1 - Se(s)^(1/m))^(-m)",
        },
        flux={"formula": "K(u)"},
        equation={"diffusion": "D(u)"},
        u="tr + (ts - tr)*(1 + (al*3.59)^n)^(-m)",
        grid={"domain": [0, 1.5], "cells": 15, "boundary": {"left": {"flux": inflow}}},
        probes={"at": [0, 1.5]},
        end=10,
    )


def test_a_decaying_pulse_takes_few_steps():
    progress, u = solved(adaptive(decaying_pulse()))
    exact = np.diff(np.clip(np.linspace(-1, 15, 1601) + 0.05, 0, 200**0.5) ** 2 / 200)
    assert progress.steps < 222_223 / 50 and progress.dt == 100 / progress.steps
    assert np.abs(0.01 * u[-1] - exact).sum() < 0.0118  # the error of the fixed step


@pytest.mark.parametrize("at", [20, 433.3])
def test_one_flood_takes_few_steps_and_is_not_missed(at):
    progress, _ = solved(adaptive(one_flood(at)))
    assert progress.steps < 184_044 / 30
    brought = 16 * np.pi**0.5 + 500 * 0.01 ** (5 / 3)
    assert progress.arrays["probe_passed"][-1, 0] == pytest.approx(brought, rel=1e-5)


def test_a_steep_diffusion_is_accurate_in_few_steps():
    progress, u = solved(adaptive(steep_diffusion()))
    assert progress.steps < 3000
    assert u[-1].max() == pytest.approx(0.16572, rel=5e-4)


def test_a_state_that_never_occurs_is_no_reason_to_refuse():
    progress, u = solved(soil())
    assert progress.arrays["probe_passed"][-1, 0] == pytest.approx(0.006, rel=1e-9)
    assert u.max() < 0.39 and progress.totals["step"] == "adaptive"
    assert any("The steps are adaptive" in note for note in progress.notes)


def test_a_run_that_reaches_such_a_state_says_when_and_where():
    config = soil() | {"equation": {"diffusion": "D(u)", "source": "0.1"}}
    with pytest.raises(dflux.RunError, match=r"u = 0.396 at x = .* t = 1\.2[23]"):
        solved(config)


@pytest.mark.parametrize("scheme", ["godunov", "engquist-osher", "lax-friedrichs", "rusanov"])
def test_a_gate_makes_fast_waves_from_cells_at_rest(scheme):
    flux = {"formula": "u*(1-u)", "interfaces": [0]}
    config = tables(flux=flux, connection={"flux": 0.1}, u=0.5, scheme=scheme, end=1)
    progress, u = solved(adaptive(config))
    assert (u.min(), u.max()) == pytest.approx(0.5 + np.array([-1, 1]) * 0.15**0.5, abs=1e-6)
    assert progress.steps < solved(config)[0].steps


def test_a_water_flood_makes_fast_waves_from_states_at_rest(tmp_path):
    config = tables(flux={"formula": "u^2/(u^2 + (1-u)^2)"}, u="H(-x)", cells=400)
    errors = [
        dflux.run(each, tmp_path).levels[0]["snapshots"][-1]["l1"]
        for each in (config, adaptive(config))
    ]
    assert errors[1] < errors[0]


METHODS = [
    *({"type": scheme, "order": order} for scheme in GRID_SCHEMES for order in (1, 2)),
    {"order": 5},
    {"type": "lax-friedrichs"},
    {"type": "rusanov"},
]


@pytest.mark.thorough
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_every_method_agrees_with_its_fixed_step_and_is_verified(tmp_path, method):
    config = tables(flux={"g": "u^2/2", "f": "u^2"}, u="0.1 + 3*exp(-200*(x + 0.5)^2)", end=2)
    config["scheme"] = method
    result = dflux.run(adaptive(config), tmp_path, verify=True)
    fixed, u = solved(config)
    assert result.levels[0]["steps"] < fixed.steps / 2
    fine = solved(config | {"grid": {"domain": [-1, 1], "cells": 700}, "scheme": {}})[1][-1]
    exact = np.interp(result.solution().x, np.linspace(-1, 1, 701)[1:] - 1 / 700, fine)
    assert np.abs(result.solution().u[-1] - exact).mean() < 1.3 * np.abs(u[-1] - exact).mean()


def test_a_typed_viscosity_limits_the_step_however_slow_the_waves():
    typed = {"type": "custom", "flux": "(F(uL) + F(uR))/2 - (uR - uL)/2"}
    config = tables(
        flux={"formula": "u*(1-u)", "range": [0, 1]}, u="0.5 + 0.01*(x < 0)", scheme=typed
    )
    _, u = solved(adaptive(config))
    assert u.min() >= 0.5 - 1e-12 and u.max() <= 0.51 + 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_random_connections_keep_their_bounds(tmp_path, seed):
    config = random_problem(seed, "godunov", u="0.5 + 0.05*sin(3*x)")
    u = dflux.run(adaptive(config), tmp_path, verify=True).solution().u
    assert u.min() >= -1e-12 and u.max() <= 1 + 1e-12


def test_the_tolerance_bounds_the_error_of_a_stiff_source():
    config = tables(flux={"formula": "0*u"}, equation={"source": "-50*u^2"}, u=300, cells=4)
    config["time"] = {"end": 5, "snapshots": [1e-4, 1e-3, 0.1]}
    exact = 300 / (1 + 15_000 * np.array([0, 1e-4, 1e-3, 0.1, 5]))
    for tolerance in (1e-3, 1e-6):
        progress, u = solved(adaptive(config, tolerance=tolerance))
        assert tolerance / 100 < np.abs(u[:, 0] - exact).max() / 300 < tolerance
        assert progress.steps < 8 / tolerance**0.5 + 100  # and the fixed step 330,000


def test_the_error_in_time_shrinks_with_the_grid(tmp_path):
    config = tables(
        flux={"formula": "0*u"},
        equation={"diffusion": 1},
        u="cos(pi*x)",
        boundary="closed",
        exact={"u": "cos(pi*x)*exp(-pi^2*t)"},
        study={"cells": [200, 400]},
        end=0.1,
    )
    levels = dflux.run(adaptive(config, diffusion="implicit"), tmp_path).levels
    assert levels[-1]["snapshots"][-1]["order"] > 1.8


@pytest.mark.parametrize("pulse", ["t < 2", "abs(t - 77.7) < 1", "mod(t, 100) < 1/3"])
def test_steps_land_on_jumps(pulse):
    grid = {"domain": [0, 25], "cells": 50, "boundary": {"left": f"where({pulse}, 10, 0)"}}
    config = tables(flux={"formula": "0.02u/(1+0.1u)"}, u=0, end=600, grid=grid)
    assert mass(dflux.solve(adaptive(config)))[-1] == pytest.approx(2 * 0.1, rel=1e-11)


def test_a_range_is_widened_without_starting_again():
    config = tables(flux={"formula": "-x*u"}, u=1, cells=200, time={"end": 3, "snapshots": 6})
    plan = dflux.load(adaptive(config))._plans[0]
    progress, counts = Progress(), []
    for snapshot in make_solver(plan.problem, plan.own).go_on(progress, 1):
        counts.append(progress.stored)
        last = snapshot
    assert counts == sorted(counts)
    assert last[100] == pytest.approx(np.exp(3), rel=0.03)


@pytest.mark.parametrize(
    "config",
    [
        one_flood(end=40),
        steep_diffusion(),
        tables(flux={"formula": "-x*u"}, u=1, end=2, scheme="lax-friedrichs"),
    ],
    ids=["flood", "implicit", "widened"],
)
def test_nothing_that_looks_at_a_run_changes_it(config, monkeypatch):
    monkeypatch.setattr("dflux.solvers.adaptive_steps._BATCHES_IN_A_LEG", 5)
    plain = adaptive(config) | {"probes": {"at": [0.25]}}
    asked = plain | {"quantities": {"a": "total(at(u, 0.5))", "b": "peak(passed(0.7))"}}
    more = asked | {
        "probes": {"at": [0.3], "every": 0.7},
        "time": config["time"] | {"snapshots": 5},
    }
    (first, u), (second, paused) = solved(more), solved(more, paused=True)
    assert np.array_equal(u[-1], solved(plain)[1][-1]) and np.array_equal(u, paused)
    assert first.quantities == second.quantities == solved(asked)[0].quantities
    assert same_arrays(first.arrays, second.arrays)


def test_threads_give_the_same_bits():
    config = adaptive(one_flood(at=0, end=0.3))
    config["grid"]["cells"] = 10_000
    assert np.array_equal(solved(config, threads=1)[1], solved(config, threads=2)[1])


def test_a_run_stops_on_a_condition():
    config = adaptive(decaying_pulse()) | {"time": {"end": 1e6, "until": "highest(u) < 0.5"}}
    assert solved(config)[0].stopped_at == pytest.approx(8, rel=0.02)


def test_a_cfl_past_the_limit_is_refused():
    assert "scheme.cfl" in refusal(adaptive(tables(), cfl=1.2))


@pytest.mark.parametrize(
    ("config", "hinted"),
    [
        (decaying_pulse(), True),
        (one_flood(), True),
        (steep_diffusion(), True),
        (decaying_pulse(end=1), False),
        (adaptive(decaying_pulse()), False),
        (tables(flux={"formula": "u"}, boundary="periodic", end=1e4), False),
    ],
)
def test_a_slow_fixed_step_gets_a_hint_if_adaptive_steps_would_help(tmp_path, config, hinted):
    done = cli("run", write_config(tmp_path / "a.toml", config), "--dry-run")
    assert done.exit_code == 0 and ('"adaptive"' in done.stderr) is hinted


def test_steps_are_long_while_a_pump_is_turned_down(tmp_path):
    """The pulse moves by the integral of the rate, 0.601 in all."""
    flux = {"formula": "(0.001 + 0.5*(100 < t < 101))*u"}
    config = tables(flux=flux, u="exp(-50*(x + 0.4)^2)", cells=200, end=101)
    result = dflux.run(adaptive(config), tmp_path, verify=True)
    x, u = result.solution().x, result.solution().u[-1]
    assert result.levels[0]["steps"] < 150  # the fixed step needs 11,000
    assert x @ u / u.sum() == pytest.approx(0.201, abs=1e-6)
    assert u.min() >= 0


def test_a_source_that_passes_late_in_a_quiet_run_is_not_missed():
    source = {"source": "exp(-400*(x - t + 30)^2)"}
    config = tables(flux={"formula": "0*u"}, equation=source, u=0, cells=40, end=100)
    assert solved(adaptive(config))[1][-1] == pytest.approx(np.pi**0.5 / 20, rel=2e-3)


def test_long_implicit_steps_are_solved_in_full():
    """The run is a thousand times as long as heat takes to even out, and then a little enters."""
    inflow = {"left": {"flux": "1e-6*(t > 999)"}, "right": "closed"}
    config = tables(flux={"formula": "0*u", "range": [0, 1]}, equation={"diffusion": 1}, end=1000)
    config |= {"initial": {"u": "H(x)"}, "grid": config["grid"] | {"boundary": inflow}}
    progress, u = solved(adaptive(config))
    x = np.linspace(-0.99, 0.99, 100)
    first_mode = 4 / np.pi**2 * np.exp(-(np.pi**2) / 4) * np.cos(np.pi * (x + 1) / 2)
    exact = 1 / 2 + (x - 1) ** 2 / 4 - 1 / 3 - first_mode
    assert (u[-1] - 0.5) * 1e6 == pytest.approx(exact, abs=0.1)
    assert progress.steps < 2000


def test_a_decay_to_the_end_of_the_range_stays_within_it():
    grid = {"domain": [0, 1], "cells": 200, "boundary": {"left": 0, "right": 0}}
    config = tables(flux={"formula": "0"}, equation={"diffusion": 1}, u="sin(pi*x)", grid=grid)
    config["time"] = {"end": 10, "snapshots": 50}
    assert solved(adaptive(config))[1].min() > -1e-11


@pytest.mark.parametrize("limits", [{}, {"range": [0, 3]}], ids=["blow-up", "fixed range"])
def test_a_failure_after_the_stop_does_not_count(tmp_path, limits):
    config = tables(flux={"formula": "0*u"} | limits, equation={"source": "u^2"}, u=1, cells=10)
    config["time"] = {"end": 5, "until": "highest(u) > 2.99"}
    level = dflux.run(adaptive(config), tmp_path, verify=True).levels[0]
    assert level["stopped_at"] == pytest.approx(1 - 1 / 2.99, rel=1e-3)


def test_a_stiff_layer_that_soon_settles_takes_implicit_steps():
    config = tables(
        flux={"g": "-u", "f": "-0.5*u"},
        equation={"diffusion": [0.3, 1000]},
        scheme={"step": "adaptive"},
        boundary={"left": 1, "right": 0},
        cells=20,
        end=8,
    )
    assert "The steps of diffusion are implicit." in dflux.solve(config).notes
