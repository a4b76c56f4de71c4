"""A quantity that varies in time."""

from typing import Annotated, Any

from dflux.config.fields import NUMERIC, Context, kind
from dflux.formula.tree import Node


def timed(value: Any, context: Context) -> Node:
    """The tree in t of a number or a formula."""
    return context.formula(value, "t")


TIMED = NUMERIC
TimeFormula = Annotated[Node, kind(timed), TIMED]
