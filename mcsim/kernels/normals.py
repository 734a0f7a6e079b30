"""A run of rows from a stream of normal draws, in two ways that give the same bits.

The 32 wide registers of AVX-512 hold all the steps of eight rows. Other CPUs would spill them, and wait on each long
chain of results, so they take one step at a time for all the rows.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.cpu import has_avx512
from mcsim.kernels.distributions import angle_of, eight_normals, eight_words, radius_of, radius_parts, reflect
from mcsim.kernels.jit import Array, allocator, helper
from mcsim.kernels.lanes import Lanes, buffer, convert, fma, load, store
from mcsim.kernels.threefry import Key, threefry


class Run(NamedTuple):
    key: Key
    replications: Lanes
    start: int  # a multiple of 4
    rows: int  # up to seven more are written


class Scratch(NamedTuple):
    words: Array  # (rows) lanes
    singles: Array  # (rows) lanes: what each step leaves for the next


@allocator
def allocate_scratch(rows: int) -> Scratch:
    """For runs of at most this many rows, a multiple of 4."""
    return Scratch(buffer(rows, np.uint32), buffer(rows, np.float32))


@helper
def fill_at_once(out: Array, run: Run, sd: Lanes, mean: Lanes) -> None:
    words = eight_words(run.key, run.replications, run.start)
    for row in range(0, run.rows, 8):
        normals = eight_normals(words)
        if row + 8 < run.rows:  # a step ahead, so that the CPU can work on words and on normals at once
            words = eight_words(run.key, run.replications, run.start + row + 8)
        for i in range(8):
            store(out, row + i, fma(convert(normals[i], np.float64), sd, mean))


@helper
def fill_in_steps(out: Array, run: Run, sd: Lanes, mean: Lanes, scratch: Scratch) -> None:
    words, singles = scratch
    for i in range(0, run.rows, 4):
        four = threefry(run.key, run.replications, (run.start + i) >> 2, 0, 0)
        for j in range(4):
            store(words, i + j, four[j])
    for i in range(0, run.rows, 2):
        ratio, whole = radius_parts(load(words, i))
        store(singles, i, ratio)
        store(singles, i + 1, whole)
    for i in range(0, run.rows, 2):
        store(singles, i, radius_of(load(singles, i), load(singles, i + 1)))
        store(singles, i + 1, angle_of(load(words, i + 1)))
    for i in range(0, run.rows, 2):
        x, y = reflect(load(singles, i), load(singles, i + 1), load(words, i + 1))
        store(singles, i, x)
        store(singles, i + 1, y)
    for i in range(run.rows):
        store(out, i, fma(convert(load(singles, i), np.float64), sd, mean))


@helper
def fill_normals(out: Array, run: Run, sd: Lanes, mean: Lanes, scratch: Scratch) -> None:
    """Row i of `out` is the run's i-th draw, times sd, plus the mean."""
    if has_avx512():
        fill_at_once(out, run, sd, mean)
    else:
        fill_in_steps(out, run, sd, mean, scratch)
