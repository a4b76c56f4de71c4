"""An expected value with its uncertainty: the interval that an observed one must lie in."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dflux.arrays import Array


@dataclass(frozen=True)
class Band:
    """An array of intervals [low, high]. An end that is infinite sets no bound. Neither does one
    that is NaN, which occurs where a formula is undefined."""

    low: Array
    high: Array

    @staticmethod
    def of(*values: Array) -> Band:
        """The narrowest band that contains all these values."""
        return Band(reduce(np.minimum, values), reduce(np.maximum, values))

    @staticmethod
    def around(bands: Iterable[Band]) -> Band:
        return Band.of(*(end for band in bands for end in (band.low, band.high)))

    @staticmethod
    def anything(like: Array) -> Band:
        return Band(np.full(like.shape, -np.inf), np.full(like.shape, np.inf))

    @property
    def middle(self) -> Array:
        return 0.5 * (self.low + self.high)

    def __add__(self, other: Band | Array | float) -> Band:
        if isinstance(other, Band):
            return Band(self.low + other.low, self.high + other.high)
        return Band(self.low + other, self.high + other)

    def times(self, factor: Array | float) -> Band:
        return Band.of(factor * self.low, factor * self.high)

    def clip(self, least: Array | float, most: Array | float) -> Band:
        return Band(np.clip(self.low, least, most), np.clip(self.high, least, most))

    def miss(self, observed: Array) -> Array:
        """The distance of each observed value from its interval, or infinity if it is NaN."""
        with np.errstate(invalid="ignore"):
            outside = np.fmax(np.fmax(self.low - observed, observed - self.high), 0.0)
        return np.where(np.isnan(observed), np.inf, outside)
