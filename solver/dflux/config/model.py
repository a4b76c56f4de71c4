"""The tables of a config. The descriptions here are those of `dflux schema`."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    SkipValidation,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from dflux import limits
from dflux.config.fields import (
    NUMBER_SCHEMA,
    NUMERIC,
    BadKey,
    Context,
    Count,
    FluxFormula,
    Interval,
    NotNegative,
    Number,
    OpenInterval,
    Positive,
    Table,
    TimeFormula,
    choice,
    choose,
    count,
    enum,
    folded,
    kind,
    one_of,
)
from dflux.config.profiles import MovingProfile, Profile, ProfileInput
from dflux.errors import nearest
from dflux.formula.tree import Node
from dflux.schemes import FRONT_TRACKING, SCHEMES
from dflux.schemes.limiters import LIMITERS

OPTIMAL, VANISHING_VISCOSITY = "optimal", "vanishing-viscosity"
_CONNECTIONS = (OPTIMAL, VANISHING_VISCOSITY)
_SAMPLINGS = ("average", "point")
_LANDINGS = ("exact", "overshoot")
_WALLS = ("outflow", "closed")
_BOUNDARIES = (*_WALLS, "periodic")
_REFERENCES = ("auto", "exact", "finest", FRONT_TRACKING, "none")

Sampling = Annotated[str, choice(*_SAMPLINGS), enum(*_SAMPLINGS)]


def _left_flux(value: Any, context: Context) -> Node:
    return context.formula(value, *(["z"] if context.panov else ["u", "x"]))


class FluxTable(Table):
    g: Annotated[Node, kind(_left_flux), NUMERIC] | None = Field(
        None, description="The flux left of the interface; or, with beta, a function of z."
    )
    f: FluxFormula | None = Field(None, description="The flux right of the interface.")
    pieces: list[FluxFormula] | None = Field(None, description="One flux for each stretch.")
    formula: FluxFormula | None = Field(None, description="F, in u, x and the coefficients.")
    beta: FluxFormula | None = Field(None, description="F = g(beta); it must increase in u.")
    interface: Number | None = Field(None, description="Where g meets f. Default: 0.")
    interfaces: list[Number] | None = Field(None, description="Where the flux jumps, in order.")
    range: OpenInterval | None = Field(None, description="The states that u may take.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        one_of(self, "f", "beta", "pieces", "formula")
        one_of(self, "g", "pieces", "formula")
        one_of(self, "interface", "interfaces")
        paired = self.f is not None or self.beta is not None
        if paired != (self.g is not None) or not (
            paired or self.pieces or self.formula is not None
        ):
            raise BadKey(
                "g" if self.g is None else "f",
                "it is missing; give g and f, or g and beta, or pieces, or one formula",
            )
        needed = len(self.pieces) - 1 if self.pieces else 1 if self.f is not None else None
        if needed not in (None, len(self.positions)):
            raise BadKey(
                "interfaces",
                f"there are {len(self.positions)}; give {needed}, one between each two fluxes",
            )
        if len(self.positions) > limits.INTERFACES:
            raise BadKey(
                "interfaces",
                f"there are {len(self.positions):,} and the limit is {limits.INTERFACES:,}; "
                "put the jumps in a coefficient",
            )
        for left, right in zip(self.positions, self.positions[1:]):
            if right <= left:
                raise BadKey(
                    "interfaces", f"{right:g} follows {left:g}; list them in increasing order"
                )
        return self

    @property
    def positions(self) -> list[float]:
        if self.interfaces is not None:
            return self.interfaces
        if self.interface is not None:
            return [self.interface]
        return [] if self.f is None else [0.0]


class ConnectionTable(Table):
    A: Number | None = Field(None, description="The state left of the interface.")
    B: Number | None = Field(None, description="The state right of the interface.")
    flux: TimeFormula | None = Field(None, description="The level g(A), which may depend on t.")
    type: Annotated[str, choice(*_CONNECTIONS), enum(*_CONNECTIONS)] | None = Field(
        None, description="A named connection."
    )
    at: Number | None = Field(None, description="The interface that this table is for.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        one_of(self, "A", "flux", "type")
        one_of(self, "B", "flux", "type")
        return self


class InitialTable(Table):
    u: Profile = Field(description="The initial data, a profile.")
    sampling: Sampling = Field("average", description="Cell averages, or values at the centres.")
    shift: Number = Field(0.0, description="Moves the data to the right, in cell widths.")


def _order(value: Any, context: Context) -> int:
    return int(choose(count(value, context), ("1", "2")))


class SchemeTable(Table):
    type: Annotated[
        str,
        kind(lambda value, _: choose(value, [*SCHEMES, FRONT_TRACKING])),
        enum(*SCHEMES, FRONT_TRACKING),
    ] = Field("godunov", description="The scheme.")
    lambda_: Positive | None = Field(None, alias="lambda", description="dt/dx.")
    cfl: Positive | None = Field(None, description="lambda times the largest speed. Default: 0.45.")
    order: Annotated[int, kind(_order), NUMERIC] = Field(1, description="1 or 2.")
    limiter: Annotated[str, choice(*LIMITERS), enum(*LIMITERS)] = Field(
        "mc", description="The slope limiter of order 2."
    )
    delta: Positive | None = Field(None, description="Front tracking: the step in u.")
    max_events: Count = Field(limits.EVENTS, description="Front tracking: collisions allowed.")

    @model_validator(mode="after")
    def _one_step(self) -> Self:
        one_of(self, "lambda_", "cfl")
        return self


class ViscosityTable(Table):
    epsilon: NotNegative = Field(description="The coefficient of u_xx.")
    delta: NotNegative = Field(0.0, description="The half-width that smooths each interface.")

    @model_validator(mode="after")
    def _smoothing_needs_viscosity(self) -> Self:
        if self.delta and not self.epsilon:
            raise BadKey("delta", "smoothing needs viscosity; give epsilon above 0, or delta = 0")
        return self


def _side(value: Any, context: Context) -> str | Node:
    if folded(value) == "periodic":
        raise ValueError('one side alone cannot be periodic; type boundary = "periodic"')
    try:
        return choose(value, _WALLS) if folded(value) in _WALLS else context.formula(value, "t")
    except ValueError:
        if isinstance(value, str) and value.isalpha() and nearest(value, _WALLS):
            return choose(value, _WALLS, ", or give a state")
        raise


Side = Annotated[str | Node, kind(_side), NUMERIC]


class BoundaryTable(Table):
    left: Side = Field("outflow", description='"outflow", "closed", or a state, which may use t.')
    right: Side = Field("outflow", description="As for left.")


def _boundary(value: Any, info: ValidationInfo) -> BoundaryTable:
    if isinstance(value, dict):
        if [folded(side) for side in value.values()] != ["periodic"] * 2:
            return BoundaryTable.model_validate(value, context=info.context)
        value = "periodic"
    word = choose(value, _BOUNDARIES, ", or type { left = ..., right = ... }")
    return BoundaryTable.model_construct(left=word, right=word)


class GridTable(Table):
    domain: Interval = Field(description="The interval [a, b].")
    cells: Count | None = Field(None, description="The number of cells.")
    dx: Positive | None = Field(None, description="The cell width to come as near to as possible.")
    boundary: Annotated[
        BoundaryTable, PlainValidator(_boundary, json_schema_input_type=str | BoundaryTable)
    ] = Field(
        default_factory=BoundaryTable.model_construct,
        description='"outflow" (the default), "periodic", "closed", or a table of left and right.',
    )

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        one_of(self, "cells", "dx")
        return self


def _snapshots(value: Any, context: Context) -> int | list[float]:
    number = len(value) if isinstance(value, list) else context.number(value)
    if number > limits.SNAPSHOTS:
        raise ValueError(f"there are {number:,.0f} and the limit is {limits.SNAPSHOTS:,}; lower it")
    if isinstance(value, list):
        return [context.number(item) for item in value]
    if number < 0 or number != int(number):
        raise ValueError(
            f"{number:g} is no count; type a whole number, or times: [{abs(number):g}]"
        )
    return int(number)


class TimeTable(Table):
    end: Positive = Field(description="The final time.")
    snapshots: Annotated[
        int | list[float],
        kind(_snapshots),
        WithJsonSchema({"type": ["integer", "string", "array"], "items": NUMBER_SCHEMA}),
    ] = Field(1, description="Times to store, or a count of even intervals.")
    landing: Annotated[str, choice(*_LANDINGS), enum(*_LANDINGS)] = Field(
        "exact", description="Store the state at each time, or the first one past it."
    )

    @model_validator(mode="after")
    def _within_run(self) -> Self:
        for time in self.snapshots if isinstance(self.snapshots, list) else []:
            if not 0 <= time <= self.end * (1 + 1e-12):
                raise BadKey(
                    "snapshots", f"{time:g} is outside the run; give times from 0 to {self.end:g}"
                )
        return self


class ExactTable(Table):
    u: MovingProfile = Field(description="The exact solution, a profile that may use t.")
    at: NotNegative | None = Field(None, description="The one time at which it holds.")


class ReferenceTable(Table):
    cells: Count | None = Field(None, description="The cells of a finer run.")
    dx: Positive | None = Field(None, description="The cell width of a finer run.")
    delta: Positive | None = Field(None, description="The step in u of a front-tracking run.")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        one_of(self, "cells", "dx", "delta")
        if not (self.cells or self.dx or self.delta):
            raise BadKey("dx", "it is missing; give dx, cells or delta")
        return self


def _reference(value: Any, info: ValidationInfo) -> str | ReferenceTable:
    if isinstance(value, dict):
        return ReferenceTable.model_validate(value, context=info.context)
    return choose(value, _REFERENCES, ', or give a finer run such as { dx = "1/5000" }')


class StudyTable(Table):
    levels: Count | None = Field(None, description="The grid, then dx halved each time.")
    cells: list[Count] | None = Field(None, description="The cells of each level.")
    dx: list[Positive] | None = Field(None, description="The cell width of each level.")
    reference: Annotated[
        str | ReferenceTable,
        PlainValidator(_reference, json_schema_input_type=str | ReferenceTable),
    ] = Field("auto", description=f"What errors are taken against: {', '.join(_REFERENCES)}.")
    error: Sampling = Field("average", description="Compare cell averages, or values at centres.")
    window: Interval | None = Field(None, description="The interval that errors are taken over.")

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        one_of(self, "levels", "cells", "dx")
        for key, given in (("cells", self.cells), ("dx", self.dx)):
            if given is not None and not 0 < len(given) <= limits.LEVELS:
                raise BadKey(key, f"it lists {len(given)} levels; list 1 to {limits.LEVELS}")
        return self


def _text(value: Any) -> Any:
    return value if isinstance(value, dict | list) else str(value)


class Settings(Table):
    """A dflux config: one problem u_t + F(x,u)_x = 0, and how to solve and judge it."""

    title: Annotated[str, BeforeValidator(_text)] = Field("", description="A line for headings.")
    source: Annotated[str, BeforeValidator(_text)] = Field("", description="Where it comes from.")
    parameters: SkipValidation[dict[str, float | str]] = Field(
        default_factory=dict, description="Named constants, which may use one another."
    )
    coefficients: SkipValidation[dict[str, ProfileInput]] = Field(
        default_factory=dict, description="Named profiles, for use in formulas of x."
    )
    flux: FluxTable = Field(description="The flux F(x,u), in one of four forms.")
    connection: Annotated[
        list[ConnectionTable],
        BeforeValidator(
            lambda value: value if isinstance(value, list) else [value],
            json_schema_input_type=ConnectionTable | list[ConnectionTable],
        ),
    ] = Field(default_factory=list, description="Which solution the interfaces select.")
    initial: InitialTable = Field(description="The state at t = 0.")
    scheme: SchemeTable = Field(
        default_factory=SchemeTable.model_construct, description="The method and its step."
    )
    viscosity: ViscosityTable | None = Field(None, description="Solve the regularised equation.")
    grid: GridTable = Field(description="The domain, its cells and its boundary.")
    time: TimeTable = Field(description="The final time and the snapshots.")
    exact: ExactTable | None = Field(None, description="A known solution.")
    study: StudyTable = Field(
        default_factory=StudyTable.model_construct, description="Refinement and errors."
    )
    sweep: dict[str, Any] = Field(
        default_factory=dict,
        description="Dotted keys with lists of values; `cases` lists settings that vary together.",
    )
