"""The table of means by unit and period, with each unit's start: what the estimators for staggered adoption need.

Unlike everywhere else, the replication is the FIRST axis here, so that NumPy's `@` works on a batch of small tables.
A first axis of length 1 means that the value is the same in all replications.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcsim.kernels.cohorts import cohort_dots, cohort_sums
from mcsim.kernels.jit import Array
from mcsim.sample.layout import codes_of


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or 0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def row_dots(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...t,...t->...", a, b)


def pick(table: Array, index: Array) -> Array:
    """(R, n, ...) rows of each replication's table (R, m, ...), by an index (R, n)."""
    R, m, *rest = table.shape
    return table.reshape(R * m, *rest).take(index + m * np.arange(R).reshape(-1, *[1] * (index.ndim - 1)), axis=0)


def dense(*arrays: Array) -> list[Array]:
    """In the one layout that the kernels are compiled for."""
    return [each if each.flags.c_contiguous and each.flags.writeable else each.copy() for each in arrays]


def less(whole: Array, part: Array) -> Array:
    """The weight that remains when a part is taken from a sum of weights: exactly 0 if it was the only one."""
    rest = whole - part
    return rest * (rest > 1e-12 * whole)


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The units that start together, in order of their starts. The last of the C + 1 is the never treated.

    A replication with fewer than C starts has empty cohorts, whose date is T, before that one.
    """

    dates: Array  # (R, C + 1) the first treated period, from 0
    of_unit: Array  # (R, U) each unit's cohort

    @classmethod
    def of(cls, starts: Array, T: int) -> "Cohorts":
        occurs = np.zeros((len(starts), T + 1), bool)
        occurs[np.arange(len(starts))[:, None], starts] = True
        occurs[:, T] = False
        C = max(int(occurs.sum(1).max()), 1)
        dates = np.sort(np.where(occurs, np.arange(T + 1), T), axis=1)[:, : C + 1]
        return cls(*dense(dates, np.where(starts < T, pick(occurs.cumsum(1) - 1, starts), C)))

    def sums(self, values: Array) -> Array:
        """(R, C + 1, n) from values (R, U, n)."""
        return cohort_sums(dense(values)[0], self.of_unit, self.dates.shape[1])

    def dots(self, table: Array, values: Array) -> Array:
        """(R, U) the inner product of each unit's values (R, U, T) with its cohort's row of a table (R, C + 1, T)."""
        return cohort_dots(*dense(table, self.of_unit, values))

    def for_units(self, values: Array) -> Array:
        """(R, U, ...) each unit's row of values (R, C + 1, ...)."""
        return pick(values, self.of_unit)


@dataclass(frozen=True, eq=False)
class Panel:
    """R samples of U units in T periods. A unit is a cluster, unless starts or covariates differ within clusters.

    Attributes
    ----------
    means : (R, U, T)
        The outcome's weighted mean in each cell, less `level`. An empty cell holds any finite number.
    weights : (R, U, T)
        The total weight of each cell: 0 if it is empty, or if the unit is dropped.
    counts : (R, U, T)
        Its number of observations, likewise.
    starts : (R, U)
        Each unit's first treated period, from 0; T if it is never treated, or dropped.
    bounds : (G + 1)
        Where each cluster's units begin, and then U.
    covariates : (R, U, k)
        The controls, which are constant within units.
    level : (R)
        A constant that was taken from the outcome, to spare digits.
    dropped : (R)
        How many units were dropped for being treated whenever they are seen.
    """

    means: Array
    weights: Array
    counts: Array
    starts: Array
    bounds: Array
    covariates: Array
    level: Array
    dropped: Array

    @property
    def R(self) -> int:
        return len(self.means)

    @property
    def U(self) -> int:
        return self.means.shape[1]

    @property
    def T(self) -> int:
        return self.means.shape[2]

    @property
    def G(self) -> int:
        return len(self.bounds) - 1

    @property
    def size(self) -> int:
        """How many numbers one replication holds."""
        return self.U * self.T

    @property
    def units_are_clusters(self) -> bool:
        return self.U == self.G

    @cached_property
    def cluster(self) -> Array:
        """(U) each unit's cluster."""
        return codes_of(self.bounds)

    @cached_property
    def cohorts(self) -> Cohorts:
        return Cohorts.of(self.starts, self.T)

    @cached_property
    def sizes(self) -> Array:
        """(R, U) each unit's weight over all periods."""
        return self.weights.sum(2)

    @cached_property
    def totals(self) -> Array:
        """(R, U, T) the outcome's weighted sum in each cell."""
        return self.weights * self.means

    @cached_property
    def treated(self) -> Array:
        """(R, U, T) whether the treatment is on."""
        return np.arange(self.T) >= self.starts[..., None]

    @cached_property
    def is_balanced(self) -> bool:
        """Whether each unit has the same weight in every period."""
        return bool((np.abs(self.weights - self.weights[..., :1]) <= 1e-12 * self.weights).all())

    @cached_property
    def used(self) -> Array:
        """(G, R) which clusters count."""
        return self.by_cluster(self.sizes) > 0

    def by_cluster(self, values: Array) -> Array:
        """(G, R) sums of values (R, U), with the replication last as the tests have it."""
        return values.T if self.units_are_clusters else np.add.reduceat(values, self.bounds[:-1], axis=1).T

    def beyond_rounding(self, shares: Array) -> Array:
        """(R) the sum of the squared shares (G, R); nan where it is no more than rounding error in the outcome."""
        variance = np.einsum("gr,gr->r", shares, shares)
        spread = np.einsum("rut,rut->r", self.means, self.means) / self.size
        return np.where(variance > 1e-24 * spread + 1e-30 * self.level**2, variance, np.nan)

    def _replications(self, numbers: Array) -> "Panel":
        names = "means", "weights", "counts", "starts", "covariates", "level", "dropped"
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{name: array[np.minimum(numbers, len(array) - 1)] for name, array in arrays.items()})

    def replication(self, r: int) -> "Panel":
        """The r-th sample, as a batch of one."""
        return self._replications(np.array([r]))

    def without(self, replications: Array, units: Array) -> "Panel":
        """A batch of these replications (n), in each of which one of the units (n) has lost its weight."""
        panel = self._replications(replications)
        panel.weights[np.arange(len(units)), units] = panel.counts[np.arange(len(units)), units] = 0
        return panel

    def _with_units(self, units: Array, bounds: Array) -> "Panel":
        arrays = {name: getattr(self, name)[0] for name in ("means", "weights", "counts", "starts", "covariates")}
        return replace(self, bounds=bounds, **{name: array[units] for name, array in arrays.items()})

    def resamples(self, clusters: Array) -> Iterator["Panel"]:
        """For a batch of one: a sample for each row of `clusters` (B, n), in order and in as few batches as can be."""
        if self.units_are_clusters:
            yield self._with_units(clusters, np.arange(clusters.shape[1] + 1))
            return
        for chosen in clusters:
            bounds = np.concatenate(([0], np.diff(self.bounds)[chosen].cumsum()))
            place = codes_of(bounds)
            yield self._with_units((self.bounds[chosen][place] + np.arange(bounds[-1]) - bounds[place])[None], bounds)

    def with_starts(self, starts: Array, effect: float) -> "Panel":
        """For a batch of one: a sample for each row of `starts` (B, U), once this effect is out of the outcome."""
        means = self.means - effect * self.treated
        return replace(self, means=np.broadcast_to(means, (len(starts), self.U, self.T)), starts=starts)
