"""Bounds on the wild cluster bootstrap's exceedances, in single precision.

With c_j = v′S_j and U = S·W′W − 2·diag(a)·W, the sum of squared scores is Σ_g (v_g·a_g)² + Σ_j c_j·(v′U_j): all that
it takes is 2k linear forms in v. S and a are first multiplied by a `scale` (R) that brings the scores near 1. A draw
that rounding could decide counts in the upper bound alone.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import Bounds, Plan, combine, sign_patterns, signed_sums
from mcsim.kernels.jit import Array, allocator, helper, kernel
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, count, fma, lane_numbers, load, splat, store, total, where
from mcsim.kernels.linear import at
from mcsim.kernels.tables import lookup
from mcsim.kernels.threefry import Quad, fill_words
from mcsim.kernels.weights import fill_signs, webb_point, webb_weights, word_buffer
from mcsim.kernels.wild_cluster import Scores

ROUNDING = 2e-5  # allowance for single precision, about 170 times its unit of rounding


class Parts(NamedTuple):
    """Each draw's numerator and sum of squared scores, for a batch; or nothing, if its length is 0."""

    values: Array  # (R, blocks, 2, 16)
    sizes: Array  # (R) of the terms that cancel in them


class _Room(NamedTuple):
    """One replication's numbers, with the clusters last and padded to whole lanes."""

    forms: Array  # (2k, G) the rows of S′, then those of U′
    W: Array  # (k, G)
    a: Array
    WW: Array  # (k, k)
    spare: Array  # (2, G)


@allocator
def _allocate(G: int, k: int) -> _Room:
    rows = (G + WIDTH - 1) // WIDTH
    local = buffer((3 * k + 3) * rows, np.float32).reshape(3 * k + 3, rows * WIDTH)
    return _Room(local[: 2 * k], local[2 * k : 3 * k], local[3 * k], np.empty((k, k), np.float32), local[3 * k + 1 :])


