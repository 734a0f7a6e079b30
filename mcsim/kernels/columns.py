"""Between arrays (n, R) and lanes, which hold sixteen of the R replications."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from mcsim.kernels.jit import Array, allocator, helper, intrinsic, subroutine
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    buffer,
    convert,
    declare,
    element_address,
    extract,
    lane_numbers,
    load,
    pick_lanes,
    row_address,
    splat,
    store,
    where,
)


@helper
def put(out: Array, row: int, column: int, values: Lanes) -> None:
    """out[row, column : column + 16] = values, as far as `out` reaches."""
    if row >= len(out):
        return
    if column + WIDTH <= out.shape[1]:
        store(out[row, column:], 0, values)
    else:
        for lane in range(out.shape[1] - column):
            out[row, column + lane] = extract(values, lane)


@helper
def get(array: Array, row: int, column: int) -> Lanes:
    """array[row, column : column + 16]; the last column repeats as needed."""
    if column + WIDTH <= array.shape[1]:
        return load(array[row, column:], 0)
    values = splat(array[row, -1], np.float64)
    for lane in range(array.shape[1] - column - 1):
        values = where(lane_numbers() == lane, array[row, column + lane], values)
    return values


@intrinsic
def _transpose(typing: Any, out: Any, row: Any, step: Any, tile: Any) -> Any:
    """Store lane r of all sixteen rows of the tile as row `row + r·step` of `out`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target, first, stride, source = values
        rows = [builder.load(row_address(context, builder, tile, source, first.type(i)), align=4) for i in range(WIDTH)]
        for d in 1, 2, 4, 8:  # swap the corners of ever larger squares
            upper = [lane - d + WIDTH if lane & d else lane for lane in range(WIDTH)]
            lower = [lane + WIDTH if lane & d else lane + d for lane in range(WIDTH)]
            rows = [pick_lanes(builder, rows[i & ~d], rows[i | d], lower if i & d else upper) for i in range(WIDTH)]
        for r, vector in enumerate(rows):
            place = builder.add(first, builder.mul(stride, first.type(r)))
            builder.store(vector, row_address(context, builder, out, target, place), align=4)

    return types.void(out, types.intp, types.intp, tile), emit


@subroutine
def deal_out(out: Array, row: int, tile: Array) -> None:
    """Give each replication its lane of a tile (16, 16), as this row of lanes of its own part of out (16, ...)."""
    _transpose(out, row, out.size // (WIDTH * WIDTH), tile)


@allocator
def allocate_sixteen(k: Any, n: Any) -> Array:
    """(16, k, n) in single precision, with n rounded up to whole lanes."""
    padded = (n + WIDTH - 1) // WIDTH * WIDTH
    return buffer(k * padded, np.float32).reshape(WIDTH, k, padded)


@intrinsic
def _prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line of array.flat[offset], without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = element_address(context, builder, array, *values)
        word = ir.IntType(32)
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = declare(builder, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])  # to read data, into the second cache

    return types.void(array, types.intp), emit


@subroutine
def _transpose_all(out: Array, array: Array, column: int, scale: Lanes, tile: Array) -> None:
    (n, k, _), rows = array.shape, out.shape[2] // WIDTH
    for row in range(rows):
        present = min(n - row * WIDTH, WIDTH)
        for i in range(present, WIDTH):
            store(tile, i, splat(0, np.float32))
        for j in range(k):
            for i in range(present):
                store(tile, i, convert(get(array[row * WIDTH + i], j, column) * scale, np.float32))
            deal_out(out, j * rows + row, tile)


@helper
def take_sixteen(out: Array, array: Array, r: int, scale: Lanes, tile: Array) -> None:
    """Call it for each replication in turn: then out[r % 16, j, i] = scale·array[i, j, r], padded with zeros.

    Reading one replication at a time would fetch each cache line eight times. So the first of sixteen reads for all,
    through a `tile` of (16, 16), and each asks the memory for its share of the next sixteen.
    """
    n, k, R = array.shape
    lane = r % WIDTH
    if lane == 0:
        _transpose_all(out, array, r, scale, tile)
    if r + WIDTH < R:
        for row in range(lane, n * k, WIDTH):
            _prefetch(array, row * R + r - lane + WIDTH + 7)
            _prefetch(array, row * R + r - lane + WIDTH + 15)
