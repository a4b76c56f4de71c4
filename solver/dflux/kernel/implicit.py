"""The time loop for IMEX steps, in which a stiff (diffusive) flux is implicit. Numba compiles it,
and it uses one thread.

With one stage, a step is forward Euler for the explicit flux and then backward Euler for the stiff
flux. Both are monotone. With two stages, the explicit part is Heun's method and each stage ends
with a backward Euler solve, which contributes half of the step's stiff flux. That keeps the bounds,
but is only of first order in the stiff flux. A correction flux turns it into the trapezoidal rule.
The correction is limited, as Zalesak limits antidiffusion, so that it makes no new extremum.
"""

from typing import Any

from dflux.kernel import abi, newton
from dflux.kernel.intrinsics import inlined, moved, reals_at
from dflux.kernel.window import (
    Window,
    first_outside,
    is_stop,
    keep,
    load,
    own_faces,
    plane,
    record_fault,
    store,
    sweep,
    window_on,
)

# These number the planes, which are a thread's scratch arrays. A sweep into _STAGE also writes
# each cell's gain into the next plane, so that one must stay free.
_STATE, _GUESS, _BETWEEN, _CORRECTION, _STAGE = range(newton.PLANES, newton.PLANES + 5)


def drive(job: Any, scratch: int) -> float:
    """Take at most job[QUOTA] steps. Returns 1 if steps remain and none has failed, and else 0."""
    window = window_on(job, 0, job[abi.SIZE], abi.VECTOR)
    ring, u = reals_at(job[abi.EVEN]), plane(job, scratch, _STATE)
    load(job, window, ring, u)
    stop = min(job[abi.DONE] + job[abi.QUOTA], job[abi.STEPS])
    for step in range(job[abi.DONE], stop):
        solved = _step(job, scratch, window, step)
        bad = first_outside(job, window, u, True)
        # The bounds come first, since a state far outside them also makes Newton's method fail.
        if bad >= 0:
            record_fault(job, 0, 0, step, bad - window.halo, u[bad])
        elif not solved:
            record_fault(job, 0, 0, step, -1, 0.0)
        if job[abi.FAILED]:
            break
        if is_stop(job, step + 1):
            keep(job, moved(u, window.halo))
    store(window, u, ring)
    job[abi.DONE] = stop
    return 1.0 if stop < job[abi.STEPS] and not job[abi.FAILED] else 0.0


@inlined
def _step(job: Any, scratch: int, window: Window, step: int) -> bool:
    u, guess = plane(job, scratch, _STATE), plane(job, scratch, _GUESS)
    between = plane(job, scratch, _BETWEEN)  # the result of the first of two stages
    stage, correction = plane(job, scratch, _STAGE), plane(job, scratch, _CORRECTION)
    flux, stages = plane(job, scratch, newton.FLUX), job[abi.STAGES]
    now = step * job[abi.WIDTH]
    ratio, solved = reals_at(job[abi.SIGNALS])[now], True
    if stages == 2:
        newton.evaluate(job, scratch, window, u, step)
        _copy(window, flux, correction)
    _copy(window, u, guess)
    for number in range(stages):
        is_second = number == 1
        before = between if is_second else u
        newton.wrap(window, before)
        sweep(job, job[abi.EXPLICIT], window, before, stage, own_faces(window), now, 1 / stages)
        if is_second:
            for j in range(window.halo, window.halo + window.owned):
                stage[j] = 0.5 * (u[j] + stage[j])
                # The correction is the stiff flux at the old state minus that of the first stage.
                correction[j] -= flux[j]
            _limit(job, scratch, window, ratio / 2)
            newton.exchange(job, scratch, window, stage, correction, ratio / 2, 1.0)
        length, weight = (ratio / 2, 1.0) if is_second else (ratio, 1 / stages)
        if solved:
            evaluated = stages == 2
            solved = newton.solve(
                job, scratch, window, stage, guess, length, weight, step, evaluated
            )
        _copy(window, stage, u if number == stages - 1 else between)
    return solved


@inlined
def _copy(window: Window, source: Any, target: Any) -> None:
    for j in range(window.halo, window.halo + window.owned):
        target[j] = source[j]


@inlined
def _limit(job: Any, scratch: int, window: Window, ratio: float) -> None:
    """Scale each face's correction flux by Zalesak's rule, so that no cell leaves the interval
    spanned by its own value and its neighbours' values."""
    u, correction = plane(job, scratch, _STAGE), plane(job, scratch, _CORRECTION)
    scale, coupled = plane(job, scratch, newton.SCALE), plane(job, scratch, abi.COUPLED_PLANE)
    may_gain, may_lose = plane(job, scratch, newton.VALUE), plane(job, scratch, newton.AHEAD)
    first, stop = window.halo, window.halo + window.owned
    for j in range(first, stop):
        # `coupled` is 1 or 0, so only a face between two coupled cells keeps its correction.
        correction[j] *= coupled[j] * coupled[j + 1]
    newton.wrap(window, u)
    newton.wrap(window, correction)
    for j in range(first, stop):
        left = coupled[j - 1] * (u[j - 1] - u[j])
        right = coupled[j + 1] * (u[j + 1] - u[j])
        gain = ratio * scale[j] * (max(correction[j - 1], 0.0) - min(correction[j], 0.0))
        loss = ratio * scale[j] * (max(correction[j], 0.0) - min(correction[j - 1], 0.0))
        above, below = max(left, right, 0.0), -min(left, right, 0.0)
        may_gain[j] = above / gain if gain > above else 1.0
        may_lose[j] = below / loss if loss > below else 1.0
    may_gain[stop], may_lose[stop] = may_gain[first], may_lose[first]
    for j in range(first, stop):
        giver, taker = (j, j + 1) if correction[j] > 0 else (j + 1, j)
        correction[j] *= min(may_lose[giver], may_gain[taker])
    newton.wrap(window, correction)
