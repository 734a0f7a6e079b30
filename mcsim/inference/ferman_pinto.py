"""Bootstraps of each cluster's post-minus-pre contrast of residuals, W_j.

Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and
Heteroskedasticity"; Conley and Taber, "Inference with 'Difference in Differences' with a Small Number of
Policy Changes". Treated clusters with the same start are a cohort; arrays have K cohorts first.
"""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mcsim.inference.base import Outcome
from mcsim.inference.bootstrap import Bootstrap, Resampling
from mcsim.inference.panel import PanelTest, is_post, shares
from mcsim.kernels.blocks import ABOVE, TIED
from mcsim.kernels.jit import Array
from mcsim.kernels.resample import bootstrap_pool
from mcsim.sample import Layout, Sample


class _Comparison(NamedTuple):
    """The estimate as Σ_k Σ_j (treated − control)[k, j]·W[k, j], with W[k, j] = Σ_t contrast[k, t]·ȳ_jt."""

    contrast: Array  # (K, T, R)
    treated: Array  # (K, G, R)
    control: Array
    weight: Array  # (G, R) each cluster's share of the observations


def _comparison(sample: Sample) -> _Comparison:
    """A cohort counts in proportion to its weight and to the product of its periods before and after."""

    def compute() -> _Comparison:
        assert sample.treatment
        cells = sample.layout.cell_weights
        post = is_post(sample)
        treatment = sample.treatment
        weight = shares(cells.sum(1), 0)
        members = treatment.starts == treatment.cohorts.dates[:, None]
        mass = np.einsum("kgr,gtr->ktr", 1.0 * members, cells)
        contrast = shares(mass * post, 1) - shares(mass * ~post, 1)
        cohort = shares((members * weight).sum(1) * post.sum(1) * (~post).sum(1), 0)[:, None]
        return _Comparison(
            contrast, cohort * shares(members * weight, 1), cohort * shares(~treatment.treated * weight, 0), weight
        )

    return sample.regressors.memo.keep("comparison", compute)


def _contrasts(contrast: Array, means: Array) -> Array:
    return np.einsum("ktr,gtr->kgr", contrast, means)


def _fitted_variances(W: Array, q: Array, weight: Array) -> Array:
    """The weighted regression of W² on a constant and q, or a safe rule if a fitted value is not positive."""
    squares, q_mean = W**2, (weight * q).sum(1, keepdims=True)
    centred = q - q_mean
    spread = (weight * centred**2).sum(1, keepdims=True)
    varies = spread > 1e-20 * q_mean**2
    slope = (weight * centred * squares).sum(1, keepdims=True) / np.where(varies, spread, np.inf)
    intercept = (weight * squares).sum(1, keepdims=True) - slope * q_mean
    fitted = intercept + slope * q
    return np.where(fitted.min(1, keepdims=True) > 0, fitted, np.where(intercept < 0, q, 1))


class ResidualBootstrap(Bootstrap, PanelTest):
    """Null-imposed W_j are resampled from all clusters; ferman_pinto rescales them to their new cluster."""

    names: ClassVar[tuple[str, ...]] = ("residual_boot", "ferman_pinto")

    weights_are: Literal["sampling", "sizes"] = "sampling"
    """Sampling weights, or the numbers of observations that the rows are means of."""

    def cell_variances(self, layout: Layout) -> Array:
        return 1 / layout.cell_weights if self.weights_are == "sizes" else layout.cell_variances

    def contrast(self, sample: Sample, means: Array) -> Array:
        return _comparison(sample).contrast

    def statistic(self, sample: Sample, W: Array, coefficients: Array) -> Array:
        return sample.estimate - sample.null

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        layout, comparison = sample.layout, _comparison(sample)
        means = sample.memo.keep("null means", lambda: layout.cell_means(sample.residuals(sample.null)))
        contrast = self.contrast(sample, means)
        W = _contrasts(contrast, means)
        coefficients = comparison.treated - comparison.control
        statistic = self.statistic(sample, W, coefficients)
        if self.name != "residual_boot":
            sd = np.sqrt(_fitted_variances(W, _contrasts(contrast**2, self.cell_variances(layout)), comparison.weight))
            W, coefficients = W / sd, coefficients * sd
        resampled = self.allocate_resampled(sample, keep)
        plan = self.plan(sample, "residual bootstrap", cutoff, self.tail)
        tallies = bootstrap_pool(
            np.ascontiguousarray(W), np.ascontiguousarray(coefficients), statistic, plan, resampled
        )
        return replace(self.outcome(sample, tallies, statistic, resampled, cutoff), estimate=statistic + sample.null)


