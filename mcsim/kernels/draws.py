"""Random data for consecutive replications, one replication a lane."""

import numpy as np

from mcsim.kernels.columns import get, put
from mcsim.kernels.distributions import chi_squared, eight_normals, eight_words, two_rows
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    buffer,
    convert,
    halves,
    join,
    lane_numbers,
    load,
    splat,
    sqrt,
    store,
    where,
)
from mcsim.kernels.threefry import Key, key_words, threefry


@kernel
def draw_words(out: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with random 32-bit words for the replications from `first` on."""
    for quad in range((len(out) + 3) // 4):
        for column in range(0, out.shape[1], WIDTH):
            words = threefry(key_words(key), lane_numbers() + (first + column), quad, 0, 0)
            for i in range(4):
                put(out, 4 * quad + i, column, words[i])


@helper
def store_normals(out: Array, place: int, key: Key, first: int, row: int) -> None:
    """From this place on: eight rows of a stream, for the replications from `first` on."""
    normals = eight_normals(eight_words(key, lane_numbers() + first, row))
    for i in range(8):
        store(out, place + i, normals[i])


@kernel
def draw_normals(out: Array, sd: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with normal draws; row i has mean 0 and standard deviation sd[i]."""
    words, normals = key_words(key), buffer(8, np.float32)
    for row in range(0, len(out), 8):
        for column in range(0, out.shape[1], WIDTH):
            store_normals(normals, 0, words, first + column, row)
            for i in range(min(8, len(out) - row)):
                put(out, row + i, column, convert(load(normals, i), np.float64) * sd[row + i])


@kernel
def draw_chi_squared(out: Array, df: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with chi-squared draws on df (n, R) degrees of freedom."""
    for row in range(0, len(out), 2):
        for column in range(0, out.shape[1], WIDTH):
            own_df = convert(join(get(df, row, column), get(df, min(row + 1, len(df) - 1), column)), np.float32)
            replications = join(lane_numbers(), lane_numbers()) + (first + column)
            upper, lower = halves(convert(chi_squared(own_df, key, replications, two_rows(row)), np.float64))
            put(out, row, column, upper)
            put(out, row + 1, column, lower)


@helper
def _condition(normals: Array, start: int, stop: int, squares: Lanes) -> None:
    """Shift and scale normals[start:stop] to sum to zero and have this sum of squares."""
    mean = rounding = norm = splat(0, np.float32)
    for i in range(start, stop):
        mean += load(normals, i)
    mean /= stop - start
    for i in range(start, stop):
        centred = load(normals, i) - mean
        rounding, norm = rounding + centred, norm + centred * centred
    rounding /= stop - start  # what the mean missed, which matters if the draws happen to be close
    scale = where(norm > 0, sqrt(squares / norm), 0)
    for i in range(start, stop):
        store(normals, i, (load(normals, i) - mean - rounding) * scale)


@kernel
def draw_deviations(counts: Array, squares: Array, key: Array, first: int) -> Array:
    """Normal observations less their row's mean, given each row's count and sum of squares (C, R).

    Given those sums the deviations are uniform on a sphere, which is what centred and rescaled normal
    draws are. Replication r is at [r // 16, :, r % 16] of the result, in single precision.
    """
    N, groups = counts.sum(), (squares.shape[1] + WIDTH - 1) // WIDTH
    padded, words = (N + 7) // 8 * 8, key_words(key)
    out = buffer(groups * padded, np.float32).reshape(groups, padded, WIDTH)
    for group in range(groups):
        normals, drawn, start = out[group], 0, 0
        for row, n in enumerate(counts):
            while drawn < start + n:
                store_normals(normals, drawn, words, first + group * WIDTH, drawn)
                drawn += 8
            _condition(normals, start, start + n, convert(get(squares, row, group * WIDTH), np.float32))
            start += n
    return out


@kernel
def choose(words: Array, n: int) -> Array:
    """For each column of words (m, R), m of the numbers 0..n−1 at random without replacement."""
    chosen = np.empty(words.shape, np.int64)
    pool = np.empty(n, np.int64)
    for r in range(words.shape[1]):
        for i in range(n):
            pool[i] = i
        for i in range(len(words)):
            j = i + (np.int64(words[i, r]) * (n - i) >> 32)
            chosen[i, r], pool[j] = pool[j], pool[i]
    return chosen
