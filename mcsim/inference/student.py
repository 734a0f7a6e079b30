"""t tests with cluster-robust, heteroskedasticity-robust or true standard errors."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim.estimators.base import Need, cluster_factor
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Sided, SumsTest, Test
from mcsim.kernels.jit import Array
from mcsim.sample import Sample
from mcsim.sample.regressors import dot

Factor = Literal["full", "clusters", "none"]


def factor_for_coefficients(sample: Sample, nested: int, factor: Factor) -> Array:
    """(R) (N − 1)/(N − k) if the factor is full, and else 1; nan where no degree of freedom is left.

    k leaves out `nested` fixed effects, but for one that stands for the constant.
    """
    df = sample.regressors.residual_df + max(nested - 1, 0)
    return (sample.layout.N - 1) / df if factor == "full" else np.where(np.isnan(df), np.nan, 1.0)


def cv1_factor(sample: Sample, count_nested: bool = True, factor: Factor = "full") -> Array:
    """(R) the small-sample factor: G(N − 1)/((G − 1)(N − k)), G/(G − 1) or 1."""
    nested = sample.controls.nested_rank if not count_nested and sample.controls.absorbed else 0
    for_clusters = 1.0 if factor == "none" else sample.G / (sample.G - 1)
    return for_clusters * factor_for_coefficients(sample, nested, factor)


def cv1_se(sample: Sample, count_nested: bool = True, factor: Factor = "full") -> Array:
    return np.sqrt(cv1_factor(sample, count_nested, factor) * sample.score_squares) / sample.regressors.zz


def residual_squares(sample: Sample) -> Array:
    """(R) û′û."""
    residuals = sample.residuals(sample.estimate)
    return dot(residuals, residuals) + sample.hidden_squares.sum(0)


Df = Literal["normal", "clusters"] | Annotated[float, Field(gt=0)]


def degrees_of_freedom(df: str | float, sample: Sample) -> float:
    return {"normal": np.inf, "clusters": sample.G - 1.0}[df] if isinstance(df, str) else df


def df_of_fit(df: str | float, fitted: Fitted) -> Array | float:
    return fitted.clusters - 1.0 if df == "clusters" else np.inf if df == "normal" else float(df)


class CountsNested(Test):
    count_nested: bool = True
    """Whether k counts fixed effects nested in clusters. reghdfe and fixest leave them out."""


class ChoosesFactor(CountsNested):
    factor: Factor = "full"
    """The small-sample factor: full for G(N − 1)/((G − 1)(N − k)), clusters for G/(G − 1), or none."""


class Cv1Test(CountsNested, Sided, SumsTest):
    def cache_tag(self, sample: Sample) -> str:
        controls = sample.controls
        return "nested" if not self.count_nested and 0 < controls.absorbed < controls.nested_rank else ""


class ClusterT(ChoosesFactor, Cv1Test):
    """The CV1 statistic against t(G − 1); for other estimators, their own standard error and distribution."""

    names: ClassVar[tuple[str, ...]] = ("t",)

    df: Df = "clusters"
    """Of the reference distribution: normal, clusters for G − 1, or a number."""

    @property
    def allows_empty_rows(self) -> bool:
        return self.count_nested

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        se = cv1_se(sample, self.count_nested, self.factor)
        return self.against_t(sample, se, degrees_of_freedom(self.df, sample), cutoff)

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.STANDARD_ERROR} if self.factor == "full" else {Need.STANDARD_ERROR, Need.SHARES})

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0) -> Outcome:
        fit = fitted.fit
        assert fit.variance is not None
        factor = fit.factor
        if self.factor != "full":
            factor = 1.0 if self.factor == "none" else cluster_factor(fitted.clusters, 2, 1)
        elif fit.factor_without_nested is not None and not self.count_nested:
            factor = fit.factor_without_nested
        df = df_of_fit(self.df, fitted) if "df" in self.model_fields_set else fit.df
        return self.t_outcome(fit.estimate, null, np.sqrt(factor * fit.variance), df, cutoff)

    def identity_on_fit(self) -> str:
        """On a fit, `df: clusters` differs from no `df`, though it is the default of least squares."""
        return self.identity() + (" df" if "df" in self.model_fields_set else "")


class ClassicalT(Sided):
    """The textbook statistic, for errors that are independent and of one variance, against t(N − k)."""

    names: ClassVar[tuple[str, ...]] = ("t_iid",)

    df: Df | None = None
    """In place of N − k: normal, clusters for G − 1, or a number."""

    @property
    def allows_empty_rows(self) -> bool:
        return True

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        squares = residual_squares(sample)
        df = sample.regressors.residual_df
        zz = sample.regressors.zz
        squares = np.where(squares * zz > sample.rounding, squares, np.nan)
        se = np.sqrt(squares / df / zz)
        return self.against_t(sample, se, degrees_of_freedom(self.df, sample) if self.df else df, cutoff)


class RobustT(Sided):
    """The HC1 statistic, which ignores clustering, against N(0, 1)."""

    names: ClassVar[tuple[str, ...]] = ("t_hc1",)

    def needs_observations(self, sample: Sample) -> bool:
        return sample.influence_needs_observations

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        squares = sample.influence_squares()
        squares = np.where(squares > sample.rounding, squares, np.nan)
        se = np.sqrt(sample.layout.N / sample.regressors.residual_df * squares) / sample.regressors.zz
        return self.against_t(sample, se, np.inf, cutoff)


class Oracle(Sided):
    """β̂ over its true standard deviation, against N(0, 1): the infeasible benchmark for power."""

    names: ClassVar[tuple[str, ...]] = ("oracle",)

    def needs_observations(self, sample: Sample) -> bool:
        return sample.variance_needs_observations

    def view(self, sample: Sample) -> Sample:
        return sample.as_rows(sample.observations) if self.needs_observations(sample) else super().view(sample)

    def refusal(self, sample: Sample) -> str | None:
        if sample.variance is None:
            return "the true variance of the estimate is known only where y is linear in errors of known variance"
        return None

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        assert sample.variance
        se = np.sqrt(sample.variance(sample.regressors.z)) / sample.regressors.zz
        return self.against_t(sample, np.broadcast_to(se, sample.R), np.inf, cutoff)
