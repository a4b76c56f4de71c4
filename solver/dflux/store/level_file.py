"""One level as an HDF5 file, with dimension scales so that xarray shows named axes."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.files import replacing
from dflux.problem.grid import Grid
from dflux.version import FORMAT_VERSION, __version__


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


def write_level(
    path: Path,
    grid: Grid,
    times: list[float],
    snapshots: Iterable[tuple[Array, Array | None]],
    config: str,
    fronts: Mapping[str, Array],
) -> None:
    """Streams the snapshots, each a solution and its reference, into a new file."""
    values = (2 * len(times) + 2) * grid.cells + 2 * sum(map(len, fronts.values()))
    with replacing(path) as draft:
        _ensure_room(draft, 8 * values + 2 * len(config) + 2**15)
        with h5py.File(draft, "w", locking=False) as file:
            file.attrs.update(format_version=FORMAT_VERSION, dflux_version=__version__)
            file.attrs["config"] = config

            def axis(name: str, points: Any) -> Any:
                dataset = file.create_dataset(name, data=points)
                dataset.make_scale(name)
                return dataset

            def field(name: str, axes: list[Any], **options: Any) -> Any:
                dataset = file.create_dataset(name, [len(each) for each in axes], "f8", **options)
                for dimension, scale in zip(dataset.dims, axes):
                    dimension.attach_scale(scale)
                return dataset

            axes = [axis("t", np.array(times)), axis("x", grid.centres())]
            axis("x_edges", grid.edges())
            u, u_ref = field("u", axes), None
            for index, (state, reference) in enumerate(snapshots):
                u[index] = state
                if reference is not None:
                    u_ref = field("u_ref", axes, fillvalue=np.nan) if u_ref is None else u_ref
                    u_ref[index] = reference
            if count := max(map(len, fronts.values()), default=0):
                numbers = axis("front", np.arange(count))
                for column, entries in fronts.items():
                    field(f"front_{column}", [numbers], data=entries)


@contextmanager
def open_level(path: Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(file.attrs.get("format_version"), path)
            yield file
    except (OSError, KeyError) as error:
        why = "it is missing" if isinstance(error, FileNotFoundError) else "it is damaged"
        raise RunError(f"{path} cannot be read: {why}; run its config again") from None
