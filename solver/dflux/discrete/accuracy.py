"""The order in space that a method has on smooth data, and what a run should say about it.

A built-in order is known, but the other terms of the equation may lower it. That of a typed
reconstruction, or of a flux that reads uLL and uRR, is measured: on the exact cell means of a
sine wave, by how much does the mean error at the faces fall when the cells are halved?
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.face_table import at_time
from dflux.discrete.faces import LEFT, RIGHT
from dflux.discrete.method import FaceStates
from dflux.discrete.scheme_in_place import scheme_on
from dflux.discrete.step_limit import StepLimit
from dflux.discrete.typed_states import on_means, undefined_for
from dflux.flux.trees import flux_of
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.factors import factors, summands
from dflux.formula.names import OFFSETS
from dflux.formula.tree import ZERO, U, X, as_node, data, substitute
from dflux.problem.problem import Problem
from dflux.problem.typed import typed_on
from dflux.schemes import typed
from dflux.schemes.integrators import Integrator

_CELLS = 40  # to a wavelength, on the coarser of the two grids

# From the cell means by their offsets, and the exact states at the right faces, to the errors.
Errors = Callable[[dict[int, Array], Array], Array]


class Accuracy(NamedTuple):
    """The orders of accuracy of a method.

    order: the order in space of a built-in method, as far as the terms of the equation allow it.
        None if the user wrote the reconstruction, or a flux that reads uLL or uRR.
    lowered_by: descriptions of the terms that reduce order 5 to order 2.
    of_reconstruction, of_flux: the measured orders of the user's formulas, if there are any.
    """

    order: int | None
    lowered_by: list[str]
    of_reconstruction: float | None
    of_flux: float | None
    integrator: Integrator

    @property
    def measured(self) -> float | None:
        return self.of_flux if self.of_reconstruction is None else self.of_reconstruction

    def lines(self) -> list[tuple[str, str]]:
        """Labels and texts, for `inspect`."""
        rows = []
        for label, order in ("reconstruction", self.of_reconstruction), ("wide flux", self.of_flux):
            if order is not None:
                rows.append((label, f"consistent; order {order:.1f} measured on smooth data"))
        if self.order is not None:
            reason = f", because of {' and '.join(self.lowered_by)}" if self.lowered_by else ""
            rows.append(("order in space", f"{self.order}{reason}"))
        return [*rows, ("order in time", f"{self.integrator.stages} ({self.integrator})")]


def accuracy_of(limit: StepLimit) -> Accuracy:
    problem, method = limit.problem, limit.method
    is_typed = method.states is FaceStates.TYPED
    lowered_by = [*_second_order_terms(problem)] if method.states is FaceStates.WENO else []
    order = 2 if lowered_by else problem.settings.scheme.order
    return Accuracy(
        order=None if is_typed or method.wide_flux else order,
        lowered_by=lowered_by,
        of_reconstruction=_order_of_reconstruction(problem) if is_typed else None,
        of_flux=_order_of_wide_flux(limit) if method.wide_flux else None,
        integrator=limit.integrator,
    )


def _second_order_terms(problem: Problem) -> Iterator[str]:
    """Describe each term of the equation that is discretised to second order only. Such a term
    replaces the cell mean of φ(u) by φ(cell mean of u), or u_x by a difference of two means."""
    equation = problem.equation
    if problem.diffusive:
        yield "the diffusion" if equation.diffusion else "the viscosity"
    written = problem.settings.equation
    for word, trees in ("capacity", written.capacity), ("storage", written.storage):
        if any(derivative(tree, X) is not ZERO for tree in trees or []):
            yield f"a {word} that varies in x"
    parts = [factors(part)[1] for source in written.source or [] for part in summands(source)]
    if any("x" in part.names for part in parts):
        yield "a source in which x cannot be parted from t and u"
    elif any("u" in part.names for part in parts):
        slopes = [derivative(source, U) for source in written.source or []]
        is_linear = all(derivative(slope, U) is derivative(slope, X) is ZERO for slope in slopes)
        if written.storage or not is_linear:
            yield "a source that is not linear in what is conserved, with a factor free of x"


def _measured_order(problem: Problem, errors: Errors, stretch: int = 0) -> float:
    """log₂(e(h) / e(h/2)), where e is the mean absolute error at the faces for a sine wave whose
    values span the middle half of the stretch's range. NaN unless both errors are positive."""
    states = problem.stretch_fluxes[stretch].states
    middle, amplitude = (states.lo + states.hi) / 2, (states.hi - states.lo) / 4

    def mean_error(cells: int) -> float:
        h = 2 * math.pi / cells
        centres = h * np.arange(cells) + 0.1  # so that no extremum lies between two equal cells
        means = middle + amplitude * np.sin(centres) * math.sin(h / 2) / (h / 2)
        around = {offset: np.roll(means, -offset) for offset in OFFSETS}
        found = errors(around, middle + amplitude * np.sin(centres + h / 2))
        return float(np.abs(found).mean())

    coarse, fine = mean_error(_CELLS), mean_error(2 * _CELLS)
    return math.log2(coarse / fine) if coarse > 0 and fine > 0 else math.nan


