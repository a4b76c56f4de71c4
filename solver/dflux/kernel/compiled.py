"""Stepping with machine code, on one thread or several."""

from __future__ import annotations

import ctypes
import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.kernel import abi, cache, objects, subnormals
from dflux.kernel.program import Program
from dflux.kernel.system import LeftBounds, NotConverged, System

_DRIVER = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_int64)
_CELLS_PER_THREAD = 4096  # with fewer, threads mostly wait for one another
_OPERATIONS_PER_CALL = 5e7  # bounds the time that Ctrl-C waits, even for slow functions


@dataclass(frozen=True)
class Tuning:
    """How the work is cut up. None of it changes a result."""

    threads: int = 1
    tile: int = 2048  # cells
    depth: int = 96  # the widest halo, in cells: at order 1, the steps in a pass
    skip: bool = True


def has_driver() -> bool:
    """Whether explicit steps can be compiled without Numba, which takes seconds."""
    return cache.holds("tiles")


def _planes(count: int, stride: int) -> Array:
    """Zeros in rows that start on a cache line, with a line to spare before the first."""
    room = np.zeros(count * stride + 3 * abi.VECTOR)
    start = abi.VECTOR + -room.ctypes.data // 8 % abi.VECTOR
    return room[start : start + count * stride].reshape(count, stride)


def _whole_vectors(count: float) -> int:
    return abi.VECTOR * math.ceil(count / abi.VECTOR)


class Kernel:
    def __init__(self, system: System, tuning: Tuning, program: Program | None = None) -> None:
        self._program = program = program or Program(system)
        source, size = program.source, system.size
        self._implicit = bool(system.implicit)
        driver = "implicit" if self._implicit else "tiles"
        loops = cache.address_of(source)
        self._drive = _DRIVER(cache.address_of(driver, objects.driver_code))

        reach = system.stages * system.reach
        if self._implicit:
            threads, tile, self.depth, planes = 1, size, 1, abi.IMPLICIT_PLANES
        else:
            threads, planes = (
                max(1, min(tuning.threads, size // _CELLS_PER_THREAD)),
                abi.TILE_PLANES,
            )
            tile = _whole_vectors(size / (threads * math.ceil(size / (threads * tuning.tile))))
            self.depth = max(1, min(tuning.depth, max(abi.VECTOR, size // 8)) // reach)
            self._spare = np.ones(size)  # filled, so that no step waits for fresh pages
        stride = _whole_vectors(tile + 2 * (self.depth * reach + abi.VECTOR) + abi.OVERRUN)
        self._scratch = [_planes(planes, stride) for _ in range(threads)]
        if self._implicit:
            cells = np.arange(-abi.VECTOR, stride - abi.VECTOR) % size
            self._scratch[0][abi.COUPLED_PLANE] = system.coupled[cells]
        self._faults = np.zeros((math.ceil(size / tile), abi.FAULT_LENGTH))
        work = stride * self.depth * system.stages * (1 + program.operations)
        self._job = np.zeros(abi.JOB_LENGTH, np.int64)
        for slot, value in {
            abi.SIZE: size,
            abi.RUNS: len(system.stencils),
            abi.TILE: tile,
            abi.TILES: len(self._faults),
            abi.DEPTH: self.depth,
            abi.STAGES: system.stages,
            abi.REACH: system.reach,
            abi.WIDTH: system.signals.width,
            abi.STRIDE: stride,
            abi.QUOTA: math.ceil(_OPERATIONS_PER_CALL / (work * (10 if self._implicit else 1))),
            abi.SKIP: tuning.skip,
            abi.LOOPS: loops,
            abi.EXPLICIT: program.explicit.ctypes.data,
            abi.IMPLICIT: program.implicit.ctypes.data,
            abi.SCALARS: program.scalars.ctypes.data,
            abi.ARRAYS: program.base.ctypes.data,
            abi.PLACES: program.places.ctypes.data,
            abi.FAULTS: self._faults.ctypes.data,
        }.items():
            self._job[slot] = value

    def advance(self, ring: Array, signals: Array, sums: Array) -> Array:
        other = ring if self._implicit else self._spare
        job = self._job.copy()
        job[abi.STEPS] = len(signals)
        for slot, array in (
            (abi.SIGNALS, signals),
            (abi.SUMS, sums),
            (abi.EVEN, ring),
            (abi.ODD, other),
        ):
            job[slot] = array.ctypes.data
        self._run(job, [signals, sums, ring, other])
        if job[abi.FAILED]:
            steps, cell, value = min(fault for fault in self._faults.tolist() if fault[0])
            self._faults[:] = 0
            raise NotConverged(int(steps)) if cell < 0 else LeftBounds(int(cell), value, int(steps))
        if not self._implicit and math.ceil(len(signals) / self.depth) % 2:
            ring, self._spare = other, ring
        return ring

    def _run(self, job: Any, arrays: list[Array]) -> None:
        def work(scratch: Array, held: list[Array]) -> None:
            """After an interruption a helper may outlive the caller, so it holds the arrays."""
            with subnormals.flushed():
                while self._drive(job.ctypes.data, scratch.ctypes.data):
                    pass

        helpers = [threading.Thread(target=work, args=(own, arrays)) for own in self._scratch[1:]]
        try:
            for helper in helpers:
                helper.start()
            work(self._scratch[0], arrays)
            for helper in helpers:
                helper.join()
        except BaseException:
            job[abi.STOP] = 1
            raise
