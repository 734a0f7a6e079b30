"""Borusyak, Jaravel and Spiess, "Revisiting Event-Study Designs"; Gardner, "Two-Stage Differences in Differences".

The model is fitted to the untreated rows, and the estimate is the mean of y − ŷ over the target rows. This file has
the estimator, and the balanced panel with both effects. `imputation_rows.py` has every other model.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from mcsim.estimators.base import Fit
from mcsim.estimators.draw import Draw
from mcsim.estimators.imputation_rows import Imputed, Rows, checked
from mcsim.estimators.panel import Panel, dense, less, ratio
from mcsim.estimators.panel_cautions import lone_cohorts, unseen_starts
from mcsim.estimators.refitting import Data
from mcsim.estimators.staggered import LinearFit, Staggered, WildModel, refuse_combination, why_nothing, with_refits
from mcsim.kernels.cohorts import helmert_contrasts
from mcsim.kernels.imputation import unit_terms
from mcsim.kernels.jit import Array
from mcsim.sample.layout import codes_of

_NO_CONTROLS = (
    "no treated row can be imputed, for lack of a clean control. "
    "Include clusters that are never treated or start later, or use fewer fixed effects "
    "and no term that is made from the treatment"
)


class Imputation(Staggered):
    variance: Literal["bjs", "gardner"] = "bjs"
    """A target row's residual is y − ŷ less its mean in that cohort and period, or less the estimate."""
    event: int | None = None
    """The effect this many periods after the start, in place of the average of all. A lead is negative."""

    def view(self, draw: Draw) -> Data:
        refuse_combination(draw)
        return draw.panel if draw.is_two_way else checked(draw.observations, adds_effects=not draw.has_formula)

    def _balanced(self, panel: Panel) -> LinearFit:
        """In Helmert contrasts the period effects' normal equations are diagonal; see `kernels/imputation.py`.

        A cohort's loadings are the contrast of its target periods with its past.
        """
        cohorts, w = panel.cohorts, panel.weights[..., 0]
        since = np.arange(panel.T) - cohorts.dates[..., None]
        was_untreated = since < 0
        mass = cohorts.sums(w[..., None]).swapaxes(1, 2) @ (1.0 * was_untreated)
        targets = since >= 0 if self.event is None else (since == self.event) & (cohorts.dates[..., None] < panel.T)
        targets = targets & (mass > 0)
        counts = np.einsum("rct->rc", 1.0 * targets)
        loadings = helmert_contrasts(targets - was_untreated * ratio(counts, cohorts.dates)[..., None])
        h = helmert_contrasts(*dense(panel.means))
        terms = unit_terms(*dense(h, w, panel.starts, cohorts.of_unit, loadings, mass[:, 0]))

        gains, sizes = terms.gains, w * cohorts.for_units(counts)
        size = sizes.sum(1, keepdims=True)
        estimate = gains.sum(1, keepdims=True) / np.where(size > 0, size, np.nan)
        centre = estimate
        if self.variance == "bjs":
            centre = cohorts.for_units(ratio(*(cohorts.sums(each[..., None])[..., 0] for each in (gains, sizes))))
        shares = panel.by_cluster(ratio(gains - sizes * centre - terms.through_effects, size))

        def leave_one_out() -> Array | None:
            if not panel.units_are_clusters:
                return None
            rest = less(size, sizes)
            return with_refits(
                self, panel, terms.gains_without / np.where(rest > 0, rest, np.nan), terms.is_last_control
            )

        return LinearFit(
            estimate[:, 0],
            shares,
            panel.beyond_rounding(shares),
            failures=why_nothing(panel, np.isnan(estimate[:, 0]), self.event, _NO_CONTROLS),
            estimator=self,
            data=panel,
            jackknife=leave_one_out,
        )

    def _on_rows(self, data: Data, rows: Rows) -> LinearFit:
        imputed = Imputed(rows, self.event, self.variance == "bjs")
        failures = {_NO_CONTROLS: np.isnan(imputed.estimate)}
        if self.event is not None:
            failures = {
                f"no cohort reaches event {self.event}. Choose an event nearer 0": np.asarray(~imputed.asked.any(1))
            } | failures
        return LinearFit(
            imputed.estimate,
            imputed.shares,
            imputed.variance,
            failures=failures,
            estimator=self,
            data=data,
            jackknife=imputed.leave_one_out,
        )

    def fit(self, data: Data) -> LinearFit:
        if isinstance(data, Panel) and data.is_balanced:
            return self._balanced(data)
        return self._on_rows(data, Rows.of(data))

    def wild_model(self, data: Data, null: float | None) -> WildModel:
        if isinstance(data, Panel) and null is not None:
            return super().wild_model(data, null)
        rows = Rows.of(data)
        imputed = Imputed(rows, self.event, self.variance == "bjs")

        def refit(y: Array) -> Fit:
            return self._on_rows(data, rows._replace(y=y))

        if null is None:
            residuals = imputed.unrestricted_residuals()
        else:
            residuals = rows.restricted_residuals(null) if self.lead is None else self.lead_residuals(rows, null, refit)
        if isinstance(data, Panel):
            table = residuals.reshape(data.means.shape)
            return super().wild_model(data, 0.0)._replace(fitted=data.means - table, residuals=table)
        return WildModel(rows.y - residuals, residuals, rows.cluster, refit)

    def footprint(self, data: Data) -> int:
        if isinstance(data, Panel):
            return data.size * (6 if data.is_balanced else 12 + 8 * data.T)
        k = len(data.regressors) + sum(min(int(codes.max()) + 1, data.T) for codes in data.effects.values())
        return data.N * (12 + 4 * k) + 4 * data.G * k * k

    def notes(self, data: Data, fit: Fit) -> Iterator[str]:
        yield from super().notes(data, fit)
        first = data.replication(0)
        imputed = Imputed(Rows.of(first), self.event, True)
        counts = first.counts.reshape(1, -1) if isinstance(first, Panel) else 1
        if lost := int((counts * (imputed.asked & (imputed.targets == 0))).sum()):
            yield f"Left out {lost:,} treated rows that cannot be imputed from the untreated ones."

    def cautions(self, data: Data, fit: Fit) -> Iterator[str]:
        rows = Rows.of(data.replication(0))
        if self.variance == "bjs":
            is_target = Imputed(rows, self.event, True).targets[0] > 0
            yield from lone_cohorts(rows.starts[0, is_target], rows.cluster[is_target], rows.T)
        if self.event is not None:  # the average of all treated rows does not depend on their events
            units = rows.bounds if rows.units is None else rows.units
            is_seen, has_weight = np.zeros((len(units) - 1, rows.T), bool), rows.weights[0] > 0
            is_seen[codes_of(units)[has_weight], rows.period[has_weight]] = True
            noun = "cluster" if len(units) == len(rows.bounds) else "unit"
            yield from unseen_starts(rows.starts[0, units[:-1]], is_seen, noun)
