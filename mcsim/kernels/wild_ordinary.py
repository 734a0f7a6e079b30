"""The ordinary wild bootstrap: a weight for every observation, and the cluster-robust statistic.

A row holds n observations with the same regressors. With D = Σ v_i·deviation_i/√n and K = Σ v_i/n, the
row's bootstrap error is e = D + K·residual, for restricted and unrestricted residuals alike, so one pass
over the observations serves both tests. Cluster g's score is then z_g′e_g − loadings_g′[X z]′e.

MacKinnon and Webb, "The Wild Bootstrap for Few (Treated) Clusters".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcsim.kernels.blocks import Bounds, Plan, combine_like, record_block, take, undecided
from mcsim.kernels.columns import allocate_sixteen, deal_out, take_sixteen
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    buffer,
    convert,
    count,
    fma,
    join,
    lane_numbers,
    load,
    load_like,
    popcount,
    small_to_float,
    splat,
    sqrt,
    store,
    where,
)
from mcsim.kernels.linear import at
from mcsim.kernels.tables import sign_patterns, signed_sum, tabulate
from mcsim.kernels.threefry import fill_words
from mcsim.kernels.weights import RADEMACHER, fill_weights, word_buffer

ROUNDING = 1e-4  # allowance for single precision in a squared statistic
_ONE = np.uint64(1)  # unsigned indices spare the checks for negative ones
_OCTETS_IN_A_BYTE = np.uint64(31)  # the most whose minus signs a byte can count


class Shape(NamedTuple):
    """The shape of the regression, as unsigned integers."""

    starts: Array  # (C + 1) each row's first observation
    runs: Array  # bounds of the absorbed groups, or of the clusters if there are none
    owners: Array  # the cluster of each run
    columns: Array  # (C, entries a row) of the sparse controls


class Terms(NamedTuple):
    """Its numbers, which may change between replications."""

    values: Array  # of the sparse controls
    unit: Array  # (C) each absorbed group's dummy, scaled to length 1; empty if there are none
    z: Array  # (C)
    loadings: Array  # (G·k)
    restricted: Array  # (C) residuals
    unrestricted: Array


class Problem(NamedTuple):
    shape: Shape
    terms: Terms
    deviations: Array  # (R/16, N, 16) each observation less its row's mean; empty if rows are single
    actual: Array  # (R) the sample's own statistic


class _Workspace(NamedTuple):
    products: Array  # (2, k, 16) [X z]′e for the two tests
    scores: Array  # (2, G, 16) z_g′e_g
    fitted: Array
    loadings: Array  # one replication's, as a (G, k) matrix


class _Signs(NamedTuple):
    """Rademacher weights: each row is cut into octets of up to eight observations, a random byte each."""

    octets: Array  # (C + 1) each row's first octet
    masks: Array  # the bits of each octet's byte that are used
    shrink: Array  # (C) −2/n
    tables: Array  # two for each octet
    words: Array
    bytes: Array  # the same memory, sixteen bytes an octet
    next_words: Array  # for the next block
    next_bytes: Array


@allocator
def deal_signs(starts: Array, with_tables: bool) -> _Signs:
    C = len(starts) - 1
    octets, shrink = np.zeros(C + 1, np.uint64), np.empty(C, np.float32)
    for c in range(C):
        n = np.int64(starts[c + 1] - starts[c])
        octets[c + 1] = np.int64(octets[c]) + (n + 7) // 8
        shrink[c] = -2 / n
    masks = np.full(octets[C], 255, np.uint8)
    for c in range(C):
        masks[octets[c + 1] - _ONE] = 255 >> (-np.int64(starts[c + 1] - starts[c]) & 7)
    words = word_buffer((len(masks) + 3) // 4)
    tables = buffer(2 * len(masks) if with_tables else 0, np.float32)
    more = word_buffer(len(words))
    return _Signs(octets, masks, shrink, tables, words, words.view(np.uint8), more, more.view(np.uint8))


@subroutine
def fill_row_weights(
    v: Array, words: Array, signs: _Signs, kind: int, key: Array, replication: int, block: int
) -> None:
    """Fill v (N, 16) with a weight for each observation. `words` is a word_buffer(N)."""
    if kind != RADEMACHER:
        fill_weights(v, words, kind, key, replication, block)
        return
    fill_words(signs.words, key, replication, block)
    i = 0
    for octet in range(len(signs.masks)):
        bits = convert(load(signs.bytes, octet), np.uint32)
        mask = np.int64(signs.masks[octet])
        while mask:
            store(v, i, where((bits & 1) > 0, -1, splat(1, np.float64)))
            bits, mask, i = bits >> 1, mask >> 1, i + 1


@allocator
def _vector(n: Any, dtype: Any) -> Array:
    """With room after it for the rest of its last lanes."""
    return buffer(n // WIDTH + 1, dtype).ravel()[:n]


@allocator
def _allocate(shape: Shape, terms: Terms, dtype: Any, blocks: Any) -> tuple[Terms, _Workspace]:
    C, G = len(terms.z), np.int64(shape.owners[-1]) + 1
    k = len(terms.loadings) // G
    values = _vector(len(terms.values), dtype)
    unit = _vector(len(terms.unit), dtype)
    loadings = _vector(G * k, dtype)
    products = buffer(2 * k * blocks, dtype).reshape(2, k, blocks * WIDTH)
    scores = buffer(2 * G * blocks, dtype).reshape(2, G, blocks * WIDTH)
    local = Terms(values, unit, _vector(C, dtype), loadings, _vector(C, dtype), _vector(C, dtype))
    return local, _Workspace(products, scores, buffer(G * blocks, dtype), loadings.reshape(G, k))


@subroutine
def _take_terms(local: Terms, terms: Terms, r: int, is_first: bool) -> None:
    for i in range(len(terms)):
        if is_first or terms[i].shape[1] > 1:
            take(local[i], terms[i], r)


@helper
def _add_entry(products: Array, j: int, x: float, first: Lanes, second: Lanes) -> None:
    k = products.shape[1]
    store(products, j, fma(first, x, load_like(products, j, first)))
    store(products, k + j, fma(second, x, load_like(products, k + j, first)))


@helper
def _add_row(products: Array, shape: Shape, terms: Terms, c: int, first: Lanes, second: Lanes) -> None:
    """Add row c's share of X′e, for both tests."""
    width = np.uint64(shape.columns.shape[1])
    if width == _ONE:  # spares the usual case the cost of setting up a loop
        _add_entry(products, shape.columns[c, 0], terms.values[c], first, second)
    else:
        for entry in range(width):
            _add_entry(products, shape.columns[c, entry], terms.values[c * width + entry], first, second)


