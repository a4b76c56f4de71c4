"""From the `[connection]` tables to a checked connection for each interface."""

from dflux.config.model import ConnectionTable, Settings
from dflux.connections.chosen import chosen_connection
from dflux.connections.flux_pair import FluxPair
from dflux.connections.interface import ConnectionKind, Interface
from dflux.connections.request import Request
from dflux.problem.continuous import connection_of
from dflux.schemes.scheme import Scheme

OPTIMAL, VANISHING_VISCOSITY = ConnectionKind.OPTIMAL, ConnectionKind.VANISHING_VISCOSITY

_USE_VISCOUS = f'set connection.type = "{VANISHING_VISCOSITY}"'
DEFAULT = Request(ConnectionTable.model_construct(), "connection")
VISCOUS = Request(ConnectionTable.model_construct(type=VANISHING_VISCOSITY.value), "connection")


def assign(settings: Settings, listed: bool) -> list[Request]:
    """The request for each declared interface, and last for the seam of a periodic domain.
    `listed` is whether the config has a list of tables, which messages then name by index."""
    requests = [
        Request(table, f"connection[{index}]" if listed else "connection")
        for index, table in enumerate(settings.connection)
    ]
    general = [request for request in requests if request.table.at is None]
    if len(general) > 1:
        raise general[1].fault("it is missing; say which interface this table is for", "at")
    shared = general[0] if general else DEFAULT
    count = len(settings.interfaces)
    if (shared.chosen or shared.table.continuous) and not count:
        raise shared.fault(
            "there is no interface for it to act on; declare one with flux.interfaces = [x]"
        )
    placed: dict[int, Request] = {}
    for request in requests:
        if (at := request.table.at) is not None:
            index = _interface_number(settings, request, at)
            if index in placed:
                raise request.fault(f"two tables are for the interface at {at:g}; keep one", "at")
            placed[index] = request
    return [*(placed.get(index, shared) for index in range(count)), placed.get(count, DEFAULT)]


def notes_on_ramps(settings: Settings) -> list[str]:
    """A table without `at` serves inlets and outlets too. Where there is also an interface of the
    flux, the user may have meant it for that alone."""
    declared = {settings.interface_at(x) for x in settings.flux.positions}
    placed = {settings.interface_at(each.at) for each in settings.connection if each.at is not None}
    served = [
        key
        for key, ramp in settings.ramps.items()
        if settings.interface_at(ramp.at) not in declared | placed
    ]
    general = [Request(each, "connection") for each in settings.connection if each.at is None]
    if not (declared and served and any(each.chosen or each.table.continuous for each in general)):
        return []
    others = f" and {len(served) - 1} more" if len(served) > 1 else ""
    return [
        f"The connection has no `at`, so it also acts at {served[0]}{others}. If it is meant for "
        f"one interface, set connection.at = {settings.flux.positions[0]:g}, or its position."
    ]


def _interface_number(settings: Settings, request: Request, at: float) -> int:
    """That of the interface at `at`. The seam of a periodic domain comes after the others."""
    a, b = settings.grid.domain
    places = list(enumerate(settings.interfaces))
    if settings.grid.boundary.left == "periodic":
        places += [(len(places), a), (len(places), b)]
    for index, x in places:
        if abs(at - x) <= 1e-9 * (b - a):
            return index
    known = ", ".join(f"{x:.10g}" for x in settings.interfaces[:20]) or "none"
    raise request.fault(f"no interface lies at {at:g}; use one of them ({known})", "at")


def connect(
    at: float,
    flux_pair: FluxPair,
    request: Request,
    settings: Settings,
    scheme: Scheme,
    both_diffuse: bool,
) -> Interface:
    """The interface at `at`, with the connection that is asked for, or else the default one."""
    if scheme.staggered and request.chosen:
        raise request.fault(
            f"{scheme.name} always gives the vanishing-viscosity solution and takes no (A,B) "
            f'connection; set scheme.type = "godunov" or "engquist-osher", or {_USE_VISCOUS}'
        )
    must_be_viscous = scheme.staggered or both_diffuse
    if request.quantity:
        interface = _continuous(at, flux_pair, request)
    elif flux_pair.orientation is None:
        return _without_pairs(at, flux_pair, request)
    elif request.chosen:
        interface = chosen_connection(at, flux_pair, request, settings)
    else:
        default = VANISHING_VISCOSITY if must_be_viscous else OPTIMAL
        interface = named(at, flux_pair, ConnectionKind(request.table.type or default))
    if must_be_viscous and not interface.selects(VANISHING_VISCOSITY):
        if both_diffuse:
            cause = "[viscosity]" if settings.viscosity else "equation.diffusion"
            cure = f"remove {cause}"
        else:
            cause, cure = scheme.name, 'set scheme.type = "godunov"'
        raise request.fault(
            f"{cause} selects another connection ({named(at, flux_pair, VANISHING_VISCOSITY)}); "
            f"{_USE_VISCOUS}, or {cure}"
        )
    return interface


def named(at: float, flux_pair: FluxPair, kind: ConnectionKind) -> Interface:
    """The interface with the optimal connection, or with that of vanishing viscosity. The two
    differ only where the fluxes cross with g falling and f rising."""
    if flux_pair.orientation is None:
        return Interface(at, flux_pair, VANISHING_VISCOSITY, None)
    if kind == VANISHING_VISCOSITY:
        if (crossing := flux_pair.undercompressive) is not None:
            return Interface(at, flux_pair, kind, flux_pair.viscous, (crossing, crossing))
        if flux_pair.sides_limited_by_range and not flux_pair.one_way:
            # The ranges show no capacity, so the flux for fluxes of any shape is used.
            return Interface(at, flux_pair, kind, None)
    return Interface(at, flux_pair, kind, flux_pair.optimal, flux_pair.pair(flux_pair.optimal))


def _continuous(at: float, flux_pair: FluxPair, request: Request) -> Interface:
    level, pairs = connection_of(request, flux_pair)
    if level is None:
        return Interface(at, flux_pair, ConnectionKind.CONTINUOUS, None, pairs=pairs)
    return Interface(at, flux_pair, ConnectionKind.CONTINUOUS, level, flux_pair.pair(level))


def _without_pairs(at: float, flux_pair: FluxPair, request: Request) -> Interface:
    """Between fluxes that have no (A,B) connections, only vanishing viscosity is left."""
    if request.chosen or (request.table.type == OPTIMAL and not flux_pair.identical):
        raise request.fault(
            f"the fluxes at x = {at:g} are {flux_pair.g.kind} and {flux_pair.f.kind}, and (A,B) "
            "connections, the optimal one too, need two fluxes with one maximum or one minimum "
            f"each; {_USE_VISCOUS}"
        )
    return named(at, flux_pair, VANISHING_VISCOSITY)
