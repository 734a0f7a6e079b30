"""Studies of every design and test that the first release has.

`counts.csv` and `store.sql.xz` are what commit 7d46687 made of them, with Python 3.11. They must never be made again
with later code. To add a study, check that commit out elsewhere and run this file with it on PYTHONPATH.
"""

import lzma
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

import mcsim

HERE = Path(__file__).parent
FILE = str(HERE.parent / "results/format1/survey.csv")
SURVEY = pd.read_csv(FILE).assign(w=lambda frame: 1 + frame.index % 7 / 4)
ANY = "t t_hc1 t_gstar t_cv2 t_cv3 wcr wcu wr wu pairs wcr_s wcu_v wcr_b wald wald_wcr".split()
TREATED = [*ANY, "ri_beta", "ri_t", {"name": "wbri", "bootstraps": 3}]
PANEL = [*TREATED, "ferman_pinto", "residual_boot", "ferman_pinto_fgls", "conley_taber", "donald_lang"]
PURE = {"design": "pure", "G": 9, "cluster_size": 14, "gamma": 1, "G1": 3, "rho": 0.1}
DID = PURE | {"design": "did", "T": 5, "start": 4}
STAGGERED = DID | {"start": [2, 5], "timing": "staggered", "treated": "random"}
CONTINUOUS = {"design": "continuous", "G": 9, "N": 120, "gamma": 1, "rho": 0.2, "rho_x": 0.4}
DRAWN = {"cluster_size": None, "gamma": 0, "cell_sizes": {"uniform": [2, 6]}}
ON_DATA = {"data": SURVEY, "cluster": "state", "period": "year"}
PLACEBO = ON_DATA | {"design": "placebo", "G1": 2, "start": [2, 3]}
OBSERVED = ON_DATA | {"design": "observed", "coef": "d", "rho": 0.2, "shock": "cluster_period", "ar": 0.5}


def difference(data):
    return 1 / (1 + abs(data.y[data.x > 0].mean() - data.y.mean()) * 20)


def trial(rng, G, effect=0.0):
    cluster = rng.permutation(np.repeat(np.arange(G), 5))
    x, age = 1 * (cluster < G // 2), rng.normal(size=5 * G)
    return {"cluster": cluster, "x": x, "age": age, "y": effect * x + age + rng.normal(size=5 * G)}


def uneven_trial(rng):
    cluster = np.repeat(np.arange(8), rng.integers(2, 6, 8))
    n, treated = len(cluster), rng.permutation(8) < 3
    return {"cluster": cluster, "x": treated[cluster], "y": rng.normal(size=n), "weights": rng.uniform(1, 2, n)}


def recoded():
    """Levels whose order, or whose printed names, a later version treats differently."""
    kind = pd.Categorical(SURVEY["kind"], ["c", "a", "b"])
    return SURVEY.assign(kind=kind, grade=(kind.codes + 1) / 3)


STUDIES = {
    "pure": (PURE | {"effect": 0.2}, [*TREATED, "oracle", "ibragimov_muller"]),
    "pure, heteroskedastic": (PURE | {"sd_ratio": 2, "variance_power": -1, "treated": "largest"}, ANY),
    "pure, binary": (PURE | {"outcome": "binary", "probability": 0.3, "effect": 0.1}, TREATED),
    "pure, covariates": (PURE | {"covariates": 3, "rho_x": 0.3}, [*TREATED, "oracle"]),
    "pure, t errors": (PURE | {"errors": "t", "df": 4, "treated": "random"}, [*TREATED, "oracle"]),
    "pure, drawn sizes": (PURE | DRAWN | {"errors": "lognormal"}, ANY),
    "did": (DID, [*PANEL, "andrews", "ibragimov_muller", "oracle"]),
    "did, drawn sizes": (DID | DRAWN | {"fixed_effects": "both", "shock": "cluster_period", "ar": 0.5}, PANEL),
    **{f"did, {kind}": (STAGGERED | {"fixed_effects": kind}, PANEL) for kind in ("none", "period", "cluster", "both")},
    "did, aggregated": (STAGGERED | {"fixed_effects": "both", "aggregate": True}, PANEL),
    "did, binary": (STAGGERED | {"fixed_effects": "both", "outcome": "binary", "effect": 0.2}, PANEL),
    "did, covariates": (STAGGERED | {"covariates": 2, "rho_x": 0.2, "errors": "chi2", "df": 3}, PANEL),
    "did, covariates and effects": (DID | {"covariates": 2, "fixed_effects": "both", "sd_ratio": 2}, PANEL),
    "did, lognormal": (DID | {"errors": "lognormal", "shock": "cluster_period", "ar": 0.6, "effect": 0.3}, PANEL),
    "did, aggregated covariates": (DID | {"covariates": 1, "aggregate": True, "fixed_effects": "period"}, ANY),
    "continuous": (CONTINUOUS | {"effect": 0.1}, [*ANY, "oracle"]),
    "continuous, covariates": (CONTINUOUS | {"covariates": 2}, [*ANY, "oracle"]),
    "continuous, binary": (CONTINUOUS | {"outcome": "binary", "effect": 0.05}, ANY),
    "continuous, t errors": (CONTINUOUS | {"errors": "t", "df": 5, "variance_power": 1}, ANY),
    "placebo": (PLACEBO | {"formula": "y ~ x + kind | state + year", "weights": "w", "timing": "staggered"}, PANEL),
    "placebo, no cluster effects": (PLACEBO | {"formula": "y ~ x + I(x**2) + state | year", "data": FILE}, TREATED),
    "placebo, trends": (PLACEBO | {"formula": "y ~ x + C(state):year | state + year", "data": FILE}, ANY),
    "placebo, recoded": (PLACEBO | {"formula": "y ~ C(kind) + C(grade):x | state + year", "data": recoded()}, ANY),
    "placebo, aggregated": (PLACEBO | {"formula": "y ~ x | state^kind + year", "aggregate": True}, ANY),
    "placebo, each": (
        ON_DATA | {"design": "placebo", "formula": "y ~ x | state + year"} | {"treated": "each", "window": 2},
        ANY,
    ),
    "observed": (OBSERVED | {"formula": "y ~ d + x | state + year", "weights": "w", "effect": 0.3}, PANEL),
    "observed, no effects": (OBSERVED | {"formula": "y ~ d + log(w) + kind"}, TREATED),
    "function": ({"design": trial, "G": 8, "effect": 0.5}, [*TREATED, difference]),
    "function, uneven": ({"design": uneven_trial}, TREATED),
}


def run(name, out=None):
    """The counts at four levels and, to pin the estimates too, their mean."""
    dgp, tests = STUDIES[name]
    study = {"dgp": dgp, "tests": tests, "bootstraps": 19, "levels": [0.05, 0.25, 0.5, 0.75], "measures": "bias"}
    results = mcsim.run(study, reps=70, seed=3, jobs=1, out=out, name=name, progress=False)
    counts = results.table.pivot(index=["test", "failures"], columns="level", values="rejections").reset_index()
    bias = results.measures.query("measure == 'bias'").set_index("test")["value"]
    return counts.rename(columns=str).rename_axis(columns=None).assign(bias=counts["test"].map(bias))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        found = pd.concat({name: run(name, folder) for name in STUDIES}, names=["study"]).droplevel(1)
        found.to_csv(HERE / "counts.csv")
        with closing(sqlite3.connect(f"{folder}/.mcsim/store.sqlite")) as connection:
            dump = "\n".join([*connection.iterdump(), "PRAGMA user_version = 1;\n"])
        (HERE / "store.sql.xz").write_bytes(lzma.compress(dump.encode()))
