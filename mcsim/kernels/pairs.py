"""The pairs cluster bootstrap. A resample is a vector of cluster counts.

Its normal equations are the counts times each cluster's moments. They are stored by skyline: row j of
X′X runs from column `reach[j]` to j, and begins at entry `begin[j]`. Factoring keeps that shape, so
period dummies, which give a diagonal and one full row, cost O(k) and not O(k³).

Cameron, Gelbach and Miller, "Bootstrap-Based Improvements for Inference with Clustered Errors".
"""

from typing import Any, NamedTuple

import numpy as np

from mcsim.kernels.blocks import SYMMETRIC, Plan, combine, record_block, take, undecided
from mcsim.kernels.columns import allocate_sixteen, take_sixteen
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, convert, count, fma, load, splat, sqrt, store, where
from mcsim.kernels.linear import COLLINEAR, at
from mcsim.kernels.weights import fill_indices, word_buffer

_PATIENCE = 100  # give up after this many resamples for each one that is wanted
_SAFE = 3e-3  # single precision decides only with this much relative room to spare


class Clusters(NamedTuple):
    """What is resampled."""

    grams: Array  # (G, k − 1, k − 1, R) the controls' cross products
    Z: Array  # (G, k, R) [X z]_g′z_g
    S: Array  # (G, k, R) [X z]_g′û_g
    sizes: Array  # (G, R) observations
    absorbed: Array  # (G, 1) fixed effects
    reach: Array  # (k)
    squares: Array  # (k, R) of the regressors over all clusters; inf for a control that is collinear


class _Skyline(NamedTuple):
    reach: Array
    begin: Array


class _Workspace(NamedTuple):
    """One replication's moments and the space to work in, in single or in double precision."""

    moments: Array  # (entries + k + 2, G), padded: the skyline of X_g′X_g, X_g′û_g, N_g and its absorbed effects
    floor: Array  # (k) a pivot below this marks a collinear column
    counts: Array
    sums: Array  # the moments of the resamples
    inverse: Array
    last: Array
    terms: Array
    scores: Array


@allocator
def _allocate(G: int, k: int, entries: Any, dtype: Any) -> _Workspace:
    lanes = buffer(2 * G + 2 * entries + 4 * k + 2, dtype)
    counts, scores, inverse, last = lanes[:G], lanes[G : 2 * G], lanes[2 * G :][:k], lanes[2 * G + k :][:k]
    terms, sums = lanes[2 * G + 2 * k :][: entries + k], lanes[2 * G + 3 * k + entries :]
    rows = (G + WIDTH - 1) // WIDTH
    moments = buffer((entries + k + 2) * rows, dtype).reshape(entries + k + 2, rows * WIDTH)
    return _Workspace(moments, np.zeros(k, dtype), counts, sums, inverse, last, terms, scores)


@subroutine
def _take_controls(workspace: _Workspace, clusters: Clusters, r: int, least: float) -> None:
    """All but Z and S. A pivot must keep the `least` share of its regressor's squares."""
    grams, reach, entry = clusters.grams, clusters.reach, 0
    if at(grams, r) == r:  # fixed ones are there already
        for j in range(len(reach) - 1):
            for i in range(reach[j], j + 1):
                take(workspace.moments[entry], grams[:, j, i], r)
                entry += 1
    take(workspace.moments[-2], clusters.sizes, r)
    take(workspace.moments[-1], clusters.absorbed, r)
    for j in range(len(reach)):
        workspace.floor[j] = least * clusters.squares[j, at(clusters.squares, r)]


@helper
def _take_double(workspace: _Workspace, clusters: Clusters, r: int) -> None:
    k = len(clusters.reach)
    _take_controls(workspace, clusters, r, COLLINEAR)
    for j in range(k):
        take(workspace.moments[j - 2 * k - 2], clusters.Z[:, j], r)
        take(workspace.moments[j - k - 2], clusters.S[:, j], r)


