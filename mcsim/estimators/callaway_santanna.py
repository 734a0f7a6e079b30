"""Callaway and Sant'Anna, "Difference-in-Differences with Multiple Time Periods".

ATT(g, t) is cohort g's change from period g − 1 to period t, less the same change among its controls. The estimate is
an average of these cells, by the cohorts' sizes. Its jackknife is that of Karim, Nielsen, MacKinnon and Webb,
"Improved Inference for CSDID Using the Cluster Jackknife".
"""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mcsim.errors import InputError
from mcsim.estimators.base import Fit
from mcsim.estimators.cohort_averages import Averaged, average_of, pooled_means, pooled_means_without
from mcsim.estimators.doubly_robust import doubly_robust, standardized
from mcsim.estimators.draw import Draw
from mcsim.estimators.panel import Panel, dense, less, ratio, row_dots
from mcsim.estimators.panel_cautions import changing_members
from mcsim.estimators.staggered import Event, LinearFit, Staggered, noun_of, why_nothing, with_refits
from mcsim.estimators.two_way import inverses
from mcsim.kernels.cohort_averages import Cells, PoolSums, compare_cohorts, without_each_unit_in_pools
from mcsim.kernels.cohorts import Paths
from mcsim.kernels.jit import Array

_NO_OVERLAP = "the covariates tell some cohort from its controls, so none is comparable. Use fewer, or coarser ones"


def _running_sums(values: Array) -> Array:
    """Over the cohorts of (R, C + 1, T). A product is several times as fast as `cumsum` along that axis."""
    return np.tri(values.shape[1]) @ values


class _Groups(NamedTuple):
    """(R, C + 1, T) the outcome's weighted sums, the weights and the means of the cohorts, or of the pools."""

    totals: Array
    weights: Array
    means: Paths

    @classmethod
    def of(cls, totals: Array, weights: Array) -> "_Groups":
        return cls(totals, weights, pooled_means(totals, weights))

    def pools(self) -> "_Groups":
        """Each cohort together with all the later ones."""
        is_in_pool = np.tri(self.totals.shape[1]).T
        return _Groups.of(is_in_pool @ self.totals, is_in_pool @ self.weights)


def _in_each_period(sizes: Array, T: int) -> Array:
    return np.repeat(sizes[..., None], T, axis=2)


def _shares_of_means(panel: Panel, averaged: Averaged, cohorts: _Groups, pools: _Groups) -> Array:
    """(R, U) Σ ω(g, t)·ψ_i(g, t). A mean that enters with coefficient K gives its members K·w·(y − mean)/Σw."""
    as_treated, as_control = ratio(averaged.on_cohorts, cohorts.weights), ratio(averaged.on_pools, pools.weights)
    slope = as_treated + _running_sums(as_control)
    centre = as_treated * cohorts.means.levels + _running_sums(as_control * pools.means.levels)
    return panel.cohorts.dots(slope, panel.totals) - panel.cohorts.dots(centre, panel.weights)


