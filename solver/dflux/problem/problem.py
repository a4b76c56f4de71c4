"""A case as a mathematical problem, checked as far as it can be without a grid."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.config.model import OPTIMAL
from dflux.errors import ConfigError, Faults
from dflux.flux.medium import Medium
from dflux.flux.profile import Profile
from dflux.flux.shape import BELL, CONVEX, MANY
from dflux.flux.states import DATA, Evidence, States, choose_states
from dflux.flux.stretch import Stretch
from dflux.formula.tree import Node, X, maximum, minimum, name, substitute
from dflux.problem import checks
from dflux.problem.connections import DEFAULT, VISCOUS, Request, assign, connect, in_time, named
from dflux.problem.grid import Grid
from dflux.problem.interface import Geometry, Interface
from dflux.schemes import FRONT_TRACKING, SCHEMES


class Problem:
    """Raises ConfigError for a fault that stops the analysis. Faults that it can go on past
    are left in `faults`, so that the caller can report them together with its own."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.settings = settings = case.settings
        self.faults = Faults()
        self.tracking = settings.scheme.type == FRONT_TRACKING
        self.scheme = SCHEMES["godunov" if self.tracking else settings.scheme.type]
        self.domain = settings.grid.domain
        self.sides = settings.grid.boundary.left, settings.grid.boundary.right
        self.periodic = self.sides[0] == "periodic"
        self.epsilon = settings.viscosity.epsilon if settings.viscosity else 0.0
        self.smoothing = settings.viscosity.delta if settings.viscosity else 0.0
        self.knots = (self.domain[0], *settings.flux.positions, self.domain[1])
        self.initial = Profile(settings.initial.u, *self.domain)

        with self.faults.gather():
            checks.positions(settings, self.knots)
            self.stretches = self._stretches()
            checks.finite(case, self.initial, self.stretches)
        with self.faults.gather():
            self._requests = assign(settings, isinstance(case.tables.get("connection"), list))
        self.faults.raise_any()

        with self.faults.gather():
            checks.data_in_range(settings, self.initial)
        with self.faults.gather():
            self._analyse_fluxes()
            self._connect()
            return
        self.faults.raise_any()

    def _stretches(self) -> list[Stretch]:
        flux = self.settings.flux
        count = len(self.knots) - 1
        if flux.pieces:
            trees = [(f"flux.pieces[{index}]", tree) for index, tree in enumerate(flux.pieces)]
        elif flux.formula is not None:
            trees = [("flux.formula", flux.formula)] * count
        elif flux.g is not None and flux.beta is not None:
            trees = [("flux.g", substitute(flux.g, {name("z"): flux.beta}))] * count
        else:
            assert flux.g is not None and flux.f is not None
            trees = [("flux.g", flux.g), ("flux.f", flux.f)]
        return [
            Stretch(tree, lo, hi, key)
            for (key, tree), lo, hi in zip(trees, self.knots, self.knots[1:])
        ]

    def _analyse_fluxes(self) -> None:
        settings = self.settings
        extents = [self.initial.extent, *(extent for _, extent in self.boundary_extents)]
        data = min(low for low, _ in extents), max(high for _, high in extents)
        named_states = [
            state
            for request in self._requests
            for state in (request.table.A, request.table.B)
            if state is not None
        ]
        if settings.flux.beta is not None:
            checks.beta_increases(settings.flux.beta, self.domain, data)
        checks.flux_at_data(self.stretches, self.initial)
        levels = [*self.imposed_levels]
        for stretch in self.stretches:
            rows = stretch.rows(stretch.samples(self.initial.tree))
            values = rows.value(self.initial(rows.x))
            levels += [float(values.min()), float(values.max())]
        surveys = [stretch.survey for stretch in self.stretches]
        single = len(self.stretches) == 1 and self.uniform and not self._requests[-1].chosen
        evidence = Evidence(surveys, data, levels, "closed" in self.sides)
        try:
            self.states: States = choose_states(evidence, settings.flux.range, single, named_states)
        except ConfigError:
            if data[0] < data[1]:  # a flux that is faulty on the data is the likelier cause
                for stretch in self.stretches:
                    Medium(stretch, States(*data, DATA, False))
            raise
        if settings.flux.beta is not None:
            checks.beta_increases(settings.flux.beta, self.domain, self.range)
        faults = Faults()
        self.media: list[Medium] = []
        for stretch in self.stretches:
            with faults.gather():
                self.media.append(Medium(stretch, self.states))
        faults.raise_any()
        kinds = {medium.kind for medium in self.media}
        self.bell = BELL in kinds or CONVEX not in kinds  # how monotone fluxes are taken

    def _connect(self) -> None:
        """Set `interfaces`, the declared ones, and `seam`, where a periodic domain needs one."""
        self.interfaces = [
            self._interface(at, Geometry(left.right, right.left, self.bell), request)
            for at, left, right, request in zip(
                self.knots[1:], self.media, self.media[1:], self._requests
            )
        ]
        self.seam: Interface | None = None
        if self.periodic:
            geometry = Geometry(self.media[-1].right, self.media[0].left, self.bell)
            request = self._requests[-1]
            if request is DEFAULT and geometry.bell is None:
                request = VISCOUS
            if request.chosen or not geometry.identical:
                self.seam = self._interface(self.domain[1], geometry, request)
        with self.faults.gather():
            checks.scheme_fits(self.settings, self.scheme, self.media, self.all_interfaces)

    def _interface(self, at: float, geometry: Geometry, request: Request) -> Interface:
        with self.faults.gather():
            return connect(at, geometry, request, self.settings, self.scheme)
        return named(at, geometry, OPTIMAL)

    @property
    def all_interfaces(self) -> list[Interface]:
        """The interface at the right end of each stretch that has one."""
        return [*self.interfaces, self.seam] if self.seam else self.interfaces

    def interfaces_beside(self, stretch: int) -> tuple[Interface | None, Interface | None]:
        """The interfaces at the left and right ends of a stretch."""
        at_right_ends = [*self.interfaces, self.seam]
        return at_right_ends[stretch - 1], at_right_ends[stretch]

    @property
    def range(self) -> tuple[float, float]:
        return self.states.lo, self.states.hi

    @property
    def slack(self) -> float:
        """How far rounding may carry a state out of the range."""
        return 1e-10 * max(map(abs, self.range))

    @property
    def uniform(self) -> bool:
        """Whether the flux depends on x through the declared interfaces alone."""
        return all(stretch.uniform for stretch in self.stretches)

    @property
    def unimodal(self) -> bool:
        """Whether all fluxes are bells, or all of convex type."""
        kinds = {medium.kind for medium in self.media}
        return MANY not in kinds and not {BELL, CONVEX} <= kinds

    @property
    def timed(self) -> bool:
        """Whether a boundary state or a connection varies in time."""
        sides = any(isinstance(side, Node) and side.names for side in self.sides)
        return sides or any(interface.timed for interface in self.all_interfaces)

    @cached_property
    def boundary_extents(self) -> list[tuple[int, tuple[float, float]]]:
        """For each side that holds a state: 0 (left) or -1 (right), and the state's extent."""
        return [
            (end, in_time(side, self.settings.time.end).extent)
            for end, side in zip((0, -1), self.sides)
            if isinstance(side, Node)
        ]

    @cached_property
    def imposed_levels(self) -> list[float]:
        """The flux values that walls, boundary states and chosen connections impose."""

        def flux_at(index: int, end: int, u: float) -> float:
            stretch = self.stretches[index % len(self.stretches)]
            return float(stretch.rows(stretch.ends[[end]]).value(np.array([u]))[0])

        levels = [0.0] if "closed" in self.sides else []
        for end, extent in self.boundary_extents:
            levels += [flux_at(end, end, u) for u in extent]
        for index, request in enumerate(self._requests):
            table = request.table
            if table.flux is not None:
                levels += in_time(table.flux, self.settings.time.end).extent
            levels += [flux_at(index, -1, table.A)] if table.A is not None else []
            levels += [flux_at(index + 1, 0, table.B)] if table.B is not None else []
        return [level for level in levels if math.isfinite(level)]

    @cached_property
    def times(self) -> list[float]:
        """The times of the snapshots."""
        time, exact = self.settings.time, self.settings.exact
        if isinstance(time.snapshots, list):
            asked = [*time.snapshots]
        else:
            asked = [time.end * index / time.snapshots for index in range(time.snapshots)]
        asked += [exact.at] if exact and exact.at is not None else []
        times = [0.0]
        for t in sorted(asked):
            if min(t - times[-1], time.end - t) > 1e-12 * time.end:
                times.append(t)
        return [*times, time.end]

    def grid(self, counts: tuple[int, ...]) -> Grid:
        closed = self.sides[0] == "closed", self.sides[1] == "closed"
        return Grid(self.knots, counts, self.scheme.staggered, self.periodic, closed)

    def initial_values(self, grid: Grid) -> Array:
        table = self.settings.initial
        shift = table.shift * grid.dx
        profile = self.initial
        if shift:  # beyond the domain, the data hold their end values
            held = substitute(table.u, {X: minimum(maximum(X, self.domain[0]), self.domain[1])})
            profile = Profile(held, self.domain[0] - shift, self.domain[1] - shift)
        if table.sampling == "point":
            u = profile(grid.centres() - shift)
        else:
            u = grid.averages(lambda edges: profile.averages(edges - shift if shift else edges))
        if not any(issue.key == "initial.u" for issue in self.faults.issues):
            checks.values_in_range(u, grid, self.states, self.slack)
        np.clip(u, *self.range, out=u)
        u[np.abs(u) < np.finfo(float).tiny] = 0.0  # as the kernel reads them, whatever it skips
        return u
