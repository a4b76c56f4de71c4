"""Small solves, of which fits and sweeps consist: `dflux.solve` beside a bare NumPy loop."""

import sys
import time

import numpy as np

import dflux
import rivals
from harness import table, target
from throughput import problem

CASES = {(200, 167): 4, (2000, 1667): 1 / 3}  # cells and steps, and the goal
REPEATS = 30


def _seconds(config):
    started = time.perf_counter()
    dflux.solve(config, threads=1)
    return time.perf_counter() - started


def solves(bench):
    rows, targets = [], []
    for (cells, steps), goal in CASES.items():
        start, expected = dflux.solve(problem(cells, steps)).u
        runs = [rivals.with_numpy(start, steps) for _ in range(REPEATS)]
        if (difference := np.abs(runs[0][0] - expected).max()) > 1e-11:
            sys.exit(f"NumPy and dflux differ by {difference:.3g} on {cells} cells")
        bare = np.median([seconds for _, seconds in runs])
        # No two dicts are alike, so that no solve can be answered from an earlier one.
        shares = (0.8 + np.arange(1, 2 * REPEATS + 1) / 1e3).tolist()
        fluxes = [{"g": "u*(1-u)", "f": f"{share}*u*(1-u)"} for share in shares]
        flux = np.median([_seconds(problem(cells, steps, flux=each)) for each in fluxes[::2]])
        data = [{"u": f"0.5 + 0.3*{share}*sin(pi*x)"} for share in shares]
        both = np.median(
            [_seconds(problem(cells, steps, flux=f, initial=u)) for f, u in zip(fluxes[1::2], data)]
        )
        rows.append([cells, steps, *(f"{1e3 * each:.3g}" for each in (bare, flux, both))])
        targets.append(target(f"A solve on {cells} cells / bare NumPy", flux / bare, most=goal))
    headings = ["Cells", "Steps", "NumPy loop", "dflux, new flux", "dflux, new flux and data"]
    table("Small solves, median milliseconds", headings, rows)
    return targets
