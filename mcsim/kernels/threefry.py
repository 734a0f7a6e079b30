"""Threefry-4x32-20, with a counter in each lane.

Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3". A random word is a pure
function of a key and a counter, so any replication can be drawn without drawing those before it.
"""

from typing import Any

from numba import types

from mcsim.kernels.jit import Array, helper, intrinsic, subroutine
from mcsim.kernels.lanes import Lanes, as_vectors, lane_numbers, store

Key = tuple[int, int, int, int]
Quad = tuple[Lanes, Lanes, Lanes, Lanes]
_PARITY = 0x1BD11BDA
_ROTATIONS = (10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20)


def _encrypt(builder: Any, key: list[Any], counters: list[Any]) -> list[Any]:
    """Write the instructions that turn four counters into four random words."""
    add, xor, vector = builder.add, builder.xor, key[0].type

    def constant(value: int) -> Any:
        return vector([value] * vector.count)

    def inject(x: list[Any], times: int) -> list[Any]:
        a, b, c, d = (key[(times + i) % 5] for i in range(4))
        return list(map(add, x, (a, b, c, add(d, constant(times)))))

    key = [*key, xor(xor(xor(key[0], key[1]), xor(key[2], key[3])), constant(_PARITY))]
    x = inject(counters, 0)
    for number in range(20):
        pairs = ((0, 3), (2, 1)) if number % 2 else ((0, 1), (2, 3))
        for (i, j), bits in zip(pairs, _ROTATIONS[number % 8], strict=True):
            rotated = builder.or_(builder.shl(x[j], constant(bits)), builder.lshr(x[j], constant(32 - bits)))
            x[i] = add(x[i], x[j])
            x[j] = xor(rotated, x[i])
        if number % 4 == 3:
            x = inject(x, number // 4 + 1)
    return x


@intrinsic
def threefry(typing: Any, key: Any, c0: Any, c1: Any, c2: Any, c3: Any) -> Any:
    """Four random words a lane, for a `Key` and four counters. The first is lanes; the others may be scalars."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = as_vectors(context, builder, c0, key.types, [builder.extract_value(values[0], i) for i in range(4)])
        counters = as_vectors(context, builder, c0, signature.args[1:], values[1:])
        return context.make_tuple(builder, signature.return_type, _encrypt(builder, words, counters))

    return types.UniTuple(c0, 4)(key, c0, c1, c2, c3), emit


@helper
def key_words(key: Array) -> Key:
    """Read once, before a loop, they can stay in registers."""
    return key[0], key[1], key[2], key[3]


@subroutine
def fill_words(words: Array, key: Array, replication: int, page: int) -> None:
    """Fill `words` (4n, 16) with one page of a replication's own random words."""
    own = key_words(key)
    for quad in range(len(words) // 4):
        four = threefry(own, lane_numbers(), quad, page, replication)
        for i in range(4):
            store(words, 4 * quad + i, four[i])
