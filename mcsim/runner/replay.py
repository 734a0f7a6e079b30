"""The bootstrap distribution of one telling sample."""

import numpy as np

from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.runner.histogram import Histogram
from mcsim.runner.pilot import outcomes
from mcsim.sample import Streams
from mcsim.study import Cell

_DRAWS = 99_999


def bootstrap_at_quantile(cell: Cell, test: Test, actual: Histogram, share: float) -> Histogram | None:
    """For the first replication whose statistic falls in the same bin as this quantile of all of them."""
    if not isinstance(test, Resampling):
        return None
    target = actual.bins[np.searchsorted(actual.counts.cumsum(), share * actual.n)]
    for batch, outcome in outcomes(cell.design, cell.identity, test, 0, cell.replications):
        statistics = outcome.statistic
        for r in np.flatnonzero(~np.isnan(statistics) & (actual.axis.bin_of(np.nan_to_num(statistics)) == target)):
            sample = test.view(cell.design.model_copy().draw(Streams(cell.identity, batch.streams.first + int(r))))
            many = (
                test.model_copy(update={"bootstraps": _DRAWS})
                if test.planned_draws(sample) <= test.bootstraps
                else test
            )
            draws = many.run(sample, keep=True).kept
            assert draws is not None
            return Histogram.of(draws[~np.isnan(draws)])
    return None
