"""Studies of what the second release, commit 1767c37, added.

`second.tar.xz` is the output folder that this commit wrote for them, with Python 3.11: the store, the result files and
the kept replications. It must never be made again with later code. To add a study, check that commit out elsewhere and
run this file with it on PYTHONPATH.
"""

import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mcsim

ARCHIVE = Path(__file__).with_suffix(".tar.xz")
SURVEY = pd.read_csv(Path(__file__).parents[1] / "results/format1/survey.csv").assign(
    w=lambda frame: 1 + frame.index % 7 / 4, region=lambda frame: pd.factorize(frame["state"])[0] % 2
)
FEW = ["t", "t_cv3", "wcr"]
ANY = [*FEW, *"t_iid t_hc1 t_gstar t_cv2 t_jackknife wcu wr pairs wcr_s wcu_v wald wald_htz wald_wcu".split()]
TREATED = [*ANY, "ri_beta", "ri_t", {"name": "wbri", "bootstraps": 3}]
PANEL = [*TREATED, "ferman_pinto", "residual_boot", "conley_taber", "donald_lang"]
JOINT = ["wald", "wald_htz", "wald_wcr", "wald_wcu"]
TWO_WAY = [
    "t_twoway",
    "wcr_twoway",
    {"name": "t_twoway", "label": "cv3", "variance": "cv3", "max_se": True},
    {"name": "wcr_twoway", "label": "by both", "draw_by": "both", "weights": "webb"},
]
PURE = {"design": "pure", "G": 9, "cluster_size": 12, "gamma": 1, "G1": 3, "rho": 0.1}
DID = PURE | {"design": "did", "T": 4, "start": 3, "fixed_effects": "both"}
ON_DATA = {"data": SURVEY, "cluster": "state", "period": "year"}
LAW = {"T": 4, "G1": 3, "start": 3}
STAGGERED = {"T": 4, "G1": 5, "start": [2, 4], "timing": "staggered", "treated": "random"}
NOISE = "0.5 * normal(per=cluster) + normal()"
SHOCKS = "0.5 * ar1(0.7, per=cluster) + normal()"


def equations(formula, coef, variables, **keys):
    sizes = {} if "cell_sizes" in keys else {"cluster_size": 12}
    return {"design": "equations", "G": 9, **sizes, "variables": variables, "formula": formula, "coef": coef, **keys}


def villages(rng, G, shares=(0.5,), effect=0.0):
    cluster = np.repeat(np.arange(G), 6)
    x = cluster < G * shares[0]
    return {"cluster": cluster, "x": x, "y": effect * x + rng.normal(size=G)[cluster] + rng.normal(size=6 * G)}


def firms(rng, effect=0.0):
    cluster, industry = np.repeat(np.arange(8), 10), np.tile(np.arange(5), 16)
    x, controls = rng.normal(size=80) + rng.normal(size=5)[industry], rng.normal(size=(80, 2))
    y = effect * x + rng.normal(size=5)[industry] + rng.normal(size=80)
    return {"cluster": cluster, "industry": industry, "x": x, "controls": controls, "y": y}


def shuffled(data, rng, draws=9):
    others = [abs(rng.permutation(data.x) @ data.y) for _ in range(draws)]
    return (1 + np.sum(others >= abs(data.x @ data.y))) / (1 + draws)


def study(dgp, tests, **keys):
    return {"dgp": dgp, "tests": tests, "bootstraps": 19, "levels": [0.05, 0.25, 0.5, 0.75], "measures": "bias", **keys}


