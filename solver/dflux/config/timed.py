"""A quantity that varies in time."""

from typing import Annotated, Any

from dflux.config.fields import Context, kind
from dflux.config.profiles import Axis, ProfileInput, build_along
from dflux.formula.tree import Node


def timed(value: Any, context: Context) -> Node:
    """The tree in t of a number, a formula, or any form of profile."""
    return build_along(Axis("t"), value, context)


TimeFormula = Annotated[Node, kind(timed, ProfileInput)]
