"""Killed runs, full disks, damaged stores and second runs lose nothing."""

import errno
import json
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest
from pyarrow import parquet

import mcsim
from mcsim.runner import store, workers
from mcsim.runner.store import open_store
from tests.helpers import COMMAND, PURE, cli, run

SMALL = {
    "replications": 200,
    "tests": ["t", "wcr"],
    "dgp": PURE,
    "sweep": {"effect": {"from": 0, "to": 1, "step": 0.02}},
}
LONG = {"replications": 10**8, "tests": ["t", "wcr"], "dgp": PURE}
STORE = Path("o/.mcsim/store.sqlite")


def query(sql):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{STORE}?mode=ro", uri=True)) as connection:
        return connection.execute(sql).fetchone()[0] or 0
    return 0


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(processes):
    with suppress(psutil.NoSuchProcess):
        return any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in processes)
    return True


@pytest.fixture
def started():
    """A long run of one cell."""
    Path("s.yaml").write_text(json.dumps(LONG))
    command = [*COMMAND, "run", "s.yaml", "--jobs", "2", "--out", "o"]
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs inherit "ignore"
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True, "preexec_fn": listen}
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def running(started):
    """That run once both of its workers have been busy; and its child processes."""
    parent = psutil.Process(started.pid)
    wait_for(lambda: sum(child.cpu_times().user > 1 for child in parent.children()) >= 2)
    before = query("SELECT count(*) FROM blocks")
    wait_for(lambda: query("SELECT count(*) FROM blocks") > before + 2)
    return started, parent.children(recursive=True)


def test_ctrl_c_is_quiet_while_workers_start(started):
    def are_importing():
        workers = [child for child in psutil.Process(started.pid).children() if "--pipe" in child.cmdline()]
        return len(workers) == 2 and all(worker.cpu_times().user > 0.1 for worker in workers)

    wait_for(are_importing)
    os.killpg(started.pid, signal.SIGINT)
    errors = started.communicate(timeout=30)[1]
    assert started.returncode == 130 and "Traceback" not in errors


def test_after_sigkill_no_worker_stays_and_the_run_resumes_to_the_same_counts(running):
    process, children = running
    process.kill()
    wait_for(lambda: not alive(children), 30)
    reps = query("SELECT max(stop) FROM blocks") + 1000
    pd.testing.assert_frame_equal(run("s.yaml", reps=reps, out="o").table, run("s.yaml", reps=reps).table)


def test_ctrl_c_stops_everything_and_says_how_to_resume(running):
    process, children = running
    second = cli("run", "s.yaml", "--out", "o")
    assert second.returncode == 1 and "Another run is using o" in second.stderr
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode == 130 and "run the same command to resume" in errors
    assert "Traceback" not in errors and "warning" not in errors.lower()
    wait_for(lambda: not alive(children), 30)


def test_an_interrupt_between_two_blocks_cancels_the_rest_quietly(monkeypatch, recwarn):
    monkeypatch.setattr(workers, "finish", time.sleep)
    finished = workers._spread([0.05] * 20, 2, backend="threading")
    next(finished)
    finished.close()
    assert not recwarn.list


ABORTED = """
import os, threading, time
from mcsim.runner import store, workers

class SlowToSend:
    def __init__(self, number):
        self.number = number

    def __reduce__(self):
        time.sleep(0.3)
        return int, (self.number,)

workers._FEEDER_SECONDS = 60
finished = workers.on_this_machine(map(SlowToSend, range(100)), 2, "", lambda number: {work} if number == 9 else 0)
try:
    for number, _ in enumerate(finished):
        if number == 9:
            finished.throw(KeyboardInterrupt)
except BaseException as error:
    print(type(error).__name__, [thread.name for thread in threading.enumerate()])
"""


@pytest.mark.parametrize(
    ("work", "error"), [("0", "KeyboardInterrupt"), ("1 / 0", "ZeroDivisionError"), ("os._exit(1)", "McsimError")]
)
def test_an_aborted_run_leaves_no_thread_for_the_exit_to_cut_off(work, error):
    command = [sys.executable, "-c", ABORTED.format(work=work)]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == f"{error} ['MainThread']\n"


def test_a_store_that_cannot_grow_keeps_its_blocks():
    Path("s.yaml").write_text(json.dumps(SMALL))
    expected = run("s.yaml").table
    failed = cli(
        "run", "s.yaml", "--out", "o", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, 25_000))
    )
    assert failed.returncode == 1 and "disk is not full" in failed.stderr and "Traceback" not in failed.stderr
    assert query("SELECT count(*) FROM blocks") > 10
    pd.testing.assert_frame_equal(run("s.yaml", out="o").table, expected)


