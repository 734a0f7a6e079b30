"""How benchmark.py measures. Every contender runs in a process of its own, on the same single core.

They take turns, and each one's best time counts, so a busy moment spoils no ratio.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple

import contenders as c

Entry = tuple[Any, ...]  # a function of contenders.py, then its arguments
_trial: c.Trial


class Measured(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        if self.seconds > 0.1:
            scale, unit = 1.0, "s"
        elif self.seconds > 2e-3:
            scale, unit = 1e3, "ms"
        else:
            scale, unit = 1e6, "µs"
        return f"{float(f'{self.seconds * scale:.3g}'):g} {unit}"


def _megabytes(usage: Any) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _prepare(build: Callable[..., c.Trial], *arguments: Any) -> None:
    global _trial
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    _trial = build(*arguments)


def _try() -> Measured:
    return Measured(_trial(), _megabytes(resource.getrusage(resource.RUSAGE_SELF)))


def race(*entries: Entry, rounds: int = 4, patience: float = 8) -> list[Measured]:
    """A job whose times add up to more than `patience` seconds gets no more turns."""
    with ExitStack() as stack:
        pools = [stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))) for _ in entries]
        for pool, entry in zip(pools, entries, strict=True):
            pool.submit(_prepare, *entry).result()
        turns: list[list[Measured]] = [[] for _ in pools]
        for _ in range(rounds):
            for pool, own in zip(pools, turns, strict=True):
                if sum(turn.seconds for turn in own) < patience:
                    own.append(pool.submit(_try).result())
    return [Measured(min(turn.seconds for turn in own), own[-1].megabytes) for own in turns]


def table(header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def compare(job: str, ours: Entry, others: dict[str, Entry], rounds: int = 4) -> list[list[object]]:
    own, *rest = race(ours, *others.values(), rounds=rounds)
    rows: list[list[object]] = [[job, "mcsim", own, "", f"{own.megabytes:.0f}"]]
    for name, other in zip(others, rest, strict=True):
        ratio = other.seconds / own.seconds
        rows.append(["", name, other, f"{ratio:,.{int(ratio < 10)}f}×", f"{other.megabytes:.0f}"])
    return rows


def cell(tests: Any, dgp: dict[str, Any], bootstraps: int = 399, **changes: Any) -> Entry:
    return c.study, {"tests": tests, "dgp": dgp | changes, "bootstraps": bootstraps}


def ratios(pairs: Mapping[str, Sequence[Entry]], rounds: int = 4) -> Iterator[tuple[object, ...]]:
    for name, entries in pairs.items():
        before, after = race(*entries, rounds=rounds)
        yield name, before, after, f"{after.seconds / before.seconds:.2f}"


def command(*arguments: str, **environment: str) -> Measured:
    """A whole command, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        began, quiet = time.perf_counter(), subprocess.DEVNULL
        options = {"cwd": folder, "env": os.environ | environment, "stdout": quiet, "stderr": quiet}
        process = subprocess.Popen([sys.executable, *arguments], **options)  # type: ignore[call-overload]
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{' '.join(arguments)} failed")
        return Measured(time.perf_counter() - began, _megabytes(usage))
