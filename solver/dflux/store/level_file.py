"""One level as an HDF5 file, with dimension scales so that xarray shows named axes."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.files import replacing
from dflux.problem.grid import Grid
from dflux.version import FORMAT_VERSION, __version__

PROBE_AXES = ("probe_t", "probe_x")
PROBE_FIELDS: dict[str, tuple[str, ...]] = {
    "probe_u": PROBE_AXES,
    "probe_flux": PROBE_AXES,
    "probe_passed": PROBE_AXES,
    "probe_mass": PROBE_AXES[:1],
    "probe_waiting": PROBE_AXES[:1],
}


def check_format(version: Any, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise RunError(
            f"{path} has format version {version}, and this dflux reads version "
            f"{FORMAT_VERSION}; upgrade dflux, or use another folder"
        )


def _ensure_room(draft: Path, size: int) -> None:
    """HDF5 cannot close a file cleanly once a write has failed, so find out beforehand."""
    with draft.open("wb") as file:
        file.truncate(size)
    if shutil.disk_usage(draft.parent).free < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class Datasets:
    """Adds named axes, and fields over them, to a file that is open for writing."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._axes: dict[str, Any] = {}

    def axis(self, name: str, points: Any) -> None:
        self._axes[name] = self._file.create_dataset(name, data=points)
        self._axes[name].make_scale(name)

    def field(self, name: str, axes: Sequence[str], kind: str = "f8", **options: Any) -> Any:
        scales = [self._axes[axis] for axis in axes]
        dataset = self._file.create_dataset(name, tuple(map(len, scales)), kind, **options)
        for dimension, scale in enumerate(scales):
            h5py.h5ds.attach_scale(dataset.id, scale.id, dimension)
        return dataset


@contextmanager
def new_file(target: Path | BinaryIO, config: str, values: int) -> Iterator[Datasets]:
    """A file of about so many values, in a buffer or at a path, where it appears whole."""
    with ExitStack() as stack:
        if isinstance(target, Path):
            target = stack.enter_context(replacing(target, durable=False))
            _ensure_room(target, 8 * values + 2 * len(config) + 2**15)
        file = stack.enter_context(h5py.File(target, "w", locking=False))
        file.attrs.update(format_version=FORMAT_VERSION, dflux_version=__version__, config=config)
        yield Datasets(file)


def write_level(
    target: Path | BinaryIO,
    grid: Grid,
    times: list[float],
    snapshots: Iterable[tuple[Array, Array | None]],
    config: str,
    arrays: Mapping[str, Array],
) -> None:
    """Streams the snapshots, each a solution and its reference, into a new file. `arrays` are
    the solver's own: the probes, and the columns of the fronts."""
    values = (2 * len(times) + 2) * grid.cells + 2 * sum(each.size for each in arrays.values())
    with new_file(target, config, values) as file:
        file.axis("t", np.array(times))
        file.axis("x", grid.centres())
        file.axis("x_edges", grid.edges())
        u, u_ref = file.field("u", ("t", "x")), None
        for index, (state, reference) in enumerate(snapshots):
            u[index] = state
            if reference is not None:
                if u_ref is None:
                    u_ref = file.field("u_ref", ("t", "x"), fillvalue=np.nan)
                u_ref[index] = reference
        if "probe_t" in arrays:
            for name in PROBE_AXES:
                file.axis(name, arrays[name])
            for name, axes in PROBE_FIELDS.items():
                file.field(name, axes, data=arrays[name])
        fronts = {name: each for name, each in arrays.items() if not name.startswith("probe_")}
        if count := max(map(len, fronts.values()), default=0):
            file.axis("front", np.arange(count))
            for column, entries in fronts.items():
                file.field(f"front_{column}", ["front"], data=entries)


@contextmanager
def open_level(path: Path) -> Iterator[Any]:
    # HDF5 refuses a path that this process has open with other flags, as a notebook may. Given
    # the stream, it knows nothing of that, and takes no lock.
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            check_format(file.attrs.get("format_version"), path)
            yield file
    except FileNotFoundError:
        raise RunError(f"{path} cannot be read: it is missing; run its config again") from None
    except (OSError, KeyError, OverflowError) as error:
        why = f"it is damaged ({error}); run its config again"
        if isinstance(error, OSError) and error.errno:
            why = os.strerror(error.errno)
        raise RunError(f"{path} cannot be read: {why}") from None
