"""Steps shared by the resampling kernels, which work on one block of sixteen draws at a time."""

import numpy as np

from mcsim.kernels.jit import Array, helper, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, count, extract, fma, lane_numbers, load, splat, store, where

# A tally counts the bootstrap statistics so far, and how they compare with the actual one.
DRAWN, ABOVE, BELOW, TIED = range(4)
TIE = 1e-9  # statistics this close, in relative terms, differ only by rounding


@subroutine
def take(out: Array, array: Array, r: int) -> None:
    """out[i] = array[i, r]. A fixed array, with one column, gives that column."""
    column = r if array.shape[1] > 1 else 0
    for i in range(len(array)):
        out[i] = array[i, column]


@subroutine
def combine(out: Array, matrix: Array, lanes: Array) -> None:
    """out[i] = Σ_j matrix[i, j]·lanes[j]. Four sums run at once, so none waits for its last addition."""
    last = len(matrix) - 1
    for i in range(0, len(matrix), 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        s0 = s1 = s2 = s3 = splat(0, out.dtype)
        for j in range(matrix.shape[1]):
            v = load(lanes, j)
            s0, s1 = fma(matrix[i, j], v, s0), fma(matrix[i1, j], v, s1)
            s2, s3 = fma(matrix[i2, j], v, s2), fma(matrix[i3, j], v, s3)
        store(out, i3, s3)
        store(out, i2, s2)
        store(out, i1, s1)
        store(out, i, s0)


@helper
def signed_sums(a: float, b: float, c: float, d: float) -> Lanes:
    """All sixteen values of ±a ± b ± c ± d: bit i of the lane's number gives term i a minus sign."""
    plus, lane = splat(1, np.float32), lane_numbers()
    first = fma(where((lane & 1) > 0, -1, plus), a, where((lane & 2) > 0, -1, plus) * b)
    return fma(where((lane & 4) > 0, -1, plus), c, fma(where((lane & 8) > 0, -1, plus), d, first))


@helper
def record(tally: Array, kept: Array, value: float, actual: float, equal_tail: bool) -> None:
    """Count one bootstrap statistic, and keep it if `kept` has room."""
    if tally[DRAWN] < len(kept):
        kept[tally[DRAWN]] = value
    gap = value - actual if equal_tail else abs(value) - abs(actual)
    margin = TIE * abs(actual)
    tally[DRAWN] += 1
    tally[ABOVE] += gap > margin
    tally[BELOW] += gap < -margin
    tally[TIED] += abs(gap) <= margin


@helper
def record_block(
    tally: Array, kept: Array, values: Lanes, actual: float, equal_tail: bool, B: int, redraw: bool
) -> None:
    """`record` for each lane, up to B statistics in all. With `redraw`, a nan is not a draw."""
    if len(kept) or tally[DRAWN] + WIDTH > B:
        for lane in range(WIDTH):
            if tally[DRAWN] < B and not (redraw and np.isnan(extract(values, lane))):
                record(tally, kept, extract(values, lane), actual, equal_tail)
        return
    gap = values - actual if equal_tail else where(values < 0, values * -1, values) - abs(actual)
    margin = TIE * abs(actual)
    tally[DRAWN] += count(values == values) if redraw else WIDTH
    tally[ABOVE] += count(gap > margin)
    tally[BELOW] += count(gap < -margin)
    tally[TIED] += count(gap >= -margin) - count(gap > margin)


@helper
def undecided(tally: Array, equal_tail: bool, B: int, limit: int) -> bool:
    """Whether draws remain and the test, which allows `limit` exceedances, could still reject."""
    exceedances = 2 * min(tally[ABOVE], tally[BELOW]) if equal_tail else tally[ABOVE]
    return tally[DRAWN] < B and exceedances <= limit
