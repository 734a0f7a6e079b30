"""Threefry-4x32-20, sixteen counters at a time.

Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3". A random word is a pure
function of a key and a counter, so any replication can be drawn without drawing those before it.
"""

from typing import Any

import numpy as np

from mcsim.kernels.jit import Array, helper, subroutine
from mcsim.kernels.lanes import Lanes, lane_numbers, splat, store

_PARITY = 0x1BD11BDA
Quad = tuple[Lanes, Lanes, Lanes, Lanes]


@helper
def _mix(a: Lanes, b: Lanes, rotation: int) -> tuple[Lanes, Lanes]:
    a += b
    return a, ((b << rotation) | (b >> (32 - rotation))) ^ a


@helper
def _two_rounds(x: Quad, rotations: tuple[int, int, int, int]) -> Quad:
    a, b = _mix(x[0], x[1], rotations[0])
    c, d = _mix(x[2], x[3], rotations[1])
    a, d = _mix(a, d, rotations[2])
    c, b = _mix(c, b, rotations[3])
    return a, b, c, d


@helper
def _even_rounds(x: Quad) -> Quad:
    return _two_rounds(_two_rounds(x, (10, 26, 11, 21)), (13, 27, 23, 5))


@helper
def _odd_rounds(x: Quad) -> Quad:
    return _two_rounds(_two_rounds(x, (6, 20, 17, 11)), (25, 10, 18, 20))


@helper
def _inject(x: Quad, a: int, b: int, c: int, d: int) -> Quad:
    return x[0] + a, x[1] + b, x[2] + c, x[3] + d


@helper
def threefry(key: Array | tuple[Any, ...], c0: Lanes, c1: int, c2: int, c3: int) -> Quad:
    """Four random words a lane, for a key of four words and the counters (c0[lane], c1, c2, c3)."""
    k0, k1, k2, k3 = key[0], key[1], key[2], key[3]
    k4 = k0 ^ k1 ^ k2 ^ k3 ^ _PARITY
    x = _inject((c0, splat(c1, np.uint32), splat(c2, np.uint32), splat(c3, np.uint32)), k0, k1, k2, k3)
    x = _inject(_even_rounds(x), k1, k2, k3, k4 + 1)
    x = _inject(_odd_rounds(x), k2, k3, k4, k0 + 2)
    x = _inject(_even_rounds(x), k3, k4, k0, k1 + 3)
    x = _inject(_odd_rounds(x), k4, k0, k1, k2 + 4)
    return _inject(_even_rounds(x), k0, k1, k2, k3 + 5)


@subroutine
def fill_words(words: Array, key: Array, replication: int, page: int) -> None:
    """Fill `words` (4n, 16) with one page of a replication's own random words."""
    for quad in range(len(words) // 4):
        a, b, c, d = threefry(key, lane_numbers(), quad, page, replication)
        store(words, 4 * quad, a)
        store(words, 4 * quad + 1, b)
        store(words, 4 * quad + 2, c)
        store(words, 4 * quad + 3, d)
