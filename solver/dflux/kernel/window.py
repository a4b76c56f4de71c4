"""Steps that both drivers take on a window: a copy of some cells of the ring, with a halo on each
side. Numba compiles them. Their arrays are bare pointers, and `abi` gives the layout."""

from typing import Any, NamedTuple

from dflux.kernel import abi
from dflux.kernel.intrinsics import call_sweep, fetch_add, inlined, integers_at, reals_at


class Window(NamedTuple):
    """It answers for `owned` cells from `first` on, which start at its entry `halo`. Its entry
    0 lies in the run `run`, which begins at the entry `begin`."""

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
        ring[window.first + j] = u[window.halo + j] + 0.0  # -0 becomes 0: skipping sees no change


@inlined
def sweep(job: Any, table: int, window: Window, u: Any, new: Any, margin: int, step: int) -> None:
    """Runs the loops of a table of runs over all but `margin` entries at each end, and adds
    what the owned cells pass and gain to the sums."""
    runs, signals, sums = integers_at(table), reals_at(job[abi.SIGNALS]), reals_at(job[abi.SUMS])
    now, stride, last = step * job[abi.WIDTH], job[abi.STRIDE], window.halo + window.owned
    run, begin, left = window.run, window.begin, 0.0
    while begin < window.length - margin:
        end = begin + runs[run + abi.COUNT]
        if end > margin:
            arguments = (
                runs[run + abi.KIND],
                u,
                new,
                max(begin, margin),
                min(end, window.length - margin),
                stride,
                reals_at(job[abi.SCALARS]),
                runs[run + abi.OWN_SCALARS] + 2,
                reals_at(job[abi.ARRAYS]),
                integers_at(job[abi.PLACES]),
                runs[run + abi.OWN_PLACES],
                -begin,
                signals,
                now,
                left,
            )
            left = call_sweep(job[abi.LOOPS], arguments)
            if runs[run + abi.TALLY] >= 0 and window.halo < end <= last:
                sums[runs[run + abi.TALLY]] += signals[now] / job[abi.STAGES] * left
            if runs[run + abi.GAINS] >= 0:
                weight, zero = signals[now] / job[abi.STAGES], runs[run + abi.GAINS] - begin
                for j in range(max(begin, window.halo), min(end, last)):
                    sums[zero + j] += weight * new[stride + j]
        run, begin = next_run(job, run), end


@inlined
def first_outside(job: Any, window: Window, u: Any, everywhere: bool) -> int:
    """The first owned entry that is outside its bounds, or -1.

    Where all cells of a run are alike, a state first leaves at an end of it. So it is enough to
    look at the runs' first cells, and into the runs that ask to be watched.
    """
    runs, scalars = integers_at(job[abi.EXPLICIT]), reals_at(job[abi.SCALARS])
    run, begin, last = window.run, window.begin, window.halo + window.owned
    while begin < last:
        end = begin + runs[run + abi.COUNT]
        low, high = scalars[runs[run + abi.OWN_SCALARS]], scalars[runs[run + abi.OWN_SCALARS] + 1]
        start = max(begin, window.halo)
        stop = min(end, last) if everywhere or runs[run + abi.WATCHED] else begin + 1
        outside = 0
        for j in range(start, stop):
            outside += not ((low <= u[j]) & (u[j] <= high))
        for j in range(start, stop if outside else start):
            if not low <= u[j] <= high:
                return j
        run, begin = next_run(job, run), end
    return -1


@inlined
def record_fault(job: Any, tile: int, passes: int, step: int, cell: int, value: float) -> None:
    """The other tiles finish this pass, so the earliest fault is found whatever the threads."""
    faults = reals_at(job[abi.FAULTS] + 8 * tile * abi.FAULT_LENGTH)
    faults[abi.BAD_STEP], faults[abi.BAD_CELL], faults[abi.BAD_VALUE] = step + 1, cell, value
    job[abi.FAILED] = passes + 1
    fetch_add(job, abi.FAILED, 0)  # a fence
