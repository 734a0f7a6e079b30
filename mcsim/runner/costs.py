"""What a study will cost and where its time will go, from timing a few replications of a dozen of its cells."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.dgp.simulated import Simulated
from mcsim.runner.block import Block, forget_cell, time_block
from mcsim.runner.schedule import Keys, Schedule
from mcsim.runner.store import open_store
from mcsim.study import Study

_CELLS = 12
_BLOCK_SECONDS = 0.03  # a block that takes less is too short to time
_PATIENCE = 1.0  # seconds for timing blocks again, which is all that tells a slow task from a busy moment


class Costs(NamedTuple):
    """Core-seconds for a whole study.

    Attributes
    ----------
    total : float
        Of all the work.
    procedures : dict
        By name, of the work that no other procedure needs: what the study would save without that one.
    estimators : dict
        The same by label, for an estimator with all of its tests. It is empty if the study lists none.
    """

    total: float
    procedures: dict[str, float]
    estimators: dict[str, float]


def _sized(gap: Block) -> Block:
    """Enough of a cell's first replications to time, with its kernels compiled and the cell set up.

    Each size must be slow twice, since the first run may compile a rare path.
    """
    block = replace(gap, stop=min(gap.stop, 16))
    while any(sum(time_block(block).values()) < _BLOCK_SECONDS for _ in range(2)) and block.stop < gap.stop:
        block = replace(gap, stop=min(gap.stop, 4 * block.stop))
    return block


def _least(runs: list[dict[str, float]], owners: dict[str, str]) -> dict[str, float]:
    """For each owner, the time of its tasks in the run where that was shortest."""
    return {
        owner: min(sum(seconds[key] for key in owners if owners[key] == owner) for seconds in runs)
        for owner in dict.fromkeys(owners.values())
    }


def _time(gaps: list[Block]) -> Costs:
    """Tasks are run forwards and backwards. Shared work falls to another task in each order, and a kernel is compiled
    in one run only, so a task's shortest time has neither."""
    total, procedures, estimators = 0.0, defaultdict[str, float](float), defaultdict[str, float](float)
    chosen = np.unique(np.linspace(0, len(gaps) - 1, min(len(gaps), _CELLS)).round().astype(int))
    for gap in (gaps[i] for i in chosen):
        block, runs = _sized(gap), list[dict[str, float]]()
        while not runs or (len(runs) < 10 and sum(sum(run.values()) for run in runs) < _PATIENCE / len(chosen)):
            runs += [time_block(block), time_block(block, backwards=True)]
        scale = gap.stop / block.stop * len(gaps) / len(chosen)
        total += scale * min(sum(run.values()) for run in runs)
        tasks = {key: task.procedure for key, task in block.tasks.items()}
        names = {key: each.name for key, each in tasks.items()}
        labels = {key: each.labels["estimator"] for key, each in tasks.items() if "estimator" in each.labels}
        for totals, owners in (procedures, names), (estimators, labels):
            for owner, seconds in _least(runs, owners).items():
                totals[owner] += scale * seconds
    forget_cell()
    return Costs(total, dict(procedures), dict(estimators))


def _gaps(study: Study) -> list[Block]:
    with open_store(None) as store:
        return Schedule(study.cells, Keys(study.config), store).gaps


def estimate_costs(study: Study) -> Costs:
    """As if nothing were in the store."""
    return _time(_gaps(study))


def seconds_with_sums(study: Study) -> float | None:
    """The total with `draws: sums`, if every cell would take that key, none has it, and it changes some."""
    designs = [cell.design for cell in study.cells if isinstance(cell.design, Simulated)]
    if len(designs) < len(study.cells) or not any(design.covariates for design in designs):
        return None
    if any(design.draws == "sums" or not design.allows_sums for design in designs):
        return None
    return _time([replace(gap, design=gap.design.model_copy(update={"draws": "sums"})) for gap in _gaps(study)]).total
