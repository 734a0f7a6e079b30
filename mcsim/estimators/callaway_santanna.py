"""Callaway and Sant'Anna, "Difference-in-Differences with Multiple Time Periods".

ATT(g, t) is cohort g's change from period g − 1 to period t, less the same change among its controls. The estimate is
an average of these cells, by the cohorts' sizes. Its jackknife is that of Karim, Nielsen, MacKinnon and Webb,
"Improved Inference for CSDID Using the Cluster Jackknife".
"""

from functools import partial
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mcsim.errors import InputError
from mcsim.estimators.cohort_averages import Average, Paths, as_contrast, base_of, without_each_unit
from mcsim.estimators.doubly_robust import doubly_robust, standardized
from mcsim.estimators.draw import Draw
from mcsim.estimators.panel import Panel, less, ratio, row_dots
from mcsim.estimators.refitting import in_pieces
from mcsim.estimators.staggered import Event, LinearFit, Staggered, why_nothing, with_refits
from mcsim.estimators.two_way import inverses
from mcsim.kernels.jit import Array

_NO_OVERLAP = "the covariates tell some cohort from its controls, so none is comparable. Use fewer, or coarser ones"


class _Cells(NamedTuple):
    """(R, C + 1, T), by cohort and period. A pool is a cohort together with all the later ones."""

    effects: Array  # ATT(g, t)
    mass: Array  # the cohort's size, or 0 if the cell is left out
    pool: Array  # which one holds the cell's controls
    pool_weights: Array
    pool_means: Array


def _pools(sums: Array) -> Array:
    return sums[:, ::-1].cumsum(1)[:, ::-1]


