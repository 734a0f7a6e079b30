"""Least squares on the effects of units and periods, for tables (..., U, T) with weights of the same shape.

With the units' effects taken out, the periods' effects λ solve Aλ = b. Both sides are sums over units, so leaving a
unit out is a subtraction.
"""

import numpy as np

from mcsim.estimators.panel import ratio, row_dots
from mcsim.kernels.jit import Array
from mcsim.sample.matrices import generalized_inverse


def inverses(grams: Array, scale: Array) -> Array:
    """Of matrices (..., k, k), with zeros for each column that the earlier ones explain, beside its scale (..., k)."""
    k = grams.shape[-1]
    scales = np.broadcast_to(scale, grams.shape[:-1]).reshape(-1, k).T
    found = generalized_inverse(*map(np.ascontiguousarray, (np.moveaxis(grams.reshape(-1, k, k), 0, -1), scales)))
    return np.ascontiguousarray(np.moveaxis(found, -1, 0)).reshape(grams.shape)


def diagonals(matrices: Array) -> Array:
    return np.einsum("...ii->...i", matrices)


def times(matrices: Array, vectors: Array) -> Array:
    """(..., i) from (..., i, j) and (..., j)."""
    return (matrices @ vectors[..., None])[..., 0]


def within(values: Array, weights: Array) -> Array:
    """The values less each unit's weighted mean."""
    return values - ratio(row_dots(weights, values), weights.sum(-1))[..., None]


def unit_grams(weights: Array) -> Array:
    """(..., U, T, T) each unit's term in A: diag(w) − ww′/Σw."""
    grams = -weights[..., :, None] * ratio(weights, weights.sum(-1, keepdims=True))[..., None, :]
    diagonals(grams)[...] += weights
    return grams


def gram(weights: Array) -> Array:
    """(..., T, T) A itself."""
    matrix = -weights.swapaxes(-1, -2) @ ratio(weights, weights.sum(-1, keepdims=True))
    diagonals(matrix)[...] += weights.sum(-2)
    return matrix


def period_effects(values: Array, weights: Array) -> Array:
    """(..., 1, T) a solution λ."""
    sums = (weights * within(values, weights)).sum(-2)
    return times(inverses(gram(weights), weights.sum(-2)), sums)[..., None, :]


def two_way_residuals(values: Array, weights: Array) -> Array:
    """The values less both effects. A cell without weight gets its value less their prediction."""
    return within(values - period_effects(values, weights), weights)
