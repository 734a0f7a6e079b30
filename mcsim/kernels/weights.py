"""The random part of a block of bootstrap draws: signs, other wild weights, or resampled indices.

Lane l of block b is draw 16·b + l. Blocks must be asked for in order, from 0.
"""

from typing import Any

import numpy as np

from mcsim.kernels.distributions import below, normal_pair, uniform
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, convert, lane_numbers, load, splat, store, where
from mcsim.kernels.threefry import fill_words

RADEMACHER, ENUMERATED, WEBB, MAMMEN, NORMAL = range(5)
_ROOT5 = np.sqrt(5.0)


@allocator
def word_buffer(n: Any) -> Array:
    """Room for n random words a lane."""
    return buffer((n + 3) // 4 * 4, np.uint32)


@helper
def fill_signs(words: Array, per_draw: int, key: Array, replication: int, block: int) -> int:
    """Make `per_draw` words of sign bits for each draw and return the row where they begin.

    Words come in fours, so short draws share them with the next blocks.
    """
    shift = max(3 - per_draw, 0)  # log₂ of how many blocks share four words
    place = block & ((1 << shift) - 1)
    if place == 0:
        fill_words(words[: (per_draw + 3) // 4 * 4], key, replication, block >> shift)
    return place * per_draw


@helper
def webb_point(word: Lanes) -> Lanes:
    """below(word, 6), without numbers of 64 bits: 3/4 of the word is its mean with half of itself."""
    half = word >> 1
    return ((word & half) + ((word ^ half) >> 1)) >> 29


@helper
def webb_weights(point: Lanes, one: Lanes) -> Lanes:
    """±√½, ±1 and ±√1.5 for the points 0 to 5, in the precision of `one`."""
    size = where(point < 2, np.sqrt(0.5), where(point < 4, one, np.sqrt(1.5)))
    return where((point & 1) > 0, size * -1, size)


@subroutine
def fill_weights(v: Array, words: Array, kind: int, key: Array, replication: int, block: int) -> None:
    """Fill v (n, 16) with weights of mean 0 and variance 1. `words` is a word_buffer(n)."""
    n, one = len(v), splat(1, np.float64)
    if kind == ENUMERATED:
        for i in range(n):
            store(v, i, where((((lane_numbers() + WIDTH * block) >> i) & 1) > 0, -1, one))
    elif kind == RADEMACHER:
        base = fill_signs(words, (n + 31) // 32, key, replication, block)
        for i in range(n):
            store(v, i, where(((load(words, base + i // 32) >> (i % 32)) & 1) > 0, -1, one))
    else:
        fill_words(words, key, replication, block)
        for i in range(n):
            word = load(words, i)
            if kind == WEBB:
                store(v, i, webb_weights(webb_point(word), one))
            elif kind == MAMMEN:
                low = uniform(word) < (_ROOT5 + 1) / (2 * _ROOT5)
                store(v, i, where(low, (1 - _ROOT5) / 2, one * ((1 + _ROOT5) / 2)))
            else:
                pair = normal_pair(load(words, i & ~1), load(words, i | 1))
                store(v, i, convert(pair[i & 1], np.float64))


@subroutine
def fill_indices(indices: Array, words: Array, size: int, key: Array, replication: int, block: int) -> None:
    """Fill indices (n, 16) with draws from 0..size−1. `words` is a word_buffer(n).

    Up to size 256 a word yields two indices, its first two digits in base `size`.
    """
    n, paired = len(indices), size <= 256
    used = (n + 1) // 2 if paired else n
    fill_words(words[: (used + 3) // 4 * 4], key, replication, block)
    for i in range(used):
        store(indices, i, below(load(words, i), size))
    for i in range(n - used):
        store(indices, used + i, below(load(words, i) * size, size))


@kernel
def draw_weights(n: int, start: int, stop: int, kind: int, key: Array, replication: int) -> Array:
    """The weights (n, stop − start) of some of one replication's draws; `start` is a multiple of 64."""
    out = np.empty((n, stop - start))
    v, words = buffer(n, np.float64), word_buffer(n)
    for draw in range(start, stop):
        if draw % WIDTH == 0:
            fill_weights(v, words, kind, key, replication, draw // WIDTH)
        for i in range(n):
            out[i, draw - start] = v[i, draw % WIDTH]
    return out
