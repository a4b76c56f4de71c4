"""`[probes]`: points at which the solution is recorded against time."""

from typing import Annotated

from pydantic import Field

from dflux.config.fields import Number, Positive, Table, one_or_more


class ProbesTable(Table):
    at: Annotated[list[Number], one_or_more(Number)] = Field(description="The positions.")
    every: Positive | None = Field(None, description="The interval. Default: 1/200 of the run.")
