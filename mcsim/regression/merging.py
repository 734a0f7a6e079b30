"""Many observations as a few weighted rows with the same sums.

A cell is the observations with the same cluster, period, fixed effects and dummies. It becomes one row, at its
means. What varies within cells enters a regression only through each cluster's sums of squares and products, so
one cell of each cluster is split into rows, on either side of its means, that have those sums. If a test groups
the rows by some column, this is done for each of its values in each cluster. Only the tests that draw a weight
for each observation go back to the observations.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.kernels.sums import sums_by_code
from mcsim.regression.basis import has_large_offset
from mcsim.regression.build import Regression, build_regression, regression_on_rows
from mcsim.regression.codes import combine_codes
from mcsim.regression.ordering import arrange, cluster_ranks
from mcsim.regression.reassigning import Reassigner
from mcsim.regression.variables import Variables
from mcsim.sample import Layout, Rows, Sample, Streams
from mcsim.sample.layout import bounds_of

_LEAST_GAIN = 2  # observations a row; with fewer, there is little to save
_PIECE = 2**14  # observations


def _dummies(v: Variables) -> Iterator[Array]:
    """The regressors that take two values, as booleans."""
    for column in v.columns[1:]:
        high = column == column.max()
        if (high | (column == column.min())).all():
            yield high


def _triangular_factors(columns: list[Array], cluster: Array) -> Array:
    """(G, m, m) each cluster's F with F′F = D′D, by modified Gram–Schmidt, which overwrites D's columns."""
    sizes = np.bincount(cluster)
    F = np.zeros((len(sizes), len(columns), len(columns)))
    for i, column in enumerate(columns):
        F[:, i, i] = norms = np.sqrt(sums_by_code(cluster, column**2, sizes))
        column /= np.where(norms > 0, norms, 1)[cluster]
        for j in range(i + 1, len(columns)):
            F[:, i, j] = sums_by_code(cluster, column * columns[j], sizes)
            columns[j] -= F[:, i, j][cluster] * column
    return F


def _split(cells: Variables, varying: list[int], first: Array, F: Array) -> tuple[Variables, Array]:
    """Each of the `first` cells as 2m rows of equal weight, two for each row of its F, and the cell of every row."""
    m, times = len(varying), np.ones(len(cells.y), np.int64)
    times[first] = 2 * m
    source = np.repeat(np.arange(len(times)), times)
    rows = replace(cells.take(source), weights=(cells.weights / times)[source])
    steps = np.concatenate([F, -F], axis=1) * np.sqrt(m / cells.weights[first])[:, None, None]
    for j, i in enumerate(varying):
        rows.columns[i][times[source] > 1] += steps[..., j].ravel()
    return rows, source


def _layout(rows: Variables, cell: Array, counts: Array, weight_squares: Array) -> Layout:
    """A cell's observations are counted in the first of its rows."""
    is_first = np.diff(cell, prepend=-1) != 0
    n, squares = (np.where(is_first, x[cell], 0.0)[:, None] for x in (counts, weight_squares))
    root, T = np.sqrt(rows.weights)[:, None], len(rows.period_labels)
    return Layout(Rows.MERGED, bounds_of(rows.cluster), rows.period, T, root, n, squares, n, rows.labels)


class _Spread(NamedTuple):
    """The way back from a variable on the rows, such as a residual, to its value in each observation."""

    cell: Array  # (N) of each observation
    pool: Array  # (N) its cluster, or its part of one
    root: Array  # (N) of its weight
    directions: list[Array]  # m of (N): the deviations from the cells' means, made orthonormal in each pool
    cell_of_row: Array
    split_rows: Array  # (pools, 2m) the rows of each pool's split cell

    def of(self, values: Array, layout: Layout) -> Iterator[Array]:
        """The observations' values from the rows', each times the root of its weight, in pieces that stay in cache."""
        means = np.bincount(self.cell_of_row, values / layout.root[:, 0]) / np.bincount(self.cell_of_row)
        above, below = np.split(values[self.split_rows].T, 2)
        lengths = (above - below) / np.sqrt(2)  # (m, pools) along each direction
        for start in range(0, len(self.cell), _PIECE):
            piece = slice(start, start + _PIECE)
            observed = self.root[piece] * means[self.cell[piece]]
            for direction, length in zip(self.directions, lengths, strict=True):
                observed += direction[piece] * length[self.pool[piece]]
            yield observed


def _merge(v: Variables) -> tuple[Regression, _Spread] | None:
    """The regression on merged rows; None if they would be too many to be worth it."""
    pool = combine_codes(v.cluster, *v.labels.values())
    cell = combine_codes(pool, v.period, *v.effects.values(), *_dummies(v))
    counts = np.bincount(cell)
    member = np.empty_like(counts)
    member[cell] = np.arange(len(cell))
    varying = [0, *(i for i, x in enumerate(v.columns[1:], 1) if (x[member][cell] != x).any())]  # y always counts
    if _LEAST_GAIN * (len(counts) + 2 * len(varying) * (pool.max() + 1)) > len(cell):
        return None
    if any(has_large_offset(v.columns[i]) for i in varying):
        return None  # its means would lose digits

    root = np.sqrt(v.weights)
    cells = replace(v.take(member), weights=sums_by_code(cell, v.weights, counts))
    deviations = []
    for i in varying:
        values = v.columns[i] - (v.columns[i].min() if v.needs_centring(v.columns[i]) else 0.0)
        cells.columns[i][:] = sums_by_code(cell, v.weights * values, counts) / cells.weights
        values -= cells.columns[i][cell]
        values *= root
        deviations.append(values)

    cells, order = arrange(cells, cluster_ranks(v))
    _, first = np.unique(pool[member][order], return_index=True)
    rows, source = _split(cells, varying, np.sort(first), _triangular_factors(deviations, pool)[np.argsort(first)])
    layout = _layout(rows, order[source], counts, sums_by_code(cell, v.weights**2, counts))
    split_rows = np.searchsorted(source, first)[:, None] + np.arange(2 * len(varying))
    return regression_on_rows(rows, layout, v), _Spread(cell, pool, root, deviations, order[source], split_rows)


class _MergedSample(Sample):
    def __init__(self, regression: Regression, spread: _Spread, observed: Variables, streams: Streams) -> None:
        super().__init__(regression.regressors(), regression.y, streams)
        self._spread, self._observed, self.find_arms = spread, observed, regression.arms

    @property
    def observations(self) -> Sample:
        _, sample = self.regressors.memo.keep("observations", lambda: _unmerged(self._observed, self.streams))
        return sample

    def influence_squares(self) -> Array:
        z = self._spread.of(self.regressors.z[:, 0], self.layout)
        residuals = self._spread.of(self.residuals(self.estimate)[:, 0], self.layout)
        squares = np.concatenate([(a * b) ** 2 for a, b in zip(z, residuals, strict=True)])
        cell = self._spread.cell
        return np.array([math.fsum(sums_by_code(cell, squares, np.bincount(cell)))])


def _unmerged(v: Variables, streams: Streams) -> tuple[Regression, Sample]:
    regression = build_regression(v)
    sample = Sample(regression.regressors(), regression.y, streams)
    sample.find_arms = regression.arms
    Reassigner(regression).tell(sample)
    return regression, sample


def sample_of(v: Variables, streams: Streams) -> tuple[Regression, Sample]:
    """A user's regression and its sample, on merged rows where that saves work."""
    merged = None if v.variants or v.is_combination else _merge(v)
    if merged is None:
        return _unmerged(v, streams)
    regression, spread = merged
    return regression, _MergedSample(regression, spread, v, streams)