def _accumulator(row_sums: Callable[..., tuple[Lanes, Lanes]]) -> Callable[..., None]:
    """The pass from the weights to both tests' products and scores, given a way to find D and K."""

    @subroutine
    def accumulate(workspace: _Workspace, shape: Shape, terms: Terms, source: Any, zero: Lanes) -> None:
        products, scores = workspace.products, workspace.scores
        G = scores.shape[1]
        for j in range(2 * products.shape[1]):
            store(products, j, zero)
        for g in range(2 * G):
            store(scores, g, zero)
        for h, g in enumerate(shape.owners):
            first = load_like(scores, g, zero)
            second = load_like(scores, G + g, zero)
            first_mean = zero
            second_mean = zero
            for c in range(shape.runs[h], shape.runs[h + 1]):
                D, K = row_sums(source, c)
                e, f = fma(K, terms.restricted[c], D), fma(K, terms.unrestricted[c], D)
                first, second = fma(e, terms.z[c], first), fma(f, terms.z[c], second)
                _add_row(products, shape, terms, c, e, f)
                if len(terms.unit):
                    first_mean = fma(e, terms.unit[c], first_mean)
                    second_mean = fma(f, terms.unit[c], second_mean)
            store(scores, g, first)
            store(scores, G + g, second)
            if len(terms.unit):
                for c in range(shape.runs[h], shape.runs[h + 1]):
                    _add_row(products, shape, terms, c, first_mean * -terms.unit[c], second_mean * -terms.unit[c])

    return accumulate


