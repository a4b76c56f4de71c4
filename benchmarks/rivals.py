"""The benchmark problem, solved without dflux. Each solver returns the state and its seconds."""

import contextlib
import ctypes
import importlib.util
import platform
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

SLOWER = 0.8  # the speed limit on the right half
LAMBDA = 0.5

_KNOTS = np.linspace(0, 1, 100) ** 1.2  # uneven, as measurements are
TABLE = _KNOTS, _KNOTS * (1 - _KNOTS) * np.exp(-_KNOTS)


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


def c_library(folder, name, *flags):
    """None if there is no gcc."""
    if not shutil.which("gcc"):
        return None
    source, code, library = (
        Path(__file__).with_name(f"{name}.c"),
        folder / "c.o",
        folder / f"{name}.so",
    )
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", *flags]
    subprocess.run(["gcc", *flags, "-c", source, "-o", code], check=True)
    # Linking without -ffast-math leaves this process's floating-point mode alone.
    subprocess.run(["gcc", "-shared", code, "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def c_fluxes(folder):
    """A solver for each flux of fluxes.c, by name."""
    wide = ["-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []
    if not (library := c_library(folder, "fluxes", *wide)):
        return None

    def with_c(name, peak, ratio, u, steps):
        columns = [*TABLE, np.diff(TABLE[1]) / np.diff(TABLE[0])]
        library.set_table(*(column.ctypes for column in columns), ctypes.c_long(len(TABLE[0])))
        arrays = [np.pad(u, 1) for _ in range(3)]
        numbers = [*map(ctypes.c_long, (len(u), steps)), *map(ctypes.c_double, (peak, ratio))]
        started = time.perf_counter()
        library[f"solve_{name}"](*(array.ctypes for array in arrays), *numbers)
        return arrays[0][1:-1], time.perf_counter() - started

    return with_c


def c_solver(folder):
    if not (library := c_library(folder, "loop")):
        return None
    solve = library.solve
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


def clawpack():
    with contextlib.chdir(tempfile.gettempdir()):  # importing it starts a log file
        from clawpack import pyclaw, riemann
    return pyclaw, riemann


def with_pyclaw(u, steps):
    pyclaw, riemann = clawpack()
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
