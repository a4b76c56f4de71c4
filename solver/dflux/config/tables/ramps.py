"""`[[inlet]]` and `[[outlet]]`: flows that enter or leave at a point."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dflux.config.fields import NUMERIC, BadKey, Context, Number, Positive, Table, kind
from dflux.config.timed import TimeFormula


def _share(value: Any, context: Context) -> float:
    share = context.number(value)
    if not 0 <= share <= 1:
        raise ValueError(f"it is {share:g}; give a share from 0 to 1")
    return share


class InletTable(Table):
    at: Number = Field(description="Where it enters.")
    flux: TimeFormula = Field(description="The flow, which may use t.")
    priority: Annotated[float, kind(_share), NUMERIC] | None = Field(
        None, description="Makes it an on-ramp, with this share of a supply that is too small."
    )
    capacity: Positive | None = Field(None, description="The most that an on-ramp can pass.")

    @model_validator(mode="after")
    def _capacity_of_a_ramp(self) -> Self:
        if self.capacity and self.priority is None:
            raise BadKey("capacity", "only an on-ramp has one; add priority, or remove capacity")
        return self


class OutletTable(Table):
    at: Number = Field(description="Where it leaves.")
    share: TimeFormula = Field(description="Its share of the flow that arrives, which may use t.")


Ramp = InletTable | OutletTable
