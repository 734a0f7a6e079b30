"""The ordinary wild bootstrap: a weight for every observation, and the cluster-robust statistic.

A row holds n observations with the same regressors. With D = Σ v_i·deviation_i/√n and K = Σ v_i/n, the
row's bootstrap error is D + K·residual, for restricted and unrestricted residuals alike, so one pass
over the observations serves both tests. Weights are dealt to rows in fours; the spare ones are unused.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import combine, record_block, signed_sums, take, undecided
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, count, fma, lane_numbers, load, lookup, splat, sqrt, store
from mcsim.kernels.linear import at
from mcsim.kernels.weights import fill_signs, fill_weights, word_buffer

ROUNDING = 1e-4  # allowance for single precision in a squared statistic


class Rows(NamedTuple):
    """The regression, row by row. `Terms` has the parts that may change between replications."""

    counts: Array  # (C) observations in each row
    clusters: Array  # bounds of the clusters
    groups: Array  # bounds of the groups with absorbed effects; a single 0 if there are none
    offsets: Array  # with `columns`, the pattern of the sparse controls
    columns: Array


class Terms(NamedTuple):
    values: Array  # of the controls
    unit: Array  # (C) each group's dummy, scaled to length 1
    z: Array  # (C) the tested regressor, net of the controls
    loadings: Array  # (G·k) cluster g's score is z_g′e_g − loadings_g′[X z]′e
    restricted: Array  # (C) residuals
    unrestricted: Array


class _Room(NamedTuple):
    D: Array
    K: Array
    products: Array  # (2, k, 16) [X z]′e for the two tests
    scores: Array  # (2, G, 16) z_g′e_g
    fitted: Array
    loadings: Array  # the local loadings, as a (G, k) matrix


@allocator
def _allocate(rows: Rows, terms: Terms, dtype: type) -> tuple[Terms, _Room]:
    C, G = len(rows.counts), len(rows.clusters) - 1
    k = len(terms.loadings) // G
    vectors, loadings = np.zeros((4, C), dtype), np.zeros(G * k, dtype)
    local = Terms(np.zeros(len(terms.values), dtype), vectors[0], vectors[1], loadings, vectors[2], vectors[3])
    products, scores = buffer(2 * k, dtype).reshape(2, k, WIDTH), buffer(2 * G, dtype).reshape(2, G, WIDTH)
    D, K = buffer(C, dtype), buffer(C, dtype)
    return local, _Room(D, K, products, scores, buffer(G, dtype), loadings.reshape(G, k))


@subroutine
def _take_terms(local: Terms, terms: Terms, r: int, is_first: bool) -> None:
    for i in range(len(terms)):
        if is_first or at(terms[i], 1):
            take(local[i], terms[i], r)


@helper
def _errors(room: _Room, terms: Terms, c: int) -> tuple[Lanes, Lanes]:
    D, K = load(room.D, c), load(room.K, c)
    return fma(K, terms.restricted[c], D), fma(K, terms.unrestricted[c], D)


@helper
def _add_row(room: _Room, rows: Rows, terms: Terms, c: int, first: Lanes, second: Lanes) -> None:
    """Add row c's share of X′e, for both tests."""
    k = room.products.shape[1]
    for e in range(np.uint64(rows.offsets[c]), np.uint64(rows.offsets[c + 1])):
        j, x = rows.columns[e], terms.values[e]
        store(room.products, j, fma(first, x, load(room.products, j)))
        store(room.products, k + j, fma(second, x, load(room.products, k + j)))


@subroutine
def _accumulate(room: _Room, rows: Rows, terms: Terms) -> None:
    """From D and K to the products and scores of both tests."""
    G, zero = len(rows.clusters) - 1, splat(0, room.D.dtype)
    for j in range(2 * room.products.shape[1]):
        store(room.products, j, zero)
    for g in range(G):
        first = second = zero
        for c in range(np.uint64(rows.clusters[g]), np.uint64(rows.clusters[g + 1])):
            e = _errors(room, terms, c)
            first, second = fma(e[0], terms.z[c], first), fma(e[1], terms.z[c], second)
            _add_row(room, rows, terms, c, e[0], e[1])
        store(room.scores, g, first)
        store(room.scores, G + g, second)
    for h in range(len(rows.groups) - 1):
        first = second = zero
        for c in range(rows.groups[h], rows.groups[h + 1]):
            e = _errors(room, terms, c)
            first, second = fma(e[0], terms.unit[c], first), fma(e[1], terms.unit[c], second)
        for c in range(rows.groups[h], rows.groups[h + 1]):
            _add_row(room, rows, terms, c, first * -terms.unit[c], second * -terms.unit[c])


@subroutine
def _statistic(room: _Room, test: int) -> tuple[Lanes, Lanes]:
    """The numerator and the sum of squared scores."""
    products, scores = room.products[test], room.scores[test]
    numerator = squares = splat(0, scores.dtype)
    for g in range(len(scores)):
        numerator += load(scores, g)
    store(products, len(products) - 1, numerator)
    combine(room.fitted, room.loadings, products)
    for g in range(len(scores)):
        score = load(scores, g) - load(room.fitted, g)
        squares = fma(score, score, squares)
    return numerator, squares


