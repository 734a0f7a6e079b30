"""A strip is as many of the sixteen lanes as let nine sums in double precision stay in the CPU's registers.

That is all of them with AVX-512, and four elsewhere. Lanes are independent, so a strip's width changes no result.
"""

from typing import Any

from numba.core import registry, types

from mcsim.kernels.cpu import vector_unit
from mcsim.kernels.jit import intrinsic
from mcsim.kernels.lanes import WIDTH, LanesType, element_address


def _strip() -> LanesType:
    is_wide = vector_unit(registry.cpu_target.target_context) == "avx512"
    return LanesType(types.float64, WIDTH if is_wide else 4)


def _address(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    array, row, lane = values[:3]
    offset = builder.add(builder.mul(row, row.type(WIDTH)), lane)
    return builder.bitcast(element_address(context, builder, kind, array, offset), _strip().vector.as_pointer())


@intrinsic
def strip_width(typing: Any) -> Any:
    return types.intp(), lambda context, *_: context.get_constant(types.intp, _strip().width)


@intrinsic
def load_strip(typing: Any, buffer: Any, row: Any, lane: Any) -> Any:
    """The strip of a row that begins at this lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, buffer, values), align=1)

    return (_strip()(buffer, types.intp, types.intp), emit) if buffer.layout == "C" else None


@intrinsic
def store_strip(typing: Any, buffer: Any, row: Any, lane: Any, strip: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, buffer, values), align=4)

    return (types.void(buffer, types.intp, types.intp, strip), emit) if buffer.layout == "C" else None
