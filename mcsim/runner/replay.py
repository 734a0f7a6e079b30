"""The bootstrap distribution of one telling sample."""

import numpy as np

from mcsim.estimators.fitted import Fitted
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.dispatch import run_test
from mcsim.runner.histogram import Histogram
from mcsim.runner.pilot import outcomes
from mcsim.sample import Streams
from mcsim.study import Cell
from mcsim.study.procedures import Procedure

_DRAWS = 99_999


def bootstrap_at_quantile(cell: Cell, procedure: Procedure, actual: Histogram, share: float) -> Histogram | None:
    """For the first replication whose statistic falls in the same bin as this quantile of all of them."""
    test, design = procedure.test, procedure.design.model_copy()
    if not isinstance(test, Resampling):
        return None
    target = actual.bins[np.searchsorted(actual.counts.cumsum(), share * actual.n)]
    for part, outcome in outcomes(cell, cell.identity, procedure, 0, cell.replications):
        statistics = outcome.statistic
        for r in np.flatnonzero(~np.isnan(statistics) & (actual.axis.bin_of(np.nan_to_num(statistics)) == target)):
            draw = procedure.draw(design, design.draw(Streams(cell.identity, part.streams.first + int(r))))
            has_many = procedure.reads_sample and test.planned_draws(test.view(draw.sample)) > test.bootstraps
            many = test if has_many else test.model_copy(update={"bootstraps": _DRAWS})
            draws = run_test(many, Fitted(procedure.estimator, draw), keep=True).resampled
            return None if draws is None else Histogram.of(draws[~np.isnan(draws)])
    return None
