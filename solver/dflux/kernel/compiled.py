"""Stepping with machine code, on one thread or several.

The ring (the periodic array of cells) is cut into tiles. In one pass, each tile is advanced by up
to `depth` steps. A job is the array of integers that describes the work to a compiled driver; `abi`
gives its layout.
"""

import ctypes
import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.kernel import abi, cache, objects
from dflux.kernel.flux_limiter import Plane
from dflux.kernel.program import Program
from dflux.kernel.system import LeftBounds, NotConverged, StepCounts, StepFault, System

_DRIVER = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_int64)
_JOB = ctypes.c_int64 * abi.JOB_LENGTH
_CELLS_PER_THREAD = 4096  # with fewer, threads mostly wait for one another
_OPERATIONS_PER_CALL = 5e7  # bounds the time that Ctrl-C waits, even for slow functions
# The cost of an implicit stage, in units of an explicit one.
_NEWTON_COST = 10


@dataclass(frozen=True)
class Tuning:
    """How the work is cut up. None of it changes a result."""

    threads: int = 1
    tile: int = 2048  # cells
    depth: int = 96  # the widest halo, in cells: at order 1, the steps in a pass
    skip: bool = True


def _planes(count: int, stride: int) -> Array:
    """Zeros in rows that start on a cache line, with a line to spare before the first."""
    room = np.zeros(count * stride + 3 * abi.VECTOR)
    start = abi.VECTOR + -room.ctypes.data // 8 % abi.VECTOR
    return room[start : start + count * stride].reshape(count, stride)


def _whole_vectors(count: float) -> int:
    return abi.VECTOR * math.ceil(count / abi.VECTOR)


def _address(array: Any) -> int:
    """`array.ctypes.data`, which is too slow for calls that take a few steps of a few cells."""
    if not array.size:
        return 0
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except TypeError:  # it is read-only
        assert array.flags.c_contiguous
        return int(array.ctypes.data)


