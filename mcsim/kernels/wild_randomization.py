"""Randomization inference inside a wild bootstrap: one assignment at a time, on sixteen wild samples.

The notation is that of `randomization.py`. A wild sample is y* = f + v·ũ, where ũ are the restricted residuals and
f = y − ũ is what the actual ever-treated dummy fits. For an assignment, let Ẽ be E net of X, and z be D net of both.
Cluster g's score is then v_g·z_g′ũ_g + z_g′f_g − z_g′[X Ẽ z]_g·c, where c are the coefficients of y* on [X Ẽ z].
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.assignments import deal, new_dealer, restart
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED, Plan, combine, record_block, take
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, extract, fma, lane_numbers, load, splat, sqrt, store, where
from mcsim.kernels.linear import COLLINEAR
from mcsim.kernels.randomization import Assignments, Sums, one_replication, take_sums
from mcsim.kernels.weights import fill_weights, word_buffer

_HELD = 2048  # clusters times blocks of weights that are held at once


class _Data(NamedTuple):
    """One replication's."""

    outcome: Sums
    residual: Sums  # the same, with ũ in the place of y
    pairs: Array
    cohorts: Array  # (G1) the index of each treated cluster's start date


class _Terms(NamedTuple):
    """One assignment's."""

    pi_z: Array  # (k) z = D − slope·E − X·π_z
    pi_E: Array  # (k) Ẽ = E − X·π_E
    totals: Array  # (2, k + 1) [X D]′D and [X E]′E
    loadings: Array  # (G, k + 3) z_g′[X Ẽ z]_g, then −z_g′f_g
    own: Array  # (G) z_g′ũ_g
    moving: Array  # (G1, 2) each treated cluster's (D − slope·E)′ũ and E′ũ


class _Scalars(NamedTuple):
    over_EE: float  # 1/Ẽ′Ẽ, or 0 without an E
    over_zz: float  # nan if β is not identified
    zf: float  # z′f
    Ef: float  # Ẽ′f


@allocator
def _allocate(G: int, k: int, G1: int) -> _Terms:
    return _Terms(np.empty(k), np.empty(k), np.empty((2, k + 1)), np.empty((G, k + 3)), np.empty(G), np.empty((G1, 2)))


