"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numpy.typing import NDArray

from mcsim.kernels.cache import cache_for
from mcsim.kernels.parts import LaneCompiler, LoopCompiler, PartCompiler, ignore_constants

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def _compile(function: Function, **options: Any) -> Function:
    njit: Any = numba.njit
    return cast(Function, njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def _compile_part(function: Function, **options: Any) -> Function:
    return ignore_constants(_compile(function, no_cpython_wrapper=True, pipeline_class=PartCompiler, **options))


def _entry_point(function: Function, compiler: type) -> Function:
    function.__qualname__ += f"_{_SOURCES:08x}"  # numba's cache would not notice a change to a helper's file
    compiled: Any = _compile(function, nogil=True, pipeline_class=compiler)
    compiled._cache = cache_for(function)
    return compiled


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk. Division by zero gives inf or nan."""
    return _entry_point(function, LaneCompiler)


def loop_kernel(function: Function) -> Function:
    """A kernel that has no lanes, but innermost loops over the replications."""
    return _entry_point(function, LoopCompiler)


def helper(function: Function) -> Function:
    """A step of a kernel, inlined. It cannot allocate, and so pays for no reference counting."""
    return _compile_part(function, _nrt=False, forceinline=True)


def subroutine(function: Function) -> Function:
    """A helper that is long enough to be called rather than copied into each caller."""
    return _compile_part(function, _nrt=False)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function written in LLVM's instructions. Callers leave out the definition's first argument."""
    return numba.extending.intrinsic(definition)


def constant_intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic whose types depend on the value of a constant argument."""
    return numba.extending.intrinsic(prefer_literal=True)(definition)


def allocator(function: Function) -> Function:
    """A helper that returns new arrays. Call it outside the loops."""
    return _compile_part(function)
