"""One block of replications: the unit that a worker runs and the store keeps."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsim.dgp.base import Design, DrawFailed
from mcsim.inference.base import Test
from mcsim.runner.tally import Request, Tally, count_batch, count_failure
from mcsim.sample import Sample, Streams

_BUDGET = 600_000  # numbers in a batch: enough to hide Python's overhead, few enough to stay in cache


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
        observations = int(sample.layout.N.max()) // 4 if test.needs_observations(sample) else 0
        return view.layout.C * (1 + len(view.controls.columns) // 4) + observations + test.footprint(view)

    fits = _BUDGET // (max(map(footprint, tests)) + sample.G * sample.regressors.k)
    return min(fits // 32 * 32 + 16, 2064) if fits > 1 else 1


def batches(
    design: Design, identity: str, tests: Iterable[Test], start: int, stop: int
) -> Iterator[Sample | tuple[int, str]]:
    """The samples of these replications in turn, or for one that cannot be drawn its number and the cause."""
    design, tests = design.model_copy(), list(tests)  # what the copy caches is freed with it
    size, needs_observations = 0, True
    while start < stop:
        count = min(size or 2, stop - start, design.most_in_batch(start, needs_observations) or stop)
        try:
            sample = design.draw(Streams(identity, start, count))
        except DrawFailed as failure:
            yield start, str(failure)
        else:
            if not size:
                size, needs_observations = (
                    _batch_size(sample, tests),
                    any(test.needs_observations(sample) for test in tests),
                )
            yield sample
        start += count


def run_block(block: Block) -> dict[str, Tally]:
    began, tallies = time.thread_time(), {key: Tally() for key in block.tests}
    with _prepare_process().limit(limits=1):
        for batch in batches(block.design, block.identity, block.tests.values(), block.start, block.stop):
            for key, test in block.tests.items():
                if isinstance(batch, tuple):
                    count_failure(tallies[key], block.request, *batch)
                else:
                    count_batch(tallies[key], block.request, test, batch, block.design.effect)
    seconds = (time.thread_time() - began) / len(tallies)
    for tally in tallies.values():
        tally.seconds = seconds
    return tallies
