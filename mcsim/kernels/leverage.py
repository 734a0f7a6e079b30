"""Each cluster's leverage, for regressors that change in each replication: one replication a lane.

Bell and McCaffrey, "Bias Reduction in Standard Errors for Linear Regression with Multi-Stage Samples".
"""

import numpy as np

from mcsim.kernels.columns import get, put
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import WIDTH, buffer, count, fma, load, splat, store, where

_MOST_TERMS = 200
_TOLERANCE = 1e-26  # of a term's squared length, relative to the first


@helper
def _take(out: Array, array: Array, column: int) -> None:
    for i in range(len(array)):
        store(out, i, get(array, i, column))


@helper
def _multiply(out: Array, matrix: Array, vector: Array) -> None:
    k = len(vector)
    for i in range(k):
        total = splat(0, np.float64)
        for j in range(k):
            total = fma(load(matrix, i * k + j), load(vector, j), total)
        store(out, i, total)


@kernel
def inverse_root_series(grams: Array, inverse: Array, direction: Array) -> Array:
    """(G, k, R) (I − Q⁻¹Q_g)^(−½)·Q⁻¹ℓ by the binomial series; nan where it converges too slowly.

    The Q_g are `grams` (G, k·k, R), Q⁻¹ is `inverse` (k·k, R), and ℓ is `direction` (k, R). The clusters' leverages
    add up to 1 in every direction, so most need few terms.
    """
    G, (k, R) = len(grams), direction.shape
    out = np.empty((G, k, R))
    Q_g = buffer(k * k, np.float64)
    Q_inverse = buffer(k * k, np.float64)
    first = buffer(k, np.float64)
    term = buffer(k, np.float64)
    image = buffer(k, np.float64)
    total = buffer(k, np.float64)
    for column in range(0, R, WIDTH):
        _take(Q_inverse, inverse, column)
        _take(image, direction, column)
        _multiply(first, Q_inverse, image)
        bound = size = splat(0, np.float64)
        for i in range(k):
            bound = fma(load(first, i), load(image, i) * _TOLERANCE, bound)
        for g in range(G):
            _take(Q_g, grams[g], column)
            for i in range(k):
                store(term, i, load(first, i))
                store(total, i, load(first, i))
            coefficient = 1.0
            for n in range(1, _MOST_TERMS):
                _multiply(image, Q_g, term)
                _multiply(term, Q_inverse, image)
                coefficient = coefficient * (n - 0.5) / n
                size = splat(0, np.float64)
                for i in range(k):
                    size = fma(load(term, i), load(image, i), size)
                    store(total, i, fma(load(term, i), coefficient, load(total, i)))
                if count(size > bound) == 0:
                    break
            for i in range(k):
                put(out[g], i, column, where(size > bound, np.nan, load(total, i)))
    return out


@kernel
def arrowhead_series(h: Array, border: Array, over_zz: Array, direction: Array) -> Array:
    """(G, k, R) the same series at O(k) a term, where each cluster has a basis that makes fixed controls diagonal.

    In it, Q_g has h_g (G, k − 1) on its diagonal and `border` (G, k, R) as its last row and column. Q⁻¹ is the
    identity, but for `over_zz` (R) in its corner. ℓ is `direction` (G, k, R or 1).
    """
    G, k, R = border.shape
    out, last = np.empty((G, k, R)), k - 1
    edge, term, total = buffer(k, np.float64), buffer(k, np.float64), buffer(k, np.float64)
    corners = over_zz.reshape(1, R)
    for g in range(G):
        for column in range(0, R, WIDTH):
            _take(edge, border[g], column)
            _take(term, direction[g], column)
            corner = get(corners, 0, column)
            on_z = total_on_z = load(term, last) * corner
            size = on_z * load(term, last)
            for i in range(last):
                size = fma(load(term, i), load(term, i), size)
                store(total, i, load(term, i))
            bound, coefficient = size * _TOLERANCE, 1.0
            for n in range(1, _MOST_TERMS):
                coefficient = coefficient * (n - 0.5) / n
                image, size = load(edge, last) * on_z, splat(0, np.float64)
                for i in range(last):
                    image = fma(load(edge, i), load(term, i), image)
                    entry = fma(load(term, i), h[g, i], load(edge, i) * on_z)
                    size = fma(entry, entry, size)
                    store(term, i, entry)
                    store(total, i, fma(entry, coefficient, load(total, i)))
                on_z = image * corner
                size, total_on_z = fma(on_z, image, size), fma(on_z, coefficient, total_on_z)
                if count(size > bound) == 0:
                    break
            store(total, last, total_on_z)
            for i in range(k):
                put(out[g], i, column, where(size > bound, np.nan, load(total, i)))
    return out
