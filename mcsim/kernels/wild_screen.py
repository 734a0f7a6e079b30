"""Bounds on the wild cluster bootstrap's exceedances, in single precision.

With c_j = v′S_j and U = S·W′W − 2·diag(a)·W, the sum of squared scores is Σ_g (v_g·a_g)² + Σ_j c_j·(v′U_j): all that
it takes is 2k linear forms in v. S and a are first multiplied by a `scale` (R) that brings the scores near 1. A draw
that rounding could decide counts in the upper bound alone.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Bounds, Plan, combine
from mcsim.kernels.columns import allocate_sixteen, get, take_sixteen
from mcsim.kernels.jit import Array, allocator, helper, kernel
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, count, fma, halves, lane_numbers, load, splat, store, total, where
from mcsim.kernels.linear import at
from mcsim.kernels.tables import lookup, sign_patterns, signed_sum, tabulate
from mcsim.kernels.threefry import Quad, fill_words
from mcsim.kernels.weights import fill_signs, webb_point, webb_weights, word_buffer
from mcsim.kernels.wild_cluster import Scores

ROUNDING = 2e-5  # allowance for single precision, about 170 times its unit of rounding


class Parts(NamedTuple):
    """Each draw's numerator and sum of squared scores, for a batch; or nothing, if its length is 0."""

    values: Array  # (R, blocks, 2, 16)
    sizes: Array  # (R) of the terms that cancel in them


class _Workspace(NamedTuple):
    """One replication's numbers, with the clusters last and padded to whole lanes."""

    forms: Array  # (2k, G) the rows of S′, then those of U′
    W: Array  # (k, G)
    a: Array
    WW: Array  # (k, k)


class _Batch(NamedTuple):
    """The batch's arrays, each (G, k or 1, R), and those of sixteen of its replications at a time."""

    S: Array
    a: Array
    W: Array
    scale: Array  # (1, R)
    sixteen: _Workspace  # with a first axis of 16, except for WW
    tile: Array


@allocator
def _allocate(scores: Scores, scale: Array) -> _Batch:
    G, k, R = scores.S.shape
    a = scores.a.reshape(len(scores.a), 1, R)
    workspace = _Workspace(
        allocate_sixteen(2 * k, G), allocate_sixteen(k, G), allocate_sixteen(1, G), np.empty((k, k), np.float32)
    )
    return _Batch(scores.S, a, scores.W, scale.reshape(1, R), workspace, buffer(WIDTH, np.float32))


