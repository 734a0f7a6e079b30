"""Joint tests that q coefficients all equal the null: x's, and those of the `joint` controls."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import fdtrc

from mcsim import limits
from mcsim.inference.base import MomentTest, Outcome
from mcsim.inference.bootstrap import WildWeights
from mcsim.inference.cv2 import Cv2Test
from mcsim.inference.student import cv1_factor
from mcsim.inference.two_way import TakesSecond
from mcsim.inference.wild_groups import (
    Scheme,
    Variance,
    add_variances,
    bootstrap_groups,
    footprint_of,
    forms_of,
    tally_forms,
)
from mcsim.kernels.blocks import ABOVE, BELOW, DRAWN, TIED, UPPER, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.wild_groups import SINGULAR, Pieces
from mcsim.sample import Sample, multiply
from mcsim.sample.controls import inner
from mcsim.sample.labels import Groups, labels_of


def _restrictions(sample: Sample) -> tuple[Array, Array]:
    """The q restrictions as rows (q, k, R) in the basis [X z], and their estimates less the null (q, R)."""
    regressors = sample.regressors
    positions = [sample.controls.position(name) for name in sample.controls.joint]
    on_x = regressors.fit.coefficients[positions]
    rows = np.repeat(np.eye(regressors.k)[[*positions, -1], :, None], len(regressors.zz), axis=2)
    rows[:-1, -1] = -on_x
    estimates = np.vstack([sample.fit.coefficients[positions] - sample.estimate * on_x, sample.estimate])
    return rows, estimates - sample.null


def _cross_products(scores: Array) -> Array:
    """(b, q, q) from scores (groups, q, b)."""
    return np.einsum("gib,gjb->bij", scores, scores)


def _quadratic_forms(distances: Array, V: Array) -> Array:
    """(b) d′V⁻¹d/q for distances (q, b) and variances (b, q, q); nan unless V is positive definite."""
    variances = np.einsum("bii->bi", V)
    sd = np.sqrt(np.where(variances > 0, variances, np.inf))
    values, vectors = np.linalg.eigh(V / sd[:, :, None] / sd[:, None])
    values = np.where(values[:, :1] > SINGULAR, values, np.nan)
    return (np.einsum("bij,bi->bj", vectors, distances.T / sd) ** 2 / values).mean(1)


def _statistic(sample: Sample, distances: Array, scores: Array) -> Array:
    F = _quadratic_forms(np.nan_to_num(distances), _cross_products(np.nan_to_num(scores)))
    return np.where(np.isnan(sample.score_squares), np.nan, F)


def _raw_statistic(sample: Sample) -> Array:
    """(R) the CV1 statistic without its small-sample factor."""
    rows, distances = _restrictions(sample)
    influence = multiply(sample.regressors.inverse, rows)
    return _statistic(sample, distances, multiply(influence, sample.scores(sample.estimate)))


def _restricted_change(influence: Array, rows: Array, distances: Array) -> Array:
    """(k, R) the coefficients on [X z] less those under the null: Q⁻¹C′(C·Q⁻¹C′)⁻¹d, for `influence` C·Q⁻¹."""
    V = np.nan_to_num(np.einsum("ikr,jkr->rij", influence, rows))
    variances = np.einsum("rii->ri", V)
    sd = np.sqrt(np.where(variances > 0, variances, np.inf))
    scale = sd[:, :, None] * sd[:, None]
    multipliers = (np.linalg.pinv(V / scale, hermitian=True) / scale) @ np.nan_to_num(distances.T[..., None])
    return np.einsum("ikr,ri->kr", influence, multipliers[..., 0], order="C")


def _fitted(sample: Sample, coefficients: Array) -> Array:
    """(C, R) [X z] times coefficients (k, R), net of the absorbed effects."""
    controls = sample.controls
    on_controls = controls.less_columns(np.zeros((sample.layout.C, coefficients.shape[-1])), -coefficients[:-1])
    return controls.absorb(on_controls) + sample.regressors.z * coefficients[-1]


def _influence(sample: Sample, rows: Array) -> list[Array]:
    """For each of the q estimates, the a (C, R) for which its error is a′u."""
    regressors = sample.regressors
    return regressors.memo.keep("influence", lambda: [_fitted(sample, each) for each in regressors.solve(rows)])


def _two_way_forms(distances: Array, scores: Sequence[Array], terms: Sequence[Variance]) -> Array:
    """(b) the statistics, given each term's scores (groups, q, b)."""
    parts = [term.factor * _cross_products(each) for term, each in zip(terms, scores, strict=True)]
    has_variance = ~np.isnan(add_variances([np.einsum("bii->bi", part) for part in parts], False)).any(1)
    return np.where(has_variance, _quadratic_forms(distances, sum(parts, np.zeros(1))), np.nan)


def _raw_two_way_statistic(sample: Sample, terms: Sequence[Variance]) -> Array:
    """(R) the two-way CV1 statistic without its factor for N and k."""
    rows, distances = _restrictions(sample)
    by_row = np.nan_to_num(np.stack(_influence(sample, rows), 1) * sample.residuals(sample.estimate)[:, None])
    scores = [(term.groups.adder @ by_row.reshape(len(by_row), -1)).reshape(-1, *by_row.shape[1:]) for term in terms]
    F = _two_way_forms(np.nan_to_num(distances), scores, terms)
    return np.where(np.isnan(sample.score_squares), np.nan, F)