@helper
def _dot(a: Array, b: Array) -> float:
    sums = splat(0, np.float32)
    for i in range(len(a) // WIDTH):
        sums = fma(load(a, i), load(b, i), sums)
    return total(sums)


@helper
def _take_scores(room: _Room, scores: Scores, r: int, scale: float, with_products: bool) -> None:
    G, k = scores.S.shape[:2]
    if at(scores.W, r) == r:
        for j in range(k):
            for g in range(G):
                room.W[j, g] = scores.W[g, j, r]
            for m in range(j + 1 if with_products else 0):
                room.WW[j, m] = room.WW[m, j] = _dot(room.W[j], room.W[m])
    for j in range(k):
        for g in range(G):
            room.forms[j, g] = scale * scores.S[g, j, r]
    for g in range(G):
        room.a[g] = scale * scores.a[g, r]


@helper
def _complete_forms(room: _Room) -> float:
    """Work out U. Returns the size of the terms that cancel."""
    k, size = len(room.W), np.sqrt(_dot(room.a, room.a))
    for j in range(k):
        for i in range(len(room.a) // WIDTH):
            column = load(room.a, i) * load(room.W[j], i) * -2
            for m in range(k):
                column = fma(room.WW[j, m], load(room.forms[m], i), column)
            store(room.forms[k + j], i, column)
        size += np.sqrt(room.WW[j, j] * _dot(room.forms[j], room.forms[j]))
    return size


@helper
def _tabulate(tables: Array, form: int, u: Array, signs: Quad) -> None:
    """Signed sums, four clusters at a time, of a linear form's coefficients u. Forms go in twos."""
    own = tables[form >> 1]
    for nibble in range(len(own)):
        store(own, 2 * nibble + (form & 1), signed_sums(signs, u, 4 * nibble))


@helper
def _tabulate_scores(tables: Array, room: _Room, G: int, signs: Quad) -> float:
    """Each cluster's score, the rows of diag(a) − W·S′, then the numerator last. Returns their size."""
    S, W, a, u = room.forms, room.W, room.a, room.spare
    for g in range(0, G, 2):  # two rows at once, so that neither waits for its last addition
        for i in range(len(a) // WIDTH):
            first = where(lane_numbers() == g - i * WIDTH, load(a, i), 0)
            second = where(lane_numbers() == g + 1 - i * WIDTH, load(a, i), 0)
            for j in range(len(W)):
                first, second = fma(-W[j, g], load(S[j], i), first), fma(-W[j, g + 1], load(S[j], i), second)
            store(u[0], i, first)
            store(u[1], i, second)
        _tabulate(tables, g, u[0], signs)
        _tabulate(tables, g + 1, u[1], signs)
    _tabulate(tables, 2 * len(tables) - 2, S[len(W) - 1], signs)
    size = _dot(a, a)
    for j in range(len(W)):
        size += _dot(W[j], W[j]) * _dot(S[j], S[j])
    return np.sqrt(size)


@helper
def _forms(tables: Array, words: Array, base: int) -> tuple[Lanes, Lanes]:
    """Two linear forms in v, from their tables and each draw's sign bits.

    Each is added up in two halves, so that no addition waits for the one before.
    """
    c = p = other_c = other_p = splat(0, np.float32)
    bits = load(words, base)
    for byte in range(len(tables) // 2):
        if byte & 3 == 0:
            bits = load(words, base + (byte >> 2))
        c, p = c + lookup(load(tables, 4 * byte), bits), p + lookup(load(tables, 4 * byte + 1), bits)
        other_c += lookup(load(tables, 4 * byte + 2), bits >> 4)
        other_p += lookup(load(tables, 4 * byte + 3), bits >> 4)
        bits >>= 8
    return c + other_c, p + other_p


@helper
def _exceedances(gap: Lanes, margin: float, left: int) -> tuple[int, int]:
    """Among the first `left` lanes: the gaps that are surely positive, and those that may be."""
    wanted = lane_numbers() < left
    return count((gap > margin) & wanted), count((gap >= -margin) & wanted)


@kernel
def screen_signs(scores: Scores, scale: Array, plan: Plan, parts: Parts) -> Bounds:
    """For Rademacher weights. With v = ±1 a linear form is one table look-up for every four clusters.

    If k is large, the G scores are the forms instead. It fills `parts`, if that has room.
    """
    (G, k, R), B = scores.S.shape, plan.B
    nibbles, per_draw, by_scores = (G + 7) // 8 * 2, (G + 31) // 32, 2 * k > G
    twos = (G + 1) // 2 + 1 if by_scores else k
    tables = buffer(2 * twos * nibbles, np.float32).reshape(twos, nibbles, 2 * WIDTH)
    room, words, bounds = _allocate(G, k), word_buffer(per_draw), Bounds(np.zeros(R, np.int64), np.zeros(R, np.int64))
    signs = sign_patterns(plan)
    for r in range(R):
        _take_scores(room, scores, r, scale[r], not by_scores)
        if by_scores:
            size, constant = _tabulate_scores(tables, room, G, signs), 0.0
        else:
            size, constant = _complete_forms(room), _dot(room.a, room.a)
            for j in range(k):
                _tabulate(tables, 2 * j, room.forms[j], signs)
                _tabulate(tables, 2 * j + 1, room.forms[k + j], signs)
        t2, fewest, most = scores.actual[r] ** 2, 0, 0
        margin = ROUNDING * size * size * (1 + t2)
        for block in range((B + WIDTH - 1) // WIDTH):
            base = fill_signs(words, per_draw, plan.key, plan.first + r, block)
            c = squares = splat(constant, np.float32)
            for j in range(twos):
                c, p = _forms(tables[j], words, base)
                squares = fma(c, c, fma(p, p, squares)) if by_scores and j < twos - 1 else fma(c, p, squares)
            if len(parts.sizes):
                parts.sizes[r] = size
                store(parts.values[r, block], 0, c)
                store(parts.values[r, block], 1, squares)
            surely, perhaps = _exceedances(c * c - squares * t2, margin, B - block * WIDTH)
            fewest, most = fewest + surely, most + perhaps
            if fewest > plan.limit:
                break
        bounds.fewest[r], bounds.most[r] = fewest, most
    return bounds


@kernel
def screen_line(here: Parts, change: Parts, there: Parts, steps: float, actual: Array, plan: Plan) -> Bounds:
    """For the scores here + steps·change, given the parts of those two and of their sum."""
    bounds = Bounds(np.zeros(len(actual), np.int64), np.zeros(len(actual), np.int64))
    for r, t in enumerate(actual):
        own, moved, far = here.sizes[r], change.sizes[r], abs(steps)
        cancelling = (own + far * moved) ** 2 + 2 * far * (own**2 + moved**2)
        margin, fewest, most = ROUNDING * cancelling * (1 + t * t), 0, 0
        for block in range(here.values.shape[1]):
            a, b, both = here.values[r, block], change.values[r, block], there.values[r, block]
            numerator, linear = fma(load(b, 0), steps, load(a, 0)), load(both, 1) - load(a, 1) - load(b, 1)
            squares = fma(fma(load(b, 1), steps, linear), steps, load(a, 1))
            surely, perhaps = _exceedances(numerator * numerator - squares * (t * t), margin, plan.B - block * WIDTH)
            fewest, most = fewest + surely, most + perhaps
            if fewest > plan.limit:
                break
        bounds.fewest[r], bounds.most[r] = fewest, most
    return bounds


@kernel
def screen_webb(scores: Scores, scale: Array, plan: Plan) -> Bounds:
    """For Webb's weights, whose squares reach 1.5."""
    (G, k, R), B, points = scores.S.shape, plan.B, webb_weights(lane_numbers(), splat(1, np.float32))
    room, words, bounds = _allocate(G, k), word_buffer(G), Bounds(np.zeros(R, np.int64), np.zeros(R, np.int64))
    v, forms = buffer(G, np.float32), buffer(2 * k, np.float32)
    for r in range(R):
        _take_scores(room, scores, r, scale[r], True)
        size, t2, fewest, most = _complete_forms(room), scores.actual[r] ** 2, 0, 0
        margin = 1.5 * ROUNDING * size * size * (1 + t2)
        for block in range((B + WIDTH - 1) // WIDTH):
            fill_words(words, plan.key, plan.first + r, block)
            squares = splat(0, np.float32)
            for g in range(G):
                weight = lookup(points, webb_point(load(words, g)))
                store(v, g, weight)
                squares = fma(weight * room.a[g], weight * room.a[g], squares)
            combine(forms, room.forms[:, :G], v)
            for j in range(k):
                squares = fma(load(forms, j), load(forms, k + j), squares)
            numerator = load(forms, k - 1)
            surely, perhaps = _exceedances(numerator * numerator - squares * t2, margin, B - block * WIDTH)
            fewest, most = fewest + surely, most + perhaps
            if fewest > plan.limit:
                break
        bounds.fewest[r], bounds.most[r] = fewest, most
    return bounds
