"""What Callaway and Sant'Anna's estimator shares with Sun and Abraham's: an average of the effects ATT(g, t).

Arrays are (R, C + 1, T) by cohort, or (R, U, T) by unit. The loops are in `kernels/cohort_averages.py`.
"""

from typing import NamedTuple

import numpy as np

from mcsim.estimators.panel import Panel, dense, ratio
from mcsim.kernels import cohort_averages as kernels
from mcsim.kernels.cohort_averages import Average, Cells
from mcsim.kernels.cohorts import COMPARABLE, Paths, means_without
from mcsim.kernels.jit import Array

_KINDS = {"simple": kernels.SIMPLE, "group": kernels.GROUP, "dynamic": kernels.DYNAMIC}


def average_of(kind: str, event: int | None, T: int) -> Average:
    """Over every event from 0 on, or over the one that is given."""
    events = (0, T) if event is None else (max(min(event, T), -T),) * 2
    return Average(_KINDS[kind], *events)


def pooled_means(totals: Array, weights: Array) -> Paths:
    """The weighted mean in each period."""
    return Paths(ratio(totals, weights), np.where(weights > 0, COMPARABLE, np.arange(weights.shape[2])))


def pooled_means_without(panel: Panel, totals: Array, weights: Array) -> Paths:
    """For each unit, its cohort's means without it, from the cohorts' sums."""
    return means_without(*dense(totals, weights, panel.cohorts.of_unit, panel.totals, panel.weights))


class Averaged(NamedTuple):
    """The estimate, and how it depends on the cells."""

    average: Average
    cells: Cells
    estimate: Array  # (R)
    omega: Array  # each cell's weight
    excess: Array  # (R, C + 1) each cohort's Σ ω·(ATT − the mean that the cell is part of)
    on_cohorts: Array  # what multiplies each cohort's level
    on_pools: Array  # and that of each pool of controls

    @classmethod
    def of(cls, dates: Array, cells: Cells, average: Average) -> "Averaged":
        estimate, omega, excess = kernels.average_cells(dates, cells, average)
        return cls(average, cells, estimate, omega, excess, *kernels.contrasts(dates, cells.pool, omega))

    def without_each_unit(self, panel: Panel, paths: Paths, rest: Paths, sizes: Array) -> tuple[Array, Array]:
        """(R, U) with the never treated as controls, and where algebra does not give it.

        `paths` are the cohorts'. `rest` and `sizes` give, for each unit, the path and mass of its cohort without it.
        """
        dates, cohort, on_never = dense(panel.cohorts.dates, panel.cohorts.of_unit, self.on_pools[:, -1])
        return kernels.without_each_unit(dates, cohort, self.cells, self.average, paths, on_never, rest, sizes)
