"""The wild cluster bootstrap without a regression inside it.

With weights v, let c = Σ_g v_g·S_g. The numerator of the bootstrap statistic is the last element of
c, and cluster g's score is v_g·a_g − W_g′c. The statistic is the numerator over the root of the sum of
squared scores.

MacKinnon, Nielsen and Webb, "Fast and Reliable Jackknife and Bootstrap Methods for Cluster-Robust Inference".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Plan, combine, record_block, undecided
from mcsim.kernels.jit import Array, allocator, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, fma, load, splat, sqrt, store
from mcsim.kernels.linear import at
from mcsim.kernels.weights import fill_weights, word_buffer


class Scores(NamedTuple):
    S: Array  # (G, k, R)
    a: Array  # (G, R); or (0, R) if it is the last column of S, as it is with CV1
    W: Array  # (G, k, R)
    actual: Array  # (R) the sample's own statistic


class _Workspace(NamedTuple):
    """One replication's S′, a and W, and lanes to work in."""

    sums: Array
    own: Array
    loadings: Array
    v: Array
    c: Array
    fitted: Array


@allocator
def _allocate(G: int, k: int) -> _Workspace:
    lanes = buffer(2 * G + k, np.float64)
    return _Workspace(np.empty((k, G)), np.empty(G), np.empty((G, k)), lanes[:G], lanes[2 * G :], lanes[G : 2 * G])


@subroutine
def _take_scores(workspace: _Workspace, scores: Scores, r: int) -> None:
    for g in range(len(workspace.own)):
        workspace.own[g] = scores.a[g, r] if len(scores.a) else scores.S[g, -1, r]
        for j in range(len(workspace.sums)):
            workspace.sums[j, g] = scores.S[g, j, r]
            workspace.loadings[g, j] = scores.W[g, j, at(scores.W, r)]


@subroutine
def _statistic(workspace: _Workspace) -> tuple[Lanes, Lanes]:
    """The numerator and the sum of squared scores."""
    combine(workspace.c, workspace.sums, workspace.v)
    combine(workspace.fitted, workspace.loadings, workspace.c)
    squares = splat(0, np.float64)
    for g in range(len(workspace.own)):
        score = load(workspace.v, g) * workspace.own[g] - load(workspace.fitted, g)
        squares = fma(score, score, squares)
    return load(workspace.c, len(workspace.c) - 1), squares


@kernel
def bootstrap_clusters(scores: Scores, plan: Plan, chosen: Array, resampled: Array) -> Array:
    """Tallies (n, 4) for the n `chosen` replications, in double precision and with any weights."""
    G, k = scores.S.shape[:2]
    workspace = _allocate(G, k)
    words = word_buffer(G)
    tallies = np.zeros((len(chosen), 4), np.int64)
    for i, r in enumerate(chosen):
        _take_scores(workspace, scores, r)
        block = 0
        while undecided(tallies[i], plan):
            fill_weights(workspace.v, words, plan.kind, plan.key, plan.first + r, block)
            numerator, squares = _statistic(workspace)
            record_block(tallies[i], resampled[i], numerator / sqrt(squares), scores.actual[r], plan, False)
            block += 1
    return tallies


@kernel
def numerators_and_squares(scores: Scores, plan: Plan) -> Array:
    """(2, B) the parts of the first replication's bootstrap statistics."""
    (G, k), blocks = scores.S.shape[:2], (plan.B + WIDTH - 1) // WIDTH
    workspace = _allocate(G, k)
    words = word_buffer(G)
    parts = np.empty((2, blocks * WIDTH))
    _take_scores(workspace, scores, 0)
    for block in range(blocks):
        fill_weights(workspace.v, words, plan.kind, plan.key, plan.first, block)
        numerator, squares = _statistic(workspace)
        store(parts[0], block, numerator)
        store(parts[1], block, squares)
    return parts[:, : plan.B]
