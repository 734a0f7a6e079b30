"""Leave-one-cluster-out estimates and the variance estimator CV3, from k×k matrices alone.

MacKinnon, Nielsen and Webb, "Fast and Reliable Jackknife and Bootstrap Methods for Cluster-Robust
Inference"; Hansen, "Standard Errors for Difference-in-Difference Regression".
"""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Sided
from mcsim.inference.cv2 import LeverageTest, score_traces
from mcsim.inference.student import Df, degrees_of_freedom, df_of_fit
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR
from mcsim.regression.rules import FAINT
from mcsim.sample import Regressors, Sample, multiply
from mcsim.sample.controls import inner
from mcsim.sample.sample import Failure


def _leave_out_regressions(regressors: Regressors) -> tuple[Array, Array]:
    """Without cluster g, z net of the controls is [X z]·p_g, and has the sum of squares s_g: p (G, k, R), 1/s (G, R).

    By partitioned inversion, [X z]′[X z] without g has the inverse of the controls' alone, plus p_g·p_g′/s_g. Where the
    other clusters cannot identify β, 1/s is 0.
    """

    def compute() -> tuple[Array, Array]:
        whole = regressors.z_products.sum(0)
        p = regressors.z_products - whole  # for now, minus the other clusters' products
        on_controls = multiply(regressors.controls.leave_out_inverses, p[:, :-1])
        s = -p[:, -1] - inner(on_controls, p[:, :-1])
        p[:, :-1], p[:, -1] = on_controls, 1.0
        return p, 1 / np.where(s > COLLINEAR * whole[-1], s, np.inf)

    return regressors.memo.keep("leave out", compute)


def absorbed_tag(sample: Sample) -> str:
    """For the store key of a jackknife: earlier releases took the rounding error of an absorbed control for data."""
    controls = sample.controls
    return "absorbed" if (~controls.is_independent & (controls.within_squares < FAINT * controls.squares)).any() else ""


def leave_out_scores(sample: Sample, restricted: bool) -> Array:
    """(G, k, R) [X z]_g′r_g, where r_g are cluster g's residuals from the fit without it."""
    regressors, scores = sample.regressors, sample.scores(sample.null)
    others = scores.sum(0) - scores
    on_controls = multiply(regressors.controls.leave_out_inverses, others[:, :-1])
    if restricted:
        fitted = others  # to be overwritten
        fitted[:, :-1] = multiply(regressors.controls.cluster_grams, on_controls)
        fitted[:, -1] = inner(regressors.z_products[:, :-1], on_controls)
    else:
        p, over_s = _leave_out_regressions(regressors)
        coefficients = p * (inner(p, others) * over_s)[:, None]
        coefficients[:, :-1] += on_controls
        fitted = regressors.times_grams(coefficients)
    return np.subtract(scores, fitted, out=fitted)


def cv3_terms(regressors: Regressors) -> tuple[Array, Array]:
    """J and W, (G, k, R), such that z′z·(β̂ − β̂₍g₎) = J_g′S_g − W_g′Σ_h S_h, for S_g = [X z]_g′y_g.

    Where the other clusters cannot identify β, β̂₍g₎ is 0.
    """

    def compute() -> tuple[Array, Array]:
        p, over_s = _leave_out_regressions(regressors)
        J = p * (over_s * regressors.zz)[:, None]
        W = J.copy()
        W[:, -1] -= 1
        return J, W

    return regressors.memo.keep("cv3", compute)


def cv3_se(sample: Sample, centre: float, about_mean: bool = False) -> Array:
    """(R) from the spread of the β̂₍g₎ about β̂, or about their mean. One that is unidentified is set to `centre`."""
    (J, W), scores = cv3_terms(sample.regressors), sample.scores(centre)
    changes = inner(J, scores) - inner(W, scores.sum(0))
    squares = ((changes - changes.mean(0) if about_mean else changes) ** 2).sum(0)
    squares = np.where(squares > sample.rounding, squares, np.nan)
    return np.sqrt((sample.G - 1) / sample.G * squares) / sample.regressors.zz


