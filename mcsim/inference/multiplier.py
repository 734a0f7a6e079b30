"""The multiplier bootstrap: each cluster's share of the estimate's error, times a wild weight."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome
from mcsim.inference.bootstrap import Wild
from mcsim.kernels.jit import Array
from mcsim.kernels.multiplier import bootstrap_shares


class Multiplier(Wild):
    """estimate − null against Σ v_g·ψ_g. Both are shown over √Σψ_g², which changes no P value."""

    names: ClassVar[tuple[str, ...]] = ("multiplier",)
    is_inverted: ClassVar[bool] = True

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.SHARES})

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        fit = fitted.fit
        assert fit.shares is not None and fit.variance is not None
        se = np.sqrt(fit.variance)
        t = (fit.estimate - null) / se
        plan = self.cluster_plan(fitted.data.G, fitted.streams, "multiplier", cutoff)
        resampled = np.full((fitted.R, plan.B if keep else 0), np.nan)
        tallies = bootstrap_shares(np.ascontiguousarray((fit.shares / se).T), t, plan, resampled)
        return replace(self.outcome_of(plan.B, tallies, t, resampled, cutoff), se=se)
