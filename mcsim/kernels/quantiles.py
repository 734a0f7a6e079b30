"""Quantile functions, one number at a time, on SciPy's special functions.

They are a kernel of their own, which `run_program` calls by its address. So only a study that needs them waits for
them to be compiled, or for SciPy to be imported.
"""

import math
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address
from scipy import LowLevelCallable
from scipy.special import cython_special

from mcsim.kernels.indirect import address_of, call_cython
from mcsim.kernels.instructions import BETA_QUANTILE, NORMAL_QUANTILE
from mcsim.kernels.jit import Array, kernel, subroutine

_ARGUMENTS = {"ndtri": 1, "betaincinv": 3, "pdtr": 2, "betaincc": 3}
NDTRI, BETAINCINV, PDTR, BETAINCC = range(1, 5)  # their places in `addresses`

_LONGEST_SUM = 300.0  # the largest −log P(0) for which adding up the probabilities beats two calls of a cdf
_ROUNDING = 1e-11  # more than such a sum can be off by


@subroutine
def _by_summing(u: float, term: float, a: float, b: float) -> float:
    """The quantile of a law with P(0) = term and P(k) = (a + b/k)·P(k − 1); −1 if rounding could have changed it."""
    k, left = 0.0, u - term
    while left > _ROUNDING and term > 0:
        k += 1.0
        term *= a + b / k
        left -= term
    return k if left < -_ROUNDING else -1.0


@subroutine
def _cdf(k: float, n: float, p: float, special: Array) -> float:
    if n == np.inf:
        return call_cython(special[PDTR], (k, p))
    return call_cython(special[BETAINCC], (k + 1.0, n - k, p))


@subroutine
def _count_quantile(u: float, n: float, p: float, special: Array) -> float:
    """The least k with P(X ≤ k) ≥ u, for X binomial(n, p), or Poisson with mean p if n is infinite.

    The arguments are in their ranges, or nan. For a large mean, the search starts from the Cornish-Fisher expansion
    mean + sd·z + (1 − 2p)(z² − 1)/6, with z the normal quantile of u.
    """
    if math.isnan(u + n + p):
        return np.nan
    if u == 0.0 or p == 0.0:
        return 0.0
    if u == 1.0:
        return n
    mean, chance, is_mirrored, exponent, a, b = p, 0.0, False, p, 0.0, p
    if n < np.inf:
        mean, chance, is_mirrored = n * p, p, p > 0.5
        rarer = 1.0 - p if is_mirrored else p
        exponent, a = -n * math.log1p(-rarer), rarer / (rarer - 1.0)
        b = -a * (n + 1.0)
    if exponent <= _LONGEST_SUM:
        k = _by_summing(1.0 - u if is_mirrored else u, math.exp(-exponent), a, b)
        if k >= 0.0:
            return n - k if is_mirrored else k
    z = call_cython(special[NDTRI], (u,))
    k = np.floor(mean + math.sqrt(mean * (1.0 - chance)) * z + (1.0 - 2.0 * chance) * (z * z - 1.0) / 6.0 + 0.5)
    k = n if k > n else 0.0 if k < 0.0 else k
    while k < n and _cdf(k, n, p, special) < u:
        k += 1.0
    while k > 0.0 and _cdf(k - 1.0, n, p, special) >= u:
        k -= 1.0
    return k


@subroutine
def _quantile(operation: int, u: float, first: float, second: float, special: Array) -> float:
    if operation == NORMAL_QUANTILE:
        return call_cython(special[NDTRI], (u,))
    if operation == BETA_QUANTILE:
        return call_cython(special[BETAINCINV], (first, second, u))
    return _count_quantile(u, first, second, special)


@kernel
def locate_quantile(operation: int, special: Array) -> None:
    """The arguments are examples of the types that `run_program` will pass."""
    special[0] = address_of(_quantile, (operation, 0.0, 0.0, 0.0, special))


def _in_scipy(name: str) -> int:
    """The address of a special function, in double precision."""
    exported = cython_special.__pyx_capi__
    signature = f"double ({'double, ' * _ARGUMENTS[name]}int __pyx_skip_dispatch)"
    variants = (each for each in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}") if each in exported)
    variant = next(each for each in variants if LowLevelCallable(exported[each]).signature == signature)
    return int(get_cython_function_address(cython_special.__name__, variant))


@cache
def addresses() -> Array:
    """(5) where this process has `_quantile`, and then SciPy's functions NDTRI to BETAINCC."""
    special = np.array([0, *map(_in_scipy, _ARGUMENTS)], np.int64)
    locate_quantile(NORMAL_QUANTILE, special)
    return special