class Cv3T(Sided, LeverageTest):
    """CV3 against t(G − 1): (G − 1)/G times the sum of squares of the estimates that leave one cluster out."""

    names: ClassVar[tuple[str, ...]] = ("t_cv3",)

    df: Df = "clusters"
    """Of the reference distribution: normal, clusters for G − 1, or a number."""
    center: Literal["estimate", "mean"] = "estimate"
    """What the squares are about: the estimate, or the mean of those that leave one out."""

    @property
    def allows_empty_rows(self) -> bool:
        return True

    def cache_tag(self, sample: Sample) -> str:
        return absorbed_tag(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        se = cv3_se(sample, 0.0, self.center == "mean")
        return self.against_t(sample, se, degrees_of_freedom(self.df, sample), cutoff)

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.REFITS})

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0) -> Outcome:
        """It is undefined if nothing can be estimated without some cluster."""
        estimate, used, G = fitted.fit.estimate, fitted.data.used, np.maximum(fitted.clusters, 1)
        changes = np.where(used, fitted.leave_one_out - estimate, 0.0)
        if self.center == "mean":
            changes -= used * (changes.sum(0) / G)
        variance = (G - 1) / G * np.einsum("gr,gr->r", changes, changes)
        is_noise = variance <= 1e-24 * estimate**2
        if fitted.fit.variance is not None and np.isnan(fitted.fit.se).any():  # the fit may be exact
            is_noise |= np.isnan(fitted.fit.se) & (variance <= 1e-24 * (fitted.sample.y**2).mean(0))
        se = np.sqrt(np.where(is_noise, np.nan, variance))
        outcome = self.t_outcome(estimate, null, se, df_of_fit(self.df, fitted), cutoff)
        if len(failed := np.flatnonzero(np.isnan(variance) & ~np.isnan(estimate))):
            reason = "the jackknife is undefined, as nothing can be estimated without some cluster"
            return replace(outcome, error=Failure(fitted.streams.first + int(failed[0]), reason))
        return outcome


def _hansen_adjustment(regressors: Regressors) -> tuple[Array, Array]:
    """The scale a and the degrees of freedom K.

    Where β̂₍g₎ is unidentified, β̂ − β̂₍g₎ is β̂ itself, whose weights on y are orthogonal to those of the others.
    """
    J, _ = cv3_terms(regressors)
    zz = regressors.zz
    trace, squares = score_traces(regressors, J)
    unidentified = (J[:, -1] == 0).sum(0) * zz
    trace, squares = trace + unidentified, squares + unidentified**2
    return np.sqrt(np.maximum(trace, 0) / zz), trace**2 / np.where(squares > 0, squares, np.nan)


class HansenT(Sided, LeverageTest):
    """The jackknife without CV3's (G − 1)/G. Its statistic, times a, is compared with t(K)."""

    names: ClassVar[tuple[str, ...]] = ("t_jackknife",)

    df: Df | None = None
    """In place of K, and with a = 1: normal, clusters for G − 1, or a number."""

    def cache_tag(self, sample: Sample) -> str:
        return absorbed_tag(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        se = cv3_se(sample, 0.0) * np.sqrt(sample.G / (sample.G - 1))
        if self.df is None:
            scale, df = sample.regressors.memo.keep("hansen", lambda: _hansen_adjustment(sample.regressors))
        else:
            scale = np.ones(1)
            df = np.full(1, degrees_of_freedom(self.df, sample))
        t = (sample.estimate - sample.null) / se
        df = np.broadcast_to(df, sample.R)
        return Outcome(self.t_tail(scale * t, df, cutoff), t, se, df, scale)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.scale is not None
        return f"{super().reference(outcome)}/{outcome.scale[0]:.3g}"
