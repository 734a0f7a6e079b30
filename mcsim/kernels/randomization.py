"""Randomization inference from sums by cluster and start date.

Two regressors move with the assignment: the treatment D and, if the model has it, the ever-treated
dummy E. The k other controls X stay, and have been partialled out of the outcome y. Each moving column
is a sum of pieces d, one for each treated cluster, so an assignment's regression needs only X′d, d′y and
d′d for each cluster and start date. The pieces of E come last, and are zero if the model lacks it.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.assignments import deal, new_dealer, restart
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED, record, take
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, buffer, fma, load, splat, store, total
from mcsim.kernels.linear import COLLINEAR, at
from mcsim.kernels.weights import fill_weights, word_buffer


class Sums(NamedTuple):
    """A batch's sums, flattened, with the replication last."""

    pieces: Array  # (starts + 1)·G·(k + 2): X_g′d, then d′d and d′y
    features: Array  # (k + pairs)·G: X_g′y_g, then the entries of X_g′X_g listed in `pairs`
    inverse: Array  # k·k: (X′X)⁻¹


class _Room(NamedTuple):
    """One replication's sums in their proper shapes, and space to work in."""

    pieces: Array
    features: Array
    inverse: Array
    pairs: Array  # (2, n) the entries i ≤ j of X_g′X_g that can differ from zero
    totals: Array  # (2, k + 2) the pieces of D and of E, added up
    pi: Array  # (2, k) coefficients on X
    terms: Array  # what multiplies each feature in a cluster's score
    scores: Array


