"""A study from its first block to its last."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from mcsim.runner.block import forget_cell
from mcsim.runner.progress import progress
from mcsim.runner.schedule import Schedule
from mcsim.runner.store import Store, open_store
from mcsim.runner.tally import Tally
from mcsim.runner.workers import Finished, dask_cluster, finish, on_cluster, on_this_machine
from mcsim.study import Study

WORKERS_PAY_AFTER = 4.0  # seconds of work left; starting them takes about half of that


def _locally(schedule: Schedule, jobs: int) -> Iterator[Finished]:
    """The parent begins alone. That compiles the kernels once, and shows whether workers would pay."""
    blocks, spent = schedule.blocks(jobs), 0.0
    for number, block in enumerate(blocks):
        yield (finished := finish(block))
        if number == 0:
            schedule.pace = None  # it included loading the kernels
            continue
        spent += finished.seconds
        if jobs > 1 and spent > WORKERS_PAY_AFTER / 20 and schedule.seconds_left > WORKERS_PAY_AFTER:
            yield from on_this_machine(blocks, jobs, schedule.code)


def simulate(study: Study, store: Store, jobs: int, scheduler: str | None, visible: bool) -> list[dict[str, Tally]]:
    """For each cell, each test's tally, from the store where it has them."""
    schedule = Schedule(study, store)
    with ExitStack() as stack:
        stack.callback(forget_cell)
        if scheduler:
            threads = stack.enter_context(dask_cluster(scheduler))
        finished = on_cluster(schedule.blocks(threads), threads) if scheduler else _locally(schedule, jobs)
        report = stack.enter_context(progress(study.name, schedule.wanted, visible))
        for block in stack.enter_context(closing(finished)):  # type: ignore[type-var]
            schedule.finish(*block)
            report(schedule.done)
    return schedule.results()


def estimate_seconds(study: Study) -> float:
    """Core-seconds for the whole study, from timing a dozen of its cells."""
    with open_store(None) as store:
        gaps = Schedule(study, store).gaps
    costs = []
    for gap in (gaps[i] for i in np.unique(np.linspace(0, len(gaps) - 1, min(len(gaps), 12)).round().astype(int))):
        finish(replace(gap, stop=min(gap.stop, 16)))
        size, seconds = 4, 0.0
        while seconds < 0.03 and (size < gap.stop or not seconds):
            size = min(4 * size, gap.stop)
            seconds = min(
                finish(replace(gap, stop=size)).seconds for _ in range(2)
            )  # the first may compile a rare path
        costs.append(seconds * gap.stop / size)
    return float(np.mean(costs)) * len(gaps) if gaps else 0.0
