"""Backward Euler for the stiff fluxes, by Newton's method. Numba compiles it.

With H the stiff flux and λ = `ratio`, it solves

    u_j - start_j + λ scale_j (H_j(u) - H_{j-1}(u)) = 0

for the *coupled* cells. The other cells, such as queues, only collect the flux that reaches them.
The window holds the whole periodic array of cells, the ring. The generated loops fill four scratch
arrays (planes): H_j, its derivatives by the coupled cells on its left and right, and scale_j.
"""

from typing import Any

from dflux.kernel import abi
from dflux.kernel.intrinsics import inlined, integers_at, reals_at
from dflux.kernel.window import Window, own_faces, plane, sweep

FLUX, BY_LEFT, BY_RIGHT, SCALE, RESIDUAL, UPDATE, VALUE, AHEAD, CORNER, PLANES = range(10)

# Many iterations are allowed, because a front of degenerate diffusion moves only one cell in each.
_ITERATIONS = 60
# The solve fails once a substep has been halved to this fraction of the step.
_SHORTEST = 2.0**-30


@inlined
def wrap(window: Window, values: Any) -> None:
    """Fills the halo from the other end of the ring."""
    for j in range(window.halo):
        values[window.halo + window.owned + j] = values[window.halo + j]
        values[window.halo - 1 - j] = values[window.halo + window.owned - 1 - j]


@inlined
def evaluate(job: Any, scratch: int, window: Window, u: Any, step: int) -> None:
    wrap(window, u)
    planes, now = plane(job, scratch, FLUX), step * job[abi.WIDTH]
    sweep(job, job[abi.IMPLICIT], window, u, planes, own_faces(window), now, 0.0)


@inlined
def exchange(
    job: Any, scratch: int, window: Window, u: Any, fluxes: Any, ratio: float, weight: float
) -> None:
    """Apply the conservative update u_j -= ratio * scale_j * (fluxes_j - fluxes_{j-1}), and add
    weight * ratio * flux to the running sum of each tallied face."""
    scale = plane(job, scratch, SCALE)
    for j in range(window.halo, window.halo + window.owned):
        u[j] -= ratio * scale[j] * (fluxes[j] - fluxes[j - 1])
    runs, sums = integers_at(job[abi.EXPLICIT]), reals_at(job[abi.SUMS])
    for run in range(0, job[abi.RUNS] * abi.RUN_LENGTH, abi.RUN_LENGTH):
        if runs[run + abi.TALLY] >= 0:
            face = window.halo + runs[run + abi.FIRST] + runs[run + abi.COUNT] - 1
            sums[runs[run + abi.TALLY]] += weight * ratio * fluxes[face]


@inlined
def solve(
    job: Any,
    scratch: int,
    window: Window,
    u: Any,
    guess: Any,
    ratio: float,
    weight: float,
    step: int,
    evaluated: bool,
) -> bool:
    """Advance u by a backward Euler step with λ = `ratio`, and return whether that succeeded. If
    Newton's method fails, the step is split into shorter ones.

    guess: the first iterate. On success it holds the last, and the planes hold the fluxes there.
    weight: the factor with which the fluxes enter the running sums.
    evaluated: whether the planes already hold the fluxes and their derivatives at `guess`.
    """
    left, part = 1.0, 1.0  # shares of the step
    while left > 0 and part > _SHORTEST:
        if _converges(job, scratch, window, u, guess, part * ratio, step, evaluated):
            exchange(job, scratch, window, u, plane(job, scratch, FLUX), part * ratio, weight)
            left -= part
            part = min(2 * part, left)
        else:
            part /= 2
            for j in range(window.halo, window.halo + window.owned):
                guess[j] = u[j]
        evaluated = False
    return left == 0


