"""What the rows of a sample stand for."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.kernels.linear import Sparse, fill_products, group_dots
from mcsim.sample.memo import Memo


class Rows(Enum):
    """Least squares, and every statistic built from cluster sums, is unchanged when the observations of a
    cluster are rotated. So a row need not be an observation."""

    OBSERVATIONS = "one observation each, times the root of its weight"
    CELLS = "the mean of observations with the same regressors, times the root of their total weight"
    ROTATED = "such means, and further rows with root 0 that carry the variation around them"
    MERGED = "weighted stand-ins for real observations, with their sums in each cell and products in each cluster"


def bounds_of(codes: Array) -> Array:
    """Where each run of equal codes begins, then where the last one ends."""
    return np.concatenate(([0], np.flatnonzero(codes[1:] != codes[:-1]) + 1, [len(codes)]))


def codes_of(bounds: Array) -> Array:
    """The inverse of `bounds_of`, numbering the runs from 0."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def renumbered(values: Array) -> Array:
    """Codes from 0, in the order of the values."""
    _, codes = np.unique(values, return_inverse=True)
    return codes


def is_nested(inner: Array, outer: Array) -> bool:
    """Whether each code of `inner` comes with a single code of `outer`."""
    table = np.zeros(inner.max() + 1, outer.dtype)
    table[inner] = outer
    return bool((table[inner] == outer).all())


@dataclass(frozen=True, eq=False)
class Layout:
    """C rows, sorted by cluster. Arrays that may change between replications are (C, R) or (C, 1)."""

    kind: Rows
    bounds: Array  # (G + 1) where each cluster's rows begin
    period: Array  # (C) from 0
    T: int
    root: Array  # the constant regressor: the root of each row's total weight
    counts: Array  # observations of the regression in each row
    weight_squares: Array  # Σ w² over them; for a row of aggregated data, the variance factor of its mean
    represents: Array  # observations behind each row: more than `counts` after aggregation
    labels: dict[str, Array] = field(default_factory=dict)  # (C) codes of the columns that tests group rows by

    @classmethod
    def unweighted(cls, kind: Rows, bounds: Array, period: Array, T: int, counts: Array) -> "Layout":
        counts = counts.astype(np.float64)
        return cls(kind, bounds, period, T, np.sqrt(counts), counts, counts, counts)

    @classmethod
    def of_observations(cls, cluster: Array, period: Array, weights: Array) -> "Layout":
        """From codes (N) and weights (N) or (N, R), sorted by cluster."""
        ones = np.ones((len(cluster), 1))
        w = weights.reshape(len(cluster), -1)
        T = int(period.max()) + 1
        return cls(Rows.OBSERVATIONS, bounds_of(cluster), period, T, np.sqrt(w), ones, w**2, ones)

    @property
    def G(self) -> int:
        return len(self.bounds) - 1

    @property
    def C(self) -> int:
        return len(self.period)

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    @cached_property
    def is_weighted(self) -> bool:
        weights = self.by_cluster(self.root**2), self.by_cluster(self.weight_squares)
        return not all(np.allclose(sums, self.sizes, 1e-12) for sums in weights)

    def cluster_labels(self, cluster: Array) -> dict[str, Array]:
        """The labels that are constant in clusters, for other rows in these clusters."""
        first = self.bounds[:-1][cluster]
        return {name: codes[first] for name, codes in self.labels.items() if is_nested(self.cluster, codes)}

    @cached_property
    def cluster(self) -> Array:
        """(C) each row's cluster."""
        return codes_of(self.bounds)

    @cached_property
    def cell(self) -> Array:
        """(C) each row's cluster and period, as one index into G·T."""
        return self.cluster * self.T + self.period

    @cached_property
    def sizes(self) -> Array:
        """(G, R) observations of the regression in each cluster."""
        return self.by_cluster(self.counts)

    @cached_property
    def N(self) -> Array:
        return self.sizes.sum(0)

    @cached_property
    def mean_weight(self) -> Array:
        return (self.root**2).sum(0) / self.N

    @cached_property
    def cell_weights(self) -> Array:
        """(G, T, R) total weight of each cluster and period."""
        return self.by_cell(self.root, self.root)

    @cached_property
    def cell_counts(self) -> Array:
        """(G, T, R) observations in each cluster and period."""
        return self.by_cell(self.counts, np.ones((self.C, 1)))

    def by_cluster(self, v: Array) -> Array:
        return group_dots(self.bounds, v, np.ones((self.C, 1)))

    def by_cell(self, a: Array, b: Array) -> Array:
        """(G, T, R) sums of a·b in each cluster and period."""
        out = np.empty((self.G, self.T, max(a.shape[1], b.shape[1])))
        by_period = Sparse(np.arange(self.C + 1), self.period.astype(np.uint32), a)
        fill_products(out, self.bounds, by_period, np.empty((0, 1)), b)
        return out

    def cell_means(self, v: Array) -> Array:
        """(G, T, R) weighted means of a variable; 0 where a cell is empty."""
        return self.by_cell(self.root, v) / np.where(self.cell_weights > 0, self.cell_weights, 1)

    @cached_property
    def cell_variances(self) -> Array:
        """(G, T, R) Σw²/(Σw)²: the variance of a cell's mean of independent errors of variance 1."""
        squares = self.by_cell(self.weight_squares, np.ones((self.C, 1)))
        return squares / np.where(self.cell_weights > 0, self.cell_weights, 1) ** 2

    @cached_property
    def observed(self) -> "Observed":
        """For cells of fixed sizes."""
        counts = self.counts[:, 0].astype(np.int64)
        row = np.repeat(np.arange(self.C), counts)
        weights = (self.root**2 / np.maximum(self.counts, 1))[row]
        ones = np.ones((len(row), 1))
        bounds = np.concatenate(([0], np.cumsum(counts)))[self.bounds]
        sizes = (weights**0.5, ones, weights**2, ones)
        labels = {name: v[row] for name, v in self.labels.items()}
        return Observed(Layout(Rows.OBSERVATIONS, bounds, self.period[row], self.T, *sizes, labels), row)


class Observed(NamedTuple):
    layout: Layout  # with a row for each observation
    row: Array  # (N) the cell that each comes from