@subroutine
def _statistic(workspace: _Workspace, test: int, zero: Lanes) -> tuple[Lanes, Lanes]:
    """The numerator and the sum of squared scores."""
    products, scores = workspace.products[test], workspace.scores[test]
    numerator = squares = zero
    for g in range(len(scores)):
        numerator += load_like(scores, g, zero)
    store(products, len(products) - 1, numerator)
    combine_like(workspace.fitted, workspace.loadings, products, zero)
    for g in range(len(scores)):
        score = load_like(scores, g, zero) - load_like(workspace.fitted, g, zero)
        squares = fma(score, score, squares)
    return numerator, squares


@helper
def _from_weights(source: tuple[Array, Array, Array], c: int) -> tuple[Lanes, Lanes]:
    starts, v, deviations = source
    D = K = splat(0, np.float64)
    n = starts[c + _ONE] - starts[c]
    for i in range(starts[c], starts[c] + n):
        K += load(v, i)
        if n > 1:
            D = fma(load(v, i), deviations[i], D)
    return D * (1 / np.sqrt(n)), K * (1 / n)


@helper
def _look_up(signs: _Signs, octet: int) -> tuple[Lanes, Lanes]:
    """The signed sum of up to eight deviations, and as bytes how many of the signs are minus."""
    first = load(signs.bytes, octet)
    second = load(signs.next_bytes, octet)
    place = np.int64(octet)
    sums = join(
        signed_sum(signs.tables, place, convert(first, np.uint32)),
        signed_sum(signs.tables, place, convert(second, np.uint32)),
    )
    return sums, popcount(join(first, second) & signs.masks[octet])


@helper
def _from_tables(signs: _Signs, c: int) -> tuple[Lanes, Lanes]:
    octet, stop = signs.octets[c], signs.octets[c + _ONE]
    D, few = _look_up(signs, octet)
    minus, octet = convert(few, np.uint32), octet + _ONE
    while octet < stop:
        few, end = few ^ few, min(stop, octet + _OCTETS_IN_A_BYTE)
        while octet < end:
            more, more_minus = _look_up(signs, octet)
            D, few, octet = D + more, few + more_minus, octet + _ONE
        minus += convert(few, np.uint32)
    return D, fma(small_to_float(minus), signs.shrink[c], 1)


_accumulate_weights, _accumulate_signs = _accumulator(_from_weights), _accumulator(_from_tables)


