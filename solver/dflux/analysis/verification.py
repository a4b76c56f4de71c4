"""What a verified run says in its summary: the checks, the traces, and which solution it is."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dflux.analysis.refinement import refinement_finding
from dflux.analysis.selection import other_connections
from dflux.analysis.traces import read_traces
from dflux.arrays import Array
from dflux.discrete.discretisation import discretised
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.schemes import CUSTOM
from dflux.solvers.solver import Progress
from dflux.verify.findings import verdicts

Check = dict[str, Any]

_ENTROPY_CHECKS = ("kruzhkov", "adapted_btk", "adapted_kt", "adapted_gtv")
_TRIAL_CELLS = 2**12  # a finer grid's numerical fluxes are judged on about this many


def checks(problem: Problem, levels: Sequence[Progress]) -> list[Check]:
    """The verdicts of the checks that were made while these levels ran."""
    return verdicts([level.findings for level in levels], problem.tracking)


def violations(found: Iterable[Mapping[str, Any]]) -> str | None:
    """The message for a run that fails any of these checks."""
    violated = [check["title"] for check in found if check["passed"] is False]
    return f"verification failed: {'; '.join(violated)}" if violated else None


def verification(
    problem: Problem, levels: Sequence[Progress], finest: Grid, final: Array
) -> dict[str, Any]:
    """For a study whose last level has the grid `finest`, and ended in the states `final`."""
    findings = [dict(level.findings) for level in levels]
    selected: list[str] = []
    if not problem.tracking:
        shrink = max(1, finest.cells // _TRIAL_CELLS)
        counts = tuple(max(1, count // shrink) for count in finest.counts)
        limit = discretised(problem, problem.grid(counts)).limit
        selected = other_connections(limit)
        own_flux = bool(selected) and limit.monotone_lambda is not None
        convergence = _convergence(problem, levels[-1], finest, own_flux)
        for level in findings:
            level["convergence"] = convergence
    found = verdicts(findings, problem.tracking)
    return {
        "passed": violations(found) is None,
        "checks": found,
        "solution": _which_solution(problem, found, selected),
        "traces": read_traces(problem, finest, final),
    }


def _is_monotone_by_name(problem: Problem) -> bool:
    """Whether the scheme is Godunov's, or Engquist and Osher's, at first order. The checks then
    hold its numerical flux against that scheme's formula, which is monotone."""
    table = problem.settings.scheme
    return problem.scheme.upwind and table.order == 1 and table.reconstruction is None


def _has_own_rule_at_jumps(problem: Problem) -> bool:
    """Whether a typed flux decides what passes where F jumps and no interface is declared."""
    return problem.settings.scheme.type == CUSTOM and any(each.jumps for each in problem.stretches)


def _convergence(problem: Problem, level: Progress, grid: Grid, own_flux: bool) -> float | str:
    """The finding of the check "convergence", which is for the schemes that no other covers. Only
    this check sees how a central or a typed scheme diffuses."""
    has_inequality = any(isinstance(level.findings[check], float) for check in _ENTROPY_CHECKS)
    if _is_monotone_by_name(problem) or (has_inequality and not problem.diffusive):
        return "a monotone scheme needs no such check"
    if _has_own_rule_at_jumps(problem):
        return "the scheme has its own rule where the flux jumps undeclared"
    end = level.times(problem.times)[-1]
    return refinement_finding(problem, grid.counts, level.steps, end, own_flux)


def _which_solution(problem: Problem, found: Sequence[Check], selected: Sequence[str]) -> str:
    """`selected` describes each connection that the scheme has in place of the config's."""
    passed = {check["name"]: check["passed"] for check in found}
    if passed["convergence"] is False:
        return "On finer grids the scheme does not head for the entropy solution."
    if False in passed.values():
        return "A check has failed, so do not rely on this solution."
    if selected:
        return f"This is not the config's solution. {' '.join(selected)}"
    if _has_own_rule_at_jumps(problem):
        return (
            "No check that ran says which solution this is, since the flux jumps where no "
            "interface is declared; list the jumps in flux.interfaces."
        )
    if any(passed[check] for check in _ENTROPY_CHECKS):
        evidence = "the entropy inequalities hold"
    elif passed["convergence"]:
        evidence = "its distance from a monotone scheme shrinks on finer grids"
    elif _is_monotone_by_name(problem):
        evidence = "its numerical flux is the monotone one that the config names"
    else:
        return "No check that ran says whether this is the entropy solution, or another one."
    return f"The run approximates the config's entropy solution: {evidence}."
