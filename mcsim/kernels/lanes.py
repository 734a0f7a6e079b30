"""`Lanes`: sixteen numbers that a kernel treats as one.

Arithmetic on lanes is written like scalar arithmetic and compiles to LLVM vector instructions, which
LLVM splits to fit whatever registers the CPU has. A scalar operand is converted to the lanes' own
type. Comparisons give lanes of booleans, for `where` and `count`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from mcsim.kernels.jit import Array, allocator, intrinsic

WIDTH = 16
Lanes = Any  # for annotations: the values exist only inside compiled code

_INDEX = ir.IntType(32)
_SCALARS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.uint8: ir.IntType(8),
    types.uint32: ir.IntType(32),
    types.uint64: ir.IntType(64),
    types.boolean: ir.IntType(1),
}


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        self.vector = ir.VectorType(_SCALARS[dtype], width)
        super().__init__(f"Lanes({dtype}, {width})")

    def __reduce__(self) -> tuple[type, tuple[types.Type, int]]:
        return LanesType, (self.dtype, self.width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _common(*operands: types.Type) -> Any:
    """The one lanes type among the operands, or None."""
    found = {operand for operand in operands if isinstance(operand, LanesType)}
    return found.pop() if len(found) == 1 else None


def as_vectors(context: Any, builder: Any, lanes: LanesType, kinds: Any, values: Any) -> list[Any]:
    """The values as vectors: scalars are converted and copied to every lane."""

    def vector(kind: types.Type, value: Any) -> Any:
        if isinstance(kind, LanesType):
            return value
        blank = ir.Constant(lanes.vector, ir.Undefined)
        first = builder.insert_element(blank, context.cast(builder, value, kind, lanes.dtype), _INDEX(0))
        return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, lanes.width), None))

    return [vector(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _define_operator(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(left: types.Type, right: types.Type) -> Any:
            lanes = _common(left, right)
            return LanesType(types.boolean, lanes.width) if lanes and compares else lanes

        return typer

    @lower_builtin(function, LanesType, LanesType)
    @lower_builtin(function, LanesType, types.Number)
    @lower_builtin(function, types.Number, LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(*signature.args)
        operands = as_vectors(context, builder, lanes, signature.args, values)
        return emit(builder, isinstance(lanes.dtype, types.Float), *operands)


def _define_arithmetic(name: str, on_floats: str, on_integers: str) -> None:
    def emit(builder: Any, floating: bool, left: Any, right: Any) -> Any:
        return getattr(builder, on_floats if floating else on_integers)(left, right)

    _define_operator(getattr(operator, f"__{name}__"), emit)
    _define_operator(getattr(operator, f"__i{name}__"), emit)


def _define_comparison(function: Any, symbol: str) -> None:
    def emit(builder: Any, floating: bool, left: Any, right: Any) -> Any:
        return (builder.fcmp_ordered if floating else builder.icmp_unsigned)(symbol, left, right)

    _define_operator(function, emit, compares=True)


for _name, _on_floats, _on_integers in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
):
    _define_arithmetic(_name, _on_floats, _on_integers)

for _function, _symbol in (operator.lt, "<"), (operator.gt, ">"), (operator.ge, ">="), (operator.eq, "=="):
    _define_comparison(_function, _symbol)


def declare(builder: Any, signature: ir.FunctionType, name: str) -> Any:
    """One of LLVM's own functions, declared once in the module that is being built."""
    return builder.module.globals.get(name) or ir.Function(builder.module, signature, name)


def _call(builder: Any, name: str, lanes: LanesType, operands: list[Any]) -> Any:
    signature = ir.FunctionType(lanes.vector, [lanes.vector] * len(operands))
    kind = "f" if isinstance(lanes.dtype, types.Float) else "i"
    full_name = f"llvm.{name}.v{lanes.width}{kind}{lanes.dtype.bitwidth}"
    return builder.call(declare(builder, signature, full_name), operands)


def element_address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    """Of element `offset` of a contiguous array."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def row_address(context: Any, builder: Any, kind: Any, array: Any, row: Any, width: int = WIDTH) -> Any:
    address = element_address(context, builder, kind, array, builder.mul(row, row.type(width)))
    return builder.bitcast(address, LanesType(kind.dtype, width).vector.as_pointer())


def each_lane(builder: Any, lanes: LanesType, indices: Any, fetch: Callable[[Any], Any]) -> Any:
    result = ir.Constant(lanes.vector, ir.Undefined)
    for lane in map(_INDEX, range(WIDTH)):
        result = builder.insert_element(result, fetch(builder.extract_element(indices, lane)), lane)
    return result


@intrinsic
def splat(typing: Any, value: Any, dtype: Any) -> Any:
    """`value` in every lane, as `dtype`."""
    lanes = LanesType(dtype.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_vectors(context, builder, lanes, signature.args[:1], values[:1])[0]

    return lanes(value, dtype), emit


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, ..., 15 as unsigned 32-bit integers."""
    lanes = LanesType(types.uint32)
    return lanes(), lambda *_: ir.Constant(lanes.vector, list(range(WIDTH)))


