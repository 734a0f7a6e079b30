"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk. Division by zero gives inf or nan."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def helper(function: Function) -> Function:
    """A step of a kernel, inlined. It cannot allocate, and so pays for no reference counting."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **_INTERNAL)(function))


def subroutine(function: Function) -> Function:
    """A helper that is long enough to be called rather than copied into each caller."""
    return cast(Function, numba.njit(_nrt=False, **_INTERNAL)(function))


def allocator(function: Function) -> Function:
    """A helper that returns new arrays. Call it outside the loops."""
    return cast(Function, numba.njit(**_INTERNAL)(function))
