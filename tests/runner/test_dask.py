"""A real scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from distributed import Client

from mcsim.runner import schedule
from tests.estimators.test_in_studies import STUDY as ESTIMATORS
from tests.helpers import PURE, ROOT, cli, run

OWN_DESIGN = ROOT / "mcsim/cli/starter-equations.yaml"


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_counts_equal_the_local_ones_even_if_a_worker_is_killed(monkeypatch):
    study = {"replications": 150_000, "tests": ["t", "wcr"], "dgp": PURE, "sweep": {"G1": [2, 3, 4, 5]}}
    expected, address, finished = run(study).table, free_address(), []
    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", address.rpartition(":")[2])
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        own = run(OWN_DESIGN, reps=300, scheduler=address).table
        pd.testing.assert_frame_equal(own, run(OWN_DESIGN, reps=300).table)
        pd.testing.assert_frame_equal(run(ESTIMATORS, scheduler=address).table, run(ESTIMATORS).table)
        original = schedule.Schedule.finish

        def finish(self, *block):
            original(self, *block)
            finished.append(self.done / self.wanted)
            if finished[-1] > 0.2:
                workers[0].kill()

        monkeypatch.setattr(schedule, "_BLOCK_SECONDS", 0.02)
        monkeypatch.setattr(schedule.Schedule, "finish", finish)
        pd.testing.assert_frame_equal(run(study, scheduler=address).table, expected)
        assert workers[0].wait(30) < 0 and sum(0.2 < share < 1 for share in finished) > 3


def test_a_port_without_a_scheduler_gives_a_clear_error():
    Path("s.yaml").write_text(json.dumps({"tests": "t", "dgp": PURE}))
    failed = cli("run", "s.yaml", "--scheduler", free_address(), timeout=120)
    assert (
        failed.returncode == 2 and "No dask scheduler answers at" in failed.stderr and "Traceback" not in failed.stderr
    )
