"""The estimators for staggered adoption, beside least squares, pyfixest and, if `Rscript` has it, R's did."""

import shutil
import subprocess
from typing import Any

import contenders as c
from racing import Entry, race, ratios, table

PANEL = {
    "design": "equations",
    "G": 50,
    "T": 20,
    "cluster_size": "T",
    "G1": 20,
    "treated": "random",
    "start": [5, 15],
    "timing": "staggered",
    "variables": {"y": "ar1(0.8, per=cluster)"},
    "formula": "y ~ d | cluster + period",
    "coef": "d",
}
ESTIMATORS: dict[str, dict[str, Any]] = {
    "`callaway_santanna`": {"name": "callaway_santanna"},
    "`sun_abraham`": {"name": "sun_abraham"},
    "`imputation`": {"name": "imputation"},
    "`stacked`, three periods each side": {"name": "stacked", "before": 3, "after": 3},
}
NOT_YET = {"name": "callaway_santanna", "controls": "not_yet"}
R_SCRIPT = """
rows <- read.csv(file("stdin"))
job <- function() did::aggte(did::att_gt("y", "period", "cluster", "cohort", data = rows, bstrap = FALSE), "simple")
invisible(job())
cat(system.time(for (i in 1:5) job())[["elapsed"]] / 5)
"""


def study(estimator: Any, tests: str = "t, t_cv3", **changes: Any) -> Entry:
    return c.study, {"estimators": [estimator], "tests": tests, "dgp": PANEL | changes}


def one_sample(**changes: Any) -> Any:
    """With a column `cohort`: the first treated period, or 0."""
    frame = c.one_sample(PANEL | changes)
    return frame.assign(cohort=frame.period.where(frame.d == 1).groupby(frame.cluster).transform("min").fillna(0))


def pyfixest(estimator: str) -> c.Trial:
    from pyfixest import event_study

    frame = one_sample().astype({"cohort": int})
    return c.repeated(lambda: event_study(frame.copy(), "y", "cluster", "period", "cohort", estimator=estimator))


def has_r_did() -> bool:
    command = ["Rscript", "-e", "library(did)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True, check=False).returncode


def r_did() -> c.Trial:
    rows = one_sample().to_csv()
    command = ["Rscript", "-e", R_SCRIPT]
    return lambda: float(subprocess.run(command, input=rows, capture_output=True, text=True, check=True).stdout)


def infer(estimator: Any) -> c.Trial:
    import mcsim

    frame = one_sample(G=3000, T=12, G1=1200, start=[4, 9])
    model = dict[str, Any](cluster="cluster", coef="d", period="period", tests="t_cv3", estimator=estimator)
    return c.repeated(lambda: mcsim.infer(frame, "y ~ d | cluster + period", **model))


def run() -> None:
    """Staggered adoption: one replication with `t` and `t_cv3`, over `ols` with `t` alone"""
    jobs = {"`ols`": study("ols", "t")} | {name: study(estimator) for name, estimator in ESTIMATORS.items()}
    jobs["`callaway_santanna` with `not_yet`"] = study(NOT_YET)
    jobs |= {"pyfixest, Sun and Abraham's": (pyfixest, "saturated"), "pyfixest, Gardner's": (pyfixest, "did2s")}
    jobs |= {"R's did": (r_did,)} if has_r_did() else {}
    times = race(*jobs.values(), rounds=5, patience=5)
    rows = ((name, time, f"{time.seconds / times[0].seconds:,.1f}×") for name, time in zip(jobs, times, strict=True))
    table("estimator | time | over `ols`", rows)

    larger: dict[str, Any] = {"G": 200, "G1": 80, "T": 40, "start": [10, 30]}
    pairs = {name: (study(estimator), study(estimator, **larger)) for name, estimator in ESTIMATORS.items()}
    table("with 4× G and 2× T | before | after | ratio", ratios(pairs, rounds=2))

    least, *others = race((infer, "ols"), *((infer, estimator) for estimator in ESTIMATORS.values()), rounds=2)
    rows = ((name, time, f"{time.seconds / least.seconds:.1f}×") for name, time in zip(ESTIMATORS, others, strict=True))
    table("`infer` with `t_cv3`, 3,000 clusters by 12 periods | time | over `ols`", [("`ols`", least, ""), *rows])
