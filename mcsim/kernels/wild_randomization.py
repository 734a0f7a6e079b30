"""Randomization inference inside a wild bootstrap: one assignment at a time, on sixteen wild samples.

The notation is that of `randomization.py`. A wild sample is y* = f + v·ũ, where ũ are the restricted residuals and
f = y − ũ is what the actual ever-treated dummy fits. For an assignment, let Ẽ be E net of X, and z be D net of both.
Cluster g's score is then v_g·z_g′ũ_g + z_g′f_g − z_g′[X Ẽ z]_g·c, where c are the coefficients of y* on [X Ẽ z].

The squared scores are first added up as if no cluster were treated, and then corrected for those that are. That sum
depends on the assignment only through the coefficients of z and Ẽ on X, which in a balanced panel never change.

MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.assignments import deal, new_dealer, restart
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED, Plan, combine, record_block, take
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, extract, fma, lane_numbers, load, splat, sqrt, store, where
from mcsim.kernels.linear import COLLINEAR
from mcsim.kernels.randomization import Assignments, TreatmentSums, one_replication, take_sums
from mcsim.kernels.weights import fill_weights, word_buffer

_HELD = 2048  # clusters times blocks of weights that are held at once
_SAME = 1e-14  # coefficients this close, in relative terms, differ only by rounding


class _Data(NamedTuple):
    """One replication's."""

    outcome: TreatmentSums
    residual: TreatmentSums  # the same, with ũ in the place of y
    pairs: Array
    cohorts: Array  # (G1) the index of each treated cluster's start date


class _Scores(NamedTuple):
    """Of some clusters: v_g·own_g − loadings_g·(c_X, 1, c_Ẽ, c_z)."""

    own: Array  # z_g′ũ_g
    loadings: Array  # (clusters, k + 3) z_g′X_g, −z_g′f_g, z_g′Ẽ_g and z_g′z_g


class _Terms(NamedTuple):
    """One assignment's."""

    pi: Array  # (2, k) z = D − slope·E − X·π_z, and Ẽ = E − X·π_E
    known: Array  # the π that `untreated` is for
    totals: Array  # (2, k + 1) [X D]′D and [X E]′E
    untreated: _Scores  # of all G clusters, as if they were
    treated: _Scores  # of the G1
    moving: Array  # (G1, 2) each treated cluster's (D − slope·E)′ũ and E′ũ


class _Scalars(NamedTuple):
    over_EE: float  # 1/Ẽ′Ẽ, or 0 without an E
    over_zz: float  # nan if β is not identified
    zf: float  # z′f
    Ef: float  # Ẽ′f


@allocator
def _allocate(G: int, k: int, G1: int) -> _Terms:
    untreated = _Scores(np.empty(G), np.empty((G, k + 3)))
    treated = _Scores(np.empty(G1), np.empty((G1, k + 3)))
    return _Terms(np.empty((2, k)), np.empty((2, k)), np.empty((2, k + 1)), untreated, treated, np.empty((G1, 2)))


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
    k, pieces, inverse = terms.pi.shape[1], data.outcome.pieces, data.outcome.inverse
    D, E, pi_z, pi_E = terms.totals[0], terms.totals[1], terms.pi[0], terms.pi[1]
    for j in range(k + 1):
        D[j] = E[j] = 0.0
        for i, g in enumerate(chosen):
            D[j] += pieces[data.cohorts[i], g, j]
            E[j] += pieces[-1, g, j]
    for j in range(k):
        pi_z[j], pi_E[j] = _dot(inverse[j], D), _dot(inverse[j], E)
    DD = D[k] - _dot(pi_z, D)
    DE = D[k] - _dot(pi_z, E)
    EE = E[k] - _dot(pi_E, E)
    over_EE = 1 / EE if EE > E[k] * COLLINEAR else 0.0
    slope = DE * over_EE
    for j in range(k):
        pi_z[j] -= slope * pi_E[j]
    zz = DD - slope * DE
    return slope, over_EE, 1 / zz if zz > D[k] * COLLINEAR else np.nan


@helper
def _has_new_projection(terms: _Terms) -> bool:
    for i in range(2):
        gap = size = 0.0
        for j in range(terms.pi.shape[1]):
            gap = gap + abs(terms.pi[i, j] - terms.known[i, j])
            size = size + abs(terms.pi[i, j])
        if not gap <= _SAME * size:
            return True
    return False


