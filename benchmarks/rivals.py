"""The benchmark problem, solved without dflux. Each solver returns the state and its seconds."""

import contextlib
import ctypes
import importlib.util
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

SLOWER = 0.8  # the speed limit on the right half
LAMBDA = 0.5


def speed_limits(cells):
    return np.where(np.arange(cells) < cells // 2, 1.0, SLOWER)


def with_numpy(u, steps):
    u, k = np.pad(u, 1), np.pad(speed_limits(len(u)), 1, mode="edge")
    started = time.perf_counter()
    for _ in range(steps):
        u[0], u[-1] = u[1], u[-2]
        a, b = np.minimum(u[:-1], 0.5), np.maximum(u[1:], 0.5)
        u[1:-1] -= LAMBDA * np.diff(np.minimum(k[:-1] * a * (1 - a), k[1:] * b * (1 - b)))
    return u[1:-1], time.perf_counter() - started


def c_solver(folder):
    """None if there is no gcc."""
    if not shutil.which("gcc"):
        return None
    source, library = Path(__file__).with_name("loop.c"), folder / "loop.so"
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    subprocess.run(["gcc", *flags, "-c", source, "-o", folder / "loop.o"], check=True)
    # Linking without -ffast-math leaves this process's floating-point mode alone.
    subprocess.run(["gcc", "-shared", folder / "loop.o", "-o", library], check=True)
    solve = ctypes.CDLL(str(library)).solve
    solve.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_long] * 2 + [ctypes.c_double] * 2

    def with_c(u, steps):
        u, spare = np.pad(u, 1), np.pad(u, 1)
        started = time.perf_counter()
        solve(u.ctypes.data, spare.ctypes.data, len(u) - 2, steps, SLOWER, LAMBDA)
        return u[1:-1], time.perf_counter() - started

    return with_c


def pyclaw_solver():
    """None if Clawpack is not installed."""
    return with_pyclaw if importlib.util.find_spec("clawpack") else None


def with_pyclaw(u, steps):
    with contextlib.chdir(tempfile.gettempdir()):  # importing it starts a log file
        from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver1D(riemann.traffic_vc_1D)
    solver.order, solver.dt_variable = 1, False
    solver.dt = solver.dt_initial = LAMBDA * 2 / len(u)
    solver.all_bcs = pyclaw.BC.extrap
    solver.aux_bc_lower[0] = solver.aux_bc_upper[0] = pyclaw.BC.extrap
    domain = pyclaw.Domain(pyclaw.Dimension(-1.0, 1.0, len(u), name="x"))
    state = pyclaw.State(domain, 1, 1)
    state.q[0], state.aux[0] = u, speed_limits(len(u))
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    started = time.perf_counter()
    for _ in range(steps):
        solver.evolve_to_time(solution)
    return solution.state.q[0], time.perf_counter() - started
