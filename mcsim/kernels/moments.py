"""Observations reduced, a tile at a time, to a few rows with the same weighted sums and products.

Each cell gives a row: its means, times the root of its weight. For m variables, with y last, the Cholesky factor of the
products around those means gives m − 1 more rows, and its last pivot is what they leave of y's sum of squares.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.columns import put
from mcsim.kernels.instructions import Tile
from mcsim.kernels.jit import Array, allocator, helper, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, fma, load, splat, sqrt, store, where
from mcsim.kernels.strips import Strip, load_strip, store_strip, strips_for

_NEGLIGIBLE = 1e-13  # share of a variable's squares below which a pivot is rounding error
Three = tuple[Lanes, Lanes, Lanes]


class Reduction(NamedTuple):
    m: int
    base: int  # where in memory the variables' registers begin; the weight's is just before them
    stride: int  # from one register to the next
    is_weighted: bool
    is_shifted: bool  # whether sums are taken around each cell's first observation, lest a large mean cost accuracy
    ends: Array  # (cells) the observation after each cell's last
    rows: Array  # (cells) each cell's row
    factor_rows: Array  # (cells) where the factor begins, if it is complete with this cell; else −1


class Reduced(NamedTuple):
    values: Array  # (m, C, R)
    hidden: Array  # (C, R) the last pivots
    weights: Array  # (2, C, R) Σw and Σw² of each cell, if there are weights


class Workspace(NamedTuple):
    origin: Array  # (m) lanes
    weight: Array  # (tile) lanes
    plain: Array  # (m, tile) lanes: the variables, and then the variables less the origin
    weighted: Array  # the same, times the weight
    sums: Array  # (m + 2) lanes, with Σw and Σw² last
    products: Array  # (m, m) lanes
    between: Array  # (m) lanes: the squares that the means have taken out


@allocator
def allocate_workspace(reduction: Reduction, memory: Array) -> Workspace:
    m, base, stride = reduction.m, reduction.base, reduction.stride
    whole = (m + 2) // 3 * 3  # variables go in threes
    plain = memory[base : base + whole * stride].reshape(whole, stride, WIDTH)
    weighted = buffer(whole * stride, np.float64).reshape(whole, stride, WIDTH) if reduction.is_weighted else plain
    products = buffer(whole * whole, np.float64).reshape(whole, whole, WIDTH)
    origin = buffer(m, np.float64)
    sums = buffer(m + 2, np.float64)
    between = buffer(m, np.float64)
    return Workspace(origin, memory[base - stride : base], plain, weighted, sums, products, between)


@helper
def _prepare_rows(workspace: Workspace, reduction: Reduction, start: int, stop: int) -> None:
    """Shift and weigh some rows of the tile, and add up their weights."""
    m = len(workspace.origin)
    if reduction.is_shifted:
        for j in range(m):
            plain, origin = workspace.plain[j], load(workspace.origin, j)
            for i in range(start, stop):
                store(plain, i, load(plain, i) - origin)
    if not reduction.is_weighted:
        store(workspace.sums, m, load(workspace.sums, m) + (stop - start))
        return
    for i in range(start, stop):
        w = load(workspace.weight, i)
        store(workspace.sums, m, load(workspace.sums, m) + w)
        store(workspace.sums, m + 1, fma(w, w, load(workspace.sums, m + 1)))
        for j in range(m):
            store(workspace.weighted[j], i, w * load(workspace.plain[j], i))


@helper
def _add_one(workspace: Workspace, j: int, start: int, stop: int) -> None:
    """A variable's sum, and its sum of squares."""
    weighted = workspace.weighted[j]
    plain = workspace.plain[j]
    total = load(workspace.sums, j)
    squares = load(workspace.products[j], j)
    for i in range(start, stop):
        total = total + load(weighted, i)
        squares = fma(load(weighted, i), load(plain, i), squares)
    store(workspace.sums, j, total)
    store(workspace.products[j], j, squares)


