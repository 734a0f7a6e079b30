"""The types that the slowest kernels to compile are called with, and the process that compiles them for `ahead.py`."""

import os
import sys
import threading
from typing import Any

from numba import boolean, float32, float64, int64, types, uint32, uint64

from mcsim.kernels.blocks import Plan
from mcsim.kernels.pairs import Clusters, bootstrap_pairs
from mcsim.kernels.randomization import Assignments, TreatmentSums, randomize
from mcsim.kernels.wild_cluster import Scores, bootstrap_clusters
from mcsim.kernels.wild_ordinary import Problem, Shape, Terms, bootstrap_observations, screen_observations
from mcsim.kernels.wild_randomization import randomize_wild_samples
from mcsim.kernels.wild_screen import Parts, screen_signs


def _array(axes: int, dtype: Any = float64) -> Any:
    return types.Array(dtype, axes, "C")


def _named(kind: type, *fields: Any) -> Any:
    return types.BaseTuple.from_types(fields, kind)


_key, _chosen, _kept, _pairs = _array(1, uint32), _array(1, int64), _array(2), _array(2, int64)
_plan = _named(Plan, int64, int64, int64, int64, _key, int64)
_scores = _named(Scores, _array(3), _array(2), _array(3), _array(1))
_shape = _named(Shape, *[_array(1, uint64)] * 3, _array(2, uint32))
_problem = _named(Problem, _shape, _named(Terms, *[_array(2)] * 6), _array(3, float32), _array(1))
_clusters = _named(Clusters, _array(4), _array(3), _array(3), _array(2), _array(2), _array(1, int64), _array(2))
_sums = _named(TreatmentSums, _array(4), _array(3), _array(3))
_assignments = _named(Assignments, _array(2, int64), _array(2, int64), int64, boolean, _key)

SIGNATURES: dict[Any, tuple[Any, ...]] = {
    screen_signs: (_scores, _array(1), _plan, _named(Parts, _array(4, float32), _array(1))),
    bootstrap_clusters: (_scores, _plan, _chosen, _kept),
    screen_observations: (_problem, _array(1), _plan),
    bootstrap_observations: (_problem, int64, _plan, _chosen, _kept),
    bootstrap_pairs: (_clusters, _array(1), _array(1), _plan, _kept),
    randomize: (_sums, _pairs, _assignments, boolean, _plan, _kept),
    randomize_wild_samples: (_sums, _sums, _pairs, _assignments, _plan, _kept),
}


def _compile(name: str) -> None:
    try:
        (kernel,) = (kernel for kernel in SIGNATURES if kernel.__name__ == name)
        kernel.compile(SIGNATURES[kernel])
    finally:
        print(flush=True)


def _serve() -> None:
    """Each name on the input is answered with a line. The input closes when the parent ends, however it ends."""
    try:
        for line in sys.stdin:
            threading.Thread(target=_compile, args=(line.strip(),)).start()
    finally:  # after Ctrl-C too, and without waiting for the kernel in hand
        os._exit(0)


if __name__ == "__main__":
    _serve()
