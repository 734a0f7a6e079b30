"""Histograms with fixed bins about 1% wide, at any scale, so that blocks can be added up."""

from dataclasses import dataclass

import numpy as np

from mcsim.kernels.jit import Array

_PER_OCTAVE, _OCTAVES = 64, 40  # bins run from 2⁻⁴⁰ to 2⁴⁰, on both sides of zero


def bin_of(values: Array) -> Array:
    """Integers in the order of the values."""
    position = (np.log2(np.clip(np.abs(values), 2.0**-_OCTAVES, 2.0**_OCTAVES)) + _OCTAVES) * _PER_OCTAVE
    return np.where(values < 0, -1 - position.astype(np.int64), position.astype(np.int64))


def _lower_edge(bins: Array) -> Array:
    return np.sign(bins) * 2.0 ** (np.abs(bins) / _PER_OCTAVE - _OCTAVES)


@dataclass(frozen=True)
class Histogram:
    """Read as if the values were spread evenly within each bin."""

    bins: Array
    counts: Array

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    def _steps(self) -> tuple[Array, Array]:
        above = self.counts.cumsum() / self.n
        edges = np.column_stack([_lower_edge(self.bins), _lower_edge(self.bins + 1)])
        return edges.ravel(), np.column_stack([np.append(0, above[:-1]), above]).ravel()

    def cdf(self, at: Array | float) -> Array:
        return np.asarray(np.interp(at, *self._steps()))

    def quantile(self, share: Array | float) -> Array:
        return np.asarray(np.interp(share, *self._steps()[::-1]))
