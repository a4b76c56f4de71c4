"""Checks of a problem that need more than one key."""

from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array, Mask
from dflux.config.case import Case
from dflux.config.model import OPTIMAL, VANISHING_VISCOSITY, Settings
from dflux.errors import Faults, fault
from dflux.flux.forcing import Held
from dflux.flux.profile import Profile, resolution
from dflux.flux.range import Range
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.flux.stretch_flux import StretchFlux
from dflux.formula.tree import Node
from dflux.problem.grid import Grid
from dflux.problem.interface import Interface
from dflux.schemes.scheme import Scheme


def positions(settings: Settings, knots: Sequence[float]) -> None:
    a, b = settings.grid.domain
    key = "flux.interface" if settings.flux.interfaces is None else "flux.interfaces"
    for at in settings.flux.positions:
        if not a < at < b:
            raise fault(
                key,
                f"{at:g} is not inside the domain [{a:g}, {b:g}]; move it, or widen grid.domain",
            )
    if min(np.diff(knots)) < 1e3 * resolution(a, b):
        raise fault(
            key if settings.flux.positions else "grid.domain",
            "two positions are too close for double precision to tell apart; move them apart",
        )
    window = settings.study.window
    if window and not (window[0] < b and a < window[1]):
        raise fault("study.window", f"it misses the domain; choose it within [{a:g}, {b:g}]")


def _time_formulas(settings: Settings) -> dict[str, Node]:
    boundary = settings.grid.boundary
    sides = {"grid.boundary.left": boundary.left, "grid.boundary.right": boundary.right}
    return {key: side for key, side in sides.items() if isinstance(side, Node)}


def finite(case: Case, initial: Profile) -> None:
    """Refuse coefficients and data that are undefined or unbounded somewhere."""
    faults = Faults()
    settings = case.settings
    profiles = {
        f"coefficients.{word}": Profile(tree, initial.lo, initial.hi)
        for word, tree in case.context.coefficients.items()
    }
    for key, profile in (profiles | {"initial.u": initial}).items():
        if (x := profile.not_finite_at()) is not None:
            faults.add(
                key,
                f"it is not finite at x = {round(x, 9) + 0:.6g}; give it a finite value on the "
                "whole domain (a series needs before and after for that)",
            )
    levels = [("connection.flux", table.flux) for table in settings.connection]
    for key, tree in [*_time_formulas(settings).items(), *levels]:
        if (
            tree is not None
            and (t := Profile.in_time(tree, settings.time.end).not_finite_at()) is not None
        ):
            faults.add(key, f"it is not finite at t = {round(t, 9):.6g}; correct the formula")
    faults.raise_any()


def finite_coefficients(stretches: Sequence[Stretch]) -> None:
    for stretch in stretches:
        for profile in stretch.coefficients:
            if (x := profile.not_finite_at()) is not None:
                raise fault(
                    stretch.key,
                    f"the flux is not finite at x = {round(x, 9) + 0:.6g}; correct the formula "
                    "or its coefficients",
                )


def data_in_range(settings: Settings, initial: Profile) -> None:
    if settings.flux.range is None:
        return
    faults = Faults()
    lo, hi = settings.flux.range
    sides = {
        key: Profile.in_time(tree, settings.time.end)
        for key, tree in _time_formulas(settings).items()
    }
    for key, profile in ({"initial.u": initial} | sides).items():
        slack = 1e-12 * max(map(abs, profile.extent))
        for value in profile.extent:
            if not lo - slack <= value <= hi + slack:
                faults.add(
                    key,
                    f"it reaches {value:.10g}, outside flux.range = [{lo:g}, {hi:g}]; "
                    "bring the data into the range, or widen flux.range",
                )
    faults.raise_any()


def _undefined(rows: FluxSamples, u: Array) -> Mask:
    """Where the formula has no value, nor one within rounding error."""
    if np.isfinite(values := rows.strict(u)).all() and np.isfinite(rows.value(u)).all():
        return np.zeros(values.shape, bool)
    near = 1e-13 * np.abs(u).max()
    beside = np.isfinite(rows.strict(u - near)) | np.isfinite(rows.strict(u + near))
    return ~(np.isfinite(rows.value(u)) & (np.isfinite(values) | beside))


