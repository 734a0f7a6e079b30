"""The variance estimator CV2 and its degrees of freedom, from k×k matrices alone.

Bell and McCaffrey, "Bias Reduction in Standard Errors for Linear Regression with Multi-Stage Samples".
With Q = X′X and f(h) = (1 − h)^(−½), or 0 at h = 1: f(H_gg)·X_g·Q⁻¹ℓ = X_g·q_g, for q_g = f(Q⁻¹Q_g)·Q⁻¹ℓ.
"""

from typing import ClassVar

import numpy as np

from mcsim.inference.base import MomentTest, Outcome, against_t
from mcsim.inference.student import Df, degrees_of_freedom
from mcsim.kernels.jit import Array
from mcsim.kernels.leverage import inverse_root_series
from mcsim.sample import Regressors, Sample, multiply
from mcsim.sample.controls import inner


def _by_eigenvalues(grams: Array, inverse: Array, direction: Array) -> Array:
    """q (n, k) for stacks of Q_g (n, k, k), and of Q⁻¹ (n or 1, k, k) and ℓ (n or 1, k)."""
    scale = np.sqrt(np.einsum("nii->ni", inverse))
    safe = np.where(scale > 0, scale, 1)
    correlations = inverse / safe[:, :, None] / safe[:, None] + (scale == 0)[:, None] * np.eye(grams.shape[1])
    basis = scale[:, :, None] * np.linalg.cholesky(correlations)  # X·basis is orthonormal
    h, vectors = np.linalg.eigh(basis.mT @ grams @ basis)
    factors = np.where(h < 1 - 1e-9, np.maximum(1 - h, 1e-9) ** -0.5, 0)[..., None]
    return (basis @ (vectors @ (factors * (vectors.mT @ (basis.mT @ direction[..., None])))))[..., 0]


def adjusted_directions(regressors: Regressors, direction: Array) -> Array:
    """q (G, k, R) for ℓ (k, R), so that cluster g's adjusted score is q_g′[X z]_g′û_g."""
    grams, inverse = regressors.cluster_grams, np.nan_to_num(regressors.inverse)
    G, k, _, R = grams.shape
    if R == 1:
        return _by_eigenvalues(grams[..., 0], inverse[None, ..., 0], direction.T)[..., None]
    direction = np.ascontiguousarray(np.broadcast_to(direction, (k, R)))
    q = inverse_root_series(grams.reshape(G, k * k, R), inverse.reshape(k * k, R), direction)
    g, r = np.nonzero(np.isnan(q[:, 0]) & ~np.isnan(regressors.zz))
    if len(g):
        q[g, :, r] = _by_eigenvalues(grams[g, :, :, r], np.moveaxis(inverse, -1, 0)[r], direction.T[r])
    return q


def _bell_mccaffrey(regressors: Regressors, q: Array) -> Array:
    """(tr W)²/tr(W²), where W_gh = [g = h]·q_g′Q_g·q_g − u_g′Q⁻¹u_h and u_g = Q_g·q_g."""
    u = multiply(regressors.cluster_grams, q)
    solved = multiply(regressors.inverse, u)
    own, shared, outer = inner(q, u), inner(solved, u), np.einsum("gir,gjr->ijr", solved, u)
    squares = (own * (own - 2 * shared)).sum(0) + np.einsum("ijr,jir->r", outer, outer)
    return (own - shared).sum(0) ** 2 / np.where(squares > 0, squares, np.nan)


class Cv2T(MomentTest):
    names: ClassVar[tuple[str, ...]] = ("t_cv2",)

    df: Df | None = None
    """In place of Bell and McCaffrey's: normal, clusters for G − 1, or a number."""

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        regressors, memo = sample.regressors, sample.regressors.memo
        q = memo.keep("cv2", lambda: adjusted_directions(regressors, np.eye(regressors.k)[:, -1:]))
        se = np.sqrt((inner(q, sample.scores(sample.estimate)) ** 2).sum(0))
        if self.df is None:
            df = memo.keep("cv2 df", lambda: _bell_mccaffrey(regressors, q))
        else:
            df = np.full(1, degrees_of_freedom(self.df, sample))
        return against_t(sample, np.where(np.isnan(sample.score_squares), np.nan, se), df, cutoff)