@inlined
def _converges(
    job: Any,
    scratch: int,
    window: Window,
    start: Any,
    u: Any,
    ratio: float,
    step: int,
    evaluated: bool,
) -> bool:
    """Run damped Newton iterations on u in place, and return whether they converged. An update that
    does not reduce the residual's 1-norm is halved, up to four times."""
    flux, scale = plane(job, scratch, FLUX), plane(job, scratch, SCALE)
    residual, update = plane(job, scratch, RESIDUAL), plane(job, scratch, UPDATE)
    coupled, scalars = plane(job, scratch, abi.COUPLED_PLANE), reals_at(job[abi.SCALARS])
    first, stop = window.halo, window.halo + window.owned
    largest = 0.0
    for j in range(first, stop):
        u[j] = u[j] if coupled[j] else start[j]
        largest = max(largest, coupled[j] * abs(start[j]))
    # A source can take u far beyond the expected scale of the states. Rounding would then keep the
    # residual above a tolerance that had not grown with it.
    relative_tolerance, state_scale = scalars[0], scalars[1]
    tolerance = relative_tolerance * max(state_scale, largest / 4)
    # `best` is the residual's norm before the last update, and `share` is that update's damping.
    best, share = 0.0, 0.0
    for iteration in range(_ITERATIONS):
        # An earlier evaluation saw other values in the cells that are not coupled. It will do for
        # a first update, but not to show convergence.
        is_fresh = iteration > 0 or not evaluated
        if is_fresh:
            evaluate(job, scratch, window, u, step)
        misses = 0
        for j in range(first, stop):
            residual[j] = coupled[j] * (
                u[j] - start[j] + ratio * scale[j] * (flux[j] - flux[j - 1])
            )
            misses += not abs(residual[j]) <= tolerance
        if not misses:
            if is_fresh:
                return True
            continue
        size = _norm(residual, first, stop)
        if share > 0.1 and not size < best:
            share /= 2
            move = -share
        else:
            _solve_linear(job, scratch, first, stop, ratio)
            best, share, move = size, 1.0, 1.0
        for j in range(first, stop):
            u[j] -= move * update[j]
    return False


@inlined
def _norm(values: Any, first: int, stop: int) -> float:
    """The 1-norm of values[first:stop], in two partial sums that the processor can overlap."""
    half = (stop - first) // 2
    # If the count is odd, the two halves leave out the last value, so the sum starts with it.
    one, other = 0.0, abs(values[stop - 1]) * ((stop - first) % 2)
    for j in range(first, first + half):
        one, other = one + abs(values[j]), other + abs(values[j + half])
    return one + other


@inlined
def _solve_linear(job: Any, scratch: int, first: int, stop: int, ratio: float) -> None:
    """Solve the cyclic tridiagonal Newton system into the plane UPDATE, by the Thomas algorithm.

    Forward elimination gives x_j = value_j - ahead_j x_{j+1} - corner_j x_last. Back substitution
    expresses each x_j in x_last alone, and the last row then determines x_last.
    """
    by_left, by_right = plane(job, scratch, BY_LEFT), plane(job, scratch, BY_RIGHT)
    scale, coupled = plane(job, scratch, SCALE), plane(job, scratch, abi.COUPLED_PLANE)
    residual, update = plane(job, scratch, RESIDUAL), plane(job, scratch, UPDATE)
    values, aheads = plane(job, scratch, VALUE), plane(job, scratch, AHEAD)
    corners = plane(job, scratch, CORNER)
    last = stop - 1
    while not coupled[last]:
        update[last] = 0.0
        last -= 1
    # Divide each row by its diagonal entry, in a loop of its own that can be vectorised.
    for j in range(first, last + 1):
        rate = ratio * scale[j]
        inverse = 1 / (1 + rate * (by_left[j] - by_right[j - 1]))
        corners[j], aheads[j] = -rate * by_left[j - 1] * inverse, rate * by_right[j] * inverse
        values[j] = residual[j] * inverse
    value, ahead, corner = 0.0, 0.0, -1.0
    # ahead = upper / pivot. Keeping the two apart lets the next pivot be computed without `ahead`.
    pivot, upper = 1.0, 0.0
    for j in range(first, last):
        lower = corners[j]
        if not coupled[j]:
            values[j], aheads[j], corners[j] = 0.0, -1.0, 0.0
        elif lower == 0:  # as wherever nothing diffuses
            value, ahead, corner = values[j], aheads[j], 0.0
            pivot, upper = 1.0, ahead
        else:
            pivot, upper = 1 - lower * upper / pivot, aheads[j]
            inverse = 1 / pivot
            value, ahead = (values[j] - lower * value) * inverse, upper * inverse
            corner = -lower * corner * inverse
            values[j], aheads[j], corners[j] = value, ahead, corner
    # Back substitution: x_j = own + of_last * x_last.
    own, of_last = 0.0, 1.0
    for j in range(last - 1, first - 1, -1):
        if aheads[j] == 0:
            own, of_last = values[j], -corners[j]
        else:
            own, of_last = values[j] - aheads[j] * own, -corners[j] - aheads[j] * of_last
        values[j], corners[j] = own, of_last
    lower, upper = corners[last], aheads[last]
    update[last] = at_last = (values[last] - lower * value - upper * own) / (
        1 - lower * (ahead + corner) + upper * of_last
    )
    for j in range(first, last):
        update[j] = coupled[j] * (values[j] + corners[j] * at_last)