@helper
def _weigh(room: _Room, counts: Array, deviations: Array, lane: int, v: Array) -> None:
    """D and K from explicit weights."""
    i = slot = 0
    for c, n in enumerate(counts):
        D = K = splat(0, np.float64)
        for m in range(n):
            K += load(v, slot + m)
            if n > 1:
                D = fma(load(v, slot + m), deviations[i + m, lane], D)
        store(room.D, c, D * (1 / np.sqrt(n)))
        store(room.K, c, K * (1 / n))
        i, slot = i + n, slot + (n + 3) // 4 * 4


@kernel
def bootstrap_observations(
    rows: Rows,
    terms: Terms,
    deviations: Array,
    actual: Array,
    test: int,
    kind: int,
    equal_tail: bool,
    B: int,
    limit: int,
    key: Array,
    first: int,
    chosen: Array,
    kept: Array,
) -> Array:
    """Tallies (n, 4) for the n `chosen` replications: restricted for test 0, unrestricted for test 1."""
    slots = ((rows.counts + 3) // 4 * 4).sum()
    local, room = _allocate(rows, terms, np.float64)
    v, words, tallies = buffer(slots, np.float64), word_buffer(slots), np.zeros((len(chosen), 4), np.int64)
    for i, r in enumerate(chosen):
        _take_terms(local, terms, r, i == 0)
        block = 0
        while undecided(tallies[i], equal_tail, B, limit):
            fill_weights(v, words, kind, key, first + r, block)
            _weigh(room, rows.counts, deviations[r // WIDTH], r % WIDTH, v)
            _accumulate(room, rows, local)
            numerator, squares = _statistic(room, test)
            record_block(tallies[i], kept[i], numerator / sqrt(squares), actual[r], equal_tail, B)
            block += 1
    return tallies


@helper
def _fill_tables(tables: Array, counts: Array, roots: Array, deviations: Array, lane: int) -> None:
    """Signed sums of each four deviations of a row, over √n. They stay zero for a lone observation."""
    d, i, nibble = deviations[:, lane], np.uint64(0), 0
    one, two, three, zero = np.uint64(1), np.uint64(2), np.uint64(3), np.float32(0)
    for c, n in enumerate(counts):
        for _ in range(n >> 2):
            store(tables, nibble, signed_sums(d[i], d[i + one], d[i + two], d[i + three]) * roots[c])
            i, nibble = i + np.uint64(4), nibble + 1
        left = n & 3
        if left and n > 1:
            second, third = d[i + one] if left > 1 else zero, d[i + two] if left > 2 else zero
            store(tables, nibble, signed_sums(d[i], second, third, zero) * roots[c])
        i, nibble = i + np.uint64(left), nibble + (left > 0)


@helper
def _look_up(room: _Room, counts: Array, roots: Array, tables: Array, words: Array, base: int) -> None:
    """D and K from sign bits: one look-up each for every four observations."""
    full, nibble, bits = signed_sums(1, 1, 1, 1), 0, load(words, base)
    for c, n in enumerate(counts):
        D = K = splat(0, np.float32)
        while n > 0:
            if nibble & 7 == 0:
                bits = load(words, base + (nibble >> 3))
            D += lookup(load(tables, nibble), bits)
            K += lookup(full if n > 3 else load(tables, len(tables) - n), bits)
            bits, nibble, n = bits >> 4, nibble + 1, n - 4
        store(room.D, c, D)
        store(room.K, c, K * (roots[c] * roots[c]))


@kernel
def screen_observations(
    rows: Rows, terms: Terms, deviations: Array, actual: Array, scale: Array, B: int, limit: int,
    key: Array, first: int,
) -> Array:  # fmt: skip
    """Bounds (2 tests, 2, R) on the exceedances for Rademacher weights, in single precision.

    `scale` (R) brings the scores near 1. A draw that rounding could decide counts in the upper bound.
    """
    nibbles, roots = ((rows.counts + 3) // 4).sum(), (1 / np.sqrt(rows.counts)).astype(np.float32)
    local, room = _allocate(rows, terms, np.float32)
    tables, per_draw = buffer(nibbles + 3, np.float32), (nibbles + 7) // 8
    for left in range(1, 4):  # the last three tables count the signs of a row's last 3, 2 or 1 observations
        store(tables, len(tables) - left, signed_sums(1, min(left - 1, 1), max(left - 2, 0), 0))
    words, bounds = word_buffer(per_draw), np.zeros((2, 2, len(actual)), np.int64)
    for r, t in enumerate(actual):
        _take_terms(local, terms, r, r == 0)
        _fill_tables(tables, rows.counts, roots, deviations[r // WIDTH], r % WIDTH)
        for block in range((B + WIDTH - 1) // WIDTH):
            base = fill_signs(words, per_draw, key, first + r, block)
            _look_up(room, rows.counts, roots, tables, words, base)
            _accumulate(room, rows, local)
            wanted = lane_numbers() < B - block * WIDTH
            for test in range(2):
                numerator, squares = _statistic(room, test)
                numerator, squares = numerator * scale[r], squares * scale[r] * scale[r]
                gap = numerator * numerator - squares * (t * t)
                margin = fma(numerator, numerator, squares * (1 + t * t)) * ROUNDING
                bounds[test, 0, r] += count((gap > margin) & wanted)
                bounds[test, 1, r] += WIDTH - count((gap < margin * -1) | (lane_numbers() >= B - block * WIDTH))
            if min(bounds[0, 0, r], bounds[1, 0, r]) > limit:
                break
    return bounds