STUDIES = {
    "equations-cross-section": study(
        equations("y ~ law", "law", {"law": "cluster <= G / 2", "y": f"effect * law + {NOISE}"}, effect=0.3, gamma=1),
        [*ANY, "oracle"],
    ),
    "equations-panel": study(equations("y ~ d | cluster + period", "d", {"y": SHOCKS}, **LAW), [*PANEL, "oracle"]),
    "equations-staggered": study(
        equations("y ~ d + x | cluster + period", "d", {"x": NOISE, "y": f"effect * d + x + {SHOCKS}"}, **STAGGERED),
        TREATED,
        sweep={"effect": [0, 0.5]},
    ),
    "equations-event-study": study(
        equations(
            "y ~ i(exposure, ref=0) | cluster + period", "exposure::1", {"y": f"0.2 * exposure + {SHOCKS}"}, **STAGGERED
        ),
        FEW,
    ),
    "equations-ever-treated": study(equations("y ~ d + ever | period", "d", {"y": SHOCKS}, **LAW), TREATED),
    "equations-trends": study(
        equations("y ~ d + C(cluster):period | cluster + period", "d", {"y": SHOCKS}, **LAW | {"T": 6}), FEW
    ),
    "equations-unit-effects": study(
        equations("y ~ d | cluster^unit + period", "d", {"y": "normal(per=unit) + ar1(0.5, per=unit)"}, **LAW), FEW
    ),
    "equations-binary": study(
        equations(
            "y ~ d + log(wealth) | cluster + period",
            "d",
            {"wealth": "exp(0.5 * normal(per=unit))", "y": "bernoulli(normal_cdf(0.3 * wealth + effect * d))"},
            effect=0.4,
            **LAW,
        ),
        TREATED,
    ),
    "equations-laws": study(
        equations(
            "y ~ x + z + I(z**2) + x:z",
            "x",
            {
                "x": "chi2(3, per=cluster) + exponential()",
                "z": "uniform() + uniform(per=period)",
                "y": "poisson(1 + z) + t(5, per=cluster^period) + where(z > 1, 1, 0) * normal()",
            },
            T=3,
        ),
        ANY,
    ),
    "equations-cluster-means": study(
        equations("y ~ x + m", "x", {"x": NOISE, "m": "mean(x, per=cluster)", "y": f"m + {NOISE}"}), FEW
    ),
    "equations-logic": study(
        equations("y ~ x", "x", {"x": "(uniform() < 0.7) & ((cluster > 4) | (uniform() < 0.5))", "y": NOISE}), FEW
    ),
    "equations-weights": study(
        equations("y ~ x | cluster", "x", {"w": "1 + uniform()", "x": NOISE, "y": "normal() / sqrt(w)"}, weights="w"),
        ANY,
    ),
    "equations-drawn-sizes": study(
        equations("y ~ d | cluster + period", "d", {"y": SHOCKS}, cell_sizes={"uniform": [2, 5]}, **LAW), FEW
    ),
    "equations-joint": study(
        equations("y ~ a + b + c", ["a", "b"], {"a": NOISE, "b": NOISE, "c": "normal()", "y": f"c + {NOISE}"}), JOINT
    ),
    "equations-parameters": study(
        equations("y ~ x", "x", {"x": NOISE, "y": "shared * normal(per=cluster) + normal()"}, parameters={"shared": 1}),
        FEW,
        sweep={"shared": [0, 0.5], "G": [6, 11]},
    ),
    "equations-names-of-its-own": study(
        equations(
            "y ~ event + id",
            "event",
            {"event": NOISE, "id": "normal()", "lag": "uniform()", "y": f"truth * id + beta * lag + {NOISE}"},
            parameters={"truth": 2, "beta": 0.5},
        ),
        FEW,
        sweep={"truth": [1, 3]},
    ),
    "two-way-equations": study(
        equations(
            "y ~ x",
            "x",
            {"x": f"normal(per=period) + {NOISE}", "y": f"normal(per=period) + {NOISE}"},
            T=6,
            cluster2="period",
        ),
        ["t", *TWO_WAY],
    ),
    "two-way-did": study(DID | {"T": 6, "fixed_effects": "none", "cluster2": "period"}, TWO_WAY),
    "two-way-observed": study(
        ON_DATA | {"design": "observed", "formula": "y ~ x + d", "coef": "x", "cluster2": "year", "rho2": 0.2}, TWO_WAY
    ),
    "one-sided": study(
        PURE | {"effect": 0.3},
        [
            {"name": name, "alternative": side}
            for name, side in (("t", "greater"), ("wcr", "less"), ("ri_t", "greater"))
        ],
    ),
    "further-tests": study(
        DID | {"G1": 4},
        [
            "t_jackknife",
            {"name": "t_cv2", "df": "imbens_kolesar"},
            {"name": "t", "count_nested": False, "df": "normal"},
            {"name": "wcr", "subcluster": "period"},
        ],
    ),
    "sign-changes": study(equations("y ~ x", "x", {"x": NOISE, "y": NOISE}), ["sign_changes"]),
    "one-treated": study(DID | {"G1": 1, "G": 25}, ["rearrangement", "conley_taber"], levels=[0.05, 0.1]),
    "placebo-drawn-clusters": study(
        ON_DATA | {"design": "placebo", "formula": "y ~ x | state + year", "G": 6, "G1": 2, "start": [2, 3]}, FEW
    ),
    "placebo-strata": study(
        ON_DATA | {"design": "placebo", "formula": "y ~ x | state + year", "weights": "w", "G1": 3, "start": 3},
        [{"name": "ri_t", "strata": "region"}, {"name": "t_cv2", "weights_are": "sampling"}],
    ),
    "common-draws": study(DID, [*FEW, "ri_t"], common_draws=True, sweep={"effect": [0, 0.4], "rho": [0, 0.2]}),
    "common-draws-equations": study(
        equations("y ~ d", "d", {"y": f"effect * d + {NOISE}"}, G1=4),
        FEW,
        common_draws=True,
        sweep={"effect": [0, 0.4]},
    ),
    "precision": study(PURE, ["t"], precision=0.012, replications=5000, levels=0.05, sweep={"G1": [1, 4]}),
    "compare-with": study(PURE, FEW, compare_with="wcr"),
    "measures": study(
        PURE | {"treated": "random"},
        ["t", "ri_t"],
        measures=["bias", "rmse", "se_ratio", "coverage", "size_adjusted_power", "by_size", "exact_rate"],
        size_groups=3,
        levels=0.25,
        sweep={"effect": [0, 0.5]},
    ),
    "densities": study(PURE, ["t", "wcr"], densities=["estimate", "statistic"], levels=0.05),
    "swept-options": study(PURE, FEW, sweep={"bootstraps": [19, 39], "option.weights": ["rademacher", "webb"]}),
    "function-swept": study(
        {"design": villages, "shares": [0.4], "effect": 0.3},
        [*FEW, "ri_t", shuffled, {"function": shuffled, "label": "more", "draws": 19}],
        sweep={"G": [6, 10]},
    ),
    "function-two-way": study({"design": firms, "cluster2": "industry", "effect": 0.1}, ["t", *TWO_WAY]),
}
KEPT = ["equations-staggered", "two-way-equations", "swept-options"]


def run(name, out=None, keep=False):
    reps = STUDIES[name].get("replications", 70)
    return mcsim.run(STUDIES[name], reps=reps, seed=3, jobs=1, out=out, name=name, progress=False, keep=keep)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, tarfile.open(ARCHIVE, "w:xz") as archive:
        for name in STUDIES:
            run(name, folder, keep=name in KEPT)
        for part in ".mcsim/store.sqlite", "results":
            archive.add(Path(folder, part), part)
