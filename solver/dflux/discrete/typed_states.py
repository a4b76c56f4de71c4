"""Numerical checks of a reconstruction that the user wrote as a formula in the config."""

import itertools
from collections.abc import Mapping

import numpy as np

from dflux.arrays import Array
from dflux.errors import fault
from dflux.formula.evaluate import Function
from dflux.formula.names import OFFSETS, state_at
from dflux.problem.problem import Problem
from dflux.schemes.typed import CELL_WIDTH, with_safe_quotients


def on_means(problem: Problem, means: Mapping[int, Array], width: float) -> Array:
    """The state at the right face of cells of this width, from the means at each offset."""
    formula = problem.settings.scheme.reconstruction
    assert formula is not None
    function = Function(with_safe_quotients(formula), [CELL_WIDTH, *map(state_at, OFFSETS)])
    return function(width, *(means[offset] for offset in OFFSETS))


def check_consistent(problem: Problem, width: float) -> None:
    """Refuses a typed reconstruction that does not keep a constant state."""
    if problem.settings.scheme.reconstruction is None:
        return
    lo, hi = problem.range
    u = np.linspace(lo, hi, 65)
    found = on_means(problem, dict.fromkeys(OFFSETS, u), width)
    miss = np.nan_to_num(np.abs(found - u), nan=np.inf)
    if miss.max() > 1e-9 * (hi - lo) + 1e-13 * max(-lo, hi):
        worst = np.argmax(miss)
        raise fault(
            "scheme.reconstruction",
            f"it is not consistent: where all cells hold {u[worst]:.10g} it gives "
            f"{found[worst] + 0:.10g}; make it the state at the face, which is then u[0]",
        )


def undefined_for(problem: Problem, width: float) -> str | None:
    """A description of cell means for which the reconstruction is not finite, or None if none are
    found. All patterns of two distinct values on the stencil are tried."""
    lo, hi = problem.range
    two_states = (2 * lo + hi) / 3, (lo + 2 * hi) / 3
    patterns = np.array([*itertools.product(two_states, repeat=len(OFFSETS))])
    finite = np.isfinite(on_means(problem, dict(zip(OFFSETS, patterns.T)), width))
    if finite.all():
        return None
    formula, pattern = problem.settings.scheme.reconstruction, patterns[np.argmin(finite)]
    assert formula is not None
    used = [(k, u) for k, u in zip(OFFSETS, pattern) if state_at(k).value in formula.names]
    return ", ".join(f"u[{offset}] = {u:.4g}" for offset, u in used)
