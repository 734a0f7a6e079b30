"""Least-squares building blocks, with the replications in the innermost loop.

A matrix of regressors is sparse by rows: row c has `values[e]` in column `columns[e]` for e in
offsets[c]..offsets[c+1]. Groups of consecutive rows are given by their `bounds`.
"""

import numpy as np

from mcsim.kernels.jit import Array, helper, loop_kernel, subroutine

COLLINEAR = 1e-10  # a column is dropped when less than this share of its sum of squares is its own


@helper
def at(array: Array, r: int) -> int:
    """Where replication r is on an array's last axis."""
    return r if array.shape[-1] > 1 else 0


@helper
def _add_product(out: Array, a: Array, b: Array, sign: float) -> None:
    """out += sign·a·b for vectors over replications; a and b may have length 1."""
    if len(b) < len(a):
        a, b = b, a
    if len(b) < len(out):
        product = sign * a[0] * b[0]
        for r in range(len(out)):
            out[r] += product
    elif len(a) == 1:
        factor = sign * a[0]
        for r in range(len(out)):
            out[r] += factor * b[r]
    else:
        for r in range(len(out)):
            out[r] += sign * a[r] * b[r]


@helper
def _set_less_product(out: Array, start: Array, a: Array, b: Array) -> None:
    """out = start − a·b in one pass, which matters for arrays that do not fit in cache."""
    if len(start) == len(b) == len(out) and len(a) == 1:
        factor = a[0]
        for r in range(len(out)):
            out[r] = start[r] - factor * b[r]
    else:
        for r in range(len(out)):
            out[r] = start[at(start, r)] - a[at(a, r)] * b[at(b, r)]


@loop_kernel
def group_dots(bounds: Array, a: Array, b: Array) -> Array:
    """Σ a·b over the rows of each group: (groups, R)."""
    out = np.zeros((len(bounds) - 1, max(a.shape[1], b.shape[1])))
    for g in range(len(out)):
        for c in range(bounds[g], bounds[g + 1]):
            _add_product(out[g], a[c], b[c], 1.0)
    return out


@loop_kernel
def subtract_groups(out: Array, bounds: Array, root: Array, means: Array) -> None:
    """out (C, R) −= root × the mean of the row's group."""
    for g in range(len(means)):
        for c in range(bounds[g], bounds[g + 1]):
            _add_product(out[c], root[c], means[g], -1.0)


@loop_kernel
def less_groups(v: Array, bounds: Array, root: Array, means: Array) -> Array:
    """The same, as a new array."""
    out = np.empty((len(v), means.shape[1]))
    for g in range(len(means)):
        for c in range(bounds[g], bounds[g + 1]):
            _set_less_product(out[c], v[c], root[c], means[g])
    return out


@loop_kernel
def less_fit(v: Array, offsets: Array, columns: Array, values: Array, coefficients: Array) -> Array:
    """(C, R) v − X·coefficients. Each row of X must have an entry."""
    out = np.empty((len(v), coefficients.shape[1]))
    for c in range(len(out)):
        _set_less_product(out[c], v[c], values[offsets[c]], coefficients[columns[offsets[c]]])
        for e in range(offsets[c] + 1, offsets[c + 1]):
            _add_product(out[c], values[e], coefficients[columns[e]], -1.0)
    return out


@loop_kernel
def add_products(out: Array, bounds: Array, offsets: Array, columns: Array, values: Array, v: Array) -> None:
    """out[g, j] += X_g[:, j]′v_g, for out (groups, at least k, R)."""
    for g in range(len(out)):
        for c in range(bounds[g], bounds[g + 1]):
            for e in range(offsets[c], offsets[c + 1]):
                _add_product(out[g, columns[e]], values[e], v[c], 1.0)


@loop_kernel
def add_dots(out: Array, bounds: Array, a: Array, b: Array) -> None:
    """out[g, −1] += a_g′b_g, for out (groups, k, R)."""
    for g in range(len(out)):
        for c in range(bounds[g], bounds[g + 1]):
            _add_product(out[g, -1], a[c], b[c], 1.0)


@loop_kernel
def add_grams(out: Array, bounds: Array, offsets: Array, columns: Array, values: Array, leading: int) -> None:
    """out[g] = X_g′X_g, for out (groups, k, k, R) of zeros. A row's columns must rise.

    Only the products with one of a row's `leading` entries are made.
    """
    for g in range(len(out)):
        for c in range(bounds[g], bounds[g + 1]):
            for e in range(offsets[c], offsets[c + 1]):
                for f in range(offsets[c], min(e + 1, offsets[c] + leading)):
                    _add_product(out[g, columns[e], columns[f]], values[e], values[f], 1.0)
        for i in range(out.shape[1]):
            for j in range(i):
                for r in range(out.shape[3]):
                    out[g, j, i, r] = out[g, i, j, r]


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
                    _add_product(a[i, j], factor, a[p, j], -1.0)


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
    out, pivot, factor = np.empty_like(grams), np.empty(whole.shape[2]), np.empty(whole.shape[2])
    for g in range(len(grams)):
        rest, own, total = out[g].ravel(), grams[g].ravel(), whole.ravel()
        for i in range(len(rest)):
            rest[i] = total[i] - own[i]
        _sweep(out[g], scale, pivot, factor)
    return out


@loop_kernel
def score_squares(products: Array, z_products: Array, estimate: Array) -> Array:
    """Σ_g (z_g′û_g)², from the last columns of X_g′y_g and X_g′z_g (G, k, R) and the estimate (R)."""
    out = np.zeros(len(estimate))
    for g in range(len(products)):
        zy, zz = products[g, -1], z_products[g, -1]
        for r in range(len(out)):
            out[r] += (zy[r] - estimate[r] * zz[at(zz, r)]) ** 2
    return out


@loop_kernel
def multiply_stacks(matrices: Array, vectors: Array) -> Array:
    """(n, i, R) from (n or 1, i, j, R) and (n or 1, j, R or 1)."""
    out = np.zeros((max(len(matrices), len(vectors)), matrices.shape[1], matrices.shape[3]))
    for g in range(len(out)):
        matrix, vector = matrices[g if len(matrices) > 1 else 0], vectors[g if len(vectors) > 1 else 0]
        for i in range(matrix.shape[0]):
            for j in range(matrix.shape[1]):
                _add_product(out[g, i], matrix[i, j], vector[j], 1.0)
    return out


@loop_kernel
def treated_rows(root: Array, period: Array, cluster: Array, starts: Array) -> Array:
    """(C, R) each row's root where its period has reached its cluster's start (G, R), and elsewhere 0."""
    out = np.empty((len(period), max(root.shape[1], starts.shape[1])))
    for c in range(len(out)):
        row, own, start, now = out[c], root[c], starts[cluster[c]], period[c]
        for r in range(len(row)):
            row[r] = own[at(own, r)] if now >= start[at(start, r)] else 0.0
    return out
