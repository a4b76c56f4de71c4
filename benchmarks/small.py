"""Small solves, of which fits and sweeps consist: `dflux.solve` beside a bare NumPy loop."""

import sys
import time
from itertools import count

import numpy as np

import dflux
import rivals
from harness import in_turn, table, target
from throughput import problem

CASES = {(200, 167): 4, (2000, 1667): 1 / 3}  # cells and steps, and the goal
REPEATS = 30


def _seconds(config):
    started = time.perf_counter()
    dflux.solve(config, threads=1)
    return time.perf_counter() - started


def _medians(cells, steps):
    """The seconds of the NumPy loop, of a solve with a new flux, and of one with new data too."""
    start, expected = dflux.solve(problem(cells, steps)).u
    if (difference := np.abs(rivals.with_numpy(start, steps)[0] - expected).max()) > 1e-11:
        sys.exit(f"NumPy and dflux differ by {difference:.3g} on {cells} cells")
    # No two dicts are alike, so that no solve can be answered from an earlier one.
    shares = (0.8 + number / 1e3 for number in count(1))

    def solve(new_data):
        share = next(shares)
        data = {"initial": {"u": f"0.5 + 0.3*{share}*sin(pi*x)"}} if new_data else {}
        flux = {"g": "u*(1-u)", "f": f"{share}*u*(1-u)"}
        return _seconds(problem(cells, steps, flux=flux, **data))

    measures = {
        "bare": lambda: rivals.with_numpy(start, steps)[1],
        "flux": lambda: solve(new_data=False),
        "both": lambda: solve(new_data=True),
    }
    return in_turn(measures, REPEATS, np.median).values()


def solves(bench):
    rows, targets = [], []
    for (cells, steps), goal in CASES.items():
        bare, flux, both = _medians(cells, steps)
        rows.append([cells, steps, *(f"{1e3 * each:.3g}" for each in (bare, flux, both))])
        targets.append(target(f"A solve on {cells} cells / bare NumPy", flux / bare, most=goal))
    headings = ["Cells", "Steps", "NumPy loop", "dflux, new flux", "dflux, new flux and data"]
    table("Small solves, median milliseconds", headings, rows)
    return targets
