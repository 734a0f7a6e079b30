"""Threefry-4x32-20, sixteen counters at a time.

Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3". A random word is a pure
function of a key and a counter, so any replication can be drawn without drawing those before it.
"""

from collections.abc import Callable
from typing import Any

from numba.core import types

from mcsim.kernels.cpu import vector_unit
from mcsim.kernels.jit import Array, helper, intrinsic, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, LanesType, as_vectors, lane_numbers, store

Quad = tuple[Lanes, Lanes, Lanes, Lanes]
_WORDS = LanesType(types.uint32)
_PARITY = 0x1BD11BDA
_ROTATIONS = (10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20)


def _constant(value: int) -> Any:
    return _WORDS.vector([value] * WIDTH)


def _encrypt(builder: Any, key: list[Any], states: list[list[Any]]) -> None:
    """Write the instructions that turn each state's four counters into random words, the states taking turns."""
    add, xor = builder.add, builder.xor
    key = [*key, xor(xor(xor(key[0], key[1]), xor(key[2], key[3])), _constant(_PARITY))]

    def inject(times: int) -> None:
        a, b, c, d = (key[(times + i) % 5] for i in range(4))
        for x in states:
            x[:] = map(add, x, (a, b, c, add(d, _constant(times))))

    inject(0)
    for number in range(20):
        pairs = ((0, 3), (2, 1)) if number % 2 else ((0, 1), (2, 3))
        for (i, j), bits in zip(pairs, _ROTATIONS[number % 8], strict=True):
            for x in states:
                rotated = builder.or_(builder.shl(x[j], _constant(bits)), builder.lshr(x[j], _constant(32 - bits)))
                x[i] = add(x[i], x[j])
                x[j] = xor(rotated, x[i])
        if number % 4 == 3:
            inject(number // 4 + 1)


def _generator(quads: int) -> Callable[..., Any]:
    @intrinsic
    def generate(typing: Any, key: Any, c0: Any, c1: Any, c2: Any, c3: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            words = [builder.extract_value(values[0], i) for i in range(4)]
            words = as_vectors(context, builder, _WORDS, key.types, words)
            a, b, c, d = as_vectors(context, builder, _WORDS, signature.args[1:], values[1:])
            states = [[a, builder.add(b, _constant(i)), c, d] for i in range(quads)]
            _encrypt(builder, words, states)
            return context.make_tuple(builder, signature.return_type, [word for state in states for word in state])

        return types.UniTuple(_WORDS, 4 * quads)(key, c0, c1, c2, c3), emit

    return generate


# Four random words a lane, for a key of four words and the counters (c0[lane], c1, c2, c3).
threefry = _generator(1)
# Eight: those for c1, then those for c1 + 1. One set of rounds runs while the other waits for its last result.
threefry_twice = _generator(2)


@intrinsic
def has_room_for_twice(typing: Any) -> Any:
    """Whether the CPU has the registers that `threefry_twice` needs to be any faster."""
    return types.boolean(), lambda context, *_: context.get_constant(types.boolean, vector_unit(context) == "avx512")


@helper
def key_words(key: Array) -> tuple[int, int, int, int]:
    """Read once, before a loop, they can stay in registers."""
    return key[0], key[1], key[2], key[3]


@subroutine
def fill_words(words: Array, key: Array, replication: int, page: int) -> None:
    """Fill `words` (4n, 16) with one page of a replication's own random words."""
    own, quads = key_words(key), len(words) // 4
    paired = quads - quads % 2 if has_room_for_twice() else 0
    for quad in range(0, paired, 2):
        eight = threefry_twice(own, lane_numbers(), quad, page, replication)
        for i in range(8):
            store(words, 4 * quad + i, eight[i])
    for quad in range(paired, quads):
        four = threefry(own, lane_numbers(), quad, page, replication)
        for i in range(4):
            store(words, 4 * quad + i, four[i])
