"""Looking up a number for each lane in a small table, with the instruction that the CPU has for it.

With signs for weights, a sum ±a ± b ± … of eight terms is a few look-ups by the bits of a random byte. AVX-512 reads
tables of sixteen, so the terms go in two fours. Other CPUs read tables of eight, and the terms go 3, 3 and 2. Either
way the tables of eight terms, an octet, fill two rows of lanes.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from mcsim.kernels.cpu import has_avx512, vector_unit
from mcsim.kernels.jit import Array, helper, intrinsic
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    LanesType,
    declare,
    each_lane,
    fma,
    halves,
    join,
    lane_numbers,
    load,
    pick_lanes,
    splat,
    store,
    where,
)
from mcsim.kernels.threefry import Quad

_FLOATS = LanesType(types.float32)


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(declare(builder, signature, name), operands)


def _with_avx2(builder: Any, table: Any, words: Any) -> Any:
    parts = [pick_lanes(builder, words, words, half) for half in (range(8), range(8, 16))]
    low, high = (_call(builder, "llvm.x86.avx2.permps", table.type, table, part) for part in parts)
    return pick_lanes(builder, low, high, range(WIDTH))


def _with_neon(builder: Any, table: Any, words: Any) -> Any:
    """Its instruction looks up bytes, so entry i is asked for as the bytes 4i to 4i + 3."""
    register, each = ir.VectorType(ir.IntType(8), 16), words.type
    entries = builder.and_(words, each([7] * WIDTH))
    places = builder.add(builder.mul(entries, each([0x04040404] * WIDTH)), each([0x03020100] * WIDTH))

    def registers(vector: Any) -> list[Any]:
        starts = range(0, vector.type.count, 4)
        return [builder.bitcast(pick_lanes(builder, vector, vector, range(i, i + 4)), register) for i in starts]

    a, b, c, d = (
        _call(builder, "llvm.aarch64.neon.tbl2.v16i8", register, *registers(table), part) for part in registers(places)
    )
    low, high = pick_lanes(builder, a, b, range(32)), pick_lanes(builder, c, d, range(32))
    return builder.bitcast(pick_lanes(builder, low, high, range(64)), _FLOATS.vector)


def emit_lookup(builder: Any, unit: str, table: Any, words: Any) -> Any:
    size = table.type.count
    if unit == "avx512":
        repeated = pick_lanes(builder, table, table, [i % size for i in range(WIDTH)])
        return _call(builder, "llvm.x86.avx512.permvar.sf.512", _FLOATS.vector, repeated, words)
    if unit == "avx2" and size == 8:
        return _with_avx2(builder, table, words)
    if unit == "neon" and size == 8:
        return _with_neon(builder, table, words)
    entries = builder.and_(words, words.type([size - 1] * WIDTH))
    return each_lane(builder, _FLOATS, entries, lambda entry: builder.extract_element(table, entry))


@intrinsic
def lookup(typing: Any, table: Any, words: Any) -> Any:
    """table[words % len(table)], lane by lane, for eight or sixteen numbers in single precision."""
    return _FLOATS(table, words), lambda context, builder, _, values: emit_lookup(
        builder, vector_unit(context), *values
    )


@helper
def sign_patterns(one: int) -> Quad:
    """Four lanes of ±1: the i-th has a minus where bit i of the lane's number is set.

    Give it a 1 that the compiler cannot foresee. A constant would be read from memory at every use.
    """
    plus, lane = splat(one, np.float32), lane_numbers()
    minus = plus * -1
    first, second = where((lane & 1) > 0, minus, plus), where((lane & 2) > 0, minus, plus)
    return first, second, where((lane & 4) > 0, minus, plus), where((lane & 8) > 0, minus, plus)


@helper
def tabulate(tables: Array, place: int, terms: Array, octet: int, signs: Quad) -> None:
    """Put at a place in `tables` the signed sums of the terms from 8·octet on."""
    t, (s0, s1, s2, s3) = terms[np.uint64(8 * octet) :], signs
    if has_avx512():
        store(tables, 2 * place, fma(s2, t[2], fma(s3, t[3], fma(s0, t[0], s1 * t[1]))))
        store(tables, 2 * place + 1, fma(s2, t[6], fma(s3, t[7], fma(s0, t[4], s1 * t[5]))))
    else:
        (a, _), (b, _), (c, _) = halves(s0), halves(s1), halves(s2)
        first = fma(c, t[2], fma(b, t[1], a * t[0]))
        second = fma(c, t[5], fma(b, t[4], a * t[3]))
        third = fma(b, t[7], a * t[6])
        store(tables, 2 * place, join(first, second))
        store(tables, 2 * place + 1, join(third, third))


@helper
def signed_sum(tables: Array, place: int | np.int64, bits: Lanes) -> Lanes:
    """The sum of the octet at this place, with a minus for each of the eight low bits that is set."""
    low, high = load(tables, place + place), load(tables, place + place + 1)
    if has_avx512():
        return lookup(low, bits) + lookup(high, bits >> 4)
    (first, second), (third, _) = halves(low), halves(high)
    return lookup(first, bits) + lookup(second, bits >> 3) + lookup(third, bits >> 6)
