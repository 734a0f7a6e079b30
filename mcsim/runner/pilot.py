"""A look at a cell's first replications, for what must be settled before its blocks are run."""

from collections.abc import Iterator

import numpy as np

from mcsim.runner.batches import Batches, Tested
from mcsim.runner.histogram import PLAIN, Axis
from mcsim.study import Cell
from mcsim.study.procedures import Procedure

_ENOUGH, _MOST = 64, 1024  # replications with an estimate, and replications to try for them


def outcomes(cell: Cell, identity: str, procedure: Procedure, start: int, stop: int) -> Iterator[Tested]:
    """Batch by batch, for their estimates and statistics: the P values are not exact."""
    stop = min(stop, cell.design.most_replications() or stop)
    for batch in Batches(cell.design, identity, [procedure]).between(start, stop):
        yield from batch.outcomes(procedure, 0.0, 1e-9)


def density_axes(cell: Cell, procedure: Procedure, tables: tuple[str, ...]) -> dict[str, Axis]:
    """For the estimate and the statistic, if they are among `tables` and the plain axis does not suit them.

    The axes depend on the cell alone, and not on how many replications it is to have.
    """
    names = [name for name in ("estimate", "statistic") if name in tables]
    if not names:
        return {}
    found = {"estimate": np.zeros(0), "statistic": np.zeros(0)}
    for start in range(0, _MOST, _ENOUGH):
        for fitted, outcome in outcomes(cell, cell.identity, procedure, start, start + _ENOUGH):
            valid = ~np.isnan(outcome.p)
            found["estimate"] = np.append(found["estimate"], outcome.estimate_or(fitted.sample)[valid])
            found["statistic"] = np.append(found["statistic"], outcome.statistic[valid])
        if len(found["estimate"]) >= _ENOUGH:
            break
    return {name: axis for name in names if (axis := Axis.suiting(found[name])) != PLAIN}
