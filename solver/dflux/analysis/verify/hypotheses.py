"""Which of the discrete theorems apply to a problem on a grid."""

from dflux.analysis.verify.comparisons import Comparison, Comparisons, packed
from dflux.analysis.verify.findings import Obstacles
from dflux.config.model import OPTIMAL
from dflux.config.tables.grid import FlowTable
from dflux.flux.range import STATIONARY
from dflux.problem.typed import typed_at


def hypotheses(states: Comparisons) -> tuple[Obstacles, dict[str, list[Comparison]]]:
    """What stands in the way of each check, and the comparison states of those that have some."""
    discrete, problem = states.discrete, states.problem
    limit, scheme = discrete.limit, problem.scheme
    interfaces = problem.all_interfaces
    monotone = {"the scheme is not monotone at this lambda": not limit.monotone}
    typed = any(typed_at(problem, index) for index in range(len(interfaces)))
    built_in = {"the scheme has an interface flux of its own": typed}
    first_order = {
        **monotone,
        "order 2 is not monotone": discrete.order == 2,
        "the steps are implicit, or have two stages": limit.implicit or limit.stages == 2,
        "the source adds a term of its own": bool(problem.equation.source),
    }
    flows = bool(problem.ramps) or any(isinstance(side, FlowTable) for side in problem.sides)
    inviscid = {
        "viscosity moves these states": problem.epsilon > 0,
        "diffusion moves these states": problem.diffusive,
        "the flux varies in time": problem.moving,
    }
    balanced = {
        **first_order,
        **inviscid,
        **built_in,
        "a central flux does not keep these states": not scheme.upwind,
        "inlets and outlets move these states": bool(problem.ramps),
        "this scheme does not keep the stationary states": scheme.staggered
        or not (scheme.varying or problem.uniform),
        "one cell stands for both ends of a stretch that varies": any(
            count == 1 and not stretch.uniform
            for count, stretch in zip(discrete.grid.counts, problem.stretches)
        ),
        "the fluxes are not all bells, or all of convex type": not problem.unimodal,
    }
    enclosed = problem.states.rule == STATIONARY and "closed" not in problem.sides and not flows
    obstacles = {
        "bounds": monotone
        | {
            "no theorem bounds this solution; the run watches the range": not (
                problem.states.invariant or (enclosed and not any(balanced.values()))
            )
        },
        "time_continuity": first_order
        | {
            "the data vary in time": problem.timed,
            "flows and ramps act from outside": flows,
        },
        "kruzhkov": first_order
        | {"the flux varies at every cell": not states.away_from_interfaces.any()},
        "adapted_btk": first_order
        | inviscid
        | built_in
        | {"KT 5.1 takes its place": scheme.staggered},
        "adapted_kt": first_order | built_in,
        "adapted_gtv": balanced
        | {"a connection varies in time": any(each.timed for each in interfaces)},
        "tv_beta": {
            "the flux is not given as g(beta)": problem.settings.flux.beta is None,
            **balanced,
            "the lemma is for Godunov's flux": scheme.name == "engquist-osher",
            "a connection is not optimal": not all(i.selects(OPTIMAL) for i in interfaces),
            "a boundary can add variation": not all(
                side in ("outflow", "periodic") for side in problem.sides
            ),
            "the lemma has no capacity": bool(problem.equation.capacity),
            "the lemma needs lambda L <= 1/2": limit.ratio * limit.speed > 0.5 + 1e-12,
        },
    }
    comparisons: dict[str, list[Comparison]] = {}
    for check, build, why in (
        ("adapted_btk", states.connections, "no interface has a fixed (A,B) pair"),
        ("adapted_gtv", states.stationary, "no stationary state lies in the range"),
        ("adapted_kt", states.crossings, ""),
    ):
        if not any(obstacles[check].values()):
            comparisons[check] = packed(build())
            obstacles[check][why] = bool(why) and not comparisons[check]
    covered = comparisons.get("adapted_btk") or comparisons.get("adapted_gtv")
    obstacles["adapted_kt"]["the sharper BTK 5.9 or GTV 2.19 takes its place"] = bool(
        covered and not comparisons.get("adapted_kt")
    )
    return obstacles, comparisons
