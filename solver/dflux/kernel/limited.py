"""The time loop for steps that use the limiter of `flux_limiter`. It shares the tiling of `tiles`,
but Numba compiles it separately, so that runs of lower order do not pay for compiling it."""

from typing import Any

from dflux.kernel import abi
from dflux.kernel.flux_limiter import CLOSING_UPDATES, Plane, updates
from dflux.kernel.intrinsics import call_sweep, inlined, integers_at, reals_at
from dflux.kernel.tiles import take_tiles
from dflux.kernel.window import Window, add_to_sums, next_run, plane, sweep, unspoilt

# The limiter's planes follow those of the tile.
_FIRST_ORDER_FLUX = abi.TILE_PLANES + Plane.FIRST_ORDER_FLUX.value
_FLUX = abi.TILE_PLANES + Plane.FLUX.value
_GAIN = abi.TILE_PLANES + Plane.GAIN.value
_EXCESS_FLUX = abi.TILE_PLANES + Plane.EXCESS_FLUX.value
_STAGE = abi.TILE_PLANES + Plane.STAGE.value
_CLOSING_TARGETS = tuple(
    abi.TILE_PLANES + update.target.value for update in updates(1)[-CLOSING_UPDATES:]
)


def drive(job: Any, scratch: int) -> float:
    return take_tiles(job, scratch, _step)


@inlined
def _step(job: Any, scratch: int, window: Window, u: Any, new: Any, spent: int, now: int) -> None:
    """Advance the window's cells by one step, from `u` into `new`. After the earlier steps, the
    outer `spent` entries at each end of the halo are invalid. This step's signals start at
    `now`."""
    entries = unspoilt(window, spent)
    stages, stage_width = job[abi.STAGES], job[abi.STAGE_WIDTH]
    middle = now + (stages - 1) * stage_width  # the last stage reads the time at the step's middle
    first_order = plane(job, scratch, _FIRST_ORDER_FLUX)
    sweep(job, job[abi.FIRST_ORDER], window, u, first_order, entries, middle, 0.0)

    for stage in range(stages):
        state, fluxes = plane(job, scratch, _STAGE) if stage else u, plane(job, scratch, _FLUX)
        signals = now + stage * stage_width
        sweep(job, job[abi.EXPLICIT], window, state, fluxes, entries, signals, 0.0)
        _update(job, scratch, stage, plane(job, scratch, _EXCESS_FLUX), entries, now)

    for number in range(CLOSING_UPDATES):
        is_last = number == CLOSING_UPDATES - 1
        target = new if is_last else plane(job, scratch, _CLOSING_TARGETS[number])
        _update(job, scratch, stages + number, target, entries, now)
    _add_step_to_sums(job, scratch, window, reals_at(job[abi.SIGNALS])[now])


@inlined
def _update(job: Any, scratch: int, number: int, target: Any, entries: Any, now: int) -> None:
    """Run the limiter's update `number`, which is also its number among the generated loops. An
    update reads only the scratch planes and λ, so the other arguments are null."""
    planes, signals = plane(job, scratch, abi.TILE_PLANES), reals_at(job[abi.SIGNALS])
    work = (number, planes, target, entries[0], entries[1], job[abi.STRIDE])
    no_slots = (reals_at(0), 0, reals_at(0), integers_at(0), 0, 0)
    call_sweep(job[abi.LOOPS], (*work, *no_slots, signals, now, 0.0))


@inlined
def _add_step_to_sums(job: Any, scratch: int, window: Window, ratio: float) -> None:
    runs, last = integers_at(job[abi.EXPLICIT]), window.halo + window.owned
    fluxes, gains = plane(job, scratch, _FLUX), plane(job, scratch, _GAIN)
    run, begin = window.run, window.begin
    while begin < last:
        end = begin + runs[run + abi.COUNT]
        last_flux = fluxes[end - 1] if 0 < end <= last else 0.0
        add_to_sums(job, window, run, begin, last_flux, gains, ratio)
        run, begin = next_run(job, run), end
