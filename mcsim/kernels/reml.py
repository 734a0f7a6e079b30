"""The ratio γ = τ²/σ² of a random intercept's variance to the error's, by restricted maximum likelihood.

V/σ² has the eigenvalue 1 + n·γ on a stratum: n is 0 within clusters, and a cluster's size for its mean. With C_s the
cross products of [X y] in stratum s, let M = ΣC_s/(1 + n_s·γ), and q what X leaves of y in M. With σ² profiled out,
minus twice the log likelihood is (N − k)·log q + Σ dimension_s·log(1 + n_s·γ) + log|M_XX|.

Kenward and Roger, "Small Sample Inference for Fixed Effects from Restricted Maximum Likelihood".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array, kernel, subroutine
from mcsim.kernels.linear_index import sweep

_FIRST, _RATIO = 0.25, 4.0  # of the grid on which minima are bracketed; the first is for n·γ in the largest cluster
_ENOUGH = 64.0  # n·γ in the smallest cluster, from which on the search ends as soon as the criterion rises
_LARGEST = 1e9  # γ, beyond which σ² is lost in rounding
_TOLERANCE = 1e-12
_MOST_STEPS = 100


class Strata(NamedTuple):
    """Stratum 0 is within clusters. The others are the means of the clusters of one size, from the smallest up."""

    products: Array  # (R, S, k + 1, k + 1) of [X y]
    sizes: Array  # (S) n
    dimensions: Array  # (S) N − G, and then the numbers of clusters


@subroutine
def _criterion(M: Array, strata: Strata, r: int, is_independent: Array, gamma: float) -> tuple[float, float]:
    """Its value, and its derivative in γ times 1 + n·γ for the largest n, which is close to linear in 1/(1 + n·γ)."""
    C, k = strata.products[r], len(is_independent)
    value = slope = df = 0.0
    for i in range(k + 1):
        for j in range(k + 1):
            M[i, j] = 0.0
    for s in range(len(C)):
        eigenvalue = 1 + strata.sizes[s] * gamma
        value += strata.dimensions[s] * np.log(eigenvalue)
        slope += strata.dimensions[s] * strata.sizes[s] / eigenvalue
        df += strata.dimensions[s]
        for i in range(k + 1):
            for j in range(k + 1):
                M[i, j] += C[s, i, j] * (1 / eigenvalue)
    for p in range(k):
        if is_independent[p]:
            value += np.log(M[p, p])
            df -= 1
            sweep(M, p)
    # M now has the inverse of M_XX, with β to its right and q in the corner.
    for s in range(1, len(C)):
        trace, squares = 0.0, C[s, k, k]
        for i in range(k):
            squares -= 2 * M[i, k] * C[s, i, k]
            for j in range(k):
                trace += M[i, j] * C[s, i, j]
                squares += M[i, k] * C[s, i, j] * M[j, k]
        slope -= (trace + df * squares / M[k, k]) * strata.sizes[s] / (1 + strata.sizes[s] * gamma) ** 2
    return value + df * np.log(M[k, k]), slope * (1 + strata.sizes[-1] * gamma)


@subroutine
def _minimum(
    M: Array, strata: Strata, r: int, is_independent: Array, a: float, slope_a: float, b: float, slope_b: float
) -> tuple[float, float]:
    """γ and the criterion where its slope is zero, between a and b, by the Illinois variant of false position."""
    value, origin = np.nan, 1 / strata.sizes[-1]
    for _ in range(_MOST_STEPS):
        weight_a, weight_b = slope_b / (a + origin), -slope_a / (b + origin)
        gamma = (weight_a * a + weight_b * b) / (weight_a + weight_b)
        value, slope = _criterion(M, strata, r, is_independent, gamma)
        if abs(gamma - b) <= _TOLERANCE * (gamma + origin):
            return gamma, value
        a, slope_a = (b, slope_b) if (slope < 0) != (slope_b < 0) else (a, slope_a / 2)
        b, slope_b = gamma, slope
    return b, value


@kernel
def variance_ratios(strata: Strata, is_independent: Array) -> Array:
    """(R) the best of the local optima γ ≥ 0, given which columns (R, k) of X count; nan if γ grows without end."""
    R, k = is_independent.shape
    ratios, M = np.zeros(R), np.empty((k + 1, k + 1))
    for r in range(R):
        low, high = 0.0, _FIRST / strata.sizes[-1]
        value, slope_low = _criterion(M, strata, r, is_independent[r], low)
        best = value if slope_low >= 0 else np.inf
        while not (slope_low >= 0 and low * strata.sizes[1] >= _ENOUGH):
            if high > _LARGEST:
                ratios[r] = np.nan
                break
            slope_high = _criterion(M, strata, r, is_independent[r], high)[1]
            if slope_low < 0 <= slope_high:
                gamma, value = _minimum(M, strata, r, is_independent[r], low, slope_low, high, slope_high)
                if value < best:
                    ratios[r], best = gamma, value
            low, slope_low, high = high, slope_high, high * _RATIO
    return ratios
