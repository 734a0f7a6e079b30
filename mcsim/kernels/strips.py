"""A strip is as many of some lanes as let a loop's running sums stay in the CPU's registers.

With AVX-512 that is all of them. Elsewhere a loop may take the lanes in two or four strips. Lanes are independent, so
this changes no result.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from mcsim.kernels.cpu import vector_unit
from mcsim.kernels.jit import Array, constant_intrinsic, helper
from mcsim.kernels.lanes import Lanes, LanesType, load_like, store


class Strip(NamedTuple):
    zero: Lanes  # of its width
    strips: int  # in a row
    number: int  # which of them it is


@constant_intrinsic
def strips_for(typing: Any, sums: Any, lanes: Any) -> Any:
    """For a constant number of sums of such lanes: zeros as wide as a strip, and how many strips there are."""
    registers = 32 * 512 if vector_unit() == "avx512" else 16 * 256  # bits
    width = lanes.width
    while sums.literal_value * width * lanes.dtype.bitwidth > 0.75 * registers:
        width //= 2
    strip = LanesType(lanes.dtype, width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = ir.Constant(strip.vector, None), context.get_constant(types.intp, lanes.width // width)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([strip, types.intp])(sums, lanes), emit


@helper
def load_strip(buffer: Array, row: int, strip: Strip) -> Lanes:
    return load_like(buffer, row * strip.strips + strip.number, strip.zero)


@helper
def store_strip(buffer: Array, row: int, strip: Strip, values: Lanes) -> None:
    store(buffer, row * strip.strips + strip.number, values)
