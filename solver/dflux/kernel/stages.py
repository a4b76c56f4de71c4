"""The Runge-Kutta methods in the form of Shu and Osher, by their number of stages.

With E an Euler step, and v = u at first, stage k sets

    v = u + share_k (E(v) - u).

The shares are (1) for Euler's method, (1, 1/2) for Heun's, and (1, 1/4, 2/3) for SSP-RK3.
These functions serve numbers, arrays and trees, and Numba compiles them into the drivers.
"""

from typing import Any

# The times of the stages of SSP-RK3, in units of dt from the midpoint of the step. The first two
# lie just inside the step, since it may begin or end on a jump in time. The two shifts are equal
# and opposite, so their first-order errors cancel.
RK3_TIMES = (-0.5 + 1e-6, 0.5 - 1e-6, 0.0)


def combined(stages: int, stage: int, start: Any, stepped: Any) -> Any:
    """The result of a stage after the first, from u and E(v)."""
    if stages == 2:
        return 0.5 * (start + stepped)
    return start + (0.25 if stage == 1 else 2 / 3) * (stepped - start)


def weight(stages: int, stage: int) -> float:
    """The share of a stage's flux in that of the whole step."""
    if stages == 3:
        return 2 / 3 if stage == 2 else 1 / 6
    return 1 / stages