def flux_at_data(stretches: Sequence[Stretch], initial: Profile, held: Sequence[Held]) -> None:
    for index, stretch in enumerate(stretches):
        rows = stretch.rows(stretch.samples(initial.tree))
        checked = [(rows, initial(rows.x), "the initial data take")]
        checked += [
            (stretch.rows(stretch.ends[[end]]), np.array([u]), "a boundary or a connection holds")
            for own, end, u in held
            if own == index
        ]
        for rows, u, origin in checked:
            for state in u[_undefined(rows, u)][:1]:
                raise fault(
                    stretch.key,
                    f"the flux is not finite at u = {state:.6g}, which {origin}; "
                    "correct the formula, or the data",
                )


def defined(stretch: Stretch, states: Range) -> None:
    """Refuse a gap in the formula between states that it has."""
    u = np.linspace(states.lo, states.hi, 257)
    for state in u[_undefined(stretch.survey, u[:, None]).all(axis=1)][:1]:
        raise fault(
            stretch.key,
            f"the flux is not finite at u = {state:.6g}, within the range "
            f"[{states.lo:.6g}, {states.hi:.6g}]; correct the formula",
        )


def values_in_range(u: Array, grid: Grid, states: Range, slack: float) -> None:
    """The grid may meet a value that the samples of the data missed."""
    if not (states.lo - slack <= u.min() and u.max() <= states.hi + slack):
        cell = int(np.argmin((states.lo - slack <= u) & (u <= states.hi + slack)))
        raise fault(
            "initial.u",
            f"it is {u[cell]:.10g} at x = {grid.centres()[cell]:.6g}, outside the range "
            f"[{states.lo:.6g}, {states.hi:.6g}]; correct the data, or give a wider flux.range",
        )


def beta_increases(beta: Node, domain: tuple[float, float], span: tuple[float, float]) -> None:
    rows = Stretch(beta, *domain, "flux.beta").survey
    margin = 1e-6 * (abs(span[0]) or 1) * (span[1] - span[0] < 1e-6 * (abs(span[0]) or 1))
    u = np.linspace(span[0], span[1] + margin, 513)[:, None]
    with np.errstate(invalid="ignore"):
        rises = np.diff(rows.value(u), axis=0) > 0
    for state, row in np.argwhere(~rises)[:1]:
        raise fault(
            "flux.beta",
            f"it does not increase in u at u = {u[state, 0]:.6g}, x = {rows.x[row]:.6g}; "
            "make it strictly increasing, or give the flux as one formula",
        )


def scheme_fits(
    settings: Settings,
    scheme: Scheme,
    stretch_fluxes: Sequence[StretchFlux],
    within: Sequence[bool | None],
    interfaces: Sequence[Interface],
) -> None:
    """Refuse pairings that have no meaning away from the declared interfaces."""
    asked = {table.type for table in settings.connection if table.at is None}
    if not (settings.interfaces or settings.viscosity or stretch_fluxes[0].stretch.uniform):
        optimal = scheme.varying and within[0] is not None
        given = OPTIMAL if optimal else VANISHING_VISCOSITY
        if (
            asked - {None, given}
            and (optimal or not scheme.varying)
            and stretch_fluxes[0].stretch.jumps
        ):
            other = "godunov-staggered" if optimal else "godunov"
            raise fault(
                "connection.type",
                f"it acts on declared interfaces alone, and at other jumps {scheme.name} gives "
                f'the {given} solution; list them in flux.interfaces, or use "{other}"',
            )
    if settings.viscosity and settings.viscosity.delta:
        a, b = settings.grid.domain
        places = [interface.at for interface in interfaces]
        if settings.grid.boundary.left == "periodic":
            room = np.diff([a, *settings.interfaces, b]) / 2
        else:
            room = np.diff(places) / 2
        if places and settings.viscosity.delta > room.min(initial=np.inf):
            raise fault(
                "viscosity.delta",
                f"the smoothed interfaces would overlap; lower it to {room.min():.6g} or less",
            )
