"""The t test whose standard error allows any correlation within a period, and some between nearby periods.

Driscoll and Kraay, "Consistent Covariance Matrix Estimation with Spatially Dependent Panel Data".
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.inference.base import Outcome, Sided
from mcsim.inference.student import factor_for_coefficients
from mcsim.sample import Sample
from mcsim.sample.labels import Groups, splits_rows, view_by


class DriscollKraayT(Sided):
    """Newey and West's variance of the periods' scores h_t = Σ z_i·û_i, against t(T − 1), as fixest has it.

    V = Σ_s Σ_t max(0, 1 − |s − t|/(lags + 1))·h_s·h_t, times T/(T − 1)·(N − 1)/(N − k). The T periods that have
    observations count as consecutive. The clusters play no part.
    """

    names: ClassVar[tuple[str, ...]] = ("t_driscoll_kraay",)

    lags: Annotated[int, Field(ge=0, le=limits.PERIODS)] | None = None
    """How many periods apart scores may be correlated; by default the whole part of T^(1/4)."""

    def view(self, sample: Sample) -> Sample:
        return view_by(sample, "period")

    def needs_observations(self, sample: Sample) -> bool:
        return splits_rows(sample, "period")

    def refusal(self, sample: Sample) -> str | None:
        T = sample.layout.T
        if T == 1:
            return "it adds up the scores in each period, and there is a single period"
        if T == 2:
            return "it needs three periods, as the scores of two only mirror each other"
        return f"lags must be less than the {T} periods" if self.lags is not None and self.lags >= T else None

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        layout, regressors = sample.layout, sample.regressors
        adder = Groups(layout.period, layout.T).adder
        h, is_seen = adder @ (regressors.z * sample.residuals(sample.estimate)), adder @ layout.counts > 0
        if not is_seen.all():
            h = np.take_along_axis(h, np.argsort(~is_seen, axis=0, kind="stable"), axis=0)
        T = is_seen.sum(0)
        lags = np.sqrt(np.sqrt(T)).astype(np.int64) if self.lags is None else np.array([self.lags])
        variance = np.einsum("tr,tr->r", h, h)
        for j in range(1, min(lags.max(), layout.T - 1) + 1):
            variance += 2 * np.maximum(1 - j / (lags + 1), 0) * np.einsum("tr,tr->r", h[j:], h[:-j])
        df = np.where(T > 1, T - 1.0, np.nan)
        variance = np.where(variance > sample.rounding, variance, np.nan)
        se = np.sqrt(T / df * factor_for_coefficients(sample, 0, "full") * variance) / regressors.zz
        return self.against_t(sample, se, df, cutoff)
