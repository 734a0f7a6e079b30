"""Two-stage least squares, with one endogenous regressor x and q instruments Z.

With the controls W taken out of y, x and Z, and x̂ the fit of x on Z,

    β̂ = x̂′y / x̂′x,    ψ_g = x̂_g′(y_g − β̂·x_g) / x̂′x.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.estimators.base import Estimator, Fit, Need, WildStatistics
from mcsim.estimators.draw import Draw
from mcsim.estimators.instrument_products import CrossProducts, Totals, X, Y, Z, cross_products
from mcsim.estimators.instrument_rows import products_of_observations
from mcsim.estimators.instrument_wald import OnInstruments, nulls_with_statistic
from mcsim.estimators.iv_bootstrap import raw_statistics, reduced_form, restricted_fit
from mcsim.kernels.anderson_rubin import bootstrap_anderson_rubin
from mcsim.kernels.blocks import Plan
from mcsim.kernels.iv import bootstrap_iv
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR

WEAK = 10  # an effective F below this is cautioned against, by Staiger and Stock's rule of thumb

_NO_INSTRUMENT = (
    "the first stage is singular, as every instrument is constant or collinear with the controls and fixed effects; "
    "remove whichever absorbs them, or use another instrument"
)
_NO_REGRESSOR = (
    "the first stage is singular, as the endogenous regressor is constant or collinear with the controls and fixed "
    "effects"
)
_NO_RELEVANCE = "the first stage is singular, as the instruments explain none of the endogenous regressor"
_NO_CONTROL = "the tested regressor is collinear with the other controls and fixed effects; remove whichever absorbs it"


class _Stages(NamedTuple):
    """For R samples. All but π̂ are nan where one of the failures applies."""

    pi: Array  # (q, R) the first stage's coefficients
    explained: Array  # x̂′x
    beta: Array  # x's coefficient
    estimate: Array  # the tested coefficient
    failures: dict[str, Array]


def _two_stages(totals: Totals) -> _Stages:
    VV, on_tested = totals.VV, totals.on_tested
    pi = np.einsum("ijr,jr->ir", totals.ZZ_inverse, VV[Z, X])
    explained = np.einsum("ir,ir->r", pi, VV[Z, X])
    failures = {
        _NO_INSTRUMENT: ~totals.is_independent.any(0),
        _NO_REGRESSOR: VV[X, X] <= COLLINEAR * totals.scale[X],
        _NO_RELEVANCE: explained <= COLLINEAR**2 * totals.scale[X],
    }
    if on_tested is not None:
        failures[_NO_CONTROL] = np.isnan(on_tested[Y]) & ~np.isnan(VV[Y, Y])
    explained = np.where(np.any(list(failures.values()), axis=0), np.nan, explained)
    beta = np.einsum("ir,ir->r", pi, VV[Z, Y]) / explained
    return _Stages(pi, explained, beta, beta if on_tested is None else on_tested[Y] - beta * on_tested[X], failures)


def _shares(data: CrossProducts, stages: _Stages) -> tuple[Array, Array]:
    """ψ_g (G, R), and the size (R) below which Σψ_g² is nothing but rounding error."""
    totals, residuals = data.totals, OnInstruments(data, -stages.beta, 1.0)
    shares = np.einsum("ir,gir->gr", stages.pi, residuals.Zu) / stages.explained
    precision = 1 / stages.explained  # the variance that independent errors of variance 1 would give
    if totals.on_tested is not None:  # its own least-squares share, less what x's error passes on to it
        shares = np.einsum("kr,gkr->gr", data.WW_inverse[-1], residuals.Wu) - totals.on_tested[X] * shares
        precision = data.WW_inverse[-1, -1] + totals.on_tested[X] ** 2 * precision
    return shares, 1e-20 * stages.estimate**2 + 1e-26 * precision * (totals.scale[Y] + stages.beta**2 * totals.scale[X])


@dataclass(eq=False)
class IvFit(Fit):
    """The fit, and the cross products that its tests work on."""

    data: CrossProducts = field(kw_only=True)

    def leave_one_out(self) -> Array:
        estimates = _two_stages(self.data.without_each_cluster()).estimate.reshape(self.data.G, -1)
        return np.where(np.isnan(self.estimate), np.nan, estimates)

    def _null(self, null: Array) -> Array:
        return np.where(np.isnan(self.estimate), 0.0, null)

    def wild_statistics(self, name: str, null: Array) -> WildStatistics:
        restricted = restricted_fit(self.data, self._null(null))
        root = np.broadcast_to(np.sqrt(self.factor), self.data.R)
        return lambda r, v: raw_statistics(restricted, r, v) / root[r]

    def wild_tallies(self, name: str, null: Array, plan: Plan) -> Array:
        assert self.variance is not None
        actual = (self.estimate - null) / np.sqrt(self.variance)
        return bootstrap_iv(restricted_fit(self.data, self._null(null)), actual, plan)

    @property
    def instruments(self) -> Array:
        """(R) how many are not collinear."""
        return self.data.totals.is_independent.sum(0)

    @property
    def effective_clusters(self) -> Array:
        """(R) (Σγ_g)²/Σγ_g² for γ_g = x̂_g′x̂_g: Carter, Schnepel and Steigerwald's G*, for independent errors."""
        pi = OnInstruments(self.data, 1.0, 0.0).coefficients
        gamma = np.einsum("ir,gijr,jr->gr", pi, self.data.VV[:, Z, Z], pi)
        return gamma.sum(0) ** 2 / np.where(np.isnan(self.estimate), np.nan, (gamma**2).sum(0))

    @property
    def least_squares(self) -> tuple[Array, Array]:
        """(R) x's coefficient without instruments, and the standard deviation of its residuals over that of x."""
        VV = self.data.totals.VV
        slope = VV[X, Y] / VV[X, X]
        return slope, np.sqrt(np.maximum(VV[Y, Y] / VV[X, X] - slope**2, 0))

    def anderson_rubin(self, null: Array) -> Array:
        """(R) the statistic for the null (R), without a small-sample factor; nan where the first stage is singular."""
        return np.where(np.isnan(self.estimate), np.nan, OnInstruments(self.data, -null, 1.0).raw_F)

    def anderson_rubin_tallies(self, null: Array, actual: Array, plan: Plan, statistics: Array) -> Array:
        """(R, 4) for its restricted wild bootstrap, whose draws go to `statistics` (R, B or 0)."""
        return bootstrap_anderson_rubin(reduced_form(self.data, self._null(null)), actual, plan, statistics)

    def nulls_with_anderson_rubin(self, statistic: float) -> Array:
        """For one sample, values among which are all the nulls at which `anderson_rubin` gives this."""
        return nulls_with_statistic(self.data, statistic, float(self.estimate[0]), float(self.se[0]))


