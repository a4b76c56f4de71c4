"""A whole config: its tables, each of which has its file in `tables/`."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    SkipValidation,
)

from dflux.config.fields import (
    Table,
    Text,
)
from dflux.config.profiles import ProfileInput
from dflux.config.tables.connection import OPTIMAL, VANISHING_VISCOSITY, ConnectionTable
from dflux.config.tables.flux import FluxTable
from dflux.config.tables.grid import GridTable
from dflux.config.tables.labels import LabelsTable
from dflux.config.tables.scheme import SchemeTable, ViscosityTable
from dflux.config.tables.solution import ExactTable, InitialTable
from dflux.config.tables.study import ReferenceTable, StudyTable
from dflux.config.tables.time import TimeTable

__all__ = ["OPTIMAL", "VANISHING_VISCOSITY", "ConnectionTable", "ReferenceTable", "Settings"]


class Settings(Table):
    """A dflux config: one problem u_t + F(x,u)_x = 0, and how to solve and judge it."""

    title: Text = Field("", description="A line for headings.")
    source: Text = Field("", description="Where it comes from.")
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
    labels: LabelsTable = Field(
        default_factory=LabelsTable.model_construct, description="The axis labels of figures."
    )
    sweep: dict[str, Any] = Field(
        default_factory=dict,
        description="Dotted keys with lists of values; `cases` lists settings that vary together.",
    )
    ensemble: dict[str, Any] = Field(
        default_factory=dict,
        description="`samples`, `seed`, and dotted keys with a distribution each.",
    )
