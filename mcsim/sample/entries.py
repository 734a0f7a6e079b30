"""From the controls' columns to a matrix by rows."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.entries import copy_rows, nonzero_rows
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import Sparse


class Entries(NamedTuple):
    """Row c has parts[i][c] in column columns[c, i], for each i."""

    columns: Array  # (C, width)
    parts: list[Array]  # (C, R or 1)
    R: int

    def all(self) -> Sparse:
        C, width = self.columns.shape
        values = np.empty((C, width, self.R))
        for i, part in enumerate(self.parts):
            values[:, i] = part
        return Sparse(np.arange(C + 1) * width, self.columns.ravel(), values.reshape(C * width, self.R))

    def nonzero(self) -> Sparse:
        """Without the entries that are zero in every replication."""
        parts = [np.ascontiguousarray(part, np.float64) for part in self.parts]
        is_nonzero = np.column_stack([nonzero_rows(part) for part in parts])
        places = is_nonzero.cumsum().reshape(is_nonzero.shape) - 1
        values = np.empty((is_nonzero.sum(), self.R))
        for i, part in enumerate(parts):
            rows = np.flatnonzero(is_nonzero[:, i])
            copy_rows(values, places[rows, i], part, rows)
        return Sparse(np.concatenate(([0], places[:, -1] + 1)), self.columns[is_nonzero], values)