@helper
def _add_pair(workspace: Workspace, j: int, start: int, stop: int) -> None:
    """The sums of variables j and j + 1, their squares, and their product."""
    upper, lower, first, second = (
        workspace.products[j],
        workspace.products[j + 1],
        workspace.weighted[j],
        workspace.weighted[j + 1],
    )
    third = workspace.plain[j]
    fourth = workspace.plain[j + 1]
    sum_a = load(workspace.sums, j)
    sum_b = load(workspace.sums, j + 1)
    aa, ab, bb = load(upper, j), load(upper, j + 1), load(lower, j + 1)
    for i in range(start, stop):
        a, b, c, d = load(first, i), load(second, i), load(third, i), load(fourth, i)
        sum_a = sum_a + a
        sum_b = sum_b + b
        aa = fma(a, c, aa)
        ab = fma(a, d, ab)
        bb = fma(b, d, bb)
    store(workspace.sums, j, sum_a)
    store(workspace.sums, j + 1, sum_b)
    store(upper, j, aa)
    store(upper, j + 1, ab)
    store(lower, j + 1, bb)


@helper
def _three(registers: Array, j: int, i: int, strip: Strip) -> Three:
    """Row i of variables j to j + 2."""
    first, second, third = registers[j], registers[j + 1], registers[j + 2]
    return load_strip(first, i, strip), load_strip(second, i, strip), load_strip(third, i, strip)


@helper
def _load_three(sums: Array, k: int, strip: Strip) -> Three:
    return load_strip(sums, k, strip), load_strip(sums, k + 1, strip), load_strip(sums, k + 2, strip)


@helper
def _store_three(sums: Array, k: int, strip: Strip, values: Three) -> None:
    for i in range(3):
        store_strip(sums, k + i, strip, values[i])


@helper
def _plus_times(sums: Three, factor: Lanes, terms: Three) -> Three:
    (a, b, c), (x, y, z) = sums, terms
    return fma(factor, x, a), fma(factor, y, b), fma(factor, z, c)


@helper
def _add_triple(workspace: Workspace, j: int, start: int, stop: int, strip: Strip) -> None:
    """The sums of variables j to j + 2, and their products with one another."""
    first, second, third = workspace.products[j], workspace.products[j + 1], workspace.products[j + 2]
    sum_a, sum_b, sum_c = _load_three(workspace.sums, j, strip)
    with_a = _load_three(first, j, strip)
    bb, bc, cc = load_strip(second, j + 1, strip), load_strip(second, j + 2, strip), load_strip(third, j + 2, strip)
    for i in range(start, stop):
        a, b, c = _three(workspace.weighted, j, i, strip)
        x, y, z = _three(workspace.plain, j, i, strip)
        sum_a, sum_b, sum_c = sum_a + a, sum_b + b, sum_c + c
        with_a = _plus_times(with_a, a, (x, y, z))
        bb, bc, cc = fma(b, y, bb), fma(b, z, bc), fma(c, z, cc)
    _store_three(workspace.sums, j, strip, (sum_a, sum_b, sum_c))
    _store_three(first, j, strip, with_a)
    store_strip(second, j + 1, strip, bb)
    store_strip(second, j + 2, strip, bc)
    store_strip(third, j + 2, strip, cc)


@helper
def _add_crossed(workspace: Workspace, j: int, k: int, start: int, stop: int, strip: Strip) -> None:
    """The products of variables j to j + 2 with k to k + 2, so that each load serves three of them."""
    first, second, third = workspace.products[j], workspace.products[j + 1], workspace.products[j + 2]
    with_a, with_b, with_c = _load_three(first, k, strip), _load_three(second, k, strip), _load_three(third, k, strip)
    for i in range(start, stop):
        a, b, c = _three(workspace.weighted, j, i, strip)
        others = _three(workspace.plain, k, i, strip)
        with_a, with_b = _plus_times(with_a, a, others), _plus_times(with_b, b, others)
        with_c = _plus_times(with_c, c, others)
    _store_three(first, k, strip, with_a)
    _store_three(second, k, strip, with_b)
    _store_three(third, k, strip, with_c)


