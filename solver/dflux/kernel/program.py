"""A system in the form that the drivers read: its loops, and tables of plain numbers."""

from copy import copy
from functools import lru_cache

import numpy as np

from dflux.formula.tree import ZERO, Node
from dflux.kernel import abi, cache, codegen, objects
from dflux.kernel.lookup import has_tables, with_picks
from dflux.kernel.lowering import ARRAY, FIELD, SIGNAL, Lowered, slot_of
from dflux.kernel.operations import cost
from dflux.kernel.system import StepCounts, System


@lru_cache(maxsize=256)
def _cost(formulas: tuple[Node, ...]) -> int:
    return cost(*formulas)


@lru_cache(maxsize=256)
def _has_tables(formulas: tuple[Node, ...]) -> bool:
    return has_tables(*formulas)


def _compilable(lowered: Lowered) -> Lowered:
    if not _has_tables(lowered.formulas):
        return lowered
    other = copy(lowered)
    other.scalars, other.places = lowered.scalars.copy(), lowered.places.copy()
    other.lower(with_picks(lowered.formulas))
    return other


class Program:
    """The source of a system's loops, and the tables that tell a driver how to call them.

    `explicit`, `implicit` and `first_order` have a row for each run (a block of cells with one
    stencil), with the columns that `abi` names. An array is located by its offset, in doubles, from
    the address of `base`.
    """

    def __init__(self, system: System) -> None:
        self.base = np.zeros(1)
        self.operations = 0  # for one cell of the costliest run
        self._system, self._origin = system, self.base.ctypes.data
        self._kinds: dict[codegen.LoopKind, int] = {}
        self._scalars = [system.tolerance, system.state_scale]
        self._places: list[int] = []
        self._held: list[Lowered] = []  # their arrays must outlive the addresses

        if system.first_order:  # The driver expects the limiter's updates to be the first loops.
            for update in system.limiter_updates:
                self._kinds[codegen.LoopKind(update.formulas, False, True)] = len(self._kinds)
            self.explicit = self._table([*map(_flux_and_gain, system.explicit)], updates=False)
        else:
            self.explicit = self._table(system.explicit, updates=True)
        self.implicit = self._table(system.implicit, updates=False)
        self.first_order = self._table(system.first_order, updates=False)
        self.scalars, self.places = np.array(self._scalars), np.array(self._places, np.int64)
        self.source = codegen.source(tuple(self._kinds), objects.lanes())

    @property
    def driver(self) -> str:
        """The name of the module whose `drive` calls the loops."""
        if self._system.implicit:
            return "implicit"
        return "limited" if self._system.first_order else "tiles"

    @property
    def has_driver(self) -> bool:
        """Whether the driver is cached. If not, Numba must compile it, which takes seconds."""
        return cache.holds(self.driver)

    @property
    def is_compiled(self) -> bool:
        return cache.holds(self.source)

    def _table(self, runs: list[Lowered], updates: bool) -> StepCounts:
        rows = [self._row(index, lowered, updates) for index, lowered in enumerate(runs)]
        return np.array(rows, np.int64)

    def _row(self, index: int, lowered: Lowered, updates: bool) -> list[int]:
        system = self._system
        stencil, tally, gains = system.stencils[index], system.tallies[index], system.gains[index]
        lowered = _compilable(lowered)
        self._held.append(lowered)
        self.operations = max(self.operations, _cost(lowered.formulas))
        kind = codegen.LoopKind(lowered.formulas, updates, stencil.bulk)
        slots = {slot_of(leaf) for leaf in lowered.leaves}
        places = [
            place if isinstance(place, int) else (place.ctypes.data - self._origin) // 8
            for place in lowered.places
        ]
        prefetched = [places[number] for letter, number in sorted(slots) if letter == ARRAY]
        self._places += prefetched  # they stand just before the run's own places
        varies_in_time = any(letter in (SIGNAL, FIELD) for letter, _ in slots)

        row = [0] * abi.RUN_LENGTH
        row[abi.FIRST], row[abi.COUNT] = stencil.first, stencil.count
        row[abi.KIND] = self._kinds.setdefault(kind, len(self._kinds))
        row[abi.OWN_SCALARS], row[abi.OWN_PLACES] = len(self._scalars), len(self._places)
        row[abi.PREFETCH] = len(prefetched)
        row[abi.RESTLESS] = varies_in_time or tally >= 0 or gains >= 0
        row[abi.WATCHED], row[abi.TALLY], row[abi.GAINS] = stencil.watched, tally, gains
        self._scalars += [*stencil.bounds, *lowered.scalars]
        self._places += places
        return row


def _flux_and_gain(lowered: Lowered) -> Lowered:
    """The stencil reduced to its flux and its gain, for a step in which the flux limiter updates
    the cells."""
    flux, _, *gain = lowered.formulas
    other = copy(lowered)
    other.formulas = (flux, gain[0] if gain else ZERO)
    return other
