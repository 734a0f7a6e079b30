"""A look at a cell's first replications, for what must be settled before its blocks are run."""

from collections.abc import Iterator

import numpy as np

from mcsim.dgp.base import Design
from mcsim.inference.base import Outcome, Test
from mcsim.runner.block import Batches
from mcsim.runner.histogram import PLAIN, Axis
from mcsim.sample import Sample

_ENOUGH, _MOST = 64, 1024  # replications with an estimate, and replications to try for them


def outcomes(design: Design, identity: str, test: Test, start: int, stop: int) -> Iterator[tuple[Sample, Outcome]]:
    """Batch by batch, for their estimates and statistics: the P values are not exact."""
    for batch in Batches(design, identity, [test]).between(start, min(stop, design.most_replications() or stop)):
        if isinstance(batch, Sample):
            yield batch, test.run(test.view(batch), 1e-9)


def density_axes(design: Design, identity: str, test: Test, tables: tuple[str, ...]) -> dict[str, Axis]:
    """For the estimate and the statistic, if they are among `tables` and the plain axis does not suit them.

    The axes depend on the cell alone, and not on how many replications it is to have.
    """
    names = [name for name in ("estimate", "statistic") if name in tables]
    if not names:
        return {}
    found = {"estimate": np.zeros(0), "statistic": np.zeros(0)}
    for start in range(0, _MOST, _ENOUGH):
        for batch, outcome in outcomes(design, identity, test, start, start + _ENOUGH):
            valid = ~np.isnan(outcome.p)
            found["estimate"] = np.append(found["estimate"], outcome.estimate_or(batch)[valid])
            found["statistic"] = np.append(found["statistic"], outcome.statistic[valid])
        if len(found["estimate"]) >= _ENOUGH:
            break
    return {name: axis for name in names if (axis := Axis.suiting(found[name])) != PLAIN}
