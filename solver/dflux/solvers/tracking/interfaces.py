"""The flux at an interface between two polylines, as time goes on.

A forced inlet of flow r makes it an interface between g + r and f, whose connection must be
analysed for each value that r takes.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple, cast

import numpy as np

from dflux.connections.interface import Interface
from dflux.formula.tree import ZERO, Node
from dflux.problem.problem import Problem
from dflux.schemes import godunov
from dflux.solvers.tracking.front import EndFront
from dflux.solvers.tracking.signals import StepSignal

MOST_INLET_SETTINGS = 100  # each is an interface to analyse


class InletSetting(NamedTuple):
    """The flow of a forced inlet, and the flux that its connection names, or else 0."""

    flow: float
    connection_flux: float


def _inlet_signals(problem: Problem, stretch: int) -> tuple[Node, Node]:
    flow, connection_flux = problem.feed(stretch), problem.requests[stretch].table.flux
    assert flow is not None
    return flow, ZERO if connection_flux is None else connection_flux


def inlet_settings(problem: Problem, stretch: int) -> dict[InletSetting, float]:
    """The settings of the forced inlet at the right end of a stretch, each with a time at which
    it holds."""
    end = problem.settings.time.end
    flows, fluxes = (StepSignal(tree, end) for tree in _inlet_signals(problem, stretch))
    jumps = np.unique(np.clip([0, *flows.jumps, *fluxes.jumps], 0, end))
    middles = (0.5 * (jumps[1:] + jumps[:-1])).tolist()
    return {InletSetting(flows.at(t)[0], fluxes.at(t)[0]): t for t in middles}


@lru_cache(maxsize=8)
def interfaces_at_inlet(problem: Problem, stretch: int) -> dict[InletSetting, Interface]:
    times, interface = inlet_settings(problem, stretch), problem.interfaces[stretch]
    if not interface.timed:
        return dict.fromkeys(times, interface)
    return {setting: problem.interface_at(stretch, t) for setting, t in times.items()}


class TrackedInterface:
    """`left` and `right` are the ends of the two stretches that meet."""

    def __init__(self, problem: Problem, left: EndFront, right: EndFront) -> None:
        self.left, self.right = left, right
        self._interface = problem.interfaces_beside(left.stretch)[1]
        self._inlet: tuple[Node, Node] | None = None
        if problem.feed(left.stretch) is not None:
            self._inlet = _inlet_signals(problem, left.stretch)
            self._by_setting = interfaces_at_inlet(problem, left.stretch)
            self._raised = cache(left.q.raised)

    def flux(self, now: Callable[[Node], float]) -> float:
        """The flux just right of it. `now` gives the present value of a formula in t."""
        g, f, interface = self.left.q, self.right.q, self._interface
        a, b = self.left.trace, self.right.trace
        if interface is None:  # the seam of a periodic domain, where the flux does not jump
            return cast(float, godunov.plain(f.scalar(), a, b))
        if self._inlet is not None:
            setting = InletSetting(*map(now, self._inlet))
            interface, g = self._by_setting[setting], self._raised(setting.flow)
        elif isinstance(interface.level, Node):
            interface = replace(interface, level=now(interface.level))
        return interface.flux_between(a, b, polylines=(g, f))
