"""Which of a custom scheme's formulas serves each stretch, and each interface."""

from typing import NamedTuple

from dflux.errors import fault
from dflux.formula.tree import Node
from dflux.problem.statement import Statement
from dflux.schemes import CUSTOM
from dflux.schemes.typed import ALL_PLACES


class Typed(NamedTuple):
    key: str
    tree: Node

    @property
    def placed(self) -> bool:
        """Whether it uses x or a coefficient."""
        return any(place.value in self.tree.names for place in ALL_PLACES)


def _formulas(statement: Statement, word: str) -> list[Typed]:
    table = statement.settings.scheme
    trees = (getattr(table, word) or []) if table.type == CUSTOM else []
    if len(trees) == 1:
        return [Typed(f"scheme.{word}", trees[0])]
    return [Typed(f"scheme.{word}[{index}]", tree) for index, tree in enumerate(trees)]


def typed_on(statement: Statement, stretch: int) -> Typed | None:
    if not (formulas := _formulas(statement, "flux")):
        return None
    across = _formulas(statement, "interface")
    if statement.smoothing and (across or len(formulas) > 1 or formulas[0].placed):
        raise fault(
            "viscosity.delta",
            "smoothing blends the two fluxes under one scheme.flux, which has no coefficients "
            "and no scheme.interface; set delta = 0",
        )
    if across and not statement.settings.interfaces and statement.stretches[0].jumps:
        raise fault(
            "scheme.interface",
            "there is no interface for it to act on; declare one with flux.interfaces = [x]",
        )
    return statement.settings.each_stretch(formulas, "scheme.flux")[stretch]


def typed_at(statement: Statement, stretch: int) -> Typed | None:
    """The formula of `scheme.interface` for the right end of a stretch. It is None where Godunov's
    flux or a ramp's rule is used instead."""
    formulas, settings = _formulas(statement, "interface"), statement.settings
    if not formulas or (stretch in statement.ramps and statement.feed(stretch) is None):
        return None
    declared, listed = len(settings.interfaces), settings.flux.positions
    if len(formulas) == 1:
        # A formula that uses none of g, f, x and the coefficients has the two fluxes written into
        # it in their declared order. So it does not serve a periodic seam, where they are swapped.
        general = formulas[0].placed or bool(formulas[0].tree.names & {"g", "f"})
        return formulas[0] if stretch < declared or general else None
    if declared <= len(formulas) <= declared + statement.periodic:
        return formulas[stretch] if stretch < len(formulas) else None
    if len(formulas) == len(listed):
        return dict(zip(map(settings.interface_at, listed), formulas)).get(stretch)
    raise fault(
        "scheme.interface",
        f"it lists {len(formulas)}; give one for all, or {len(listed)}, one for each interface",
    )
