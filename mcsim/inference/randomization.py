"""Randomization inference on coefficients and on t statistics, alone or inside a wild bootstrap.

MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters".
"""

from math import comb
from typing import ClassVar, Literal

import numpy as np

from mcsim import limits
from mcsim.inference.base import MomentTest, Outcome, no_treatment
from mcsim.inference.bootstrap import Resampling, WildWeights, most_exceedances
from mcsim.inference.student import cv1_factor, cv1_se
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.kernels.randomization import Sums, randomize, randomize_wild_samples
from mcsim.sample import Sample


def _sums(sample: Sample, y: Array) -> tuple[Sums, Array]:
    """What the kernels need of an outcome, and which entries of the clusters' X′X are among it."""
    assert sample.treatment
    layout, controls, dates = sample.layout, sample.controls.unmoved, sample.treatment.cohorts[0]
    G, k, R = sample.G, controls.k, sample.R
    pieces = np.zeros((len(dates) + 1, G, k + 2, R))
    moving = [*dates] if controls is sample.controls else [*dates, np.zeros(1)]
    for piece, date in zip(pieces, moving, strict=False):
        d = controls.absorb(layout.root * (layout.period[:, None] >= date))
        piece[:, :-1], piece[:, -1] = controls.products(d, d), group_dots(layout.bounds, d, y)
    pairs = np.array(np.nonzero(np.triu(controls.cluster_grams.any(axis=(0, 3)))), order="C")
    features = np.empty((G, k + pairs.shape[1], R))
    features[:, :k], features[:, k:] = (controls.products(y, y)[:, :-1], controls.cluster_grams[:, pairs[0], pairs[1]])
    return Sums(pieces, features, controls.inverse), pairs


def _outcome_sums(sample: Sample) -> tuple[Sums, Array]:
    """The sums of y, with the null imposed and the controls that do not move partialled out."""

    def compute() -> tuple[Sums, Array]:
        if sample.controls.unmoved is sample.controls:
            return _sums(sample, sample.residuals(sample.null))
        y = sample.y - sample.null * sample.regressors.x if sample.null else sample.y
        return _sums(sample, sample.controls.unmoved.fit(y).residuals)

    return sample.memo.keep("randomization sums", compute)


class _Randomization(Resampling, MomentTest):
    reads_treatment: ClassVar[bool] = True

    def refusal(self, sample: Sample) -> str | None:
        if sample.treatment is None or sample.unmovable:
            return no_treatment(sample)
        if sample.treatment.G0 == 0:
            return "every cluster is treated, so there is no other set of clusters to treat"
        return super().refusal(sample)

    def other_sets(self, sample: Sample) -> int:
        assert sample.treatment
        return comb(sample.G, sample.treatment.G1) - 1

    def assignment(self, sample: Sample) -> tuple[Array, Array]:
        assert sample.treatment
        return sample.treatment.clusters, sample.treatment.cohorts[1]


class Randomization(_Randomization):
    """The estimate or its t statistic against those from treating other sets of G1 clusters. Ties count."""

    names: ClassVar[tuple[str, ...]] = ("ri_beta", "ri_t")

    p_value: Literal["plus_one", "plain"] = "plus_one"
    """(1 + R)/(S + 1) or R/S, when R of the S other statistics are at least as large."""

    def planned_draws(self, sample: Sample) -> int:
        return min(self.other_sets(sample), self.bootstraps)

    def exact_rate(self, sample: Sample, level: float) -> float:
        """R is uniform on 0..S."""
        S = self.planned_draws(sample)
        if self.p_value == "plain":
            return (most_exceedances(level, S) + 1) / (S + 1)
        return most_exceedances(level, S + 1) / (S + 1)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        S, studentized, kept = self.planned_draws(sample), self.name == "ri_t", self.room(sample, keep)
        options = studentized, S, S == self.other_sets(sample), most_exceedances(cutoff, S)
        stream = sample.streams.key("randomization"), sample.streams.first
        tallies = randomize(*_outcome_sums(sample), *self.assignment(sample), *options, *stream, kept)
        statistic, se = sample.estimate - sample.null, cv1_se(sample) if studentized else None
        if se is not None:
            statistic, kept = statistic / se, kept / np.sqrt(cv1_factor(sample))[:, None]
        own = self.p_value == "plus_one"
        draws = np.where(np.isnan(statistic) | (tallies[:, DRAWN] == 0), np.nan, tallies[:, DRAWN])
        strict = (tallies[:, ABOVE] + own) / (draws + own)
        p = (tallies[:, ABOVE] + tallies[:, TIED] + own) / (draws + own)
        return Outcome(p, statistic, se, p_other=strict, draws=tallies[:, DRAWN], kept=kept)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} other assignments"


class WildRandomization(_Randomization, WildWeights):
    """The t statistic against those of every assignment on each restricted wild cluster sample."""

    names: ClassVar[tuple[str, ...]] = ("wbri",)

    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample) * (self.other_sets(sample) + 1)

    def refusal(self, sample: Sample) -> str | None:
        reason = super().refusal(sample)
        if not reason and self.planned_draws(sample) > limits.BOOTSTRAPS:
            return (
                f"it would compute more than {limits.BOOTSTRAPS:,} statistics a sample. With this many possible "
                "assignments ri_t has no need of it; otherwise lower bootstraps"
            )
        return reason

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        (sums, pairs), kept, streams = _outcome_sums(sample), self.room(sample, keep), sample.streams
        residual_sums = _sums(sample, sample.residuals(sample.null))[0]
        limit = most_exceedances(cutoff, self.planned_draws(sample))
        options = self.other_sets(sample), self.kind(sample), self.wild_samples(sample), limit
        stream = streams.key("randomization"), streams.key("wild cluster"), streams.first
        treated, cohorts = self.assignment(sample)
        tallies = randomize_wild_samples(sums, residual_sums, pairs, treated, cohorts, *options, *stream, kept)
        se = cv1_se(sample)
        draws = np.where(np.isnan(se) | (tallies[:, DRAWN] == 0), np.nan, tallies[:, DRAWN])
        p, strict = (tallies[:, ABOVE] + tallies[:, TIED]) / draws, tallies[:, ABOVE] / draws
        kept = kept / np.sqrt(cv1_factor(sample))[:, None]
        return Outcome(p, (sample.estimate - sample.null) / se, se, p_other=strict, draws=tallies[:, DRAWN], kept=kept)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} wild assignments"
