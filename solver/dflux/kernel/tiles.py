"""The tile driver, which Numba compiles. Its arrays are bare pointers; `abi` gives the layout.

A pass takes the ring several steps forward, from one buffer into the other. It does so a tile
at a time, on a copy that fits the processor's fastest cache, with a halo on each side as wide
as those steps can reach. Each cell thus sees the same operations on the same numbers whatever
the tiles and threads, and results do not depend on them.
"""

from typing import Any

from dflux.kernel import abi
from dflux.kernel.intrinsics import (
    FLUSH_SUBNORMALS,
    call_sweep,
    fetch_add,
    prefer_wide_vectors,
    update_float_mode,
)


def drive(
    sweep: int,
    job: Any,
    runs: Any,
    scalars: Any,
    arrays: Any,
    origins: Any,
    signals: Any,
    even: Any,
    odd: Any,
    u: Any,
    new: Any,
    spare: Any,
    reals: Any,
) -> float:
    """Takes tickets for tiles, up to its quota. Returns 1 if there may be more, and else 0."""
    prefer_wide_vectors()
    mode = update_float_mode(-1, FLUSH_SUBNORMALS)
    size, cells, order = job[abi.SIZE], job[abi.CELLS], job[abi.ORDER]
    tiles, low, high = job[abi.TILES], reals[abi.LOW], reals[abi.HIGH]
    reach = order * order  # of one step: `order` stages, each of `order` cells
    more = 1.0
    for _ in range(job[abi.QUOTA]):
        if fetch_add(job, abi.STOP, 0):
            more = 0.0
            break
        ticket = fetch_add(job, abi.TICKET, 1)
        passes = ticket // tiles
        first_step = passes * job[abi.DEPTH]
        steps = min(job[abi.DEPTH], job[abi.STEPS] - first_step)
        if steps <= 0:
            more = 0.0
            break
        while fetch_add(job, abi.DONE, 0) < passes * tiles:
            pass  # another thread is finishing the last tile of the pass before
        source, target = (odd, even) if passes & 1 else (even, odd)

        first = ticket % tiles * job[abi.TILE]
        owned = min(job[abi.TILE], size - first)
        halo = (steps * reach + abi.VECTOR - 1) // abi.VECTOR * abi.VECTOR
        length = owned + 2 * halo
        origin = (first - halo) % size  # the ring cell that the copy starts with
        filled, cell = 0, origin
        while filled < length:
            count = min(length - filled, size - cell)
            for j in range(count):
                u[filled + j] = source[cell + j]
            filled, cell = filled + count, 0

        first_run, beyond = 0, job[abi.RUNS]
        while beyond - first_run > 1:
            middle = (first_run + beyond) // 2
            if runs[middle * abi.RUN_LENGTH + abi.FIRST] <= origin:
                first_run = middle
            else:
                beyond = middle

        bad, bad_value, bad_step = -1, 0.0, steps
        for step in range(steps):
            timed = False
            for stage in range(order):
                before, after = (new, spare) if stage else (u, new)
                margin = (step * reach + stage * order) // abi.VECTOR * abi.VECTOR
                index, left = first_run, 0.0
                begin = runs[index * abi.RUN_LENGTH + abi.FIRST] - origin
                while begin < length - margin:
                    run = index * abi.RUN_LENGTH
                    end = begin + runs[run + abi.COUNT]
                    if end > margin:
                        column, p = runs[run + abi.SIGNAL], runs[run + abi.SCALARS]
                        signal = 0.0
                        if column >= 0:
                            signal = signals[(first_step + step) * job[abi.SIGNALS] + column]
                            timed = True
                        # Masked vector loads do not fill the cache, so read each line once.
                        for array in range(runs[run + abi.ARRAYS] if step == stage == 0 else 0):
                            zero = origins[runs[run + abi.ORIGINS] + array] - begin
                            for j in range(max(begin, 0), min(end, length), abi.VECTOR):
                                spare[j] = arrays[zero + j]
                        arguments = (
                            runs[run + abi.KIND],
                            before,
                            after,
                            max(begin, margin),
                            min(end, length - margin),
                            scalars,
                            p + 1,
                            arrays,
                            origins,
                            runs[run + abi.ORIGINS],
                            -begin,
                            reals[abi.RATIO] * scalars[p],
                            signal,
                            left,
                        )
                        left = call_sweep(sweep, arguments)
                        # A state first leaves the range where a run begins: watch there.
                        mine = 0 <= begin - halo < min(owned, cells - first)
                        if mine and bad < 0 and not low <= after[begin] <= high:
                            bad, bad_value, bad_step = begin - halo, after[begin], step + 1
                    begin = end
                    index = index + 1 if index + 1 < job[abi.RUNS] else 0
            if order == 2:  # Heun's method
                for j in range(margin, length - margin):
                    new[j] = 0.5 * (u[j] + spare[j])
            if step == 0 and job[abi.SKIP] and not timed:
                # What one step leaves unchanged, halo and all, the next ones leave so too.
                j = reach
                while j < length - reach and new[j] == u[j]:
                    j += 1
                if j == length - reach:
                    break
            u, new = new, u

        outside = 0
        for j in range(owned):
            value = u[halo + j] + 0.0  # -0 becomes 0, which skipping cannot tell apart
            target[first + j] = value
            outside += not ((low <= value) & (value <= high))
        if outside and bad < 0:
            for j in range(min(owned, cells - first)):
                if bad < 0 and not low <= u[halo + j] <= high:
                    bad, bad_value = j, u[halo + j]
        if bad >= 0 and not fetch_add(job, abi.STOP, 1):
            job[abi.BAD_CELL], job[abi.BAD_STEP] = first + bad, first_step + bad_step
            reals[abi.BAD_VALUE] = bad_value
        fetch_add(job, abi.DONE, 1)
    update_float_mode(0, mode)
    return more
