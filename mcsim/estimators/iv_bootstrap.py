"""What the wild bootstraps need of a sample. `kernels/iv.py` and `kernels/anderson_rubin.py` have the algebra.

Davidson and MacKinnon, "Wild Bootstrap Tests for IV Regression".
"""

import numpy as np

from mcsim.estimators.instrument_products import CrossProducts, X, Y, Z
from mcsim.estimators.instrument_wald import OnInstruments
from mcsim.kernels.anderson_rubin import ReducedForm
from mcsim.kernels.iv import Restricted
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR


def _efficient_first_stage(data: CrossProducts, null: Array) -> Array:
    """(q, R) π̃, the instruments' coefficients in the regression of x on Z, W and ũ = y − β₀x."""
    VV, first, structural = data.totals.VV, OnInstruments(data, 1.0, 0.0), OnInstruments(data, -null, 1.0)
    ux = VV[Y, X] - null * VV[X, X]
    uu = VV[Y, Y] - null * VV[Y, X] - null * ux
    ux_left = ux - np.einsum("ir,ir->r", structural.coefficients, first.moments)  # net of Z
    uu_left = uu - np.einsum("ir,ir->r", structural.coefficients, structural.moments)
    is_collinear = uu_left <= COLLINEAR * uu + 1e-14 * (VV[Y, Y] + null**2 * VV[X, X])
    on_u = ux_left / np.where(is_collinear, np.inf, uu_left)
    return first.coefficients - on_u * structural.coefficients


def restricted_fit(data: CrossProducts, null: Array) -> Restricted:
    """Both equations with x's coefficient held at the null (R), for instruments that are made orthonormal."""
    totals, (G, k, _, R) = data.totals, data.WV.shape
    q, root, rotated = len(totals.is_independent), totals.ZZ_root, totals.rotated
    pi = _efficient_first_stage(data, null)
    ZZ, ZW = data.VV[:, Z, Z], data.WV[:, :, Z]
    fitted = np.einsum("gijr,jr->gir", ZZ, pi)
    u = OnInstruments(data, -null, 1.0)
    Zv, Wv = data.VV[:, Z, X] - fitted, data.WV[:, :, X] - np.einsum("gkir,ir->gkr", ZW, pi)
    sums = np.concatenate([rotated(u.Zu), u.Wu, rotated(Zv), Wv], axis=1)
    loadings = np.einsum("ijr,gkir->rjgk", root, data.loadings).reshape(R, q * G, k)
    arrays = sums.T, loadings, rotated(fitted).T, rotated(fitted).sum(0).T
    return Restricted(*map(np.ascontiguousarray, arrays))


def reduced_form(data: CrossProducts, null: Array) -> ReducedForm:
    """The regression of y − β₀x on the controls alone, for the null (R) and instruments that are made orthonormal."""
    totals, u = data.totals, OnInstruments(data, -null, 1.0)
    sums = np.concatenate([totals.rotated(u.Zu), u.Wu], axis=1)
    loadings = np.concatenate([np.einsum("ijr,gikr->gjkr", totals.ZZ_root, data.VV[:, Z, Z]), data.loadings], axis=1)
    loadings = np.einsum("ijr,gkir->rjgk", totals.ZZ_root, loadings).reshape(data.R, -1, sums.shape[1])
    return ReducedForm(*map(np.ascontiguousarray, (sums.T, loadings, totals.is_independent.T)))


def raw_statistics(restricted: Restricted, r: int, v: Array) -> Array:
    """(B) the r-th replication's t statistics for the weights v (G, B), without their small-sample factor."""
    sums, loadings, fitted, pi = (each[r] for each in restricted)
    q, G = fitted.shape
    u_sums, v_sums = np.split(sums, 2)
    u_totals, v_totals = u_sums @ v, v_sums @ v
    pi_star = pi[:, None] + v_totals[:q]
    numerator = (pi_star * u_totals[:q]).sum(0)
    with np.errstate(all="ignore"):  # a draw's first stage may be exactly zero
        b = numerator / (pi_star**2).sum(0)
        explained = (loadings @ (u_totals[q:] - b * v_totals[q:])).reshape(q, G, -1)
        moments = v * (u_sums[:q, :, None] - b * v_sums[:q, :, None]) - b * fitted[..., None] - explained
        scores = np.einsum("ib,igb->gb", pi_star, moments)
        return numerator / np.sqrt((scores**2).sum(0))
