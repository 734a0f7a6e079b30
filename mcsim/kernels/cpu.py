"""What the CPU that numba compiles for can do. A CPU's name can imply features, so LLVM is asked."""

from functools import cache
from typing import Any

from llvmlite import binding
from numba import types

from mcsim.kernels.internals import target_cpu
from mcsim.kernels.jit import intrinsic

_PROBE = "define <16 x i32> @f(<16 x i32> %a, <16 x i32> %b) { %c = mul <16 x i32> %a, %b\n ret <16 x i32> %c }"


@cache
def _vector_unit(triple: str, cpu: str, features: str) -> str:
    if triple.startswith(("aarch64", "arm64")):
        return "neon"
    if not triple.startswith("x86_64"):
        return "other"
    machine = binding.Target.from_triple(triple).create_target_machine(cpu=cpu, features=features)
    assembly = machine.emit_assembly(binding.parse_assembly(_PROBE))
    if "zmm" in assembly:
        return "avx512"
    return "avx2" if "vpmulld\t%ymm" in assembly else "other"


def vector_unit(context: Any = None) -> str:
    """avx512, avx2, neon or other. While types are inferred there is no context, and numba's default is taken."""
    return _vector_unit(*target_cpu(context))


@intrinsic
def has_avx512(typing: Any) -> Any:
    """A constant in compiled code, so the branch that is not taken costs nothing there."""
    return types.boolean(), lambda context, *_: context.get_constant(types.boolean, vector_unit(context) == "avx512")
