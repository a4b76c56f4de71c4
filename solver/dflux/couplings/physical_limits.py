"""A forced flow does not stop at the empty state or the jam. These are the limits that it could
pass, which the run watches so that it can warn."""

from collections.abc import Sequence
from typing import NamedTuple

from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.formula.tree import Term, maximum

_ROUNDING = 1e-9  # u may pass a limit by this fraction of a typical state without a warning.


class PhysicalLimits(NamedTuple):
    """`by_port` has a pair (empty state, jam) for each port of a coupling. The empty state is None
    unless the coupling withdraws mass, and the jam is None unless it adds mass. Either is also None
    if F has no such state. `typical_state` sets the scale of the tolerance for rounding error."""

    by_port: tuple[tuple[float | None, float | None], ...]
    typical_state: float = 0.0

    @classmethod
    def of(
        cls,
        ends: StretchEnds,
        ports: Sequence[PortId],
        typical_state: float,
        *,
        withdraws: bool,
        feeds: bool,
    ) -> PhysicalLimits:
        found = [ends.outermost_states(port) for port in ports]
        limits = [(empty if withdraws else None, jam if feeds else None) for empty, jam in found]
        return cls(tuple(limits), typical_state)

    def are_passed(self, around: Surroundings) -> Term:
        """Whether the state at any port lies beyond its limits."""
        slack = _ROUNDING * min(self.typical_state, around.state_scale)
        excess: Term = 0.0
        for port, (empty, jam) in zip(around.ports, self.by_port):
            if empty is not None:
                excess = maximum(excess, around.constant(empty - slack) - port.mean)
            if jam is not None:
                excess = maximum(excess, port.mean - around.constant(jam + slack))
        return excess > 0

    def are_passed_by(self, spans: Sequence[tuple[float, float]]) -> bool:
        """Whether an interval of states, one for each port, reaches beyond that port's limits."""
        return any(
            (empty is not None and lo < empty) or (jam is not None and hi > jam)
            for (lo, hi), (empty, jam) in zip(spans, self.by_port)
        )

    @property
    def beyond(self) -> str:
        """The states beyond the limits, in words for a warning."""
        parts = []
        # Adding 0 turns -0.0 into 0.0, which prints without a sign.
        for empty, jam in self.by_port:
            if empty is not None:
                parts.append(f"below the empty state {empty + 0:.6g}")
            if jam is not None:
                parts.append(f"above the full state {jam + 0:.6g}")
        return " or ".join(dict.fromkeys(parts))