@allocator
def _allocate(sums: Sums, pairs: Array, G: int) -> _Room:
    k, rows = len(sums.features) // G - pairs.shape[1], (G + WIDTH - 1) // WIDTH
    pieces, n = np.empty((len(sums.pieces) // (G * (k + 2)), G, k + 2)), k + pairs.shape[1]
    features = buffer(n * rows, np.float64).reshape(n, rows * WIDTH)
    scores = buffer(rows, np.float64).ravel()
    return _Room(pieces, features, np.empty((k, k)), pairs, np.empty((2, k + 2)), np.empty((2, k)), np.empty(n), scores)


@subroutine
def _take_sums(room: _Room, sums: Sums, r: int) -> None:
    starts, G, width = room.pieces.shape
    k = width - 2
    for s in range(starts):
        for g in range(G):
            for j in range(width):
                room.pieces[s, g, j] = sums.pieces[(s * G + g) * width + j, r]
    for f in range(len(room.features)):
        take(room.features[f], sums.features[f * G : (f + 1) * G], r)
    for i in range(k):
        take(room.inverse[i], sums.inverse[i * k : (i + 1) * k], r)


@helper
def _estimate(room: _Room, chosen: Array, cohorts: Array) -> tuple[float, float, float, float]:
    """β̂, the coefficient of y on E, that of D on E, and z′z, where z is D net of X and E."""
    k, last, totals, pi = len(room.inverse), len(room.pieces) - 1, room.totals, room.pi
    for j in range(k + 2):
        d = e = 0.0
        for i, g in enumerate(chosen):
            d, e = d + room.pieces[cohorts[i], g, j], e + room.pieces[last, g, j]
        totals[0, j], totals[1, j] = d, e
    DD, DE, EE = totals[0, k], totals[0, k], totals[1, k]
    for i in range(k):
        d = e = 0.0
        for j in range(k):
            d, e = d + room.inverse[i, j] * totals[0, j], e + room.inverse[i, j] * totals[1, j]
        pi[0, i], pi[1, i] = d, e
        DD, DE, EE = DD - d * totals[0, i], DE - e * totals[0, i], EE - e * totals[1, i]
    over = 1 / EE if EE > COLLINEAR * totals[1, k] else 0.0
    slope = DE * over
    zz = DD - slope * DE
    beta = (totals[0, k + 1] - slope * totals[1, k + 1]) / zz if zz > COLLINEAR * totals[0, k] else np.nan
    return beta, totals[1, k + 1] * over - beta * slope, slope, zz


@helper
def _score_squares(room: _Room, chosen: Array, cohorts: Array, beta: float, gamma: float, slope: float) -> float:
    """Σ_g (z_g′û_g)², for z = D − slope·E − X·π_z and û = y − β·D − γ·E + X·π_f."""
    k, last, pi, terms = len(room.inverse), len(room.pieces) - 1, room.pi, room.terms
    for j in range(k):
        pi[0, j], pi[1, j] = pi[0, j] - slope * pi[1, j], beta * pi[0, j] + gamma * pi[1, j]
        terms[j] = -pi[0, j]
    for p in range(room.pairs.shape[1]):
        i, j = room.pairs[0, p], room.pairs[1, p]
        terms[k + p] = -pi[0, i] * pi[1, j] - (pi[0, j] * pi[1, i] if i != j else 0.0)
    rows, lanes = len(room.scores) // WIDTH, splat(0, np.float64)
    for row in range(rows):  # each cluster's score as if it were untreated
        score = splat(0, np.float64)
        for f in range(len(terms)):
            score = fma(load(room.features, f * rows + row), terms[f], score)
        store(room.scores, row, score)
        lanes = fma(score, score, lanes)
    squares = total(lanes)
    for i, g in enumerate(chosen):
        d, e = room.pieces[cohorts[i], g], room.pieces[last, g]
        own = d[k + 1] - slope * e[k + 1] - (beta + gamma - slope * beta) * d[k] + slope * gamma * e[k]
        for j in range(k):
            own += pi[1, j] * (d[j] - slope * e[j]) + pi[0, j] * (beta * d[j] + gamma * e[j])
        squares += own * (own + 2 * room.scores[g])
    return squares


@subroutine
def _statistic(room: _Room, chosen: Array, cohorts: Array, studentized: bool) -> float:
    """β̂, or the cluster-robust t without its small-sample factor, when `chosen` are treated."""
    beta, gamma, slope, zz = _estimate(room, chosen, cohorts)
    if not studentized:
        return beta
    return beta * zz / np.sqrt(max(_score_squares(room, chosen, cohorts, beta, gamma, slope), 0.0))


@kernel
def randomize(
    sums: Sums,
    pairs: Array,
    G: int,
    treated: Array,
    cohorts: Array,
    studentized: bool,
    S: int,
    enumerated: bool,
    limit: int,
    key: Array,
    first: int,
    kept: Array,
) -> Array:
    """Tallies (R, 4) over S other assignments; those that cannot be estimated are left out.

    treated and cohorts (G1, R) give the actual clusters and the index of each one's start date.
    """
    R, room = sums.pieces.shape[1], _allocate(sums, pairs, G)
    dealer = new_dealer(G, S, enumerated, len(room.pieces) > 2, key)
    chosen, starts = np.empty(len(treated), np.int64), np.empty(len(treated), np.int64)
    tallies = np.zeros((R, 4), np.int64)
    for r in range(R):
        _take_sums(room, sums, r)
        take(chosen, treated, r)
        take(starts, cohorts, r)
        actual, tally, row = _statistic(room, chosen, starts, studentized), tallies[r], kept[r]
        restart(dealer, chosen, first + r)
        for _ in range(S):
            deal(dealer, chosen)
            value = _statistic(room, chosen, starts, studentized)
            if not np.isnan(value):
                record(tally, row, value, actual, False)
            if tally[ABOVE] + tally[TIED] > limit:
                tally[DRAWN] = S
                break
    return tallies


@subroutine
def _reweigh(room: _Room, whole: _Room, residual: _Room, v: Array, lane: int) -> None:
    """The sums of y* = y + (v − 1)·ũ, with X partialled out again."""
    starts, G, _ = room.pieces.shape
    k, products, shift = len(room.inverse), room.totals[0], room.pi[0]
    for j in range(k):
        products[j] = 0.0
        for g in range(G):
            room.features[j, g] = whole.features[j, g] + (v[g, lane] - 1) * residual.features[j, g]
            products[j] += room.features[j, g]
    for i in range(k):
        shift[i] = 0.0
        for j in range(k):
            shift[i] += room.inverse[i, j] * products[j]
    for p in range(room.pairs.shape[1]):
        i, j = room.pairs[0, p], room.pairs[1, p]
        mirrored = shift[i] if i != j else 0.0
        for g in range(G):
            room.features[i, g] -= room.features[k + p, g] * shift[j]
            room.features[j, g] -= room.features[k + p, g] * mirrored
    for s in range(starts):
        for g in range(G):
            dy = whole.pieces[s, g, k + 1] + (v[g, lane] - 1) * residual.pieces[s, g, k + 1]
            for j in range(k):
                dy -= room.pieces[s, g, j] * shift[j]
            room.pieces[s, g, k + 1] = dy


@kernel
def randomize_wild_samples(
    sums: Sums,
    residual_sums: Sums,
    pairs: Array,
    G: int,
    treated: Array,
    cohorts: Array,
    S: int,
    kind: int,
    B: int,
    limit: int,
    key: Array,
    weights_key: Array,
    first: int,
    kept: Array,
) -> Array:
    """Tallies (R, 4) over the actual assignment and all S others, on each of B wild cluster samples.

    `residual_sums` are `sums` with the restricted residuals in the place of y.
    """
    R, G1 = sums.pieces.shape[1], len(treated)
    room, whole, residual = _allocate(sums, pairs, G), _allocate(sums, pairs, G), _allocate(sums, pairs, G)
    dealer, v, words = new_dealer(G, S, True, len(room.pieces) > 2, key), buffer(G, np.float64), word_buffer(G)
    every, starts, tallies = np.empty((S + 1, G1), np.int64), np.empty(G1, np.int64), np.zeros((R, 4), np.int64)
    for r in range(R):
        _take_sums(room, sums, r)
        _take_sums(whole, sums, r)
        _take_sums(residual, residual_sums, r)
        take(every[0], treated, r)
        take(starts, cohorts, at(cohorts, r))
        actual, tally, row = _statistic(room, every[0], starts, True), tallies[r], kept[r]
        restart(dealer, every[0], first + r)
        for s in range(S):
            deal(dealer, every[s + 1])
        for draw in range(B):
            if draw % WIDTH == 0:
                fill_weights(v, words, kind, weights_key, first + r, draw // WIDTH)
            _reweigh(room, whole, residual, v, draw % WIDTH)
            for s in range(S + 1):
                value = _statistic(room, every[s], starts, True)
                if not np.isnan(value):
                    record(tally, row, value, actual, False)
            if tally[ABOVE] + tally[TIED] > limit:
                tally[DRAWN] = B * (S + 1)
                break
    return tallies
