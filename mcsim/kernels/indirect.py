"""Calls through an address, so that a kernel need not contain, or wait for, code that few studies use."""

from typing import Any

from llvmlite import ir
from numba import types

from mcsim.kernels.jit import intrinsic


@intrinsic
def address_of(typing: Any, function: Any, example: Any) -> Any:
    """Where a subroutine that returns a double is, compiled for a tuple of arguments like `example`."""
    called = typing.resolve_function_type(function, tuple(example), {})

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        entry = ir.Function(builder.module, convention.get_function_type(types.float64, called.args), "entry")
        entry.linkage = "internal"
        inner = ir.IRBuilder(entry.append_basic_block())
        arguments = convention.decode_arguments(inner, called.args, entry)
        convention.return_value(inner, context.get_function(function, called)(inner, arguments))
        return builder.ptrtoint(entry, ir.IntType(64))

    return types.int64(function, example), emit


@intrinsic
def call_subroutine(typing: Any, address: Any, arguments: Any) -> Any:
    """Call what `address_of` found. Nothing checks that the arguments have the types of its example."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        entry = builder.inttoptr(values[0], convention.get_function_type(types.float64, kinds).as_pointer())
        given = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        return convention.call_function(builder, entry, types.float64, kinds, given)[1]

    return types.float64(address, arguments), emit


@intrinsic
def call_cython(typing: Any, address: Any, arguments: Any) -> Any:
    """The value, for a tuple of doubles, of a function that a Cython module exports."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [*(builder.extract_value(values[1], i) for i in range(len(arguments))), ir.IntType(32)(0)]
        kind = ir.FunctionType(ir.DoubleType(), [each.type for each in given])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return types.float64(address, arguments), emit
