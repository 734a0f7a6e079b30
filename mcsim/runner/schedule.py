"""Which blocks a study still needs, cut to about a second each."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mcsim.config.schema import Config
from mcsim.dgp.base import Design
from mcsim.dgp.custom import CustomDesign
from mcsim.inference.base import Test
from mcsim.inference.custom import CustomTest
from mcsim.runner.block import Block, Task
from mcsim.runner.histogram import Axis
from mcsim.runner.pilot import density_axes
from mcsim.runner.store import Store
from mcsim.runner.tally import Request, Tally
from mcsim.study import Cell

ENGINE = 1  # part of every stored key. It stays: new ways of drawing go behind new settings
_FIRST_BLOCK = 16
_BLOCK_SECONDS = 1.0


class Keys:
    """Where in the store the cells' blocks are. A user's code is looked at once, before any of it has run."""

    def __init__(self, config: Config) -> None:
        self.config, self.request = config, Request.of(config)
        self._known: dict[int, str] = {}
        self._alive: list[object] = []  # so that no other object gets a known id
        self._code: set[str] = set()
        self._axes: dict[tuple[str, ...], tuple[tuple[str, Axis], ...]] = {}

    @property
    def code(self) -> str:
        """Changes when any of the user's functions does."""
        return "".join(sorted(self._code))

    def _identity(self, thing: Test | Design) -> str:
        if id(thing) not in self._known:
            self._known[id(thing)] = thing.identity() if isinstance(thing, Test) else thing.fingerprint()
            self._alive.append(thing)
            if isinstance(thing, CustomTest | CustomDesign):
                self._code.add(self._known[id(thing)])
        return self._known[id(thing)]

    def _axes_of(self, cell: Cell, test: Test) -> tuple[tuple[str, Axis], ...]:
        if not self.config.densities or not cell.replications:
            return ()
        name = cell.key, self._identity(cell.design), self._identity(test)
        if name not in self._axes:
            self._axes[name] = tuple(density_axes(cell.design, cell.identity, test, self.request.tables).items())
        return self._axes[name]

    def look_at_code(self, cells: Sequence[Cell]) -> None:
        """Before a pilot runs any of it, which could change what it refers to."""
        for cell in cells:
            for thing in cell.design, *cell.tests.values():
                self._identity(thing)

    def block(self, cell: Cell) -> tuple[Block, dict[str, str]]:
        """All of a cell's replications as one block, and the key of each test's task."""
        design, effect, rival = cell.design, cell.design.effect, self.config.compare_with
        tasks, keys = {}, {}
        for label, test in cell.tests.items():
            compared = [label, rival] if rival is not None and rival != label else [label]
            tests = " against ".join(self._identity(cell.tests[each]) + cell.corrections[each] for each in compared)
            parts = [ENGINE, cell.key, self._identity(design), tests, self.request.levels, self.request.tables]
            axes = self._axes_of(cell, test)
            keys[label] = hashlib.sha256(json.dumps([*parts, *axes]).encode()).hexdigest()[:32]
            other = None if rival is None or rival == label else cell.tests[rival]
            tasks[keys[label]] = Task(test, effect, effect if cell.is_shifted else 0.0, other, axes)
        drawn = design.model_copy(update={"effect": 0.0}) if cell.is_shifted else design
        return Block(drawn, cell.identity, tasks, self.request, 0, cell.replications), keys

    def samples(self, cell: Cell, block: Block) -> tuple[str, str, str]:
        """The same for cells that can share their blocks."""
        return cell.identity, block.design.identity() if cell.is_shifted else cell.key, self._identity(cell.design)


class Schedule:
    """Counts do not depend on where blocks are cut, so their size can follow the measured pace."""

    def __init__(self, cells: Sequence[Cell], keys: Keys, store: Store) -> None:
        """Cells that have a task in common must have the same number of replications."""
        self.store = store
        self.keys: list[dict[str, str]] = []
        self.totals: dict[str, Tally] = {}
        missing: dict[tuple[object, ...], Block] = {}
        keys.look_at_code(cells)
        for cell in cells:
            whole, own = keys.block(cell)
            self.keys.append(own)
            for key, task in whole.tasks.items():
                if key not in self.totals:
                    self.totals[key], gaps = store.recall(key, cell.replications)
                    for start, stop in gaps:
                        empty = replace(whole, tasks={}, start=start, stop=stop)
                        missing.setdefault((keys.samples(cell, whole), start, stop), empty).tasks[key] = task
        self.gaps = list(missing.values())
        self.wanted = sum(gap.stop - gap.start for gap in self.gaps)
        self.done = 0
        self.pace: float | None = None  # seconds a replication in the latest block

    @property
    def seconds_left(self) -> float:
        """On one core."""
        return (self.wanted - self.done) * (self.pace or 0)

    def blocks(self, jobs: int) -> Iterator[Block]:
        """Blocks shrink towards the end, so that the workers finish together."""
        for gap in self.gaps:
            start = gap.start
            while start < gap.stop:
                seconds = min(_BLOCK_SECONDS, max(self.seconds_left / (4 * jobs), 0.1))
                size = max(int(seconds / self.pace), 16 if self.pace < 0.25 else 1) if self.pace else _FIRST_BLOCK
                size -= size % 16 if size > 16 else 0  # whole vectors
                stop = gap.stop if gap.stop - start < 1.3 * size else start + size
                yield replace(gap, start=start, stop=stop)
                start = stop

    def finish(self, start: int, stop: int, tallies: dict[str, Tally], seconds: float) -> None:
        self.store.save(start, stop, tallies)
        for key, tally in tallies.items():
            self.totals[key].merge(tally)
        self.done += stop - start
        self.pace = seconds / (stop - start)

    def results(self) -> list[dict[str, Tally]]:
        """For each cell, each test's tally."""
        return [{label: self.totals[key] for label, key in keys.items()} for keys in self.keys]
