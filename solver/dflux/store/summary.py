"""The shape of summary.json, which is checked whenever one is read.

A key that some release did not write is `NotRequired`. Keys that are not declared here pass
unchecked, so that a later dflux may add some.
"""

import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NotRequired

from pydantic import AfterValidator, ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from dflux.analysis.columns import NORMS
from dflux.errors import RunError, quoted
from dflux.version import FORMAT_VERSION

SUMMARY = "summary.json"


class SnapshotRow(TypedDict):
    """The columns of one snapshot, which `analysis/columns.py` declares."""

    t: float
    l1: float | None
    l2: NotRequired[float | None]
    order: float | None
    linf: float | None
    tv: float
    tv_beta: float | None
    mass: float
    min: float
    max: float
    std: NotRequired[float]
    mean_error: NotRequired[float]


class RunFacts(TypedDict):
    """What it took to solve on one grid, and the numbers of the run as a whole."""

    cells: Annotated[int, Field(gt=0)]
    dx: Annotated[float, Field(gt=0)]
    dt: float | None
    steps: int
    seconds: float
    delta: NotRequired[float]
    diffusion: NotRequired[str]
    turned_away: NotRequired[float]
    waiting: NotRequired[float]
    step: NotRequired[str]
    stopped_at: NotRequired[float | None]
    quantities: NotRequired[dict[str, float | None]]
    misfit: NotRequired[list[float | None]]


class LevelSummary(RunFacts):
    file: Annotated[str, Field(min_length=1)]
    snapshots: Annotated[list[SnapshotRow], Field(min_length=1)]


class NumberSummary(TypedDict, total=False):
    """A number on the finest level, or its statistics over an ensemble's samples."""

    value: float | None
    error: float | None
    order: float | None
    remark: str | None
    mean: float | None
    std: float | None
    mean_error: float | None
    quantiles: Annotated[list[float], Field(min_length=3, max_length=3)] | None
    without_value: int


class MeasuredSummary(TypedDict):
    quantity: str
    t: float | None
    sigma: float | None


class EnsembleSummary(TypedDict):
    samples: int
    seed: int
    replicates: int
    distributions: dict[str, dict[str, list[float]]]


class CheckSummary(TypedDict):
    name: str
    title: str
    applies: bool
    residual: float | None
    tolerance: float | None
    passed: bool | None
    reason: str | None


class TraceSummary(TypedDict):
    at: float
    left_trace: float
    right_trace: float
    rankine_hugoniot: float
    weak: bool | None
    strong: bool | None
    ab: bool | None
    gamma: bool | None


class VerificationSummary(TypedDict):
    passed: bool
    checks: list[CheckSummary]
    traces: list[TraceSummary]
    solution: NotRequired[str]


def _known_norm(key: str) -> str:
    if key not in NORMS:
        raise ValueError("it is no norm")
    return key


@with_config(ConfigDict(strict=True, allow_inf_nan=False))
class Summary(TypedDict):
    format_version: int
    dflux_version: str
    name: str
    case: str | None
    varied: dict[str, Any]
    title: str
    source: str
    labels: NotRequired[dict[str, str]]
    scheme: str
    cells: int
    interfaces: list[float]
    connections: list[str]
    reference: str
    reference_detail: str
    inviscid_reference: NotRequired[bool]
    reference_run: NotRequired[RunFacts]
    norm: NotRequired[Annotated[str, AfterValidator(_known_norm)]]
    size_of_u: NotRequired[float]
    digest: str
    fingerprint: NotRequired[str]
    notes: NotRequired[list[str]]
    quantities: NotRequired[dict[str, NumberSummary]]
    curves: NotRequired[list[str]]
    fields: NotRequired[list[str]]
    measured: NotRequired[list[MeasuredSummary]]
    until: NotRequired[str]
    stopped_at: NotRequired[NumberSummary]
    levels: Annotated[list[LevelSummary], Field(min_length=1)]
    ensemble: NotRequired[EnsembleSummary]
    verification: NotRequired[VerificationSummary]


def is_inviscid(summary: Summary) -> bool:
    """Whether the reference is the limit without viscosity of a problem that has some."""
    if "inviscid_reference" in summary:
        return summary["inviscid_reference"]
    return "without viscosity" in summary["reference_detail"]  # earlier releases said it only here


def check_format(version: Any, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise RunError(
            f"{path} has format version {version}, and this dflux reads version "
            f"{FORMAT_VERSION}; upgrade dflux, or use another folder"
        )


def as_json(contents: Summary | dict[str, Any]) -> str:
    return json.dumps(contents, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def read_summary(folder: Path) -> Summary:
    """Raises RunError if there is none, or it does not have the declared shape."""
    path = folder / SUMMARY
    try:
        contents = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError, NotADirectoryError:
        inside = [str(found.parent) for found in sorted(folder.glob(f"*/{SUMMARY}"))[:5]]
        raise RunError(
            f"{folder} holds no finished result; name a folder that dflux run wrote, "
            f"such as {', '.join(inside) or 'results/btk_example3'}"
        ) from None
    except OSError as error:
        raise RunError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not JSON ({error})") from None
    if not (isinstance(contents, dict) and "format_version" in contents):
        raise _damaged(path, "it has no format_version")
    check_format(contents["format_version"], path)
    try:
        _validator().validate_python(contents)
    except ValidationError as error:
        raise _damaged(path, _first_fault(error)) from None
    summary: Summary = contents  # type: ignore[assignment]  # with the keys that are not declared
    if mismatch := _mismatch_of_levels(summary):
        raise _damaged(path, mismatch)
    return summary


def _mismatch_of_levels(summary: Summary) -> str | None:
    """All levels have the same numbers, and the same snapshots unless they may stop early."""
    first = summary["levels"][0]
    for index, level in enumerate(summary["levels"]):
        if level.get("quantities", {}).keys() != summary.get("quantities", {}).keys():
            return f"levels[{index}] does not have the summary's quantities"
        if len(level.get("misfit", [])) != len(summary.get("measured", [])):
            return f"levels[{index}] does not have a misfit for each measurement"
        if "until" not in summary and len(level["snapshots"]) != len(first["snapshots"]):
            return f"levels[0] and levels[{index}] differ in their snapshots"
    return None


@cache
def _validator() -> TypeAdapter[Summary]:
    return TypeAdapter(Summary)


def _damaged(path: Path, why: str) -> RunError:
    return RunError(f"{path} is damaged or not dflux's: {why}; run its config again")


def _first_fault(error: ValidationError) -> str:
    """Such as "levels[0].dx is missing"."""
    fault = error.errors()[0]
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
    key = "".join(steps).removeprefix(".")
    if fault["type"] == "missing":
        return f"{key} is missing"
    return f"{key} is {quoted(fault['input'], 30)} ({fault['msg'].lower()})"
