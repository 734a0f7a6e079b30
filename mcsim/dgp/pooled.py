"""Difference-in-differences samples in which each cluster's periods are pooled into before and after."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcsim.dgp.error_term import CellSample, NormalErrors
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.sample import Layout, Regressors, Rows, Sample, Treatment
from mcsim.sample.treatment import Window


def pool_periods(cells: Layout, treatment: Treatment) -> tuple[Layout, Treatment]:
    """Two rows a cluster, either of which may be empty, and the same treatment in those two periods."""
    G, (early, late) = cells.G, treatment.window
    start = treatment.starts.min(0) if early < late else np.array([early])
    before = np.hstack([np.zeros((G, 1)), cells.cell_weights[..., 0].round().cumsum(1)])[:, start]
    counts = np.stack([before, cells.sizes - before], axis=1).reshape(2 * G, -1)
    layout = Layout.unweighted(Rows.CELLS, 2 * np.arange(G + 1), np.tile([0, 1], G), 2, np.ascontiguousarray(counts))
    treated = treatment.treated
    varies = (treated != treated[:, :1]).any()
    return layout, Treatment(np.where(treated if varies else treated[:, :1], 1, 2), 2, False, Window(1, 1))


class PooledSample(Sample):
    """The periods are drawn only if a test asks, given the pooled sums."""

    def __init__(self, pooled: Sample, errors: NormalErrors, scale: Array, cells: Callable[[], Regressors]) -> None:
        super().__init__(pooled.regressors, pooled.y, pooled.streams, pooled.variance)
        self._errors, self._scale, self._cells = errors, scale, cells

    @cached_property
    def by_period(self) -> Sample:
        regressors = self._cells()
        assert regressors.treatment
        layout = regressors.layout
        start = regressors.treatment.starts.min(0)
        sd = self._scale[layout.cluster] * np.sqrt(1 - self._errors.rho)
        y = self.streams.normals("period noise", layout.C, sd)
        for row, within in enumerate((layout.period[:, None] < start, layout.period[:, None] >= start)):
            root, pooled_root = layout.root * within, self.layout.root[row::2]
            gap = self.y[row::2] * pooled_root - group_dots(layout.bounds, root, y)
            y += root * (gap / np.maximum(pooled_root**2, 1))[layout.cluster]
        return CellSample(regressors, y, self.streams, self._errors, self._scale)

    @property
    def observations(self) -> Sample:
        return self.by_period.observations
