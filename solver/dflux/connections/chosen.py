"""A connection that the config gives by its flux F̄, or by its states A and B."""

from dflux.config.model import Settings
from dflux.connections.flux_pair import LEVEL_TOLERANCE, FluxPair
from dflux.connections.interface import ConnectionKind, Interface
from dflux.connections.request import Request
from dflux.errors import fault
from dflux.flux.profile import Profile
from dflux.formula.evaluate import constant
from dflux.formula.tree import Node, as_node, data
from dflux.schemes.flux import Orientation
from dflux.sides import Side


def chosen_connection(at: float, pair: FluxPair, request: Request, settings: Settings) -> Interface:
    """The interface at `at`. Raises ConfigError if the two fluxes have no such connection."""
    if request.table.flux is None:
        return _by_states(at, pair, request, settings)
    return _by_flux(at, pair, request, request.table.flux, settings)


def _excess(pair: FluxPair, level: float, other: float) -> float:
    """By how much the flux `level` exceeds `other` for bells, or falls below it for convex type."""
    assert pair.orientation
    return pair.orientation.sign * (level - other)


def _admissible_levels(
    at: float, pair: FluxPair, request: Request, settings: Settings
) -> tuple[float, float]:
    """The least and the greatest F̄ of a connection."""
    if _excess(pair, pair.tightest, pair.optimal) <= pair.slack:
        return min(pair.tightest, pair.optimal), max(pair.tightest, pair.optimal)
    if settings.flux.range is not None:
        raise fault(
            "flux.range", f"no (A,B) pair at x = {at:g} lies inside it; widen it, or leave it out"
        )
    raise request.fault(
        f"the fluxes at x = {at:g} have no (A,B) pair, since one of them never falls back far "
        "enough to hold a queue; remove the connection, or give that flux a jam"
    )


def _by_flux(
    at: float, pair: FluxPair, request: Request, cap: Node, settings: Settings
) -> Interface:
    """The connection with F̄ = `cap`, a number or a formula in t. Whenever the cap exceeds what the
    interface can carry, the optimal connection applies instead."""
    assert pair.orientation
    extremes = Profile.in_time(cap, settings.time.end).extent if cap.names else (constant(cap),)
    binds = [_excess(pair, level, pair.optimal) <= pair.slack for level in extremes]
    if not any(binds):
        return Interface(at, pair, ConnectionKind.CHOSEN, pair.optimal, pair.pair(pair.optimal))
    low, high = _admissible_levels(at, pair, request, settings)
    for level in extremes:
        if _excess(pair, pair.tightest, level) > pair.slack:
            cure = f"keep it in [{low:.12g}, {high:.12g}]"
            if high - low <= pair.slack:
                cure = (
                    "remove it, since the range leaves no choice of connection here. A cap needs "
                    "states past the flux's turning point for its queue, and no diffusion across it"
                )
            raise request.fault(
                f"the flux {'reaches' if cap.names else 'is'} {level:.10g}, which no "
                f"connection at x = {at:g} carries; {cure}"
            )
    if cap.names:
        if not all(binds):
            cap = as_node(pair.orientation.tighter(cap, data(pair.optimal)))
        return Interface(at, pair, ConnectionKind.CHOSEN, cap)
    level = min(max(extremes[0], low), high)
    return Interface(at, pair, ConnectionKind.CHOSEN, level, pair.pair(level))


def _by_states(at: float, pair: FluxPair, request: Request, settings: Settings) -> Interface:
    """The connection with the given A, B or both. If only one is given, the other is found from
    g(A) = f(B)."""
    low, high = _admissible_levels(at, pair, request, settings)
    given = {Side.LEFT: request.table.A, Side.RIGHT: request.table.B}
    levels = []
    for side, state in given.items():
        if state is not None:
            levels.append(pair.on(side).at(state))
            is_admissible = low - pair.slack <= levels[-1] <= high + pair.slack
            if not (is_admissible and _is_on_its_branch(pair, side, state)):
                raise request.fault(_wrong_branch(at, pair, side, state), side.pick("A", "B"))
    level = min(max(levels[0], low), high)
    solved = pair.pair(level)
    mismatch = abs(levels[0] - levels[-1])  # |g(A) - f(B)|, or 0 if only one state is given
    if mismatch > LEVEL_TOLERANCE * max(map(abs, levels)) + 1e-14 * pair.scale:
        raise request.fault(
            f"g(A) = {levels[0]:.12g} but f(B) = {levels[-1]:.12g} at x = {at:g}; the B that fits "
            f"A = {request.table.A:.12g} is {solved[1]:.12g}: type that, or leave B out to have it "
            "solved",
            "B",
        )

    def as_typed_if_exact(side: Side) -> float | None:
        q, state = pair.on(side), given[side]
        is_exact = state is not None and abs(q.at(state) - level) <= q.noise
        return state if is_exact else side.pick(*solved)

    states = as_typed_if_exact(Side.LEFT), as_typed_if_exact(Side.RIGHT)
    return Interface(at, pair, ConnectionKind.CHOSEN, level, states)


def _is_on_its_branch(pair: FluxPair, side: Side, state: float) -> bool:
    """For bells, A lies at or above the maximum of g, and B at or below that of f. Anywhere on a
    flat top will do."""
    q, theta = pair.on(side), side.pick(*pair.thetas)
    lies_above = (pair.orientation is Orientation.BELL) == (side is Side.LEFT)
    # This is the state itself if it is on its branch, and otherwise the turning point.
    nearest_on_branch = max(state, theta) if lies_above else min(state, theta)
    level = q.at(state)
    tolerance = LEVEL_TOLERANCE * abs(level) + q.noise
    return q.lo <= state <= q.hi and abs(q.at(nearest_on_branch) - level) <= tolerance


def _wrong_branch(at: float, pair: FluxPair, side: Side, state: float) -> str:
    """The error message for an inadmissible A or B, with the interval of admissible ones."""
    ends = [side.pick(*pair.pair(level)) for level in (pair.optimal, pair.tightest)]
    known = [end for end in ends if end is not None] or [side.pick(*pair.far_ends)]
    return (
        f"{state:.10g} is on the wrong branch, or carries a flux that the other side cannot; at "
        f"x = {at:g}, choose {side.pick('A', 'B')} in [{min(known):.12g}, {max(known):.12g}]"
    )
