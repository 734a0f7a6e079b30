"""The synthetic estimators beside least squares, and beside panelkit.

panelkit is the fastest of the Python packages that were tried; diff-diff and synthdid-py are the others.
"""

import time

from contenders import Trial, study
from racing import Entry, race, table

G, T, G1, T0 = 50, 40, 10, 30
DESIGN = {
    "design": "equations",
    "G": G,
    "T": T,
    "cluster_size": "T",
    "G1": G1,
    "start": T0 + 1,
    "variables": {"y": "ar1(0.8, per=cluster)"},
    "formula": "y ~ d | cluster + period",
    "coef": "d",
}


def panelkit_fits(samples: int = 100) -> Trial:
    """An estimate and its jackknife, on mcsim's samples. Drawing them is not timed."""
    import panelkit

    import mcsim

    loaded = mcsim.load({"tests": ["t"], "dgp": DESIGN})
    tables = [loaded.sample(0, r).pivot(index="cluster", columns="period")["y"].to_numpy() for r in range(samples)]
    estimator = panelkit.SyntheticDiD(inference="jackknife")

    def trial() -> float:
        began = time.perf_counter()
        for Y in tables:
            estimator.fit(Y, range(G1), T0)
        return (time.perf_counter() - began) / samples

    return trial


def run() -> None:
    """A replication of the synthetic estimators with `t`: 50 clusters, 40 periods, 10 treated in the last 10"""
    names = "ols", "synthetic_did", "synthetic_control"
    entries: dict[str, Entry] = {
        f"`{name}`": (study, {"estimators": [name], "tests": ["t"], "dgp": DESIGN}) for name in names
    }
    entries["panelkit's synthetic DiD"] = (panelkit_fits,)
    times = race(*entries.values(), rounds=3)
    rows = ((name, each, f"{each.seconds / times[0].seconds:.1f}") for name, each in zip(entries, times, strict=True))
    table("estimator | time | over `ols`", rows)
