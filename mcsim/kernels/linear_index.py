"""Regressors for the models that are fitted by iteration, and steps that their kernels share.

Replications need different numbers of iterations, so these kernels take one at a time, with one observation a lane.
A variable is a row of N values, filled up with zeros to a multiple of sixteen.
"""

import numpy as np

from mcsim.kernels.jit import Array, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, convert, fma, lane_numbers, load, splat, store, total, where
from mcsim.kernels.linear import COLLINEAR

_TILE = 8  # observations that are moved together: a cache line


@helper
def place_of(array: Array, r: int) -> int:
    """Where replication r is on the first axis, which has one entry if all replications share it."""
    return r if len(array) > 1 else 0


@helper
def blocks_of(start: int, stop: int) -> range:
    """The blocks of sixteen that hold these observations."""
    return range(start // WIDTH, (stop + WIDTH - 1) // WIDTH)


@helper
def load_between(values: Array, block: int, start: int, stop: int) -> Lanes:
    """A block of values, with zeros for the observations outside start to stop."""
    if start <= block * WIDTH <= stop - WIDTH:
        return load(values, block)
    rows = convert(lane_numbers(), np.float64) + block * WIDTH
    return where((rows >= start) & (rows < stop), load(values, block), 0)


@subroutine
def dot(a: Array, b: Array) -> float:
    sums = splat(0, np.float64)
    for block in range(len(a) // WIDTH):
        sums = fma(load(a, block), load(b, block), sums)
    return total(sums)


@subroutine
def sweep(a: Array, p: int) -> None:
    """A step of Gauss and Jordan's inversion, in place, on pivot p."""
    reciprocal, a[p, p] = 1 / a[p, p], 1.0
    for j in range(len(a)):
        a[p, j] *= reciprocal
    for i in range(len(a)):
        if i != p:
            factor, a[i, p] = a[i, p], 0.0
            for j in range(len(a)):
                a[i, j] -= factor * a[p, j]


@subroutine
def invert(inverse: Array, matrix: Array, free: Array) -> bool:
    """Invert the free rows and columns of a positive definite matrix, with zeros elsewhere. False if it is singular."""
    k = len(matrix)
    for i in range(k):
        for j in range(k):
            inverse[i, j] = matrix[i, j] if free[i] and free[j] else 0.0
    for p in range(k):
        if free[p]:
            if not inverse[p, p] > COLLINEAR * abs(matrix[p, p]):
                return False
            sweep(inverse, p)
    return True


@kernel
def transpose_into(columns: Array, j: int, values: Array) -> None:
    """columns[r, j, i] = values[i, r], for values (N, R) or (N, 1)."""
    N = len(values)
    if values.shape[1] == 1:
        shared = values.reshape(N)
        for r in range(len(columns)):
            row = columns[r, j]
            for i in range(N):
                row[i] = shared[i]
    else:
        for start in range(0, N, _TILE):
            for r in range(len(columns)):
                row = columns[r, j]
                for i in range(start, min(start + _TILE, N)):
                    row[np.uint64(i)] = values[np.uint64(i), np.uint64(r)]
    for r in range(len(columns)):
        for i in range(N, columns.shape[2]):
            columns[r, j, i] = 0.0


@kernel
def constant_in_clusters(values: Array, bounds: Array) -> Array:
    """(R) whether a variable (N, R) has one value in each cluster."""
    is_constant = np.ones(values.shape[1], np.bool_)
    for g in range(len(bounds) - 1):
        for i in range(bounds[g] + 1, bounds[g + 1]):
            for r in range(len(is_constant)):
                is_constant[r] &= values[i, r] == values[i - 1, r]
        if not is_constant.any():
            break
    return is_constant


@subroutine
def _project_out(columns: Array, triangle: Array, j: int, first: int, last: int, N: int) -> float:
    """Take the basis vectors from first to last − 1 out of column j. Returns the root mean square of what is left."""
    column = columns[j]
    for i in range(first, last):
        vector = columns[i]
        coefficient = dot(vector, column) / N
        triangle[i, j] += coefficient
        for block in range(len(column) // WIDTH):
            store(column, block, fma(load(vector, block), -coefficient, load(column, block)))
    return np.sqrt(dot(column, column) / N)


@kernel
def gram_schmidt(columns: Array, N: int, effects: int, rounding: Array, margin: float, least: float) -> Array:
    """Replace the columns X (R, k, ·) by Q with Q′Q = N·I, and return the triangles T (R, k, k) of X = QT.

    A column is collinear, and becomes zero with T_jj = 0, unless its own part is both `margin` times what the
    columns' relative `rounding` (k) could leave, and `least` times its size net of the first `effects` columns.
    T_jj is nan for a column that is not finite.
    """
    R, k = columns.shape[:2]
    triangles = np.zeros((R, k, k))
    blur = np.empty(k)  # each basis vector's relative error
    for r in range(R):
        Q, T = columns[r], triangles[r]
        for j in range(k):
            whole = np.sqrt(dot(Q[j], Q[j]) / N)
            within = _project_out(Q, T, j, 0, min(j, effects), N)
            own = _project_out(Q, T, j, effects, j, N) if j > effects else within
            if own < 0.1 * whole:  # what was taken out has left traces that now matter
                own = _project_out(Q, T, j, 0, j, N)
            squares = (rounding[j] * whole) ** 2
            for i in range(j):
                squares += (T[i, j] * blur[i]) ** 2
            is_independent = own > max(margin * np.sqrt(squares), least * (whole if j < effects else within))
            T[j, j] = own if is_independent else 0.0 * whole
            blur[j] = min(rounding[j] * whole / own, 1e-6) if is_independent else 0.0
            for block in blocks_of(0, N):
                store(Q[j], block, load(Q[j], block) * (1 / own if is_independent else 0.0))
    return triangles


@kernel
def within_and_between(columns: Array, constant: Array, bounds: Array, sizes: Array, stratum: Array) -> Array:
    """(R, strata, k, k) cross products of the columns (R, k, ·), which this centres in each cluster.

    Stratum 0 has those around the clusters' means. Each cluster adds n_g·x̄_g x̄_g′ to its own `stratum` (G). A row may
    stand for several observations: `constant` (·) is the root of their number, and `sizes` (G) are the n_g.
    """
    R, k = columns.shape[:2]
    products = np.zeros((R, stratum.max() + 1, k, k))
    means = np.empty(k)
    for r in range(R):
        for g in range(len(stratum)):
            for i in range(k):
                means[i] = _centre(columns[r, i], constant, bounds[g], bounds[g + 1], sizes[g])
            for i in range(k):
                for j in range(k):
                    products[r, stratum[g], i, j] += sizes[g] * means[i] * means[j]
        for i in range(k):
            for j in range(i + 1):
                products[r, 0, i, j] = products[r, 0, j, i] = dot(columns[r, i], columns[r, j])
    return products


@helper
def _centre(values: Array, constant: Array, start: int, stop: int, size: float) -> float:
    """Take their mean from some values, and return it."""
    sums = splat(0, np.float64)
    for block in blocks_of(start, stop):
        sums = fma(load_between(constant, block, start, stop), load(values, block), sums)
    mean = total(sums) / size
    for block in blocks_of(start, stop):
        store(values, block, fma(load_between(constant, block, start, stop), -mean, load(values, block)))
    return mean