@helper
def _dot(a: Array, b: Array) -> float:
    """Over the length of a."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@helper
def _project(terms: _Terms, data: _Data, chosen: Array) -> tuple[float, float, float]:
    """Find π_z and π_E. Returns the slope, 1/Ẽ′Ẽ and 1/z′z."""
    k, pieces, inverse = len(terms.pi_z), data.outcome.pieces, data.outcome.inverse
    D, E = terms.totals[0], terms.totals[1]
    for j in range(k + 1):
        D[j] = E[j] = 0.0
        for i, g in enumerate(chosen):
            D[j] += pieces[data.cohorts[i], g, j]
            E[j] += pieces[-1, g, j]
    for j in range(k):
        terms.pi_z[j], terms.pi_E[j] = _dot(inverse[j], D), _dot(inverse[j], E)
    DD, DE, EE = D[k] - _dot(terms.pi_z, D), D[k] - _dot(terms.pi_z, E), E[k] - _dot(terms.pi_E, E)
    over_EE = 1 / EE if EE > E[k] * COLLINEAR else 0.0
    slope = DE * over_EE
    for j in range(k):
        terms.pi_z[j] -= slope * terms.pi_E[j]
    zz = DD - slope * DE
    return slope, over_EE, 1 / zz if zz > D[k] * COLLINEAR else np.nan


@subroutine
def _assign(terms: _Terms, data: _Data, chosen: Array) -> _Scalars:
    """Work out the terms for the clusters `chosen` (G1)."""
    (slope, over_EE, over_zz), k, y, u = _project(terms, data, chosen), len(terms.pi_z), data.outcome, data.residual
    L, pi_z, pi_E = terms.loadings, terms.pi_z, terms.pi_E
    for g in range(len(L)):  # as if it were untreated
        for j in range(k + 2):
            L[g, j] = 0.0
        terms.own[g] = -_dot(pi_z, u.features[g])
        L[g, k + 2] = _dot(pi_z, y.features[g]) + terms.own[g]
    for p in range(data.pairs.shape[1]):
        row, column, entry = np.uint64(data.pairs[0, p]), np.uint64(data.pairs[1, p]), np.uint64(k + p)
        first, second = pi_z[column], pi_z[row] if row != column else 0.0
        for g in range(len(L)):
            product = y.features[g, entry]
            L[g, row] -= product * first
            L[g, column] -= product * second
    zf = Ef = 0.0
    for i, g in enumerate(chosen):
        d, e = y.pieces[data.cohorts[i], g], y.pieces[-1, g]
        du, eu = u.pieces[data.cohorts[i], g, k + 1], u.pieces[-1, g, k + 1]
        for j in range(k):
            L[g, j] += d[j] - slope * e[j]
        Dz, Ez = (1 - slope) * d[k] - _dot(pi_z, d), d[k] - slope * e[k] - _dot(pi_z, e)
        L[g, k], L[g, k + 1] = Ez, Dz - slope * Ez
        terms.moving[i, 0], terms.moving[i, 1] = du - slope * eu, eu
        own_f = d[k + 1] - du - slope * (e[k + 1] - eu)
        terms.own[g] += du - slope * eu
        L[g, k + 2] -= own_f
        zf, Ef = zf + own_f, Ef + e[k + 1] - eu
    for g in range(len(L)):
        L[g, k], L[g, k + 1] = L[g, k] - _dot(pi_E, L[g]), L[g, k + 1] - _dot(pi_z, L[g])
    return _Scalars(over_EE, over_zz, zf, Ef)


class _Wild(NamedTuple):
    """Some blocks of wild samples."""

    v: Array  # (blocks, G, 16)
    products: Array  # (blocks, k, 16) X′y*
    c: Array  # (blocks, k + 3, 16) the coefficients, and a 1
    fitted: Array  # (G, 16)


@allocator
def _allocate_wild(blocks: int, G: int, k: int) -> _Wild:
    v, products = buffer(blocks * G, np.float64), buffer(blocks * k, np.float64)
    c = buffer(blocks * (k + 3), np.float64).reshape(blocks, k + 3, WIDTH)
    return _Wild(v.reshape(blocks, G, WIDTH), products.reshape(blocks, k, WIDTH), c, buffer(G, np.float64))


@subroutine
def _fit_controls(wild: _Wild, data: _Data, block: int) -> None:
    """The coefficients on X, which every assignment shares."""
    k = wild.products.shape[1]
    combine(wild.products[block], data.residual.features[:, :k].T, wild.v[block])
    combine(wild.c[block], data.outcome.inverse, wild.products[block])
    store(wild.c[block], k + 2, splat(1, np.float64))


@helper
def _statistics(terms: _Terms, scalars: _Scalars, chosen: Array, wild: _Wild, block: int) -> Lanes:
    """The cluster-robust t without its small-sample factor."""
    k, v, c = len(terms.pi_z), wild.v[block], wild.c[block]
    zy, Ey = splat(scalars.zf, np.float64), splat(scalars.Ef, np.float64)
    for i, g in enumerate(chosen):
        zy, Ey = fma(load(v, g), terms.moving[i, 0], zy), fma(load(v, g), terms.moving[i, 1], Ey)
    for j in range(k):
        product = load(wild.products[block], j)
        zy, Ey = fma(product, -terms.pi_z[j], zy), fma(product, -terms.pi_E[j], Ey)
    store(c, k, Ey * scalars.over_EE)
    store(c, k + 1, zy * scalars.over_zz)
    combine(wild.fitted, terms.loadings, c)
    squares = splat(0, np.float64)
    for g in range(len(v)):
        score = load(v, g) * terms.own[g] - load(wild.fitted, g)
        squares = fma(score, score, squares)
    return zy / sqrt(squares)


@kernel
def randomize_wild_samples(
    sums: Sums, residual_sums: Sums, pairs: Array, assignments: Assignments, plan: Plan, kept: Array
) -> Array:
    """Tallies (R, 4) over the actual assignment and all the others, on each wild cluster sample: B in all.

    `residual_sums` are `sums` with the restricted residuals in the place of y.
    """
    (starts, G, _, R), G1, S = sums.pieces.shape, len(assignments.treated), assignments.others
    k, samples = len(sums.inverse), plan.B // (S + 1)
    blocks = (samples + WIDTH - 1) // WIDTH
    held = min(blocks, _HELD // G + 1)
    data = _Data(one_replication(sums), one_replication(sums), pairs, np.empty(G1, np.int64))
    terms, wild, words = _allocate(G, k, G1), _allocate_wild(held, G, k), word_buffer(G)
    dealer, every = new_dealer(G, S, True, starts > 2, assignments.key), np.empty((G1, S + 1), np.uint32)
    tallies = np.zeros((R, 4), np.int64)
    for r in range(R):
        take_sums(data.outcome, sums, r)
        take_sums(data.residual, residual_sums, r)
        take(data.cohorts, assignments.cohorts, r)
        take(every[:, 0], assignments.treated, r)
        restart(dealer, every[:, 0], plan.first + r)
        deal(dealer, every, 1, S + 1)
        for g in range(G):  # with weights of 1, a wild sample is the sample itself
            store(wild.v[0], g, splat(1, np.float64))
        _fit_controls(wild, data, 0)
        actual = extract(_statistics(terms, _assign(terms, data, every[:, 0]), every[:, 0], wild, 0), 0)
        tally = tallies[r]
        for first in range(0, blocks, held):
            count = min(held, blocks - first)
            for block in range(count):
                fill_weights(wild.v[block], words, plan.kind, plan.key, plan.first + r, first + block)
                _fit_controls(wild, data, block)
            for a in range(S + 1):
                if tally[ABOVE] + tally[TIED] > plan.limit:
                    break
                scalars = _assign(terms, data, every[:, a])
                for block in range(count):
                    values = _statistics(terms, scalars, every[:, a], wild, block)
                    is_drawn = lane_numbers() < samples - (first + block) * WIDTH
                    record_block(tally, kept[r], where(is_drawn, values, np.nan), actual, plan, True)
            if tally[ABOVE] + tally[TIED] > plan.limit:
                tally[DRAWN] = plan.B
                break
    return tallies
