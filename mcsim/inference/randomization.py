"""Randomization inference on coefficients and on t statistics.

MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters".
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from math import comb
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import MomentTest, Outcome, Sided, Test, no_treatment
from mcsim.inference.bootstrap import Resampling, most_exceedances
from mcsim.inference.reassignment import (
    Regressions,
    actual_statuses,
    conditioned_statuses,
    controls_by_status,
    count_assignments,
    moving_of,
    other_statuses,
    products_by_status,
)
from mcsim.inference.refit_tests import Stopping, other_starts, randomization_tallies, why_not_reassignable
from mcsim.inference.student import cv1_factor, cv1_se
from mcsim.inference.wild_groups import count_draws
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.kernels.randomization import Assignments, TreatmentSums, randomize
from mcsim.sample import Controls, Sample, Treatment
from mcsim.sample.controls import of_replication
from mcsim.sample.labels import labels_of
from mcsim.sample.layout import is_nested
from mcsim.sample.regressors import without_large_mean


def treatment_sums(sample: Sample, y: Array) -> tuple[TreatmentSums, Array]:
    """What the kernels need of an outcome, and which entries of the clusters' X′X are among it."""
    assert sample.treatment
    layout, controls, dates = sample.layout, sample.controls.unmoved, sample.treatment.cohorts.dates
    G, k, R = sample.G, controls.k, sample.R
    pieces = np.zeros((len(dates) + 1, G, k + 2, R))
    moving = [*dates] if controls is sample.controls else [*dates, np.zeros(1)]
    for piece, date in zip(pieces, moving, strict=False):
        d = controls.absorb(layout.root * (layout.period[:, None] >= date))
        piece[:, :-1] = controls.products(d, d)
        piece[:, -1] = group_dots(layout.bounds, d, y)
    pairs = np.array(np.nonzero(np.triu(controls.cluster_grams.any(axis=(0, 3)))), order="C")
    features = np.empty((G, k + pairs.shape[1], R))
    features[:, :k] = controls.products(y, y)[:, :-1]
    features[:, k:] = controls.cluster_grams[:, pairs[0], pairs[1]]
    return TreatmentSums(pieces, features, controls.inverse), pairs


def outcome_sums(sample: Sample) -> tuple[TreatmentSums, Array]:
    """The sums of y, with the null imposed and the controls that do not move partialled out."""

    def compute() -> tuple[TreatmentSums, Array]:
        if sample.controls.unmoved is sample.controls:
            return treatment_sums(sample, sample.residuals(sample.null))
        y = sample.y - sample.null * sample.regressors.x if sample.null else sample.y
        return treatment_sums(sample, sample.controls.unmoved.fit(y).residuals)

    return sample.memo.keep("randomization sums", compute)


def treatment_of(sample: Sample) -> Treatment | None:
    return sample.moving.treatment if sample.moving else sample.treatment


