"""`initial.from`: the state that an earlier run has stored, as the start of this one.

The cells become a piecewise constant function of x. Its averages on the same grid are the stored
values, and on any other grid they hold the same mass.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.config.data.tabulation import Tabulation
from dflux.config.fields import BadKey, Context
from dflux.config.tables.data import DataTable
from dflux.config.tabulated import read_input
from dflux.errors import nearest, quoted
from dflux.formula.tree import Node
from dflux.version import FORMAT_VERSION

WaitingMass = tuple[float, float]  # the position of a queue, and the mass that waits in it

_LISTED = 12  # times, in a message


@dataclass(eq=False)
class StoredState(Tabulation):
    """Each row has the left edge of a cell, and its state. `path` is the level file."""

    queues: tuple[WaitingMass, ...] = ()
    path: str = ""


def continued(initial: dict[str, Any], context: Context) -> tuple[Node, tuple[WaitingMass, ...]]:
    """The state and the queues for a table [initial] that has the key `from`."""
    source = initial["from"]
    if isinstance(source, dict):  # as in the config that is stored with a result
        table = DataTable.model_validate(source, context=context)
        return read_input(table, source, "x", context).tree("constant"), ()
    if not isinstance(source, str):
        raise BadKey("from", f'{quoted(source)} is no path; type one such as "results/spin_up"')
    try:
        t = context.number(initial["t"]) if "t" in initial else None
    except ValueError as error:
        raise BadKey("t", str(error)) from None
    key = ("initial.from", source, t, context.domain)
    if key not in context.files:
        context.files[key] = _read(
            source, _level_file(_located(source, context)), t, context.domain
        )
    state = context.files[key]
    assert isinstance(state, StoredState)
    for note in state.notes:
        context.warn(note)
    context.tabulated.append((initial, state))
    return state.tree("constant"), state.queues


def _located(name: str, context: Context) -> Path:
    """A path counts from the config, as a data file's does. But results are written where dflux
    is run, so that place is tried too."""
    beside, here = context.folder / name, Path(name)
    if beside.exists():
        if here.exists() and not here.samefile(beside):
            context.warn(
                f"initial.from is taken to be {beside}, beside the config, and not {here}."
            )
        return beside
    if here.exists():
        return here
    others = (path.name for folder in (beside, here) for path in folder.parent.glob("*"))
    match = nearest(here.name, others)
    cure = f"did you mean {here.parent / match}?" if match else "run its config first"
    raise BadKey("from", f"there is no result {name}; {cure}")


def _level_file(path: Path) -> Path:
    """The finest level of a result."""
    if path.is_file():
        return path
    if cases := sorted(each.parent for each in path.glob("*/summary.json")):
        raise BadKey("from", f"{path} holds several results; name one, such as {cases[0]}")
    try:
        levels = json.loads((path / "summary.json").read_text("utf-8"))["levels"]
        return path / str(max(reversed(levels), key=lambda level: level["cells"])["file"])
    except OSError, ValueError, LookupError, TypeError:
        raise BadKey(
            "from", f"{path} is no finished result of one run; run its config, or name a level file"
        ) from None


def _read(name: str, path: Path, t: float | None, domain: tuple[float, float]) -> StoredState:
    import h5py

    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise BadKey("from", f"{path} was written by a newer dflux; upgrade this one")
            if "u" not in file:
                raise BadKey(
                    "from", f"{path} has no one state, as an ensemble has none; name a run"
                )
            times = file["t"][:]
            row = _row(times, t, name)
            edges, centres, u = file["x_edges"][:], file["x"][:], file["u"][row]
            queues, notes = _queues(file, row), _notes(file, name)
    except OSError, KeyError, TypeError:
        raise BadKey(
            "from",
            f"{path} is no level file of dflux, or is damaged; name the folder of a result, or "
            "for a table of data use initial.u = { file = ... }",
        ) from None
    if not np.isfinite(u).all():
        raise BadKey("from", f"{path} has no state at t = {times[row]:g}; choose another initial.t")
    cells = Tabulation.of(*_over_domain(edges, centres, u, domain, name), name)
    digest = hashlib.sha256(f"{cells.digest}{queues}".encode()).hexdigest()
    description = (
        f"{path}: {len(centres):,} cells at t = {times[row]:g}; u from {u.min():g} to {u.max():g}"
    )
    if waiting := sum(mass for _, mass in queues):
        description += f"; {waiting:g} waiting"
    return StoredState(
        cells.padded,
        name,
        digest,
        notes,
        description=description,
        queues=queues,
        path=str(path.resolve()),
    )


def _over_domain(
    edges: Array, centres: Array, u: Array, domain: tuple[float, float], name: str
) -> tuple[Array, Array]:
    """The left edge and the state of each cell. They must cover the domain."""
    lo, hi = domain
    if not np.isfinite(hi - lo):  # grid.domain is invalid, which the check of that key reports.
        return edges[:-1], u
    slack = 1e-9 * (hi - lo)
    # The first cell of a periodic staggered grid is centred on the seam, and so is the last too.
    if abs(centres[0] - lo) < slack and abs(edges[-1] - edges[0] - (hi - lo)) < slack:
        return edges, np.append(u, u[0])
    if edges[0] > lo + slack or edges[-1] < hi - slack:
        raise BadKey(
            "from",
            f"{name} has x from {edges[0]:g} to {edges[-1]:g}, which does not cover grid.domain; "
            "run both on one domain",
        )
    return edges[:-1], u


def _notes(file: Any, name: str) -> list[str]:
    has_queues = re.search(r"\bqueue = true|\bpriority = ", str(file.attrs.get("config", "")))
    if has_queues and "queues" not in file:
        return [
            f"{name} does not record its queues, so they start empty; run it again, or give "
            "initial.queues."
        ]
    return []


def _row(times: Array, t: float | None, name: str) -> int:
    if t is None:
        return len(times) - 1
    row = int(np.abs(times - t).argmin())
    if abs(times[row] - t) > 1e-5 * t:  # Tables show six digits.
        near = np.sort(times[np.argsort(np.abs(times - t))[:_LISTED]])
        listed = ", ".join(f"{each:g}" for each in near)
        raise BadKey("t", f"{name} has no snapshot at {t:g}; choose from {listed}")
    return row


def _queues(file: Any, row: int) -> tuple[WaitingMass, ...]:
    if "queues" in file:
        pairs = zip(file["queue_x"][:].tolist(), file["queues"][row].tolist())
        return tuple((x, mass) for x, mass in pairs if mass > 0)
    return ()
