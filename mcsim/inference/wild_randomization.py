"""Randomization inference inside a wild bootstrap.

MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters".
"""

from typing import ClassVar

import numpy as np

from mcsim import limits
from mcsim.inference.base import Outcome
from mcsim.inference.bootstrap import WildWeights
from mcsim.inference.randomization import Reassigning, outcome_sums, tally_statistics, treatment_sums
from mcsim.inference.student import cv1_factor, cv1_se
from mcsim.inference.wild_directions import has_few_directions, tallies_by_directions
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import draw_weights
from mcsim.kernels.wild_randomization import randomize_wild_samples
from mcsim.sample import Sample

_WILD_SAMPLES = 448  # at a time, where the kernels do not apply


class WildRandomization(Reassigning, WildWeights):
    """The t statistic against those of every assignment on each restricted wild cluster sample."""

    names: ClassVar[tuple[str, ...]] = ("wbri",)
    kernels = (randomize_wild_samples,)

    def planned_draws(self, sample: Sample) -> int:
        replications = range(sample.arms.clusters.shape[1] if sample.arms else 1)
        return self.wild_samples(sample) * (max(self.other_sets(sample, r) for r in replications) + 1)

    def refusal(self, sample: Sample) -> str | None:
        reason = super().refusal(sample)
        if not reason and self.planned_draws(sample) > limits.BOOTSTRAPS:
            return (
                f"it would compute more than {limits.BOOTSTRAPS:,} statistics a sample. With this many possible "
                "assignments ri_t has no need of it; otherwise lower bootstraps"
            )
        return reason

    def _general_tallies(self, sample: Sample, plan: Plan, resampled: Array) -> Array:
        tallies = np.zeros((sample.R, 4), np.int64)
        B = self.wild_samples(sample)
        for r, regressions, assignments, outcome, residuals in self.replications(sample, limits.BOOTSTRAPS):
            actual = next(regressions.statistics(assignments[:1], outcome, True))[0, 0]
            for start in range(0, B, _WILD_SAMPLES):
                v = draw_weights(sample.G, start, min(start + _WILD_SAMPLES, B), plan.kind, plan.key, plan.first + r)
                found = regressions.statistics(assignments, outcome + (v[:, None] - 1) * residuals, True)
                tally_statistics(tallies, resampled, r, np.concatenate(list(found)).T.ravel(), actual, plan.tail)
        return tallies

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        plan = self.plan(sample, "wild cluster", cutoff, self.tail)
        resampled = self.allocate_resampled(sample, keep)
        if self.is_general(sample):
            tallies = self._general_tallies(sample, plan, resampled)
        else:
            sums, pairs = outcome_sums(sample)
            residual_sums, _ = treatment_sums(sample, sample.residuals(sample.null))
            assignments = self.assignments(sample, self.other_sets(sample))
            if has_few_directions(sums, assignments):
                grams = sample.controls.unmoved.cluster_grams
                tallies = tallies_by_directions(sums, residual_sums, grams, assignments, plan, resampled)
            else:
                tallies = randomize_wild_samples(sums, residual_sums, pairs, assignments, plan, resampled)
            resampled = resampled / np.sqrt(cv1_factor(sample))[:, None]
        se = cv1_se(sample)
        draws = np.where(np.isnan(se) | (tallies[:, DRAWN] == 0), np.nan, tallies[:, DRAWN])
        p, strict = (tallies[:, ABOVE] + tallies[:, TIED]) / draws, tallies[:, ABOVE] / draws
        return Outcome(
            p, (sample.estimate - sample.null) / se, se, p_other=strict, draws=tallies[:, DRAWN], resampled=resampled
        )

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} wild assignments"