@helper
def _take_single(workspace: _Workspace, clusters: Clusters, r: int, sixteen: Array, tile: Array) -> None:
    """Single precision trusts only pivots that are far from zero. `sixteen` is room for Z and for S."""
    k, lanes = len(clusters.reach), workspace.moments.shape[1] // WIDTH
    _take_controls(workspace, clusters, r, _SAFE)
    for i, products in enumerate((clusters.Z, clusters.S)):
        if at(products, r) == r:
            take_sixteen(sixteen[i], products, r, splat(1, np.float64), tile)
            own, place = sixteen[i, r % WIDTH], workspace.moments[(i - 2) * k - 2 :]
            for row in range(k * lanes):
                store(place, row, load(own, row))


@helper
def _count_clusters(hits: Array, indices: Array) -> None:
    """How often each cluster is among each lane's indices."""
    for g in range(len(hits)):
        store(hits, g, splat(0, np.uint32))
    for i in range(len(indices)):
        for lane in range(WIDTH):
            hits[indices[i, lane], lane] += np.uint32(1)


@helper
def _factor(a: Array, reach: Array, begin: Array, floor: Array, inverse: Array) -> Lanes:
    """Overwrite a with L of L·D·L′, put D⁻¹ in `inverse` (0 for a collinear column) and return the rank."""
    rank = splat(0, a.dtype)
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
def _forward(a: Array, reach: Array, begin: Array, delta: Array) -> None:
    """Multiply delta by L⁻¹."""
    for j in range(len(reach)):
        value = load(delta, j)
        for i in range(reach[j], j):
            value -= load(a, begin[j] - reach[j] + i) * load(delta, i)
        store(delta, j, value)


@helper
def _solve(a: Array, reach: Array, begin: Array, inverse: Array, delta: Array, last: Array) -> None:
    """Turn delta from X′û into the change in the coefficients; put (X′X)⁻¹'s last column in `last`."""
    k = len(reach)
    _forward(a, reach, begin, delta)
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


@subroutine
def _resample(workspace: _Workspace, skyline: _Skyline, hits: Array) -> tuple[Lanes, Lanes, Lanes]:
    """β̂* − β̂, se*² and the rank of the regressors, for the resamples with these counts."""
    (reach, begin), G, sums = skyline, len(hits), workspace.sums
    k, delta = len(reach), workspace.sums[begin[-1] :]
    for g in range(G):
        store(workspace.counts, g, convert(load(hits, g), sums.dtype))
    combine(sums, workspace.moments, workspace.counts)
    rank = _factor(sums, reach, begin, workspace.floor, workspace.inverse)
    _solve(sums, reach, begin, workspace.inverse, delta, workspace.last)
    _score_terms(workspace.terms, reach, begin, delta, workspace.last)
    combine(workspace.scores, workspace.moments.T, workspace.terms)
    squares = splat(0, sums.dtype)
    for g in range(G):
        squares = fma(load(workspace.scores, g) * load(workspace.counts, g), load(workspace.scores, g), squares)
    N = load(delta, k)
    spare = N - rank - load(delta, k + 1)
    return load(delta, k - 1), where(spare > 0, squares * (G / (G - 1)) * ((N - 1) / spare), 0), rank


@helper
def _is_clear(change: Lanes, variance: Lanes, rank: Lanes, full_rank: int, actual: float, se2: float) -> bool:
    """Whether every resample is well conditioned and too far from the actual statistic for rounding."""
    gap = change * change / variance - actual * actual
    margin = _SAFE * (actual * actual + _SAFE)
    clear = (rank == full_rank) & (variance > _SAFE * se2) & ((gap > margin) | (gap < -margin))
    return 1e-25 < se2 < 1e25 and count(clear) == WIDTH


@helper
def _count_finite(values: Array) -> int:
    total = 0
    for value in values:
        total += value < np.inf
    return total


