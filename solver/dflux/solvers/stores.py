"""What the couplings have stored by the end of a run: totals for the summary, and notes."""

from collections.abc import Sequence

from dflux.arrays import Array
from dflux.couplings.coupling import Coupling, Store
from dflux.discrete.discretisation import Discrete
from dflux.problem.problem import Problem

StoredMasses = Sequence[tuple[Coupling, float]]


def stored_on_ring(discrete: Discrete, ring: Array) -> StoredMasses:
    """Each coupling that has a store, with the mass in it."""
    return [
        (faces.coupling, discrete.grid.dx * float(ring[first]))
        for faces, first in zip(discrete.faces, discrete.firsts)
        if faces.coupling is not None
    ]


def store_totals(masses: StoredMasses) -> dict[str, float]:
    """How much of the offered flows is "waiting", and how much was "turned_away"."""
    totals: dict[str, float] = {}
    for coupling, mass in masses:
        if coupling.store in (Store.WAITING, Store.TURNED_AWAY):
            key = str(coupling.store)
            totals[key] = totals.get(key, 0.0) + max(mass, 0.0)
    return totals


def store_notes(problem: Problem, masses: StoredMasses) -> list[str]:
    filled = [(coupling, mass) for coupling, mass in masses if mass > _noise(problem, coupling)]
    totals, notes = store_totals(filled), []
    if mass := totals.get(Store.TURNED_AWAY):
        hint = max(each.turned_away_hint for each, _ in filled if each.store is Store.TURNED_AWAY)
        notes.append(f"A mass of {mass:.6g} could not enter, and was turned away{hint}.")
    if mass := totals.get(Store.WAITING):
        notes.append(f"A mass of {mass:.6g} is still waiting to enter at the end.")
    notes += [
        f"{coupling.key} forced a mass of {mass:.6g} while u beside it was "
        f"{coupling.physical_limits(problem.stretch_ends).beyond}, so the solution there is not "
        "physical; lower that flow, or use one that demand and supply limit."
        for coupling, mass in filled
        if coupling.store is Store.UNPHYSICAL
    ]
    return notes + _without_store(problem, masses)


def _noise(problem: Problem, coupling: Coupling) -> float:
    """The mass that rounding may leave in a coupling's store."""
    state = min(coupling.typical_state(problem.stretch_ends), max(map(abs, problem.range)))
    return 1e-10 * state * (problem.domain[1] - problem.domain[0])


def _without_store(problem: Problem, masses: StoredMasses) -> list[str]:
    """A cell that lies across an inlet keeps no account. The range then shows what may happen."""
    counted = {coupling.key for coupling, _ in masses}
    notes = []
    for inlet in problem.interface_couplings:
        if inlet.store is Store.UNPHYSICAL and inlet.key not in counted:
            limits = inlet.physical_limits(problem.stretch_ends)
            if limits.are_passed_by([problem.states_reached(port.stretch) for port in inlet.ports]):
                notes.append(f"{inlet.key} may have taken u {limits.beyond}; check the solution.")
    return notes
