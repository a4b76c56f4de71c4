"""How far a given outflow can draw u down, where F is 0 and only diffusion brings mass to the end.

The flux then shows no empty state, but a diffusivity d that vanishes may. An aquifer with d = u
runs dry at 0, and the outflow is then only what diffusion still brings. Where d is 0 on an interval
and positive below it, as while water freezes, the outflow takes u through that interval.
"""

import math

import numpy as np

from dflux.arrays import Array, Mask
from dflux.flux.breaks import branch_points
from dflux.flux.outline import Outline
from dflux.flux.roots import bisect
from dflux.flux.stretch import FluxSamples
from dflux.formula.tree import U

_VANISHED = 1e-12  # d counts as 0 below this fraction of its largest value on the data.
# The scheme tabulates d down to the state that is found. So that the table stays fine enough, that
# state must lie within this many times the size of the data.
_FAR = 1e3


def last_diffusing_state(diffusivity: FluxSamples, data: tuple[float, float]) -> float | None:
    """The state below the `data` at which d vanishes, so that an outflow stops there. It is minus
    infinity if the whole outflow always passes. It is None if d tends to 0 so slowly that no such
    state lies near the data."""
    least_positive = _VANISHED * diffusivity.value(np.linspace(*data, 9)).max()

    def diffuses(u: Array) -> Mask:
        return diffusivity.value(u) > least_positive

    u = _states_below(diffusivity, data)
    is_positive = diffuses(u)
    if not is_positive[0] and _starts_full(diffusivity, data, is_positive):
        below_full = slice(int(np.argmax(is_positive)), None)
        u, is_positive = u[below_full], is_positive[below_full]
    if is_positive.all():
        return -math.inf
    first_zero = int(np.argmin(is_positive))
    if is_positive[first_zero:].any():
        resumes = first_zero + int(np.argmax(is_positive[first_zero:]))
        # Only a whole interval of zeros is passed. A formula that just touches 0, as u² does, or
        # turns negative, has no meaning beyond that.
        between = diffusivity.value(u[first_zero:resumes])
        if len(between) > 1 and not between.any():
            return -math.inf
    if first_zero == 0:
        return float(u[0])
    if u[0] - u[first_zero] > _FAR * (max(map(abs, data)) or 1.0):
        return None
    return float(bisect(diffuses, u[first_zero - 1], u[first_zero])[1][0])


def _starts_full(diffusivity: FluxSamples, data: tuple[float, float], is_positive: Mask) -> bool:
    """Whether data that lie on a zero of d are full rather than empty, as 1 is for u(1 - u). Then d
    is positive below them, and either vanishes again further down or is not positive above them.
    `is_positive` is for the states from the data downwards."""
    if not is_positive.any():
        return False
    vanishes_again = not is_positive[np.argmax(is_positive) :].all()
    just_above = data[0] + 1e-3 * (max(map(abs, data)) or 1.0)
    return vanishes_again or not diffusivity.value(np.array([just_above]))[0] > 0


def _states_below(diffusivity: FluxSamples, data: tuple[float, float]) -> Array:
    """Samples from the least of the data downwards. They include the minima of d, and some states
    within each branch of its formula."""
    u = Outline(diffusivity, *data, max(map(abs, data))).u
    u = np.append(u[u < data[0]], data[0])
    breaks = branch_points(diffusivity.stretch.tree_at(float(diffusivity.x[0])), U, u)
    within_branches = np.linspace(breaks[:-1], breaks[1:], 4)[1:-1]
    return np.flip(np.union1d(u, within_branches))
