"""A linear model with a random intercept for each cluster, by restricted maximum likelihood.

Giesbrecht and Burns, "Two-Stage Analysis Based on a Mixed Model", for Satterthwaite's degrees of freedom. Kenward and
Roger, "Small Sample Inference for Fixed Effects from Restricted Maximum Likelihood".

V = σ²I + τ²ZZ′, its derivatives V_i and its inverse are all multiples of I on each stratum of `kernels/reml.py`. So
every product that is needed is a weighted sum of the strata's cross products.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mcsim.estimators.base import Estimator, Fit, Need
from mcsim.estimators.draw import Draw
from mcsim.estimators.linear_index import IndexBasis, basis_of, check_correlation_model, count_columns
from mcsim.estimators.strata import ReducedRows, has_reduced_rows, strata_of_observations
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR
from mcsim.kernels.reml import Strata, variance_ratios
from mcsim.sample.matrices import generalized_inverse, leave_out_inverses
from mcsim.sample.observations import Observations

_LARGEST_ON_ROWS = 1e6  # τ²/σ², beyond which reduced rows may have lost the variation within clusters
_BOUNDARY = 1e-9  # n·τ²/σ², up to which τ² is 0 but for rounding. A discrete outcome often has its optimum just there


class _Gls(NamedTuple):
    """The fit at given variances. Indices i and j are for the derivatives in τ² and σ²."""

    beta: Array  # (k, R)
    sigma2: Array  # (R)
    Phi: Array  # (k, k, R) (X′V⁻¹X)⁻¹
    P: Array  # (2, k + 1, k + 1, R) [X y]′V⁻¹V_iV⁻¹[X y]
    Q: Array  # (2, 2, k + 1, k + 1, R) [X y]′V⁻¹V_iV⁻¹V_jV⁻¹[X y]
    traces: Array  # (2, 2, R) tr(V⁻¹V_iV⁻¹V_j)


def _gls(strata: Strata, gamma: Array, residual_df: Array) -> _Gls:
    C = np.ascontiguousarray(np.moveaxis(strata.products, 0, -1))
    relative = 1 / (1 + strata.sizes[:, None] * gamma)
    M = np.einsum("sr,sabr->abr", relative, C)
    inverse = generalized_inverse(M[:-1, :-1].copy(), np.zeros((len(M) - 1, 1)))
    beta = np.einsum("abr,br->ar", inverse, M[:-1, -1])
    residual = np.vstack([-beta, np.ones_like(gamma)])  # in its square, β's rounding is of the second order
    sigma2 = np.einsum("ar,abr,br->r", residual, M, residual) / residual_df
    precision = relative / sigma2  # V⁻¹ on each stratum
    first = np.stack([strata.sizes[:, None] * precision, precision])  # V⁻¹V_i
    second = first[:, None] * first
    P = np.einsum("isr,sabr->iabr", first * precision, C)
    Q = np.einsum("ijsr,sabr->ijabr", second * precision, C)
    return _Gls(beta, sigma2, sigma2 * inverse, P, Q, np.einsum("s,ijsr->ijr", strata.dimensions, second))


def _expected_information(gls: _Gls) -> Array:
    """(2, 2, R) E_ij = ½[tr(V⁻¹V_iV⁻¹V_j) − 2tr(ΦQ_ij) + tr(ΦP_iΦP_j)]."""
    Phi_P = np.einsum("abr,ibcr->iacr", gls.Phi, gls.P[:, :-1, :-1])
    Phi_Q = np.einsum("abr,ijabr->ijr", gls.Phi, gls.Q[:, :, :-1, :-1])
    return (gls.traces - 2 * Phi_Q + np.einsum("iabr,jbar->ijr", Phi_P, Phi_P)) / 2


def _observed_information(gls: _Gls, expected: Array) -> Array:
    """(2, 2, R) O_ij = y′RV_iRV_jRy − E_ij, where R = V⁻¹ − V⁻¹XΦX′V⁻¹, so that Ry = V⁻¹(y − Xβ)."""
    residual = np.vstack([-gls.beta, np.ones_like(gls.sigma2)])  # as a combination of [X y]
    P_e = np.einsum("iabr,br->iar", gls.P[:, :-1], residual)
    e_Q_e = np.einsum("ar,ijabr,br->ijr", residual, gls.Q, residual)
    return e_Q_e - np.einsum("iar,abr,jbr->ijr", P_e, gls.Phi, P_e) - expected


def _inverse(information: Array) -> Array:
    """Of matrices (2, 2, R)."""
    (a, b), (_, d) = information
    return np.array([[d, -b], [-b, a]]) / (a * d - b * b)


def _kenward_roger(gls: _Gls, P_Phi: Array, W: Array) -> Array:
    """(R) the tested element of Φ + 2Φ{ΣW_ij(Q_ij − P_iΦP_j)}Φ, given the tested columns (2, k, R) of P_iΦ."""
    tested = gls.Phi[-1]
    terms = np.einsum("ar,ijabr,br->ijr", tested, gls.Q[:, :, :-1, :-1], tested)
    terms -= np.einsum("iar,abr,jbr->ijr", P_Phi, gls.Phi, P_Phi)
    return tested[-1] + 2 * np.einsum("ijr,ijr->r", W, terms)


def _is_identified(gls: _Gls, E: Array) -> Array:
    """(R) whether the expected information tells the two variances apart."""
    return E[0, 0] * E[1, 1] - E[0, 1] ** 2 > COLLINEAR * gls.traces[0, 0] * gls.traces[1, 1]


@dataclass(eq=False, kw_only=True)
class RandomInterceptFit(Fit):
    data: Observations | ReducedRows

    @np.errstate(all="ignore")
    def leave_one_out(self) -> Array:
        """Exact refits, with both variances estimated again, from the strata's cross products less each cluster's."""
        data = self.data.observations if isinstance(self.data, ReducedRows) else self.data
        basis = basis_of(data, with_outcome=True)
        strata = strata_of_observations(basis.columns.copy(), data.bounds)
        whole = np.ascontiguousarray(np.moveaxis(strata.products.sum(1), 0, -1))
        scale = np.ascontiguousarray(np.einsum("jjr->jr", whole))
        estimates = np.empty((data.G, data.R))
        for g, (start, stop) in enumerate(pairwise(data.bounds.tolist())):
            rows, n = basis.columns[..., start:stop], stop - start
            gram, sums, s = rows @ rows.mT, rows.sum(2, keepdims=True), np.searchsorted(strata.sizes, n)
            between = sums @ sums.mT / n
            inverse = leave_out_inverses(np.ascontiguousarray(np.moveaxis(gram, 0, -1)[None]), whole, scale)[0]
            is_independent = (
                np.einsum("jjr->rj", inverse) > 0
            )  # the last is the outcome, which may now be fitted exactly
            products, dimensions = strata.products.copy(), strata.dimensions.copy()
            products[:, 0] -= gram - between
            products[:, s] -= between
            products *= is_independent[:, None, :, None] & is_independent[:, None, None, :]
            dimensions[[0, s]] -= n - 1, 1
            used = np.append(True, dimensions[1:] > 0)
            rest = Strata(np.ascontiguousarray(products[:, used]), strata.sizes[used], dimensions[used])
            gamma = variance_ratios(rest, np.ascontiguousarray(is_independent[:, :-1]))
            gls = _gls(rest, np.nan_to_num(gamma), data.N - n - is_independent[:, :-1].sum(1))
            exists = is_independent[:, -2:].all(1) & ~np.isnan(gamma) & _is_identified(gls, _expected_information(gls))
            estimates[g] = np.where(exists, basis.coefficient(gls.beta[-1]), np.nan)
        return estimates


class RandomIntercept(Estimator):
    """Generalized least squares at the REML estimates of τ² ≥ 0 and σ², with Φ = (X′V⁻¹X)⁻¹.

    The degrees of freedom are 2Φ_jj²/(d′Wd), for d the gradient of Φ_jj in (τ², σ²). For `model`, W is the inverse of
    the observed information, and at τ² = 0 they are N − k. For `kenward_roger` it is that of the expected information.
    """

    provides: ClassVar[frozenset[Need]] = frozenset({Need.STANDARD_ERROR, Need.REFITS, Need.REASSIGNMENT})

    variance: Literal["model", "kenward_roger"] = "model"
    """Φ with Satterthwaite's degrees of freedom, or Kenward and Roger's adjustment of both."""

    def view(self, draw: Draw) -> Observations | ReducedRows:
        if has_reduced_rows(draw.sample):
            return ReducedRows(draw)
        check_correlation_model(draw.observations, self.name)
        return draw.observations

    def footprint(self, data: Observations | ReducedRows) -> int:
        if isinstance(data, ReducedRows):
            return data.footprint
        columns = count_columns(data) + 1
        return data.size + data.N * columns + (2 * data.G + 10) * columns**2

    @np.errstate(all="ignore")
    def fit(self, data: Observations | ReducedRows) -> RandomInterceptFit:
        if isinstance(data, ReducedRows):
            if found := data.basis_and_strata():
                basis, strata = found
                gamma = variance_ratios(strata, np.ascontiguousarray(basis.is_independent.T))
                if (gamma < _LARGEST_ON_ROWS).all():
                    return self._fit_at(gamma, basis, strata, data, {})
            data = data.observations
        basis = basis_of(data, with_outcome=True)
        strata = strata_of_observations(basis.columns, data.bounds)
        gamma = variance_ratios(strata, np.ascontiguousarray(basis.is_independent.T))
        return self._fit_at(gamma, basis, strata, data, basis.failures(data))

    def _fit_at(
        self,
        gamma: Array,
        basis: IndexBasis,
        strata: Strata,
        data: Observations | ReducedRows,
        failures: dict[str, Array],
    ) -> RandomInterceptFit:
        """Given the ratios τ²/σ² (R)."""
        residual_df = strata.dimensions.sum() - basis.is_independent.sum(0)
        gls = _gls(strata, np.nan_to_num(gamma), residual_df)
        E = _expected_information(gls)
        W = _inverse(E if self.variance == "kenward_roger" else _observed_information(gls, E))
        P_Phi = np.einsum("iabr,br->iar", gls.P[:, :-1, :-1], gls.Phi[-1])
        gradient = np.einsum("ar,iar->ir", gls.Phi[-1], P_Phi)
        df = 2 * gls.Phi[-1, -1] ** 2 / np.einsum("ir,ijr,jr->r", gradient, W, gradient)
        if self.variance == "kenward_roger":
            variance = _kenward_roger(gls, P_Phi, W)
        else:
            variance, df = gls.Phi[-1, -1], np.where(gamma * strata.sizes[-1] <= _BOUNDARY, residual_df, df)
        is_identified = _is_identified(gls, E)
        unidentified = (
            "the regressors leave no degrees of freedom between clusters, or none within them, so the two variances "
            "cannot be told apart; use fewer regressors, or ols"
        )
        no_error = "the regressors leave next to no variation within clusters; use ols on the clusters' means"
        return RandomInterceptFit(
            estimate=basis.coefficient(gls.beta[-1]),
            variance=variance * basis.unit**2,
            df=df,
            failures=failures | {unidentified: ~is_identified, no_error: np.isnan(gamma)},
            diagnostics={"intraclass_correlation": np.where(is_identified, gamma / (1 + gamma), np.nan)},
            data=data,
        )
