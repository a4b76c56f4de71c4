"""An off-ramp that takes the share s(t) of the flow. With the demand D before it and the supply
S after it, min(D, S/(1 - s)) arrives.

Vehicles bound for the ramp queue with the rest (first in, first out), so a jam on the road beyond
the ramp holds them up too.
"""

from dataclasses import dataclass

from dflux.couplings.coupling import Store
from dflux.couplings.ports import Surroundings
from dflux.couplings.ramp import RampCoupling
from dflux.couplings.stretch_ends import StretchEnds
from dflux.formula.tree import Node, Term, where


@dataclass(frozen=True, eq=False)
class OffRamp(RampCoupling):
    share: Node

    @property
    def store(self) -> Store:
        return Store.OUTSIDE

    @property
    def signals(self) -> dict[str, Node]:
        return {f"{self.key}.share": self.share}

    def check(self, ends: StretchEnds) -> None:
        super().check(ends)
        self.check_between(f"{self.key}.share", 0, 1, cure="keep it from 0 to 1")

    def flows(self, around: Surroundings, demand: Term, supply: Term) -> tuple[Term, Term]:
        staying = 1 - around.now(self.share)
        # If all vehicles leave, the supply does not bind, and the division by 0 must be avoided.
        divisor = where(staying > 0, staying, 1.0)
        arrives = where(staying * demand <= supply, demand, supply / divisor)
        return arrives, staying * arrives
