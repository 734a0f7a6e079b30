"""One block of replications: the unit that a worker runs and the store keeps."""

import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsim.dgp.base import Design, Failure
from mcsim.inference.base import Test
from mcsim.runner.tally import Request, Tally, count_batch, count_failure
from mcsim.sample import Sample, Streams

_BUDGET = 600_000  # numbers in a batch: enough to hide Python's overhead, few enough to stay in cache
_latest = threading.local()


@dataclass(frozen=True)
class Block:
    design: Design
    identity: str
    tests: dict[str, Test]  # by their keys in the store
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
    return min(fits // 32 * 32 + 16, 2064) if fits > 1 else 1


class Batches:
    """Draws a cell's replications in batches that suit its tests. What its design works out once is kept with it."""

    def __init__(self, design: Design, identity: str, tests: Iterable[Test], by_size: bool = False) -> None:
        self.design, self.identity, self.tests = design.model_copy(), identity, list(tests)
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


def _batches(block: Block) -> Batches:
    """A cell's blocks mostly come one after another, and setting it up again can cost more than a block."""
    key = block.identity, tuple(block.tests)
    if getattr(_latest, "key", None) != key:
        forget_cell()
        _latest.batches = Batches(block.design, block.identity, block.tests.values(), "by_size" in block.request.tables)
        _latest.key = key
    return _latest.batches


def forget_cell() -> None:
    _latest.key = _latest.batches = None


def run_block(block: Block) -> dict[str, Tally]:
    began, tallies = time.thread_time(), {key: Tally() for key in block.tests}
    with _prepare_process().limit(limits=1):
        for batch in _batches(block).between(block.start, block.stop):
            for key, test in block.tests.items():
                if isinstance(batch, Failure):
                    count_failure(tallies[key], block.request, *batch)
                else:
                    count_batch(tallies[key], block.request, test, batch, block.design.effect)
    seconds = (time.thread_time() - began) / len(tallies)
    for tally in tallies.values():
        tally.seconds = seconds
    return tallies
