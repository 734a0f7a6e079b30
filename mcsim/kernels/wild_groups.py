"""A wild bootstrap of q estimates, with weights on one grouping of the rows and variances that sum over others.

Rows are gathered into pieces, each of which lies in one weighted unit, one cell and one absorbed effect. Every group
of a variance is made of cells. With weights v on the residuals r, and for an estimate whose error is a′u, a cell's
score is

    Σ_pieces (v_unit·a′r − a′ι·m_effect) − a′[X z]·c,

where m are the effects' means of v·r, and c are its coefficients on [X z], net of the effects. Both are linear in v.

MacKinnon and Webb, "The Wild Bootstrap for Few (Treated) Clusters".
Cameron, Gelbach and Miller, "Robust Inference with Multiway Clustering".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Plan, combine, record_block, take, undecided
from mcsim.kernels.jit import Array, allocator, helper, kernel, loop_kernel, subroutine
from mcsim.kernels.lanes import Lanes, absolute, buffer, fma, load, splat, sqrt, store, where
from mcsim.kernels.linear import Sparse, add_product
from mcsim.kernels.weights import fill_weights, word_buffer

SINGULAR = 1e-12  # a variance this small beside its terms, or an eigenvalue of correlations, is rounding error


class Pieces(NamedTuple):
    """For each piece, codes from 0."""

    unit: Array
    cell: Array
    effect: Array  # empty if nothing is absorbed


class Forms(NamedTuple):
    """What is linear in the weights, with R or 1 replications on a further, last axis."""

    sums: Array  # (k + q, units) each unit's part of c, then of the estimates
    loadings: Array  # (cells·q, k) a′[X z]
    direct: Array  # (pieces, q) a′r
    on_means: Array  # (pieces, q) a′ι; empty if nothing is absorbed
    means: Array  # (pieces, 1) each piece's part of m; likewise


class Statistic(NamedTuple):
    """V is the sum over terms of a factor times the cross products of some groups' scores."""

    factors: Array  # (terms)
    terms: Array  # (terms + 1) where each one's groups begin
    groups: Array  # (groups + 1) where each one's cells begin in `members`
    members: Array
    takes_largest: bool  # for q = 1: of that sum and the terms themselves
    is_joint: bool  # whether it is d′V⁻¹d/q for the estimates d, and not d/√V


@loop_kernel
def add_group_products(out: Array, group: Array, X: Sparse, z: Array, v: Array) -> None:
    """out[group[c]] += [X z]_c·v_c for each row c, with out (groups, k, R)."""
    for c in range(len(group)):
        sums = out[group[c]]
        for e in range(X.offsets[c], X.offsets[c + 1]):
            add_product(sums[X.columns[e]], X.values[e], v[c], 1.0)
        add_product(sums[-1], z[c], v[c], 1.0)


@loop_kernel
def subtract_effects(out: Array, group: Array, effect: Array, sums: Array, means: Array) -> None:
    """out[group[p], j] −= sums[p]·means[effect[p], j] for each piece p and control j."""
    for p in range(len(effect)):
        for j in range(means.shape[1]):
            add_product(out[group[p], j], sums[p], means[effect[p], j], -1.0)


class _Workspace(NamedTuple):
    """Rows of lanes."""

    v: Array  # (units)
    c: Array  # (k + q) the coefficients, then the estimates
    m: Array  # (effects)
    scores: Array  # (cells·q) with the sign reversed
    score: Array  # (q) of one group
    term: Array  # (q·q) lower triangles
    V: Array
    largest: Array  # (q) the size of the largest term on the diagonal


@allocator
def _allocate(forms: Forms, effects: int) -> _Workspace:
    (rows, units), q = forms.sums.shape, forms.direct.shape[1]
    v, c, m = buffer(units, np.float64), buffer(rows, np.float64), buffer(effects, np.float64)
    scores, score, largest = buffer(len(forms.loadings), np.float64), buffer(q, np.float64), buffer(q, np.float64)
    return _Workspace(v, c, m, scores, score, buffer(q * q, np.float64), buffer(q * q, np.float64), largest)


@allocator
def _matrix_like(array: Array) -> Array:
    return np.empty(array.shape[:2])


@subroutine
def _take_matrix(out: Array, array: Array, r: int) -> None:
    for i in range(len(out)):
        take(out[i], array[i], r)


@subroutine
def _clear(lanes: Array) -> None:
    for i in range(len(lanes)):
        store(lanes, i, splat(0, np.float64))


