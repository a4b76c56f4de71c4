"""What is found of a scheme from its numerical fluxes: monotonicity, and its connection."""

import json
import re

import numpy as np
import pytest

import dflux
from dflux.analysis.scheme_checks import scheme_checks
from dflux.report.flux_figure import fluxes
from dflux.report.stored import Subject
from helpers import (
    CONFIGS,
    GRID_SCHEMES,
    P,
    Q,
    W,
    cli,
    discrete,
    example,
    final,
    random_bell,
    stepped,
    tables,
    write_config,
)

ROAD = {"formula": "90*u*(1 - u/120)", "range": [0, 120]}
MEAN = "(F(uL) + F(uR))/2"


def checks(config):
    return scheme_checks(discrete(config).limit)


def typed(flux, interface=None, **changes):
    scheme = {"type": "custom", "flux": flux} | ({"interface": interface} if interface else {})
    return tables(scheme=scheme, **changes)


@pytest.mark.parametrize(
    ("flux", "courant"),
    [
        ("min(F(min(uL, theta)), F(max(uR, theta)))", 1),
        (f"{MEAN} - (uR - uL)/(2*lambda)", 1),
        (f"{MEAN} - (uR - uL)/(8*lambda)", 1 / 4),
        (f"{MEAN} - 1.25*L*(uR - uL)/2", 0.8),
        # A full cell between empty ones: L, and twice |F''| (uR - uL)/2 from the viscosity's slope.
        (f"{MEAN} - max(|dF(uL)|, |dF(uR)|)*(uR - uL)/2", 1 / 3),
        ("90*uL*(1 - uR/120)", 1 / 2),
    ],
)
def test_the_largest_lambda(flux, courant):
    found = checks(typed(flux) | {"flux": ROAD})
    assert found["monotone"] and not found["remarks"]
    assert found["max_lambda"] == pytest.approx(courant / 90, rel=3e-5)


@pytest.mark.parametrize(
    "flux",
    [
        MEAN,
        "F(uL)",
        "where((F(uR) - F(uL))/(uR - uL) >= 0, F(uL), F(uR))",
        "F((uL + uR)/2 - lambda*(F(uR) - F(uL))/2)",
        f"{MEAN} - 0.999*L*(uR - uL)/2",
    ],
)
def test_a_flux_that_is_not_monotone_comes_with_states_that_show_it(flux):
    found = checks(typed(flux) | {"flux": ROAD})
    assert (found["monotone"], found["max_lambda"]) == (False, None)
    assert "not monotone" in found["remarks"][0]
    first, second = np.array(re.findall(r"H\((\S+), (\S+)\) = ([^ ,]+)", found["breaks"]), float)
    da, db, rise = second - first
    assert da * db == 0 and (da - db) * rise < 0


@pytest.mark.slow
def test_the_limit_beside_an_interface_is_sharp():
    limit = checks(example("upstream_mobility", {"sweep": None}))["max_lambda"]
    corners = np.linspace(0, 1 - 1e-4, 3)
    for share, ordered in ((0.999, True), (1.05, False)):
        found = discrete(example("upstream_mobility", {"sweep": None, "scheme.cfl": 0.01}))
        signals = share * limit / found.limit.ratio
        gaps = []
        for u in np.random.default_rng(0).choice(corners, (12, 100)):
            raised = u + 1e-4 * (np.arange(100) % 3 == 1)
            change = stepped(found, raised, 1) - raised - (stepped(found, u, 1) - u)
            gaps.append((raised - u + signals * change)[1:-1].min())
        assert (min(gaps) >= -1e-13) == ordered


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [*GRID_SCHEMES, "lax-friedrichs", "rusanov"])
@pytest.mark.parametrize("seed", range(4))
def test_each_built_in_scheme_selects_the_connection_asked_for(scheme, seed):
    rng, sign = np.random.default_rng(seed), "-" * (seed % 2)
    g, f = (sign + random_bell(rng) for _ in "gf") if seed else (Q, P)
    config = tables(flux={"g": g, "f": f}, scheme=scheme)
    flux_pair = discrete(config).problem.interfaces[0].flux_pair
    level = flux_pair.viscous
    if scheme != "godunov-staggered":
        level = flux_pair.optimal * min(1, rng.uniform(0.2, 1.3))
        config["connection"] = {"flux": level}
    found = checks(config)
    assert found["monotone"] and found["max_lambda"] > 0
    (selected,) = found["selects"]
    carried = selected["flux"], flux_pair.g.at(selected["A"]), flux_pair.f.at(selected["B"])
    assert carried == pytest.approx([level] * 3, abs=1e-10)


