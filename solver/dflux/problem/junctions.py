"""The rules by which flows merge and part. Demands and supplies are sizes, without a sign."""

from dflux.formula.tree import Term, maximum, minimum, where


def merge(demand: Term, ramp: Term, supply: Term, priority: Term) -> tuple[Term, Term]:
    """What the road and the ramp pass (Daganzo's priority merge). If the supply is too small for
    both, each has a right to its share, and may use what the other leaves."""
    return (
        minimum(demand, maximum(supply - ramp, (1 - priority) * supply)),
        minimum(ramp, maximum(supply - demand, priority * supply)),
    )


def diverge(demand: Term, supply: Term, share: Term) -> Term:
    """What arrives at an off-ramp. Those bound for it wait in line with the rest."""
    return where((1 - share) * demand <= supply, demand, supply / (1 - share))