@subroutine
def _load_untreated(terms: _Terms, data: _Data) -> None:
    k, y, u = terms.pi.shape[1], data.outcome.features, data.residual.features
    (own, L), pi_z, pi_E = terms.untreated, terms.pi[0], terms.pi[1]
    for j in range(k):
        terms.known[0, j], terms.known[1, j] = pi_z[j], pi_E[j]
    for g in range(len(L)):
        for j in range(k):
            L[g, j] = 0.0
        own[g] = -_dot(pi_z, u[g])
        L[g, k] = _dot(pi_z, y[g]) + own[g]
    for p in range(data.pairs.shape[1]):
        row = np.uint64(data.pairs[0, p])
        column = np.uint64(data.pairs[1, p])
        entry = np.uint64(k + p)
        first = pi_z[column]
        second = pi_z[row] if row != column else 0.0
        for g in range(len(L)):
            L[g, row] -= y[g, entry] * first
            L[g, column] -= y[g, entry] * second
    for g in range(len(L)):
        L[g, k + 1], L[g, k + 2] = -_dot(pi_E, L[g]), -_dot(pi_z, L[g])


@helper
def _load_treated(terms: _Terms, data: _Data, chosen: Array, slope: float) -> tuple[float, float]:
    """Returns z′f and Ẽ′f."""
    k, y, u = terms.pi.shape[1], data.outcome.pieces, data.residual.pieces
    (own, L), pi_z, pi_E = terms.treated, terms.pi[0], terms.pi[1]
    zf = Ef = 0.0
    for i, g in enumerate(chosen):
        d, e, du, eu = y[data.cohorts[i], g], y[-1, g], u[data.cohorts[i], g, k + 1], u[-1, g, k + 1]
        for j in range(k):
            L[i, j] = terms.untreated.loadings[g, j] + d[j] - slope * e[j]
        Dz = (1 - slope) * d[k] - _dot(pi_z, d)
        Ez = d[k] - slope * e[k] - _dot(pi_z, e)
        own_f = d[k + 1] - du - slope * (e[k + 1] - eu)
        L[i, k] = terms.untreated.loadings[g, k] - own_f
        L[i, k + 1], L[i, k + 2] = Ez - _dot(pi_E, L[i]), Dz - slope * Ez - _dot(pi_z, L[i])
        own[i] = terms.untreated.own[g] + du - slope * eu
        terms.moving[i, 0], terms.moving[i, 1] = du - slope * eu, eu
        zf, Ef = zf + own_f, Ef + e[k + 1] - eu
    return zf, Ef


class _Wild(NamedTuple):
    """Some blocks of wild samples. An untreated score is b_g − α_g·c_Ẽ − β_g·c_z, for loadings α and β."""

    v: Array  # (blocks, G, 16)
    products: Array  # (blocks, k, 16) X′y*
    c: Array  # (blocks, k + 3, 16) c_X, 1, c_Ẽ and c_z
    sums: Array  # (blocks, 3, 16) Σb², Σαb and Σβb
    loading_sums: Array  # Σα², Σαβ and Σβ²
    fitted: Array  # (G, 16)


@allocator
def _lanes(blocks: int, rows: int) -> Array:
    return buffer(blocks * rows, np.float64).reshape(blocks, rows, WIDTH)


@allocator
def _allocate_wild(blocks: int, G: int, k: int) -> _Wild:
    return _Wild(
        _lanes(blocks, G),
        _lanes(blocks, k),
        _lanes(blocks, k + 3),
        _lanes(blocks, 3),
        np.empty(3),
        buffer(G, np.float64),
    )


@subroutine
def _fit_controls(wild: _Wild, data: _Data, block: int) -> None:
    """The coefficients on X, which every assignment shares."""
    k = wild.products.shape[1]
    combine(wild.products[block], data.residual.features.T, wild.v[block])
    combine(wild.c[block], data.outcome.inverse, wild.products[block])
    store(wild.c[block], k, splat(1, np.float64))


@subroutine
def _sum_untreated(wild: _Wild, scores: _Scores, blocks: int) -> None:
    own, L = scores
    alpha, beta = L[:, -2], L[:, -1]
    wild.loading_sums[0], wild.loading_sums[1] = _dot(alpha, alpha), _dot(alpha, beta)
    wild.loading_sums[2] = _dot(beta, beta)
    for block in range(blocks):
        combine(wild.fitted, L, wild.c[block, :-2])
        squares = with_alpha = with_beta = splat(0, np.float64)
        for g in range(len(L)):
            b = load(wild.v[block], g) * own[g] - load(wild.fitted, g)
            squares = fma(b, b, squares)
            with_alpha = fma(b, alpha[g], with_alpha)
            with_beta = fma(b, beta[g], with_beta)
        for i, total in enumerate((squares, with_alpha, with_beta)):
            store(wild.sums[block], i, total)


