"""A randomization test on the clusters' own estimates.

Canay, Romano and Shaikh, "Randomization Tests under an Approximate Symmetry Assumption".
"""

from typing import ClassVar

import numpy as np

from mcsim.inference.base import MomentTest, Outcome, Sided
from mcsim.inference.bootstrap import Resampling
from mcsim.kernels import weights
from mcsim.kernels.blocks import ABOVE, TIED
from mcsim.kernels.jit import Array
from mcsim.kernels.small_matrices import generalized_inverse
from mcsim.kernels.wild_cluster import Scores, bootstrap_clusters
from mcsim.sample import Regressors, Sample
from mcsim.sample.controls import inner


def _own_directions(regressors: Regressors) -> Array:
    """(G, k, R) the last row of each cluster's own ([X z]′[X z])⁻¹; nan where it cannot identify the coefficient."""

    def compute() -> Array:
        grams, layout = regressors.cluster_grams, regressors.layout
        G, k, _, R = grams.shape
        scale = np.empty((G, k, R))
        scale[:, :-1] = regressors.controls.cluster_squares
        scale[:, -1] = layout.by_cluster(regressors.x**2)
        scale += 1e-10 * scale.sum(0)  # what a cluster has of a column may be rounding error
        scale[:, -1] += grams[:, -1, -1]
        side_by_side = np.ascontiguousarray(np.moveaxis(grams, 0, 2)).reshape(k, k, G * R)
        inverses = generalized_inverse(side_by_side, np.ascontiguousarray(np.moveaxis(scale, 0, 1)).reshape(k, G * R))
        last = np.moveaxis(inverses[-1].reshape(k, G, R), 0, 1)
        return np.where(last[:, -1:] > 0, last, np.nan)

    return regressors.memo.keep("own directions", compute)


class SignChanges(Resampling, Sided, MomentTest):
    """The t statistic of the clusters' estimates, against those with other signs. The actual ones are a draw."""

    names: ClassVar[tuple[str, ...]] = ("sign_changes",)
    is_inverted: ClassVar[bool] = True

    def refusal(self, sample: Sample) -> str | None:
        if reason := super().refusal(sample):
            return reason
        if lacking := int(np.isnan(_own_directions(sample.regressors)[:, -1, 0]).sum()):
            return f"it estimates the coefficient in each cluster alone, which {lacking} of {sample.G} cannot do"
        return None

    def kind(self, sample: Sample) -> int:
        return weights.ENUMERATED if sample.G < self.bootstraps.bit_length() else weights.RADEMACHER

    def planned_draws(self, sample: Sample) -> int:
        return 2**sample.G if self.kind(sample) == weights.ENUMERATED else self.bootstraps

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        G = sample.G
        b = np.ascontiguousarray(inner(_own_directions(sample.regressors), sample.scores(sample.null)))
        length = np.sqrt((b**2).sum(0))
        actual = b.sum(0) / np.where(length > 0, length, np.nan)  # it rises with t, as the length stays the same
        plan = self.plan(sample, "sign changes", cutoff, self.tail)
        resampled = self.allocate_resampled(sample, keep)
        tallies = bootstrap_clusters(
            Scores(b[:, None], b, np.zeros((G, 1, 1)), actual), plan, np.arange(sample.R), resampled
        )
        own = 0 if plan.kind == weights.ENUMERATED else 1
        p = np.where(np.isnan(actual), np.nan, (tallies[:, ABOVE] + tallies[:, TIED] + own) / (plan.B + own))
        t, others = (each * np.sqrt((G - 1) / np.maximum(G - each**2, 1e-300)) for each in (actual, resampled))
        se = b.std(0, ddof=1) / np.sqrt(G)
        estimate = b.mean(0) + sample.null
        return Outcome(p, t, se, estimate=estimate, draws=np.full(1, plan.B), resampled=others)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} sign changes"