@kernel
def bootstrap_pairs(clusters: Clusters, variance: Array, actual: Array, plan: Plan, resampled: Array) -> Array:
    """Tallies (R, 4) of t* = (β̂* − β̂)/se*.

    A resample is redrawn if it leaves β unidentified, or if se*² is rounding error beside `variance` (R).
    A block is tried in single precision first, and again in double if rounding could matter.
    """
    (G, k, R), reach = clusters.S.shape, clusters.reach
    begin = np.zeros(k + 1, np.int64)
    for j in range(k):
        begin[j + 1] = begin[j] + j - reach[j] + 1
    single = _allocate(G, k, begin[k], np.float32)
    double = _allocate(G, k, begin[k], np.float64)
    skyline = _Skyline(reach, begin)
    tallies = np.zeros((R, 4), np.int64)
    hits = buffer(G, np.uint32)
    indices = buffer(G, np.uint32)
    words = word_buffer(G)
    sixteen = allocate_sixteen(2 * k, G).reshape(2, WIDTH, k, -1)
    tile = buffer(WIDTH, np.float32)
    _take_double(double, clusters, 0)
    screens, setbacks = plan.tail == SYMMETRIC and resampled.shape[1] == 0, 0
    for r in range(R):
        if screens:
            _take_single(single, clusters, r, sixteen, tile)
        full_rank = _count_finite(clusters.squares[:, at(clusters.squares, r)])
        t = actual[r]
        has_double = r == 0
        if not np.isfinite(t):
            continue
        for block in range(_PATIENCE * plan.B // WIDTH + 1):
            fill_indices(indices, words, G, plan.key, plan.first + r, block)
            _count_clusters(hits, indices)
            clear, values = False, splat(0, np.float64)
            if screens and setbacks < 32:  # where single precision seldom suffices, it is seldom tried
                change, se2, rank = _resample(single, skyline, hits)
                clear = _is_clear(change, se2, rank, full_rank, t, variance[r])
                values = convert(change / sqrt(se2), np.float64)
                setbacks = setbacks + (0 if clear else 4)
            if not clear:
                if not has_double:
                    _take_double(double, clusters, r)
                    has_double = True
                exact_change, exact_se2, _ = _resample(double, skyline, hits)
                values = where(exact_se2 > 1e-16 * variance[r], exact_change / sqrt(exact_se2), np.nan)
            setbacks = max(setbacks - 1, 0)
            record_block(tallies[r], resampled[r], values, t, plan, True)
            if not undecided(tallies[r], plan):
                break
    return tallies


@kernel
def bootstrap_spread(clusters: Clusters, plan: Plan) -> Array:
    """(R) the standard deviation of β̂* over B resamples, with divisor B − 1; nan if they cannot be had.

    The resamples are those of `bootstrap_pairs`. One is redrawn only if it leaves β unidentified.
    """
    (G, k, R), reach = clusters.S.shape, clusters.reach
    begin = np.zeros(k + 1, np.int64)
    for j in range(k):
        begin[j + 1] = begin[j] + j - reach[j] + 1
    workspace = _allocate(G, k, begin[k], np.float64)
    delta = workspace.sums[begin[k] :]
    hits = buffer(G, np.uint32)
    indices = buffer(G, np.uint32)
    words = word_buffer(G)
    spread = np.full(R, np.nan)
    for r in range(R):
        _take_double(workspace, clusters, r)
        if not np.isfinite(clusters.S[0, k - 1, r]):
            continue
        n, total, squares = 0, 0.0, 0.0
        for block in range(_PATIENCE * plan.B // WIDTH + 1):
            fill_indices(indices, words, G, plan.key, plan.first + r, block)
            _count_clusters(hits, indices)
            for g in range(G):
                store(workspace.counts, g, convert(load(hits, g), np.float64))
            combine(workspace.sums, workspace.moments, workspace.counts)
            _factor(workspace.sums, reach, begin, workspace.floor, workspace.inverse)
            _forward(workspace.sums, reach, begin, delta)  # the last coefficient needs no back substitution
            for lane in range(WIDTH):
                if workspace.inverse[k - 1, lane] > 0 and n < plan.B:
                    change = delta[k - 1, lane] * workspace.inverse[k - 1, lane]
                    n, total, squares = n + 1, total + change, squares + change * change
            if n == plan.B:
                spread[r] = np.sqrt((squares - total * total / n) / (n - 1)) if n > 1 else np.nan
                break
    return spread
