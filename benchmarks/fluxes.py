"""Fluxes with exponentials, powers and tables, beside C with its vector maths library."""

from functools import partial

import rivals
from harness import in_turn, table, target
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
        loop = bench.rival("C", partial(with_c, name, peak, RATIO), config)
        theirs, ours = in_turn({"C": loop, "dflux": partial(bench.rate, config)}, 5).values()
        rows.append([f"`{formula}`", f"{theirs:.0f}", f"{ours:.0f}", f"{ours / theirs:.2f}"])
        targets.append(target(f"{formula} / C", ours / theirs, goal))
    table("Other fluxes: 1e5 cells, 1 thread", ["Flux", "C loop", "dflux", "Ratio"], rows)
    return targets
