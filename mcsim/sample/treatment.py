"""Which clusters are treated, and from when."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.kernels.linear import treated_rows
from mcsim.sample.layout import Layout


class Window(NamedTuple):
    """The earliest and the latest start that any replication can have."""

    first: int
    last: int


class StartDates(NamedTuple):
    dates: Array  # (K, R) the distinct starts
    of_cluster: Array  # (G1, R) for each treated cluster, the index of its own


@dataclass(frozen=True, eq=False)
class Treatment:
    """A treatment that, once begun, lasts to the last period."""

    starts: Array  # (G, R) each cluster's first treated period, from 0; T if it is never treated
    T: int
    staggered: bool  # whether treated clusters can have different starts
    window: Window

    @cached_property
    def treated(self) -> Array:
        """(G, R) whether each cluster is ever treated."""
        return self.starts < self.T

    @cached_property
    def G1(self) -> int:
        return int(self.treated[:, 0].sum())

    @property
    def G0(self) -> int:
        return len(self.starts) - self.G1

    @cached_property
    def clusters(self) -> Array:
        """(G1, R) the treated clusters, in order."""
        _, clusters = np.nonzero(self.treated.T)
        return np.ascontiguousarray(clusters.reshape(-1, self.G1).T)

    @cached_property
    def cohorts(self) -> StartDates:
        starts = np.take_along_axis(self.starts, self.clusters, axis=0)
        if not self.staggered:
            return StartDates(starts[:1], np.zeros_like(starts))
        dates, index = np.unique(starts, return_inverse=True)
        return StartDates(dates[:, None], index.reshape(starts.shape))

    def column(self, layout: Layout) -> Array:
        """(C, R) the treatment dummy."""
        return treated_rows(layout.root, layout.period, layout.cluster, np.ascontiguousarray(self.starts))