class Iv(Estimator):
    """Two-stage least squares, for a formula like `y ~ w | effects | x ~ z1 + z2`."""

    provides: ClassVar[frozenset[Need]] = frozenset(
        {Need.STANDARD_ERROR, Need.SHARES, Need.REFITS, Need.WILD, Need.INSTRUMENTS}
    )
    usual_tests: ClassVar[tuple[str, ...]] = ("t", "t_cv3", "wcr", "anderson_rubin", "anderson_rubin_wcr")

    def view(self, draw: Draw) -> CrossProducts:
        if (sample := draw.sample).instruments:  # on far fewer rows than the observations
            hidden = sample.layout.by_cluster(sample.hidden_squares)
            return cross_products(sample.controls, sample.instruments, sample.regressors.x, sample.y, False, hidden)
        if not draw.observations.instruments:
            raise InputError("iv needs at least one instrument. Write the formula like 'y ~ w | x ~ z'.", "formula")
        return products_of_observations(draw.observations)

    def fit(self, data: CrossProducts) -> IvFit:
        stages = _two_stages(data.totals)
        shares, rounding = _shares(data, stages)
        variance = np.einsum("gr,gr->r", shares, shares)
        first_stage = OnInstruments(data, 1.0, 0.0)
        first_factor = np.where(np.isnan(stages.estimate), np.nan, data.factor(data.totals.is_independent.sum(0)))
        return IvFit(
            stages.estimate,
            shares,
            np.where(variance > rounding, variance, np.nan),
            factor=data.factor(1),
            factor_without_nested=data.factor(1, count_nested=False),
            df=data.G - 1.0,
            failures=stages.failures,
            diagnostics={
                "first_stage_f": first_stage.raw_F / first_factor,
                "effective_f": first_stage.raw_effective_F / first_factor,
            },
            data=data,
        )

    def refusal(self, need: Need, data: CrossProducts) -> str | None:
        if data.tests_a_control and need in (Need.WILD, Need.INSTRUMENTS):
            return "it tests only the coefficient of the endogenous regressor"
        return None

    def details(self, data: CrossProducts, fit: Fit, clusters: list[str], periods: list[str]) -> dict[str, Any]:
        assert isinstance(fit, IvFit)
        return {"effective_clusters": float(fit.effective_clusters[0])}

    def notes(self, data: CrossProducts, fit: Fit) -> Iterator[str]:
        if dropped := [
            name
            for name, is_independent in zip(data.instruments, data.totals.is_independent[:, 0], strict=True)
            if not is_independent
        ]:
            yield f"Dropped as collinear with the controls and the other instruments: {', '.join(dropped)}."
        if np.isnan(fit.diagnostics["first_stage_f"][0]) and not np.isnan(fit.estimate[0]):
            yield "The first stage has no F: it fits exactly, or there are too few clusters for its instruments."

    def cautions(self, data: CrossProducts, fit: Fit) -> Iterator[str]:
        if (F := fit.diagnostics["effective_f"][0]) < WEAK:
            robust = "" if data.tests_a_control else " anderson_rubin_wcr does not need strong ones."
            yield f"The effective F is {F:.3g}, below {WEAK}: the instruments may be weak, and t may mislead.{robust}"
        assert isinstance(fit, IvFit)
        if (effective := fit.effective_clusters[0]) < min(data.G / 3, 20):
            yield (
                f"The instruments vary mostly in a few clusters: the {data.G} are worth about {effective:.1f} equal "
                "ones. With so few, t and anderson_rubin tend to reject too often."
            )
