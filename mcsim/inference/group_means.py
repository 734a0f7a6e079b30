"""Tests that first reduce each cluster, or each cluster and period, to a mean."""

from typing import ClassVar

import numpy as np

from mcsim.inference.base import Outcome, Sided, no_treatment
from mcsim.inference.panel import PanelTest, changes_refusal, cluster_changes, net_outcome, staggered_refusal
from mcsim.kernels.jit import Array
from mcsim.sample import Sample


def _two_way_residuals(v: Array) -> Array:
    v = v - v.mean(0)
    return v - v.mean(1, keepdims=True)


class DonaldLang(Sided):
    """The ordinary t test on cluster-period means, with both sets of fixed effects.

    Donald and Lang, "Inference with Difference-in-Differences and Other Panel Data".
    """

    names: ClassVar[tuple[str, ...]] = ("donald_lang",)

    def refusal(self, sample: Sample) -> str | None:
        layout = sample.layout
        if (layout.G - 1) * (layout.T - 1) < 2:
            return "it needs several periods, and more cluster-period means than fixed effects"
        if not layout.cell_weights.all():
            return "it needs observations of every cluster in every period"
        if sample.treatment and sample.treatment.window.last == 0:
            return "its cluster effects absorb a treatment that never changes over time"
        return None

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        layout = sample.layout
        x, y = (_two_way_residuals(layout.cell_means(v)) for v in (sample.regressors.x, net_outcome(sample)))
        xx = (x**2).sum((0, 1))
        xx = np.where(xx > 1e-20 * (layout.cell_means(sample.regressors.x) ** 2).sum((0, 1)), xx, np.nan)
        slope = (x * y).sum((0, 1)) / xx
        df = (layout.G - 1) * (layout.T - 1) - 1.0
        se = np.sqrt(((y - slope * x) ** 2).sum((0, 1)) / df / xx)
        return self.against_t(sample, se, df, cutoff, slope + sample.null)


class IbragimovMuller(Sided):
    """The two-sample t test on each cluster's mean, or its post-minus-pre mean, against t(min(G0, G1) − 1).

    Ibragimov and Müller, "Inference with Few Heterogeneous Clusters".
    """

    names: ClassVar[tuple[str, ...]] = ("ibragimov_muller",)
    reads_treatment: ClassVar[bool] = True

    def refusal(self, sample: Sample) -> str | None:
        treatment = sample.treatment
        if treatment is None:
            return no_treatment(sample)
        if min(treatment.G0, treatment.G1) < 2:
            return "it has min(G0, G1) − 1 degrees of freedom, so it needs two treated and two control clusters"
        return changes_refusal(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        assert sample.treatment
        treatment, estimates = sample.treatment, cluster_changes(sample)
        difference, variance = np.zeros(sample.R), np.zeros(sample.R)
        for sign, side, n in (1, treatment.treated, treatment.G1), (-1, ~treatment.treated, treatment.G0):
            mean = (side * estimates).sum(0) / n
            difference += sign * mean
            variance += (side * (estimates - mean) ** 2).sum(0) / (n * (n - 1))
        df = min(treatment.G0, treatment.G1) - 1.0
        return self.against_t(sample, np.sqrt(variance), df, cutoff, difference + sample.null)


class Andrews(PanelTest):
    """An end-of-sample test on the treated-minus-control series of means.

    Its m post periods' mean less the pre periods' is compared with the same contrast for every run of m
    periods inside the pre periods. P = (1 + R)/(S + 1). Andrews, "End-of-Sample Instability Tests".
    """

    names: ClassVar[tuple[str, ...]] = ("andrews",)

    def refusal(self, sample: Sample) -> str | None:
        reason = super().refusal(sample) or staggered_refusal(sample)
        if not reason and sample.treatment and 2 * sample.treatment.window.first <= sample.layout.T:
            return "it needs more periods before the start than from it on"
        return reason

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        assert sample.treatment
        treatment, T = sample.treatment, sample.layout.T
        sides = treatment.treated / treatment.G1 - ~treatment.treated / treatment.G0
        series = (sides[:, None] * sample.layout.cell_means(net_outcome(sample))).sum(0)
        sums = np.vstack([np.zeros(sample.R), series.cumsum(0)])
        n, begin = treatment.cohorts.dates, np.arange(T)[:, None]
        m, before = T - n, np.take_along_axis(sums, n, axis=0)
        statistic = ((sums[-1] - before) / m - before / n)[0]
        runs = np.take_along_axis(sums, np.minimum(begin + m, T), axis=0) - sums[:-1]
        others, fits = runs / m - (before - runs) / (n - m), begin + m <= n
        count = (fits & self.is_as_extreme(others, statistic)).sum(0)
        S = fits.sum(0)
        p = np.where(np.isnan(statistic), np.nan, (1 + count) / (S + 1))
        return Outcome(p, statistic, estimate=statistic + sample.null, draws=S)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} pre-treatment runs"
