"""Operations that the drivers share. They act on a window: a copy of some cells of the periodic
array (the ring), with a halo on each side. Numba compiles them. Their arrays are bare pointers, and
`abi` gives the layout."""

from typing import Any, NamedTuple

from dflux.kernel import abi
from dflux.kernel.intrinsics import call_sweep, fetch_add, inlined, integers_at, moved, reals_at


class Window(NamedTuple):
    """A copy of `owned` cells of the ring, from cell `first` on, with `halo` more on each side.

    An entry is an index into the copy, which has `length` of them. A run is a block of cells that
    share one stencil. `run` is the offset, in the table of runs, of the run that holds entry 0.
    `begin` is the entry at which that run starts, and so is 0 or negative.
    """

    first: int
    owned: int
    halo: int
    length: int
    run: int
    begin: int


@inlined
def window_on(job: Any, first: int, owned: int, halo: int) -> Window:
    runs, origin = integers_at(job[abi.EXPLICIT]), (first - halo) % job[abi.SIZE]
    run, beyond = 0, job[abi.RUNS]
    while beyond - run > 1:
        middle = (run + beyond) // 2
        if runs[middle * abi.RUN_LENGTH + abi.FIRST] <= origin:
            run = middle
        else:
            beyond = middle
    run *= abi.RUN_LENGTH
    return Window(first, owned, halo, owned + 2 * halo, run, runs[run + abi.FIRST] - origin)


@inlined
def unspoilt(window: Window, spent: int) -> tuple[int, int]:
    """The entries to step when the outer `spent` at each end of the halo are no longer valid.

    The start is rounded down to a cache line.
    """
    margin = spent // abi.VECTOR * abi.VECTOR
    return margin, window.length - margin


@inlined
def own_faces(window: Window) -> tuple[int, int]:
    """The entries whose right faces bound the owned cells."""
    return window.halo - 1, window.halo + window.owned


@inlined
def next_run(job: Any, run: int) -> int:
    run += abi.RUN_LENGTH
    return run if run < job[abi.RUNS] * abi.RUN_LENGTH else 0


@inlined
def plane(job: Any, scratch: int, number: int) -> Any:
    return reals_at(scratch + 8 * number * job[abi.STRIDE])


@inlined
def load(job: Any, window: Window, ring: Any, u: Any) -> None:
    filled, cell = 0, (window.first - window.halo) % job[abi.SIZE]
    while filled < window.length:
        count = min(window.length - filled, job[abi.SIZE] - cell)
        for j in range(count):
            u[filled + j] = ring[cell + j]
        filled, cell = filled + count, 0


@inlined
def store(window: Window, u: Any, ring: Any) -> None:
    for j in range(window.owned):
        # Adding 0.0 turns -0.0 into 0.0. The sign of a zero then never counts as a change in the
        # test that skips cells at rest.
        ring[window.first + j] = u[window.halo + j] + 0.0


@inlined
def sweep(
    job: Any, table: int, window: Window, u: Any, new: Any, entries: Any, now: int, weight: float
) -> None:
    """Calls the generated loop of each run in `table`, which reads `u` and writes `new`.

    `entries` is the (start, stop) of the part of the window to cover. `now` is the index of this
    stage's first signal. Fluxes and gains are multiplied by `weight` and added to the sums.
    """
    runs, signals, stride = integers_at(table), reals_at(job[abi.SIGNALS]), job[abi.STRIDE]
    start, stop = entries
    run, begin, left = window.run, window.begin, 0.0
    while begin < stop:
        end = begin + runs[run + abi.COUNT]
        if end > start:
            arguments = (
                runs[run + abi.KIND],
                u,
                new,
                max(begin, start),
                min(end, stop),
                stride,
                reals_at(job[abi.SCALARS]),
                runs[run + abi.OWN_SCALARS] + 2,  # after its bounds
                reals_at(job[abi.ARRAYS]),
                integers_at(job[abi.PLACES]),
                runs[run + abi.OWN_PLACES],
                -begin,
                signals,
                now,
                left,
            )
            left = call_sweep(job[abi.LOOPS], arguments)
            if weight and runs[run + abi.RESTLESS]:
                add_to_sums(
                    job, window, run, begin, left, moved(new, stride), signals[now] * weight
                )
        run, begin = next_run(job, run), end


