"""Histograms whose bins are fixed before the run, so that blocks can be added up.

A bin's width is about 1% of its distance from the origin of its axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array

_PER_OCTAVE, _OCTAVES = 64, 40  # bins run from 2⁻⁴⁰ to 2⁴⁰ units, on both sides of the origin
_FAR = 9  # interquartile ranges from 0, where a bin is almost as wide as the window that smooths a density
_SPARE_OCTAVES = 5  # at each end, for the tails and for the detail near the origin


class Axis(NamedTuple):
    """Where bins are counted from, and in what unit."""

    origin: float = 0.0
    unit: float = 1.0

    @classmethod
    def suiting(cls, values: Array) -> "Axis":
        """The plain axis if its bins can show how these values are spread, and else one from their median.

        Its numbers are round in base 2, so that rounding error in the values does not move them.
        """
        values = values[np.isfinite(values)]
        if len(values) < 2:
            return cls()
        first, median, third = np.quantile(values, [0.25, 0.5, 0.75])
        spread = third - first
        if spread <= 1e-14 * abs(median):  # mostly one value
            return cls()
        if abs(median) <= _FAR * spread and abs(np.log2(spread)) <= _OCTAVES - _SPARE_OCTAVES:
            return cls()
        unit = 2.0 ** round(np.log2(spread))
        return cls(round(median / unit) * unit, unit)

    def bin_of(self, values: Array) -> Array:
        """Integers in the order of the values."""
        distances = (values - self.origin) / self.unit
        position = (np.log2(np.clip(np.abs(distances), 2.0**-_OCTAVES, 2.0**_OCTAVES)) + _OCTAVES) * _PER_OCTAVE
        return np.where(distances < 0, -1 - position.astype(np.int64), position.astype(np.int64))

    def lower_edge(self, bins: Array) -> Array:
        return self.origin + self.unit * np.sign(bins) * 2.0 ** (np.abs(bins) / _PER_OCTAVE - _OCTAVES)


PLAIN = Axis()


@dataclass(frozen=True)
class Histogram:
    """Read as if the values were spread evenly within each bin."""

    bins: Array
    counts: Array
    axis: Axis = PLAIN

    @classmethod
    def of(cls, values: Array) -> "Histogram":
        axis = Axis.suiting(values)
        bins, counts = np.unique(axis.bin_of(values), return_counts=True)
        return cls(bins, counts, axis)

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    def _steps(self) -> tuple[Array, Array]:
        above = self.counts.cumsum() / self.n
        edges = np.column_stack([self.axis.lower_edge(self.bins), self.axis.lower_edge(self.bins + 1)])
        return edges.ravel(), np.column_stack([np.append(0, above[:-1]), above]).ravel()

    def cdf(self, at: Array | float) -> Array:
        return np.asarray(np.interp(at, *self._steps()))

    def quantile(self, share: Array | float) -> Array:
        return np.asarray(np.interp(share, *self._steps()[::-1]))