class Reassigning(Resampling, Sided, MomentTest):
    reads_treatment: ClassVar[bool] = True

    strata: str | None = None
    """A column that is constant in clusters: the treatment is reassigned within its values."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.strata,) if self.strata else ()

    def needs_observations(self, sample: Sample) -> bool:
        return bool(sample.moving and sample.moving.on_observations)

    def footprint(self, sample: Sample) -> int:
        treatment = treatment_of(sample)
        is_general = self.is_general(sample)
        starts = treatment.window.last - treatment.window.first + 1 if treatment and treatment.staggered else 1
        return super().footprint(sample) * (starts + 1 if is_general else 1)

    def cache_tag(self, sample: Sample) -> str:
        tag = "moving" if sample.moving else ""
        if sample.moving and not sample.unmovable and conditioned_statuses(controls_by_status(sample.moving)):
            tag += " basis"
        return tag + (" arms" if sample.arms else "")

    def is_general(self, sample: Sample) -> bool:
        """Whether the assignments or the regressors are beyond the kernels."""
        return bool(sample.moving or self.strata or sample.arms)

    def refusal(self, sample: Sample) -> str | None:
        treatment, layout = treatment_of(sample), sample.layout
        if treatment is None or sample.unmovable:
            return no_treatment(sample)
        if treatment.G0 == 0:
            return "every cluster is treated, so there is no other set of clusters to treat"
        if self.strata and not (self.strata in layout.labels and is_nested(layout.cluster, layout.labels[self.strata])):
            return f"its strata must be made of whole clusters, and {self.strata} varies within them"
        if self.strata and not self.other_sets(sample):
            return f"no value of {self.strata} has both treated and untreated clusters"
        return super().refusal(sample)

    def strata_of(self, sample: Sample, r: int) -> Array | None:
        """(G) codes from 0. The other arms make a stratum of their own, in which no cluster is treated."""
        strata = labels_of(sample.layout, self.strata).codes[sample.layout.bounds[:-1]] if self.strata else None
        if sample.arms is None:
            return strata
        return np.where(of_replication(sample.arms.clusters, r), 0, 1 if strata is None else 1 + strata)

    def other_sets(self, sample: Sample, r: int = 0) -> int:
        treatment, strata = treatment_of(sample), self.strata_of(sample, r)
        assert treatment
        if strata is None:
            return comb(sample.G, treatment.G1) - 1
        return count_assignments(of_replication(treatment.treated, r), strata) - 1

    def assignments(self, sample: Sample, S: int) -> Assignments:
        assert sample.treatment
        treatment = sample.treatment
        key = sample.streams.key("randomization")
        return Assignments(treatment.clusters, treatment.cohorts.of_cluster, S, S == self.other_sets(sample), key)

    def replications(self, sample: Sample, most: int) -> Iterator["_Replication"]:
        """What the general method needs, with up to `most` other assignments."""
        moving = moving_of(sample)
        rows = sample.as_rows(sample.observations) if moving.on_observations else sample

        def by_status() -> list[Controls]:
            plain = controls_by_status(moving)
            return (conditioned_statuses(plain) if sample.moving else None) or plain

        statuses = rows.regressors.memo.keep("statuses", by_status)
        y = rows.y - rows.null * rows.regressors.x
        if rows.controls.has_constant:
            y = without_large_mean(y, rows.layout.root)
        outcome = products_by_status(statuses, y)
        residuals = products_by_status(statuses, rows.residuals(rows.null))
        for r in np.flatnonzero(~np.isnan(sample.estimate)).tolist():
            S = min(self.other_sets(sample, r), most)
            others = other_statuses(moving.treatment, self.strata_of(sample, r), S, sample.streams, r) if S else None
            actual = actual_statuses(moving.treatment, r)[None]
            assignments = actual if others is None else np.vstack([actual, others])
            products = of_replication(outcome, r)[..., None], of_replication(residuals, r)[..., None]
            yield _Replication(r, Regressions.of(statuses, r), assignments, *products)


def notes_on_arms(tests: Iterable[Test], sample: Sample, doubtful: Callable[[], list[str]] = list) -> list[str]:
    """Say which clusters randomization inference leaves alone, since that is read from the data.

    `doubtful` gives the regressors that look like arms, and are not taken for any.
    """
    randomizations = [test for test in tests if isinstance(test, Reassigning)]
    if randomizations and not any(test.columns for test in randomizations) and (others := doubtful()):
        return [
            f"All treated clusters have one value of {', '.join(others)}, and randomization inference also gives the "
            "treatment to clusters with another. If those are in another arm of a trial, name the column as strata."
        ]
    if not randomizations or sample.arms is None:
        return []
    names = sample.arms.names
    return [
        f"Randomization inference takes {', '.join(names)} for other arms of the trial, as no treated cluster is in "
        "them, and reassigns the treatment only among its own clusters and the controls. In a formula, write an "
        "ordinary control as C(name)."
    ]


class _Replication(NamedTuple):
    r: int
    regressions: Regressions
    assignments: Array  # the actual one first
    outcome: Array  # the products of y, with the null imposed
    residuals: Array  # and of the restricted residuals


def tally_statistics(tallies: Array, resampled: Array, r: int, values: Array, actual: float, tail: int) -> None:
    """Count the statistics that are defined, after those that have been counted."""
    values = values[~np.isnan(values)]
    unfilled = resampled[r, tallies[r, DRAWN] :][: len(values)]
    unfilled[:] = values[: len(unfilled)]
    count_draws(tallies[r], values, actual, tail)


class Randomization(Reassigning):
    """The estimate or its t statistic against those from treating other sets of G1 clusters. Ties count."""

    names: ClassVar[tuple[str, ...]] = ("ri_beta", "ri_t")
    is_inverted: ClassVar[bool] = True
    kernels = (randomize,)

    p_value: Literal["plus_one", "plain"] = "plus_one"
    """(1 + R)/(S + 1) or R/S, when R of the S other statistics are at least as large."""
    unidentified: Literal["omit", "count"] = "omit"
    """An assignment for which the statistic is undefined is left out of S, or counts as not exceeding."""

    def planned_draws(self, sample: Sample) -> int:
        treatment = treatment_of(sample)
        are_arms_drawn = sample.arms and sample.arms.clusters.shape[1] > 1
        if are_arms_drawn or (self.strata and treatment and treatment.starts.shape[1] > 1):
            return self.bootstraps  # how many sets there are depends on which are treated
        return min(self.other_sets(sample), self.bootstraps)

    def exact_rate(self, sample: Sample, level: float) -> float:
        """R is uniform on 0..S."""
        S = min(self.other_sets(sample), self.bootstraps)
        if self.p_value == "plain":
            return (most_exceedances(level, S) + 1) / (S + 1)
        return most_exceedances(level, S + 1) / (S + 1)

    def _general_tallies(self, sample: Sample, resampled: Array) -> Array:
        tallies = np.zeros((sample.R, 4), np.int64)
        for each in self.replications(sample, self.bootstraps):
            found = each.regressions.statistics(each.assignments, each.outcome, self.name == "ri_t")
            values = np.concatenate(list(found))[:, 0]
            tally_statistics(tallies, resampled, each.r, values[1:], values[0], self.tail)
            if self.unidentified == "count":
                tallies[each.r, DRAWN] = len(values) - 1
        return tallies

    def _kernel_tallies(self, sample: Sample, cutoff: float, resampled: Array) -> Array:
        """Tests that differ only in their rule for the P value share them."""
        plan = self.plan(sample, "randomization", cutoff, self.tail)

        def compute() -> Array:
            return randomize(
                *outcome_sums(sample), self.assignments(sample, plan.B), self.name == "ri_t", plan, resampled
            )

        return compute() if resampled.size else sample.memo.keep((self.name, plan.B, plan.limit, plan.tail), compute)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        studentized, resampled = self.name == "ri_t", self.allocate_resampled(sample, keep)
        if self.is_general(sample) or self.unidentified == "count":
            tallies = self._general_tallies(sample, resampled)
        else:
            tallies = self._kernel_tallies(sample, cutoff, resampled)
            resampled = resampled / np.sqrt(cv1_factor(sample))[:, None] if studentized else resampled
        se = cv1_se(sample) if studentized else None
        statistic = (sample.estimate - sample.null) / (1 if se is None else se)
        return self._outcome(tallies, statistic, se, resampled)

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.REASSIGNMENT, Need.STANDARD_ERROR} if self.name == "ri_t" else {Need.REASSIGNMENT})

    def _other_starts(self, fitted: Fitted, r: int) -> Array:
        return other_starts(fitted, r, self.strata_of(fitted.sample, r), self.bootstraps)

    def refusal_on_fit(self, fitted: Fitted) -> str | None:
        layout = fitted.sample.layout
        if self.strata and not (self.strata in layout.labels and is_nested(layout.cluster, layout.labels[self.strata])):
            return f"its strata must be made of whole clusters, and {self.strata} varies within them"
        if (self.strata or fitted.sample.arms) and fitted.data.G != layout.G:
            return "it cannot keep to strata once clusters are dropped. Leave out those that are always treated"
        reason = why_not_reassignable(fitted)
        return reason or (None if len(self._other_starts(fitted, 0)) else "there is no other set of clusters to treat")

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        """Unless an effect just adds to the outcome, a null other than 0 does not say what the outcome would be."""
        se = fitted.fit.se if self.name == "ri_t" else None
        statistic = (fitted.fit.estimate - null) / (1 if se is None else se)
        if not fitted.estimator.is_linear:
            statistic = np.where(null == 0, statistic, np.nan)
        B = self.bootstraps
        resampled, stopping = (
            np.full((fitted.R, B if keep else 0), np.nan),
            Stopping(B, most_exceedances(cutoff, B), self.tail),
        )
        assignments = partial(self._other_starts, fitted)
        tallies, tried = randomization_tallies(
            fitted, null, statistic, se is not None, assignments, stopping, resampled
        )
        if self.unidentified == "count":
            tallies[:, DRAWN] = tried
        outcome = self._outcome(tallies, statistic, se, resampled)
        reason = "there is no other set of clusters to treat that has a statistic"
        return replace(outcome, error=fitted.first_undefined(np.where(np.isnan(statistic), 0, outcome.p), reason))

    def _outcome(self, tallies: Array, statistic: Array, se: Array | None, resampled: Array) -> Outcome:
        extra = 1 if self.p_value == "plus_one" else 0
        draws = np.where(np.isnan(statistic) | (tallies[:, DRAWN] == 0), np.nan, tallies[:, DRAWN])
        strict = (tallies[:, ABOVE] + extra) / (draws + extra)
        p = (tallies[:, ABOVE] + tallies[:, TIED] + extra) / (draws + extra)
        return Outcome(p, statistic, se, p_other=strict, draws=tallies[:, DRAWN], resampled=resampled)

    def _with_actual(self, name: str, samples: list[Sample]) -> Array:
        """(samples, 1 + S) the actual statistic of that test, then the others, then nan for those left out."""
        outcomes = [self.model_copy(update={"name": name}).run(sample, keep=True) for sample in samples]
        return np.array(
            [
                [*outcome.statistic, *np.ravel(outcome.resampled)]
                for outcome in outcomes
                if outcome.resampled is not None
            ]
        )

    def p_by_null(self, sample: Sample, unit: float) -> Callable[[float], float] | None:
        """Each estimate is linear in the null and each variance quadratic, so three nulls give them all."""
        estimate = float(sample.estimate[0])
        steps = np.array([-3.0, 1.0, 4.0])
        samples = [sample.with_null(estimate + unit * step) for step in steps]
        betas = self._with_actual("ri_beta", samples)
        with np.errstate(all="ignore"):
            ones = np.where(np.isfinite(betas), 1.0, np.nan)  # ri_beta is not studentized
            variances = (betas / self._with_actual("ri_t", samples)) ** 2 if self.name == "ri_t" else ones
        is_known = np.isfinite(variances).all(0)
        if (is_known != np.isfinite(betas).any(0)).any():
            return None
        lines = np.linalg.solve(np.vander(steps[::2]), betas[::2, is_known])
        parabolas = np.linalg.solve(np.vander(steps), variances[:, is_known])

        def p_value(null: float) -> float:
            step, tallies = (null - estimate) / unit, np.zeros((1, 4), np.int64)
            variance = np.polyval(parabolas, step)
            variance[0] = variances[0, 0]  # the actual one does not depend on the null
            values = np.polyval(lines, step) / np.sqrt(np.maximum(variance, 1e-300))
            count_draws(tallies[0], values[1:], values[0], self.tail)
            if self.unidentified == "count":
                tallies[0, DRAWN] = betas.shape[1] - 1
            return float(self._outcome(tallies, values[:1], None, values[None]).p[0])

        return p_value

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} other assignments"
