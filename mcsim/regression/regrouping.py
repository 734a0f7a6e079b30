"""An estimator's own clusters, and the means that it takes before it estimates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim import limits
from mcsim.errors import InputError, plural
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.regression.codes import combine_codes
from mcsim.regression.rules import split_effects
from mcsim.sample.layout import bounds_of, is_nested, renumbered
from mcsim.sample.observations import Observations

ROLES = ("cluster", "period")  # the words for the design's own clusters and periods
UNLIKE = "these replications differ in their rows."  # so a batch is split; never true of a single one
NOT_MOVED = "other terms mark arms or are made from the treatment, and cannot move under its own cluster or collapse"
STAGGERED = (
    "pre_post needs one start for all the treated clusters, and these start in different periods. "
    "Use collapse: cluster_period, or an estimator for staggered starts, such as callaway_santanna."
)


@dataclass(frozen=True)
class Regrouping:
    """What is done to a sample before an estimator sees it. It is false if that is nothing.

    Attributes
    ----------
    cluster : tuple of str
        Each combination of these columns' values becomes a cluster. Empty for the design's clusters.
    collapse : str, optional
        Then means are taken: by cluster_period, by cluster, or by cluster before and after the start (pre_post).
    """

    cluster: tuple[str, ...] = ()
    collapse: str | None = None

    @classmethod
    def of(cls, cluster: str | None, collapse: str | None) -> "Regrouping":
        """From the keys as the user writes them, such as cluster^period."""
        names = () if cluster is None else tuple(dict.fromkeys(name.strip() for name in cluster.split("^")))
        if "" in names:
            raise InputError(f"'{cluster}' lacks a name. Write one column, or several like cluster^period.", "cluster")
        return cls(() if names == ("cluster",) else names, collapse)

    def __bool__(self) -> bool:
        return bool(self.cluster or self.collapse)

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that the design must supply, besides its clusters and periods."""
        return tuple(name for name in self.cluster if name not in ROLES)

    @property
    def reads_periods(self) -> bool:
        return "period" in self.cluster or self.collapse in ("cluster_period", "pre_post")

    def as_keys(self) -> dict[str, str]:
        """As an item of `estimators` has it."""
        keys = {"cluster": "^".join(self.cluster), "collapse": self.collapse}
        return {key: value for key, value in keys.items() if value}


def recluster(data: Observations, names: tuple[str, ...]) -> tuple[Observations, Array]:
    """The observations with each combination of these columns as a cluster, and (N) the row that each had before.

    Within a cluster, the rows are sorted by the fixed effects that least squares will absorb.
    """
    known = data.labels | {"cluster": data.cluster, "period": data.period}
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"this design has no variable or column '{unknown[0]}'. Use period, cluster^period, or one that it has.",
            "cluster",
        )
    codes = renumbered(combine_codes(*(known[name].astype(np.int64) for name in names)))
    if not 2 <= (G := int(codes.max()) + 1) <= limits.CLUSTERS:
        raise InputError(
            f"{'^'.join(names)} gives {plural(G, 'cluster')}, and there must be between 2 and {limits.CLUSTERS:,}. "
            "Cluster by something else.",
            "cluster",
        )
    absorbed, _ = split_effects(data.effects, codes)
    order = np.lexsort([data.effects[absorbed] if absorbed else codes, codes])
    return data.take(order, bounds_of(codes[order])), order


class Sizes(NamedTuple):
    """(rows, R) what lies behind each row, as `Layout` has it."""

    represents: Array
    weight_squares: Array


