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


class Room(NamedTuple):
    origin: Array  # (m) lanes
    weight: Array  # (tile) lanes
    plain: Array  # (m, tile) lanes: the variables, and then the variables less the origin
    weighted: Array  # the same, times the weight
    sums: Array  # (m + 2) lanes, with Σw and Σw² last
    products: Array  # (m, m) lanes
    between: Array  # (m) lanes: the squares that the means have taken out


@allocator
def allocate_room(reduction: Reduction, memory: Array) -> Room:
    m, base, stride = reduction.m, reduction.base, reduction.stride
    whole = (m + 2) // 3 * 3  # variables go in threes
    plain = memory[base : base + whole * stride].reshape(whole, stride, WIDTH)
    weighted = buffer(whole * stride, np.float64).reshape(whole, stride, WIDTH) if reduction.is_weighted else plain
    products = buffer(whole * whole, np.float64).reshape(whole, whole, WIDTH)
    origin = buffer(m, np.float64)
    sums = buffer(m + 2, np.float64)
    between = buffer(m, np.float64)
    return Room(origin, memory[base - stride : base], plain, weighted, sums, products, between)


@helper
def _prepare_rows(room: Room, reduction: Reduction, start: int, stop: int) -> None:
    """Shift and weigh some rows of the tile, and add up their weights."""
    m = len(room.origin)
    if reduction.is_shifted:
        for j in range(m):
            plain, origin = room.plain[j], load(room.origin, j)
            for i in range(start, stop):
                store(plain, i, load(plain, i) - origin)
    if not reduction.is_weighted:
        store(room.sums, m, load(room.sums, m) + (stop - start))
        return
    for i in range(start, stop):
        w = load(room.weight, i)
        store(room.sums, m, load(room.sums, m) + w)
        store(room.sums, m + 1, fma(w, w, load(room.sums, m + 1)))
        for j in range(m):
            store(room.weighted[j], i, w * load(room.plain[j], i))


@helper
def _add_one(room: Room, j: int, start: int, stop: int) -> None:
    """A variable's sum, and its sum of squares."""
    weighted = room.weighted[j]
    plain = room.plain[j]
    total = load(room.sums, j)
    squares = load(room.products[j], j)
    for i in range(start, stop):
        total = total + load(weighted, i)
        squares = fma(load(weighted, i), load(plain, i), squares)
    store(room.sums, j, total)
    store(room.products[j], j, squares)


@helper
def _add_pair(room: Room, j: int, start: int, stop: int) -> None:
    """The sums of variables j and j + 1, their squares, and their product."""
    upper, lower, first, second = room.products[j], room.products[j + 1], room.weighted[j], room.weighted[j + 1]
    third = room.plain[j]
    fourth = room.plain[j + 1]
    sum_a = load(room.sums, j)
    sum_b = load(room.sums, j + 1)
    aa, ab, bb = load(upper, j), load(upper, j + 1), load(lower, j + 1)
    for i in range(start, stop):
        a, b, c, d = load(first, i), load(second, i), load(third, i), load(fourth, i)
        sum_a = sum_a + a
        sum_b = sum_b + b
        aa = fma(a, c, aa)
        ab = fma(a, d, ab)
        bb = fma(b, d, bb)
    store(room.sums, j, sum_a)
    store(room.sums, j + 1, sum_b)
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
def _add_triple(room: Room, j: int, start: int, stop: int, strip: Strip) -> None:
    """The sums of variables j to j + 2, and their products with one another."""
    first, second, third = room.products[j], room.products[j + 1], room.products[j + 2]
    sum_a, sum_b, sum_c = _load_three(room.sums, j, strip)
    with_a = _load_three(first, j, strip)
    bb, bc, cc = load_strip(second, j + 1, strip), load_strip(second, j + 2, strip), load_strip(third, j + 2, strip)
    for i in range(start, stop):
        a, b, c = _three(room.weighted, j, i, strip)
        x, y, z = _three(room.plain, j, i, strip)
        sum_a, sum_b, sum_c = sum_a + a, sum_b + b, sum_c + c
        with_a = _plus_times(with_a, a, (x, y, z))
        bb, bc, cc = fma(b, y, bb), fma(b, z, bc), fma(c, z, cc)
    _store_three(room.sums, j, strip, (sum_a, sum_b, sum_c))
    _store_three(first, j, strip, with_a)
    store_strip(second, j + 1, strip, bb)
    store_strip(second, j + 2, strip, bc)
    store_strip(third, j + 2, strip, cc)


