"""Which blocks a study still needs, cut to about a second each."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mcsim.config.schema import Config
from mcsim.dgp.base import Design
from mcsim.dgp.custom import CustomDesign
from mcsim.estimators.base import Estimator
from mcsim.estimators.custom import CustomEstimator
from mcsim.inference.base import Test
from mcsim.inference.custom import CustomTest
from mcsim.runner.block import Block, Task
from mcsim.runner.histogram import Axis
from mcsim.runner.pilot import density_axes
from mcsim.runner.store import Store
from mcsim.runner.tally import Request, Tally
from mcsim.study import Cell
from mcsim.study.procedures import Procedure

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

    def _identity(self, thing: Test | Estimator | Design) -> str:
        if id(thing) not in self._known:
            self._known[id(thing)] = thing.fingerprint() if isinstance(thing, Design) else thing.identity()
            self._alive.append(thing)
            if isinstance(thing, CustomTest | CustomEstimator | CustomDesign):
                self._code.add(self._known[id(thing)])
        return self._known[id(thing)]

    def _procedure(self, procedure: Procedure) -> str:
        """Least squares on the design's own regression adds nothing to its test, as in the first releases."""
        text = self._identity(procedure.test) if procedure.reads_sample else procedure.test.identity_on_fit()
        if isinstance(procedure.estimator, CustomEstimator) or procedure.estimator.name != "ols":
            text += f" on {self._identity(procedure.estimator)}"
        return f"{text} with {procedure.model} {self._identity(procedure.design)}" if procedure.model else text

    def _axes_of(self, cell: Cell, procedure: Procedure) -> tuple[tuple[str, Axis], ...]:
        if not self.config.densities or not cell.replications:
            return ()
        name = cell.key, self._identity(cell.design), self._procedure(procedure)
        if name not in self._axes:
            self._axes[name] = tuple(density_axes(cell, procedure, self.request.tables).items())
        return self._axes[name]

    def look_at_code(self, cells: Sequence[Cell]) -> None:
        """Before a pilot runs any of it, which could change what it refers to."""
        for cell in cells:
            self._identity(cell.design)
            for procedure in cell.procedures.values():
                self._procedure(procedure)

    def block(self, cell: Cell) -> tuple[Block, dict[str, str]]:
        """All of a cell's replications as one block, and the key of each procedure's task."""
        design, request = cell.design, self.request
        tasks, keys = {}, {}
        for name, procedure in cell.procedures.items():
            compared = [name, cell.rivals[name]] if name in cell.rivals else [name]
            tests = " against ".join(
                self._procedure(cell.procedures[each]) + cell.cache_tags[each] for each in compared
            )
            parts = [ENGINE, cell.key, self._identity(design), tests, request.levels, request.tables]
            if request.needs_truth and procedure.design.truth is not None:
                parts.append(procedure.design.truth)
            axes = self._axes_of(cell, procedure)
            keys[name] = hashlib.sha256(json.dumps([*parts, *axes]).encode()).hexdigest()[:32]
            rival = cell.procedures[cell.rivals[name]] if name in cell.rivals else None
            shift = design.effect if cell.is_shifted else 0.0
            tasks[keys[name]] = Task(procedure, cell.centres[name], shift, rival, axes)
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
