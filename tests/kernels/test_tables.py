import os
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding
from numba import njit

from mcsim.kernels.lanes import load, store
from mcsim.kernels.tables import lookup
from mcsim.kernels.weights import webb_point
from tests.helpers import ROOT

WORDS = np.random.default_rng(1).integers(0, 2**32, (50, 16), np.uint32)


@njit
def _look_up(table, words):
    out = np.empty(words.shape, np.float32)
    for i in range(len(words)):
        store(out, i, lookup(load(table, 0), load(words, i)))
    return out


@njit
def _webb_points(words):
    out = np.empty_like(words)
    for i in range(len(words)):
        store(out, i, webb_point(load(words, i)))
    return out


def test_lookup_reads_the_low_four_bits():
    table = np.linspace(-1, 2, 16, dtype=np.float32)
    np.testing.assert_array_equal(_look_up(table, WORDS), table[WORDS & 15])


@pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="this CPU has no AVX2")
def test_it_does_so_with_avx2_alone():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "low_four"]
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_webbs_points_are_sixths_of_the_words_even_at_their_edges():
    edges = (np.arange(6)[:, None] * 2**32 // 6 + np.arange(-8, 8)).astype(np.uint32)
    words = np.vstack([WORDS, edges])
    np.testing.assert_array_equal(_webb_points(words), words.astype(np.uint64) * 6 >> 32)
