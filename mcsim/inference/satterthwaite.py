"""Degrees of freedom that match two moments of a variance estimator, with no G × G matrix where G is large."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array

_NUMBERS = 100_000  # in the matrices of the replications that are handled together


class Covariances(NamedTuple):
    """Those of the clusters' adjusted scores for q restrictions, under a working model. Replications come first.

    Score s of cluster i and score t of cluster j have the covariance [i = j]·own[i, s, t] + A_is′P_jt + P_is′A_jt.
    """

    own: Array  # (R, G, q, q)
    A: Array  # (R, G, q, k)
    P: Array


def _standardized(covariances: Covariances) -> Covariances:
    """For the combinations of the restrictions whose variance estimator has the mean I."""
    own, A, P = covariances
    shared = (A @ P.mT).sum(1)
    mean = np.nan_to_num(own.sum(1) + shared + shared.mT)
    scale = np.sqrt(np.abs(np.einsum("rii->ri", mean)))
    scale = np.where(scale > 0, scale, np.inf)
    values, vectors = np.linalg.eigh(mean / scale[:, :, None] / scale[:, None])
    root = (vectors.mT / scale[:, None] / np.sqrt(np.where(values > 1e-12, values, np.nan))[..., None])[:, None]
    return Covariances(root @ own @ root.mT, root @ A, root @ P)


def _squares(blocks: Array) -> Array:
    """(R) Σ tr(Ω²) + (tr Ω)² over blocks Ω (R, n, q, q)."""
    return np.einsum("rgst,rgts->r", blocks, blocks) + (np.einsum("rgss->rg", blocks) ** 2).sum(1)


def _over_pairs(A: Array, P: Array) -> Array:
    """(R) `_squares` of the blocks A_i·P_j′ + P_i·A_j′ for all pairs of clusters, by whichever matrices are smaller."""
    R, G, q, k = A.shape
    left, right = np.concatenate([A, P], -1), np.concatenate([P, A], -1)
    if G <= 2 * k:
        blocks = (left.reshape(R, G * q, -1) @ right.reshape(R, G * q, -1).mT).reshape(R, G, q, G, q)
        return np.einsum("risjt,ritjs->r", blocks, blocks) + (np.einsum("risjs->rij", blocks) ** 2).sum((1, 2))
    L, M = (
        (each.reshape(R, G, -1).mT @ each.reshape(R, G, -1)).reshape(R, q, 2 * k, q, 2 * k) for each in (left, right)
    )
    return np.einsum("rsatb,rtasb->r", L, M) + np.einsum("rsatb,rsatb->r", L, M)


def hotelling_df(covariances: Covariances) -> Array:
    """(R) Pustejovsky and Tipton's η. For one restriction it is Satterthwaite's (tr W)²/tr(W²)."""
    own, A, P = _standardized(covariances)
    R, G, q, k = A.shape
    step = _NUMBERS // (q * min(G, 2 * k)) ** 2 + 1
    every_pair = np.concatenate([_over_pairs(A[r : r + step], P[r : r + step]) for r in range(0, R, step)])
    diagonal = A @ P.mT
    diagonal = diagonal + diagonal.mT
    return q * (q + 1) / (every_pair - _squares(diagonal) + _squares(diagonal + own))
