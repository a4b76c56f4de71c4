"""The view that a boundary or interface condition (a coupling) has of the grid.

A port is an end of a stretch that the coupling touches. The states and fluxes given here are
symbolic expressions in the cell values, which become part of the kernel's stencils.
"""

from collections.abc import Sequence
from functools import cached_property

from dflux.couplings.demand import FlowLimit, flow_limit, godunov_by_search
from dflux.couplings.ports import Port
from dflux.couplings.stretch_ends import PortId
from dflux.discrete import reconstruction
from dflux.discrete.faces import Mesh
from dflux.discrete.interface_flux import flux_between_stretches
from dflux.discrete.moving_demand import flux_in_time, moving_extrema, moving_flow_limit
from dflux.discrete.outflow import outflow_flux
from dflux.discrete.scheme_in_place import scheme_on
from dflux.discrete.terms.half_cells import half_cells
from dflux.flux.trees import flux_of
from dflux.formula.tree import Node, Term, U, cell, data, maximum, minimum, substitute
from dflux.kernel.stencil import DT
from dflux.schemes.flux import Flux
from dflux.sides import Direction


class GridPort(Port):
    """One end of a stretch on a grid.

    offset: the position of the end cell, relative to the cell that owns the face being built.
    mean, u: the mean of the end cell, and the reconstructed trace at the end.
    """

    def __init__(self, mesh: Mesh, port: PortId, offset: int) -> None:
        self.mesh, self.port, self.side = mesh, port, port.side
        self.offset, self.mean = offset, cell(U, offset)
        self.u = reconstruction.trace(mesh, port.stretch, port.side, offset)

    @cached_property
    def _flux_on_boundary(self) -> Flux:
        stretch_flux = self.mesh.problem.stretch_fluxes[self.port.stretch]
        return flux_of(self.side.pick(stretch_flux.left, stretch_flux.right))

    def flux_at(self, state: Term) -> Term:
        return self._flux_on_boundary(state)

    def flux_to(self, state: Term) -> Term:
        """The scheme's numerical flux between the trace and an outer `state`. F is taken on the
        boundary, except that a first-order scheme with F at its cell centres uses the end
        cell's."""
        problem, grid, grid_flux = self.mesh
        if self.mesh.reconstructs or grid.middles_are_faces:
            q = self._flux_on_boundary
        else:
            q = grid_flux[self.port.stretch].flux(self.side.index)
        states = self.side.pick((state, self.u), (self.u, state))
        return scheme_on(problem, self.port.stretch).plain(q, *states)

    def godunov_to(self, state: Term) -> Term:
        problem = self.mesh.problem
        outline = problem.stretch_ends.outline(self.port)
        states = problem.stretch_fluxes[self.port.stretch].states
        lo, hi = min(states.lo, outline.lo), max(states.hi, outline.hi)
        flux = flux_in_time(problem, self.port)
        turns: list[Term]
        if flux.timed:
            turns = [turn for turn, _ in moving_extrema(flux, lo, hi)]
        else:
            turns = [data(turn) for turn in outline.turns.tolist() if lo < turn < hi]
        tree = flux.tree_in_time(flux.lo)
        # Rounding can carry u out of the domain of the flux's formula, so it is clipped.
        u = minimum(maximum(self.u, data(lo)), data(hi))
        a, b = self.side.pick((state, u), (u, state))
        return godunov_by_search(lambda at: substitute(tree, {U: at}), turns, a, b)

    def outflow_flux(self) -> Term:
        return outflow_flux(self.mesh, self.port, self.u, self.offset)

    def flow_limit(self, direction: Direction) -> FlowLimit:
        ends = self.mesh.problem.stretch_ends
        if ends.stretches[self.port.stretch].timed:
            return moving_flow_limit(self.mesh.problem, self.port, direction)
        return flow_limit(ends.physical_states(self.port), self.side, direction, data)


class GridSurroundings:
    """What a coupling can read on a grid.

    store_offset: the position of the cell that holds the coupling's store (such as a queue), if it
        has one, relative to the cell that owns the face being built.
    backlog: the flow that would empty the store in one step.
    """

    def __init__(self, mesh: Mesh, ports: Sequence[GridPort], store_offset: int) -> None:
        self.mesh, self.ports, self.ends = mesh, ports, mesh.problem.stretch_ends
        self.backlog = maximum(cell(U, store_offset), 0.0) * (data(mesh.grid.dx) / DT)
        self.state_scale = max(map(abs, mesh.problem.range))

    def now(self, signal: Node) -> Term:
        return signal

    def constant(self, value: float) -> Term:
        return data(value)

    def interface_flux(self) -> Term:
        left, right = self.ports
        if rule := half_cells(self.mesh.problem, self.mesh.grid).get(left.port.stretch):
            return rule.flux(left.mean, right.mean)
        return flux_between_stretches(self.mesh, left.port.stretch, left.u, right.u)
