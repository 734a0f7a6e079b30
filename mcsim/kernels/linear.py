"""Least-squares building blocks, with the replications in the innermost loop.

Groups of consecutive rows are given by their `bounds`.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array, helper, loop_kernel, subroutine

COLLINEAR = 1e-10  # a column is dropped when less than this share of its sum of squares is its own


class Sparse(NamedTuple):
    """A matrix by rows: row c has values[e] in columns[e], for e from offsets[c] to offsets[c + 1]."""

    offsets: Array
    columns: Array
    values: Array  # (entries, R)


class Runs(NamedTuple):
    """Groups of rows whose means are to be taken out."""

    bounds: Array
    root: Array  # (C, R) of each row's weight
    weights: Array  # (groups, R) in all


@helper
def at(array: Array, r: int) -> int:
    """Where replication r is on an array's last axis."""
    return r if array.shape[-1] > 1 else 0


@subroutine
def add_product(out: Array, a: Array, b: Array, sign: float) -> None:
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


@subroutine
def set_less_product(out: Array, start: Array, a: Array, b: Array) -> None:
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
            add_product(out[g], a[c], b[c], 1.0)
    return out


@loop_kernel
def subtract_groups(out: Array, bounds: Array, root: Array, means: Array) -> None:
    """out (C, R) −= root × the mean of the row's group."""
    for g in range(len(means)):
        for c in range(bounds[g], bounds[g + 1]):
            add_product(out[c], root[c], means[g], -1.0)


@loop_kernel
def less_product(start: Array, a: Array, b: Array) -> Array:
    """start − a·b, for (n, R) arrays and a (R)."""
    out = np.empty((len(start), max(start.shape[1], len(a), b.shape[1])))
    for i in range(len(out)):
        set_less_product(out[i], start[i], a, b[i])
    return out


@helper
def _is_zero(entry: Array) -> bool:
    return len(entry) == 1 and entry[0] == 0


@subroutine
def _add_row(out: Array, X: Sparse, c: int, v: Array) -> None:
    """out[j] += X[c, j]·v."""
    for e in range(X.offsets[c], X.offsets[c + 1]):
        if not _is_zero(X.values[e]):
            add_product(out[X.columns[e]], X.values[e], v, 1.0)


@subroutine
def _set_less_fit(out: Array, v: Array, X: Sparse, c: int, coefficients: Array) -> None:
    """out = v − X[c]·coefficients."""
    first = X.offsets[c]
    if first == X.offsets[c + 1]:
        for r in range(len(out)):
            out[r] = v[at(v, r)]
        return
    set_less_product(out, v, X.values[first], coefficients[X.columns[first]])
    for e in range(first + 1, X.offsets[c + 1]):
        if not _is_zero(X.values[e]):
            add_product(out, X.values[e], coefficients[X.columns[e]], -1.0)


@subroutine
def find_mean(mean: Array, groups: Runs, h: int, v: Array) -> None:
    """The weighted mean of v in group h."""
    for r in range(len(mean)):
        mean[r] = 0.0
    for c in range(groups.bounds[h], groups.bounds[h + 1]):
        if not _is_zero(groups.root[c]):
            add_product(mean, groups.root[c], v[c], 1.0)
    weight = groups.weights[h]
    for r in range(len(mean)):
        mean[r] /= weight[at(weight, r)]


@loop_kernel
def add_net_products(out: Array, X: Sparse, groups: Runs, v: Array) -> None:
    """out (k, R) += X′v, once v has lost the mean of each of the groups, if there are any."""
    mean, net = np.empty(out.shape[1]), np.empty(out.shape[1])
    if len(groups.weights) == 0:
        for c in range(len(v)):
            if not _is_zero(v[c]):
                _add_row(out, X, c, v[c])
    for h in range(len(groups.weights)):
        find_mean(mean, groups, h, v)
        for c in range(groups.bounds[h], groups.bounds[h + 1]):
            set_less_product(net, v[c], groups.root[c], mean)
            _add_row(out, X, c, net)


@loop_kernel
def fill_residuals(out: Array, v: Array, X: Sparse, coefficients: Array, groups: Runs) -> None:
    """out (C, R) = v − X·coefficients, less its mean in each group. There must be coefficients, or groups.

    A group is finished while its rows are in cache.
    """
    mean = np.empty(out.shape[1])
    source = out if len(coefficients) else v
    if len(groups.weights) == 0:
        for c in range(len(v)):
            _set_less_fit(out[c], v[c], X, c, coefficients)
    for h in range(len(groups.weights)):
        start, stop = groups.bounds[h], groups.bounds[h + 1]
        if len(coefficients):
            for c in range(start, stop):
                _set_less_fit(out[c], v[c], X, c, coefficients)
        find_mean(mean, groups, h, source)
        for c in range(start, stop):
            if len(coefficients):
                add_product(out[c], groups.root[c], mean, -1.0)
            else:
                set_less_product(out[c], v[c], groups.root[c], mean)


@loop_kernel
def fill_products(out: Array, bounds: Array, X: Sparse, last: Array, v: Array) -> None:
    """out[g] = [X last]_g′v_g, for out (groups, k + 1, R). If `last` has no rows, out has only the k."""
    for g in range(len(out)):
        own = out[g]
        for j in range(len(own)):
            for r in range(own.shape[1]):
                own[j, r] = 0.0
        for c in range(bounds[g], bounds[g + 1]):
            _add_row(own, X, c, v[c])
            if len(last):
                add_product(own[-1], last[c], v[c], 1.0)


@loop_kernel
def add_grams(out: Array, bounds: Array, X: Sparse, leading: int) -> None:
    """out[g] = X_g′X_g, for out (groups, k, k, R) of zeros. A row's columns must rise.

    Only the products with one of a row's `leading` entries are made.
    """
    offsets, columns, values = X
    for g in range(len(out)):
        for c in range(bounds[g], bounds[g + 1]):
            for e in range(offsets[c], offsets[c + 1]):
                for f in range(offsets[c], min(e + 1, offsets[c] + leading)):
                    add_product(out[g, columns[e], columns[f]], values[e], values[f], 1.0)
        for i in range(out.shape[1]):
            for j in range(i):
                for r in range(out.shape[3]):
                    out[g, j, i, r] = out[g, i, j, r]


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
def treated_rows(root: Array, period: Array, cluster: Array, starts: Array) -> Array:
    """(C, R) each row's root where its period has reached its cluster's start (G, R), and elsewhere 0."""
    out = np.empty((len(period), max(root.shape[1], starts.shape[1])))
    for c in range(len(out)):
        row, own, start, now = out[c], root[c], starts[cluster[c]], period[c]
        for r in range(len(row)):
            row[r] = own[at(own, r)] if now >= start[at(start, r)] else 0.0
    return out
