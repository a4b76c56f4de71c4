"""From the `[connection]` tables to a checked connection for each interface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from dflux.config.model import OPTIMAL, VANISHING_VISCOSITY, ConnectionTable, Settings
from dflux.errors import fault
from dflux.flux.profile import Profile
from dflux.flux.quantity import Pairs
from dflux.formula.evaluate import constant
from dflux.formula.tree import as_node, data, maximum, minimum
from dflux.problem.continuous import level_of
from dflux.problem.interface import CHOSEN, CONTINUOUS, LEVEL_TOLERANCE, FluxPair, Interface
from dflux.problem.request import Request
from dflux.schemes.scheme import Scheme

_USE_VISCOUS = f'set connection.type = "{VANISHING_VISCOSITY}"'
DEFAULT = Request(ConnectionTable.model_construct(), "connection")
VISCOUS = Request(ConnectionTable.model_construct(type=VANISHING_VISCOSITY), "connection")


def assign(settings: Settings, listed: bool) -> list[Request]:
    """The request for each declared interface, and last for the seam of a periodic domain."""
    a, b = settings.grid.domain
    positions = settings.interfaces
    places = [(at,) for at in positions] + [(a, b)] * (settings.grid.boundary.left == "periodic")
    requests = [
        Request(table, f"connection[{index}]" if listed else "connection")
        for index, table in enumerate(settings.connection)
    ]
    general = [request for request in requests if request.table.at is None]
    if len(general) > 1:
        raise general[1].fault("it is missing; say which interface this table is for", "at")
    if general and (general[0].chosen or general[0].table.continuous) and not positions:
        raise general[0].fault(
            "there is no interface for it to act on; declare one with flux.interfaces = [x]"
        )
    found: dict[int, Request] = {}
    for request in requests:
        if (at := request.table.at) is None:
            continue
        matches = [
            index
            for index, place in enumerate(places)
            if any(abs(at - x) <= 1e-9 * (b - a) for x in place)
        ]
        if not matches:
            known = ", ".join(f"{x:.10g}" for x in positions[:20]) or "none"
            raise request.fault(f"no interface lies at {at:g}; use one of them ({known})", "at")
        if matches[0] in found:
            raise request.fault(f"two tables are for the interface at {at:g}; keep one", "at")
        found[matches[0]] = request
    shared = general[0] if general else DEFAULT
    declared = [found.get(index, shared) for index in range(len(positions))]
    return [*declared, found.get(len(positions), DEFAULT)]


def connect(
    at: float,
    flux_pair: FluxPair,
    request: Request,
    settings: Settings,
    scheme: Scheme,
    viscosity: bool,
) -> Interface:
    """The interface at `at`, with the connection asked for or the default one. `viscosity`
    is whether both sides diffuse."""
    kind = request.table.type or (VANISHING_VISCOSITY if scheme.staggered or viscosity else OPTIMAL)
    if scheme.staggered and request.chosen:
        raise request.fault(
            f"{scheme.name} always gives the vanishing-viscosity solution and takes no (A,B) "
            f'connection; set scheme.type = "godunov" or "engquist-osher", or {_USE_VISCOUS}'
        )
    if request.quantity:
        interface = _continuous(at, flux_pair, request.quantity.pairs(flux_pair.g, flux_pair.f))
    elif flux_pair.bell is None:
        return _without_pair(at, flux_pair, request)
    elif request.chosen:
        interface = _chosen(at, flux_pair, request, settings.time.end)
    else:
        interface = named(at, flux_pair, kind)
    if (scheme.staggered or viscosity) and not interface.selects(VANISHING_VISCOSITY):
        term = "[viscosity]" if settings.viscosity else "equation.diffusion"
        cause = term if viscosity else scheme.name
        cure = f"remove {term}" if viscosity else 'set scheme.type = "godunov"'
        raise request.fault(
            f"{cause} selects another connection ({named(at, flux_pair, VANISHING_VISCOSITY)}); "
            f"{_USE_VISCOUS}, or {cure}"
        )
    return interface


def named(at: float, flux_pair: FluxPair, kind: str) -> Interface:
    if flux_pair.bell is None:
        return Interface(at, flux_pair, VANISHING_VISCOSITY, None)
    if kind == VANISHING_VISCOSITY and (crossing := flux_pair.undercompressive) is not None:
        return Interface(at, flux_pair, kind, flux_pair.viscous, (crossing, crossing))
    if kind == VANISHING_VISCOSITY and flux_pair.capped_by_range:
        return Interface(at, flux_pair, kind, None)
    return Interface(at, flux_pair, kind, flux_pair.optimal, flux_pair.pair(flux_pair.optimal))


def _continuous(at: float, flux_pair: FluxPair, pairs: Pairs) -> Interface:
    if (level := level_of(flux_pair, pairs)) is None:
        return Interface(at, flux_pair, CONTINUOUS, None, pairs=pairs)
    return Interface(at, flux_pair, CONTINUOUS, level, flux_pair.pair(level))


def _without_pair(at: float, flux_pair: FluxPair, request: Request) -> Interface:
    if request.chosen or (request.table.type == OPTIMAL and not flux_pair.identical):
        raise request.fault(
            f"the fluxes at x = {at:g} are {flux_pair.g.kind} and {flux_pair.f.kind}, and (A,B) "
            "connections, the optimal one too, need two fluxes with one maximum or one minimum "
            f"each; {_USE_VISCOUS}"
        )
    return named(at, flux_pair, VANISHING_VISCOSITY)


def _chosen(at: float, flux_pair: FluxPair, request: Request, end: float) -> Interface:
    table = request.table
    slack = flux_pair.slack
    low, high = sorted((flux_pair.tightest, flux_pair.optimal))
    sign = 1 if flux_pair.bell else -1
    levels: Sequence[float] = ()
    if table.flux is not None:
        levels = (
            (constant(table.flux),)
            if not table.flux.names
            else Profile.in_time(table.flux, end).extent
        )
        if min(sign * (level - flux_pair.optimal) for level in levels) > slack:
            return Interface(
                at, flux_pair, CHOSEN, flux_pair.optimal, flux_pair.pair(flux_pair.optimal)
            )
    if sign * (flux_pair.optimal - flux_pair.tightest) < -slack:
        raise fault(
            "flux.range", f"no (A,B) pair at x = {at:g} lies inside it; widen it, or leave it out"
        )
    if table.flux is not None:
        for level in levels:
            if sign * (flux_pair.tightest - level) > slack:
                raise request.fault(
                    f"the level {'reaches' if table.flux.names else 'is'} {level:.10g}, which no "
                    f"connection at x = {at:g} carries; keep it in [{low:.12g}, {high:.12g}]"
                )
        if table.flux.names:
            tree = table.flux
            if max(sign * (level - flux_pair.optimal) for level in levels) > slack:
                # A level above the capacity does not bind.
                tree = as_node(
                    (minimum if flux_pair.bell else maximum)(tree, data(flux_pair.optimal))
                )
            return Interface(at, flux_pair, CHOSEN, tree)
    else:
        levels = _levels_of_states(at, flux_pair, request, (low - slack, high + slack))
    level = min(max(levels[0], low), high)
    solved = flux_pair.pair(level)
    if (
        abs(levels[0] - levels[-1])
        > LEVEL_TOLERANCE * max(map(abs, levels)) + 1e-14 * flux_pair.scale
    ):
        raise request.fault(
            f"g(A) = {levels[0]:.12g} but f(B) = {levels[-1]:.12g} at x = {at:g}; the B that fits "
            f"A = {table.A:.12g} is {solved[1]:.12g}: type that, or leave B out to have it solved",
            "B",
        )
    a, b = (
        given if given is not None and abs(q.at(given) - level) <= q.noise else found
        for given, found, q in zip((table.A, table.B), solved, (flux_pair.g, flux_pair.f))
    )
    return Interface(at, flux_pair, CHOSEN, level, (a, b))


def _levels_of_states(
    at: float, flux_pair: FluxPair, request: Request, allowed: tuple[float, float]
) -> Sequence[float]:
    """g(A) and f(B), for those that are given. Each must lie on its own branch."""
    levels = []
    limits = zip(flux_pair.pair(flux_pair.optimal), flux_pair.pair(flux_pair.tightest))
    for word, q, ends in zip("AB", (flux_pair.g, flux_pair.f), limits):
        if (state := getattr(request.table, word)) is None:
            continue
        flux, level = q.scalar(flux_pair.bell), q.at(state)
        on_branch = cast(float, flux.supply(state) if word == "A" else flux.demand(state))
        matches = abs(on_branch - level) <= LEVEL_TOLERANCE * abs(level) + q.noise
        if not (q.lo <= state <= q.hi and matches and allowed[0] <= level <= allowed[1]):
            low, high = sorted(end for end in ends if end is not None)
            raise request.fault(
                f"{state:.10g} is on the wrong branch, or carries a flux that the other side "
                f"cannot; at x = {at:g}, choose {word} in [{low:.12g}, {high:.12g}]",
                word,
            )
        levels.append(level)
    return levels
