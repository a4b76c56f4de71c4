"""Which solution a scheme that no theorem covers is heading for, and what the verdict says."""

import numpy as np
import pytest

import dflux
from dflux.verify.convergence import UNDECIDED, GridPair, convergence_finding
from helpers import CONFIGS, cli, tables, write_config

ROE = {"type": "custom", "lambda": 0.4, "flux": "where(uL + uR > 0, F(uL), F(uR))"}
BURGERS = {"flux": {"formula": "u^2/2", "range": [-1, 1]}, "cells": 50, "end": 0.2}
FAN = tables(**BURGERS, u={"left": -1, "right": 1})


def pairs(scheme, monotone, grids=6):
    """Two made-up solutions, each a function of x and the width of the cells."""
    for cells in 50 * 2 ** np.arange(grids):
        edges = np.linspace(0, 1, cells + 1)
        x = 0.5 * (edges[:-1] + edges[1:])
        yield GridPair(edges, scheme(x, 1 / cells)[None], monotone(x, 1 / cells)[None])


def smeared(x, h):
    return np.tanh((x - 0.3) / np.sqrt(h / 10))


def test_a_contact_that_converges_at_order_one_half_passes():
    assert convergence_finding(pairs(lambda x, h: np.sign(x - 0.3), smeared)) == 0


def test_a_small_fault_shows_beside_a_large_smeared_contact():
    def faulty(x, h):
        return np.sign(x - 0.3) + 0.02 * (np.abs(x - 0.8) < 0.04)

    assert convergence_finding(pairs(faulty, smeared)) > 1e-4


def test_a_wave_that_the_monotone_scheme_has_damped_away_gives_no_verdict():
    def damped(x, h):
        return np.exp(-8000 * h) * np.sin(2 * np.pi * x)

    assert convergence_finding(pairs(lambda x, h: np.sin(2 * np.pi * x), damped)) == UNDECIDED


def verification(config, out):
    try:
        result = dflux.run(config, out, verify=True, jobs=1)
    except dflux.RunError:
        (folder,) = (path.parent for path in out.glob("*/summary.json"))
        result = dflux.load_result(folder)
    found = result.summary["verification"]
    (check,) = (each for each in found["checks"] if each["name"] == "convergence")
    return check["passed"], found["solution"]


@pytest.mark.slow
def test_roes_expansion_shock_fails(tmp_path):
    path = write_config(tmp_path / "roe.toml", FAN | {"scheme": ROE})
    done = cli("run", path, "--verify", "--out", tmp_path)
    assert done.exit_code == 1
    assert "does not head for the entropy solution" in done.stdout


@pytest.mark.slow
def test_so_does_a_jam_that_stands_long_after_the_right_solution_has_left(tmp_path):
    roe = {"type": "custom", "flux": "where((F(uR) - F(uL))*(uR - uL) >= 0, F(uL), F(uR))"}
    jam = {"breaks": [-0.05, 0], "values": [0, 1, 0]}
    config = tables(flux={"formula": "u*(1 - u)"}, u=jam, cells=60, end=30, scheme=roe)
    assert verification(config, tmp_path)[0] is False


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        tables(**BURGERS, u={"left": 1, "right": -0.5}, scheme=ROE),
        FAN | {"scheme": {"order": 2}},
        tables(flux={"formula": "sin(u)"}, u="12*H(x)", cells=50, end=0.4, scheme={"order": 5}),
    ],
    ids=["Roe's scheme on a shock", "order 2", "order 5"],
)
def test_a_scheme_that_finds_the_entropy_solution_passes(tmp_path, config):
    passed, solution = verification(config, tmp_path)
    assert passed is True
    assert "shrinks on finer grids" in solution


@pytest.mark.slow
def test_a_compressive_limiter_on_a_flux_with_inflections_fails(tmp_path):
    superbee = "max(0, min(2*a*sign(b), abs(b)), min(a*sign(b), 2*abs(b)))*sign(b)"
    config = tables(
        functions={"slope(a, b)": superbee},
        flux={"formula": "sin(u)"},
        u={"left": 0, "right": 12},
        cells=50,
        end=0.9,
        scheme={"reconstruction": "u[0] + slope(u[0] - u[-1], u[1] - u[0])/2", "cfl": 0.4},
    )
    assert verification(config, tmp_path)[0] is False


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_monotone_scheme_with_another_connection_passes_and_is_named(tmp_path, order):
    settings = ["--set", "scheme.type=custom", "--set", f"scheme.order={order}", "--out", tmp_path]
    done = cli("run", CONFIGS / "upstream_mobility.toml", "--no-study", "--verify", *settings)
    assert done.exit_code == 0
    assert "This is not the config's solution. At x = 0" in done.stdout


def test_the_verdict_says_when_no_check_tells_which_solution_it_is(tmp_path):
    flux = {"formula": "(1 + H(x - 0.3))*u^2/2", "range": [-1, 1]}
    config = tables(flux=flux, u=0.5, cells=20, end=0.05, scheme=ROE | {"lambda": 0.2})
    passed, solution = verification(config, tmp_path)
    assert passed is None
    assert solution.startswith("No check that ran")


def test_a_run_that_passes_ends_by_saying_so(tmp_path):
    done = cli("run", CONFIGS / "btk_example4.toml", "--no-study", "--verify", "--out", tmp_path)
    assert "approximates the config's entropy solution" in done.stdout.splitlines()[-1]
    assert " no " not in done.stdout[done.stdout.index("For information") :]


@pytest.mark.slow
def test_a_run_that_goes_on_from_another_and_stops_on_a_condition(tmp_path):
    first = dflux.run(FAN, tmp_path / "first")
    config = FAN | {
        "initial": {"from": str(first.path)},
        "scheme": {"order": 2, "step": "adaptive"},
        "time": {"end": 5, "until": "at(u, 0.3) < 0.7"},
        "quantities": {"left": "final(at(u, -0.1))"},
    }
    assert verification(config, tmp_path / "second")[0] is True
