"""Products and inverses of many regressors. The kernels suit small matrices in batches; a large one goes to BLAS."""

import itertools

import numpy as np

from mcsim.kernels import linear, small_matrices
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import Sparse

MANY = 48  # columns


def grams_by_run(X: Sparse, bounds: Array, k: int, dense: int) -> Array:
    """(runs, k, k, R) X′X over each run of rows. Every row has an entry in each of the last `dense` columns."""
    rows, R = len(X.offsets) - 1, X.values.shape[1]
    grams = np.zeros((len(bounds) - 1, k, k, R))
    if dense < MANY:
        linear.add_grams(grams, bounds, X, k)
        return grams
    width = int(X.offsets[1])
    if width > dense:
        linear.add_grams(grams, bounds, X, width - dense)
    for r in range(R):
        last = np.ascontiguousarray(X.values[:, r].reshape(rows, width)[:, -dense:])
        for run, (start, stop) in enumerate(itertools.pairwise(bounds)):
            grams[run, -dense:, -dense:, r] = last[start:stop].T @ last[start:stop]
    return grams


def _sweep_by_blocks(gram: Array, scale: Array) -> Array:
    """As the kernel sweeps one column at a time, so the same columns are left out."""
    a = gram.copy()
    for start in range(0, len(a), MANY):
        block = slice(start, start + MANY)
        inverse = small_matrices.generalized_inverse(a[block, block, None].copy(), scale[block, None].copy())[..., 0]
        column, row = a[:, block].copy(), inverse @ a[block]
        a -= column @ row
        a[block], a[:, block] = row, -column @ inverse
        a[block, block] = inverse
    return a


def generalized_inverse(grams: Array, scale: Array) -> Array:
    """Of matrices (k, k, R), with zeros for each column that the earlier ones explain beside its scale (k, R)."""
    if len(grams) <= 2 * MANY:
        return small_matrices.generalized_inverse(grams, scale)
    scale = np.broadcast_to(scale, grams.shape[1:])
    return np.stack([_sweep_by_blocks(grams[..., r], scale[:, r]) for r in range(grams.shape[2])], axis=-1)


def orthonormal_basis(inverse: Array) -> Array:
    """B with B·B′ = (X′X)⁻¹, for a stack of those (n, k, k). X·B is orthonormal, but for columns of zeros."""
    scale = np.sqrt(np.einsum("nii->ni", inverse))
    safe = np.where(scale > 0, scale, 1)
    correlations = inverse / safe[:, :, None] / safe[:, None] + (scale == 0)[:, None] * np.eye(inverse.shape[1])
    return scale[:, :, None] * np.linalg.cholesky(correlations)


def leverages(grams: Array, inverse: Array) -> tuple[Array, Array]:
    """The eigenvalues h (n, k) of Q⁻¹Q_g for stacks of Q_g (n, k, k) and Q⁻¹ (n or 1, k, k), and its eigenvectors B.

    They are scaled so that B′Q_g·B = diag(h) and B·B′ = Q⁻¹.
    """
    basis = orthonormal_basis(inverse)
    h, vectors = np.linalg.eigh(basis.mT @ grams @ basis)
    return h, basis @ vectors


def leave_out_inverses(grams: Array, whole: Array, scale: Array) -> Array:
    """(G, k, k, R) the generalized inverse of the whole less each of its parts."""
    if len(whole) <= 2 * MANY:
        return small_matrices.leave_out_inverses(grams, whole, scale)
    return np.stack([generalized_inverse(whole - part, scale) for part in grams])