def _without_in_balanced(panel: Panel, averaged: Averaged, cohorts: _Groups, pools: _Groups) -> tuple[Array, Array]:
    """(R, U) the estimate without each unit, and where that empties a pool of controls that is in use.

    This is for a balanced panel, and an average that is one ratio. A unit with the fraction f of its cohort's weight
    takes f of the cohort's part in the average with it, valued at its own effect. As a control of weight w, it moves
    the mean of each pool that it is in by w·(mean − y)/(W − w).
    """
    for_units, w = panel.cohorts.for_units, panel.weights[..., 0]
    f = ratio(w, for_units(cohorts.weights[..., 0]))
    of_cohort = row_dots(averaged.omega, averaged.cells.effects) - row_dots(averaged.on_cohorts, cohorts.means.levels)
    as_treated = f * (for_units(of_cohort) + panel.cohorts.dots(averaged.on_cohorts, panel.means))

    is_used = np.einsum("rpt,rpt->rp", averaged.on_pools, averaged.on_pools) > 0
    used = np.flatnonzero(is_used.any(0))
    on_pools, is_member = averaged.on_pools[:, used], used[:, None] <= panel.cohorts.of_unit[:, None]
    rest = less(pools.weights[:, used, :1], w[:, None])
    gaps = row_dots(on_pools, pools.means.levels[:, used])[..., None] - on_pools @ panel.means.swapaxes(1, 2)
    as_control = w * np.einsum("rpu,rpu->ru", ratio(is_member, rest), gaps)

    left = less(np.ones(1), f * for_units(np.einsum("rct->rc", averaged.omega)))
    estimates = (averaged.estimate[:, None] - as_treated + as_control) / np.where(left > 0, left, np.nan)
    return estimates, np.asarray((is_member & (rest == 0) & is_used[:, used, None]).any(1))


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

    def view(self, draw: Draw) -> Panel:
        if draw.panel.covariates.shape[2] and not draw.panel.is_balanced:
            raise InputError(
                "with covariates it compares each cluster with itself, so each must have the same weight in every "
                "period. Balance the panel, leave the covariates out, or use the estimator imputation."
            )
        return draw.panel

    def _adjusted(self, panel: Panel, cells: Cells) -> tuple[Array, Array, Array]:
        """With covariates: ATT(g, t), its shares (R, C + 1, T, U), and the replications in which overlap fails."""
        cohorts, X = panel.cohorts, standardized(panel.covariates, panel.sizes)
        effects = np.zeros((panel.R, *cells.mass.shape[1:]))
        shares, has_failed = np.zeros((*effects.shape, panel.U)), np.zeros(1, bool)
        outcome = panel.means.swapaxes(1, 2)
        for c in range(effects.shape[1] - 1):
            if not len(periods := np.flatnonzero(cells.mass[:, c].any(0))):
                continue
            pools = cells.pool[:, c, periods if self.controls == "not_yet" else [0], None]
            changes = outcome[:, periods] - np.take_along_axis(outcome, cohorts.dates[:, [c], None] - 1, 1)
            members = cohorts.of_unit[:, None]
            sizes = panel.sizes[:, None]
            block = doubly_robust(changes, X, sizes * (members == c), sizes * (members >= pools))
            effects[:, c, periods], shares[:, c, periods] = block.effect, block.shares
            has_failed = has_failed | (block.has_failed & (cells.mass[:, c, periods] > 0)).any(1)
        return effects, shares, has_failed

    def fit(self, data: Panel) -> LinearFit:
        panel, dates, average = data, data.cohorts.dates, average_of(self.average, self.event, data.T)
        cohorts = _Groups.of(panel.cohorts.sums(panel.totals), panel.cohorts.sums(panel.weights))
        pools, sizes = cohorts.pools(), panel.cohorts.sums(panel.sizes[..., None])[..., 0]
        mass = _in_each_period(sizes, panel.T)
        cells = compare_cohorts(dates, cohorts.means, mass, pools.means, self.controls == "not_yet", average)
        failures = {}
        if panel.covariates.shape[2]:
            effects, cell_shares, failures[_NO_OVERLAP] = self._adjusted(panel, cells)
            averaged = Averaged.of(dates, cells._replace(effects=effects), average)
            shares = np.einsum("rct,rctu->ru", averaged.omega, cell_shares)
        else:
            averaged = Averaged.of(dates, cells, average)
            shares = _shares_of_means(panel, averaged, cohorts, pools)
        for_sizes = ratio(averaged.excess, sizes)  # the cohorts' sizes are random too
        shares = panel.by_cluster(shares + panel.sizes * panel.cohorts.for_units(for_sizes))

        estimate = averaged.estimate
        no_controls = "no cohort has a clean control. Include clusters that are never treated"
        no_controls += ", or set controls to not_yet" if self.controls == "never" else ", or that start later"
        return LinearFit(
            estimate,
            shares,
            panel.beyond_rounding(shares),
            failures=why_nothing(panel, np.isnan(estimate), self.event, no_controls) | failures,
            estimator=self,
            data=panel,
            jackknife=partial(self._leave_one_out, panel, averaged, cohorts, pools, mass),
            omega=averaged.omega,
        )

    def _leave_one_out(
        self, panel: Panel, averaged: Averaged, cohorts: _Groups, pools: _Groups, mass: Array
    ) -> Array | None:
        if panel.covariates.shape[2] or not panel.units_are_clusters:
            return None
        if panel.is_balanced and self.average != "dynamic":
            return with_refits(self, panel, *_without_in_balanced(panel, averaged, cohorts, pools))
        rest = pooled_means_without(panel, cohorts.totals, cohorts.weights)
        rest_mass = _in_each_period(less(panel.cohorts.for_units(mass[..., 0]), panel.sizes), panel.T)
        if self.controls == "never":
            return with_refits(self, panel, *averaged.without_each_unit(panel, cohorts.means, rest, rest_mass))
        dates, cohort, pool = panel.cohorts.dates, panel.cohorts.of_unit, averaged.cells.pool
        sums = PoolSums(*dense(pools.totals, pools.weights, panel.totals, panel.weights))
        return without_each_unit_in_pools(
            dates, cohort, pool, averaged.average, cohorts.means, mass, rest, rest_mass, sums
        ).T

    def unrestricted_residuals(self, panel: Panel) -> Array:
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

    def cautions(self, data: Panel, fit: Fit) -> Iterator[str]:
        yield from super().cautions(data, fit)
        is_seen = data.weights[0] > 0
        yield from changing_members(is_seen.any(1, keepdims=True), is_seen, noun_of(data))

    def footprint(self, data: Panel) -> int:
        return data.size * (data.cohorts.dates.shape[1] + 12 if data.covariates.shape[2] else 8)