class Kernel:
    """A `Stepper` that hands jobs to a driver: `tiles`, `limited` or `implicit`."""

    def __init__(self, system: System, tuning: Tuning, program: Program | None = None) -> None:
        self._program = program = program or Program(system)
        self._implicit = bool(system.implicit)
        loops = cache.address_of(program.source)
        self._drive = _DRIVER(cache.address_of(program.driver, objects.driver_code))

        size, reach = system.size, system.step_reach
        if self._implicit:
            threads, tile, self.depth, planes = 1, size, 1, abi.IMPLICIT_PLANES
        else:
            threads = max(1, min(tuning.threads, size // _CELLS_PER_THREAD))
            tile = _whole_vectors(size / (threads * math.ceil(size / (threads * tuning.tile))))
            self.depth = max(1, min(tuning.depth, max(abi.VECTOR, size // 8)) // reach)
            planes = abi.TILE_PLANES + (len(Plane) if system.first_order else 0)
            # The second buffer is written once here, so that stepping causes no page faults.
            self._spare = np.ones(size)
        stride = _whole_vectors(tile + 2 * (self.depth * reach + abi.VECTOR) + abi.OVERRUN)
        self._scratch = [_planes(planes, stride) for _ in range(threads)]
        self._own_scratch = self._scratch[0].ctypes.data
        if self._implicit:
            cells = np.arange(-abi.VECTOR, stride - abi.VECTOR) % size
            self._scratch[0][abi.COUPLED_PLANE] = system.coupled[cells]
        self._faults = np.zeros((math.ceil(size / tile), abi.FAULT_LENGTH))
        self._even_ends = np.zeros(1, np.int64)
        self._lower_bounds = program.explicit[:, abi.OWN_SCALARS].copy()

        work = stride * self.depth * system.stages * (1 + program.operations)
        work *= _NEWTON_COST if self._implicit else 1
        self._blank_job = _JOB()
        for slot, value in {
            abi.SIZE: size,
            abi.RUNS: len(system.stencils),
            abi.SUM_COUNT: system.sums,
            abi.STAGES: system.stages,
            abi.REACH: system.reach,
            abi.STEP_REACH: reach,
            abi.WIDTH: system.signals.width,
            abi.STAGE_WIDTH: system.signals.stage_width,
            abi.TILE: tile,
            abi.TILES: len(self._faults),
            abi.STRIDE: stride,
            abi.QUOTA: math.ceil(_OPERATIONS_PER_CALL / work),
            abi.SKIP: tuning.skip,
            abi.LOOPS: loops,
            abi.EXPLICIT: program.explicit.ctypes.data,
            abi.IMPLICIT: program.implicit.ctypes.data,
            abi.FIRST_ORDER: program.first_order.ctypes.data,
            abi.SCALARS: program.scalars.ctypes.data,
            abi.ARRAYS: program.base.ctypes.data,
            abi.PLACES: program.places.ctypes.data,
            abi.FAULTS: self._faults.ctypes.data,
        }.items():
            self._blank_job[slot] = int(value)

    def restrict(self, low: Array, high: Array) -> None:
        self._program.scalars[self._lower_bounds] = low
        self._program.scalars[self._lower_bounds + 1] = high

    def advance(self, ring: Array, signals: Array, sums: Array) -> Array:
        steps = len(signals)
        passes = math.ceil(steps / self.depth)
        other = ring if self._implicit else self._spare
        arrays = [self._ends_of_whole_passes(passes), signals, sums, ring, other]
        job = _JOB.from_buffer_copy(self._blank_job)
        job[abi.STEPS : abi.STOP_COUNT] = [steps, passes, *map(_address, arrays)]
        self._run(job, arrays)
        if job[abi.FAILED]:
            raise self._first_fault()
        if passes % 2 and not self._implicit:
            ring, self._spare = other, ring
        return ring

    def record(
        self, ring: Array, signals: Array, sums: Array, stops: StepCounts
    ) -> tuple[Array, Array]:
        stops = np.ascontiguousarray(stops, np.int64)
        steps, ring = int(stops[-1]), ring.copy()
        assert steps <= len(signals)
        ends = self._ends_of_passes_to(stops)
        arrays = [ends, signals, sums.copy(), ring, ring if self._implicit else self._spare]
        rings, all_sums = np.empty((len(stops), len(ring))), np.empty((len(stops), len(sums)))
        job = _JOB.from_buffer_copy(self._blank_job)
        job[abi.STEPS : abi.STOP_COUNT] = [steps, len(ends) - 1, *map(_address, arrays)]
        kept = [stops, rings, all_sums]
        job[abi.STOP_COUNT : abi.KEPT_SUMS + 1] = [len(stops), *map(_address, kept)]
        self._run(job, [*arrays, *kept])
        if job[abi.FAILED]:
            fault = self._first_fault()
            complete = int(stops.searchsorted(fault.steps))
            fault.rings, fault.sums = rings[:complete], all_sums[:complete]
            raise fault
        return rings, all_sums

    def _ends_of_whole_passes(self, passes: int) -> StepCounts:
        """The step counts 0, depth, 2 depth, ... at which passes end, for at least `passes` passes.
        The implicit driver has no passes, and gets only the 0."""
        if len(self._even_ends) <= passes and not self._implicit:
            self._even_ends = self.depth * np.arange(2 * passes + 1, dtype=np.int64)
        return self._even_ends

    def _ends_of_passes_to(self, stops: StepCounts) -> StepCounts:
        """The step counts at which passes end, after an initial 0. A pass ends at each of `stops`,
        and has at most `depth` steps."""
        if self._implicit:
            return self._even_ends
        ends = np.concatenate([[0], stops])
        gaps = stops - ends[:-1]
        if gaps.max() <= self.depth:
            return ends
        # This is integer division, rounded up.
        passes = -(-gaps // self.depth)
        number_in_gap = np.arange(passes.sum()) - np.repeat(np.cumsum(passes) - passes, passes)
        return np.append(np.repeat(ends[:-1], passes) + self.depth * number_in_gap, stops[-1])

    def _first_fault(self) -> StepFault:
        steps, cell, value = min(fault for fault in self._faults.tolist() if fault[abi.BAD_STEP])
        self._faults[:] = 0
        if cell < 0:
            return NotConverged(int(steps))
        return LeftBounds(int(cell), value, int(steps))

    def _run(self, job: Any, arrays: list[Any]) -> None:
        if len(self._scratch) == 1:
            self._work(job, self._own_scratch, arrays)
            return
        helpers = [
            threading.Thread(target=self._work, args=(job, scratch.ctypes.data, arrays))
            for scratch in self._scratch[1:]
        ]
        try:
            for helper in helpers:
                helper.start()
            self._work(job, self._own_scratch, arrays)
            for helper in helpers:
                helper.join()
        except BaseException:
            job[abi.CANCELLED] = 1
            raise

    def _work(self, job: Any, scratch: int, arrays: list[Any]) -> None:
        """Call the driver until the job is done. `arrays` is passed only to keep their memory
        alive, since after an interruption a helper thread may outlive the caller."""
        while self._drive(job, scratch):
            pass
