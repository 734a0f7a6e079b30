"""One block of replications: the unit that a worker runs and the store keeps."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsim.dgp.base import Design
from mcsim.drawing.interruptible import processor_time
from mcsim.kernels.jit import Array
from mcsim.runner.batches import Batch, Batches, Tested
from mcsim.runner.histogram import Axis
from mcsim.runner.tally import Request, Tally, count_batch, count_failure, count_pairs
from mcsim.study.procedures import Procedure

KEPT = ("p", "estimate", "se", "statistic")
_latest = threading.local()


class Task(NamedTuple):
    """One procedure in one cell."""

    procedure: Procedure
    centre: float  # the true coefficient, or a typical one if it is random
    shift: float  # what is still to be added to the coefficient of the block's design
    rival: Procedure | None  # to compare with, replication by replication
    axes: tuple[tuple[str, Axis], ...] = ()  # of the histograms that are not on the plain one


@dataclass(frozen=True)
class Block:
    """Cells whose samples are the same, or differ only by a shift, share their blocks."""

    design: Design
    identity: str
    tasks: dict[str, Task]  # by their keys in the store
    request: Request
    start: int
    stop: int


@cache
def _prepare_process() -> ThreadpoolController:
    np.ones(4_000_000)  # once glibc has freed a block this large, it stops mapping each temporary afresh
    return ThreadpoolController()


def _batches(block: Block) -> Iterator[Batch]:
    """A cell's blocks mostly come one after another, and setting it up again can cost more than a block."""
    key = block.identity, tuple(block.tasks)
    if getattr(_latest, "key", None) != key:
        forget_cell()
        procedures = [each for task in block.tasks.values() for each in (task.procedure, task.rival) if each]
        _latest.batches = Batches(block.design, block.identity, procedures, "by_size" in block.request.tables)
        _latest.key = key
    return _latest.batches.between(block.start, block.stop)


def forget_cell() -> None:
    _latest.key = _latest.batches = None


def _count(block: Block, batch: Batch, tallies: dict[str, Tally]) -> None:
    request = block.request
    for key, task in block.tasks.items():
        for part in batch.tested(task.procedure, task.shift, request.cutoff):
            if isinstance(part, Tested):
                truth = batch.true_values(task.procedure, part.fitted.streams) if request.needs_truth else task.centre
                count_batch(tallies[key], request, task.procedure.test, *part, truth, task.centre)
            else:
                count_failure(tallies[key], request, part)
        if task.rival:
            p_values = (batch.p_values(each, task.shift, request.cutoff) for each in (task.procedure, task.rival))
            count_pairs(tallies[key], request, *p_values)


def run_block(block: Block) -> dict[str, Tally]:
    began = processor_time()
    tallies = {key: Tally(axes=dict(task.axes)) for key, task in block.tasks.items()}
    with _prepare_process().limit(limits=1):
        for batch in _batches(block):
            _count(block, batch, tallies)
    seconds = (processor_time() - began) / len(tallies)
    for tally in tallies.values():
        tally.seconds = seconds
    return tallies


def time_block(block: Block, backwards: bool = False) -> dict[str, float]:
    """The seconds that each task takes. Work that tasks share, like drawing, falls to the first of them."""
    tallies = {key: Tally(axes=dict(task.axes)) for key, task in block.tasks.items()}
    alone = [(key, replace(block, tasks={key: task._replace(rival=None)})) for key, task in block.tasks.items()]
    seconds = dict.fromkeys(block.tasks, 0.0)
    with _prepare_process().limit(limits=1):
        for batch in _batches(block):
            for key, part in reversed(alone) if backwards else alone:
                began = time.perf_counter()
                _count(part, batch, tallies)
                seconds[key] += time.perf_counter() - began
    return seconds


def keep_block(block: Block) -> Array:
    """(replications, tasks, 4) the exact P value, the estimate, its standard error and the statistic."""
    kept = np.full((block.stop - block.start, len(block.tasks), len(KEPT)), np.nan)
    with _prepare_process().limit(limits=1):
        for batch in _batches(block):
            for i, task in enumerate(block.tasks.values()):
                for fitted, outcome in batch.outcomes(task.procedure, task.shift, 1.0):
                    rows = kept[fitted.streams.first - block.start :][: fitted.R]
                    se = np.nan if outcome.se is None else outcome.se
                    for j, values in enumerate([outcome.p, outcome.estimate, se, outcome.statistic]):
                        rows[:, i, j] = values
    return kept
