"""The clustered Wald statistic for the instruments: the first-stage F for x, and Anderson and Rubin's for y − β₀x."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigvals

from mcsim.estimators.instrument_products import CrossProducts, X, Y, Z
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR
from mcsim.sample.controls import diagonal
from mcsim.sample.matrices import generalized_inverse


def quadratic_forms(d: Array, V: Array, is_independent: Array, floor: Array | float = 0.0) -> Array:
    """(n) d′V⁻¹d/q for d (q, n) and V (q, q, n), in the q elements that are `kept` (q, n or 1).

    It is nan where V is singular, or a variance is no more than its `floor` (q, n).
    """
    scale = np.where(is_independent, np.maximum(diagonal(V), np.divide(floor, COLLINEAR)), np.inf)
    inverse = generalized_inverse(np.ascontiguousarray(V), scale)
    is_regular = ((diagonal(inverse) > 0) == is_independent).all(0) & is_independent.any(0)
    return np.einsum("in,ijn,jn->n", d, inverse, d) / np.where(is_regular, is_independent.sum(0), np.nan)


@dataclass(frozen=True, eq=False)
class OnInstruments:
    """The regression of u = a·x + b·y on the instruments and the controls. a and b are numbers, or (R)."""

    data: CrossProducts
    a: Array | float
    b: Array | float

    def _of_u(self, products: Array) -> Array:
        """Products with u, from those with V on the last axis but one."""
        return self.a * products[..., X, :] + self.b * products[..., Y, :]

    @cached_property
    def Zu(self) -> Array:
        """(G, q, R) Z_g′u_g."""
        return self._of_u(self.data.VV[:, Z])

    @cached_property
    def Wu(self) -> Array:
        """(G, k, R) W_g′u_g."""
        return self._of_u(self.data.WV)

    @cached_property
    def moments(self) -> Array:
        """(q, R) Z′u."""
        return self._of_u(self.data.totals.VV[Z])

    @cached_property
    def coefficients(self) -> Array:
        """(q, R) those of the instruments."""
        return np.einsum("ijr,jr->ir", self.data.totals.ZZ_inverse, self.moments)

    @cached_property
    def scores(self) -> Array:
        """(G, q, R) Z_g′e_g for the residuals e."""
        return self.Zu - np.einsum("gijr,jr->gir", self.data.VV[:, Z, Z], self.coefficients)

    @cached_property
    def score_products(self) -> Array:
        """(q, q, R) Σ_g Z_g′e_g·e_g′Z_g."""
        return np.einsum("gir,gjr->ijr", self.scores, self.scores)

    @cached_property
    def rounding(self) -> Array:
        """(q, R) the size below which a sum of squared scores is nothing but rounding error."""
        totals = self.data.totals
        squares = np.square(self.a) * totals.scale[X] + np.square(self.b) * totals.scale[Y]
        return 1e-20 * self.moments**2 + 1e-26 * diagonal(totals.VV[Z, Z]) * squares

    @cached_property
    def raw_F(self) -> Array:
        """(R) the Wald statistic over q, without a small-sample factor; nan if the scores' variance is singular."""
        return quadratic_forms(self.moments, self.score_products, self.data.totals.is_independent, self.rounding)

    @property
    def raw_effective_F(self) -> Array:
        """(R) π̂′Z′Zπ̂/tr(V·Z′Z), without a small-sample factor.

        Montiel Olea and Pflueger, "A Robust Test for Weak Instruments".
        """
        inverse = self.data.totals.ZZ_inverse
        trace = np.einsum("ijr,jir->r", inverse, self.score_products)
        has_variance = trace > np.einsum("iir,ir->r", inverse, self.rounding)
        return np.einsum("ir,ir->r", self.moments, self.coefficients) / np.where(has_variance, trace, np.nan)


def nulls_with_statistic(data: CrossProducts, F: float, centre: float, unit: float) -> Array:
    """For one sample, values among which are all β₀ at which `raw_F` for y − β₀x is F.

    At β₀ = centre + unit·t, the moments m and the scores s_g are linear in t. The statistic is F where
    q·F·Σ s_g·s_g′ − m·m′ is singular, which is a quadratic eigenvalue problem. Complex roots give their real parts.
    """
    totals, is_independent = data.totals, data.totals.is_independent[:, 0]
    parts = OnInstruments(data, -centre, 1.0), OnInstruments(data, -unit, 0.0)
    scores = np.hstack([totals.rotated(part.scores)[:, is_independent, 0] for part in parts])
    moments = np.hstack([totals.rotated(part.moments[None])[0, is_independent, 0] for part in parts])
    q = int(is_independent.sum())
    M = q * F * scores.T @ scores - np.outer(moments, moments)
    M /= np.abs(M).max()
    constant, linear, quadratic = M[:q, :q], M[:q, q:] + M[q:, :q], M[q:, q:]
    zero, identity = np.zeros((q, q)), np.eye(q)
    roots = eigvals(np.block([[zero, identity], [-constant, -linear]]), np.block([[identity, zero], [zero, quadratic]]))
    return centre + unit * roots.real[np.isfinite(roots)]
