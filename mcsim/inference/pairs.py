"""The pairs cluster bootstrap of the cluster-robust statistic."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import MomentTest, Outcome
from mcsim.inference.bootstrap import Bootstrap, most_exceedances
from mcsim.inference.refit_tests import Stopping, pairs_tallies
from mcsim.inference.student import cv1_se
from mcsim.inference.wild_groups import count_draws
from mcsim.kernels.blocks import DRAWN
from mcsim.kernels.jit import Array
from mcsim.kernels.pairs import Clusters, bootstrap_pairs
from mcsim.sample import Sample
from mcsim.sample.shifted import Shifted

_MOST_KEPT = 2_000_000  # statistics


def clusters_of(sample: Sample) -> Clusters:
    """Each cluster's moments, which a resample adds up."""
    controls = sample.controls
    layout = sample.layout
    grams = controls.cluster_grams
    linked = grams.any(axis=(0, 3)) | np.eye(controls.k, dtype=bool)
    reach = np.array([*(row.argmax() for row in linked), 0])
    absorbed = np.diff(np.searchsorted(controls.groups[:-1], layout.bounds)).astype(np.float64)[:, None]
    squares = np.empty((controls.k + 1, sample.regressors.z.shape[1]))
    squares[:-1] = np.where(controls.is_independent, np.einsum("giir->ir", grams), np.inf)
    squares[-1] = sample.regressors.z_products[:, -1].sum(0)
    Z, S = sample.regressors.z_products, sample.scores(sample.estimate)
    return Clusters(grams, Z, S, layout.sizes, absorbed, reach, squares)


class Pairs(Bootstrap, MomentTest):
    names: ClassVar[tuple[str, ...]] = ("pairs",)
    kernels = (bootstrap_pairs,)

    def footprint(self, sample: Sample) -> int:
        """Only the controls' X′X is stored, and only once if they are fixed."""
        return super().footprint(sample) if sample.controls.sparse.values.shape[1] == sample.R else 0

    def _from_base(self, sample: Shifted) -> Outcome:
        """The resampled statistics do not depend on the effect, so all effects share them."""
        base = sample.base.memo.keep(self.identity(), lambda: self.run(sample.base, keep=True))
        assert base.se is not None and base.resampled is not None
        t = (sample.estimate - sample.null) / base.se
        tallies = np.zeros((sample.R, 4), np.int64)
        count_draws(tallies, base.resampled, t, self.tail)
        tallies[:, DRAWN] -= np.isnan(base.resampled).sum(1)
        return replace(self.outcome(sample, tallies, t, base.resampled, 1.0), se=base.se)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        if isinstance(sample, Shifted) and sample.R * self.bootstraps <= _MOST_KEPT:
            return self._from_base(sample)
        se, clusters, resampled = cv1_se(sample), clusters_of(sample), self.allocate_resampled(sample, keep)
        t = (sample.estimate - sample.null) / se
        tallies = bootstrap_pairs(clusters, se**2, t, self.plan(sample, "pairs", cutoff, self.tail), resampled)
        return replace(self.outcome(sample, tallies, t, resampled, cutoff), se=se)

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.STANDARD_ERROR, Need.REFITS})

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        B, se = self.bootstraps, fitted.fit.se
        t = (fitted.fit.estimate - null) / se
        resampled = np.full((fitted.R, B if keep else 0), np.nan)
        tallies = pairs_tallies(fitted, t, Stopping(B, most_exceedances(cutoff, B), self.tail), resampled)
        return replace(self.outcome_of(B, tallies, t, resampled, cutoff), se=se)
