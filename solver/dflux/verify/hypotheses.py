"""Which of the theorems for monotone schemes apply to a problem on a grid.

A dictionary of obstacles has each reason why a theorem might not apply, and whether it holds.
"""

from functools import cached_property

import numpy as np

from dflux.config.model import VANISHING_VISCOSITY
from dflux.formula.tree import Node
from dflux.sides import Side
from dflux.verify.cells import TypedCells
from dflux.verify.comparisons import Comparison, connection_states, crossing_states
from dflux.verify.findings import Obstacles
from dflux.verify.stationary import StationaryStates
from dflux.verify.typed import ENGQUIST_OSHER, uses_t

_PLAIN_ENDS = ("outflow", "periodic", "closed")


class Hypotheses:
    """Tests the hypotheses of each theorem.

    obstacles: for each check, the reasons why its theorem might not apply.
    comparisons: for each adapted entropy inequality that applies, the states k to test it with.
    """

    def __init__(self, cells: TypedCells) -> None:
        self.cells, self.problem, self.grid = cells, cells.problem, cells.grid
        self.stationary = StationaryStates(cells)
        self.comparisons: dict[str, list[Comparison]] = {}
        self.obstacles: Obstacles = {
            "bounds": self._bounds(),
            "time_continuity": self._time_continuity(),
            "kruzhkov": self._not_monotone
            | {"the flux varies at every cell": not cells.away_from_interfaces.any()},
            "adapted_btk": self._adapted_btk(),
            "adapted_gtv": self._adapted_gtv(),
            "tv_beta": self._tv_beta(),
        }
        # This comes last, since it is skipped if BTK 5.9 or GTV 2.19 has comparison states.
        self.obstacles["adapted_kt"] = self._adapted_kt()

    @cached_property
    def _not_monotone(self) -> dict[str, bool]:
        problem, grid, order = self.problem, self.grid, self.problem.settings.scheme.order
        return {
            f"order {order} is not monotone": order > 1,
            "a flux that reads more than two cells is not monotone": problem.wide_stencil,
            "the scheme is not monotone at this lambda": not grid.monotone,
            "the steps are implicit, or have several stages": grid.implicit or grid.stages > 1,
            "the source adds a term of its own": problem.has_source,
        }

    @cached_property
    def _moves_connections(self) -> dict[str, bool]:
        """The reasons why A|B may not be a steady state of a monotone scheme."""
        problem = self.problem
        return {
            "viscosity moves these states": problem.viscosity > 0,
            "diffusion moves these states": problem.diffusive,
            "the flux varies in time": problem.moving,
            "the scheme has an interface flux of its own": problem.typed_interfaces,
        }

    @cached_property
    def _moves_stationary_states(self) -> dict[str, bool]:
        """The reasons why the states with F(x, k(x)) = α may not be steady states of the scheme."""
        problem, cells = self.problem, self.cells
        varying = [index for index, each in enumerate(problem.stretches) if not each.uniform]
        reasons = {
            **self._not_monotone,
            **self._moves_connections,
            "a central flux does not keep these states": not problem.known_flux,
            "inlets and outlets move these states": bool(problem.settings.ramps),
            "this scheme does not keep the stationary states": (
                problem.staggered or (problem.scheme == "godunov-mixed" and bool(varying))
            ),
            "one cell stands for both ends of a stretch that varies": any(
                len(cells.within[index]) == 1 for index in varying
            ),
            "a connection varies in time": uses_t(problem.settings.connection),
        }
        if not any(reasons.values()):
            mixed = not self.grid.unimodal or self.stationary.kind is None
            reasons["the fluxes are not all bells, or all of convex type"] = mixed
        return reasons

    @cached_property
    def _has_flows(self) -> bool:
        """Whether there is a ramp, or a boundary that prescribes or bounds the flux, other than a
        closed wall."""
        boundaries = [self.problem.boundary(side) for side in Side]
        plain = all(isinstance(each, Node) or each in _PLAIN_ENDS for each in boundaries)
        return bool(self.problem.settings.ramps) or not plain

    @cached_property
    def range_is_invariant(self) -> bool:
        """Whether the two ends of the solver's range are constant solutions, which by comparison
        bound all others. That needs F to be independent of x at those states. With a wall or a
        chosen connection, F must vanish there."""
        problem, ranges = self.problem, self.grid.ranges
        chosen = any(
            each.capped or each.table.continuous for each in self.cells.interfaces.values()
        )
        if problem.has_source or self._has_flows or len(set(ranges)) > 1:
            return False
        if chosen and problem.diffusive:
            return False
        u = np.array(ranges[0])[:, None, None]
        t = np.linspace(0, problem.settings.time.end, 9)[:, None]
        parts = [
            each.flux_at(u, np.linspace(each.lo, each.hi, 65), t) for each in problem.stretches
        ]
        values, noise = np.concatenate(parts, axis=-1), 1e-13 * problem.flux_scale
        if chosen or "closed" in map(problem.boundary, Side):
            return bool(np.abs(values).max() <= noise)
        return bool(np.ptp(values, axis=-1).max() <= noise)

    @cached_property
    def enclosing_alpha(self) -> float | None:
        """The flux α of two stationary states that enclose the solution. None if there are none, or
        if they are not steady states of the scheme."""
        if any(self._moves_stationary_states.values()):
            return None
        return self.stationary.enclosing_alpha

    def _bounds(self) -> dict[str, bool]:
        unbounded = not self.range_is_invariant and self.enclosing_alpha is None
        return {
            "the scheme is not monotone at this lambda": not self.grid.monotone,
            "no theorem bounds this solution; the run watches the range": unbounded,
        }

    def _time_continuity(self) -> dict[str, bool]:
        settings, known_flux = self.problem.settings, self.problem.known_flux
        return self._not_monotone | {
            "the data vary in time": uses_t([settings.flux, settings.connection, settings.grid]),
            "flows and ramps act from outside": self._has_flows,
            "the flux may change with the step": self.grid.adaptive and not known_flux,
        }

    def _adapted_btk(self) -> dict[str, bool]:
        reasons = self._not_monotone | self._moves_connections
        reasons["KT 5.1 takes its place"] = self.problem.staggered
        if not any(reasons.values()):
            found = self.comparisons["adapted_btk"] = connection_states(self.cells)
            reasons["no interface has a fixed (A,B) pair"] = not found
        return reasons

    def _adapted_gtv(self) -> dict[str, bool]:
        reasons = dict(self._moves_stationary_states)
        if not any(reasons.values()):
            found = self.comparisons["adapted_gtv"] = self.stationary.comparisons()
            reasons["no stationary state lies in the range"] = not found
        return reasons

    def _adapted_kt(self) -> dict[str, bool]:
        reasons = self._not_monotone | {
            "the scheme has an interface flux of its own": self.problem.typed_interfaces,
            "the sharper BTK 5.9 or GTV 2.19 takes its place": any(self.comparisons.values()),
        }
        if not any(reasons.values()):
            self.comparisons["adapted_kt"] = crossing_states(self.cells)
        return reasons

    def _tv_beta(self) -> dict[str, bool]:
        problem = self.problem
        return {
            "the flux is not given as g(beta)": problem.settings.flux.beta is None,
            **self._moves_stationary_states,
            "the lemma is for Godunov's flux": problem.scheme == ENGQUIST_OSHER,
            "a connection is not optimal": any(
                each.capped or each.table.continuous or each.table.type == VANISHING_VISCOSITY
                for each in self.cells.interfaces.values()
            ),
            "a boundary can add variation": any(
                problem.boundary(side) not in ("outflow", "periodic") for side in Side
            ),
            "the lemma has no capacity": problem.has_storage,
            "the lemma needs lambda L <= 1/2": self.grid.courant > 0.5 + 1e-12,
        }
