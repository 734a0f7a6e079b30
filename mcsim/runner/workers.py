"""Running blocks on other processes, here or on a dask cluster, through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import joblib
import psutil
from joblib.externals.loky.process_executor import TerminatedWorkerError

from mcsim.errors import InputError, McsimError, warn
from mcsim.garbage import collect_seldom
from mcsim.runner.block import Block, run_block
from mcsim.runner.tally import Tally

_CONNECT_SECONDS = 5
_FEEDER_SECONDS = 1
Work = Callable[[Block], Any]


class Finished(NamedTuple):
    start: int
    stop: int
    tallies: dict[str, Tally]
    seconds: float  # on the clock


def finish(block: Block) -> Finished:
    began = time.perf_counter()
    return Finished(block.start, block.stop, run_block(block), time.perf_counter() - began)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _serve(parent: int, code: str) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it.

    joblib starts new workers when these arguments change, so with `code` none keeps a module that was since edited.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)  # os.getppid would not do: on Windows it never changes
            while _is_alive(process):
                time.sleep(0.5)
        os._exit(1)

    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers that start meanwhile inherit this. Without it, Ctrl-C during their imports prints a traceback."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _spread(blocks: Iterable[Block], jobs: int, work: Work | None = None, **options: Any) -> Iterator[Any]:
    """Finished blocks as they come; or, in the blocks' order, what some other `work` makes of them."""
    order = "generator" if work else "generator_unordered"
    parallel = joblib.Parallel(jobs, return_as=order, batch_size=1, max_nbytes=None, **options)
    with _deaf_to_interrupts():
        results = parallel(joblib.delayed(work or finish)(block) for block in blocks)
    try:
        for finished in results:  # noqa: UP028 (`yield from` would close it before the warning is silenced)
            yield finished
    except TerminatedWorkerError:
        raise McsimError(
            "A worker was killed, perhaps for lack of memory. Finished blocks are kept: run the same command to resume."
        ) from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib counts the blocks that an interrupt cancels
            results.close()


def _wait_for_feeder() -> None:
    """After an abort, the daemon thread that fed the workers may be the one to remove their semaphores.

    If the exit cuts it off, joblib warns of a leak. The wait has a limit, for the thread can be stuck on a full pipe.
    """
    deadline = time.monotonic() + _FEEDER_SECONDS
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":
            thread.join(max(deadline - time.monotonic(), 0))


def on_this_machine(blocks: Iterable[Block], jobs: int, code: str, work: Work | None = None) -> Iterator[Any]:
    """`code` changes whenever the users' functions in the blocks do."""
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_serve, initargs=(os.getpid(), code)):
        try:
            yield from _spread(blocks, jobs, work)
        except BaseException:
            _wait_for_feeder()
            raise


@contextmanager
def dask_cluster(address: str) -> Iterator[int]:
    """Connect to a scheduler, and give the number of threads that its workers have."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask. Install mcsim with its dask extra: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {address}. Start one with `dask scheduler`, or check the address."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting for one: `dask worker {address}`.")
            client.wait_for_workers(1)
        yield sum(client.nthreads().values())


def on_cluster(blocks: Iterable[Block], jobs: int, work: Work | None = None) -> Iterator[Any]:
    """Call inside `dask_cluster`. Dask runs a lost block again on another worker."""
    with joblib.parallel_config("dask"):
        yield from _spread(blocks, -1, work, pre_dispatch=4 * max(jobs, 2))
