"""`[connection]`: which solution an interface selects."""

from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from dflux.config.fields import (
    Number,
    Table,
    choice,
    enum,
    one_of,
)
from dflux.config.timed import TimeFormula

OPTIMAL, VANISHING_VISCOSITY = "optimal", "vanishing-viscosity"
_CONNECTIONS = (OPTIMAL, VANISHING_VISCOSITY)


class ConnectionTable(Table):
    A: Number | None = Field(None, description="The state left of the interface.")
    B: Number | None = Field(None, description="The state right of the interface.")
    flux: TimeFormula | None = Field(None, description="The level g(A), which may depend on t.")
    type: Annotated[str, choice(*_CONNECTIONS), enum(*_CONNECTIONS)] | None = Field(
        None, description="A named connection."
    )
    at: Number | None = Field(None, description="The interface that this table is for.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        one_of(self, "A", "flux", "type")
        one_of(self, "B", "flux", "type")
        return self