def estimate_ar(means: Array, use: Array) -> Array:
    """(R) φ from E(u_t − u_{t−2})² = (1 + φ)·E(u_t − u_{t−1})², which fixed effects do not disturb.

    means (G, T, R) are residuals, and `use` (G, R) marks the clusters to learn from.
    """
    if means.shape[1] < 3:
        return np.zeros(means.shape[2])
    one, two = ((((means[:, lag:] - means[:, :-lag]) ** 2).mean(1) * use).sum(0) for lag in (1, 2))
    return np.clip(two / np.where(one > 0, one, np.inf) - 1, -0.99, 0.99)


class FermanPintoFgls(ResidualBootstrap):
    """The same bootstrap for the contrast that has the least variance if errors are AR(1) in time."""

    names: ClassVar[tuple[str, ...]] = ("ferman_pinto_fgls",)

    ar: Annotated[float, Field(gt=-1, lt=1)] | None = None
    """A fixed AR(1) coefficient for the working model, in place of the control clusters' estimate."""

    def contrast(self, sample: Sample, means: Array) -> Array:
        """Minimizes a′Ωa subject to Σa = 0 and Σ_post a = 1."""
        assert sample.treatment
        phi = estimate_ar(means, ~sample.treatment.treated) if self.ar is None else np.full(1, self.ar)

        def precision(v: Array) -> Array:
            """Ω⁻¹v, up to scale: it is tridiagonal."""
            out = v * (1 + phi**2)
            out[:, [0, -1]] -= phi**2 * v[:, [0, -1]]
            out[:, 1:] -= phi * v[:, :-1]
            out[:, :-1] -= phi * v[:, 1:]
            return out

        post = 1.0 * is_post(sample)
        on_post, on_ones = precision(post), precision(np.ones_like(post))
        a = on_post - on_ones * on_post.sum(1, keepdims=True) / on_ones.sum(1, keepdims=True)
        return a / (a * post).sum(1, keepdims=True)

    def statistic(self, sample: Sample, W: Array, coefficients: Array) -> Array:
        return np.where(np.isnan(sample.estimate), np.nan, (coefficients * W).sum((0, 1)))


class ConleyTaber(Resampling, PanelTest):
    """The estimate against the control clusters' W_j, from unrestricted residuals: each of them if one
    cluster is treated, and otherwise means of G1 drawn with replacement. P = (1 + R)/(S + 1)."""

    names: ClassVar[tuple[str, ...]] = ("conley_taber",)

    def planned_draws(self, sample: Sample) -> int:
        assert sample.treatment
        return sample.treatment.G0 if sample.treatment.G1 == 1 else self.bootstraps

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        assert sample.treatment
        treatment = sample.treatment
        comparison = _comparison(sample)
        S = self.planned_draws(sample)
        W = _contrasts(comparison.contrast, sample.layout.cell_means(sample.residuals(sample.estimate)))
        controls = np.argsort(treatment.treated, axis=0, kind="stable")[: treatment.G0]
        pool = np.take_along_axis(W, controls[None], axis=1)
        statistic = sample.estimate - sample.null
        if treatment.G1 == 1:
            resampled = pool[0].T
            count = self.is_as_extreme(pool[0], statistic).sum(0)
        else:
            coefficients = np.take_along_axis(comparison.treated, treatment.clusters[None], axis=1)
            resampled = self.allocate_resampled(sample, keep)
            plan = self.plan(sample, "conley taber", cutoff, self.tail)
            tallies = bootstrap_pool(
                np.ascontiguousarray(pool), np.ascontiguousarray(coefficients), statistic, plan, resampled
            )
            count = tallies[:, ABOVE] + tallies[:, TIED]
        p = np.where(np.isnan(statistic), np.nan, (1 + count) / (S + 1))
        return Outcome(p, statistic, draws=np.full(1, S), resampled=resampled)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} control contrasts"
