"""Configs, random problems and shortcuts that the tests share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import dflux
from dflux.discrete.discretisation import Discrete
from dflux.kernel.interpreter import Interpreter
from dflux.study.plan import problem_of
from dflux_cli.app import app

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
COMMAND = [sys.executable, "-m", "dflux_cli"]

P, Q, W = "u^2*(1-u)", "u*(1-u)^2", "7.5*u*(1-u)*(u-1/2)^2"
GRID_SCHEMES = ["godunov", "engquist-osher", "godunov-mixed", "godunov-staggered"]

BASE = {
    "flux": {"g": "u*(1-u)", "f": "0.8*u*(1-u)"},
    "initial": {"u": "0.5 + 0.3*sin(pi*x)"},
    "grid": {"domain": [-1, 1], "cells": 100},
    "time": {"end": 0.5},
}


def tables(**changes):
    """BASE, with whole tables replaced. `u`, `cells`, `boundary` and `end` set those keys."""
    config = {title: dict(table) for title, table in BASE.items()}
    for key, title in {"u": "initial", "cells": "grid", "boundary": "grid", "end": "time"}.items():
        if key in changes:
            config[title][key] = changes.pop(key)
    if isinstance(changes.get("scheme"), str):
        changes["scheme"] = {"type": changes["scheme"]}
    return config | {title: table for title, table in changes.items() if table is not None}


def example(name, overrides=None, study=False):
    return dflux.load(CONFIGS / f"{name}.toml", overrides, study=study)


def problem(config):
    loaded = config if isinstance(config, dflux.Config) else dflux.load(config)
    return problem_of(loaded._plans[0].case)


def discrete(config):
    loaded = config if isinstance(config, dflux.Config) else dflux.load(config)
    return Discrete(problem(loaded), problem(loaded).grid(loaded._plans[0].own.counts))


def stepped(scheme, u, steps):
    """The cell values `u` after some steps of the Discrete `scheme`."""
    ring = scheme.initial.copy()
    ring[scheme.inside] = u
    signals, sums = scheme.signals(*scheme.clock.steps(0, steps)), np.zeros(scheme.system.sums)
    return Interpreter(scheme.system).advance(ring, signals, sums)[scheme.inside]


def mass(solution):
    return solution.u @ np.diff(solution.x_edges)


def final(config):
    return dflux.solve(config).u[-1]


def last_figures(result, key):
    return [level["snapshots"][-1][key] for level in result.levels]


def refusal(config, overrides=None):
    with pytest.raises(dflux.ConfigError) as caught:
        dflux.load(config, overrides)
    return str(caught.value)


def write_config(path, config):
    path.write_text(tomli_w.dumps(config), encoding="utf-8")
    return path


def cli(*arguments):
    """Runs the command in this process."""
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def command(*arguments, **options):
    """Runs the command in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.01)


def random_bell(rng):
    """A flux on [0, 1] with one maximum: smooth, kinked or flat-topped."""
    height, a, b = rng.uniform(0.5, 2), rng.uniform(0.5, 3), rng.uniform(0.5, 3)
    m, n = rng.integers(1, 4, 2)
    shapes = [
        f"u^{m}*(1-u)^{n}*{2.0 ** (m + n - 2)}",
        f"u*(1-u)/(1 + {a}*u)",
        f"min({a}*u, {b}*(1-u))/2",
        f"min({a}*u, {b}*(1-u), {0.7 * a * b / (a + b)})/2",
    ]
    return f"{height}*{rng.choice(shapes, p=[0.4, 0.3, 0.15, 0.15])}"


def random_humps(rng):
    """A flux that is 0 at 0 and at 1, with several extrema between."""
    a, b, c = rng.uniform(0.2, 0.8, 3)
    return rng.choice([f"6*u*(1-u)*((u-{a})^2 + {b / 50})", f"8*u*(1-u)*(u-{b})*(u-{c})"])


def random_problem(seed, scheme, interfaces=(0.0,), **changes):
    """Random fluxes, with random connections of the kinds that `scheme` takes."""
    rng = np.random.default_rng(seed)
    humped = scheme != "engquist-osher" and seed % 3 == 2
    sign = "-" if seed % 3 == 1 else ""  # upside down, a bell is of convex type
    pieces = [
        str(random_humps(rng)) if humped else sign + random_bell(rng)
        for _ in range(len(interfaces) + 1)
    ]
    flux = {"pieces": pieces, "interfaces": list(interfaces), "range": [0, 1]}
    viscous = {"type": "vanishing-viscosity"}
    config = tables(flux=flux, scheme=scheme, connection=viscous, **changes)
    if not (humped or scheme == "godunov-staggered"):
        config["connection"] = [
            {"at": each.at}
            | [
                viscous,
                {"type": "optimal"},
                {"flux": each.flux_pair.optimal * rng.uniform(0.2, 1)},
            ][rng.choice(3, p=[0.2, 0.2, 0.6])]
            for each in problem(config).interfaces
        ]
    return config