@intrinsic
def load(typing: Any, buffer: Any, row: Any) -> Any:
    """Elements 16·row to 16·row + 15 of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_address(context, builder, buffer, *values), align=1)

    return (LanesType(buffer.dtype)(buffer, types.intp), emit) if buffer.layout == "C" else None


@intrinsic
def load_like(typing: Any, buffer: Any, row: Any, lanes: Any) -> Any:
    """`load`, for rows that are as wide as these lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_address(context, builder, buffer, values[0], values[1], lanes.width), align=1)

    return (LanesType(buffer.dtype, lanes.width)(buffer, types.intp, lanes), emit) if buffer.layout == "C" else None


@intrinsic
def store(typing: Any, buffer: Any, row: Any, lanes: Any) -> Any:
    """The inverse of `load` and `load_like`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], row_address(context, builder, buffer, values[0], values[1], lanes.width), align=4)

    fits = buffer.layout == "C" and buffer.dtype == lanes.dtype
    return (types.void(buffer, types.intp, lanes), emit) if fits else None


def pick_lanes(builder: Any, first: Any, second: Any, numbers: Sequence[int]) -> Any:
    """Some lanes of two vectors; those of the second are numbered after those of the first."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(numbers)), list(numbers)))


@intrinsic
def join(typing: Any, first: Any, second: Any) -> Any:
    """Lanes twice as wide. In a long formula the halves take turns, so neither waits for its last result."""
    wide = LanesType(first.dtype, 2 * first.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pick_lanes(builder, values[0], values[1], range(wide.width))

    return wide(first, second), emit


@intrinsic
def halves(typing: Any, lanes: Any) -> Any:
    """The inverse of `join`."""
    n = lanes.width // 2

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [pick_lanes(builder, values[0], values[0], range(start, start + n)) for start in (0, n)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LanesType(lanes.dtype, n), 2)(lanes), emit


@intrinsic
def extract(typing: Any, lanes: Any, lane: Any) -> Any:
    """One lane's value."""
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def gather(typing: Any, array: Any, indices: Any) -> Any:
    """array.flat[indices], lane by lane."""
    lanes = LanesType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fetch(index: Any) -> Any:
            offset = builder.zext(index, ir.IntType(64))
            return builder.load(element_address(context, builder, array, values[0], offset))

        return each_lane(builder, lanes, values[1], fetch)

    return (lanes(array, indices), emit) if array.layout == "C" else None


@intrinsic
def convert(typing: Any, lanes: Any, dtype: Any) -> Any:
    """The same values in another type; floats are truncated towards zero."""
    target = LanesType(dtype.dtype, lanes.width)
    widens = target.dtype.bitwidth > lanes.dtype.bitwidth
    instruction = {
        (True, True): "fpext" if widens else "fptrunc",
        (True, False): "fptoui",
        (False, True): "uitofp",
        (False, False): "zext" if widens else "trunc",
    }[isinstance(lanes.dtype, types.Float), isinstance(target.dtype, types.Float)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[0] if target == lanes else getattr(builder, instruction)(values[0], target.vector)

    return target(lanes, dtype), emit


@intrinsic
def small_to_float(typing: Any, words: Any) -> Any:
    """Words below 2³¹ in single precision. Without AVX-512, `convert` would take several instructions."""
    floats = LanesType(types.float32, words.width)
    return floats(words), lambda _, builder, __, values: builder.sitofp(values[0], floats.vector)


@intrinsic
def reinterpret(typing: Any, lanes: Any, dtype: Any) -> Any:
    """The same bits in another type of the same size."""
    target = LanesType(dtype.dtype, lanes.width)
    return target(lanes, dtype), lambda _, builder, __, values: builder.bitcast(values[0], target.vector)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where the mask is set. One of the two alternatives may be a scalar."""
    lanes = _common(chosen, otherwise)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *as_vectors(context, builder, lanes, signature.args[1:], values[1:]))

    return lanes(mask, chosen, otherwise), emit


@intrinsic
def count(typing: Any, mask: Any) -> Any:
    """How many lanes of a mask are set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64)))

    return types.int64(mask), emit


@intrinsic
def every(typing: Any, mask: Any) -> Any:
    """Whether all lanes of a mask are set."""
    bits = ir.IntType(mask.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_signed("==", builder.bitcast(values[0], bits), bits(-1))

    return types.boolean(mask), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, added in the same order on every CPU."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for distance in 8, 4, 2, 1:
            partners = ir.Constant(ir.VectorType(_INDEX, WIDTH), [i ^ distance for i in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INDEX(0))

    return lanes.dtype(lanes), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the CPU has one."""
    lanes = _common(a, b, c)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", lanes, as_vectors(context, builder, lanes, signature.args, values))

    return lanes(a, b, c), emit


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "sqrt", lanes, list(values))


@intrinsic
def floor(typing: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "floor", lanes, list(values))


@intrinsic
def absolute(typing: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "fabs", lanes, list(values))


@intrinsic
def popcount(typing: Any, words: Any) -> Any:
    """How many bits are set in each lane."""
    return words(words), lambda _, builder, __, values: _call(builder, "ctpop", words, list(values))


@allocator
def buffer(rows: Any, dtype: Any) -> Array:
    """Zeroed room for `rows` lanes, (rows, 16), starting on a cache line so that no load straddles two."""
    workspace = np.zeros((rows + 1) * WIDTH, dtype)
    skip = (64 - np.int64(workspace.ctypes.data) % 64) % 64 // workspace.itemsize
    return workspace[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
