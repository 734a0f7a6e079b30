"""The part of a file that a replication has: its window and its clusters, laid out as a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mcsim.dgp.equations.file_data import FileColumn, FileData
from mcsim.dgp.windows import draw_clusters, windows_seen
from mcsim.drawing.grid import Grid, Level
from mcsim.kernels.jit import Array
from mcsim.sample import Layout, Rows, Streams


@dataclass(frozen=True, eq=False)
class FileRows:
    """The rows of some clusters in a run of periods.

    A cluster's period that the file lacks gets one empty row, so that lags and autoregressions count the periods
    rightly. With `is_open`, the rows only give the shape: the columns are inputs, which each batch supplies.
    """

    data: FileData
    clusters: Array  # (G) the file's codes, perhaps with repeats
    first: int  # period
    T: int
    is_open: bool = False

    @cached_property
    def counts(self) -> Array:
        """(G, T) the file's rows in each cell."""
        return self.data.counts[self.clusters, self.first : self.first + self.T]

    @cached_property
    def grid(self) -> Grid:
        G, T = self.counts.shape
        counts = np.maximum(self.counts, 1).reshape(-1, 1)
        return Grid(Layout.unweighted(Rows.CELLS, T * np.arange(G + 1), np.tile(np.arange(T), G), T, counts))

    @cached_property
    def source(self) -> Array:
        """(N) each observation's place among the data's rows; −1 for an empty one."""
        counts, lengths = self.data.counts, self.grid.counts
        begins = (counts.cumsum().reshape(counts.shape) - counts)[self.clusters, self.first : self.first + self.T]
        begins = np.where(self.counts > 0, begins, -1).ravel()
        return np.repeat(begins - (lengths.cumsum() - lengths), lengths) + np.arange(self.grid.N)

    def _sources(self, level: Level) -> Array:
        """One of the data's rows for each entry of a level; −1 if it has none."""
        if level == Level.OBSERVATION:
            return self.source
        cells = self.source[self.grid.counts.cumsum() - 1].reshape(self.counts.shape)
        return cells.ravel() if level == Level.CELL else cells.max(1 if level == Level.CLUSTER else 0)

    def values(self, column: FileColumn) -> Array:
        """For each entry of the column's level; nan where the file has no row."""
        sources = self._sources(column.level)
        return np.where(sources < 0, np.nan, column.values[sources])

    def values_in(self, column: FileColumn, clusters: Array, first: Array) -> Array:
        """(entries, R) the same for other clusters (G, R) and first periods (R) of a file whose cells are all alike."""
        T, size = self.data.counts.shape[1], self.data.counts[0, 0]
        shifts = (first - self.first) * size
        if column.level != Level.PERIOD:
            by_cluster = (clusters - self.clusters[:, None]) * T * size + shifts
            shifts = self.grid.spread(by_cluster, Level.CLUSTER, column.level)
        return column.values[self._sources(column.level)[:, None] + shifts]

    def inputs(self, clusters: Array, first: Array) -> dict[str, Array]:
        return {column.name: self.values_in(column, clusters, first) for column in self.data.columns}

    def with_columns(self, frame: pd.DataFrame, observations: Array) -> pd.DataFrame:
        """A frame of some observations, and the file's columns. One called cluster or period gets a suffix."""
        columns = {name: labels[self.source[observations]] for name, labels in self.data.compared.items()}
        for name, column in self.data.named_columns.items():
            values = column.values[self.source[observations]]
            shown = values if column.labels is None else pd.Series(column.labels[values.astype(int)]).infer_objects()
            columns[name] = shown
        suffixed = {"cluster": "cluster_label", "period": "period_label"}
        return frame.assign(**{suffixed.get(name, name): values for name, values in columns.items()})


class RowDraws:
    """Draws each replication's window and clusters, from the streams that placebo draws them from."""

    def __init__(self, data: FileData, window: int | None, G: int | None, with_replacement: bool) -> None:
        self.data, self._with_replacement = data, with_replacement
        in_all, periods = data.counts.shape
        self.T, self.G = window or periods, G or (in_all if with_replacement else None)
        self.windows = windows_seen(data.counts > 0, window) if window else {0: np.ones(in_all, bool)}
        self.is_random = bool(self.G) or len(self.windows) > 1
        self.is_balanced = not np.ptp(data.counts)

    @cached_property
    def available(self) -> Array:
        """How many clusters each window has."""
        return np.array([seen.sum() for seen in self.windows.values()])

    def draw(self, streams: Streams) -> tuple[Array, Array]:
        """The clusters (G, R) and the first period (R). Unless the file is balanced, R is 1."""
        numbers = streams.integers("window", 1, 0, len(self.windows) - 1)[0]
        firsts = np.array(list(self.windows))[numbers]
        clusters = np.flatnonzero(self.windows[firsts[0]])
        if not self.G:
            return clusters[:, None], firsts
        return clusters[draw_clusters(streams, self.G, self.available[numbers], self._with_replacement)], firsts

    def rows(self, streams: Streams, is_open: bool = False) -> FileRows:
        """Those of one replication."""
        clusters, firsts = self.draw(streams)
        return FileRows(self.data, clusters[:, 0], int(firsts[0]), self.T, is_open)

    def whole(self) -> FileRows:
        G, T = self.data.counts.shape
        return FileRows(self.data, np.arange(G), 0, T)
