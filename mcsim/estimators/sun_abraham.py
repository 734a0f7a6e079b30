"""Sun and Abraham, "Estimating Dynamic Treatment Effects in Event Studies with Heterogeneous Treatment Effects".

The regression has the effects of units and periods, and a dummy for each cohort and event but −1. That is a two-way
regression within each cohort, and a dummy's coefficient is the cohort's change in its period effects less that of the
never treated. As in fixest, the coefficients are averaged by the weight of their cells, which is taken as fixed.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mcsim.estimators.base import cluster_factor
from mcsim.estimators.cohort_averages import Averaged, average_of, pooled_means, pooled_means_without
from mcsim.estimators.panel import Panel, dense, less, ratio, row_dots
from mcsim.estimators.staggered import Event, LinearFit, Staggered, why_nothing, with_refits
from mcsim.estimators.two_way import diagonals, inverses, times, unit_grams, within
from mcsim.kernels.cohort_averages import compare_cohorts
from mcsim.kernels.cohorts import Paths
from mcsim.kernels.jit import Array

_NO_CONTROLS = (
    "no cohort has a clean control. Include clusters that are never treated, "
    "or use callaway_santanna with controls set to not_yet"
)


def _solved(grams: Array, sums: Array, scale: Array) -> tuple[Paths, Array]:
    """The period effects that solve Aλ = b, and A's inverse.

    In each set of periods that units link together, one has its effect set to 0, and that one names the set.
    """
    inverse = inverses(grams, scale)
    unexplained = np.eye(grams.shape[-1]) - inverse @ grams
    return Paths(*dense(times(inverse, sums), np.abs(unexplained).argmax(-1))), inverse


class _Regressions(NamedTuple):
    """Those within the cohorts. In a balanced panel the period effects are means, and the last four are not needed."""

    paths: Paths
    weights: Array  # (R, C + 1, T)
    inverse: Array | None = None  # (R, C + 1, T, T)
    unit_grams: Array | None = None  # (R, U, T, T)
    grams: Array | None = None
    unit_sums: Array | None = None  # (R, U, T)

    @classmethod
    def of(cls, panel: Panel) -> "_Regressions":
        cohorts = panel.cohorts
        weights = cohorts.sums(panel.weights)
        if panel.is_balanced:
            return cls(pooled_means(cohorts.sums(panel.totals), weights), weights)
        of_units, unit_sums = unit_grams(panel.weights), panel.weights * within(panel.means, panel.weights)
        grams = cohorts.sums(of_units.reshape(*of_units.shape[:2], -1)).reshape(*weights.shape, panel.T)
        paths, inverse = _solved(grams, cohorts.sums(unit_sums), weights)
        return cls(paths, weights, inverse, of_units, grams, unit_sums)

    def without(self, panel: Panel) -> tuple[Paths, Array]:
        """For each unit, its cohort's period effects and weights without it."""
        for_units = panel.cohorts.for_units
        weights = less(for_units(self.weights), panel.weights)
        if self.grams is None or self.unit_sums is None:
            return pooled_means_without(panel, self.paths.levels * self.weights, self.weights), weights
        sums = for_units(panel.cohorts.sums(self.unit_sums)) - self.unit_sums
        paths, _ = _solved(for_units(self.grams) - self.unit_grams, sums, for_units(self.weights))
        return paths, weights

    def shares(self, panel: Panel, contrast: Array) -> Array:
        """(R, U) each unit's term in the error of Σ contrast·λ."""
        cohorts, levels = panel.cohorts, self.paths.levels
        if self.inverse is None:
            influence = ratio(contrast, self.weights)
            return cohorts.dots(influence, panel.totals) - cohorts.dots(influence * levels, panel.weights)
        influence = within(cohorts.for_units(times(self.inverse, contrast)), panel.weights)
        return row_dots(influence, panel.weights * (panel.means - cohorts.for_units(levels)))

    def coefficients(self, T: int) -> Array:
        """(R) k: all but the units' effects, and a constant."""
        if self.inverse is None:
            return (self.weights[..., 0] > 0).sum(1) * (T - 1) + 1
        return (diagonals(self.inverse) > 0).sum((1, 2)) + 1


class SunAbraham(Staggered):
    event: Event | None = None
    """The effect this many periods after the start, in place of the average of all. A lead is negative."""

    def fit(self, data: Panel) -> LinearFit:
        panel, dates, average = data, data.cohorts.dates, average_of("simple", self.event, data.T)
        regressions = _Regressions.of(panel)
        paths = regressions.paths
        averaged = Averaged.of(
            dates, compare_cohorts(dates, paths, regressions.weights, paths, False, average), average
        )
        shares = panel.by_cluster(regressions.shares(panel, averaged.on_cohorts + averaged.on_pools))

        estimate = averaged.estimate
        G, N = panel.used.sum(0), panel.counts.sum((1, 2))
        return LinearFit(
            estimate,
            shares,
            panel.beyond_rounding(shares),
            factor=cluster_factor(G, N, regressions.coefficients(panel.T)),
            df=G - 1.0,
            failures=why_nothing(panel, np.isnan(estimate), self.event, _NO_CONTROLS),
            estimator=self,
            data=panel,
            jackknife=partial(self._leave_one_out, panel, averaged, regressions),
            omega=averaged.omega,
        )

    def _leave_one_out(self, panel: Panel, averaged: Averaged, regressions: _Regressions) -> Array | None:
        if not panel.units_are_clusters:
            return None
        found = averaged.without_each_unit(panel, regressions.paths, *regressions.without(panel))
        return with_refits(self, panel, *found)

    def unrestricted_residuals(self, panel: Panel) -> Array:
        return within(panel.means - panel.cohorts.for_units(_Regressions.of(panel).paths.levels), panel.weights)

    def footprint(self, data: Panel) -> int:
        return data.size * (8 if data.is_balanced else 12 + 4 * data.T)
