"""A second process compiles the tests' kernels, and a run does as well without it."""

import os
import subprocess
import sys

import pytest

import mcsim
from mcsim.inference.registry import FAMILIES
from mcsim.kernels import ahead
from mcsim.kernels.signatures import SIGNATURES

USE_A_KERNEL = """
import time
from mcsim.kernels import ahead
from mcsim.kernels.signatures import SIGNATURES, bootstrap_clusters as kernel
ahead.expect([kernel.__name__])
ahead.wait_for("another")
while not (ahead._jobs[kernel.__name__].running() or ahead._jobs[kernel.__name__].done()):
    time.sleep(0.01)
kernel.compile(SIGNATURES[kernel])
print(len(kernel.stats.cache_hits), len(kernel.stats.cache_misses))
"""


def test_the_listed_types_are_those_that_a_run_uses():
    dgp = {"design": "did", "G": 12, "N": 240, "G1": 2, "T": 2, "start": 2}
    study = {"tests": "wcr, wr, pairs, ri_t, wbri", "dgp": dgp, "bootstraps": 19}
    mcsim.run(study, reps=16, jobs=1, out=None, progress=False)
    mcsim.replications(study, reps=2)
    assert {kernel for family in FAMILIES for kernel in family.kernels} == set(SIGNATURES)
    for kernel, signature in SIGNATURES.items():
        assert signature in kernel.signatures


def test_what_the_second_process_compiles_is_loaded_and_not_compiled_again(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", USE_A_KERNEL], env=environment).split() == [b"1", b"0"]


@pytest.mark.parametrize("command", [["no such program"], [sys.executable, "-c", "raise SystemExit(1)"]])
def test_no_kernel_waits_for_a_second_process_that_fails(command, monkeypatch):
    jobs = {name: ahead.Future() for name in "abc"}
    monkeypatch.setattr(ahead, "_COMMAND", command)
    ahead._hand_over(jobs)
    assert not any(job.running() for job in jobs.values())


def test_the_second_process_ends_with_its_input_even_while_it_compiles(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output(ahead._COMMAND, input=b"bootstrap_pairs\n", env=environment) == b""
