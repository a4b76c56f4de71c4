"""Fluxes with exponentials, powers and tables, beside C with its vector maths library."""

import sys

import numpy as np

import rivals
from harness import table, target
from throughput import problem

CELLS, STEPS, RATIO = 10**5, 1000, 0.25

# By its name in fluxes.c: the formula, the state at which it is largest, and the goal.
FLUXES = {
    "exponential": ("u*exp(-3*u)", 1 / 3, 1.25),
    "powers": ("u^2.3/(u^2.3 + 0.5*(1-u)^1.7)", 1 - 1e-9, 1.25),
    "table": ("measured(u)", rivals.TABLE[0][rivals.TABLE[1].argmax()], 2),
}


def beside_c(bench):
    if not (with_c := rivals.c_fluxes(bench.folder)):
        print("Notice: the fluxes beside C are skipped; they need gcc.")
        return []
    functions = {"measured": dict(zip(("x", "values"), (each.tolist() for each in rivals.TABLE)))}
    rows, targets = [], []
    for name, (formula, peak, goal) in FLUXES.items():
        config = problem(CELLS, STEPS, RATIO, flux={"formula": formula}, functions=functions)
        run = bench.fastest(config)
        start, expected = run.result.solution().u
        runs = [with_c(name, peak, RATIO, start, STEPS) for _ in range(3)]
        if (difference := np.abs(runs[0][0] - expected).max()) > 1e-11:
            sys.exit(f"C and dflux differ by {difference:.3g} on {formula}")
        rate = CELLS * STEPS / min(seconds for _, seconds in runs) / 1e6
        rows.append([f"`{formula}`", f"{rate:.0f}", f"{run.rate:.0f}", f"{run.rate / rate:.2f}"])
        targets.append(target(f"{formula} / C", run.rate / rate, goal))
    table("Other fluxes: 1e5 cells, 1 thread", ["Flux", "C loop", "dflux", "Ratio"], rows)
    return targets
