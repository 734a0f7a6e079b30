"""How kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
import numba.extending
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.kernels.cache import cached
from mcsim.kernels.internals import LaneCompiler, LoopCompiler, PartCompiler, compile_options, ignore_constants

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

if getattr(numba.config, "DISABLE_JIT", False):  # lanes exist only in compiled code
    raise InputError("mcsim cannot run with NUMBA_DISABLE_JIT set, for its kernels must be compiled. Unset it.")


def _njit(compiler: type, counts_references: bool = True, **options: Any) -> Callable[..., Any]:
    return partial(numba.njit, error_model="numpy", **options, **compile_options(compiler, counts_references))


def _compile_part(function: Function, **options: Any) -> Function:
    compiled = _njit(PartCompiler, **options)(function)
    ignore_constants(compiled)
    return compiled


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk. Division by zero gives inf or nan."""
    return cached(function, _njit(LaneCompiler, nogil=True))


def loop_kernel(function: Function) -> Function:
    """A kernel that has no lanes, but innermost loops over the replications."""
    return cached(function, _njit(LoopCompiler, nogil=True))


def helper(function: Function) -> Function:
    """A step of a kernel, inlined. It cannot allocate, and so pays for no reference counting."""
    return _compile_part(function, counts_references=False, forceinline=True)


def subroutine(function: Function) -> Function:
    """A helper that is long enough to be called rather than copied into each caller."""
    return _compile_part(function, counts_references=False)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function written in LLVM's instructions. Callers leave out the definition's first argument."""
    return numba.extending.intrinsic(definition)


def constant_intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic whose types depend on the value of a constant argument."""
    return numba.extending.intrinsic(prefer_literal=True)(definition)


def allocator(function: Function) -> Function:
    """A helper that returns new arrays. Call it outside the loops."""
    return _compile_part(function)
