"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from mcsim.errors import printable

_LINE_SECONDS, _QUIET_SECONDS = 10, 5

Step = Callable[[str, float], None]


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
        first_end, first_done = 0.0, 0  # of the first block, which may have had to compile

        def report(done: int) -> None:
            nonlocal latest, first_end, first_done
            now = time.monotonic()
            if done == total:
                print(f"{name}: done in {duration(now - began)}", file=sys.stderr, flush=True)
            elif not first_end:
                latest, first_end, first_done = now, now, done
            elif now - latest >= _LINE_SECONDS and done > first_done:
                left, latest = (now - first_end) * (total - done) / (done - first_done), now
                print(f"{name}: {done / total:.0%}, {duration(left)} remaining", file=sys.stderr, flush=True)

        print(f"{name}: {what or f'simulating {total:,} samples'}", file=sys.stderr, flush=True)
        yield report


@contextmanager
def steps(name: str, visible: bool) -> Iterator[Step]:
    """For a job that is usually quick. Gives a function to call with the next step and the share that is done.

    Nothing is shown at first. Then a thread does the showing, so that it goes on during a long step.
    """
    state: dict[str, Any] = {"what": "", "share": 0.0}
    is_over, console = threading.Event(), Console(stderr=True)

    def show() -> None:
        began = time.monotonic()
        if is_over.wait(_QUIET_SECONDS):
            return
        if console.is_terminal and sys.stderr.isatty():
            columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
            with Progress(*columns, console=console, transient=True) as bar:
                task = bar.add_task(name, total=1)
                while not is_over.wait(0.1):
                    bar.update(task, description=f"{name}: {state['what']}", completed=state["share"])
        while not is_over.is_set():
            so_far = duration(time.monotonic() - began)
            print(f"{name}: {state['what']}; {state['share']:.0%} after {so_far}", file=sys.stderr, flush=True)
            is_over.wait(_LINE_SECONDS)

    def step(what: str, share: float) -> None:
        state.update(what=printable(what), share=share)

    thread = threading.Thread(target=show if visible else None, daemon=True)
    thread.start()
    try:
        yield step
    finally:
        is_over.set()
        thread.join()
