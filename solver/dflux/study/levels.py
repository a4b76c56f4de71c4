"""The grids that a study asks for."""

from dataclasses import dataclass

from dflux import limits
from dflux.errors import fault
from dflux.problem.grid import divide_by_count, divide_by_width
from dflux.problem.problem import Problem
from dflux.solvers.tracking.approximation import width_of_states


@dataclass(frozen=True)
class Level:
    """One solve: the divisions of each stretch, and for front tracking the step in u."""

    counts: tuple[int, ...]
    delta: float | None = None


def divisions(problem: Problem, cells: int | None, dx: float | None, key: str) -> tuple[int, ...]:
    """The grid that `cells` or `dx` describes. `key` is the setting that gave it."""
    length, stretches = problem.domain[1] - problem.domain[0], len(problem.stretches)
    total = length / dx if dx else (cells or 0)
    if total > limits.CELLS:
        raise fault(
            key,
            f"it makes a grid of {total:.3g} cells and the limit is {limits.CELLS:,}; "
            "choose a coarser grid, or fewer levels",
        )
    if dx:
        if dx > length * (1 + 1e-12):
            raise fault(key, f"{dx:g} is wider than the domain; choose dx below {length:g}")
        counts = divide_by_width(problem.knots, dx)
    elif total < stretches:
        raise fault(key, f"each stretch between interfaces needs a cell; give {stretches} or more")
    else:
        counts = divide_by_count(problem.knots, int(total))
    if length / sum(counts) < 1e-12 * max(map(abs, problem.domain)):
        raise fault(key, "cells this narrow are lost in rounding; move grid.domain nearer to 0")
    return counts


def study_levels(problem: Problem) -> tuple[Level, list[Level]]:
    """The config's own grid, and the study's levels from coarse to fine."""
    grid, study = problem.settings.grid, problem.settings.study
    listed = [divisions(problem, cells, None, "study.cells") for cells in study.cells or []]
    listed += [divisions(problem, None, dx, "study.dx") for dx in study.dx or []]
    if len(set(listed)) < len(listed):
        raise fault("study.dx" if study.dx else "study.cells", "two levels are one grid; keep one")
    if grid.cells or grid.dx:
        own = divisions(problem, grid.cells, grid.dx, "grid.dx" if grid.dx else "grid.cells")
    elif listed:
        own = listed[0]
    else:
        raise fault("grid.cells", "it is missing; add cells = 200, or dx = 0.01, to [grid]")
    if not listed:
        for halvings in range(study.levels or 1):
            dx = grid.dx / 2**halvings if grid.dx else None
            listed.append(divisions(problem, sum(own) * 2**halvings, dx, "study.levels"))

    def level(counts: tuple[int, ...]) -> Level:
        """For front tracking, delta shrinks in step with dx."""
        if not problem.tracking:
            return Level(counts)
        delta = problem.settings.scheme.delta or width_of_states(problem) / sum(own)
        return Level(counts, delta * (sum(own) / sum(counts)))

    return level(own), [level(counts) for counts in sorted(dict.fromkeys(listed), key=sum)]
