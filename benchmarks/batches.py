"""Many cases: a sweep beside bare HDF5 files and on two workers, and an ensemble."""

import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import h5py
import numpy as np
import tomli_w

import dflux
from harness import CONFIGS, table, target

CELLS = [200, 400, 800]

# The command, which then tells what it alone has used, without its workers.
SELF_TIMED = """
import atexit, resource, time, dflux_cli
atexit.register(lambda: print(time.process_time(), resource.getrusage(0).ru_maxrss))
dflux_cli.main()
"""


class Usage(NamedTuple):
    wall: float
    processor: float
    megabytes: float


def sweep(cases):
    return {
        "parameters": {"v": 1},
        "flux": {"g": "u*(1-u)", "f": "v*u*(1-u)"},
        "initial": {"u": {"left": 0.4, "right": 0.3}},
        "grid": {"domain": [-1, 1]},
        "time": {"end": 0.5},
        "study": {"cells": CELLS},
        "sweep": {"parameters.v": {"from": 0.5, "to": 1.5, "count": cases}},
    }


def timed(bench, config, *flags, repeats=1):
    """The fastest of some runs into a new folder."""
    out, usages = bench.folder / "many", []
    if isinstance(config, dict):
        (bench.folder / "sweep.toml").write_text(tomli_w.dumps(config))
        config = bench.folder / "sweep.toml"
    for _ in range(repeats):
        shutil.rmtree(out, ignore_errors=True)
        arguments = [sys.executable, "-c", SELF_TIMED, "run", config, "--out", out, "--quiet"]
        started = time.perf_counter()
        done = subprocess.run([*arguments, *flags], check=True, stdout=subprocess.PIPE)
        processor, peak = map(float, done.stdout.split())
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        usages.append(Usage(time.perf_counter() - started, processor, megabytes))
    return min(usages)


def bare_seconds(bench, cases):
    """To write the arrays of the sweep just run to HDF5 files, and nothing else."""
    first = dflux.load_result(bench.folder / "many/sweep")[0]
    folder, solutions = bench.folder / "bare", [first.solution(cells) for cells in CELLS]
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    started = time.perf_counter()
    for case in range(cases):
        for solution in solutions:
            with h5py.File(folder / f"{case}-{len(solution.x)}.h5", "w") as file:
                for name in ("x", "x_edges", "t", "u", "u_ref"):
                    file[name] = getattr(solution, name)
    return time.perf_counter() - started


def sweeps(bench):
    timed(bench, sweep(500), "--jobs", "2")  # compiles
    serial = timed(bench, sweep(500), "--jobs", "1", repeats=2)
    spread = timed(bench, sweep(500), "--jobs", "2", repeats=2)
    bare = min(bare_seconds(bench, 500) for _ in range(2))
    large = timed(bench, sweep(5000), "--jobs", "1")
    runs = {"500, one process": serial, "500, two workers": spread, "5000, one process": large}
    table(
        "A sweep of cases with 200, 400 and 800 cells",
        ["Cases", "Seconds", "Calling process: processor seconds", "Its memory (MB)"],
        [[name, *(f"{value:.3g}" for value in usage)] for name, usage in runs.items()]
        + [["500, bare HDF5 files", f"{bare:.3g}", "", ""]],
    )
    return [
        target("500 cases, time over bare HDF5", serial.wall / bare, most=20),
        target("500 cases, gain of two workers", serial.wall / spread.wall, least=1.7),
        target("500 cases, the caller's share", spread.processor / serial.processor, most=0.2),
        target("5000 cases, time over 500", large.wall / serial.wall, most=11),
        target("5000 cases, memory over 500", large.megabytes / serial.megabytes, most=10),
    ]


def ensemble(bench):
    def mean():
        return dflux.load_result(bench.folder / "many" / config.stem).solution().u[-1]

    config = CONFIGS / "uncertain_interface.toml"
    finer = ["grid.cells=16000", "ensemble.samples=1024", "ensemble.seed=1"]
    timed(bench, config, *(word for setting in finer for word in ("--set", setting)))
    converged = mean()
    wall = timed(bench, config, repeats=3).wall
    coarse = np.repeat(mean(), len(converged) // len(mean()))
    error = 100 * np.abs(coarse - converged).sum() / np.abs(converged).sum()
    return [
        target("uncertain_interface, error of the mean (%)", error, most=0.2),
        target("uncertain_interface, time (s)", wall, most=3),
    ]


def many_cases(bench):
    return [*sweeps(bench), *ensemble(bench)]
