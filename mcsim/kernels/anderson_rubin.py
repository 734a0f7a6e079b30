"""The restricted wild cluster bootstrap of Anderson and Rubin's statistic, without a regression inside it.

With everything net of the controls W, the bootstrap outcome is v∘ũ for ũ = y − β₀x. The q instruments are orthonormal,
so their coefficients are a = Σ v_g·Z_g′ũ_g, and cluster g's scores are

    s_g = v_g·Z_g′ũ_g − Z_g′Z_g·a − Z_g′W_g(W′W)⁻¹·Σ v_h·W_h′ũ_h.

The statistic is a′(Σ s_g·s_g′)⁻¹a/q.

Davidson and MacKinnon, "Wild Bootstrap Tests for IV Regression".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Plan, combine, record_block, undecided
from mcsim.kernels.jit import Array, allocator, kernel, subroutine
from mcsim.kernels.lanes import Lanes, buffer, fma, load, splat, store, where
from mcsim.kernels.weights import fill_weights, word_buffer

_SINGULAR = 1e-12  # the share of a score's squares that is left after the earlier ones, below which it is collinear


class ReducedForm(NamedTuple):
    """Under the null, for q instruments and k controls. Here the replication is the first axis."""

    sums: Array  # (R, q + k, G) the rows of [Z W]_g′ũ_g
    loadings: Array  # (R, q·G, q + k) [Z_g′Z_g, Z_g′W_g(W′W)⁻¹], by instrument and then by cluster
    is_independent: Array  # (R, q) the instruments that are not collinear


class _Workspace(NamedTuple):
    """Lanes, one for each draw."""

    v: Array  # (G)
    totals: Array  # (q + k) Σ v_g·sums_g, which starts with a
    scores: Array  # (q·G)
    squares: Array  # (q) Σ s_g², before the scores are made orthogonal


@allocator
def _allocate(G: int, q: int, n: int) -> _Workspace:
    return _Workspace(buffer(G, np.float64), buffer(n, np.float64), buffer(q * G, np.float64), buffer(q, np.float64))


@subroutine
def _product(scores: Array, i: int, j: int, G: int) -> Lanes:
    total = splat(0, np.float64)
    for g in range(G):
        total = fma(load(scores, i * G + g), load(scores, j * G + g), total)
    return total


@subroutine
def _statistic(work: _Workspace, sums: Array, loadings: Array, resampled: Array) -> Lanes:
    """By Gram–Schmidt on the scores, with the same steps on a. It is nan where their variance is singular."""
    G, q, scores, a = len(work.v), len(resampled), work.scores, work.totals
    combine(a, sums, work.v)
    combine(scores, loadings, a)
    for i in range(q):
        for g in range(G):
            store(scores, i * G + g, load(work.v, g) * sums[i, g] - load(scores, i * G + g))
        store(work.squares, i, _product(scores, i, i, G))
    wald, restrictions = splat(0, np.float64), 0.0
    for i in range(q):
        if not resampled[i]:
            continue
        squares = _product(scores, i, i, G) if i else load(work.squares, i)
        squares = where(squares > load(work.squares, i) * _SINGULAR, squares, splat(np.nan, np.float64))
        wald, restrictions = wald + load(a, i) * load(a, i) / squares, restrictions + 1
        for j in range(i + 1, q):
            slope = _product(scores, i, j, G) / squares
            store(a, j, load(a, j) - slope * load(a, i))
            for g in range(G):
                store(scores, j * G + g, load(scores, j * G + g) - slope * load(scores, i * G + g))
    return wald / restrictions


@kernel
def bootstrap_anderson_rubin(model: ReducedForm, actual: Array, plan: Plan, statistics: Array) -> Array:
    """Tallies (R, 4) against the samples' own statistics (R), which have no small-sample factor either.

    The draws' statistics are written to `statistics` (R, B), unless that is (R, 0).
    """
    R, n, G = model.sums.shape
    work, words = _allocate(G, model.is_independent.shape[1], n), word_buffer(G)
    tallies = np.zeros((R, 4), np.int64)
    for r in range(R):
        sums, loadings, resampled = model.sums[r], model.loadings[r], model.is_independent[r]
        block = 0
        while not np.isnan(actual[r]) and undecided(tallies[r], plan):
            fill_weights(work.v, words, plan.kind, plan.key, plan.first + r, block)
            record_block(tallies[r], statistics[r], _statistic(work, sums, loadings, resampled), actual[r], plan, False)
            block += 1
    return tallies