class Wald(MomentTest):
    """What the joint tests share."""

    def clusters(self, sample: Sample) -> int:
        """The number of clusters that limits the restrictions and gives the degrees of freedom."""
        return sample.G

    def refusal(self, sample: Sample) -> str | None:
        q, G = len(sample.controls.joint) + 1, self.clusters(sample)
        if q >= G:
            return f"{G} clusters can test at most {G - 1} restrictions, not {q}"
        return super().refusal(sample)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.df is not None
        return f"F({outcome.diagnostics['restrictions'][0]}, {round(float(outcome.df[0]), 2):g})"


class Cv1Wald(TakesSecond, Wald):
    """The CV1 Wald statistic over q, against F(q, G − 1). With two dimensions, G is the smaller number of clusters."""

    names: ClassVar[tuple[str, ...]] = ("wald",)

    def clusters(self, sample: Sample) -> int:
        return min(sample.G, labels_of(sample.layout, self._second).count) if self._second else sample.G

    def cache_tag(self, sample: Sample) -> str:
        return "two-way" if self._second else ""

    def statistic_and_factor(self, sample: Sample) -> tuple[Array, Array]:
        """(R) the statistic before it is divided by the factor, which is the same in every bootstrap sample."""
        if self._second:
            return _raw_two_way_statistic(sample, self.terms(sample)), self.common_factor(sample)
        return _raw_statistic(sample), cv1_factor(sample, self.count_nested, self.factor)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        q = len(sample.controls.joint) + 1
        F = np.divide(*self.statistic_and_factor(sample))
        df = np.full(sample.R, self.clusters(sample) - 1.0)
        return Outcome(fdtrc(q, df, F), F, df=df, diagnostics={"restrictions": np.full(sample.R, q)})


class HotellingWald(Cv2Test, Wald):
    """The CV2 Wald statistic, scaled, against an F distribution with estimated degrees of freedom.

    Pustejovsky and Tipton, "Small-Sample Methods for Cluster-Robust Variance Estimation and Hypothesis Testing in
    Fixed Effects Models".
    """

    names: ClassVar[tuple[str, ...]] = ("wald_htz",)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        rows, distances = _restrictions(sample)
        scores, eta = self.adjusted_scores(sample, rows)
        df = np.broadcast_to(np.where(eta > len(rows) - 1, eta - len(rows) + 1, np.nan), sample.R)
        F = _statistic(sample, distances, scores) * df / eta
        return Outcome(fdtrc(len(rows), df, F), F, df=df, diagnostics={"restrictions": np.full(sample.R, len(rows))})


class WildWald(WildWeights, Cv1Wald):
    """The CV1 statistic against its restricted or unrestricted wild cluster bootstrap distribution.

    With two dimensions, the one with fewer clusters has the weights, and draws without a statistic are left out.
    """

    names: ClassVar[tuple[str, ...]] = ("wald_wcr", "wald_wcu")

    def weighted_units(self, sample: Sample) -> int:
        return self.clusters(sample)

    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample)

    def _scheme(self, sample: Sample) -> Scheme:
        terms = self.terms(sample) if self._second else [Variance(Groups(sample.layout.cluster, sample.G), 1.0)]
        return Scheme(min((term.groups for term in terms[:2]), key=lambda groups: groups.count), terms, is_joint=True)

    def footprint(self, sample: Sample) -> int:
        """What the second dimension adds makes batches smaller, but is no reason to refuse."""
        by_cell = footprint_of(sample, self._scheme(sample), len(sample.controls.joint) + 1) if self._second else 0
        return max(super().footprint(sample), min(by_cell, limits.MOMENTS))

    def _tallies(self, sample: Sample, F: Array, plan: Plan, resampled: Array) -> Array:
        """With one dimension, the clusters' products are all that it takes."""
        regressors, scheme = sample.regressors, self._scheme(sample)
        rows, distances = _restrictions(sample)
        influence = regressors.solve(rows)
        change = _restricted_change(influence, rows, distances if self.name == "wald_wcr" else 0 * distances)
        if self._second:
            residuals = sample.residuals(sample.estimate) + _fitted(sample, change)
            return bootstrap_groups(sample, _influence(sample, rows), residuals, scheme, F, plan, resampled)
        S = sample.scores(sample.estimate) + regressors.times_grams(change[None])
        direct = np.stack([inner(S, each) for each in influence], 1)
        forms = forms_of(
            regressors.solve(S), direct, [regressors.times_grams(each[None]) for each in influence], direct
        )
        clusters = np.arange(sample.G)
        return tally_forms(forms, Pieces(clusters, clusters, clusters[:0]), scheme, F, plan, resampled)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        plan = self.plan(sample, "wild two-way" if self._second else "wild cluster", cutoff, UPPER)
        resampled = self.allocate_resampled(sample, keep)
        F, factor = self.statistic_and_factor(sample)
        tallies = self._tallies(sample, F, plan, resampled)
        undefined = tallies[:, DRAWN] - tallies[:, [ABOVE, BELOW, TIED]].sum(1)
        left_out = undefined if self._second else np.zeros_like(undefined)
        usable = plan.B - left_out
        out_of = np.where(np.isnan(F) | (usable == 0), np.nan, usable)
        p, tied = tallies[:, ABOVE] / out_of, tallies[:, TIED] / out_of
        resampled = resampled / factor[:, None]
        return Outcome(
            p, F / factor, p_other=p + tied, draws=usable, resampled=resampled, diagnostics={"left_out": left_out}
        )

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        left_out = outcome.diagnostics["left_out"][0]
        return f"{outcome.draws[0]:,} wild draws" + (f", {left_out:,} left out" if left_out else "")
