"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from mcsim.errors import printable

_LINE_SECONDS = 10


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress(name: str, total: int, visible: bool, what: str = "") -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of replications done, or of the steps of `what`."""
    console, name = Console(stderr=True), printable(name)
    if not visible or not total:
        yield lambda done: None
    elif console.is_terminal and sys.stderr.isatty():
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        with Progress(*columns, TimeRemainingColumn(elapsed_when_finished=True), console=console) as bar:
            task = bar.add_task(name, total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        began = latest = time.monotonic()
        steady: tuple[float, int] | None = None  # the end of the first block, which may have had to compile

        def report(done: int) -> None:
            nonlocal latest, steady
            now = time.monotonic()
            if done == total:
                print(f"{name}: done in {duration(now - began)}", file=sys.stderr, flush=True)
            elif steady is None:
                latest, steady = now, (now, done)
            elif now - latest >= _LINE_SECONDS and done > steady[1]:
                left, latest = (now - steady[0]) * (total - done) / (done - steady[1]), now
                print(f"{name}: {done / total:.0%}, {duration(left)} remaining", file=sys.stderr, flush=True)

        print(f"{name}: {what or f'simulating {total:,} samples'}", file=sys.stderr, flush=True)
        yield report
