"""Each cluster's leverage, for regressors that change in each replication: one replication a lane."""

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
