"""Which blocks a study still needs, cut to about a second each."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace

from mcsim.dgp.custom import CustomDesign
from mcsim.inference.base import Test
from mcsim.inference.custom import CustomTest
from mcsim.runner.block import Block
from mcsim.runner.store import Store
from mcsim.runner.tally import Request, Tally
from mcsim.study import Cell, Study

ENGINE = 1  # part of every stored key. It stays: new ways of drawing go behind new settings
_FIRST_BLOCK = 16
_BLOCK_SECONDS = 1.0


def _key(cell: Cell, fingerprint: str, test: str, request: Request) -> str:
    parts = [ENGINE, cell.identity, fingerprint, test, request.levels, request.tables]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


class Schedule:
    """Counts do not depend on where blocks are cut, so their size can follow the measured pace."""

    def __init__(self, study: Study, store: Store) -> None:
        request, identities = (
            Request.of(study.config),
            {label: test.identity() for label, test in study.tests.items()},
        )
        self.store, self.keys = store, list[dict[str, str]]()
        self.totals: dict[str, Tally] = {}
        self.gaps: list[Block] = []
        code = {identities[label] for label, test in study.tests.items() if isinstance(test, CustomTest)}
        for cell in study.cells:
            fingerprint = cell.design.fingerprint()
            if isinstance(cell.design, CustomDesign):
                code.add(fingerprint)
            tests = {label: identity + cell.corrections[label] for label, identity in identities.items()}
            self.keys.append({label: _key(cell, fingerprint, test, request) for label, test in tests.items()})
            missing: dict[tuple[int, int], dict[str, Test]] = {}
            for label, key in self.keys[-1].items():
                if key not in self.totals:
                    self.totals[key], gaps = store.recall(key, cell.replications)
                    for gap in gaps:
                        missing.setdefault(gap, {})[key] = study.tests[label]
            self.gaps += [Block(cell.design, cell.identity, tests, request, *gap) for gap, tests in missing.items()]
        self.code = "".join(sorted(code))  # of the user's functions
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
