"""A whole config: its tables, each of which has its file in `tables/`."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    SkipValidation,
    model_validator,
)

from dflux import limits
from dflux.config.fields import (
    BadKey,
    Table,
    Text,
    UnknownKey,
    one_or_more,
)
from dflux.config.profiles import ProfileInput
from dflux.config.tables.connection import OPTIMAL, VANISHING_VISCOSITY, ConnectionTable
from dflux.config.tables.equation import EquationTable
from dflux.config.tables.flux import FluxTable
from dflux.config.tables.grid import FlowTable, GridTable
from dflux.config.tables.labels import LabelsTable
from dflux.config.tables.measured import MeasuredTable
from dflux.config.tables.probes import ProbesTable
from dflux.config.tables.quantities import QuantitiesTable
from dflux.config.tables.ramps import InletTable, OutletTable, Ramp
from dflux.config.tables.scheme import SchemeTable, ViscosityTable
from dflux.config.tables.solution import ExactTable, InitialTable
from dflux.config.tables.study import ReferenceTable, StudyTable
from dflux.config.tables.time import TimeTable
from dflux.errors import fault

__all__ = ["OPTIMAL", "VANISHING_VISCOSITY", "ConnectionTable", "ReferenceTable", "Settings"]


class Settings(Table):
    """A dflux config: one problem c u_t + F_x = (d u_x)_x + S, and how to solve and judge it."""

    title: Text = Field("", description="A line for headings.")
    source: Text = Field("", description="Where the problem comes from, such as a paper.")
    parameters: SkipValidation[dict[str, float | str]] = Field(
        default_factory=dict, description="Named constants, which may use one another."
    )
    coefficients: SkipValidation[dict[str, ProfileInput]] = Field(
        default_factory=dict, description="Named profiles, for use in formulas of x."
    )
    functions: SkipValidation[dict[str, ProfileInput]] = Field(
        default_factory=dict, description='Formulas such as "kr(s)", abbreviations, and tables.'
    )
    flux: FluxTable = Field(description="The flux F(x,u), in one of four forms.")
    connection: Annotated[list[ConnectionTable], one_or_more(ConnectionTable)] = Field(
        default_factory=list, description="Which solution the interfaces select."
    )
    inlet: Annotated[list[InletTable], one_or_more(InletTable)] = Field(
        default_factory=list, description="Point sources and on-ramps."
    )
    outlet: Annotated[list[OutletTable], one_or_more(OutletTable)] = Field(
        default_factory=list, description="Off-ramps."
    )
    equation: EquationTable = Field(
        default_factory=EquationTable.model_construct, description="Capacity, diffusion, a source."
    )
    initial: InitialTable = Field(description="The state at t = 0.")
    scheme: SchemeTable = Field(
        default_factory=SchemeTable.model_construct, description="The method and its step."
    )
    viscosity: ViscosityTable | None = Field(None, description="Solve the regularised equation.")
    grid: GridTable = Field(description="The domain, its cells and its boundary.")
    time: TimeTable = Field(description="The final time and the snapshots.")
    probes: ProbesTable | None = Field(None, description="Curves against time at some points.")
    quantities: QuantitiesTable = Field(
        default_factory=dict, description="Named fields, curves and numbers to report."
    )
    measured: Annotated[list[MeasuredTable], one_or_more(MeasuredTable)] = Field(
        default_factory=list, description="Measurements to compare the solution with."
    )
    exact: ExactTable | None = Field(None, description="A known solution.")
    study: StudyTable = Field(
        default_factory=StudyTable.model_construct, description="Refinement and errors."
    )
    labels: LabelsTable = Field(
        default_factory=LabelsTable.model_construct, description="The axis labels of figures."
    )
    fit: dict[str, Any] = Field(
        default_factory=dict,
        description="For `dflux fit`: dotted keys, each with its bounds [low, high], or with "
        '{ bounds = [low, high], scale = "log" }.',
    )
    sweep: dict[str, Any] = Field(
        default_factory=dict,
        description="Dotted keys with lists of values; `cases` lists settings that vary together.",
    )
    ensemble: dict[str, Any] = Field(
        default_factory=dict,
        description="`samples`, `seed`, and dotted keys with a distribution each.",
    )

    @model_validator(mode="after")
    def _not_too_many_interfaces(self) -> Self:
        if len(self.interfaces) > limits.INTERFACES:
            raise BadKey(
                "inlet" if len(self.inlet) >= len(self.outlet) else "outlet",
                f"with the inlets and outlets there are {len(self.interfaces):,} interfaces, and "
                f"the limit is {limits.INTERFACES:,}; merge some, or use equation.source",
            )
        return self

    @model_validator(mode="after")
    def _labels_name_something(self) -> Self:
        known = [*LabelsTable.model_fields, *self.quantities]
        for word in self.labels.model_extra or ():
            if word not in known:
                raise UnknownKey(f"labels.{word}", known)
        return self

    @model_validator(mode="after")
    def _queues_have_a_place(self) -> Self:
        ends = zip(self.grid.domain, (self.grid.boundary.left, self.grid.boundary.right))
        places = [x for x, end in ends if isinstance(end, FlowTable) and end.queue]
        places += [inlet.at for inlet in self.inlet if inlet.priority is not None]
        for x, mass in self.initial.queues:
            if all(abs(x - place) > self._nearness for place in places):
                raise BadKey(
                    "initial.queues",
                    f"{mass:g} waits at x = {x:g}, where this config has no queue; give that end "
                    "queue = true or that inlet a priority, or drop the mass with queues = []",
                )
        return self

    @cached_property
    def ramps(self) -> dict[str, Ramp]:
        """The inlets and outlets, by their keys."""
        tables: dict[str, Sequence[Ramp]] = {"inlet": self.inlet, "outlet": self.outlet}
        return {
            f"{title}[{index}]" if len(ramps) > 1 else title: ramp
            for title, ramps in tables.items()
            for index, ramp in enumerate(ramps)
        }

    @property
    def finest_dx(self) -> float:
        """About the width of the cells on the study's finest level."""
        grid, study, length = self.grid, self.study, self.grid.domain[1] - self.grid.domain[0]
        listed = [*(study.dx or []), *(length / cells for cells in study.cells or [])]
        own = grid.dx or length / (grid.cells or 1)
        return min(listed, default=own * 0.5 ** ((study.levels or 1) - 1))

    @property
    def _nearness(self) -> float:
        return 1e-9 * (self.grid.domain[1] - self.grid.domain[0])

    @cached_property
    def interfaces(self) -> list[float]:
        """Those that [flux] lists, and the inlets and outlets."""
        found, nearness = [*self.flux.positions], self._nearness
        for ramp in self.ramps.values():
            after = bisect_left(found, ramp.at)
            neighbours = found[max(after - 1, 0) : after + 1]
            if all(abs(ramp.at - at) > nearness for at in neighbours):
                found.insert(after, ramp.at)
        return found

    def interface_at(self, x: float) -> int:
        """The number of the interface at x."""
        return bisect_left(self.interfaces, x - self._nearness)

    def each_stretch[Item](self, items: Sequence[Item], key: str) -> list[Item]:
        """An item for each stretch: from one for all, or from a list that may or may not count
        the stretches that only an inlet or an outlet makes."""
        listed, interfaces = self.flux.positions, self.interfaces
        if len(items) == 1:
            return [items[0]] * (len(interfaces) + 1)
        if len(items) == len(interfaces) + 1:
            return list(items)
        if len(items) == len(listed) + 1:
            return [items[bisect_left(listed, at)] for at in interfaces] + [items[-1]]
        raise fault(
            key,
            f"it lists {len(items)}; give one for all, or {len(listed) + 1}, one for each stretch "
            "between flux.interfaces",
        )
