import os
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding
from numba import njit

from mcsim.kernels.blocks import combine
from mcsim.kernels.columns import allocate_sixteen, take_sixteen
from mcsim.kernels.lanes import buffer, splat
from tests.helpers import ROOT


@njit
def _combined(matrix, lanes):
    out = np.empty((len(matrix), 16), lanes.dtype)
    combine(out, matrix, lanes)
    return out


@njit
def _taken(array):
    n, k, R = array.shape
    room, tile = allocate_sixteen(k, n), buffer(16, np.float32)
    out = np.empty((R, k, room.shape[2]), np.float32)
    for r in range(R):
        take_sixteen(room, array, r, splat(2, np.float64), tile)
        for j in range(k):
            for i in range(room.shape[2]):
                out[r, j, i] = room[r % 16, j, i]
    return out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rows", [1, 4, 7])
def test_combining_lanes_is_a_matrix_product(rows, dtype):
    rng = np.random.default_rng(rows)
    matrix, lanes = rng.integers(-9, 9, (rows, 5)).astype(dtype), rng.integers(-9, 9, (5, 16)).astype(dtype)
    np.testing.assert_array_equal(_combined(matrix, lanes), matrix @ lanes)


@pytest.mark.parametrize(("n", "R"), [(3, 2), (16, 16), (21, 37)])
def test_each_replication_gets_its_own_column(n, R):
    array = np.random.default_rng(n).integers(1, 999, (n, 3, R)).astype(float)
    taken = _taken(array)
    np.testing.assert_array_equal(taken[..., :n], 2 * array.T)
    assert not taken[..., n:].any()


@pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="this CPU has no AVX2")
def test_tables_and_strips_are_right_with_avx2_alone():
    chosen = "low_bits or signed_sum or matrix_product"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/kernels", "-k", chosen]
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
