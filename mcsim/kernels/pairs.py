"""The pairs cluster bootstrap. A resample is a vector of cluster counts.

Its normal equations are the counts times each cluster's moments. They are stored by skyline: row j of
X′X runs from column `reach[j]` to j, and begins at entry `begin[j]`. Factoring keeps that shape, so
period dummies, which give a diagonal and one full row, cost O(k) and not O(k³).
"""

import numpy as np

from mcsim.kernels.blocks import DRAWN, combine, record, undecided
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, extract, fma, load, splat, sqrt, store, where
from mcsim.kernels.linear import COLLINEAR, at
from mcsim.kernels.weights import fill_indices, word_buffer

_PATIENCE = 100  # give up after this many resamples for each one that is wanted


@helper
def _take_moments(moments: Array, grams: Array, Z: Array, S: Array, reach: Array, r: int, fresh: bool) -> None:
    """One replication's moments (entries + k, G): the skyline of X_g′X_g, then X_g′û_g."""
    G, k, entry = len(S), len(reach), 0
    for j in range(k - 1):
        for i in range(reach[j], j + 1):
            if fresh or grams.shape[3] > 1:
                for g in range(G):
                    moments[entry, g] = grams[g, j, i, at(grams, r)]
            entry += 1
    for j in range(k):
        for g in range(G):
            moments[entry + j, g], moments[entry + k + j, g] = Z[g, j, at(Z, r)], S[g, j, r]


@helper
def _count_clusters(counts: Array, indices: Array) -> None:
    for g in range(len(counts)):
        store(counts, g, splat(0, np.float64))
    for i in range(len(indices)):
        for lane in range(WIDTH):
            counts[indices[i, lane], lane] += 1


@helper
def _factor(a: Array, reach: Array, begin: Array, floor: Array, inverse: Array) -> Lanes:
    """Overwrite a with L of L·D·L′, put D⁻¹ in `inverse` (0 for a collinear column) and return the rank."""
    rank = splat(0, np.float64)
    for j in range(len(reach)):
        row = begin[j] - reach[j]
        for i in range(reach[j] + 1, j):
            value = load(a, row + i)
            for m in range(max(reach[i], reach[j]), i):
                value -= load(a, begin[i] - reach[i] + m) * load(a, row + m)
            store(a, row + i, value)
        pivot = load(a, row + j)
        for i in range(reach[j], j):
            multiplier = load(a, row + i) * load(inverse, i)
            pivot -= multiplier * load(a, row + i)
            store(a, row + i, multiplier)
        store(inverse, j, where(pivot > floor[j], 1 / pivot, 0))
        rank = where(pivot > floor[j], rank + 1, rank)
    return rank


@helper
def _solve(a: Array, reach: Array, begin: Array, inverse: Array, delta: Array, last: Array) -> None:
    """Turn delta from X′û into the change in the coefficients; put (X′X)⁻¹'s last column in `last`."""
    k = len(reach)
    for j in range(k):
        value = load(delta, j)
        for i in range(reach[j], j):
            value -= load(a, begin[j] - reach[j] + i) * load(delta, i)
        store(delta, j, value)
    for j in range(k):
        store(delta, j, load(delta, j) * load(inverse, j))
        store(last, j, load(inverse, j) * (1.0 if j == k - 1 else 0.0))
    for j in range(k - 1, 0, -1):
        for i in range(reach[j], j):
            multiplier = load(a, begin[j] - reach[j] + i)
            store(delta, i, load(delta, i) - multiplier * load(delta, j))
            store(last, i, load(last, i) - multiplier * load(last, j))


@helper
def _score_terms(out: Array, reach: Array, begin: Array, delta: Array, last: Array) -> None:
    """What multiplies each moment in cluster g's score, last′(X_g′û_g − X_g′X_g·delta)."""
    for j in range(len(reach)):
        row, minus = begin[j] - reach[j], load(delta, j) * -1
        for i in range(reach[j], j):
            store(out, row + i, load(last, i) * minus - load(last, j) * load(delta, i))
        store(out, row + j, load(last, j) * minus)
        store(out, begin[-1] + j, load(last, j))


@kernel
def bootstrap_pairs(
    grams: Array,
    Z: Array,
    S: Array,
    reach: Array,
    sizes: Array,
    absorbed: Array,
    variance: Array,
    actual: Array,
    equal_tail: bool,
    B: int,
    limit: int,
    key: Array,
    first: int,
    kept: Array,
) -> Array:
    """Tallies (R, 4) of t* = (β̂* − β̂)/se*.

    grams (G, k−1, k−1, R) are the controls' cross products, Z and S (G, k, R) are [X z]_g′z_g and
    [X z]_g′û_g; sizes (G, R) and absorbed (G) count each cluster's observations and fixed effects. A
    resample is redrawn if it leaves β unidentified, or if se*² is rounding error beside `variance` (R).
    """
    G, k, R = S.shape
    begin = np.zeros(k + 1, np.int64)
    for j in range(k):
        begin[j + 1] = begin[j] + j - reach[j] + 1
    entries = begin[k]
    moments, floor = np.empty((entries + k + 2, G)), np.empty(k)
    by_cluster, tallies = moments[: entries + k].T, np.zeros((R, 4), np.int64)
    sums, inverse, last = buffer(entries + k + 2, np.float64), buffer(k, np.float64), buffer(k, np.float64)
    terms, counts, scores = buffer(entries + k, np.float64), buffer(G, np.float64), buffer(G, np.float64)
    indices, words, delta = buffer(G, np.uint32), word_buffer(G), sums[entries:]
    for r in range(R):
        _take_moments(moments, grams, Z, S, reach, r, r == 0)
        for g in range(G):
            moments[-2, g], moments[-1, g] = sizes[g, at(sizes, r)], absorbed[g]
        for j in range(k):
            floor[j] = 0.0
            for g in range(G):
                floor[j] += COLLINEAR * moments[begin[j + 1] - 1, g]
        tally, block = tallies[r], 0
        while np.isfinite(actual[r]) and undecided(tally, equal_tail, B, limit) and block * WIDTH < _PATIENCE * B:
            fill_indices(indices, words, G, key, first + r, block)
            _count_clusters(counts, indices)
            combine(sums, moments, counts)
            N, rank = load(sums, entries + k), _factor(sums, reach, begin, floor, inverse)
            _solve(sums, reach, begin, inverse, delta, last)
            _score_terms(terms, reach, begin, delta, last)
            combine(scores, by_cluster, terms)
            squares = splat(0, np.float64)
            for g in range(G):
                squares = fma(load(scores, g) * load(counts, g), load(scores, g), squares)
            spare = N - rank - load(sums, entries + k + 1)
            squares = where(spare > 0, squares * (G / (G - 1)) * (N - 1) / spare, 0)
            values = where(squares > 1e-16 * variance[r], load(delta, k - 1) / sqrt(squares), np.nan)
            for lane in range(WIDTH):
                if tally[DRAWN] < B and not np.isnan(extract(values, lane)):
                    record(tally, kept[r], extract(values, lane), actual[r], equal_tail)
            block += 1
    return tallies
