"""One treated set against one control set, given covariates.

Sant'Anna and Zhao, "Doubly Robust Difference-in-Differences Estimators". Arrays are (R, E, U), for E comparisons that
share their covariates X (R, U, k). The sets may have a single row for all E.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mcsim.estimators.panel import ratio, row_dots
from mcsim.estimators.two_way import diagonals, inverses, times
from mcsim.kernels.jit import Array

_MOST_STEPS = 100
_LONGEST_STEP = 4.0  # in the log odds of a typical unit


class Block(NamedTuple):
    effect: Array  # (R, E)
    shares: Array  # (R, E, U)
    has_failed: Array  # (R, E)


def standardized(covariates: Array, weights: Array) -> Array:
    """(R, U, 1 + k) a constant, and the covariates with mean 0 and variance 1, so that their units do not matter."""
    shares = ratio(weights, weights.sum(1, keepdims=True))[..., None]
    centred = covariates - (shares * covariates).sum(1, keepdims=True)
    variances = (shares * centred**2).sum(1, keepdims=True)
    varies = variances > 1e-26 * (shares * covariates**2).sum(1, keepdims=True)
    scaled = ratio(centred, np.sqrt(variances) * varies)
    return np.concatenate([np.ones((*scaled.shape[:2], 1)), scaled], axis=2)


def _inverse_gram(X: Array, weights: Array) -> Array:
    """(R, E, k, k) (X′diag(weights)X)⁻¹."""
    R, U, k = X.shape
    grams = weights @ (X[..., :, None] * X[..., None, :]).reshape(R, U, k * k)
    grams = grams.reshape(*grams.shape[:2], k, k)
    return inverses(grams, diagonals(grams))


def _fitted(X: Array, inverse: Array, values: Array) -> Array:
    """X·inverse·X′values."""
    return times(inverse, values @ X) @ X.swapaxes(1, 2)


def _propensity(X: Array, treated: Array, both: Array) -> tuple[Array, Array]:
    """The logit's probabilities, by Newton's method, and whether they have settled.

    Controls that are unlike all the treated may have a probability that tends to 0. They then count for nothing.
    """
    share = np.clip(ratio(treated.sum(2), both.sum(2)), 1e-9, 1 - 1e-9)
    index = np.log(share / (1 - share))[..., None] + np.zeros(X.shape[1])
    p, shares = expit(index), ratio(both, both.sum(2, keepdims=True))
    for _ in range(_MOST_STEPS):
        step = _fitted(X, _inverse_gram(X, both * p * (1 - p)), treated - both * p)
        index = index + step / np.maximum(np.sqrt(row_dots(shares, step**2)) / _LONGEST_STEP, 1)[..., None]
        last, p = p, expit(index)
        has_settled = (np.abs(p - last) * (both > 0)).max(2) < 1e-12
        if has_settled.all():
            break
    return p, has_settled


def doubly_robust(changes: Array, X: Array, treated: Array, controls: Array) -> Block:
    """The ATT and each unit's share of its error. `treated` and `controls` are weights, 0 for units outside the set."""
    both = treated + controls
    p, has_settled = _propensity(X, treated, both)
    is_certain = (both > 0) & (p > 1 - 1e-8)
    odds = controls * ratio(p, 1 - p)
    w1, w0 = (ratio(each, each.sum(2, keepdims=True)) for each in (treated, odds))

    regression = _inverse_gram(X, controls)
    e = changes - _fitted(X, regression, controls * changes)
    a1, a0 = (row_dots(w, e)[..., None] for w in (w1, w0))
    shares = w1 * (e - a1) - w0 * (e - a0)
    shares -= controls * e * _fitted(X, regression, w1 - w0)
    shares -= (treated - both * p) * _fitted(X, _inverse_gram(X, both * p * (1 - p)), w0 * (e - a0))

    lacks_rank = (diagonals(regression) > 0).sum(2) < (diagonals(_inverse_gram(X, both)) > 0).sum(2)
    return Block((a1 - a0)[..., 0], shares, ~has_settled | is_certain.any(2) | lacks_rank)
