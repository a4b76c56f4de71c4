"""The flux within the stretches, on trial states, against the formulas as typed."""

from __future__ import annotations

import numpy as np

from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.sampled import KNOWN
from dflux.analysis.verify.trials import Trial
from dflux.arrays import Mask


def inconsistency(definition: Definition, trial: Trial) -> float:
    problem, misses = definition.problem, []
    for index, stretch in enumerate(problem.stretches):
        misses.append(_on_constants(definition, trial, index))
        if stretch.uniform and problem.scheme.name in KNOWN:
            misses.append(_on_jumps(definition, trial, index))
    return float(np.max(misses)) / definition.scale


def _on_constants(definition: Definition, trial: Trial, stretch: int) -> float:
    """H(c, c) lies among the values F(x, c) in the two cells, unless F turns between them."""
    c, (faces, x) = trial.beside(stretch, trial.even, 0), trial.faces[stretch]
    tried: Mask = c == trial.beside(stretch, trial.even, 1)
    if (grid_flux := trial.engine.discrete.grid_flux[stretch]).one_hump:  # no state passes its jam
        tried &= c < grid_flux.turns[1:2].min(initial=np.inf)
    uniform = definition.problem.stretches[stretch].uniform
    offsets = np.array([0.0] if uniform else [-1, -0.5, 0, 0.5, 1])[:, None, None]
    places = x + offsets * trial.engine.grid.widths[stretch]
    values, passed = definition.flux(stretch, places, c), trial.passed[:, faces]
    if not uniform:
        step = 1e-3 * np.ptp(definition.ranges[stretch])
        rises = [s * (definition.flux(stretch, places, c + s * step) - values) for s in (-1, 1)]
        tried &= np.all(np.greater(rises, 0), (0, 1)) | np.all(np.less(rises, 0), (0, 1))
    misses = np.abs(passed - passed.clip(values.min(0), values.max(0)))
    return float(misses.max(where=tried, initial=0.0))


def _on_jumps(definition: Definition, trial: Trial, stretch: int) -> float:
    problem = definition.problem
    u = [trial.beside(stretch, trial.zigzag, offset) for offset in (-1, 0, 1, 2)]
    rises, q = np.diff(u, axis=0) > 0, definition.own(stretch, problem.knots[stretch])
    tried = (rises[0] != rises[1]) & (rises[1] != rises[2]) & (q.lo <= u[2]) & (u[2] <= q.hi)
    misses = trial.convected[:, trial.faces[stretch][0]] - KNOWN[problem.scheme.name](q, u[1], u[2])
    return float(np.abs(misses).max(where=tried, initial=0.0))