def test_replications_that_do_not_fit_on_the_disk_give_one_error():
    Path("s.yaml").write_text(json.dumps({**LONG, "replications": 120_000, "tests": ["t"]}))
    expected = run("s.yaml", out="o").table
    small_disk = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (4_000_000, 4_000_000))
    failed = cli("run", "s.yaml", "--keep", "--jobs", 1, "--out", "o", preexec_fn=small_disk)
    assert failed.returncode == 1 and "Make room" in failed.stderr and "Traceback" not in failed.stderr
    pd.testing.assert_frame_equal(run("s.yaml", out="o").table, expected)


def test_an_interrupt_while_replications_are_written_closes_their_writer(monkeypatch):
    writers = []

    def interrupt(writer, table):
        writers.append(writer)
        raise KeyboardInterrupt

    monkeypatch.setattr(parquet.ParquetWriter, "write_table", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, out="o", keep=True)
    assert [writer.is_open for writer in writers] == [False]  # left open, it prints a traceback when collected
    assert not list(Path("o").rglob("*replications*"))


def test_a_full_disk_leaves_the_earlier_results_whole(monkeypatch):
    run(SMALL, out="o")
    before = {path: path.read_bytes() for path in Path("o/results").iterdir()}

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(mcsim.StorageError, match="No space left on device. Earlier results"):
        run(SMALL, reps=300, out="o")
    assert {path: path.read_bytes() for path in Path("o/results").iterdir()} == before


@pytest.mark.parametrize(
    ("damage", "recovered"),
    [
        (lambda raw: b"not a database" * 100, "0"),
        (lambda raw: raw[: len(raw) * 2 // 3], "[1-9][0-9]+"),
        (lambda raw: raw[:8192] + b"\xff" * 4096 + raw[12288:], "[1-9][0-9]+"),
    ],
    ids=["overwritten", "cut short", "a bad page"],
)
def test_a_damaged_store_is_set_aside_and_salvaged(damage, recovered):
    expected = run(SMALL, out="o").table
    STORE.write_bytes(damaged := damage(STORE.read_bytes()))
    with pytest.warns(mcsim.McsimWarning, match=f"store was damaged.*; {recovered} blocks were recovered"):
        pd.testing.assert_frame_equal(run(SMALL, out="o").table, expected)
    assert STORE.with_suffix(".damaged1").read_bytes() == damaged


@pytest.mark.parametrize("holder", ["BEGIN EXCLUSIVE", "BEGIN IMMEDIATE", "BEGIN"], ids=["whole", "writer", "reader"])
def test_a_locked_store_is_left_alone_and_used_once_it_is_free(holder, monkeypatch):
    study = SMALL | {"sweep": {}}
    run(study, out="o")
    before = STORE.read_bytes()
    monkeypatch.setattr(store, "_WAIT_SECONDS", 0.05)
    with closing(sqlite3.connect(STORE)) as other:
        other.execute(holder).execute("SELECT * FROM blocks").fetchall()
        with pytest.raises(mcsim.StorageError, match="locked by another program"):
            run(study, reps=300, out="o")
    assert STORE.read_bytes() == before and not list(STORE.parent.glob("*damaged*"))
    pd.testing.assert_frame_equal(run(study, reps=300, out="o").table, run(study, reps=300).table)


def test_an_altered_block_is_noticed():
    expected = run(SMALL, out="o").table
    with closing(sqlite3.connect(STORE)) as connection, connection:
        connection.execute("UPDATE blocks SET tally = (SELECT tally FROM blocks WHERE rowid = 90) WHERE rowid = 9")
    with pytest.warns(mcsim.McsimWarning, match="blocks in the store are damaged"):
        pd.testing.assert_frame_equal(run(SMALL, out="o").table, expected)


def test_a_store_from_a_newer_version_is_not_touched():
    with open_store(Path("o")), closing(sqlite3.connect(STORE)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(mcsim.StorageError, match="newer mcsim"):
        run(SMALL, out="o")
    assert query("PRAGMA user_version") == 99


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_takes_one_run_at_a_time(number, monkeypatch):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    pd.testing.assert_frame_equal(run(SMALL, out="o").table, run(SMALL).table)
    with open_store(Path("o")), pytest.raises(mcsim.StorageError, match="Another run.*delete o/.mcsim/running"):
        run(SMALL, out="o")


def test_a_worker_follows_its_parent_where_getppid_never_changes():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        serve = f"from mcsim.runner.workers import *; _serve({parent.pid}, ''); print(flush=True); time.sleep(100)"
        script = f"from mcsim.runner.workers import _serve; {serve}"
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as worker:
            worker.stdout.readline()
            assert worker.poll() is None
            parent.kill()
            assert worker.wait(30) == 1


def test_too_little_memory_gets_a_short_message(monkeypatch):
    monkeypatch.setattr(workers, "run_block", lambda block: bytearray(10**15))
    with pytest.raises(mcsim.McsimError, match="too little memory") as raised:
        run(SMALL)
    assert isinstance(raised.value, MemoryError)
