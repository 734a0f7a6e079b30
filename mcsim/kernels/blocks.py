"""Steps shared by the resampling kernels, which work on one block of sixteen draws at a time."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array, helper, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, absolute, count, extract, fma, splat
from mcsim.kernels.strips import Strip, load_strip, store_strip, strips_for

# A tally counts the bootstrap statistics so far, and how they compare with the actual one.
DRAWN, ABOVE, BELOW, TIED = range(4)
TIE = 1e-9  # statistics this close, in relative terms, differ only by rounding
# What counts as above the actual statistic: larger in size, larger (with both tails counted), larger, or smaller.
SYMMETRIC, EQUAL_TAIL, UPPER, LOWER = range(4)


class Plan(NamedTuple):
    """The draws of a resampling test, for a batch of replications."""

    B: int
    limit: int  # the test cannot reject with more exceedances than this, and may stop
    tail: int
    kind: int  # of the wild weights, if there are any
    key: Array  # of the random stream
    first: int  # the batch's first replication


class Bounds(NamedTuple):
    """On how many statistics exceed the actual one in size, for each replication."""

    fewest: Array
    most: Array


@subroutine
def take(out: Array, array: Array, r: int) -> None:
    """out[i] = array[i, r]. A fixed array, with one column, gives that column."""
    column = r if array.shape[1] > 1 else 0
    for i in range(len(array)):
        out[i] = array[i, column]


@subroutine
def combine_like(out: Array, matrix: Array, lanes: Array, zero: Lanes) -> None:
    """`combine`, for lanes as wide as `zero`. Four sums run at once, so none waits for its last addition."""
    last = min(len(matrix), len(out)) - 1
    narrow, strips = strips_for(4, zero)
    for i in range(0, last + 1, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for number in range(strips):
            strip = Strip(narrow, strips, number)
            s0 = s1 = s2 = s3 = narrow
            for j in range(min(matrix.shape[1], len(lanes))):
                v = load_strip(lanes, j, strip)
                s0, s1 = fma(matrix[i, j], v, s0), fma(matrix[i1, j], v, s1)
                s2, s3 = fma(matrix[i2, j], v, s2), fma(matrix[i3, j], v, s3)
            store_strip(out, i3, strip, s3)
            store_strip(out, i2, strip, s2)
            store_strip(out, i1, strip, s1)
            store_strip(out, i, strip, s0)


@helper
def combine(out: Array, matrix: Array, lanes: Array) -> None:
    """out[i] = Σ_j matrix[i, j]·lanes[j], as far as all three reach."""
    combine_like(out, matrix, lanes, splat(0, out.dtype))


@helper
def _gaps(values: Lanes, actual: float, tail: int) -> Lanes:
    """By how much each value is more extreme than the actual statistic."""
    if tail == SYMMETRIC:
        return absolute(values) - abs(actual)
    return actual - values if tail == LOWER else values - actual


@subroutine
def record_block(tally: Array, resampled: Array, values: Lanes, actual: float, plan: Plan, redraw: bool) -> None:
    """Count sixteen statistics, up to B in all, and keep them if `kept` has room. With `redraw`, a nan is no draw."""
    gaps, margin = _gaps(values, actual, plan.tail), TIE * abs(actual)
    if not len(resampled) and tally[DRAWN] + WIDTH <= plan.B:
        tally[DRAWN] += count(values == values) if redraw else WIDTH
        tally[ABOVE] += count(gaps > margin)
        tally[BELOW] += count(gaps < -margin)
        tally[TIED] += count(gaps >= -margin) - count(gaps > margin)
        return
    for lane in range(WIDTH):
        value, gap = extract(values, lane), extract(gaps, lane)
        if tally[DRAWN] == plan.B or (redraw and np.isnan(value)):
            continue
        if tally[DRAWN] < len(resampled):
            resampled[tally[DRAWN]] = value
        tally[DRAWN] += 1
        tally[ABOVE] += gap > margin
        tally[BELOW] += gap < -margin
        tally[TIED] += abs(gap) <= margin


@helper
def undecided(tally: Array, plan: Plan) -> bool:
    """Whether draws remain and the test could still reject."""
    exceedances = 2 * min(tally[ABOVE], tally[BELOW]) if plan.tail == EQUAL_TAIL else tally[ABOVE]
    return tally[DRAWN] < plan.B and exceedances <= plan.limit
