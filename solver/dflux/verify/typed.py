"""The problem as the user typed it in the config: its stretches, interfaces, ramps and boundaries.

The knots are the interfaces and the two ends of the domain. Stretch i runs from knot i to i + 1.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.config.fields import Table
from dflux.config.model import ConnectionTable, Settings
from dflux.config.tables.grid import BoundedStateTable, FlowTable
from dflux.config.tables.ramps import InletTable, Ramp
from dflux.formula.evaluate import Function, constant
from dflux.formula.tree import ZERO, Node, T, U, X, name, numeric, substitute
from dflux.sides import Side
from dflux.verify.curve import width_of
from dflux.verify.observed import Span
from dflux.verify.sampling import extent_of
from dflux.verify.stretch import TypedStretch

# The schemes whose name says what their flux between two states is.
_GODUNOV_SCHEMES = ("godunov", "godunov-mixed", "godunov-staggered", "front-tracking")
ENGQUIST_OSHER = "engquist-osher"


def at_times(tree: Node, t: Array) -> Array:
    return Function(numeric(tree), [T])(t)


def formulas_in_t(table: object) -> Iterator[Node]:
    """Each formula that uses t in a table of the config, or in a list of them."""
    if isinstance(table, Node) and "t" in table.names:
        yield table
    elif isinstance(table, list | Table):
        for item in table if isinstance(table, list) else vars(table).values():
            yield from formulas_in_t(item)


def uses_t(table: object) -> bool:
    return next(formulas_in_t(table), None) is not None


def _is_zero(tree: Node) -> bool:
    return not tree.names and constant(tree) == 0


class TypedProblem:
    """The config's formulas, sorted by stretch.

    claimed: for each stretch, the range of states that the solver was set up for.
    nodes: in front tracking, for each stretch, the nodes of its piecewise linear flux.
    """

    def __init__(
        self, settings: Settings, claimed: Sequence[Span], nodes: Sequence[Array] | None = None
    ) -> None:
        self.settings, self.scheme = settings, settings.scheme.type
        self.knots = [settings.grid.domain[0], *settings.interfaces, settings.grid.domain[1]]
        self.periodic = settings.grid.boundary.left == "periodic"
        self.staggered = self.scheme == "godunov-staggered"
        self.viscosity = settings.viscosity.epsilon if settings.viscosity else 0.0
        self.smoothing = settings.viscosity.delta if settings.viscosity else 0.0
        equation = settings.equation
        storages = equation.storage or [c * U for c in equation.capacity or []]
        terms = zip(
            self._each(self._fluxes()),
            self._each(storages or [U]),
            self._each(equation.diffusion or [ZERO]),
            self._each(equation.source or [ZERO]),
        )
        self.stretches = [
            TypedStretch(
                self.knots[index],
                self.knots[index + 1],
                flux,
                storage,
                diffusion,
                self.viscosity,
                source,
                self._data(index) or claimed[index],
                claimed[index],
                nodes[index] if nodes else None,
            )
            for index, (flux, storage, diffusion, source) in enumerate(terms)
        ]
        self.data = (
            min(stretch.data[0] for stretch in self.stretches),
            max(stretch.data[1] for stretch in self.stretches),
        )

    def _each(self, trees: Sequence[Node]) -> list[Node]:
        return [ZERO if _is_zero(tree) else tree for tree in self.settings.each_stretch(trees, "")]

    def _fluxes(self) -> list[Node]:
        table = self.settings.flux
        if table.g is not None and table.beta is not None:
            return [substitute(table.g, {name("z"): table.beta})]
        return table.pieces or [f for f in (table.formula, table.g, table.f) if f is not None]

    def boundary(self, side: Side) -> object:
        return side.pick(self.settings.grid.boundary.left, self.settings.grid.boundary.right)

    def outermost(self, side: Side) -> int:
        """The number of the stretch at one end of the domain."""
        return side.pick(0, len(self.knots) - 2)

    def knot_at(self, side: Side) -> int:
        return side.pick(0, len(self.knots) - 1)

    def _data(self, index: int) -> Span | None:
        """The least and greatest of a stretch's initial and boundary states."""
        lo, hi = self.knots[index : index + 2]
        inset = 1e-9 * (hi - lo)
        states = extent_of(self.settings.initial.u, X, lo + inset, hi - inset)
        for side in Side:
            boundary = self.boundary(side)
            held = boundary.state if isinstance(boundary, BoundedStateTable) else boundary
            if isinstance(held, Node) and index == self.outermost(side):
                states += extent_of(held, T, 0.0, self.settings.time.end)
        return (min(states), max(states)) if states else None

    @property
    def joined(self) -> range:
        """The stretches whose right end meets another; in a periodic domain, all of them."""
        return range(len(self.stretches) if self.periodic else len(self.stretches) - 1)

    def after(self, index: int) -> TypedStretch:
        return self.stretches[(index + 1) % len(self.stretches)]

    def _is_right_end(self, at: float, index: int) -> bool:
        a, b = self.settings.grid.domain
        places = (a, b) if index == len(self.stretches) - 1 else (self.knots[index + 1],)
        return any(abs(at - x) <= 1e-9 * (b - a) for x in places)

    def connection(self, index: int) -> ConnectionTable:
        """The `[connection]` table for the right end of a stretch, or an empty one. A table without
        `at` applies to every interface, but not where the ends of a periodic domain meet."""
        shared = ConnectionTable.model_construct()
        for table in self.settings.connection:
            if table.at is not None and self._is_right_end(table.at, index):
                return table
            if table.at is None and index < len(self.stretches) - 1:
                shared = table
        return shared

    def ramp(self, index: int) -> Ramp | None:
        """The inlet or outlet at the right end of a stretch."""
        ramps = self.settings.ramps.values()
        return next((ramp for ramp in ramps if self._is_right_end(ramp.at, index)), None)

    def feed(self, index: int) -> Node | None:
        """The flow of the forced inlet at the right end of a stretch."""
        ramp = self.ramp(index)
        return ramp.flux if isinstance(ramp, InletTable) and ramp.priority is None else None

    def initial_queues(self) -> Array:
        """The mass that waits at each knot at the start."""
        queues = np.zeros(len(self.knots))
        for x, mass in self.settings.initial.queues:
            queues[np.abs(np.subtract(self.knots, x)).argmin()] += mass
        return queues

    @property
    def known_flux(self) -> bool:
        """Whether the scheme's name says what its numerical flux is."""
        return self.scheme in (*_GODUNOV_SCHEMES, ENGQUIST_OSHER)

    @property
    def typed_interfaces(self) -> bool:
        """Whether the user's own scheme has a formula for the flux at interfaces."""
        return self.scheme == "custom" and bool(self.settings.scheme.interface)

    @cached_property
    def wide_stencil(self) -> bool:
        """Whether a face's flux may depend on more cells than a limited second-order scheme reads,
        or on a reconstruction of the user's own, which need not be limited."""
        table = self.settings.scheme
        return table.order > 2 or table.has_wide_flux or table.reconstruction is not None

    @property
    def first_order(self) -> bool:
        return self.settings.scheme.order == 1 and not self.wide_stencil

    @cached_property
    def moving(self) -> bool:
        """Whether the flux varies in time."""
        return any("t" in stretch.flux.names for stretch in self.stretches)

    @cached_property
    def has_source(self) -> bool:
        return any(stretch.source is not ZERO for stretch in self.stretches)

    @cached_property
    def diffusive(self) -> bool:
        return any(stretch.diffusive for stretch in self.stretches)

    @cached_property
    def has_storage(self) -> bool:
        """Whether there is a capacity or a storage."""
        return any(stretch.storage is not U for stretch in self.stretches)

    @cached_property
    def storage_varies(self) -> bool:
        """Whether equation.storage varies in x within a stretch. Schemes of higher order
        reconstruct b(x, u), which is then not constant even where u is."""
        typed = self.settings.equation.storage is not None
        return typed and any(each.varies_in_x(each.storage) for each in self.stretches)

    @cached_property
    def flux_scale(self) -> float:
        """A typical size of F near the data, by which residuals of fluxes are divided. It is at
        least 1e-4 |u F_u|, since rounding in u changes F in proportion to that."""
        sizes = [0.0]
        t = np.linspace(0, self.settings.time.end, 7)[:, None, None]
        for stretch in self.stretches:
            room = 4 * width_of(self.data, stretch.claimed)
            lo, hi = np.clip(stretch.claimed, self.data[0] - room, self.data[1] + room)
            u, x = np.linspace(lo, hi, 33)[:, None], np.linspace(stretch.lo, stretch.hi, 9)
            for values in (stretch.flux_at(u, x, t), 1e-4 * u * stretch.slope_at(u, x, t)):
                sizes.append(np.abs(values[np.isfinite(values)]).max(initial=0))
        # If the domain stays empty, the range is a sliver, and only a given flow shows the units.
        for boundary in map(self.boundary, Side):
            if isinstance(boundary, FlowTable):
                sizes.append(1e-4 * np.abs(at_times(boundary.flux, t.ravel())).max())
        length = self.knots[-1] - self.knots[0]
        return float(max(sizes)) or self.state_scale * length / self.settings.time.end

    @cached_property
    def state_scale(self) -> float:
        """The size of a state."""
        claimed = max(abs(u) for stretch in self.stretches for u in stretch.claimed)
        size = max(map(abs, self.data))
        if size > 0:
            return min(claimed, 1e3 * size)
        return claimed or 1.0
