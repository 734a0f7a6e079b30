"""The imputation estimator for any fixed effects and covariates, on any pattern of rows.

Arrays are (R, N) or (R, N, k), with the replication first as in a `Panel`. The finest effects that are nested in
clusters are taken out by their means, and all others are columns of Z.
"""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.estimators.panel import Panel, less, ratio, row_dots
from mcsim.estimators.read_panel import finest_effect, starts_of_rows
from mcsim.estimators.refitting import Data, in_pieces
from mcsim.estimators.two_way import diagonals, inverses, times
from mcsim.kernels.jit import Array
from mcsim.sample.layout import bounds_of, codes_of, is_nested
from mcsim.sample.observations import Observations


def checked(data: Observations, adds_effects: bool) -> Observations:
    """The observations, sorted by unit and without the clusters that are never seen untreated."""
    if adds_effects:
        data = replace(data, effects=data.effects | {"cluster": data.cluster, "period": data.period})
    unit = finest_effect(data)
    starts_of_rows(data, data.cluster if unit is None else unit)  # this refuses a treatment that does not last
    has_untreated = data.by_cluster(1 - data.x) > 0
    if (has_untreated != has_untreated[:, :1]).any() or has_untreated[:, 0].sum() < 2:
        raise InputError("too few clusters are seen before the treatment. Include earlier periods.")
    rows = np.argsort(data.cluster if unit is None else unit, kind="stable")
    rows = rows[has_untreated[data.cluster[rows], 0]]
    return data.take(rows, bounds_of(data.cluster[rows]))


class Rows(NamedTuple):
    y: Array
    weights: Array  # 0 for a row that is absent
    starts: Array  # of the row's unit
    period: Array  # (N)
    T: int
    Z: Array
    units: Array | None  # the bounds of the groups with effects of their own, if there are any
    bounds: Array  # of the clusters

    @classmethod
    def of(cls, data: Data) -> "Rows":
        return cls._of_panel(data) if isinstance(data, Panel) else cls._of_observations(data)

    @classmethod
    def _of_panel(cls, panel: Panel) -> "Rows":
        U, T = panel.U, panel.T
        y, weights = (each.reshape(-1, U * T) for each in (panel.means, panel.weights))
        period, starts = np.tile(np.arange(T), U), np.repeat(panel.starts, T, axis=1)
        return cls(y, weights, starts, period, T, np.eye(T)[period][None], T * np.arange(U + 1), T * panel.bounds)

    @classmethod
    def _of_observations(cls, data: Observations) -> "Rows":
        unit = finest_effect(data)
        units = data.bounds if unit is None else bounds_of(unit)
        starts = np.minimum.reduceat(np.where(data.x == 1, data.period[:, None], data.T), units[:-1])[codes_of(units)]
        effects = [codes for codes in data.effects.values() if unit is None or not is_nested(unit, codes)]
        if data.has_constant and not data.effects:
            effects = [np.zeros(data.N, np.int64)]
        if data.N * sum(codes.max() + 1 for codes in effects) > 4 * limits.MOMENTS:
            raise InputError("its fixed effects are too many for this many rows. Take means by cluster and period.")
        dummies = np.hstack([np.empty((data.N, 0)), *(np.eye(codes.max() + 1)[codes] for codes in effects)])
        rows = cls(data.y.T, data.weights.T, starts.T, data.period, data.T, dummies[None], units, data.bounds)
        rows = rows._replace(units=None) if unit is None else rows
        rows = rows._replace(y=rows.y - rows.y.mean(1, keepdims=True)) if data.has_constant else rows
        return rows._with_covariates([values.T for values in data.controls.values()])

    def _with_covariates(self, covariates: list[Array]) -> "Rows":
        """Each is taken net of the effects and of those before it, so that its origin and units do not matter."""
        rows = self
        for values in covariates:
            net = rows.residuals(rows.residuals(values, self.weights), self.weights)
            length = np.sqrt(row_dots(net, net))[:, None]
            column = ratio(net, length * (length > 1e-14 * np.sqrt(row_dots(values, values))[:, None]))
            shape = max(len(rows.Z), len(column)), column.shape[1]
            parts = np.broadcast_to(rows.Z, (*shape, rows.Z.shape[2])), np.broadcast_to(column, shape)[..., None]
            rows = rows._replace(Z=np.concatenate(parts, axis=2))
        return rows

    @property
    def cluster(self) -> Array:
        return codes_of(self.bounds)

    def by_cluster(self, values: Array) -> Array:
        return np.add.reduceat(values, self.bounds[:-1], axis=1)

    def within(self, values: Array, weights: Array) -> Array:
        """Values (R, N, n) less their unit's weighted mean."""
        if self.units is None:
            return values
        sums, mass = (np.add.reduceat(each, self.units[:-1], 1) for each in (weights[..., None] * values, weights))
        return values - np.repeat(ratio(sums, mass[..., None]), np.diff(self.units), axis=1)

    def residuals(self, values: Array, weights: Array) -> Array:
        """Of the regression with these weights. A row without weight gets its value less the prediction."""
        return _Regression.of(self, weights).residuals(self.within(values[..., None], weights)[..., 0])

    def restricted_residuals(self, null: float) -> Array:
        return self.residuals(self.y - null * (self.period >= self.starts), self.weights)