@inlined
def add_to_sums(
    job: Any, window: Window, run: int, begin: int, last_flux: float, gains: Any, weight: float
) -> None:
    """Adds the flux on a run's last face, and its cells' gains, as far as the window owns them.
    The run starts at the entry `begin`."""
    runs, sums = integers_at(job[abi.EXPLICIT]), reals_at(job[abi.SUMS])
    end, last = begin + runs[run + abi.COUNT], window.halo + window.owned
    if runs[run + abi.TALLY] >= 0 and window.halo < end <= last:
        sums[runs[run + abi.TALLY]] += weight * last_flux
    if runs[run + abi.GAINS] >= 0:
        zero = runs[run + abi.GAINS] - begin
        for j in range(max(begin, window.halo), min(end, last)):
            sums[zero + j] += weight * gains[j]


@inlined
def is_stop(job: Any, steps: int) -> bool:
    """Whether the state after so many steps is the next to be recorded."""
    row = job[abi.KEPT]
    return bool(row < job[abi.STOP_COUNT] and integers_at(job[abi.STOPS])[row] == steps)


@inlined
def keep(job: Any, ring: Any) -> None:
    """Copy the ring and the sums into the next rows of the job's output arrays."""
    row, size, count = job[abi.KEPT], job[abi.SIZE], job[abi.SUM_COUNT]
    rings, all_sums = reals_at(job[abi.KEPT_RINGS]), reals_at(job[abi.KEPT_SUMS])
    sums = reals_at(job[abi.SUMS])
    for j in range(size):
        rings[row * size + j] = ring[j] + 0.0
    for j in range(count):
        all_sums[row * count + j] = sums[j]
    job[abi.KEPT] = row + 1


@inlined
def first_outside(job: Any, window: Window, u: Any, everywhere: bool) -> int:
    """The first owned entry that is outside its bounds, or -1.

    If all cells of a run follow the same rule, the first cell to leave its bounds is at an end of
    the run. So unless `everywhere` is set, only the first cell of each run is checked, and every
    cell of the runs that are marked WATCHED.
    """
    runs, scalars = integers_at(job[abi.EXPLICIT]), reals_at(job[abi.SCALARS])
    run, begin, last = window.run, window.begin, window.halo + window.owned
    while begin < last:
        end = begin + runs[run + abi.COUNT]
        low, high = scalars[runs[run + abi.OWN_SCALARS]], scalars[runs[run + abi.OWN_SCALARS] + 1]
        start = max(begin, window.halo)
        if everywhere or runs[run + abi.WATCHED]:
            outside = 0
            for j in range(start, min(end, last)):  # With no branch, it takes many at a time.
                outside += not ((low <= u[j]) & (u[j] <= high))
            if outside:
                while low <= u[start] <= high:
                    start += 1
                return start
        elif begin == start and not low <= u[begin] <= high:
            return begin
        run, begin = next_run(job, run), end
    return -1


@inlined
def record_fault(job: Any, tile: int, passes: int, step: int, cell: int, value: float) -> None:
    """Record that `cell` left its bounds in this step, or that the solve failed if `cell` is -1.
    The other tiles still finish the pass, so the earliest fault is found whatever the threads."""
    faults = reals_at(job[abi.FAULTS] + 8 * tile * abi.FAULT_LENGTH)
    faults[abi.BAD_STEP], faults[abi.BAD_CELL], faults[abi.BAD_VALUE] = step + 1, cell, value
    job[abi.FAILED] = passes + 1
    fetch_add(job, abi.FAILED, 0)  # a fence
