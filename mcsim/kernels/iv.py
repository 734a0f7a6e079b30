"""The wild restricted efficient bootstrap of two-stage least squares, without a regression inside it.

Davidson and MacKinnon, "Wild Bootstrap Tests for IV Regression". With weights v, and everything net of the controls W,
x* = Zπ̃ + v∘ṽ and y* − β₀x* = v∘ũ. The instruments are orthonormal, so

    π* = π̃ + Σ v_g·Z_g′ṽ_g,    a = Σ v_g·Z_g′ũ_g,    b = β* − β₀ = π*′a / π*′π*.

For e_g = ũ_g − b·ṽ_g, cluster g's score is π*′(v_g·Z_g′e_g − b·Z_g′Z_gπ̃ − Z_g′W_g(W′W)⁻¹·Σ v_h·W_h′e_h). The statistic
is π*′a over the root of the sum of squared scores.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Plan, combine, record_block, undecided
from mcsim.kernels.jit import Array, allocator, kernel, subroutine
from mcsim.kernels.lanes import Lanes, buffer, fma, load, splat, sqrt, store
from mcsim.kernels.weights import fill_weights, word_buffer


class Restricted(NamedTuple):
    """Both equations under the null, for q instruments and k controls. Here the replication is the first axis."""

    sums: Array  # (R, 2(q + k), G) the rows of [Z W]_g′ũ_g, and then those of [Z W]_g′ṽ_g
    loadings: Array  # (R, q·G, k) Z_g′W_g(W′W)⁻¹, by instrument and then by cluster
    fitted: Array  # (R, q, G) Z_g′Z_gπ̃
    pi: Array  # (R, q) π̃


class _Workspace(NamedTuple):
    """Lanes, one for each draw."""

    v: Array  # (G)
    totals: Array  # (2(q + k)) Σ v_g·sums_g
    on_controls: Array  # (k) Σ v_h·W_h′e_h
    explained: Array  # (q·G) the loadings times that


@allocator
def _allocate(G: int, q: int, k: int) -> _Workspace:
    return _Workspace(
        buffer(G, np.float64), buffer(2 * (q + k), np.float64), buffer(k, np.float64), buffer(q * G, np.float64)
    )


@subroutine
def _statistic(work: _Workspace, sums: Array, loadings: Array, fitted: Array, pi: Array) -> Lanes:
    G, q, n = len(work.v), len(pi), len(sums) // 2
    totals, zero = work.totals, splat(0, np.float64)
    combine(totals, sums, work.v)
    numerator = strength = squares = zero
    for i in range(q):
        pi_star = load(totals, n + i) + pi[i]
        store(totals, n + i, pi_star)
        numerator, strength = fma(pi_star, load(totals, i), numerator), fma(pi_star, pi_star, strength)
    b = numerator / strength
    for j in range(n - q):
        store(work.on_controls, j, load(totals, q + j) - b * load(totals, n + q + j))
    combine(work.explained, loadings, work.on_controls)
    for g in range(G):
        v, score = load(work.v, g), zero
        for i in range(q):
            moment = v * fma(b, -sums[n + i, g], sums[i, g]) - fma(b, fitted[i, g], load(work.explained, i * G + g))
            score = fma(load(totals, n + i), moment, score)
        squares = fma(score, score, squares)
    return numerator / sqrt(squares)


@kernel
def bootstrap_iv(restricted: Restricted, actual: Array, plan: Plan) -> Array:
    """Tallies (R, 4) against the samples' own statistics (R), which have no small-sample factor either."""
    R, q, G = restricted.fitted.shape
    work = _allocate(G, q, restricted.loadings.shape[2])
    words, none_resampled = word_buffer(G), np.empty(0)
    tallies = np.zeros((R, 4), np.int64)
    for r in range(R):
        sums, loadings, fitted, pi = restricted.sums[r], restricted.loadings[r], restricted.fitted[r], restricted.pi[r]
        block = 0
        while not np.isnan(actual[r]) and undecided(tallies[r], plan):
            fill_weights(work.v, words, plan.kind, plan.key, plan.first + r, block)
            record_block(
                tallies[r], none_resampled, _statistic(work, sums, loadings, fitted, pi), actual[r], plan, False
            )
            block += 1
    return tallies
