"""Random data for consecutive replications, one replication a lane."""

import numpy as np

from mcsim.kernels.columns import get, put
from mcsim.kernels.distributions import chi_squared, normal_pair
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, convert, lane_numbers, load, splat, sqrt, store, where
from mcsim.kernels.threefry import Quad, key_words, threefry


@helper
def four_normals(key: Array, first: int, quad: int) -> Quad:
    """Rows 4·quad to 4·quad + 3 of a stream of normal draws, for the replications from `first` on."""
    words = threefry(key_words(key), lane_numbers() + first, quad, 0, 0)
    a, b = normal_pair(words[0], words[1])
    c, d = normal_pair(words[2], words[3])
    return a, b, c, d


@kernel
def draw_words(out: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with random 32-bit words for the replications from `first` on."""
    for quad in range((len(out) + 3) // 4):
        for column in range(0, out.shape[1], WIDTH):
            words = threefry(key_words(key), lane_numbers() + (first + column), quad, 0, 0)
            for i in range(4):
                put(out, 4 * quad + i, column, words[i])


@kernel
def draw_normals(out: Array, sd: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with normal draws; row i has mean 0 and standard deviation sd[i]."""
    last = len(out) - 1
    for quad in range((len(out) + 3) // 4):
        for column in range(0, out.shape[1], WIDTH):
            normals = four_normals(key, first + column, quad)
            for i in range(4):
                row = 4 * quad + i
                put(out, row, column, convert(normals[i], np.float64) * sd[min(row, last)])


@kernel
def draw_chi_squared(out: Array, df: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with chi-squared draws on df (n, R) degrees of freedom."""
    for row in range(len(out)):
        for column in range(0, out.shape[1], WIDTH):
            draws = chi_squared(convert(get(df, row, column), np.float32), key, lane_numbers() + (first + column), row)
            put(out, row, column, convert(draws, np.float64))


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
    padded = (N + 3) // 4 * 4
    out = buffer(groups * padded, np.float32).reshape(groups, padded, WIDTH)
    for group in range(groups):
        normals, drawn, start = out[group], 0, 0
        for row, n in enumerate(counts):
            while drawn < start + n:
                four = four_normals(key, first + group * WIDTH, drawn // 4)
                for i in range(4):
                    store(normals, drawn + i, four[i])
                drawn += 4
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
