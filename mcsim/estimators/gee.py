"""Generalized estimating equations with an exchangeable working correlation, and their small-sample variances.

Liang and Zeger, "Longitudinal Data Analysis Using Generalized Linear Models". Kauermann and Carroll, "A Note on the
Efficiency of Sandwich Covariance Matrix Estimation". Mancl and DeRouen, "A Covariance Estimator for GEE with Improved
Small-Sample Properties". Fay and Graubard, "Small-Sample Adjustments for Wald-Type Tests Using Sandwich Estimators".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from mcsim.estimators.base import Estimator, Fit, Need
from mcsim.estimators.draw import Draw
from mcsim.estimators.glm_model import OUTCOMES, IndexModel, check_outcome, inverse_of, without_rounding
from mcsim.estimators.linear_index import IndexBasis, check_correlation_model, count_between, count_columns
from mcsim.kernels.gee import EXACT_FIT, NO_CORRELATION, equation_terms, solve_equations
from mcsim.kernels.glm import CONVERGED
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR
from mcsim.sample.observations import Observations

_MOST_LEVERAGE = 0.75  # Fay and Graubard's bound
_FAR = 3.0  # standard deviations between a regressor's mean and 0
_NOTABLE = 0.05  # relative change in a standard error


def _by_leverage(U: Array, J: Array, is_independent: Array, power: float) -> Array:
    """(G, R) the tested element of A(I − J_g·A)^power·U_g; nan where I − J_g·A is singular.

    With ΣJ_g = LL′, the matrix J_g·A is similar to the symmetric L⁻¹J_g L⁻ᵀ, whose eigenvalues are the leverages.
    """
    whole = np.moveaxis(J.sum(0), -1, 0) + np.eye(len(is_independent)) * ~is_independent.T[:, None]
    whiten = np.linalg.inv(np.linalg.cholesky(whole))
    leverages, vectors = np.linalg.eigh(whiten @ np.moveaxis(J, -1, 1) @ whiten.mT)
    scale = np.where(1 - leverages > COLLINEAR, 1 - leverages, np.nan) ** power
    scores = np.einsum("grji,grj->gri", vectors, np.einsum("rij,gjr->gri", whiten, U))
    return whiten[:, -1, -1] * np.einsum("gri,gri->gr", vectors[:, :, -1], scale * scores)


def _fay_graubard(U: Array, J: Array, A: Array, is_independent: Array, triangle: Array) -> Array:
    """(G, R) the tested element of A·diag((1 − min(0.75, (J_g·A)_jj))^−½)·U_g.

    A diagonal depends on the coordinates, so this goes back from the basis Q to the formula's own X = QT.
    """
    T = np.moveaxis(
        np.where(is_independent[:, None] & is_independent, triangle, np.eye(len(is_independent))[..., None]), -1, 0
    )
    covariance = np.moveaxis(A, -1, 0) @ np.linalg.inv(T).mT  # of the coefficients of Q, with those of X
    leverages = np.einsum("rij,grij->grj", T, np.moveaxis(J, -1, 1) @ covariance)
    scores = np.einsum("rij,gir->grj", T, U) / np.sqrt(1 - np.minimum(leverages, _MOST_LEVERAGE))
    return np.einsum("rj,grj->gr", covariance[:, -1], scores)


@dataclass(eq=False, kw_only=True)
class GeeFit(Fit):
    model: IndexModel
    independent: Array  # (R, k) the estimates under independence, in the basis

    @np.errstate(all="ignore")
    def leave_one_out(self) -> Array:
        """Exact refits, in which the correlation is estimated again."""
        problems, betas, status = self.model.fit_without_each_cluster(self.independent, ~np.isnan(self.estimate))
        solve_equations(self.model.glm, problems, betas, status)
        return self.model.by_cluster_left_out(problems, betas, status)


class Gee(Estimator):
    """The solution of ΣU_g = 0, for the terms U_g and J_g of `kernels/gee.py` and A = (ΣJ_g)⁻¹.

    The `model` variance is φ(1 − α)A. The others are A(ΣŨ_gŨ_g′)A with no factor, where Ũ_g is U_g (`robust`),
    (I − J_g·A)^−½·U_g (`kauermann_carroll`), (I − J_g·A)⁻¹U_g (`mancl_derouen`), or like the first of these with only
    the diagonal (`fay_graubard`). The reference is t(G − p), for the p regressors that are constant within clusters.
    """

    provides: ClassVar[frozenset[Need]] = frozenset({Need.STANDARD_ERROR, Need.SHARES, Need.REFITS, Need.REASSIGNMENT})

    family: Literal["gaussian", "binomial", "poisson"] = "gaussian"
    """The outcome's variance function. The links are the identity, the logit and the log."""
    variance: Literal["robust", "kauermann_carroll", "mancl_derouen", "fay_graubard", "model"] = "robust"
    """The sandwich, one of its three corrections, or the variance that trusts the working correlation."""

    @property
    def is_linear(self) -> bool:  # type: ignore[override]
        return self.family == "gaussian"

    @property
    def outcome(self) -> str:
        return OUTCOMES[self.family]

    def view(self, draw: Draw) -> Observations:
        check_correlation_model(draw.observations, self.name)
        return draw.observations

    def footprint(self, data: Observations) -> int:
        k = count_columns(data)
        return data.size + data.N * (k + 1) + 4 * data.G * k * k

    def _corrected_shares(self, basis: IndexBasis, U: Array, J: Array, A: Array, has_fit: Array) -> Array:
        """(G, R) the tested element of A·Ũ_g. LAPACK raises on what a failed fit leaves, so it sees only the others."""
        k, R = basis.k, len(has_fit)
        is_independent = np.broadcast_to(basis.is_independent, (k, R))[:, has_fit]
        U, J, shares = U[..., has_fit], J[..., has_fit], np.full((len(U), R), np.nan)
        if self.variance == "fay_graubard":
            triangle = np.broadcast_to(basis.triangle[:k, :k], (k, k, R))[..., has_fit]
            shares[:, has_fit] = _fay_graubard(U, J, A[..., has_fit], is_independent, triangle)
        else:
            shares[:, has_fit] = _by_leverage(U, J, is_independent, -1.0 if self.variance == "mancl_derouen" else -0.5)
        return shares

    @np.errstate(all="ignore")
    def fit(self, data: Observations) -> GeeFit:
        check_outcome(data.y, self.family, f"gee with family {self.family}")
        model = IndexModel.of(data, self.family)
        basis = model.basis
        independent, status = model.fit_independent()
        betas = independent.copy()
        alpha, phi = solve_equations(model.glm, model.on_all_clusters(model.free), betas, status)
        U, J = equation_terms(model.glm, betas, alpha)
        A = inverse_of(J.sum(0))
        shares = corrected = np.einsum("gjr,jr->gr", U, A[-1])
        if self.variance not in ("robust", "model"):
            corrected = self._corrected_shares(basis, U, J, A, status == CONVERGED)
        variance = phi * (1 - alpha) * A[-1, -1] if self.variance == "model" else (corrected**2).sum(0)
        df = data.G - count_between(data, basis)
        no_correlation = (
            "the residuals give no correlation within clusters between −1/(n − 1) and 1, for the largest cluster's "
            "size n; use ols, logit or poisson, which need none"
        )
        full_leverage = (
            f"one cluster alone determines a coefficient, so the {self.variance} variance does not exist; "
            "drop that regressor, or use another variance"
        )
        further = {
            "there are no more clusters than regressors that are constant within clusters": df < 1,
            "the model fits the outcome exactly": status == EXACT_FIT,
            no_correlation: status == NO_CORRELATION,
            full_leverage: (status == CONVERGED) & np.isnan(variance),
        }
        return GeeFit(
            estimate=basis.coefficient(betas[:, -1]),
            shares=shares * basis.unit,
            variance=without_rounding(variance) * basis.unit**2,
            df=np.where(df < 1, np.nan, df),
            failures=model.failures(status, further),
            diagnostics={"working_correlation": np.where(status == CONVERGED, alpha, np.nan)},
            model=model,
            independent=independent,
        )

    def notes(self, data: Observations, fit: Fit) -> Iterator[str]:
        if "family" not in self.model_fields_set and np.isin(data.y[:, 0], (0, 1)).all():
            yield (
                "The outcome is 0 or 1, and the default family, gaussian, estimates a difference in probabilities. "
                "For a log odds ratio, set family to binomial."
            )

    def cautions(self, data: Observations, fit: Fit) -> Iterator[str]:
        """Fay and Graubard's diagonal, unlike the other variances, changes with the regressors' origins."""
        if self.variance != "fay_graubard" or not data.has_constant:
            return
        first = data.replication(0)
        centred = {
            name: x - x.mean()
            for name, x in first.regressors.items()
            if abs(x.mean()) > _FAR * x.std() > 0 and not np.isin(x, (0, 1)).all()
        }
        if centred:
            se = self.fit(replace(first, regressors=first.regressors | centred)).se[0]
            if abs(fit.se[0] / se - 1) > _NOTABLE:
                yield (
                    "The fay_graubard variance depends on where each regressor has its zero. The standard error is "
                    f"{fit.se[0]:.4g}, and would be {se:.4g} with the mean taken from {', '.join(centred)}. "
                    "Subtract it, or use kauermann_carroll, which is the same for any origin."
                )
