"""t tests whose standard error is the spread of the estimate over resamples, or over placebo treatments.

Arkhangelsky, Athey, Hirshberg, Imbens and Wager, "Synthetic Difference in Differences", use both.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.estimators.refitting import cluster_starts, on_assignments
from mcsim.inference.base import MomentTest, Outcome, Sided
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.pairs import clusters_of
from mcsim.inference.refit_tests import defined_draws, resampler, why_not_reassignable
from mcsim.kernels.jit import Array
from mcsim.kernels.pairs import bootstrap_spread
from mcsim.sample import Sample
from mcsim.sample.sample import Failure
from mcsim.sample.shifted import Shifted


class _SpreadT(Resampling, Sided):
    why_undefined: ClassVar[str]

    def estimates(self, fitted: Fitted, r: int) -> Array:
        """Those whose standard deviation is the standard error of replication r."""
        raise NotImplementedError

    def standard_errors(self, fitted: Fitted) -> Array:
        se = np.full(fitted.R, np.nan)
        for r in np.flatnonzero(~np.isnan(fitted.fit.estimate)).tolist():
            estimates = self.estimates(fitted, r)
            if len(estimates) > 1 and np.ptp(estimates) > 1e-12 * np.abs(estimates).max():
                se[r] = estimates.std(ddof=1)
        return se

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        estimate, se = fitted.fit.estimate, self.standard_errors(fitted)
        outcome = self.t_outcome(estimate, null, se, np.inf, cutoff)
        if len(failed := np.flatnonzero(np.isnan(se) & ~np.isnan(estimate))):
            return replace(outcome, error=Failure(fitted.streams.first + int(failed[0]), self.why_undefined))
        return outcome


class BootstrapT(_SpreadT, MomentTest):
    """Over samples of clusters drawn with replacement, against N(0, 1). One without an estimate is drawn again."""

    names: ClassVar[tuple[str, ...]] = ("t_bootstrap",)
    why_undefined: ClassVar[str] = "the estimate rests on too few clusters to resample, or the fit is exact"

    def footprint(self, sample: Sample) -> int:
        """Only the controls' X′X is stored, and only once if they are fixed."""
        return super().footprint(sample) if sample.controls.sparse.values.shape[1] == sample.R else 0

    def _spread(self, sample: Sample) -> Array:
        """(R) for least squares, from the clusters' moments. It does not depend on the effect, so effects share it."""
        if isinstance(sample, Shifted):
            return self._spread(sample.base)

        def find() -> Array:
            se = bootstrap_spread(clusters_of(sample), self.plan(sample, "pairs", 1.0, self.tail))
            return np.where((se * sample.regressors.zz) ** 2 > sample.rounding, se, np.nan)

        return sample.memo.keep(("spread", self.bootstraps), find)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        return self.against_t(sample, self._spread(sample), np.inf, cutoff)

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.REFITS})

    def estimates(self, fitted: Fitted, r: int) -> Array:
        if fitted.estimator.refusal(Need.REFITS, fitted.data.replication(r)):
            return np.zeros(0)
        resample, B = resampler(fitted, r, "pairs"), self.bootstraps
        found = np.concatenate(list(defined_draws(lambda n: resample(n)[0], B, B)))
        return found if len(found) == B else found[:0]


class PlaceboT(_SpreadT):
    """Over the never-treated clusters alone, some of which get the actual starts at random. Against N(0, 1)."""

    names: ClassVar[tuple[str, ...]] = ("t_placebo",)
    reads_sample: ClassVar[bool] = False
    why_undefined: ClassVar[str] = "placebos need more untreated clusters than treated, and a fit that is not exact"
    reads_treatment: ClassVar[bool] = True

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.REASSIGNMENT})

    def refusal_on_fit(self, fitted: Fitted) -> str | None:
        if reason := why_not_reassignable(fitted):
            return reason
        first = fitted.data.replication(0)
        starts = np.asarray(cluster_starts(first))[first.used[:, 0]]
        treated, untreated = (starts < first.T).sum(), (starts == first.T).sum()
        return (
            None if untreated > treated else f"it needs more untreated clusters than treated: {untreated} to {treated}"
        )

    def estimates(self, fitted: Fitted, r: int) -> Array:
        sample = fitted.data.replication(r)
        starts = cluster_starts(sample)
        if starts is None:
            return np.zeros(0)
        controls, dates = np.flatnonzero(sample.used[:, 0] & (starts == sample.T)), starts[starts < sample.T]
        if len(controls) <= len(dates):
            return np.zeros(0)
        ranks = fitted.streams.generator("placebo", r).random((self.bootstraps, len(controls))).argsort(1)
        placebos = np.append(dates, np.full(len(controls) - len(dates), sample.T))[ranks]
        estimates = fitted.fit.placebo_estimates(r, placebos)
        if estimates is None:
            estimates = on_assignments(
                fitted.estimator, next(sample.resamples(controls[None])), placebos, 0.0
            ).estimates
        estimates = estimates[~np.isnan(estimates)]
        is_rounding = (np.abs(estimates) <= 1e-13 * np.sqrt((fitted.sample.y[:, r] ** 2).mean())).all()
        return estimates[:0] if is_rounding else estimates
