"""The mean of each cluster's own least-squares estimate.

With periods as the clusters this is Fama and MacBeth, "Risk, Return, and Equilibrium: Empirical Tests". Its t test is
that of Ibragimov and Müller, "t-Statistic Based Correlation and Heterogeneity Robust Inference".
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from mcsim.estimators.base import Estimator, Fit, Need
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots, subtract_groups
from mcsim.regression.codes import combine_codes
from mcsim.sample.layout import bounds_of, is_nested
from mcsim.sample.observations import Observations

_ROUNDING = 1e-24  # a column that keeps less than this share of its squares in a cluster is collinear there
_UNIDENTIFIED = (
    "in some cluster the tested regressor is constant, or collinear with the other regressors and fixed effects. "
    "Each cluster needs a regression of its own: use other clusters or a smaller formula, or leave that cluster out"
)


def _dummies(data: Observations, codes: Array) -> Iterator[Array]:
    """(N, 1) the j-th marks the j-th level that each cluster has, so there are no more than in the largest."""
    levels = combine_codes(data.cluster, codes)
    within = levels - np.minimum.reduceat(levels, data.bounds[:-1])[data.cluster]
    return (1.0 * (within == j)[:, None] for j in range(within.max() + 1))


def cluster_estimates(data: Observations) -> Array:
    """(G, R) the tested coefficient in each cluster's own weighted regression; nan where it is not identified.

    The largest set of fixed effects is absorbed. The other columns are made orthonormal within every cluster at
    once, by modified Gram–Schmidt, and the estimate is z_g′y_g/z_g′z_g for what is left of x, z.
    """
    effects = [combine_codes(data.cluster, codes) for codes in data.effects.values()]
    effects = sorted(effects or ([data.cluster] if data.has_constant else []), key=lambda codes: -codes.max())
    if effects and (np.diff(effects[0]) < 0).any():
        order = np.argsort(effects[0], kind="stable")
        data, effects = data.take(order, data.bounds), [codes[order] for codes in effects]
    root, bounds, basis = np.sqrt(data.weights), data.bounds, list[Array]()
    groups = bounds_of(effects[0]) if effects else None

    def residual(values: Array) -> tuple[Array, Array]:
        """The weighted column net of the effects and the basis, and (G, R) its squares; nan if none are left."""
        width = max(each.shape[1] for each in (values, root, *basis))
        column = np.multiply(root, values, out=np.empty((data.N, width)))
        whole = group_dots(bounds, column, column)
        if groups is not None:
            subtract_groups(column, groups, root, group_dots(groups, root, column) / group_dots(groups, root, root))
        for unit in basis:
            subtract_groups(column, bounds, unit, group_dots(bounds, unit, column))
        squares = group_dots(bounds, column, column)
        return column, np.where(squares > _ROUNDING * whole, squares, np.nan)

    dummies = [each for codes in effects[1:] if not is_nested(effects[0], codes) for each in _dummies(data, codes)]
    for values in *dummies, *data.controls.values():
        column, squares = residual(values)
        basis.append(column * np.nan_to_num(squares**-0.5)[data.cluster])
    (z, zz), (y, _) = residual(data.x), residual(data.y)
    return np.broadcast_to(group_dots(bounds, z, y) / zz, (data.G, data.R))


@dataclass(eq=False)
class _MeanOfEstimates(Fit):
    estimates: Array = field(kw_only=True)  # (G, R)

    def leave_one_out(self) -> Array:
        return (self.estimates.sum(0) - self.estimates) / (len(self.estimates) - 1)


class ByCluster(Estimator):
    """Each cluster counts alike, and `t` is the one-sample t test on the G estimates."""

    provides: ClassVar[frozenset[Need]] = frozenset({Need.STANDARD_ERROR, Need.SHARES, Need.REFITS})
    usual_tests: ClassVar[tuple[str, ...]] = ("t",)

    def fit(self, data: Observations) -> Fit:
        estimates, G = cluster_estimates(data), data.G
        mean = estimates.mean(0)
        deviations = np.where(np.ptp(estimates, axis=0) > 1e-12 * np.abs(mean), estimates - mean, 0.0)
        return _MeanOfEstimates(
            mean,
            shares=deviations / G,
            factor=G / (G - 1) if G > 1 else np.nan,
            df=G - 1.0,
            failures={_UNIDENTIFIED: np.isnan(mean)},
            estimates=estimates,
        )