class CallawaySantAnna(Staggered):
    uses_absorbed_controls: ClassVar[bool] = True

    controls: Literal["never", "not_yet"] = "never"
    """The never treated, or all who have not started by either of the two periods."""
    average: Literal["simple", "group", "dynamic"] = "simple"
    """Over all treated cells, over cohorts, or over events."""
    event: Event | None = None
    """The effect this many periods after the start, in place of an average over them. A lead is negative."""

    @model_validator(mode="after")
    def _asks_for_one_thing(self) -> Self:
        if self.event is not None and self.average != "simple":
            raise ValueError("event and average both say what to estimate. Keep one")
        return self

    @property
    def _average(self) -> Average:
        return Average(self.average, self.event)

    def view(self, draw: Draw) -> Panel:
        if draw.panel.covariates.shape[2] and not draw.panel.is_balanced:
            raise InputError(
                "with covariates it compares each cluster with itself, so each must have the same weight in every "
                "period. Balance the panel, leave the covariates out, or use the estimator imputation."
            )
        return draw.panel

    def _cells(self, dates: Array, totals: Array, weights: Array) -> _Cells:
        """From the cohorts' sums."""
        n, T = weights.shape[1:]
        periods = np.arange(T)
        pool = np.full((1, n, T), n - 1)
        if self.controls == "not_yet":
            started = (dates[..., None] <= periods).sum(1, keepdims=True)
            pool = np.minimum(np.maximum(started, np.arange(n)[:, None] + 1), n - 1)
        pool_weights = _pools(weights)
        pool_means = ratio(_pools(totals), pool_weights)

        def of_controls(table: Array, when: Array) -> Array:
            if self.controls == "never":
                return np.take_along_axis(table[:, -1:], when, 2)
            places = (pool * T + when).reshape(-1, n * T)
            return np.take_along_axis(table.reshape(-1, n * T), places, 1).reshape(-1, n, T)

        now, base = periods[None, None], base_of(dates)
        changes, is_known = Paths.pooled(totals, weights).changes(dates)
        has_controls = (of_controls(pool_weights, now) > 0) & (of_controls(pool_weights, base) > 0)
        mass = weights.sum(2, keepdims=True) * (is_known & has_controls & self._average.targets(dates, T))
        effects = changes - (of_controls(pool_means, now) - of_controls(pool_means, base))
        return _Cells(effects, mass, pool, pool_weights, pool_means)

    def _shares_of_means(self, panel: Panel, cells: _Cells, omega: Array, totals: Array, weights: Array) -> Array:
        """(R, U) Σ ω(g, t)·ψ_i(g, t). A mean that enters with coefficient K gives its members K·w·(y − mean)/Σw."""
        dates = panel.cohorts.dates
        R, n, T = omega.shape
        first = np.arange(R)[:, None, None] * n * T + cells.pool * T
        on_pools = np.bincount((first + base_of(dates)).ravel(), omega.ravel(), omega.size)
        on_pools -= np.bincount((first + np.arange(T)).ravel(), omega.ravel(), omega.size)
        as_control = ratio(on_pools.reshape(omega.shape), cells.pool_weights)
        as_treated = ratio(as_contrast(omega, dates), weights)
        slope = as_treated + as_control.cumsum(1)
        centre = as_treated * ratio(totals, weights) + (as_control * cells.pool_means).cumsum(1)
        for_units = panel.cohorts.for_units
        return row_dots(for_units(slope), panel.totals) - row_dots(for_units(centre), panel.weights)

    def _adjusted(self, panel: Panel, cells: _Cells) -> tuple[Array, Array, Array]:
        """With covariates: ATT(g, t), its shares (R, C + 1, T, U), and the replications in which overlap fails."""
        cohorts, X = panel.cohorts, standardized(panel.covariates, panel.sizes)
        effects = np.zeros((panel.R, *cells.mass.shape[1:]))
        shares, has_failed = np.zeros((*effects.shape, panel.U)), np.zeros(1, bool)
        outcome = panel.means.swapaxes(1, 2)
        for c in range(effects.shape[1] - 1):
            if not len(periods := np.flatnonzero(cells.mass[:, c].any(0))):
                continue
            pools = cells.pool[:, c, periods if self.controls == "not_yet" else [0], None]
            changes = outcome[:, periods] - np.take_along_axis(outcome, base_of(cohorts.dates[:, [c]]), 1)
            members = cohorts.of_unit[:, None]
            sizes = panel.sizes[:, None]
            block = doubly_robust(changes, X, sizes * (members == c), sizes * (members >= pools))
            effects[:, c, periods], shares[:, c, periods] = block.effect, block.shares
            has_failed = has_failed | (block.has_failed & (cells.mass[:, c, periods] > 0)).any(1)
        return effects, shares, has_failed

    def fit(self, data: Panel) -> LinearFit:
        panel, cohorts, average = data, data.cohorts, self._average
        totals, weights = cohorts.sums(panel.totals), cohorts.sums(panel.weights)
        cells = self._cells(cohorts.dates, totals, weights)
        effects, failures = cells.effects, {}
        if panel.covariates.shape[2]:
            effects, cell_shares, failures[_NO_OVERLAP] = self._adjusted(panel, cells)
        omega, means = average.cell_weights(effects, cells.mass, cohorts.dates)
        if panel.covariates.shape[2]:
            shares = np.einsum("rct,rctu->ru", omega, cell_shares)
        else:
            shares = self._shares_of_means(panel, cells, omega, totals, weights)
        for_sizes = ratio(row_dots(omega, effects - means), weights.sum(2))  # the cohorts' sizes are random too
        shares = panel.by_cluster(shares + panel.sizes * cohorts.for_units(for_sizes))

        estimate = average.estimate(effects, cells.mass, cohorts.dates)
        no_controls = "no cohort has a clean control. Include clusters that are never treated"
        no_controls += ", or set controls to not_yet" if self.controls == "never" else ", or that start later"
        return LinearFit(
            estimate,
            shares,
            panel.beyond_rounding(shares),
            failures=why_nothing(panel, np.isnan(estimate), self.event, no_controls) | failures,
            estimator=self,
            data=panel,
            jackknife=partial(self._leave_one_out, panel, totals, weights),
        )

    def _leave_one_out(self, panel: Panel, totals: Array, weights: Array) -> Array | None:
        if panel.covariates.shape[2] or not panel.units_are_clusters:
            return None
        if self.controls == "not_yet":
            return self._by_subtraction(panel, totals, weights)
        paths_without, _ = Paths.pooled_without(panel, totals, weights)
        sizes = weights.sum(2)
        sizes_without = less(panel.cohorts.for_units(sizes), panel.sizes)
        paths = Paths.pooled(totals, weights)
        found = without_each_unit(
            panel, self._average, paths, sizes[..., None], paths_without, sizes_without[..., None]
        )
        return with_refits(self, panel, *found)

    def _by_subtraction(self, panel: Panel, totals: Array, weights: Array) -> Array:
        """A unit that is not yet treated is in many pools. So all the cells are found anew, from sums that lack it."""
        estimates = np.empty((panel.R, panel.U))
        for pairs in in_pieces(np.argwhere(np.ones(estimates.shape)), 40 * totals[0].size):
            r, unit = pairs.T

            def of(array: Array, *index: Array, r: Array = r) -> Array:
                return array[(np.minimum(r, len(array) - 1), *index)]

            dates, rest_totals, rest_weights = of(panel.cohorts.dates), of(totals), of(weights)
            place = np.arange(len(r)), of(panel.cohorts.of_unit, unit)
            rest_totals[place] -= of(panel.totals, unit)
            rest_weights[place] = less(rest_weights[place], of(panel.weights, unit))
            cells = self._cells(dates, rest_totals, rest_weights)
            estimates[r, unit] = self._average.estimate(cells.effects, cells.mass, dates)
        return estimates.T

    def own_residuals(self, panel: Panel) -> Array:
        """In each period, of the outcome on the cohorts and any covariates."""
        cohorts = panel.cohorts

        def less_cohort_means(values: Array, weights: Array) -> Array:
            return values - cohorts.for_units(ratio(cohorts.sums(weights * values), cohorts.sums(weights)))

        residuals = less_cohort_means(panel.means, panel.weights)
        if not panel.covariates.shape[2]:
            return residuals
        sizes = panel.sizes[..., None]
        X = less_cohort_means(standardized(panel.covariates, panel.sizes), sizes)
        weighted = (sizes * X).swapaxes(1, 2)
        return residuals - X @ (inverses(weighted @ X, sizes.sum(1)) @ (weighted @ residuals))

    def footprint(self, data: Panel) -> int:
        return data.size * (data.cohorts.dates.shape[1] + 12 if data.covariates.shape[2] else 12)
