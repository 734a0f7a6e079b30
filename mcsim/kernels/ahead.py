"""With an empty cache, a second process compiles the tests' kernels while this one compiles what makes their samples.

It only fills the cache. If it fails, each kernel is compiled here when it is needed.
"""

import sys
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from subprocess import DEVNULL, PIPE, Popen

_COMMAND = [sys.executable, "-P", "-m", "mcsim.kernels.signatures"]

_expected: list[str] = []
_jobs: dict[str, Future[None]] = {}


def expect(names: Iterable[str]) -> None:
    """The kernels that are about to be needed, in that order. Nothing starts until some kernel is not in the cache."""
    _expected[:] = dict.fromkeys(names)


def _hand_over(jobs: dict[str, Future[None]]) -> None:
    """One at a time and from the last, so that this process can take the first ones back."""
    with suppress(OSError), Popen(_COMMAND, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=DEVNULL) as process:
        assert process.stdin and process.stdout
        for name, job in reversed(jobs.items()):
            if job.set_running_or_notify_cancel():
                try:
                    process.stdin.write(f"{name}\n".encode())
                    process.stdout.readline()
                finally:
                    job.set_result(None)


def wait_for(name: str) -> None:
    """For a kernel that is not in the cache. Waits only if the second process has begun on it."""
    if new := {each: Future[None]() for each in _expected if each != name and each not in _jobs}:
        _jobs.update(new)
        threading.Thread(target=_hand_over, args=(new,), daemon=True).start()
    _expected.clear()
    if (job := _jobs.get(name)) and not job.cancel():
        job.result()
