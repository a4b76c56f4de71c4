"""The time loop for explicit steps, with temporal blocking. Numba compiles it.

A pass advances the periodic array of cells (the ring) by several steps, from one buffer into the
other. It does so one tile of cells at a time, in a copy (the window) that fits the processor's
fastest cache. The window has a halo that covers the domain of dependence of those steps. Each cell
thus sees the same operations on the same numbers whatever the tiles and threads, and results do not
depend on them.
"""

from typing import Any

from dflux.kernel import abi, stages
from dflux.kernel.intrinsics import fetch_add, inlined, integers_at, reals_at
from dflux.kernel.window import (
    Window,
    first_outside,
    is_stop,
    keep,
    load,
    next_run,
    plane,
    record_fault,
    store,
    sweep,
    unspoilt,
    window_on,
)

_STATE, _NEW, _SPARE = 0, 2, 4  # the plane after each of these receives the gains

_combined, _weight = inlined(stages.combined), inlined(stages.weight)


def drive(job: Any, scratch: int) -> float:
    return take_tiles(job, scratch, _step)


@inlined
def take_tiles(job: Any, scratch: int, take_step: Any) -> float:
    """Claim tiles from the threads' shared counter and advance each by one pass, at most job[QUOTA]
    times. Returns 1 if work may remain, and else 0. `take_step` has the arguments of `_step`."""
    for _ in range(job[abi.QUOTA]):
        number, tile = divmod(fetch_add(job, abi.TICKET, 1), job[abi.TILES])
        if number >= job[abi.PASSES] or not _wait_for(job, number):
            return 0.0
        _pass_tile(job, scratch, number, tile, take_step)
        if job[abi.STOP_COUNT]:
            is_last_tile = fetch_add(job, abi.STEPPED, 1) + 1 == (number + 1) * job[abi.TILES]
            if is_last_tile and is_stop(job, integers_at(job[abi.PASS_ENDS])[number + 1]):
                keep(job, _ring_before(job, number + 1))
        fetch_add(job, abi.DONE, 1)
    return 1.0


@inlined
def _wait_for(job: Any, passes: int) -> bool:
    """Spin until all tiles have finished `passes` passes. Returns False if the job was cancelled,
    or if one of those passes failed. Adding 0 with `fetch_add` is an atomic read."""
    while True:
        ready = fetch_add(job, abi.DONE, 0) >= passes * job[abi.TILES]
        if fetch_add(job, abi.CANCELLED, 0) or 0 < fetch_add(job, abi.FAILED, 0) <= passes:
            return False
        if ready:
            return True


@inlined
def _ring_before(job: Any, number: int) -> Any:
    """The buffer that pass `number` starts from."""
    return reals_at(job[abi.ODD if number & 1 else abi.EVEN])


@inlined
def _pass_tile(job: Any, scratch: int, number: int, tile: int, take_step: Any) -> None:
    ends, reach = integers_at(job[abi.PASS_ENDS]), job[abi.STEP_REACH]
    first_step = ends[number]
    steps = min(ends[number + 1], job[abi.STEPS]) - first_step
    first = tile * job[abi.TILE]
    halo = (steps * reach + abi.VECTOR - 1) // abi.VECTOR * abi.VECTOR
    window = window_on(job, first, min(job[abi.TILE], job[abi.SIZE] - first), halo)
    u, new = plane(job, scratch, _STATE), plane(job, scratch, _NEW)
    load(job, window, _ring_before(job, number), u)
    may_rest = _prefetch(job, window, plane(job, scratch, _SPARE)) and job[abi.SKIP] != 0
    for step in range(steps):
        take_step(job, scratch, window, u, new, step * reach, (first_step + step) * job[abi.WIDTH])
        u, new = new, u
        rests = may_rest and step == 0 and _is_steady(job, window, u, new, first_step, steps)
        bad = first_outside(job, window, u, rests or step == steps - 1)
        if bad >= 0:
            record_fault(job, tile, number, first_step + step, first + bad - halo, u[bad])
        if rests or bad >= 0:
            break
    store(window, u, _ring_before(job, number + 1))


@inlined
def _prefetch(job: Any, window: Window, spare: Any) -> bool:
    """Read each cache line of the window's per-cell arrays, as masked vector loads do not fill the
    cache. Returns True if no stencil in the window reads a signal or adds to the sums; only then
    may its steps be skipped at a steady state."""
    runs, places = integers_at(job[abi.EXPLICIT]), integers_at(job[abi.PLACES])
    arrays = reals_at(job[abi.ARRAYS])
    run, begin, calm = window.run, window.begin, True
    while begin < window.length:
        end = begin + runs[run + abi.COUNT]
        for array in range(runs[run + abi.PREFETCH]):
            zero = places[runs[run + abi.OWN_PLACES] - 1 - array] - begin
            for j in range(max(begin, 0), min(end, window.length), abi.VECTOR):
                spare[j] = arrays[zero + j]
        calm &= not runs[run + abi.RESTLESS]
        run, begin = next_run(job, run), end
    return calm


@inlined
def _step(job: Any, scratch: int, window: Window, u: Any, new: Any, spent: int, now: int) -> None:
    """Advance the window's cells by one step, from `u` into `new`. After the earlier steps, the
    outer `spent` entries at each end of the halo are invalid. This step's signals start at
    `now`."""
    count, spare = job[abi.STAGES], plane(job, scratch, _SPARE)
    for stage in range(count):
        entries = unspoilt(window, spent + stage * job[abi.REACH])
        before, after = (new, spare) if stage else (u, new)
        signals = now + stage * job[abi.STAGE_WIDTH]
        sweep(
            job, job[abi.EXPLICIT], window, before, after, entries, signals, _weight(count, stage)
        )
        if stage:
            for j in range(entries[0], entries[1]):
                new[j] = _combined(count, stage, u[j], spare[j])


@inlined
def _is_steady(job: Any, window: Window, u: Any, old: Any, first_step: int, steps: int) -> bool:
    """Whether the rest of the pass can be skipped. That is so if its first step changed no valid
    cell of the window, halo included, and all its steps have the same λ."""
    reach = job[abi.STEP_REACH]
    for j in range(reach, window.length - reach):
        if u[j] != old[j]:
            return False
    signals, width = reals_at(job[abi.SIGNALS]), job[abi.WIDTH]
    for step in range(first_step + 1, first_step + steps):
        if signals[step * width] != signals[first_step * width]:
            return False
    return True
