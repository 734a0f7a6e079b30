"""Logit, GEE and the random intercept, beside least squares on the same samples and beside their Python peers."""

from typing import Any

import contenders as c
from racing import race, table

TRIAL = {"design": "equations", "G": 30, "cluster_size": 50, "G1": 15, "formula": "y ~ x + d", "coef": "d"}
INDEX = "0.5 * x + 0.5 * normal(per=cluster)"
BINARY = TRIAL | {"variables": {"x": "normal()", "y": f"bernoulli(logistic_cdf({INDEX}))"}}
CONTINUOUS = TRIAL | {"variables": {"x": "normal()", "y": f"{INDEX} + normal()"}}
CASES: list[tuple[Any, list[str], dict[str, Any], int, str]] = [  # estimator, tests, design, target, peer
    ("logit", ["t", "wcr"], BINARY, 10, "statsmodels Logit"),  # quicker than pyfixest's feglm
    ({"name": "gee", "family": "binomial"}, ["t"], BINARY, 15, "statsmodels GEE"),
    ("random_intercept", ["t"], CONTINUOUS, 4, "statsmodels MixedLM"),
]


def peer(name: str, dgp: dict[str, Any]) -> c.Trial:
    """One fit and its standard error, on a sample that is already drawn. No peer has a bootstrap for a logit."""
    import statsmodels.api as sm

    import mcsim

    frame = mcsim.load({"tests": "t", "dgp": dgp}).sample()
    y, X, cluster = frame["y"].to_numpy(float), sm.add_constant(frame[["x", "d"]].to_numpy(float)), frame["cluster"]
    groups = cluster.factorize()[0]
    jobs = {
        "statsmodels Logit": lambda: sm.Logit(y, X).fit(disp=0, cov_type="cluster", cov_kwds={"groups": groups}).bse,
        "statsmodels GEE": lambda: (
            sm.GEE(y, X, groups, family=sm.families.Binomial(), cov_struct=sm.cov_struct.Exchangeable()).fit().bse
        ),
        "statsmodels MixedLM": lambda: sm.MixedLM(y, X, groups).fit().bse,
    }
    return c.repeated(jobs[name])


def run() -> None:
    """Logit, GEE and a random intercept: one replication of 30 clusters of 50"""
    rows = []
    for estimator, tests, dgp, target, name in CASES:
        study = {"tests": tests, "dgp": dgp, "bootstraps": 399}
        entries = [(c.study, study), (c.study, study | {"estimators": [estimator]})]
        ols, ours, theirs = race(*entries, (peer, name, dgp), rounds=2)
        label = estimator if isinstance(estimator, str) else "gee, binomial"
        ratio, gain = ours.seconds / ols.seconds, theirs.seconds / ours.seconds
        rows.append([label, ", ".join(tests), ols, ours, f"{ratio:.1f}", target, name, theirs, f"{gain:,.0f}×"])
    table("estimator | tests | ols | mcsim | over ols | at most | fastest peer, t alone | its time | over mcsim", rows)
