"""Random words turned into draws from distributions, sixteen at a time.

The arithmetic is single precision without fused operations, so a draw is the same on every CPU.
"""

import numpy as np

from mcsim.kernels.jit import Array, helper
from mcsim.kernels.lanes import Lanes, convert, every, halves, join, reinterpret, small_to_float, splat, sqrt, where
from mcsim.kernels.threefry import Key, Quad, key_words, threefry

_SIGN = 0x80000000
_ROOT_HALF = 0x3F3504F3  # the bits of √½


@helper
def uniform(word: Lanes) -> Lanes:
    """Uniform on (0, 1]."""
    return (convert(word, np.float32) + 0.5) * 2.0**-32


@helper
def below(word: Lanes, n: int) -> Lanes:
    """Uniform on the integers 0..n−1, to within n/2³²."""
    return convert((convert(word, np.uint64) * n) >> 32, np.uint32)


@helper
def flip(value: Lanes, word: Lanes) -> Lanes:
    """−value where the word's top bit is set."""
    return reinterpret(reinterpret(value, np.uint32) ^ (word & _SIGN), np.float32)


@helper
def _log_parts(x: Lanes, shift: int, c: float) -> tuple[Lanes, Lanes]:
    """The two parts of c·log(x·2^shift). With c a power of two, neither costs an operation or changes a rounding.

    With x = m·2ᵉ and m in [√½, √2), log x = e·log 2 + 2·artanh(s). The parts are s = (m − 1)/(m + 1) and c·e·log 2.
    """
    bits = reinterpret(x, np.uint32) + (0x3F800000 - _ROOT_HALF)
    m = reinterpret((bits & 0x007FFFFF) + _ROOT_HALF, np.float32)
    return (m - 1) / (m + 1), (convert(bits >> 23, np.float32) - (127 - shift)) * (np.log(2.0) * c)


@helper
def _log_from(s: Lanes, whole: Lanes, c: float) -> Lanes:
    q = s * s
    return whole + s * (2 * c + q * (2 / 3 * c + q * (2 / 5 * c + q * (2 / 7 * c + q * (2 / 9 * c)))))


@helper
def _log(x: Lanes) -> Lanes:
    s, whole = _log_parts(x, 0, 1.0)
    return _log_from(s, whole, 1.0)


@helper
def radius_parts(first: Lanes) -> tuple[Lanes, Lanes]:
    """Those of −2·log u, for the uniform u that a word stands for."""
    return _log_parts(convert(first, np.float32) + 0.5, -32, -2.0)


@helper
def radius_of(s: Lanes, whole: Lanes) -> Lanes:
    return sqrt(_log_from(s, whole, -2.0))


@helper
def angle_of(second: Lanes) -> Lanes:
    """In the first octant, from a word's low 29 bits."""
    return (small_to_float(second & 0x1FFFFFFF) + 2.0**-4) * (np.pi / 4 * 2.0**-29)


@helper
def reflect(radius: Lanes, angle: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """The point's coordinates, in the octant that the word's top three bits name."""
    q = angle * angle
    sine = angle * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880)))))
    cosine = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320))))
    swap = (second << 2) >= _SIGN
    x = radius * where(swap, sine, cosine)
    y = radius * where(swap, cosine, sine)
    return flip(x, second), flip(y, second << 1)


@helper
def normal_pair(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Box and Muller's transform of two words."""
    s, whole = radius_parts(first)
    return reflect(radius_of(s, whole), angle_of(second), second)


@helper
def two_rows(row: int) -> Lanes:
    """Counters for two sets of lanes side by side: `row`, then the next."""
    return join(splat(row, np.uint32), splat(row + 1, np.uint32))


@helper
def eight_words(key: Key, replications: Lanes, row: int) -> Quad:
    """Eight rows of a stream of random words, from `row` rounded down to a multiple of 4. A counter gives four."""
    return threefry(key, join(replications, replications), two_rows(row >> 2), 0, 0)


@helper
def eight_normals(words: Quad) -> tuple[Lanes, ...]:
    """The normal draws that `eight_words` stand for."""
    a, b, c, d = words
    x, y = normal_pair(join(a, c), join(b, d))
    (x_first, x_second), (y_first, y_second) = halves(x), halves(y)
    z0, z4 = halves(x_first)
    z1, z5 = halves(y_first)
    z2, z6 = halves(x_second)
    z3, z7 = halves(y_second)
    return z0, z1, z2, z3, z4, z5, z6, z7


@helper
def _log_acceptance(w: Lanes, d: Lanes) -> Lanes:
    """3d·(log(1 + w) − w + w²/2 − w³/3), by its series where the terms would cancel."""
    q = w * w
    series = q * q * (-1 / 4 + w * (1 / 5 + w * (-1 / 6 + w * (1 / 7 + w * (-1 / 8 + w * (1 / 9))))))
    if every(q < 0.01):
        return d * 3 * series
    direct = _log(w + 1) - w * (1 - w * (1 / 2 - w * (1 / 3)))
    return d * 3 * where(q < 0.01, series, direct)


@helper
def chi_squared(df: Lanes, key: Array, replications: Lanes, row: Lanes | int) -> Lanes:
    """Chi-squared draws for df = 0, 1 or at least 2.

    Marsaglia and Tsang, "A Simple Method for Generating Gamma Variables".
    """
    d = where(df < 2, 1, df * 0.5) - 1 / 3
    c = 1 / sqrt(d * 9)
    result = where(df > 0, -1, df)  # negative until accepted
    attempt = 0
    while not every(result >= 0):
        words = threefry(key_words(key), replications, row, attempt, 0)
        x, spare = normal_pair(words[0], words[1])
        result = where((result < 0) & (df < 2), x * x, result)
        for normal, word in (x, words[2]), (spare, words[3]):
            w = c * normal
            accepted = (result < 0) & (w > -1) & (_log(uniform(word)) < _log_acceptance(w, d))
            result = where(accepted, d * 2 * (w + 1) * (w + 1) * (w + 1), result)
            if every(result >= 0):
                break
        attempt += 1
    return result
