"""The wild cluster bootstrap, restricted (wcr) and unrestricted (wcu), and its jackknife variants.

Cameron, Gelbach and Miller, "Bootstrap-Based Improvements for Inference with Clustered Errors".
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, SumsTest
from mcsim.inference.bootstrap import Wild
from mcsim.inference.cv2 import LeverageTest
from mcsim.inference.jackknife import absorbed_tag, cv3_se, cv3_terms, leave_out_scores
from mcsim.inference.refit_tests import wild_tallies
from mcsim.inference.student import cv1_factor, cv1_se
from mcsim.inference.wild_groups import Scheme, Variance, bootstrap_groups, count_draws, footprint_of
from mcsim.inference.wild_ordinary import bootstrap_rows
from mcsim.kernels.blocks import Bounds, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.lanes import WIDTH
from mcsim.kernels.weights import RADEMACHER, WEBB
from mcsim.kernels.wild_cluster import Scores, bootstrap_clusters, numerators_and_squares
from mcsim.kernels.wild_screen import Parts, screen_line, screen_signs, screen_webb
from mcsim.sample import Sample
from mcsim.sample.controls import inner
from mcsim.sample.labels import Groups, intersections, splits_rows, view_by
from mcsim.sample.shifted import Shifted

_MOST_KEPT = 4_000_000  # draws of a batch whose parts are kept for its other effects


def _allocate_parts(R: int, B: int) -> Parts:
    return Parts(np.empty((R, -(-B // WIDTH), 2, WIDTH), np.float32), np.empty(R))


def _change(here: Scores, there: Scores) -> Scores:
    return here._replace(S=there.S - here.S, a=there.a - here.a)


def _by_subcluster(sample: Sample, name: str) -> Scheme:
    return Scheme(intersections(sample.layout, name), [Variance(Groups(sample.layout.cluster, sample.G), 1.0)])


class _Inputs(NamedTuple):
    scores: Scores
    spread: Array  # (R) the actual root sum of squared scores
    factor: Array | float  # of the variance


class ByCluster(Wild, SumsTest):
    """A wild bootstrap with one weight for each cluster."""

    is_inverted: ClassVar[bool] = True
    kernels = screen_signs, bootstrap_clusters

    @property
    def restricted(self) -> bool:
        return self.name.startswith("wcr")

    def scores(self, sample: Sample) -> Array:
        """(G, k, R) [X z]_g′r_g for the residuals r that the weights multiply."""
        return sample.scores(sample.null if self.restricted else sample.estimate)

    def studentize(self, sample: Sample, S: Array) -> tuple[Array, Array, Array, Array | float]:
        """The kernel's a and W, the actual root sum of squared scores, and the variance's factor."""
        return S[:0, -1], sample.regressors.loadings, np.sqrt(sample.score_squares), cv1_factor(sample)

    def _inputs(self, sample: Sample) -> _Inputs:
        S = self.scores(sample)
        a, W, spread, factor = self.studentize(sample, S)
        actual = (sample.estimate - sample.null) * sample.regressors.zz / spread
        return _Inputs(Scores(S, np.ascontiguousarray(a), np.ascontiguousarray(W), actual), spread, factor)

    def p_by_null(self, sample: Sample, unit: float) -> Callable[[float], float] | None:
        """Scores are linear in the null, so three passes over the draws give the statistics at every null."""
        estimate = float(sample.estimate[0])
        plan = self.plan(sample, "wild cluster", 1.0, self.tail)
        here, there = (self._inputs(sample.with_null(null)).scores for null in (estimate, estimate + unit))
        numerator, squares = numerators_and_squares(here, plan)
        slope = linear = quadratic = 0.0
        if not np.array_equal(here.S, there.S):
            slope, quadratic = numerators_and_squares(_change(here, there), plan)
            _, squares_there = numerators_and_squares(there, plan)
            linear = squares_there - squares - quadratic

        def p_value(null: float) -> float:
            steps = (null - estimate) / unit
            actual = self.raw_statistic(sample.with_null(null))
            with np.errstate(all="ignore"):
                values = (numerator + steps * slope) / np.sqrt(squares + steps * (linear + steps * quadratic))
            tallies = np.zeros((1, 4), np.int64)
            count_draws(tallies[0], values, actual[0], plan.tail)
            return float(self.outcome(sample, tallies, actual, values[None], 1.0).p[0])

        return p_value

    def raw_statistic(self, sample: Sample) -> Array:
        """Without its small-sample factor."""
        return sample.raw_t

    def _line(self, base: Sample, plan: Plan) -> tuple[list[Parts], float]:
        """Scores are linear in the effect too. The parts at none, for one unit of it, and at one; and that unit."""
        here, spread, _ = self._inputs(base)
        unit = float(np.median(np.nan_to_num(spread / base.regressors.zz))) or 1.0
        there = self._inputs(Shifted(base, unit)).scores
        line = [_allocate_parts(base.R, plan.B) for _ in range(3)]
        for scores, parts in zip([here, _change(here, there), there], line, strict=True):
            screen_signs(scores, 1 / spread, plan._replace(limit=plan.B), parts)
        return line, unit

    def _screen(self, sample: Sample, scores: Scores, spread: Array, plan: Plan) -> Bounds:
        if plan.kind == WEBB:
            return screen_webb(scores, 1 / spread, plan)
        is_on_line = isinstance(sample, Shifted) and not sample.null and np.ndim(sample.effect) == 0
        if isinstance(sample, Shifted) and is_on_line and sample.R * plan.B <= _MOST_KEPT:
            (here, change, there), unit = sample.base.memo.keep(self.identity(), lambda: self._line(sample.base, plan))
            return screen_line(here, change, there, float(sample.effect) / unit, scores.actual, plan)
        return screen_signs(scores, 1 / spread, plan, _allocate_parts(0, 0))

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        scores, spread, factor = self._inputs(sample)
        plan = self.plan(sample, "wild cluster", cutoff, self.tail)
        resampled = self.allocate_resampled(sample, keep)
        screen = partial(self._screen, sample, scores, spread, plan) if plan.kind in (RADEMACHER, WEBB) else None
        tallies = self.screened(
            sample, plan, screen, lambda chosen: bootstrap_clusters(scores, plan, chosen, resampled)
        )
        root = np.sqrt(factor)
        outcome = self.outcome(sample, tallies, scores.actual / root, resampled / np.reshape(root, (-1, 1)), cutoff)
        return replace(outcome, se=spread * root / sample.regressors.zz)

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        """With the weights that least squares gets."""
        se = fitted.fit.se
        t = (fitted.fit.estimate - null) / se
        plan = self.cluster_plan(fitted.data.G, fitted.streams, "wild cluster", cutoff)
        resampled = np.full((fitted.R, plan.B if keep else 0), np.nan)
        tallies = wild_tallies(fitted, self.name, null, t, plan, resampled)
        return replace(self.outcome_of(plan.B, tallies, t, resampled, cutoff), se=se)


class WildCluster(ByCluster):
    names: ClassVar[tuple[str, ...]] = ("wcr", "wcu")

    subcluster: str | None = None
    """period, or a column: one weight for each of its values in each cluster."""

    @property
    def needs(self) -> frozenset[Need]:
        wild = Need.WILD if self.restricted else Need.WILD_UNRESTRICTED
        return frozenset({Need.LEAST_SQUARES} if self.subcluster else {Need.STANDARD_ERROR, wild})

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.subcluster,) if self.subcluster else ()

    @property
    def allows_empty_rows(self) -> bool:
        return not self.subcluster

    def view(self, sample: Sample) -> Sample:
        return view_by(sample, self.subcluster) if self.subcluster else sample

    def needs_observations(self, sample: Sample) -> bool:
        return bool(self.subcluster and splits_rows(sample, self.subcluster))

    def p_by_null(self, sample: Sample, unit: float) -> Callable[[float], float] | None:
        return None if self.subcluster else super().p_by_null(sample, unit)

    def weighted_units(self, sample: Sample) -> int:
        return intersections(sample.layout, self.subcluster).count if self.subcluster else sample.G

    def footprint(self, sample: Sample) -> int:
        scheme = _by_subcluster(sample, self.subcluster) if self.subcluster else None
        return footprint_of(sample, scheme) if scheme and scheme.units.count < sample.layout.C else 0

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        """MacKinnon and Webb, "The Wild Bootstrap for Few (Treated) Clusters", define the subcluster bootstrap."""
        if not self.subcluster:
            return super().run(sample, cutoff, keep)
        plan = self.plan(sample, "wild subcluster", cutoff, self.tail)
        resampled = self.allocate_resampled(sample, keep)
        scheme = _by_subcluster(sample, self.subcluster)
        if scheme.units.count == sample.layout.C:
            tallies = bootstrap_rows(self, sample, plan, resampled, self.restricted, whole=True)
        else:
            residuals = sample.residuals(sample.null if self.restricted else sample.estimate)
            tallies = bootstrap_groups(sample, [sample.regressors.z], residuals, scheme, sample.raw_t, plan, resampled)
        root = np.sqrt(cv1_factor(sample))
        outcome = self.outcome(sample, tallies, sample.raw_t / root, resampled / root[:, None], cutoff)
        return replace(outcome, se=cv1_se(sample))


class JackknifeWildCluster(ByCluster, LeverageTest):
    """_s takes each cluster's residuals from the fit without it, _v uses CV3, and _b does both."""

    names: ClassVar[tuple[str, ...]] = ("wcr_s", "wcu_s", "wcr_v", "wcu_v", "wcr_b", "wcu_b")

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.WILD_JACKKNIFE if self.name in ("wcr_s", "wcu_s") else Need.LEAST_SQUARES})

    @property
    def keeps_scores(self) -> bool:
        """Whether the bootstrap samples are made from the usual scores, and not from jackknifed ones."""
        return self.name in ("wcr_v", "wcu_v")

    @property
    def uses_cv3(self) -> bool:
        """Whether the statistics have CV3 standard errors, and not CV1."""
        return self.name not in ("wcr_s", "wcu_s")

    def cache_tag(self, sample: Sample) -> str:
        return absorbed_tag(sample)

    def scores(self, sample: Sample) -> Array:
        return super().scores(sample) if self.keeps_scores else leave_out_scores(sample, self.restricted)

    def studentize(self, sample: Sample, S: Array) -> tuple[Array, Array, Array, Array | float]:
        if not self.uses_cv3:
            return super().studentize(sample, S)
        J, W = cv3_terms(sample.regressors)
        factor = (sample.G - 1) / sample.G
        return inner(J, S), W, cv3_se(sample, sample.null) * sample.regressors.zz / np.sqrt(factor), factor

    def raw_statistic(self, sample: Sample) -> Array:
        return self._inputs(sample).scores.actual if self.uses_cv3 else sample.raw_t
