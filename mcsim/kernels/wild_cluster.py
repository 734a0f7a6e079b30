"""The wild cluster bootstrap without a regression inside it.

With weights v, let c = Σ_g v_g·S_g. The numerator of the bootstrap statistic is the last element of
c, and cluster g's score is v_g·a_g − W_g′c. The statistic is the numerator over the root of the sum of
squared scores.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Plan, combine, record_block, signed_sums, take, undecided
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    buffer,
    count,
    fma,
    lane_numbers,
    load,
    lookup,
    splat,
    sqrt,
    store,
    total,
    where,
)
from mcsim.kernels.linear import at
from mcsim.kernels.weights import fill_signs, fill_weights, word_buffer

ROUNDING = 2e-5  # allowance for single precision, about 170 times its unit of rounding


class Scores(NamedTuple):
    S: Array  # (G, k, R)
    a: Array  # (G, R)
    W: Array  # (G, k, R)
    actual: Array  # (R) the sample's own statistic


@kernel
def bootstrap_clusters(scores: Scores, plan: Plan, chosen: Array, kept: Array) -> Array:
    """Tallies (n, 4) for the n `chosen` replications, in double precision and with any weights."""
    S, a, W, actual = scores
    G, k = S.shape[:2]
    tallies = np.zeros((len(chosen), 4), np.int64)
    sums, loadings, own = np.empty((k, G)), np.empty((G, k)), np.empty(G)
    v, c, fitted, words = buffer(G, np.float64), buffer(k, np.float64), buffer(G, np.float64), word_buffer(G)
    for i, r in enumerate(chosen):
        take(own, a, r)
        for g in range(G):
            for j in range(k):
                sums[j, g], loadings[g, j] = S[g, j, r], W[g, j, at(W, r)]
        block = 0
        while undecided(tallies[i], plan):
            fill_weights(v, words, plan.kind, plan.key, plan.first + r, block)
            combine(c, sums, v)
            combine(fitted, loadings, c)
            squares = splat(0, np.float64)
            for g in range(G):
                score = load(v, g) * own[g] - load(fitted, g)
                squares = fma(score, score, squares)
            record_block(tallies[i], kept[i], load(c, k - 1) / sqrt(squares), actual[r], plan, False)
            block += 1
    return tallies


@helper
def _dot(a: Array, b: Array) -> float:
    sums = splat(0, np.float32)
    for i in range(len(a) // WIDTH):
        sums = fma(load(a, i), load(b, i), sums)
    return total(sums)


@helper
def _take_columns(out: Array, array: Array, r: int, scale: float) -> None:
    """out[j, g] = scale·array[g, j, r]."""
    for j in range(len(out)):
        for g in range(len(array)):
            out[j, g] = scale * array[g, j, r]


@helper
def _tabulate(tables: Array, form: int, u: Array) -> None:
    """Signed sums, four clusters at a time, of a linear form's coefficients u. Forms go in twos."""
    for nibble in range(tables.shape[1]):
        g = 4 * nibble
        store(tables[form >> 1, nibble], form & 1, signed_sums(u[g], u[g + 1], u[g + 2], u[g + 3]))