def _order_of_reconstruction(problem: Problem) -> float:
    length = problem.domain[1] - problem.domain[0]
    return _measured_order(
        problem, lambda means, exact: on_means(problem, means, length / len(exact)) - exact
    )


def _order_of_wide_flux(limit: StepLimit) -> float:
    """The measured order of a user's flux that reads uLL or uRR.

    F is frozen at t = 0 and at the left end of the first stretch that has such a flux. λ = dt/dx is
    taken almost 0, because terms in λ, as in Lax-Wendroff's flux, correct the error in time and
    would count here as an error in space.
    """
    problem = limit.problem
    stretch = next(
        index
        for index in range(len(problem.stretches))
        if (formula := typed_on(problem, index)) and typed.is_wide(formula.tree)
    )
    q = flux_of(problem.stretch_fluxes[stretch].left)
    flux = as_node(scheme_on(problem, stretch).plain(q, LEFT, RIGHT))
    place = data(float(problem.stretches[stretch].ends[0]))
    speed = limit.monotonicity.speed if limit.monotonicity else limit.speed
    frozen = at_time(substitute(flux, dict.fromkeys(typed.ALL_PLACES, place)), speed, 0.0)
    numerical = Function(frozen, [typed.U_FAR_LEFT, LEFT, RIGHT, typed.U_FAR_RIGHT, typed.LAMBDA])
    exact = Function(at_time(q(typed.U_LEFT), speed, 0.0), [typed.U_LEFT])
    ratio = 1e-9 / (speed or 1)
    return _measured_order(
        problem, lambda u, face: numerical(u[-1], u[0], u[1], u[2], ratio) - exact(face), stretch
    )


def remarks_on_method(limit: StepLimit) -> list[str]:
    """Warnings about the method's order and stability, to be shown with the results of a run."""
    problem, method, remarks = limit.problem, limit.method, []
    if method.states is FaceStates.WENO and (terms := [*_second_order_terms(problem)]):
        remarks.append(
            f"The order in space is 2 here, because of {' and '.join(terms)}. Only the flux is "
            "of order 5."
        )
    if method.states is FaceStates.WENO and limit.integrator is Integrator.EULER:
        remarks.append(
            "Euler's method is not stable with order 5: the solution stays bounded, but may "
            'oscillate. Use scheme.integrator = "ssp-rk3", or a much shorter step.'
        )
    if method.states is FaceStates.TYPED and (means := undefined_for(problem, limit.dx)):
        remarks.append(
            f"scheme.reconstruction is not finite for {means}; if the run meets such "
            "data it will stop, so define it there with where()."
        )
    return remarks
