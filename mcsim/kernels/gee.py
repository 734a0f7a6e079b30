"""Generalized estimating equations with an exchangeable working correlation α.

With D = √w·X, Pearson residuals r and c_g = α/(1 + (n_g − 1)α), cluster g's terms are
U_g = D_g′r_g − c_g(D_g′ι)(ι′r_g) and J_g = D_g′D_g − c_g(D_g′ι)(ι′D_g).

Liang and Zeger, "Longitudinal Data Analysis Using Generalized Linear Models".
"""

import numpy as np

from mcsim.kernels.glm import (
    CONVERGED,
    NOT_CONVERGED,
    Glm,
    Problems,
    ScoreSums,
    add_observations,
    add_up,
    allocate_sums,
    solve_for_step,
    store_sums,
    take_total,
)
from mcsim.kernels.jit import Array, helper, kernel, subroutine

NO_CORRELATION, EXACT_FIT = 3, 4  # further ways in which a fit can end

_MOST_STEPS = 200
_TOLERANCE = 1e-9  # of the last step. Convergence is linear, since α moves too
_ROUNDING = 1e-18  # Σr² over Σw, where the residuals are only rounding
_SINGULAR = 1e-9  # an eigenvalue of the working correlation. With a discrete outcome it can be 0 but for rounding


@subroutine
def _add_cluster(sums: ScoreSums, totals: Array, glm: Glm, r: int, beta: Array, g: int) -> None:
    """Add to the lanes, and set totals (k + 2) to the cluster's D′ι, ι′r and r′r."""
    add_observations(sums, glm, r, beta, glm.bounds[g], glm.bounds[g + 1], True)
    for i in range(len(totals)):
        totals[i] = take_total(sums.pearson_lanes, i)


@subroutine
def _take_out_correlation(sums: ScoreSums, totals: Array, alpha: float, n: int) -> None:
    k, c = len(sums.score), alpha / (1 + (n - 1) * alpha)
    for i in range(k):
        sums.score[i] -= c * totals[i] * totals[k]
        for j in range(k):
            sums.information[i, j] -= c * totals[i] * totals[j]


@helper
def _size(glm: Glm, g: int) -> int:
    return glm.bounds[g + 1] - glm.bounds[g]


@subroutine
def _evaluate(
    sums: ScoreSums, totals: Array, glm: Glm, r: int, left_out: int, beta: Array, rank: int
) -> tuple[int, float, float]:
    """Set the sums to ΣU_g and ΣJ_g. Returns a status, which is NOT_CONVERGED if all is well, then α and φ."""
    k, N, largest = len(beta), 0, 0
    pairs = products = squares = 0.0
    for g in range(len(totals)):
        if g != left_out:
            _add_cluster(sums, totals[g], glm, r, beta, g)
            n = _size(glm, g)
            N, largest, pairs = N + n, max(largest, n), pairs + n * (n - 1) / 2
            products += (totals[g, k] ** 2 - totals[g, k + 1]) / 2
            squares += totals[g, k + 1]
    add_up(sums)
    phi = squares / (N - rank)
    alpha = products / (phi * (pairs - rank))
    if rank >= N or squares <= _ROUNDING * sums.information[k - 1, k - 1]:
        return EXACT_FIT, alpha, phi
    if pairs <= rank or min(1 - alpha, 1 + (largest - 1) * alpha) <= _SINGULAR:
        return NO_CORRELATION, alpha, phi
    for g in range(len(totals)):
        if g != left_out:
            _take_out_correlation(sums, totals[g], alpha, _size(glm, g))
    return NOT_CONVERGED, alpha, phi


@kernel
def solve_equations(glm: Glm, problems: Problems, betas: Array, status: Array) -> tuple[Array, Array]:
    """Go on from the fits under independence: replace their coefficients (P, k) and status (P). Returns α and φ (P)."""
    P, k = betas.shape
    alphas, phis = np.full(P, np.nan), np.full(P, np.nan)
    sums, inverse, step = allocate_sums(k), np.empty((k, k)), np.empty(k)
    totals = np.empty((len(glm.bounds) - 1, k + 2))
    for p in range(P):
        r, left_out, free, beta = problems.replication[p], problems.left_out[p], problems.free[p], betas[p]
        rank = 0
        for j in range(k):
            rank += free[j]
        for _ in range(_MOST_STEPS if status[p] == CONVERGED else 0):
            status[p], alphas[p], phis[p] = _evaluate(sums, totals, glm, r, left_out, beta, rank)
            length = solve_for_step(step, inverse, sums, free)
            if status[p] != NOT_CONVERGED or not length < np.inf:
                break
            for j in range(k):
                beta[j] += step[j]
            if length < _TOLERANCE:
                status[p] = CONVERGED
                break
    return alphas, phis


@kernel
def equation_terms(glm: Glm, betas: Array, alphas: Array) -> tuple[Array, Array]:
    """At the coefficients (R, k) and correlations (R): U_g (G, k, R) and J_g (G, k, k, R)."""
    (R, k), G = betas.shape, len(glm.bounds) - 1
    U, J = np.empty((G, k, R)), np.empty((G, k, k, R))
    sums, totals = allocate_sums(k), np.empty(k + 2)
    for r in range(R):
        for g in range(G):
            _add_cluster(sums, totals, glm, r, betas[r], g)
            add_up(sums)
            _take_out_correlation(sums, totals, alphas[r], _size(glm, g))
            store_sums(U, J, sums, g, r)
    return U, J