@helper
def _dot(a: Array, b: Array) -> float:
    sums = splat(0, np.float32)
    for i in range(len(a) // WIDTH):
        sums = fma(load(a, i), load(b, i), sums)
    return total(sums)


@helper
def _replication(batch: _Batch, r: int) -> _Workspace:
    """Ask for the replications in order, and only from a helper: a kernel would free the arrays that it is given."""
    forms, W, a, WW = batch.sixteen
    scale = get(batch.scale, 0, r - r % WIDTH)
    take_sixteen(forms, batch.S, r, scale, batch.tile)
    if len(batch.a):
        take_sixteen(a, batch.a, r, scale, batch.tile)
    if at(batch.W, r) == r:
        take_sixteen(W, batch.W, r, splat(1, np.float64), batch.tile)
    own_a = a[r % WIDTH, 0] if len(batch.a) else forms[r % WIDTH, len(WW) - 1]
    return _Workspace(forms[r % WIDTH], W[at(batch.W, r) % WIDTH], own_a, WW)


@helper
def _complete_forms(workspace: _Workspace, has_new_W: bool) -> float:
    """Work out U. Returns the size of the terms that cancel."""
    k, size = len(workspace.W), np.sqrt(_dot(workspace.a, workspace.a))
    if has_new_W:
        for j in range(k):
            for m in range(j + 1):
                workspace.WW[j, m] = workspace.WW[m, j] = _dot(workspace.W[j], workspace.W[m])
    for j in range(k):
        for i in range(len(workspace.a) // WIDTH):
            column = load(workspace.a, i) * load(workspace.W[j], i) * -2
            for m in range(k):
                column = fma(workspace.WW[j, m], load(workspace.forms[m], i), column)
            store(workspace.forms[k + j], i, column)
        size += np.sqrt(workspace.WW[j, j] * _dot(workspace.forms[j], workspace.forms[j]))
    return size


@helper
def _tabulate_form(tables: Array, form: int, u: Array, signs: Quad) -> None:
    """Signed sums of a linear form's coefficients u. Forms go in twos, whose octets alternate."""
    own = tables[form >> 1]
    for octet in range(len(own)):
        tabulate(own, 2 * octet + (form & 1), u, octet, signs)


@helper
def _find_scores(out: Array, workspace: _Workspace) -> float:
    """Each cluster's score as a form: the rows of W·S′ − diag(a), four at a time. Returns their size."""
    S, W, a = workspace.forms, workspace.W, workspace.a
    for g in range(0, len(out), 4):
        for i in range(len(a) // WIDTH):
            own, lane = load(a, i) * -1, lane_numbers() + (i * WIDTH - g)
            first, second = where(lane == 0, own, 0), where(lane == 1, own, 0)
            third, fourth = where(lane == 2, own, 0), where(lane == 3, own, 0)
            for j in range(len(W)):
                w, s = W[j, np.uint64(g) :], load(S[j], i)
                first, second = fma(w[0], s, first), fma(w[1], s, second)
                third, fourth = fma(w[2], s, third), fma(w[3], s, fourth)
            for place, form in enumerate((first, second, third, fourth)):
                store(out[g + place], i, form)
    size = _dot(a, a)
    for j in range(len(W)):
        size += _dot(W[j], W[j]) * _dot(S[j], S[j])
    return np.sqrt(size)


@helper
def _forms(tables: Array, words: Array, base: int) -> tuple[Lanes, Lanes]:
    """Two linear forms in v, from their tables and each draw's sign bits."""
    c = p = splat(0, np.float32)
    bits = load(words, base)
    for octet in range(len(tables)):
        if octet & 3 == 0:
            bits = load(words, base + (octet >> 2))
        c = c + signed_sum(tables, 2 * octet, bits)
        p = p + signed_sum(tables, 2 * octet + 1, bits)
        bits >>= 8
    return c, p


@helper
def _exceedances(gap: Lanes, margin: float, left: int) -> tuple[int, int]:
    """Among the first `left` lanes: the gaps that are surely positive, and those that may be."""
    wanted = lane_numbers() < left
    return count((gap > margin) & wanted), count((gap >= -margin) & wanted)


class _Signs(NamedTuple):
    """Room for the look-ups. If k is large, the G scores are the forms, and the numerator comes last."""

    tables: Array  # (pairs of forms, octets, 4·16)
    scores: Array  # (G, G) those forms, if they are used; else empty
    words: Array


@allocator
def _allocate_signs(G: int, k: int) -> _Signs:
    octets, padded = (G + 7) // 8, (G + WIDTH - 1) // WIDTH * WIDTH
    twos, rows = ((G + 1) // 2 + 1, (G + 3) // 4 * 4) if 2 * k > G else (k, 0)
    tables = buffer(4 * twos * octets, np.float32).reshape(twos, octets, 4 * WIDTH)
    scores = buffer(rows * padded // WIDTH, np.float32).reshape(rows, padded)
    return _Signs(tables, scores, word_buffer((G + 31) // 32))


@helper
def _tabulate_forms(signs: _Signs, batch: _Batch, r: int, patterns: Quad) -> tuple[float, float]:
    """Returns the size of the terms that cancel, and the part of the squared scores that no draw changes."""
    workspace, tables = _replication(batch, r), signs.tables
    k, last = len(workspace.W), 2 * len(tables) - 2
    if len(signs.scores):
        size = _find_scores(signs.scores, workspace)
        for g in range(last + 1):
            _tabulate_form(tables, g, signs.scores[g] if g < last else workspace.forms[k - 1], patterns)
        return size, 0.0
    size = _complete_forms(workspace, at(batch.W, r) == r)
    for form in range(2 * k):  # each S_j beside its U_j
        _tabulate_form(tables, form, workspace.forms[(form >> 1) + k * (form & 1)], patterns)
    return size, _dot(workspace.a, workspace.a)


@helper
def _statistic(signs: _Signs, base: int, constant: float) -> tuple[Lanes, Lanes]:
    """The numerator and the sum of squared scores."""
    c = squares = splat(constant, np.float32)
    pairs_of_scores = len(signs.tables) - 1 if len(signs.scores) else 0
    for j in range(len(signs.tables)):
        c, p = _forms(signs.tables[j], signs.words, base)
        squares = fma(c, c, fma(p, p, squares)) if j < pairs_of_scores else fma(c, p, squares)
    return c, squares


@kernel
def screen_signs(scores: Scores, scale: Array, plan: Plan, parts: Parts) -> Bounds:
    """(R) bounds for Rademacher weights, where a linear form is a few table look-ups. It fills any `parts`."""
    (G, k, R), B = scores.S.shape, plan.B
    batch = _allocate(scores, scale)
    signs = _allocate_signs(G, k)
    patterns = sign_patterns(min(B, 1))
    bounds = Bounds(np.zeros(R, np.int64), np.zeros(R, np.int64))
    for r in range(R):
        size, constant = _tabulate_forms(signs, batch, r, patterns)
        t2, fewest, most = scores.actual[r] ** 2, 0, 0
        margin = ROUNDING * size * size * (1 + t2)
        for block in range((B + WIDTH - 1) // WIDTH):
            base = fill_signs(signs.words, (G + 31) // 32, plan.key, plan.first + r, block)
            numerator, squares = _statistic(signs, base, constant)
            if len(parts.sizes):
                parts.sizes[r] = size
                store(parts.values[r, block], 0, numerator)
                store(parts.values[r, block], 1, squares)
            surely, perhaps = _exceedances(numerator * numerator - squares * t2, margin, B - block * WIDTH)
            fewest, most = fewest + surely, most + perhaps
            if fewest > plan.limit:
                break
        bounds.fewest[r], bounds.most[r] = fewest, most
    return bounds


@kernel
def screen_line(here: Parts, change: Parts, there: Parts, steps: float, actual: Array, plan: Plan) -> Bounds:
    """(R) bounds for the scores here + steps·change, given the parts of those two and of their sum."""
    bounds = Bounds(np.zeros(len(actual), np.int64), np.zeros(len(actual), np.int64))
    for r, t in enumerate(actual):
        own, moved, far = here.sizes[r], change.sizes[r], abs(steps)
        cancelling = (own + far * moved) ** 2 + 2 * far * (own**2 + moved**2)
        margin, fewest, most = ROUNDING * cancelling * (1 + t * t), 0, 0
        for block in range(here.values.shape[1]):
            a, b, both = here.values[r, block], change.values[r, block], there.values[r, block]
            numerator = fma(load(b, 0), steps, load(a, 0))
            linear = load(both, 1) - load(a, 1) - load(b, 1)
            squares = fma(fma(load(b, 1), steps, linear), steps, load(a, 1))
            surely, perhaps = _exceedances(numerator * numerator - squares * (t * t), margin, plan.B - block * WIDTH)
            fewest, most = fewest + surely, most + perhaps
            if fewest > plan.limit:
                break
        bounds.fewest[r], bounds.most[r] = fewest, most
    return bounds


@helper
def _webb_statistic(workspace: _Workspace, words: Array, v: Array, forms: Array) -> tuple[Lanes, Lanes]:
    points, _ = halves(webb_weights(lane_numbers(), splat(1, np.float32)))
    k = len(workspace.W)
    squares = splat(0, np.float32)
    for g in range(len(v)):
        weight = lookup(points, webb_point(load(words, g)))
        store(v, g, weight)
        squares = fma(weight * workspace.a[g], weight * workspace.a[g], squares)
    combine(forms, workspace.forms, v)
    for j in range(k):
        squares = fma(load(forms, j), load(forms, k + j), squares)
    return load(forms, k - 1), squares


@helper
def _webb_bounds(batch: _Batch, r: int, t2: float, plan: Plan, spare: tuple[Array, Array, Array]) -> tuple[int, int]:
    workspace, (words, v, forms) = _replication(batch, r), spare
    size = _complete_forms(workspace, at(batch.W, r) == r)
    fewest = 0
    most = 0
    margin = 1.5 * ROUNDING * size * size * (1 + t2)
    for block in range((plan.B + WIDTH - 1) // WIDTH):
        fill_words(words, plan.key, plan.first + r, block)
        numerator, squares = _webb_statistic(workspace, words, v, forms)
        surely, perhaps = _exceedances(numerator * numerator - squares * t2, margin, plan.B - block * WIDTH)
        fewest, most = fewest + surely, most + perhaps
        if fewest > plan.limit:
            break
    return fewest, most


@kernel
def screen_webb(scores: Scores, scale: Array, plan: Plan) -> Bounds:
    """(R) bounds for Webb's weights, whose squares reach 1.5."""
    G, k, R = scores.S.shape
    batch = _allocate(scores, scale)
    spare = (word_buffer(G), buffer(G, np.float32), buffer(2 * k, np.float32))
    bounds = Bounds(np.zeros(R, np.int64), np.zeros(R, np.int64))
    for r in range(R):
        bounds.fewest[r], bounds.most[r] = _webb_bounds(batch, r, scores.actual[r] ** 2, plan, spare)
    return bounds