@pytest.mark.slow
def test_upstream_mobility_selects_another_connection():
    done = cli("inspect", CONFIGS / "upstream_mobility.toml", "--json")
    own, godunov = (each["scheme_checks"] for each in json.loads(done.stdout))
    assert own["consistent"] and own["monotone"]
    assert own["selects"] == [pytest.approx({"at": 0, "flux": 0.3, "A": 0.5, "B": 0.5})]
    optimal = {"at": 0, "flux": 0.3034270, "A": 0.3957903, "B": 0.5188655}
    assert godunov["selects"] == [pytest.approx(optimal, abs=1e-7)]


@pytest.mark.slow
def test_the_run_says_so_beside_its_table(tmp_path):
    settings = ["--set", "study.levels=2", "--set", "grid.cells=20", "--jobs", 1]
    done = cli("run", CONFIGS / "upstream_mobility.toml", "--out", tmp_path, *settings)
    assert " ".join(done.output.split()).count("selects another connection") == 1


def test_the_selected_connection_is_the_one_that_a_full_side_empties_by():
    interface = "(g(uL) + f(uR))/2 - L*(uR - uL)/2 - 0.3*uL*(1 - uR)"
    config = typed(f"{MEAN} - L*(uR - uL)/2", interface, u="H(-x)", cells=400, end=1)
    config["flux"] = {"g": Q, "f": P}
    (selected,) = checks(config)["selects"]
    assert selected["flux"] < 0.9 * 4 / 27
    assert final(config)[199:201] == pytest.approx([selected["A"], selected["B"]], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("cap", "warned"), [(9, False), (0.05, True)])
def test_fluxes_with_several_extrema_have_no_pair_but_are_compared(cap, warned):
    plain = f"{MEAN} - L*(uR - uL)/2"
    interface = f"min((g(uL) + f(uR))/2 - L*(uR - uL)/2, {cap})"
    found = checks(typed(plain, interface) | {"flux": {"g": W, "f": W, "range": [0, 1]}})
    assert found["selects"] == [{"at": 0, "flux": None, "A": None, "B": None}]
    assert any("another solution" in remark for remark in found["remarks"]) == warned


def test_formulas_under_another_type_are_pointed_out():
    config = tables(scheme={"type": "godunov", "flux": "F(uL)"})
    assert np.array_equal(final(config), final(tables()))
    assert "not used" in checks(config)["remarks"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "applies"),
    [
        (typed(f"{MEAN} - L*(uR - uL)/2", "(g(uL) + f(uR))/2 - L*(uR - uL)/2"), True),
        (typed("F((uL + uR)/2 - lambda*(F(uR) - F(uL))/2)", u="H(-x)"), False),
    ],
)
def test_verify_checks_the_theorems_only_of_a_monotone_scheme(config, applies, tmp_path):
    done = cli(
        "run", write_config(tmp_path / "own.toml", config), "--verify", "--json", "--out", tmp_path
    )
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)["verification"]["checks"]
    verdicts = {each["name"]: each["passed"] for each in found}
    assert verdicts["flux"] and verdicts["kruzhkov"] is (True if applies else None)


@pytest.mark.slow
def test_the_flux_figure_marks_both_connections(tmp_path):
    stored = Subject(dflux.run(example("upstream_mobility", {"sweep": None}), tmp_path))
    (axis,) = fluxes(stored.problem, stored.history, "", stored.labels).axes
    marks = {line.get_label(): line.get_xdata() for line in axis.lines}
    assert marks["connection"] == pytest.approx([0.3957903, 0.5188655])
    assert marks["the scheme's connection"] == pytest.approx([0.5, 0.5])


def test_lax_friedrichs_is_monotone_on_a_road_that_widens():
    config = tables(flux={"formula": "u(1 - u/(1 + x))"}, scheme={"type": "lax-friedrichs"}, u=0.2)
    config["grid"] = {"domain": [0, 1], "cells": 200}
    assert not any("monotone" in note for note in dflux.solve(config).notes)
