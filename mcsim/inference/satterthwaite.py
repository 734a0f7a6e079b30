"""Degrees of freedom that match two moments of a variance estimator, without its G × G matrices."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array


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


def hotelling_df(covariances: Covariances) -> Array:
    """(R) Pustejovsky and Tipton's η. For one restriction it is Satterthwaite's (tr W)²/tr(W²)."""
    own, A, P = _standardized(covariances)
    R, G, q, k = A.shape
    left, right = np.concatenate([A, P], -1), np.concatenate([P, A], -1)  # Ω_ij = [i = j]·own_i + left_i·right_j′
    L, M = (
        (each.reshape(R, G, -1).mT @ each.reshape(R, G, -1)).reshape(R, q, 2 * k, q, 2 * k) for each in (left, right)
    )
    every_pair = np.einsum("rsatb,rtasb->r", L, M) + np.einsum("rsatb,rsatb->r", L, M)

    def squares(blocks: Array) -> Array:
        return np.einsum("rgst,rgts->r", blocks, blocks) + (np.einsum("rgss->rg", blocks) ** 2).sum(1)

    diagonal = left @ right.mT
    return q * (q + 1) / (every_pair - squares(diagonal) + squares(diagonal + own))
