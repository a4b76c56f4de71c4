"""`[equation]`: the terms beside u_t and F_x."""

from typing import Annotated

from pydantic import Field

from dflux.config.fields import NUMERIC, Table, formula_in, one_or_more
from dflux.config.profiles import Profile
from dflux.formula.tree import Node

_Diffusion = Annotated[Node, formula_in("u", "x"), NUMERIC]
_Source = Annotated[Node, formula_in("u", "x", "t"), NUMERIC]


class EquationTable(Table):
    """c(x) u_t + F_x = (d(x,u) u_x)_x + S(x,t,u). Each is one, or a list for the stretches."""

    capacity: Annotated[list[Profile], one_or_more(Profile)] | None = Field(
        None, description="c, a profile above 0: a porosity, or a cross-section."
    )
    diffusion: Annotated[list[_Diffusion], one_or_more(_Diffusion)] | None = Field(
        None, description="d, in u and x. It is 0 or more, and may jump."
    )
    source: Annotated[list[_Source], one_or_more(_Source)] | None = Field(
        None, description="S, in u, x and t."
    )
