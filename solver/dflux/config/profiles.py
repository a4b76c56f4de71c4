"""The forms of a profile. Each becomes a tree in x."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from dflux import limits
from dflux.arrays import Array
from dflux.config.fields import BadKey, Context, Count, Number, Table, Unparsed, choice, enum
from dflux.config.keys import PROFILE_FORMS
from dflux.config.measured import read_columns
from dflux.formula.evaluate import Function, constant
from dflux.formula.tree import Node, X, apply, data, name, number, step, substitute

_INTERPOLATIONS = ("linear", "constant")


class ProfileTable(Table):
    """A function of x: one jump, pieces, a series of pieces, or measured data."""

    left: Unparsed = Field(None, description="One jump: the value on its left.")
    right: Unparsed = Field(None, description="One jump: the value on its right.")
    at: Unparsed = Field(None, description="One jump: where. Default: the only interface, or 0.")
    breaks: list[Unparsed] | None = Field(None, description="Pieces: where they meet, in order.")
    values: list[Unparsed] | None = Field(None, description="A value for each piece, or each x.")
    start: Number | None = Field(None, description="Series: where piece 1 starts.")
    width: Unparsed = Field(None, description="Series: the width of piece n.")
    value: Unparsed = Field(None, description="Series: the value, in n, x, xl and xr.")
    before: Unparsed = Field(None, description="Series: the value left of piece 1.")
    after: Unparsed = Field(None, description="Series: the value right of all pieces.")
    terms: Count | None = Field(None, description="Series: the number of pieces.")
    like: str | None = Field(None, description="Series: a coefficient to borrow the pieces from.")
    file: str | None = Field(None, description="Data: a CSV file, relative to the config.")
    x: list[Number] | None = Field(None, description="Data given in place: their positions.")
    interpolate: Annotated[str, choice(*_INTERPOLATIONS), enum(*_INTERPOLATIONS)] = Field(
        "linear", description="Data: join the points, or hold each value up to the next x."
    )

    def need(self, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise BadKey(key, f"it is missing; this form of profile needs {', '.join(keys)}")


def build_profile(value: Any, context: Context, *variables: str) -> Node:
    """The tree of a profile, which may also use `variables`."""
    if not isinstance(value, dict):
        return context.formula(value, "x", *variables)
    table = ProfileTable.model_validate(value, context=context)
    form = max(PROFILE_FORMS, key=lambda keys: len(keys & value.keys()))
    for key in sorted(value.keys() - form):
        others = ", ".join(sorted(form & value.keys()))
        raise BadKey(key, f"it belongs to another form of profile than {others}; keep one form")

    def formula(key: str, item: Any, *names: str) -> Node:
        try:
            return context.formula(item, *names, *variables)
        except ValueError as error:
            raise BadKey(key, str(error)) from None

    if "left" in form:
        table.need("left", "right")
        at = formula("at", context.jump_at if table.at is None else table.at)
        return _pieces([at], [formula(key, value[key], "x") for key in ("left", "right")])
    if "breaks" in form:
        table.need("breaks", "values")
        return _pieces(
            [formula("breaks", item) for item in value["breaks"]],
            [formula("values", item, "x") for item in value["values"]],
        )
    if "start" in form:
        table.need("value")
        before, after = (
            formula(key, value[key], "x") if key in value else data(math.nan)
            for key in ("before", "after")
        )
        piece = formula("value", table.value, "x", "n", "xl", "xr")
        return _series(_series_edges(table, context), before, piece, after)
    return _measured(table, context)


def _pieces(breaks: list[Node], values: list[Node]) -> Node:
    if len(values) != len(breaks) + 1:
        raise BadKey("values", f"there are {len(values)}; give {len(breaks) + 1}, one a piece")
    if not any(node.names for node in breaks):
        edges = np.array([constant(node) for node in breaks])
        if not np.all(np.diff(edges) > 0) or not np.isfinite(edges).all():
            raise BadKey("breaks", "they do not increase; list them from left to right")
        if not any(node.names for node in values):
            return step(edges, np.array([constant(node) for node in values]))
    tree = values[-1]
    for at, value in zip(reversed(breaks), reversed(values[:-1])):
        tree = apply("where", at > X, value, tree)
    return tree


def _series_edges(table: ProfileTable, context: Context) -> Array:
    """The ends of the pieces: to `terms`, past the domain, or until the widths vanish."""
    start, width, terms = table.start, table.width, table.terms
    seen = []
    while table.like is not None:
        if table.like not in context.series or table.like in seen:
            known = ", ".join(context.series) or "there is none"
            raise BadKey(
                "like", f'"{table.like}" is no series; name a series coefficient ({known})'
            )
        seen.append(table.like)
        table = ProfileTable.model_validate(context.series[table.like], context=context)
        start = table.start if start is None else start
        width, terms = table.width if width is None else width, terms or table.terms
    if start is None or width is None:
        raise BadKey("start" if start is None else "width", "it is missing; give it, or use like")
    limit = limits.SERIES_TERMS
    if terms and terms > limit:
        raise BadKey("terms", f"it is {terms:,} and the limit is {limit:,}; lower it")
    try:
        width_of = Function(context.formula(width, "n"), [name("n")])
    except ValueError as error:
        raise BadKey("width", str(error)) from None
    for count in [terms] if terms else [1000, limit + 1]:
        widths = width_of(np.arange(1.0, count + 1))
        with np.errstate(all="ignore"):
            edges = np.cumsum(np.concatenate([[start], widths]))
            done = ~(edges[1:] > edges[:-1]) | (edges[:-1] > context.domain[1])
        last = int(np.argmax(done)) if done.any() else count
        bad = ~((widths[: last + 1] >= 0) & np.isfinite(widths[: last + 1]))
        if bad.any() or widths[0] == 0:
            n = int(np.argmax(bad))
            raise BadKey("width", f"it is {widths[n]:g} for n = {n + 1}; make it positive")
        if terms or done.any():
            return edges[: max(last, 1) + 1]
    raise BadKey(
        "terms", f"the widths do not vanish within the limit of {limit:,} pieces; give terms = N"
    )


def _series(edges: Array, before: Node, piece: Node, after: Node) -> Node:
    inner = edges[1:-1]
    variables = {
        name("n"): step(inner, np.arange(1.0, len(edges))),
        name("xl"): step(inner, edges[:-1]),
        name("xr"): step(inner, edges[1:]),
    }
    ends = [number(edges[0]), number(edges[-1])]
    return _pieces(ends, [before, substitute(piece, variables), after])


def _measured(table: ProfileTable, context: Context) -> Node:
    key = "x" if table.x is not None else "file"
    if table.x is not None:
        table.need("x", "values")
        columns = table.x, [context.number(item) for item in table.values or []]
        if len(columns[0]) != len(columns[1]) or not table.x:
            raise BadKey("values", f"there are {len(columns[1])}; give one for each x")
    else:
        table.need("file")
        file = str(table.file)
        if file not in context.files:
            try:
                context.files[file] = np.array(read_columns(context.folder / file))
            except ValueError as error:
                raise BadKey("file", f"{file}: {error}") from None
        columns = context.files[file]
        context.used_files.add(file)
    x, values = np.unique(np.array(columns), axis=1)
    source = table.file or "the data"
    if not (np.isfinite(x).all() and np.isfinite(values).all()):
        raise BadKey(key, f"a number in {source} is too large; correct it")
    for repeated in x[1:][np.diff(x) == 0]:
        raise BadKey(
            key,
            f"x = {repeated:.10g} has two values in {source}; "
            "keep one, or for a jump move one a little",
        )
    if len(x) > 1 and (x[0] >= context.domain[1] or x[-1] < context.domain[0]):
        raise BadKey(
            key,
            f"the x of {source} run from {x[0]:g} to {x[-1]:g}, outside grid.domain; "
            "check the units",
        )
    if x[0] > context.domain[0] or (table.interpolate == "linear" and x[-1] < context.domain[1]):
        context.notes.append(
            f"The x of {source} run from {x[0]:g} to {x[-1]:g}; beyond, the end values are held."
        )
    if table.interpolate == "constant":
        return step(x[1:], values)
    slopes = np.concatenate([[0], np.diff(values) / np.diff(x), [0]])
    origin, base = (step(x, np.concatenate([column[:1], column])) for column in (x, values))
    return base + step(x, slopes) * (X - origin)


def profile_in(*variables: str) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Node:
        assert isinstance(info.context, Context)
        return build_profile(value, info.context, *variables)

    return PlainValidator(validate, json_schema_input_type=ProfileInput)


ProfileInput = float | str | ProfileTable
Profile = Annotated[Node, profile_in()]
MovingProfile = Annotated[Node, profile_in("t")]
