"""`[labels]`: what figures call their axes."""

from pydantic import (
    Field,
)

from dflux.config.fields import (
    Table,
    Text,
)


class LabelsTable(Table):
    x: Text | None = Field(None, description='The label of position, such as "distance (km)".')
    t: Text | None = Field(None, description="The label of time.")
    u: Text | None = Field(None, description="The label of the state.")
    flux: Text | None = Field(None, description="The label of the flux.")
