"""Elementary functions in double precision, on sixteen lanes at once."""

import math

import numpy as np

from mcsim.kernels.jit import helper, subroutine
from mcsim.kernels.lanes import Lanes, absolute, count, floor, fma, reinterpret, splat, where

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has so few bits that n times it is exact
_WHOLE = 2.0**52  # adding it puts a whole number in the low bits
_ROOT_HALF, _ONE, _FRACTION = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x000FFFFFFFFFFFFF  # as bits

_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ARTANH = tuple(2 / n for n in range(21, 0, -2))
_TAIL_ABOVE = (
    *(0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383),
    *(112.079291497871, 221.213596169931, 220.206867912376),
)
_TAIL_BELOW = (
    *(0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461),
    *(296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752),
)

SMALL_MEAN, LARGEST_MEAN = 40.0, 1e9  # of a Poisson law


@helper
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """The highest power comes first."""
    value = splat(0, np.float64)
    for coefficient in coefficients:
        value = fma(value, x, coefficient)
    return value


@helper
def exp(x: Lanes) -> Lanes:
    """2ⁿ·exp(r), with n whole and |r| at most half of log 2."""
    n = floor(fma(x, 1 / math.log(2), 0.5))
    r = x - n * _LOG2_HIGH - n * _LOG2_LOW
    power = reinterpret(reinterpret(n + (_WHOLE + 1023), np.uint64) << 52, np.float64)
    return where(x < -708, 0, where(x > 709, np.inf, _polynomial(r, _EXP) * power))


@helper
def log(x: Lanes) -> Lanes:
    """With x = m·2ⁿ and m in [√½, √2): n·log 2 + 2·artanh((m − 1)/(m + 1))."""
    bits = reinterpret(x, np.uint64) + (_ONE - _ROOT_HALF)
    m = reinterpret((bits & _FRACTION) + _ROOT_HALF, np.float64)
    n = reinterpret((bits >> 52) | reinterpret(splat(_WHOLE, np.float64), np.uint64), np.float64) - (_WHOLE + 1023)
    s = (m - 1) / (m + 1)
    value = n * _LOG2_HIGH + (n * _LOG2_LOW + s * _polynomial(s * s, _ARTANH))
    return where(x > 0, where(x < np.inf, value, x), where(x == 0, -np.inf, splat(np.nan, np.float64)))


@helper
def normal_cdf(x: Lanes) -> Lanes:
    """The rational approximation 5666 of Hart and others, "Computer Approximations"."""
    size = where(absolute(x) > 40, 40, absolute(x))
    tail = exp(size * size * -0.5) * _polynomial(size, _TAIL_ABOVE) / _polynomial(size, _TAIL_BELOW)
    return where(x > 0, 1 - tail, tail)


@helper
def small_poisson(uniform: Lanes, mean: Lanes) -> Lanes:
    """The inverse of the distribution function, for the lanes whose mean is at most `SMALL_MEAN`."""
    draws, term = splat(0, np.float64), exp(mean * -1)
    left = where((mean >= 0) & (SMALL_MEAN >= mean), uniform - term, 0)
    k = 0
    while count(left > 0):
        k += 1
        draws = where(left > 0, draws + 1, draws)
        term = term * mean * (1 / k)
        left -= term
    return where(mean >= 0, draws, np.nan)


@subroutine
def large_poisson(uniform: float, mean: float) -> float:
    """One draw, by taking the probabilities off a uniform from the mode outwards."""
    if not mean <= LARGEST_MEAN:
        return np.nan
    low = high = mode = np.floor(mean)
    below = above = math.exp(mode * math.log(mean) - mean - math.lgamma(mode + 1))
    left = uniform - above
    while left > 0 and above > 1e-300:
        high += 1
        above *= mean / high
        left -= above
        if left <= 0:
            return high
        below *= low / mean
        low -= 1
        left -= below
        if left <= 0:
            return low
    return mode
