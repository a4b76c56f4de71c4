"""What can be said of a grid scheme before it runs: whether it is monotone, and what it selects."""

import math
from typing import Any

from dflux.analysis.selection import other_connections, selected_level
from dflux.discrete.accuracy import accuracy_of, remarks_on_method
from dflux.discrete.step_limit import StepLimit
from dflux.problem.typed import typed_on
from dflux.schemes import CUSTOM

_RISK = "It may overshoot, or converge to a solution that breaks the entropy condition."
_STALL = "Errors against the config's solution will stall as the grid is refined."


def scheme_checks(limit: StepLimit) -> dict[str, Any] | None:
    """The facts for `inspect`. A scheme that is not consistent has been refused by now."""
    if limit.problem.tracking:
        return None
    largest, accuracy = limit.monotone_lambda, accuracy_of(limit)
    return {
        "consistent": True,
        "monotone": largest is not None,
        "max_lambda": largest if largest and math.isfinite(largest) else None,
        "breaks": None if largest is not None else _flaw(limit),
        "order": accuracy.order,
        "measured_order": accuracy.measured,
        "accuracy": [list(line) for line in accuracy.lines()],
        "selects": [_selected(limit, index) for index in range(len(limit.problem.all_interfaces))],
        "remarks": remarks(limit),
    }


def _flaw(limit: StepLimit) -> str:
    """Why a scheme is monotone at no λ."""
    if limit.monotonicity and limit.monotonicity.verdict.flaw:
        return limit.monotonicity.verdict.flaw
    return "it reads more than two cells"


def _selected(limit: StepLimit, index: int) -> dict[str, float | None]:
    interface = limit.problem.all_interfaces[index]
    flux = None if interface.timed else selected_level(limit, index)
    pair = (None, None) if flux is None else interface.flux_pair.pair(flux)
    a, b = (None if u is None else float(f"{u:.14g}") for u in pair)
    return {"at": interface.at, "flux": flux, "A": a, "B": b}


def remarks(limit: StepLimit) -> list[str]:
    """What belongs beside the table of a scheme that may not converge to the config's solution."""
    problem, table = limit.problem, limit.problem.settings.scheme
    found = [*_on_monotonicity(limit), *remarks_on_method(limit)]
    swept = any(key.startswith("scheme") for key in problem.case.varied)
    if (table.flux or table.interface) and table.type != CUSTOM and not swept:
        found.append(f'The formulas under [scheme] are not used, as its type is not "{CUSTOM}".')
    if not limit.monotonicity:
        return found
    if limit.diffusion and "lambda" in limit.monotonicity.uses:
        found.append(
            "With explicit diffusion, lambda shrinks with dx, so a viscosity of 1/lambda does not "
            "vanish as the grid is refined."
        )
    formulas = [typed_on(problem, index) for index in range(len(problem.stretches))]
    # A typed flux is `placed` if its formula uses the position of the face or its cells.
    if any(each and each.placed and q.jumps for each, q in zip(formulas, problem.stretches)):
        found.append(
            "Where the flux jumps and no interface is declared, the scheme selects a connection "
            "of its own; list the jumps in flux.interfaces to see which."
        )
    return found + [f"{sentence} {_STALL}" for sentence in other_connections(limit)]


def _on_monotonicity(limit: StepLimit) -> list[str]:
    """A wide stencil is never monotone, which needs no warning: its run reports overshoots."""
    if not limit.monotonicity or limit.monotone:
        return []
    if flaw := limit.monotonicity.verdict.flaw:
        return [f"The scheme is not monotone: {flaw}. {_RISK}"]
    if (largest := limit.monotone_lambda) is None:
        return []
    if limit.ratio > largest:
        return [f"The scheme is monotone only up to lambda = {largest:.6g}. {_RISK}"]
    return [
        "The scheme is not monotone here: its viscosity grows with 1/lambda, and leaves no room "
        f"for order 2, a storage, diffusion or a source. {_RISK}"
    ]