class _Regression(NamedTuple):
    Z: Array  # within the units
    weighted: Array  # (R, k, N) Z′diag(w)
    gram: Array
    scale: Array
    inverse: Array

    @classmethod
    def of(cls, rows: Rows, weights: Array) -> "_Regression":
        Z = rows.within(rows.Z, weights)
        Z = Z if Z.shape[2] else np.zeros((1, Z.shape[1], 1))
        weighted = (weights[..., None] * Z).swapaxes(1, 2)
        gram, scale = weighted @ Z, (rows.weights[:, None] @ rows.Z**2)[:, 0] if rows.Z.shape[2] else np.ones(1)
        return cls(Z, weighted, gram, scale, inverses(gram, scale))

    def residuals(self, y: Array) -> Array:
        return y - times(self.Z, times(self.inverse, times(self.weighted, y)))


class Imputed:
    """The estimate, its shares and its jackknife."""

    def __init__(self, rows: Rows, event: int | None, centres_cells: bool) -> None:
        self.rows, self.event, self.centres_cells = rows, event, centres_cells
        since = rows.period - rows.starts
        self.untreated = rows.weights * (since < 0)
        self.asked = (rows.weights > 0) & (since >= 0 if event is None else (since == event) & (rows.starts < rows.T))
        self.regression = regression = _Regression.of(rows, self.untreated)
        self.y = rows.within(rows.y[..., None], self.untreated)[..., 0]
        self.gaps = regression.residuals(self.y)  # y − ŷ
        self.targets = rows.weights * (self.asked & self._can_be_imputed)
        self.size = self.targets.sum(1)
        self.estimate = row_dots(self.targets, self.gaps) / np.where(self.size > 0, self.size, np.nan)

    @property
    def _can_be_imputed(self) -> Array:
        """Whether a row's unit has an untreated row, and its regressors are in the span of the untreated rows'."""
        Z, _, gram, _, inverse = self.regression
        unexplained = Z @ (np.eye(gram.shape[1]) - inverse @ gram)
        has_level = np.abs(self.rows.within(np.ones((1, Z.shape[1], 1)), self.untreated)[..., 0]) < 0.5
        is_spanned = row_dots(unexplained, unexplained) <= 1e-10 * row_dots(Z, Z).mean(1, keepdims=True)
        return is_spanned & (has_level | (self.rows.units is None))

    def _centres(self, weights: Array) -> Array:
        """What is taken for the effect in each of the rows that have these weights."""
        if not self.centres_cells:
            return ratio(row_dots(weights, self.gaps), weights.sum(1))[:, None]
        rows, R = self.rows, len(self.gaps)
        cells = (np.arange(R)[:, None] * (rows.T + 1) + rows.starts) * rows.T + rows.period
        _, cells = np.unique(cells, return_inverse=True) if rows.T > 50 else (None, cells)
        weights = np.broadcast_to(weights, self.gaps.shape)
        return ratio(*(np.bincount(cells.ravel(), each.ravel()) for each in (weights * self.gaps, weights)))[cells]

    @cached_property
    def shares(self) -> Array:
        """(G, R) Σ v·e, with v₀ = −Z₀(Z₀′Z₀)⁻¹Z₁′v₁ on the untreated. Their residuals sum to 0 in each unit."""
        Z, inverse = self.regression.Z, self.regression.inverse
        v0 = -self.untreated * times(Z, times(inverse, (self.targets[:, None] @ Z)[:, 0]))
        terms = v0 * self.gaps + self.targets * (self.gaps - self._centres(self.targets))
        return ratio(self.rows.by_cluster(terms), self.size[:, None]).T

    @property
    def variance(self) -> Array:
        variance = np.einsum("gr,gr->r", self.shares, self.shares)
        return np.where(variance > 1e-24 * (self.rows.y**2).mean(1), variance, np.nan)

    def unrestricted_residuals(self) -> Array:
        """On treated rows, y − ŷ less what the variance takes for their effect; 0 where there is no ŷ."""
        rows = self.rows
        is_treated = rows.period >= rows.starts
        weights = rows.weights * (is_treated & self._can_be_imputed)
        centres = self._centres(weights)
        if self.event is not None and not self.centres_cells:
            centres = np.where(self.targets > 0, self.estimate[:, None], self._centres(weights * (self.targets == 0)))
        return np.where(is_treated, (self.gaps - centres) * (weights > 0), self.gaps)

    def leave_one_out(self) -> Array:
        """(G, R) from sums less each cluster's part. Where a coefficient is lost with it, so may targets be."""
        rows, (Z, weighted, gram, scale, inverse) = self.rows, self.regression
        loads = rows.by_cluster(self.targets[..., None] * Z)
        sums = rows.by_cluster(weighted.swapaxes(1, 2) * self.y[..., None])
        direct, sizes = rows.by_cluster(self.targets * self.y), rows.by_cluster(self.targets)
        direct, loads, sums = (each.sum(1, keepdims=True) - each for each in (direct, loads, sums))
        size = less(self.size[:, None], sizes)
        estimates = np.empty(direct.shape)
        for clusters in in_pieces(np.arange(len(rows.bounds) - 1), 4 * gram.size):
            parts = [weighted[..., a:b] @ Z[:, a:b] for a, b in pairwise(rows.bounds[clusters[0] : clusters[-1] + 2])]
            rest = inverses(gram[:, None] - np.stack(parts, axis=1), scale[..., None, :])
            total = direct[:, clusters] - row_dots(loads[:, clusters], times(rest, sums[:, clusters]))
            estimates[:, clusters] = total / np.where(size[:, clusters] > 0, size[:, clusters], np.nan)
            loses_rank = (diagonals(rest) > 0).sum(2) < (diagonals(inverse) > 0).sum(1)[:, None]
            for g in clusters[loses_rank.any(0)]:
                without = rows._replace(weights=rows.weights * (rows.cluster != g))
                estimates[:, g] = Imputed(without, self.event, self.centres_cells).estimate
        return estimates.T