@subroutine
def _assign(terms: _Terms, wild: _Wild, data: _Data, chosen: Array, blocks: int, are_new: bool) -> _Scalars:
    """Work out the terms for the clusters `chosen` (G1), on the first blocks of wild samples, which may be new."""
    slope, over_EE, over_zz = _project(terms, data, chosen)
    if are_new or _has_new_projection(terms):
        _load_untreated(terms, data)
        _sum_untreated(wild, terms.untreated, blocks)
    zf, Ef = _load_treated(terms, data, chosen, slope)
    return _Scalars(over_EE, over_zz, zf, Ef)


@helper
def _score(scores: _Scores, i: int, v: Lanes, c: Array) -> Lanes:
    score = v * scores.own[i]
    for j in range(len(c)):
        score = fma(load(c, j), -scores.loadings[i, j], score)
    return score


@helper
def _statistics(terms: _Terms, scalars: _Scalars, chosen: Array, wild: _Wild, block: int) -> Lanes:
    """The cluster-robust t without its small-sample factor."""
    k, v, c, sums = terms.pi.shape[1], wild.v[block], wild.c[block], wild.sums[block]
    zy, Ey = splat(scalars.zf, np.float64), splat(scalars.Ef, np.float64)
    for i, g in enumerate(chosen):
        zy = fma(load(v, g), terms.moving[i, 0], zy)
        Ey = fma(load(v, g), terms.moving[i, 1], Ey)
    for j in range(k):
        product = load(wild.products[block], j)
        zy, Ey = fma(product, -terms.pi[0, j], zy), fma(product, -terms.pi[1, j], Ey)
    on_E, on_z = Ey * scalars.over_EE, zy * scalars.over_zz
    aa, ab, bb = wild.loading_sums[0], wild.loading_sums[1], wild.loading_sums[2]
    store(c, k + 1, on_E)
    store(c, k + 2, on_z)
    squares = load(sums, 0) + on_E * (on_E * aa + on_z * (2 * ab) - load(sums, 1) * 2)
    squares += on_z * (on_z * bb - load(sums, 2) * 2)
    for i, g in enumerate(chosen):
        actual = _score(terms.treated, i, load(v, g), c)
        assumed = _score(terms.untreated, g, load(v, g), c)
        squares += (actual - assumed) * (actual + assumed)
    return zy / sqrt(where(squares < 0, 0, squares))


@kernel
def randomize_wild_samples(
    sums: TreatmentSums,
    residual_sums: TreatmentSums,
    pairs: Array,
    assignments: Assignments,
    plan: Plan,
    resampled: Array,
) -> Array:
    """Tallies (R, 4) over the actual assignment and all the others, on each wild cluster sample: B in all.

    `residual_sums` are `sums` with the restricted residuals in the place of y.
    """
    starts, G, _, R = sums.pieces.shape
    G1 = len(assignments.treated)
    S = assignments.others
    k, samples = len(sums.inverse), plan.B // (S + 1)
    blocks = (samples + WIDTH - 1) // WIDTH
    held = min(blocks, _HELD // G + 1)
    data = _Data(one_replication(sums), one_replication(sums), pairs, np.empty(G1, np.int64))
    terms = _allocate(G, k, G1)
    wild = _allocate_wild(held, G, k)
    words = word_buffer(G)
    dealer = new_dealer(G, S, True, starts > 2, assignments.key)
    every = np.empty((G1, S + 1), np.uint32)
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
        scalars = _assign(terms, wild, data, every[:, 0], 1, True)
        actual = extract(_statistics(terms, scalars, every[:, 0], wild, 0), 0)
        tally = tallies[r]
        for first in range(0, blocks, held):
            count = min(held, blocks - first)
            for block in range(count):
                fill_weights(wild.v[block], words, plan.kind, plan.key, plan.first + r, first + block)
                _fit_controls(wild, data, block)
            for a in range(S + 1):
                if tally[ABOVE] + tally[TIED] > plan.limit:
                    break
                scalars = _assign(terms, wild, data, every[:, a], count, a == 0)
                for block in range(count):
                    values = _statistics(terms, scalars, every[:, a], wild, block)
                    is_drawn = lane_numbers() < samples - (first + block) * WIDTH
                    record_block(tally, resampled[r], where(is_drawn, values, np.nan), actual, plan, True)
            if tally[ABOVE] + tally[TIED] > plan.limit:
                tally[DRAWN] = plan.B
                break
    return tallies
