"""Inverses and products of a small matrix for each replication, with the replications in the innermost loop."""

import numpy as np

from mcsim.kernels.jit import Array, loop_kernel, subroutine
from mcsim.kernels.linear import COLLINEAR, add_product, at


@subroutine
def _sweep(a: Array, scale: Array, pivot: Array, factor: Array) -> None:
    k, R = len(a), a.shape[2]
    for p in range(k):
        for r in range(R):
            pivot[r] = 1 / a[p, p, r] if a[p, p, r] > COLLINEAR * scale[p, at(scale, r)] else 0.0
            a[p, p, r] = 1.0
        for j in range(k):
            for r in range(R):
                a[p, j, r] *= pivot[r]
        for i in range(k):
            if i != p:
                for r in range(R):
                    factor[r], a[i, p, r] = a[i, p, r], 0.0
                for j in range(k):
                    add_product(a[i, j], factor, a[p, j], -1.0)


@loop_kernel
def generalized_inverse(grams: Array, scale: Array) -> Array:
    """Invert symmetric matrices (k, k, R) by sweeping their columns in order.

    A column is left out, with zeros in the inverse, when the earlier ones explain all of it but
    `COLLINEAR` times its scale (k, R).
    """
    a = grams.copy()
    _sweep(a, scale, np.empty(a.shape[2]), np.empty(a.shape[2]))
    return a


@loop_kernel
def leave_out_inverses(grams: Array, whole: Array, scale: Array) -> Array:
    """(G, k, k, R) the generalized inverse of the whole less each of its parts."""
    out = np.empty_like(grams)
    pivot = np.empty(whole.shape[2])
    factor = np.empty(whole.shape[2])
    for g in range(len(grams)):
        rest, own, total = out[g].ravel(), grams[g].ravel(), whole.ravel()
        for i in range(len(rest)):
            rest[i] = total[i] - own[i]
        _sweep(out[g], scale, pivot, factor)
    return out


@loop_kernel
def multiply_stacks(matrices: Array, vectors: Array) -> Array:
    """(n, i, R) from (n or 1, i, j, R) and (n or 1, j, R or 1)."""
    out = np.zeros((max(len(matrices), len(vectors)), matrices.shape[1], matrices.shape[3]))
    for g in range(len(out)):
        matrix = matrices[g if len(matrices) > 1 else 0]
        vector = vectors[g if len(vectors) > 1 else 0]
        for i in range(matrix.shape[0]):
            for j in range(matrix.shape[1]):
                add_product(out[g, i], matrix[i, j], vector[j], 1.0)
    return out
