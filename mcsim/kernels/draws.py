"""Random data for consecutive replications, one replication a lane."""

import numpy as np

from mcsim.kernels.distributions import chi_squared, normal_pair
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, convert, extract, lane_numbers, load, splat, sqrt, store, where
from mcsim.kernels.threefry import Quad, threefry


@helper
def _put(out: Array, row: int, column: int, values: Lanes) -> None:
    """out[row, column : column + 16] = values, as far as `out` reaches."""
    if row >= len(out):
        return
    if column + WIDTH <= out.shape[1]:
        store(out[row, column:], 0, values)
    else:
        for lane in range(out.shape[1] - column):
            out[row, column + lane] = extract(values, lane)


@helper
def _get(array: Array, row: int, column: int) -> Lanes:
    """array[row, column : column + 16] in single precision; the last column repeats as needed."""
    if column + WIDTH <= array.shape[1]:
        return convert(load(array[row, column:], 0), np.float32)
    values = splat(array[row, -1], np.float32)
    for lane in range(array.shape[1] - column - 1):
        values = where(lane_numbers() == lane, array[row, column + lane], values)
    return values


@helper
def _four_normals(key: Array, first: int, quad: int) -> Quad:
    words = threefry(key, lane_numbers() + first, quad, 0, 0)
    a, b = normal_pair(words[0], words[1])
    c, d = normal_pair(words[2], words[3])
    return a, b, c, d


@kernel
def draw_words(out: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with random 32-bit words for the replications from `first` on."""
    for quad in range((len(out) + 3) // 4):
        for column in range(0, out.shape[1], WIDTH):
            words = threefry(key, lane_numbers() + (first + column), quad, 0, 0)
            for i in range(4):
                _put(out, 4 * quad + i, column, words[i])


@kernel
def draw_normals(out: Array, sd: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with normal draws; row i has mean 0 and standard deviation sd[i]."""
    last = len(out) - 1
    for quad in range((len(out) + 3) // 4):
        for column in range(0, out.shape[1], WIDTH):
            normals = _four_normals(key, first + column, quad)
            for i in range(4):
                row = 4 * quad + i
                _put(out, row, column, convert(normals[i], np.float64) * sd[min(row, last)])


@kernel
def draw_chi_squared(out: Array, df: Array, key: Array, first: int) -> None:
    """Fill out (n, R) with chi-squared draws on df (n, R) degrees of freedom."""
    for row in range(len(out)):
        for column in range(0, out.shape[1], WIDTH):
            draws = chi_squared(_get(df, row, column), key, lane_numbers() + (first + column), row)
            _put(out, row, column, convert(draws, np.float64))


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
                four = _four_normals(key, first + group * WIDTH, drawn // 4)
                for i in range(4):
                    store(normals, drawn + i, four[i])
                drawn += 4
            _condition(normals, start, start + n, _get(squares, row, group * WIDTH))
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
