"""`[flux]`: the four forms of F."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    model_validator,
)

from dflux import limits
from dflux.config.fields import (
    NUMERIC,
    BadKey,
    Context,
    FluxFormula,
    Number,
    OpenInterval,
    Table,
    formula_in,
    kind,
    one_of,
)
from dflux.formula.tree import Node

MovingFlux = Annotated[Node, formula_in("u", "x", "t"), NUMERIC]


def _left_flux(value: Any, context: Context) -> Node:
    return context.formula(value, *(["z", "t"] if context.panov else ["u", "x", "t"]))


class FluxTable(Table):
    g: Annotated[Node, kind(_left_flux), NUMERIC] | None = Field(
        None, description="The flux left of the interface; or, with beta, a function of z."
    )
    f: MovingFlux | None = Field(None, description="The flux right of the interface.")
    pieces: list[MovingFlux] | None = Field(None, description="One flux for each stretch.")
    formula: MovingFlux | None = Field(None, description="F, in u, x, t and the coefficients.")
    beta: FluxFormula | None = Field(None, description="F = g(beta); it must increase in u.")
    interface: Number | None = Field(None, description="Where g meets f. Default: 0.")
    interfaces: list[Number] | None = Field(None, description="Where the flux jumps, in order.")
    range: OpenInterval | None = Field(None, description="The states that u may take.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        one_of(self, "f", "beta", "pieces", "formula")
        one_of(self, "g", "pieces", "formula")
        one_of(self, "interface", "interfaces")
        paired = self.f is not None or self.beta is not None
        if paired != (self.g is not None) or not (
            paired or self.pieces or self.formula is not None
        ):
            raise BadKey(
                "g" if self.g is None else "f",
                "it is missing; give g and f, or g and beta, or pieces, or one formula",
            )
        needed = len(self.pieces) - 1 if self.pieces else 1 if self.f is not None else None
        if needed not in (None, len(self.positions)):
            raise BadKey(
                "interfaces",
                f"there are {len(self.positions)}; give {needed}, one between each two fluxes",
            )
        if len(self.positions) > limits.INTERFACES:
            raise BadKey(
                "interfaces",
                f"there are {len(self.positions):,} and the limit is {limits.INTERFACES:,}; "
                "put the jumps in a coefficient",
            )
        for left, right in zip(self.positions, self.positions[1:]):
            if right <= left:
                raise BadKey(
                    "interfaces", f"{right:g} follows {left:g}; list them in increasing order"
                )
        return self

    @property
    def positions(self) -> list[float]:
        if self.interfaces is not None:
            return self.interfaces
        if self.interface is not None:
            return [self.interface]
        return [] if self.f is None else [0.0]
