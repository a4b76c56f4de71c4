"""Stepping with the compiled kernel, on one thread or several."""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete, LeftRange
from dflux.formula.tree import size
from dflux.kernel import abi, cache, codegen

_C_TYPES = {"i": ctypes.c_int64, "I": ctypes.c_void_p, "D": ctypes.c_void_p}
_DRIVER = ctypes.CFUNCTYPE(ctypes.c_double, *(_C_TYPES[letter] for letter in abi.DRIVER))
_CELLS_PER_THREAD = 4096  # with fewer, threads mostly wait for one another
_OPERATIONS_PER_CALL = 5e7  # bounds the time that Ctrl-C waits, even for slow functions


@dataclass(frozen=True)
class Tuning:
    """How the work is cut up. None of it changes a result."""

    threads: int = 1
    tile: int = 2048  # cells
    depth: int = 96  # the widest halo, in cells: at order 1, the steps in a pass
    skip: bool = True


def _compiler() -> Any:
    return import_module("dflux.kernel.compiler")


def _aligned(count: int) -> Array:
    """Zeros that start on a cache line, with a line to spare on each side."""
    room = np.zeros(count + 3 * abi.VECTOR)
    start = abi.VECTOR + -room.ctypes.data // 8 % abi.VECTOR
    return room[start : start + count]


class Kernel:
    def __init__(self, discrete: Discrete, tuning: Tuning) -> None:
        self.discrete = discrete
        runs, reach = discrete.runs, discrete.order**2
        kinds = list(dict.fromkeys((run.formula, run.bulk) for run in runs))
        source = codegen.source(kinds)
        self._sweep = cache.address_of(source, lambda: _compiler().compile_sweep(source))
        self._drive = _DRIVER(cache.address_of("", lambda: _compiler().compile_driver()))

        rows = []
        scalars: list[float] = []
        origins: list[int] = []
        base = np.zeros(1)  # the kernel finds each array by its distance from this one
        for run in runs:
            kind = kinds.index((run.formula, run.bulk))
            places = len(scalars), len(origins), len(run.arrays), discrete.column_of(run)
            rows.append([run.first, run.count, kind, *places])
            scalars += [discrete.ratio_of(run), *run.scalars]
            origins += [(array.ctypes.data - base.ctypes.data) // 8 for array in run.arrays]
        self._tables = (
            np.array(rows, np.int64),
            np.array(scalars),
            base,
            np.array(origins, np.int64),
        )

        threads = max(1, min(tuning.threads, discrete.size // _CELLS_PER_THREAD))
        tiles = threads * math.ceil(discrete.size / (threads * tuning.tile))
        tile = abi.VECTOR * math.ceil(discrete.size / (tiles * abi.VECTOR))
        self.depth = max(1, min(tuning.depth, max(abi.VECTOR, discrete.size // 8)) // reach)
        window = tile + 2 * (self.depth * reach + abi.VECTOR)
        self._scratch = [[_aligned(window) for _ in range(3)] for _ in range(threads)]
        self._spare = np.ones(discrete.size)  # filled, so that no step waits for fresh pages
        operations = discrete.order * (1 + max(size(run.formula) for run in runs if run.count))
        self._job = np.zeros(abi.JOB_LENGTH, np.int64)
        for slot, value in {
            abi.SIZE: discrete.size,
            abi.CELLS: discrete.cells,
            abi.RUNS: len(runs),
            abi.TILE: tile,
            abi.TILES: math.ceil(discrete.size / tile),
            abi.DEPTH: self.depth,
            abi.ORDER: discrete.order,
            abi.SIGNALS: len(discrete.signals),
            abi.QUOTA: math.ceil(_OPERATIONS_PER_CALL / (window * self.depth * operations)),
            abi.SKIP: tuning.skip,
            abi.BAD_CELL: -1,
        }.items():
            self._job[slot] = value

    def advance(self, ring: Array, ratio: float, signals: Array) -> Array:
        """One step with dt/dx = `ratio` for each row of `signals`. `ring` is used up."""
        other = self._spare
        job, reals = self._job.copy(), np.array([ratio, *self.discrete.bounds, 0.0])
        job[abi.STEPS] = len(signals)
        shared = [job, *self._tables, signals, ring, other]

        def worker(scratch: list[Array]) -> Callable[[], None]:
            def work() -> None:
                pointers = [array.ctypes.data for array in (*shared, *scratch, reals)]
                while self._drive(self._sweep, *pointers):
                    pass

            return work

        helpers = [threading.Thread(target=worker(scratch)) for scratch in self._scratch[1:]]
        try:
            for helper in helpers:
                helper.start()
            worker(self._scratch[0])()
            for helper in helpers:
                helper.join()
        except BaseException:
            job[abi.STOP] = 1
            raise
        if job[abi.BAD_CELL] >= 0:
            raise LeftRange(int(job[abi.BAD_CELL]), reals[abi.BAD_VALUE], int(job[abi.BAD_STEP]))
        passes = math.ceil(len(signals) / self.depth)
        result, self._spare = (other, ring) if passes % 2 else (ring, other)
        return result