@helper
def _tabulate_products(tables: Array, S: Array, a: Array, W: Array, WW: Array, u: Array) -> float:
    """The columns of S and of U = S·W′W − 2·diag(a)·W in turn. Returns the size of the terms that cancel."""
    size = np.sqrt(_dot(a, a))
    for j in range(len(S)):
        for i in range(len(u) // WIDTH):
            column = load(a, i) * load(W[j], i) * -2
            for m in range(len(S)):
                column = fma(WW[j, m], load(S[m], i), column)
            store(u, i, column)
        _tabulate(tables, 2 * j, S[j])
        _tabulate(tables, 2 * j + 1, u)
        size += np.sqrt(WW[j, j] * _dot(S[j], S[j]))
    return size


@helper
def _tabulate_scores(tables: Array, S: Array, a: Array, W: Array, G: int, u: Array) -> float:
    """Each cluster's score, the rows of diag(a) − W·S′, then the numerator last. Returns their size."""
    for g in range(0, G, 2):  # two rows at once, so that neither waits for its last addition
        for i in range(u.shape[1] // WIDTH):
            first = where(lane_numbers() == g - i * WIDTH, load(a, i), 0)
            second = where(lane_numbers() == g + 1 - i * WIDTH, load(a, i), 0)
            for j in range(len(S)):
                first, second = fma(-W[j, g], load(S[j], i), first), fma(-W[j, g + 1], load(S[j], i), second)
            store(u[0], i, first)
            store(u[1], i, second)
        _tabulate(tables, g, u[0])
        _tabulate(tables, g + 1, u[1])
    _tabulate(tables, 2 * len(tables) - 2, S[-1])
    size = _dot(a, a)
    for j in range(len(S)):
        size += _dot(W[j], W[j]) * _dot(S[j], S[j])
    return np.sqrt(size)


@helper
def _forms(tables: Array, words: Array, base: int) -> tuple[Lanes, Lanes]:
    """Two linear forms in v, from their tables and each draw's sign bits."""
    c = p = splat(0, np.float32)
    bits = load(words, base)
    for nibble in range(len(tables)):
        if nibble & 7 == 0:
            bits = load(words, base + (nibble >> 3))
        c += lookup(load(tables, 2 * nibble), bits)
        p += lookup(load(tables, 2 * nibble + 1), bits)
        bits >>= 4
    return c, p


@kernel
def screen_clusters(scores: Scores, scale: Array, plan: Plan) -> tuple[Array, Array]:
    """Lower and upper bounds (R) on how many statistics exceed the actual one in size, for Rademacher weights.

    With v = ±1 the sum of squared scores is a′a + Σ_j (v′S_j)(v′U_j): 2k linear forms, each one
    table look-up for every four clusters. If k is large, the G scores are the forms instead. This runs in
    single precision, after multiplying S and a by `scale` (R); a draw that rounding could decide counts in the
    upper bound alone.
    """
    S, a, W, actual = scores
    (G, k, R), B = S.shape, plan.B
    rows, nibbles, per_draw = (G + WIDTH - 1) // WIDTH, (G + 3) // 4, (G + 31) // 32
    local = buffer((2 * k + 3) * rows, np.float32).reshape(2 * k + 3, rows * WIDTH)
    sums, loadings, own, u = local[:k], local[k : 2 * k], local[2 * k], local[2 * k + 1 :]
    by_scores = 2 * k > G
    twos = (G + 1) // 2 + 1 if by_scores else k
    tables = buffer(2 * twos * nibbles, np.float32).reshape(twos, nibbles, 2 * WIDTH)
    WW, words = np.empty((k, k), np.float32), word_buffer(per_draw)
    fewest, most = np.zeros(R, np.int64), np.zeros(R, np.int64)
    for r in range(R):
        if at(W, r) == r:
            _take_columns(loadings, W, r, 1.0)
            for j in range(0 if by_scores else k):
                for m in range(j + 1):
                    WW[j, m] = WW[m, j] = _dot(loadings[j], loadings[m])
        _take_columns(sums, S, r, scale[r])
        for g in range(G):
            own[g] = scale[r] * a[g, r]
        if by_scores:
            size, constant = _tabulate_scores(tables, sums, own, loadings, G, u), 0.0
        else:
            size, constant = _tabulate_products(tables, sums, own, loadings, WW, u[0]), _dot(own, own)
        t2, lower, upper = actual[r] ** 2, 0, 0
        margin = ROUNDING * size * size * (1 + t2)
        for block in range((B + WIDTH - 1) // WIDTH):
            base = fill_signs(words, per_draw, plan.key, plan.first + r, block)
            c = squares = splat(constant, np.float32)
            for j in range(twos):
                c, p = _forms(tables[j], words, base)
                squares = fma(c, c, fma(p, p, squares)) if by_scores and j < twos - 1 else fma(c, p, squares)
            gap, wanted = c * c - squares * t2, lane_numbers() < B - block * WIDTH
            lower += count((gap > margin) & wanted)
            upper += count((gap >= -margin) & wanted)
            if lower > plan.limit:
                break
        fewest[r], most[r] = lower, upper
    return fewest, most
