"""Between arrays (n, R) and lanes, which hold sixteen of the R replications."""

import numpy as np

from mcsim.kernels.jit import Array, helper
from mcsim.kernels.lanes import WIDTH, Lanes, extract, lane_numbers, load, splat, store, where


@helper
def put(out: Array, row: int, column: int, values: Lanes) -> None:
    """out[row, column : column + 16] = values, as far as `out` reaches."""
    if row >= len(out):
        return
    if column + WIDTH <= out.shape[1]:
        store(out[row, column:], 0, values)
    else:
        for lane in range(out.shape[1] - column):
            out[row, column + lane] = extract(values, lane)


@helper
def get(array: Array, row: int, column: int) -> Lanes:
    """array[row, column : column + 16]; the last column repeats as needed."""
    if column + WIDTH <= array.shape[1]:
        return load(array[row, column:], 0)
    values = splat(array[row, -1], np.float64)
    for lane in range(array.shape[1] - column - 1):
        values = where(lane_numbers() == lane, array[row, column + lane], values)
    return values
