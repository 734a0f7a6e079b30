"""t tests with cluster-robust, heteroskedasticity-robust or true standard errors."""

from typing import ClassVar

import numpy as np

from mcsim.inference.base import Outcome, SumsTest, Test, against_t
from mcsim.kernels.jit import Array
from mcsim.sample import Rows, Sample


def cv1_factor(sample: Sample, count_nested: bool = True) -> Array:
    """G(N − 1)/((G − 1)(N − k))."""
    df = sample.regressors.residual_df
    if not count_nested and sample.controls.absorbed:
        df = df + sample.controls.nested_rank - 1
    return sample.G / (sample.G - 1) * (sample.layout.N - 1) / df


def cv1_se(sample: Sample, count_nested: bool = True) -> Array:
    return np.sqrt(cv1_factor(sample, count_nested) * sample.score_squares) / sample.regressors.zz


class ClusterT(SumsTest):
    """The CV1 statistic against t(G − 1)."""

    names: ClassVar[tuple[str, ...]] = ("t",)

    count_nested: bool = True
    """Whether k counts fixed effects nested in clusters. reghdfe and fixest leave them out."""

    def correction(self, sample: Sample) -> str:
        controls = sample.controls
        return "nested" if not self.count_nested and 0 < controls.absorbed < controls.nested_rank else ""

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        return against_t(sample, cv1_se(sample, self.count_nested), sample.G - 1.0, cutoff)


class RobustT(Test):
    """The HC1 statistic, which ignores clustering, against N(0, 1)."""

    names: ClassVar[tuple[str, ...]] = ("t_hc1",)

    def needs_observations(self, sample: Sample) -> bool:
        return sample.layout.kind is Rows.ROTATED and sample.treatment is None

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        squares = sample.influence_squares()
        squares = np.where(squares > sample.rounding, squares, np.nan)
        se = np.sqrt(sample.layout.N / sample.regressors.residual_df * squares) / sample.regressors.zz
        return against_t(sample, se, np.inf, cutoff)


class Oracle(Test):
    """β̂ over its true standard deviation, against N(0, 1): the infeasible benchmark for power."""

    names: ClassVar[tuple[str, ...]] = ("oracle",)

    def refusal(self, sample: Sample) -> str | None:
        return "the true variance of the estimate is not known here" if sample.variance is None else None

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        assert sample.variance
        se = np.sqrt(sample.variance(sample.regressors.z)) / sample.regressors.zz
        return against_t(sample, np.broadcast_to(se, sample.R), np.inf, cutoff)
