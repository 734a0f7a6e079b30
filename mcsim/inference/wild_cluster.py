"""The wild cluster bootstrap, restricted (wcr) and unrestricted (wcu), and its jackknife variants.

Cameron, Gelbach and Miller, "Bootstrap-Based Improvements for Inference with Clustered Errors".
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mcsim.inference.base import MomentTest, Outcome, SumsTest
from mcsim.inference.bootstrap import Wild
from mcsim.inference.jackknife import cv3_se, cv3_terms, leave_out_scores
from mcsim.inference.student import cv1_factor
from mcsim.kernels.jit import Array
from mcsim.kernels.wild_cluster import bootstrap_clusters, screen_clusters
from mcsim.sample import Sample
from mcsim.sample.controls import inner


class WildCluster(Wild, SumsTest):
    names: ClassVar[tuple[str, ...]] = ("wcr", "wcu")

    @property
    def restricted(self) -> bool:
        return self.name.startswith("wcr")

    def scores(self, sample: Sample) -> Array:
        """(G, k, R) [X z]_g′r_g for the residuals r that the weights multiply."""
        return sample.scores(sample.null if self.restricted else sample.estimate)

    def studentize(self, sample: Sample, S: Array) -> tuple[Array, Array, Array, Array | float]:
        """The kernel's a and W, the actual root sum of squared scores, and the variance's factor."""
        return S[:, -1], sample.regressors.loadings, np.sqrt(sample.score_squares), cv1_factor(sample)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        S = self.scores(sample)
        a, W, spread, factor = self.studentize(sample, S)
        a, W, kept = np.ascontiguousarray(a), np.ascontiguousarray(W), self.room(sample, keep)
        actual = (sample.estimate - sample.null) * sample.regressors.zz / spread
        B, stream = self.planned_draws(sample), (sample.streams.key("wild cluster"), sample.streams.first)
        tallies = self.screened(
            sample,
            cutoff,
            lambda limit: screen_clusters(S, a, W, actual, 1 / spread, B, limit, *stream),
            lambda limit, chosen: bootstrap_clusters(
                S, a, W, actual, self.kind(sample), self.equal_tail, B, limit, *stream, chosen, kept
            ),
        )
        root = np.sqrt(factor)
        outcome = self.outcome(sample, tallies, actual / root, kept / np.reshape(root, (-1, 1)), cutoff)
        return replace(outcome, se=spread * root / sample.regressors.zz)


class JackknifeWildCluster(WildCluster, MomentTest):
    """_s takes each cluster's residuals from the fit without it, _v uses CV3, and _b does both."""

    names: ClassVar[tuple[str, ...]] = ("wcr_s", "wcu_s", "wcr_v", "wcu_v", "wcr_b", "wcu_b")

    def scores(self, sample: Sample) -> Array:
        return super().scores(sample) if self.name.endswith("_v") else leave_out_scores(sample, self.restricted)

    def studentize(self, sample: Sample, S: Array) -> tuple[Array, Array, Array, Array | float]:
        if self.name.endswith("_s"):
            return super().studentize(sample, S)
        (J, W), factor = cv3_terms(sample.regressors), (sample.G - 1) / sample.G
        return inner(J, S), W, cv3_se(sample, sample.null) * sample.regressors.zz / np.sqrt(factor), factor
