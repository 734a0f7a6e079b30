"""A user who adds one test to a study should not wait a hundred times as long."""

import time
import warnings
from dataclasses import replace
from typing import Any

import contenders as c
from racing import Measured, table

DESIGN_A = {  # the regressors change in each replication
    "design": "equations",
    "G": 20,
    "T": 8,
    "cluster_size": 40,
    "G1": 5,
    "treated": "random",
    "start": [3, 7],
    "timing": "staggered",
    "cluster2": "period",
    "variables": {"x": "normal(per=cluster) + normal()", "y": "x + 0.5 * ar1(0.8, per=cluster) + normal()"},
    "formula": "y ~ d + x | cluster + period",
    "coef": "d",
}
DESIGN_B = DESIGN_A | {  # a long panel, with a row for each cell
    "G": 50,
    "T": 20,
    "cluster_size": 20,
    "G1": 20,
    "start": [5, 15],
    "cluster2": None,
    "variables": {"y": "ar1(0.8, per=cluster)"},
    "formula": "y ~ d | cluster + period",
}
JOINT = {  # three outcomes and two treatments, with the same regressors in every replication
    "design": "equations",
    "G": 30,
    "T": 18,
    "cluster_size": 54,
    "variables": {
        "b": "cluster > 20 & period > 9 & period <= 15",
        "c": "cluster > 20 & period > 15",
        "y": "0.4 * normal(per=cluster) + normal(per=cluster^period) + 0.5 * normal()",
    },
    "formula": "y ~ C(unit) + i(unit, b) + i(unit, c) | cluster + period",
    "coef": [f"unit::{unit}:{treatment}" for treatment in "bc" for unit in (1, 2, 3)],
}
SPECS = {"`wcr` by subcluster": {"name": "wcr", "subcluster": "period"}}
ON_A = ["wcr_twoway", *SPECS, "wald_wcr", "t_hc1", "t_cv2", "wcr_b", "pairs", "ri_t", "t_twoway", "wald_htz"]
LIMITS = [  # a design, the test that ratios are taken over, and the most that each may be
    ("A", DESIGN_A, "wcr", dict.fromkeys(ON_A, 12) | {"wbri": 1300}),
    ("A without `cluster2`", DESIGN_A | {"cluster2": None}, "wcr", {"wald_wcr": 12}),
    ("B", DESIGN_B, "t", dict.fromkeys(["t_cv2", "t_cv3", "wcr_s"], 4)),
    ("six restrictions", JOINT, "wald", {"wald_htz": 3}),
]


def sized(study: dict[str, Any], seconds: float) -> tuple[c.Trial, float]:
    """The trial of a block of replications that lasts about this long, and what one replication took in it."""
    import mcsim
    from mcsim.runner.block import run_block
    from mcsim.runner.schedule import Keys

    warnings.simplefilter("ignore")
    loaded = mcsim.load(study)
    block, _ = Keys(loaded.config).block(loaded.cells[0])

    def trial(replications: int) -> float:
        began = time.perf_counter()
        run_block(replace(block, start=0, stop=replications))
        return (time.perf_counter() - began) / replications

    trial(replications := 2)
    while (taken := trial(replications) * replications) < seconds / 2:
        replications = int(replications * min(seconds / taken, 100))
    return lambda: trial(replications), taken / replications


def _best_times(design: dict[str, Any], tests: list[str]) -> dict[str, Measured]:
    """The tests take turns. A slow one gets a long block, for the cost of its replications varies widely."""
    studies = {test: {"tests": [SPECS.get(test, test)], "dgp": design} for test in tests}
    trials = {test: sized(study, 1.0 if test == "wbri" else 0.1)[0] for test, study in studies.items()}
    turns = [{test: trial() for test, trial in trials.items()} for _ in range(4)]
    return {test: Measured(min(turn[test] for turn in turns), 0) for test in tests}


def run() -> None:
    """What a test costs beside a cheap one, with the drawing of the samples, on one core"""
    rows = []
    for where, design, base, limits in LIMITS:
        best = _best_times(design, [base, *limits])
        for test, limit in limits.items():
            ratio = best[test].seconds / best[base].seconds
            name, verdict = test if test in SPECS else f"`{test}`", "" if ratio <= limit else " (missed)"
            rows.append([where, name, best[test], f"`{base}`", best[base], f"{ratio:,.1f}×", f"{limit:,}×{verdict}"])
    table("design | test | time | over | its time | ratio | at most", rows)