@helper
def _score_cells(work: _Workspace, forms: Forms, pieces: Pieces) -> None:
    q, v, m, scores = len(work.score), work.v, work.m, work.scores
    combine(work.c, forms.sums, v)
    combine(scores, forms.loadings, work.c)
    _clear(m)
    for p in range(len(pieces.effect)):
        store(m, pieces.effect[p], fma(load(v, pieces.unit[p]), forms.means[p, 0], load(m, pieces.effect[p])))
    for s in range(q):
        for p in range(len(pieces.unit)):
            score = fma(load(v, pieces.unit[p]), -forms.direct[p, s], load(scores, pieces.cell[p] * q + s))
            if len(m):
                score = fma(load(m, pieces.effect[p]), forms.on_means[p, s], score)
            store(scores, pieces.cell[p] * q + s, score)


@helper
def _sum_term(work: _Workspace, statistic: Statistic, t: int) -> None:
    q = len(work.score)
    _clear(work.term)
    for group in range(statistic.terms[t], statistic.terms[t + 1]):
        for i in range(q):
            score = splat(0, np.float64)
            for member in range(statistic.groups[group], statistic.groups[group + 1]):
                score += load(work.scores, statistic.members[member] * q + i)
            store(work.score, i, score)
            for j in range(i + 1):
                store(work.term, i * q + j, fma(score, load(work.score, j), load(work.term, i * q + j)))


@helper
def _larger(a: Lanes, b: Lanes) -> Lanes:
    return where(b > a, b, a)


@helper
def _find_variance(work: _Workspace, statistic: Statistic) -> None:
    """A variance on the diagonal is nan unless it is positive beyond rounding."""
    q, V, highest = len(work.score), work.V, splat(0, np.float64)
    _clear(V)
    _clear(work.largest)
    for t in range(len(statistic.factors)):
        _sum_term(work, statistic, t)
        factor = statistic.factors[t]
        for entry in range(q * q):
            store(V, entry, fma(load(work.term, entry), factor, load(V, entry)))
        for i in range(q):
            store(work.largest, i, _larger(load(work.largest, i), absolute(load(work.term, i * q + i) * factor)))
        highest = _larger(highest, load(work.term, 0) * factor)
    for i in range(q):
        variance = _larger(load(V, 0), highest) if statistic.takes_largest else load(V, i * q + i)
        store(V, i * q + i, where(variance > load(work.largest, i) * SINGULAR, variance, np.nan))


@subroutine
def _quadratic_form(work: _Workspace, shrink: float) -> Lanes:
    """d′V⁻¹d by Cholesky's factor, once V's diagonal has lost the share `shrink`; nan unless that is definite."""
    q, L, solved, form = len(work.score), work.term, work.score, splat(0, np.float64)
    for i in range(q):
        pivot, rest = load(work.V, i * q + i) * (1 - shrink), load(work.c, len(work.c) - q + i)
        for j in range(i):
            entry = load(work.V, i * q + j)
            for n in range(j):
                entry -= load(L, i * q + n) * load(L, j * q + n)
            entry *= load(L, j * q + j)
            store(L, i * q + j, entry)
            pivot, rest = pivot - entry * entry, rest - entry * load(solved, j)
        over_root = where(pivot > 0, 1 / sqrt(pivot), np.nan)
        store(L, i * q + i, over_root)
        store(solved, i, rest * over_root)
        form = fma(load(solved, i), load(solved, i), form)
    return form


@subroutine
def _statistics(work: _Workspace, forms: Forms, pieces: Pieces, statistic: Statistic) -> Lanes:
    _score_cells(work, forms, pieces)
    _find_variance(work, statistic)
    if not statistic.is_joint:
        return load(work.c, len(work.c) - 1) / sqrt(load(work.V, 0))
    is_definite = _quadratic_form(work, SINGULAR) >= 0  # just if the correlations' eigenvalues all exceed that
    return where(is_definite, _quadratic_form(work, 0.0) / len(work.score), np.nan)


@kernel
def bootstrap_forms(
    batch: Forms, pieces: Pieces, statistic: Statistic, actual: Array, plan: Plan, resampled: Array
) -> Array:
    """Tallies (R, 4) against the `actual` statistics (R). A draw without a statistic is neither above nor below."""
    forms = Forms(
        _matrix_like(batch.sums),
        _matrix_like(batch.loadings),
        _matrix_like(batch.direct),
        _matrix_like(batch.on_means),
        _matrix_like(batch.means),
    )
    effects = 0
    for effect in pieces.effect:
        effects = max(effects, effect + 1)
    work = _allocate(forms, effects)
    words = word_buffer(len(work.v))
    tallies = np.zeros((len(actual), 4), np.int64)
    for r in range(len(actual)):
        if np.isnan(actual[r]):
            continue
        for i in range(len(forms)):
            _take_matrix(forms[i], batch[i], r)
        block = 0
        while undecided(tallies[r], plan):
            fill_weights(work.v, words, plan.kind, plan.key, plan.first + r, block)
            record_block(tallies[r], resampled[r], _statistics(work, forms, pieces, statistic), actual[r], plan, False)
            block += 1
    return tallies