@kernel
def bootstrap_observations(problem: Problem, test: int, plan: Plan, chosen: Array, resampled: Array) -> Array:
    """Tallies (n, 4) for the n `chosen` replications: restricted for test 0, unrestricted for test 1."""
    shape, terms, deviations, actual = problem
    N = np.int64(shape.starts[-1])
    local, workspace = _allocate(shape, terms, np.float64, 1)
    zero = splat(0, np.float64)
    v = buffer(N, np.float64)
    words = word_buffer(0 if plan.kind == RADEMACHER else N)
    signs = deal_signs(shape.starts, False)
    tallies = np.zeros((len(chosen), 4), np.int64)
    for i, r in enumerate(chosen):
        _take_terms(local, terms, r, i == 0)
        block = 0
        while undecided(tallies[i], plan):
            fill_row_weights(v, words, signs, plan.kind, plan.key, plan.first + r, block)
            _accumulate_weights(workspace, shape, local, (shape.starts, v, deviations[r // WIDTH, :, r % WIDTH]), zero)
            numerator, squares = _statistic(workspace, test, zero)
            record_block(tallies[i], resampled[i], numerator / sqrt(squares), actual[r], plan, False)
            block += 1
    return tallies


@subroutine
def _take_deviations(out: Array, deviations: Array, starts: Array, signs: _Signs, tile: Array) -> None:
    """For each of sixteen replications: the deviations over √n, eight an octet, with zeros where a row ends."""
    for c in range(len(signs.shrink)):
        root = np.sqrt(signs.shrink[c] * np.float32(-0.5))
        i = np.int64(starts[c])
        stop = np.int64(starts[c + 1])
        for octet in range(np.int64(signs.octets[c]), np.int64(signs.octets[c + 1])):
            for j in range(8):
                store(
                    tile, 8 * (octet & 1) + j, load(deviations, i + j) * root if i + j < stop else splat(0, np.float32)
                )
            if octet & 1 or octet == len(signs.masks) - 1:
                deal_out(out, octet >> 1, tile)
            i += 8


@subroutine
def _take_single(local: Terms, sixteen: Terms, terms: Terms, r: int, tile: Array) -> None:
    """Replication r's terms in single precision. Ask for the replications in order."""
    for i in range(len(terms)):
        if at(terms[i], r) == r:
            take_sixteen(sixteen[i], terms[i], r, splat(1, np.float64), tile)
            for row in range(sixteen[i].shape[2] // WIDTH):
                store(local[i], row, load(sixteen[i][r % WIDTH], row))


@allocator
def _by_sixteen(terms: Terms) -> tuple[Terms, Terms]:
    """The terms as `take_sixteen` reads them, and room for what it writes."""
    a, b, c, d, e, f = [each.reshape(len(each), 1, each.shape[1]) for each in terms]
    rooms = [allocate_sixteen(1, len(each)) for each in terms]
    return Terms(a, b, c, d, e, f), Terms(rooms[0], rooms[1], rooms[2], rooms[3], rooms[4], rooms[5])


@kernel
def screen_observations(problem: Problem, scale: Array, plan: Plan) -> Bounds:
    """Bounds (2 tests, R) for Rademacher weights, in single precision.

    `scale` (R) brings the scores near 1. A draw that rounding could decide counts in the upper bound.
    """
    shape, terms, deviations, actual = problem
    local, workspace = _allocate(shape, terms, np.float32, 2)
    signs = deal_signs(shape.starts, True)
    batch, sixteen = _by_sixteen(terms)
    tile = buffer(WIDTH, np.float32)
    B = plan.B
    own_deviations = allocate_sixteen(1, 8 * len(signs.masks))
    patterns = sign_patterns(min(B, 1))
    fewest = np.zeros((2, len(actual)), np.int64)
    most = np.zeros((2, len(actual)), np.int64)
    for r, t in enumerate(actual):
        _take_single(local, sixteen, batch, r, tile)
        if deviations.shape[1]:
            if r % WIDTH == 0:
                _take_deviations(own_deviations, deviations[r // WIDTH], shape.starts, signs, tile)
            for octet in range(len(signs.masks)):
                tabulate(signs.tables, octet, own_deviations[r % WIDTH, 0], octet, patterns)
        for block in range(0, (B + WIDTH - 1) // WIDTH, 2):
            fill_words(signs.words, plan.key, plan.first + r, block)
            fill_words(signs.next_words, plan.key, plan.first + r, block + 1)
            zero = join(splat(0, np.float32), splat(0, np.float32))
            _accumulate_signs(workspace, shape, local, signs, zero)
            wanted = join(lane_numbers(), lane_numbers() + WIDTH) < B - block * WIDTH
            for test in range(2):
                numerator, squares = _statistic(workspace, test, zero)
                numerator, squares = numerator * scale[r], squares * scale[r] * scale[r]
                gap = numerator * numerator - squares * (t * t)
                margin = fma(numerator, numerator, squares * (1 + t * t)) * ROUNDING + ROUNDING**2 * (1 + t * t)
                fewest[test, r] += count((gap > margin) & wanted)
                most[test, r] += count(wanted) - count((gap < margin * -1) & wanted)
            if min(fewest[0, r], fewest[1, r]) > plan.limit:
                break
    return Bounds(fewest, most)
