"""Leave-one-cluster-out estimates and the variance estimators CV2 and CV3, from k×k matrices alone.

MacKinnon, Nielsen and Webb, "Fast and Reliable Jackknife and Bootstrap Methods for Cluster-Robust
Inference"; Bell and McCaffrey, "Bias Reduction in Standard Errors for Linear Regression with Multi-Stage
Samples".
"""

from typing import ClassVar

import numpy as np

from mcsim.inference.base import MomentTest, Outcome, against_t
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import generalized_inverse
from mcsim.sample import Regressors, Sample, multiply
from mcsim.sample.controls import diagonal


def _leave_out_inverses(regressors: Regressors, k: int) -> Array:
    """(G, k, k, R) the inverse of X′X without each cluster, for the first k columns of [X z].

    A column that the other clusters cannot identify is left out.
    """

    def compute() -> Array:
        grams = regressors.cluster_grams[:, :k, :k]
        G, R, whole = len(grams), grams.shape[3], grams.sum(0)
        rest = np.moveaxis(whole - grams, 0, 2).reshape(k, k, G * R)
        inverses = generalized_inverse(np.ascontiguousarray(rest), np.tile(diagonal(whole), G))
        inverses = inverses.reshape(k, k, G, R)
        return np.ascontiguousarray(np.moveaxis(inverses, 2, 0))

    return regressors.memo.keep(("leave out", k), compute)


def leave_out_scores(sample: Sample, restricted: bool) -> Array:
    """(G, k, R) [X z]_g′r_g, where r_g are cluster g's residuals from the fit without it."""
    regressors, scores = sample.regressors, sample.scores(sample.null)
    k = regressors.k - restricted
    coefficients = multiply(_leave_out_inverses(regressors, k), (scores.sum(0) - scores)[:, :k])
    return scores - multiply(regressors.cluster_grams[:, :, :k], coefficients)


def cv3_terms(regressors: Regressors) -> tuple[Array, Array]:
    """J and W, (G, k, R), such that z′z·(β̂ − β̂₍g₎) = J_g′S_g − W_g′Σ_h S_h, for S_g = [X z]_g′y_g.

    Where the other clusters cannot identify β, β̂₍g₎ is 0.
    """

    def compute() -> tuple[Array, Array]:
        J = _leave_out_inverses(regressors, regressors.k)[:, -1] * regressors.zz
        W = multiply(regressors.inverse, multiply(regressors.cluster_grams, J))
        W[:, -1] -= J[:, -1] == 0
        return J, W

    return regressors.memo.keep("cv3", compute)


def cv3_se(sample: Sample, centre: float) -> Array:
    """With an unidentified β̂₍g₎ set to `centre`."""
    (J, W), scores = cv3_terms(sample.regressors), sample.scores(centre)
    changes = (J * scores).sum(1) - (W * scores.sum(0)).sum(1)
    squares = (changes**2).sum(0)
    return (
        np.sqrt((sample.G - 1) / sample.G * np.where(squares > sample.rounding, squares, np.nan)) / sample.regressors.zz
    )


def _cv2_terms(regressors: Regressors) -> tuple[Array, Array]:
    """q (G, k, R) such that the adjusted score of cluster g is q_g′[X z]_g′û_g, and the degrees of freedom.

    In an orthonormal basis Q, z_g′f(Q_g·Q_g′) = z′Q·f(Q_g′Q_g)·Q_g′ for f(h) = (1 − h)^(−½), or 0 at h = 1.
    """
    inverse = np.moveaxis(np.nan_to_num(regressors.inverse), -1, 0)
    scale = np.sqrt(np.einsum("rii->ri", inverse))
    safe = np.where(scale > 0, scale, 1)
    correlations = inverse / safe[:, :, None] / safe[:, None] + (scale == 0)[:, None] * np.eye(regressors.k)
    basis = scale[:, :, None] * np.linalg.cholesky(correlations)  # Q = [X z]·basis
    P = basis.swapaxes(1, 2) @ np.moveaxis(regressors.cluster_grams, -1, 1) @ basis
    h, vectors = np.linalg.eigh(P)
    adjusted = np.where(h < 1 - 1e-9, np.maximum(1 - h, 1e-9) ** -0.5, 0) * vectors[..., -1, :]
    q = np.einsum("grij,grj->gri", vectors, adjusted)
    Pq = np.einsum("grij,grj->gri", P, q)
    own, shared = (q * Pq).sum(2), (Pq**2).sum(2)
    outer = np.einsum("gri,grj->rij", Pq, Pq)
    squares = (own**2 - 2 * own * shared).sum(0) + (outer**2).sum((1, 2))
    df = (own - shared).sum(0) ** 2 / np.where(squares > 0, squares, np.nan)
    return np.einsum("rij,grj->gir", basis, q) / np.sqrt(regressors.zz), df


class JackknifeT(MomentTest):
    """CV2 with Bell and McCaffrey's degrees of freedom, or CV3 against t(G − 1)."""

    names: ClassVar[tuple[str, ...]] = ("t_cv2", "t_cv3")

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        if self.name == "t_cv3":
            return against_t(sample, cv3_se(sample, 0.0), sample.G - 1.0, cutoff)
        q, df = sample.regressors.memo.keep("cv2", lambda: _cv2_terms(sample.regressors))
        se = np.sqrt(((q * sample.scores(sample.estimate)).sum(1) ** 2).sum(0))
        return against_t(sample, np.where(np.isnan(sample.score_squares), np.nan, se), df, cutoff)
