"""One block of replications: the unit that a worker runs and the store keeps."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsim.dgp.base import Design
from mcsim.drawing.interruptible import processor_time
from mcsim.inference.base import Outcome, Test
from mcsim.kernels.jit import Array
from mcsim.runner.histogram import Axis
from mcsim.runner.tally import Request, Tally, count_batch, count_failure, count_pairs
from mcsim.sample import Sample, Streams
from mcsim.sample.sample import Failure
from mcsim.sample.shifted import Shifted

KEPT = ("p", "estimate", "se", "statistic")
_BUDGET = 800_000  # numbers in a batch: enough to hide Python's overhead, few enough to stay in cache
_latest = threading.local()


class Task(NamedTuple):
    """One test in one cell."""

    test: Test
    effect: float  # the true coefficient
    shift: float  # what is still to be added to the coefficient of the block's design
    rival: Test | None  # to compare with, replication by replication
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


def _batch_size(sample: Sample, tests: list[Test]) -> int:
    """An odd multiple of 16: whole vectors, and rows that do not all fall in the same cache sets."""

    def footprint(test: Test) -> int:
        view = test.view(sample)
        width = 1 + len(view.controls.columns) // 4
        observations = int(sample.layout.N.max()) * width // 4 if test.needs_observations(sample) else 0
        return view.layout.C * width + observations + test.footprint(view)

    fits = _BUDGET // (max(map(footprint, tests)) + sample.G * sample.regressors.k)
    return min(fits // 32 * 32 + 16, 4112) if fits > 1 else 1


class Batches:
    """Draws a cell's replications in batches that suit its tests. What its design works out once is kept with it."""

    def __init__(self, design: Design, identity: str, tests: Iterable[Test], by_size: bool = False) -> None:
        self.design = design.model_copy()
        self.identity = identity
        self.tests = list(tests)
        self.size, self.needs_observations = 0, True
        self.reads_treatment = by_size or any(test.reads_treatment for test in self.tests)

    def between(self, start: int, stop: int) -> Iterator[Sample | Failure]:
        while start < stop:
            count = min(self.size or 2, stop - start, self.design.most_in_batch(start, self.needs_observations) or stop)
            for batch in self.design.samples(Streams(self.identity, start, count), self.reads_treatment):
                if not self.size and isinstance(batch, Sample):
                    self.size = _batch_size(batch, self.tests)
                    self.needs_observations = any(test.needs_observations(batch) for test in self.tests)
                yield batch
            start += count


def _batches(block: Block) -> Iterator[Sample | Failure]:
    """A cell's blocks mostly come one after another, and setting it up again can cost more than a block."""
    key = block.identity, tuple(block.tasks)
    if getattr(_latest, "key", None) != key:
        forget_cell()
        tests = [test for task in block.tasks.values() for test in (task.test, task.rival) if test]
        _latest.batches = Batches(block.design, block.identity, tests, "by_size" in block.request.tables)
        _latest.key = key
    return _latest.batches.between(block.start, block.stop)


def forget_cell() -> None:
    _latest.key = _latest.batches = None


class _Outcomes:
    """The tests' outcomes on one batch, each computed once."""

    def __init__(self, batch: Sample, cutoff: float) -> None:
        self.batch, self.cutoff, self.shift = batch, cutoff, 0.0
        self.sample = batch
        self.found: dict[int, Outcome] = {}

    def of(self, test: Test, shift: float) -> Outcome:
        if shift != self.shift:  # tasks come cell by cell, so only the latest shift is kept
            self.shift = shift
            self.sample = Shifted(self.batch, shift) if shift else self.batch
            self.found = {}
        if id(test) not in self.found:
            self.found[id(test)] = test.run(test.view(self.sample), self.cutoff)
        return self.found[id(test)]


def _count(block: Block, batch: Sample | Failure, tallies: dict[str, Tally]) -> None:
    if isinstance(batch, Failure):
        for tally in tallies.values():
            count_failure(tally, block.request, batch)
        return
    outcomes = _Outcomes(batch, block.request.cutoff)
    for key, task in block.tasks.items():
        outcome = outcomes.of(task.test, task.shift)
        count_batch(tallies[key], block.request, task.test, outcomes.sample, outcome, task.effect)
        if task.rival:
            count_pairs(tallies[key], block.request, outcome, outcomes.of(task.rival, task.shift))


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


def keep_block(block: Block) -> Array:
    """(replications, tasks, 4) the exact P value, the estimate, its standard error and the statistic."""
    kept = np.full((block.stop - block.start, len(block.tasks), len(KEPT)), np.nan)
    with _prepare_process().limit(limits=1):
        for batch in (batch for batch in _batches(block) if isinstance(batch, Sample)):
            outcomes = _Outcomes(batch, 1.0)
            rows = kept[batch.streams.first - block.start :][: batch.R]
            for i, task in enumerate(block.tasks.values()):
                outcome = outcomes.of(task.test, task.shift)
                se = np.nan if outcome.se is None else outcome.se
                for j, values in enumerate([outcome.p, outcome.estimate_or(outcomes.sample), se, outcome.statistic]):
                    rows[:, i, j] = values
    return kept
