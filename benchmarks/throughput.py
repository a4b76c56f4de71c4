"""Cell updates a second: beside the rivals, and for every scheme and flux form."""

import subprocess
import sys
import time
from functools import partial

import rivals
from harness import CONFIGS, in_turn, table, target

SIZES = [10**4, 10**5, 10**6, 10**7]
UPDATES = 3e9  # in a timed run of dflux or C
HUMPS = "7.5*u*(1-u)*(u-1/2)^2"


def problem(cells, steps, ratio=rivals.LAMBDA, **changes):
    scheme = {"lambda": ratio} | changes.pop("scheme", {})
    return {
        "flux": {"g": "u*(1-u)", "f": f"{rivals.SLOWER}*u*(1-u)"},
        "initial": {"u": "0.5 + 0.3*sin(pi*x)"},
        "scheme": scheme,
        "grid": {"domain": [-1, 1], "cells": cells},
        "time": {"end": steps * ratio * 2 / cells},
        "study": {"reference": "none"},
    } | changes


def steps_for(cells):
    """Few enough that the solution stays smooth and moving, so that nothing is skipped."""
    return min(int(UPDATES / cells), cells // 2)


def beside_rivals(bench):
    solvers = {
        "PyClaw": (rivals.pyclaw_solver(), 3e7),
        "NumPy": (rivals.with_numpy, 1e8),
        "C loop": (rivals.c_solver(bench.folder), UPDATES),
    }
    for name, needs in (("PyClaw", "clawpack, which builds with gfortran"), ("C loop", "gcc")):
        if solvers[name][0] is None:
            print(f"Notice: {name} is skipped; it needs {needs}.")
    rates = {}
    for cells in SIZES:
        measures = {}
        for name, (solve, updates) in solvers.items():
            if solve:
                steps = min(steps_for(cells), max(3, int(updates / cells)))
                measures[name] = bench.rival(name, solve, problem(cells, steps))
        config, answers = problem(cells, steps_for(cells)), set()
        for threads in (1, 2):
            measures[threads] = partial(bench.rate, config, threads)
            answers.add(bench.run(config, "--threads", str(threads)).result.solution().u.tobytes())
        if len(answers) > 1:
            sys.exit(f"one thread and two differ on {cells} cells")
        # A run on the fewest cells lasts a hundredth of a second, so any pause spoils it.
        rates[cells] = in_turn(measures, 15 if cells == SIZES[0] else 5)
    table(
        "Million cell updates a second",
        ["Cells", *solvers, "dflux, 1 thread", "dflux, 2 threads"],
        [
            [
                f"{cells:.0e}",
                *(f"{row[key]:.0f}" if key in row else "-" for key in (*solvers, 1, 2)),
            ]
            for cells, row in rates.items()
        ],
    )
    targets = []
    for threads, sizes, goals in ((1, SIZES, (1.25, 80)), (2, SIZES[1:], (2.2, 150))):
        for name, goal in zip(("C loop", "PyClaw"), goals):
            if solvers[name][0]:
                worst = min(rates[cells][threads] / rates[cells][name] for cells in sizes)
                targets.append(target(f"{threads} thread(s) / {name}, worst size", worst, goal))
    scaling = rates[10**7][2] / rates[10**5][2]
    targets.append(target("2 threads: rate at 1e7 cells / at 1e5", scaling, 0.75))
    return targets


def schemes_and_forms(bench):
    viscous = {"type": "vanishing-viscosity"}
    three = {"pieces": ["u*(1-u)", "0.8*u*(1-u)", "u*(1-u)"], "interfaces": [-0.4, 0.2]}
    forms = {
        "two fluxes": {},
        "pieces": {"flux": three},
        "many humps": {"flux": {"g": HUMPS, "f": HUMPS + "*0.8"}, "connection": viscous},
        "formula in x": {"flux": {"formula": "(1 + 0.3*cos(x))*u*(1-u)"}},
        "g and beta": {"flux": {"g": "z^2/2", "beta": "u + sin(x)/4"}},
        "exp(u) in the flux": {"flux": {"formula": "u*(1-u)*exp(-u)"}},
        "order 2": {"scheme": {"order": 2}},
        "viscosity": {"viscosity": {"epsilon": 1e-5}},
    }
    schemes = ["godunov", "engquist-osher", "godunov-mixed", "godunov-staggered"]
    measures = {}
    for form, changes in forms.items():
        for scheme in schemes:
            config = problem(10**5, 5000, 0.25, **changes)
            config["scheme"]["type"] = scheme
            if (form, scheme) == ("many humps", "engquist-osher"):  # it takes no such interface
                config["flux"] = {"formula": HUMPS}
            measures[form, scheme] = partial(bench.rate, config)
    rates = in_turn(measures, 3)
    rows = [[form, *(f"{rates[form, scheme]:.0f}" for scheme in schemes)] for form in forms]
    table("Each scheme and form: 1e5 cells, 1 thread", ["Form", *schemes], rows)
    worst = min(
        rates[form, scheme] / rates["two fluxes", scheme]
        for form in ("many humps", "formula in x", "g and beta")
        for scheme in schemes
    )
    return [target("Many humps or x-dependence / two fluxes, worst", worst, 1 / 3)]


def skipping(bench):
    def rate(*settings):
        flags = [word for each in ("grid.cells=1e5", *settings) for word in ("--set", each)]
        flags += ["--no-study", "--threads", "1"]
        return bench.run(CONFIGS / "btk_example1.toml", *flags).rate

    # These data change everywhere, so nothing is skipped, by amounts that border on subnormal.
    tiny = {"u": "1e-303*(2 + sin(9*x))"}
    measures = {
        "resting": rate,
        "smooth": partial(rate, "initial.u=0.5 + 0.3*sin(pi*x)"),
        "tails": partial(bench.rate, problem(10**5, 10**4, initial=tiny)),
        "usual": partial(bench.rate, problem(10**5, 10**4)),
    }
    resting, smooth, tails, usual = in_turn(measures, 3).values()
    return [
        target("BTK Example 1 / smooth data, 1e5 cells", resting / smooth, 2),
        target("Tails near 0 / smooth data", tails / usual, 0.9),
    ]


def start_up(bench):
    def imports():
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import numpy, h5py, typer, rich.table"], check=True)
        return time.perf_counter() - started

    example = CONFIGS / "btk_example3.toml"
    ratio = (warm := min(bench.run(example).wall for _ in range(7))) / min(
        imports() for _ in range(7)
    )
    empty = bench.run(example, DFLUX_CACHE=str(bench.folder / "empty")).wall
    varying = problem(10**6, 5, flux={"formula": "(2 + cos(x))*(u - sin(x)/4)^2/4"})
    set_up = min(bench.run(varying).wall for _ in range(2))
    # A child inherits its parent's peak, so measure this while the parent is still small.
    peak = bench.run(problem(10**7, 100)).peak_bytes
    cold = {"DFLUX_CACHE": str(bench.folder / "cold")}
    first, new_flux, cached = (
        bench.run(problem(10**5, 2000, flux={"formula": formula}), **cold).wall
        for formula in ("u*(1-u)", "u*exp(-3*u)", "u*exp(-2*u)")
    )
    seconds = {
        "BTK Example 3": warm,
        "The same with an empty cache": empty,
        "2000 steps on 1e5 cells, with an empty cache": first,
        "The same with a new form of flux": new_flux,
        "The same with other numbers in it": cached,
        "5 steps of a flux in x on 1e6 cells": set_up,
    }
    rows = [[name, f"{value:.2g} s"] for name, value in seconds.items()]
    rows.append(["Peak memory on 1e7 cells", f"{peak / 1e7:.0f} bytes a cell"])
    table("Start-up, compilation and memory", ["Whole command", "Measured"], rows)
    return [
        target("Peak bytes a cell at 1e7 cells", peak / 1e7, most=100),
        target("BTK Example 3, whole command / bare imports", ratio, most=4),
        target("The same with an empty cache, seconds", empty, most=3),
        target("A flux in x on 1e6 cells, whole command, seconds", set_up, most=3),
    ]
