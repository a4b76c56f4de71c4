"""The array type of the library, and the block size that keeps array work in cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)
BLOCK = 2**15


def blocks(count: int, size: int = BLOCK) -> Iterator[slice]:
    """Slices that cover `range(count)`, so that temporaries do not grow with the grid."""
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))
