"""Tests of an endogenous regressor's coefficient that do not need strong instruments.

Under the null β₀, the instruments have no place in the regression of y − β₀x on them and the controls. Anderson and
Rubin, "Estimation of the Parameters of a Single Equation in a Complete System of Stochastic Equations".
"""

from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np
from scipy.special import fdtrc, fdtri

from mcsim.errors import plural
from mcsim.estimators.base import Need, cluster_factor
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome
from mcsim.inference.bootstrap import WildWeights
from mcsim.inference.student import ChoosesFactor
from mcsim.kernels.blocks import ABOVE, TIED, UPPER
from mcsim.kernels.jit import Array
from mcsim.sample import Sample

if TYPE_CHECKING:
    from mcsim.estimators.iv import IvFit

_SINGULAR = (
    "the clustered variance of the instruments' coefficients is singular, as they vary in too few clusters or the fit "
    "is exact; use fewer instruments"
)


def _fit(fitted: Fitted) -> "IvFit":
    return cast("IvFit", fitted.fit)


class AndersonRubin(ChoosesFactor):
    """The CV1 Wald statistic for the q instruments, over q, against F(q, G − 1)."""

    names: ClassVar[tuple[str, ...]] = ("anderson_rubin",)
    is_inverted: ClassVar[bool] = True

    @property
    def needs(self) -> frozenset[Need]:
        return frozenset({Need.INSTRUMENTS})

    def refusal_on_fit(self, fitted: Fitted) -> str | None:
        q, G = int(_fit(fitted).instruments[0]), fitted.data.G
        return f"{G} clusters can test at most {plural(G - 1, 'instrument')}, not {q}" if q >= G else None

    def variance_factor(self, fit: "IvFit") -> Array:
        """(R) nan where the regression on the instruments leaves no degree of freedom."""
        full = fit.data.factor(fit.instruments, self.count_nested)
        if self.factor == "full":
            return full
        return np.where(np.isnan(full), np.nan, 1.0 if self.factor == "none" else cluster_factor(fit.data.G, 2, 1))

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0) -> Outcome:
        fit = _fit(fitted)
        F, df = fit.anderson_rubin(null) / self.variance_factor(fit), np.full(fitted.R, fit.data.G - 1.0)
        p, error = fdtrc(fit.instruments, df, F), fitted.first_undefined(F, _SINGULAR)
        return Outcome(p, F, df=df, diagnostics={"restrictions": fit.instruments}, error=error)

    def critical_nulls(self, fitted: Fitted, level: float) -> Array:
        """For one sample, values among which are all the nulls whose P value against F(q, G − 1) is the level."""
        fit = _fit(fitted)
        critical = fdtri(fit.instruments[0], fit.data.G - 1, 1 - level)
        return fit.nulls_with_anderson_rubin(float(critical * self.variance_factor(fit)[0]))

    def reference(self, outcome: Outcome) -> str:
        assert outcome.df is not None
        return f"F({outcome.diagnostics['restrictions'][0]}, {outcome.df[0]:g})"


class WildAndersonRubin(WildWeights, AndersonRubin):
    """The same statistic against its restricted wild cluster bootstrap, with the weights that wcr gets."""

    names: ClassVar[tuple[str, ...]] = ("anderson_rubin_wcr",)

    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample)

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        fit, plan = _fit(fitted), self.plan(fitted.sample, "wild cluster", cutoff, UPPER)
        raw, factor, resampled = (
            fit.anderson_rubin(null),
            self.variance_factor(fit),
            self.allocate_resampled(fitted.sample, keep),
        )
        tallies = fit.anderson_rubin_tallies(null, raw, plan, resampled)
        p = np.where(np.isnan(raw / factor), np.nan, tallies[:, ABOVE] / plan.B)
        with_ties, draws = p + tallies[:, TIED] / plan.B, np.full(1, plan.B)
        error = fitted.first_undefined(p, _SINGULAR)
        return Outcome(
            p, raw / factor, p_other=with_ties, draws=draws, resampled=resampled / factor[:, None], error=error
        )

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} wild draws"