class Means:
    """Weighted means of a batch's rows, by `cluster_period`, `cluster` or `pre_post`. There are M of them.

    The rows are first added up in cells, which are the same in all replications. For `pre_post`, each cluster's cells
    are then added up on either side of the replication's own start.

    Attributes
    ----------
    cluster, period : (M)
        Of each mean. With `pre_post` the periods are before and after, and with `cluster` there is one.
    totals : (M, R)
        The weight behind each.
    """

    def __init__(self, data: Observations, how: str) -> None:
        self._data, self._how = data, how
        T = 1 if how == "cluster" else data.T
        cells, self._cell = np.unique(data.cluster * T + data.period % T, return_inverse=True)
        self._adder = sparse.csr_array((np.ones(data.N), (self._cell, np.arange(data.N))))
        self._cell_cluster, self._cell_period = np.divmod(cells, T)
        self._is_after: Array | None = None  # (cells, R)
        self._filled: Array | slice = slice(None)
        self._weights = None if (data.weights == 1).all() else data.weights
        if how == "pre_post":
            self._is_after, T = 1.0 * (self._cell_period[:, None] >= self._common_start()), 2
            cells = np.arange(2 * data.G)
        totals = self.sums(data.weights)
        is_filled = totals > 0
        if (is_filled != is_filled[:, :1]).any():
            raise InputError(UNLIKE, "collapse")
        self._filled = np.flatnonzero(is_filled[:, 0])
        self.totals, self.T = totals[self._filled], T
        self._place = np.maximum(is_filled[:, 0].cumsum() - 1, 0)
        self._original_cluster, self.period = np.divmod(cells[self._filled], T)
        self.cluster = renumbered(self._original_cluster)

    def _common_start(self) -> Array:
        """(R) the first treated period."""
        data, period = self._data, self._cell_period[:, None]
        weights, treated = (self._adder @ each for each in (data.weights, self._weighted(data.x)))
        is_on, is_off = (treated == weights) & (weights > 0), (treated == 0) & (weights > 0)
        bounds = bounds_of(self._cell_cluster)[:-1]
        starts = np.minimum.reduceat(np.where(is_on, period, data.T), bounds)[self._cell_cluster]
        is_dummy = ((data.x == 0) | (data.x == 1)).all() and (is_on | is_off | (weights == 0)).all()
        if not is_dummy or (is_off & (period >= starts)).any() or not is_on.any(0).all():
            raise InputError(
                "pre_post needs a tested regressor that is 0 or 1 for a whole cluster, and stays 1 once it starts; "
                f"{data.tested.strip()} is not one. Test the treatment, or use collapse: cluster_period.",
                "collapse",
            )
        start = starts.min(0)
        if (is_off & (starts < data.T) & (period >= start)).any():
            raise InputError(STAGGERED, "collapse")
        if (start == period.min()).any():
            raise InputError(
                "pre_post needs a period before the treatment starts. Give the data periods, or use collapse: cluster.",
                "collapse",
            )
        return start[:1] if (start == start[0]).all() else start

    def _weighted(self, values: Array) -> Array:
        return values.astype(np.float64, copy=False) if self._weights is None else self._weights * values

    def sums(self, values: Array) -> Array:
        """(M, R) the plain sums of values (N, R)."""
        sums = self._adder @ values
        if self._is_after is not None:
            bounds = bounds_of(self._cell_cluster)
            halves = [group_dots(bounds, sums, side) for side in (1 - self._is_after, self._is_after)]
            sums = np.stack(halves, axis=1).reshape(2 * self._data.G, -1)
        return sums[self._filled]

    def of(self, values: Array) -> Array:
        """(M, R) the means of values (N, R), or (M, 1) if they are the same in all replications."""
        data = self._data
        if data.is_constant_in_clusters(values[:, :1]) and data.is_constant_in_clusters(values):
            return values[data.bounds[self._original_cluster]].astype(np.float64)  # exactly
        means = self.sums(self._weighted(values)) / self.totals
        return means[:, :1].copy() if (means == means[:, :1]).all() else means

    def transposed(self, a: Array) -> Array:
        """(N, R) the b for which b′v = a′(the means of v), given a (M, R)."""
        group = self._cell[:, None]
        if self._is_after is not None:
            group = (2 * self._cell_cluster[:, None] + self._is_after.astype(np.int64))[self._cell]
        return self._data.weights * np.take_along_axis(a / self.totals, self._place[group], axis=0)

    def sizes(self, rows: Sizes | None = None) -> Sizes:
        """The observations behind each mean, and its variance factor Σw²/(Σw)². By default a row is an observation."""
        represents, squares = rows or (np.ones((self._data.N, 1)), self._data.weights**2)
        return Sizes(self.sums(represents), self.sums(squares) / self.totals**2)

    def codes(self, codes: Array) -> Array | None:
        """(M) each mean's code, if a grouping (N) splits none."""
        by_cell = self._how == "cluster_period"
        groups = self._cell if by_cell else self._data.cluster
        if not is_nested(groups, codes):
            return None
        table = np.zeros(groups.max() + 1, np.int64)
        table[groups] = codes
        return renumbered(table[self._filled if by_cell else self._original_cluster])


def _effects_and_shares(data: Observations, means: Means) -> tuple[dict[str, Array], dict[str, Array]]:
    """The fixed effects of the means, and the regressors that stand in for those that vary within one."""
    effects, shares = dict[str, Array](), dict[str, Array]()
    for name, codes in data.effects.items():
        is_of_periods = is_nested(codes, data.period)
        if (same := means.codes(codes)) is not None:
            effects[name] = same
        elif is_of_periods and is_nested(data.period, codes):
            effects[name] = renumbered(means.period)
        elif is_nested(codes, data.cluster):
            effects[name] = np.arange(len(means.cluster)) if is_of_periods else means.cluster
        elif len(shares) + codes.max() < limits.COLUMNS:
            shares |= {f"share {i} of {name}": means.of(1.0 * (codes == i)[:, None]) for i in range(1, codes.max() + 1)}
        else:
            raise InputError(
                f"the effects of {name} vary within the means, and are too many to become shares. "
                "Give this estimator a formula without them.",
                "collapse",
            )
    return effects, shares


def _numeric(columns: Mapping[str, Array], mean: Callable[[Array], Array]) -> dict[str, Array]:
    return {name: mean(values) for name, values in columns.items() if values.dtype.kind in "biuf"}


def collapse(data: Observations, means: Means) -> Observations:
    """The regression on the means, each of which has weight 1.

    Fixed effects that are constant in each mean stay. Those of periods become those of the means' periods, and those
    of units become their clusters'. Any others become regressors: the share of each level.
    """
    effects, shares = _effects_and_shares(data, means)
    labels = {name: means.codes(codes) for name, codes in data.labels.items() if name != "period"}
    M = len(means.cluster)
    return replace(
        data,
        y=np.broadcast_to(means.of(data.y), (M, data.R)).copy(),
        regressors=shares | {name: means.of(values) for name, values in data.regressors.items()},
        effects=effects,
        weights=np.ones((M, 1)),
        bounds=bounds_of(means.cluster),
        period=means.period,
        T=means.T,
        instruments={name: means.of(values) for name, values in data.instruments.items()},
        columns=cache(lambda: _numeric(data.columns(), means.of)),
        labels={name: codes for name, codes in labels.items() if codes is not None},
    )