@helper
def _add_crossed(room: Room, j: int, k: int, start: int, stop: int, strip: Strip) -> None:
    """The products of variables j to j + 2 with k to k + 2, so that each load serves three of them."""
    first, second, third = room.products[j], room.products[j + 1], room.products[j + 2]
    with_a, with_b, with_c = _load_three(first, k, strip), _load_three(second, k, strip), _load_three(third, k, strip)
    for i in range(start, stop):
        a, b, c = _three(room.weighted, j, i, strip)
        others = _three(room.plain, k, i, strip)
        with_a, with_b = _plus_times(with_a, a, others), _plus_times(with_b, b, others)
        with_c = _plus_times(with_c, c, others)
    _store_three(first, k, strip, with_a)
    _store_three(second, k, strip, with_b)
    _store_three(third, k, strip, with_c)


@helper
def _add_products(room: Room, start: int, stop: int) -> None:
    m = len(room.origin)
    zero, strips = strips_for(9, splat(0, np.float64))
    for j in range(0, m - 2, 3):
        for number in range(strips):
            _add_triple(room, j, start, stop, Strip(zero, strips, number))
        for k in range(j + 3, m, 3):
            for number in range(strips):
                _add_crossed(room, j, k, start, stop, Strip(zero, strips, number))
    if m % 3 == 1:
        _add_one(room, m - 1, start, stop)
    elif m % 3 == 2:
        _add_pair(room, m - 2, start, stop)


@helper
def _close_cell(room: Room, out: Reduced, row: int, column: int) -> None:
    m, zero = len(room.origin), splat(0, np.float64)
    mass = load(room.sums, m)
    root, share = sqrt(mass), 1 / mass
    for j in range(m):
        mean = load(room.sums, j) * share
        put(out.values[j], row, column, root * (load(room.origin, j) + mean))
        store(room.between, j, fma(mean, load(room.sums, j), load(room.between, j)))
        for k in range(j, m):
            store(room.products[j], k, load(room.products[j], k) - mean * load(room.sums, k))
    put(out.weights[0], row, column, mass)
    put(out.weights[1], row, column, load(room.sums, m + 1))
    for j in range(m + 2):
        store(room.sums, j, zero)


@subroutine
def _close_factor(room: Room, out: Reduced, row: int, column: int) -> None:
    """A variable that the earlier ones explain gets a row of zeros. A nan stays."""
    m = len(room.origin)
    products = room.products
    zero = splat(0, np.float64)
    for j in range(m):
        store(room.between, j, (load(room.between, j) + load(products[j], j)) * _NEGLIGIBLE)
    for j in range(m - 1):
        pivot = load(products[j], j)
        scale = where(load(room.between, j) >= pivot, 0, 1 / sqrt(pivot))
        for k in range(m):
            store(products[j], k, load(products[j], k) * scale if k >= j else zero)
            put(out.values[k], row + j, column, load(products[j], k))
        for i in range(j + 1, m):
            for k in range(i, m):
                store(products[i], k, load(products[i], k) - load(products[j], i) * load(products[j], k))
    pivot = load(products[m - 1], m - 1)
    put(out.hidden, row + m - 2, column, where(load(room.between, m - 1) >= pivot, 0, pivot))
    for j in range(len(products) ** 2):
        store(products, j, zero)
    for j in range(m):
        store(room.between, j, zero)


@subroutine
def reduce_tile(reduction: Reduction, room: Room, out: Reduced, tile: Tile, cell: int) -> int:
    """Takes the cell that the tile begins in, and returns the one that the next tile does."""
    start, stop = tile.start, tile.start + tile.rows
    while start < stop:
        if reduction.is_shifted and start == (reduction.ends[cell - 1] if cell else 0):
            for j in range(len(room.origin)):
                store(room.origin, j, load(room.plain[j], start - tile.start))
        end = min(stop, reduction.ends[cell])
        _prepare_rows(room, reduction, start - tile.start, end - tile.start)
        _add_products(room, start - tile.start, end - tile.start)
        if end == reduction.ends[cell]:
            _close_cell(room, out, reduction.rows[cell], tile.column)
            if reduction.factor_rows[cell] >= 0:
                _close_factor(room, out, reduction.factor_rows[cell], tile.column)
            cell += 1
        start = end
    return cell
