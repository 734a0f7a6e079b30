"""Packing the columns (C, R) of a matrix into the entries of a `Sparse`."""

import numpy as np

from mcsim.kernels.jit import Array, loop_kernel
from mcsim.kernels.linear import at


@loop_kernel
def nonzero_rows(column: Array) -> Array:
    """(C) whether any replication has something other than zero in each row."""
    found = np.zeros(len(column), np.bool_)
    for c in range(len(column)):
        found[c] = column[c, 0] != 0  # which settles nearly all such rows
        if not found[c]:
            nonzero = 0
            for r in range(column.shape[1]):
                nonzero += column[c, r] != 0
            found[c] = nonzero > 0
    return found


@loop_kernel
def copy_rows(out: Array, places: Array, column: Array, rows: Array) -> None:
    """out[places] = column[rows] for tables (·, R) and indices (n), with no copy in between."""
    for i in range(len(rows)):
        target, source = out[places[i]], column[rows[i]]
        for r in range(len(target)):
            target[r] = source[at(source, r)]