@helper
def _add_products(workspace: Workspace, start: int, stop: int) -> None:
    m = len(workspace.origin)
    zero, strips = strips_for(9, splat(0, np.float64))
    for j in range(0, m - 2, 3):
        for number in range(strips):
            _add_triple(workspace, j, start, stop, Strip(zero, strips, number))
        for k in range(j + 3, m, 3):
            for number in range(strips):
                _add_crossed(workspace, j, k, start, stop, Strip(zero, strips, number))
    if m % 3 == 1:
        _add_one(workspace, m - 1, start, stop)
    elif m % 3 == 2:
        _add_pair(workspace, m - 2, start, stop)


@helper
def _close_cell(workspace: Workspace, out: Reduced, row: int, column: int) -> None:
    m, zero = len(workspace.origin), splat(0, np.float64)
    mass = load(workspace.sums, m)
    root, share = sqrt(mass), 1 / mass
    for j in range(m):
        mean = load(workspace.sums, j) * share
        put(out.values[j], row, column, root * (load(workspace.origin, j) + mean))
        store(workspace.between, j, fma(mean, load(workspace.sums, j), load(workspace.between, j)))
        for k in range(j, m):
            store(workspace.products[j], k, load(workspace.products[j], k) - mean * load(workspace.sums, k))
    put(out.weights[0], row, column, mass)
    put(out.weights[1], row, column, load(workspace.sums, m + 1))
    for j in range(m + 2):
        store(workspace.sums, j, zero)


@subroutine
def _close_factor(workspace: Workspace, out: Reduced, row: int, column: int) -> None:
    """A variable that the earlier ones explain gets a row of zeros. A nan stays."""
    m = len(workspace.origin)
    products = workspace.products
    zero = splat(0, np.float64)
    for j in range(m):
        store(workspace.between, j, (load(workspace.between, j) + load(products[j], j)) * _NEGLIGIBLE)
    for j in range(m - 1):
        pivot = load(products[j], j)
        scale = where(load(workspace.between, j) >= pivot, 0, 1 / sqrt(pivot))
        for k in range(m):
            store(products[j], k, load(products[j], k) * scale if k >= j else zero)
            put(out.values[k], row + j, column, load(products[j], k))
        for i in range(j + 1, m):
            for k in range(i, m):
                store(products[i], k, load(products[i], k) - load(products[j], i) * load(products[j], k))
    pivot = load(products[m - 1], m - 1)
    put(out.hidden, row + m - 2, column, where(load(workspace.between, m - 1) >= pivot, 0, pivot))
    for j in range(len(products) ** 2):
        store(products, j, zero)
    for j in range(m):
        store(workspace.between, j, zero)


@subroutine
def reduce_tile(reduction: Reduction, workspace: Workspace, out: Reduced, tile: Tile, cell: int) -> int:
    """Takes the cell that the tile begins in, and returns the one that the next tile does."""
    start, stop = tile.start, tile.start + tile.rows
    while start < stop:
        if reduction.is_shifted and start == (reduction.ends[cell - 1] if cell else 0):
            for j in range(len(workspace.origin)):
                store(workspace.origin, j, load(workspace.plain[j], start - tile.start))
        end = min(stop, reduction.ends[cell])
        _prepare_rows(workspace, reduction, start - tile.start, end - tile.start)
        _add_products(workspace, start - tile.start, end - tile.start)
        if end == reduction.ends[cell]:
            _close_cell(workspace, out, reduction.rows[cell], tile.column)
            if reduction.factor_rows[cell] >= 0:
                _close_factor(workspace, out, reduction.factor_rows[cell], tile.column)
            cell += 1
        start = end
    return cell
