"""A study from its first block to its last."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np

from mcsim.errors import plural, warn
from mcsim.runner.block import forget_cell
from mcsim.runner.precision import is_precise, next_checkpoint
from mcsim.runner.progress import progress
from mcsim.runner.schedule import Keys, Schedule
from mcsim.runner.store import Store
from mcsim.runner.tally import REJECTED, VALID, Tally
from mcsim.runner.workers import Finished, dask_cluster, finish, on_cluster, on_this_machine
from mcsim.study import Cell, Study

WORKERS_PAY_AFTER = 4.0  # seconds of work left; starting them takes about half of that

Tallies = list[dict[str, Tally]]  # for each cell, each test's


class Simulator:
    """Runs cells, round after round, with the same store and workers."""

    def __init__(self, keys: Keys, store: Store, jobs: int, threads: int | None) -> None:
        """`threads` are those of a dask cluster, if there is one."""
        self.keys, self.store, self.jobs, self.threads = keys, store, jobs, threads
        self._spent, self._is_warm, self._has_workers = 0.0, False, False

    def _locally(self, schedule: Schedule) -> Iterator[Finished]:
        """The parent begins alone. That compiles the kernels once, and shows whether workers would pay."""
        blocks = schedule.blocks(self.jobs)
        for block in blocks:
            yield (finished := finish(block))
            if not self._is_warm:
                schedule.pace, self._is_warm = None, True  # it included loading the kernels
                continue
            self._spent += finished.seconds
            enough = WORKERS_PAY_AFTER / (10 if self._has_workers else 1)
            if self.jobs > 1 and self._spent > WORKERS_PAY_AFTER / 20 and schedule.seconds_left > enough:
                self._has_workers = True
                yield from on_this_machine(blocks, self.jobs, self.keys.code)

    def run(self, cells: Sequence[Cell], name: str = "", visible: bool = False) -> Tallies:
        """From the store where it has them."""
        schedule = Schedule(cells, self.keys, self.store)
        finished = on_cluster(schedule.blocks(self.threads), self.threads) if self.threads else self._locally(schedule)
        with progress(name, schedule.wanted, visible) as report, closing(finished):  # type: ignore[type-var]
            for block in finished:
                schedule.finish(*block)
                report(schedule.done)
        return schedule.results()

    def run_each(self, cells: Sequence[Cell]) -> Tallies:
        """For cells that may share a task and yet differ in their replications."""
        found: dict[int, dict[str, Tally]] = {}
        for count in sorted({cell.replications for cell in cells}):
            alike = [i for i, cell in enumerate(cells) if cell.replications == count]
            found |= zip(alike, self.run([cells[i] for i in alike]), strict=True)
        return [found[i] for i in range(len(cells))]


@contextmanager
def simulator(keys: Keys, store: Store, jobs: int, scheduler: str | None) -> Iterator[Simulator]:
    with ExitStack() as stack:
        stack.callback(forget_cell)
        yield Simulator(keys, store, jobs, stack.enter_context(dask_cluster(scheduler)) if scheduler else None)


def _counts(tallies: dict[str, Tally]) -> tuple[np.ndarray, np.ndarray]:
    """The rejections (tests, levels) and the replications that they are out of (tests, 1)."""
    sums = np.array([tally.total("counts") for tally in tallies.values()])
    return sums[:, REJECTED], sums[:, VALID, None]


def _until_precise(study: Study, runner: Simulator, report: Callable[[int], None]) -> tuple[Study, Tallies]:
    """Progress is in thousandths of the replications that the cells so far seem to need."""
    precision = float(study.config.precision or 0)
    most = study.config.replications
    nothing = np.zeros(1)
    first = next_checkpoint(0, nothing, nothing, precision, most)
    cells = [replace(cell, replications=first) for cell in study.cells]
    tallies = [dict[str, Tally]() for _ in study.cells]
    running = list(range(len(cells)))
    short = 0
    needed = np.zeros(len(cells))
    while running:
        current, running = running, []
        for i, own in zip(current, runner.run_each([cells[i] for i in current]), strict=True):
            rejections, valid = _counts(own)
            done = cells[i].replications
            tallies[i] = own
            is_done = is_precise(rejections, valid, precision).all()
            needed[i] = done
            short += not is_done and done == most
            if not is_done and done < most:
                rate = rejections / np.maximum(valid, 1)
                cells[i] = replace(cells[i], replications=next_checkpoint(done, rejections, valid, precision, most))
                needed[i] = np.clip((rate * (1 - rate)).max() / precision**2, cells[i].replications, most)
                running.append(i)
        so_far = sum(int(valid.max()) for _, valid in map(_counts, tallies))
        report(int(999 * min(so_far / needed.sum(), 1)) if running else 1000)
    if short:
        count = plural(short, "cell")
        warn(f"{count} ran all {most:,} replications short of the precision {precision:g}. Raise replications.")
    return replace(study, cells=tuple(cells)), tallies


def simulate(study: Study, runner: Simulator, visible: bool) -> tuple[Study, Tallies]:
    """The study with the replications that its cells have had, and their tallies."""
    if not study.config.precision:
        return study, runner.run(study.cells, study.name, visible)
    with progress(
        study.name, 1000, visible, f"simulating until each rate is within {study.config.precision:g}"
    ) as report:
        return _until_precise(study, runner, report)
