"""Looking up sixteen numbers at once in a table of sixteen, with the instruction that the CPU has for it."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from mcsim.kernels.cpu import vector_unit
from mcsim.kernels.jit import intrinsic
from mcsim.kernels.lanes import WIDTH, each_lane

_WORD = ir.IntType(32)


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _lanes(builder: Any, first: Any, second: Any, numbers: range) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_WORD, len(numbers)), list(numbers)))


def _with_avx2(builder: Any, table: Any, words: Any) -> Any:
    """A permute reads eight entries by the low three bits. The fourth bit then chooses between two of them."""
    low, high = (_lanes(builder, table, table, half) for half in (range(8), range(8, 16)))
    halves = []
    for half in range(8), range(8, 16):
        indices = _lanes(builder, words, words, half)
        from_low, from_high = (_call(builder, "llvm.x86.avx2.permps", low.type, part, indices) for part in (low, high))
        is_high = builder.icmp_signed("<", builder.shl(indices, indices.type([28] * 8)), indices.type([0] * 8))
        halves.append(builder.select(is_high, from_high, from_low))
    return _lanes(builder, halves[0], halves[1], range(WIDTH))


@intrinsic
def lookup(typing: Any, table: Any, words: Any) -> Any:
    """table[words & 15], lane by lane, for a table in single precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unit = vector_unit(context)
        if unit == "avx512":
            return _call(builder, "llvm.x86.avx512.permvar.sf.512", table.vector, *values)
        if unit == "avx2":
            return _with_avx2(builder, *values)
        nibbles = builder.and_(values[1], ir.Constant(words.vector, [WIDTH - 1] * WIDTH))
        return each_lane(builder, table, nibbles, lambda index: builder.extract_element(values[0], index))

    return table(table, words), emit
