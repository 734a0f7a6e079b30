"""Logit, Poisson, GEE and the random intercept from end to end: in studies, in `infer` and in `solve`."""

import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mcsim
from mcsim.errors import InputError, McsimWarning
from mcsim.estimators.strata import ReducedRows
from mcsim.files.download import fetch
from tests.helpers import DID, PURE, needs, panel, run
from tests.reference import glm as textbook

INDEX = "effect * d + 0.4 * x + 0.5 * normal(per=cluster)"
OUTCOMES = {
    "gaussian": f"{INDEX} + normal()",
    "binomial": f"bernoulli(logistic_cdf({INDEX}))",
    "poisson": f"poisson(exp({INDEX}))",
}
NAMES = {"binomial": "logit", "poisson": "poisson"}
WILD = ["wcr", "wcu", "wcr_s", "wcu_s"]


def trial(family, **changes):
    dgp = {"design": "equations", "G": 8, "G1": 4, "cluster_size": 20, "gamma": 1, "treated": "random", "coef": "d"}
    return dgp | {"variables": {"x": "normal()", "y": OUTCOMES[family]}, "formula": "y ~ x + d"} | changes


def arrays(frame, columns=("x", "d")):
    X = np.column_stack([np.ones(len(frame)), frame[list(columns)]]).astype(float)
    return frame["y"].to_numpy(float), X, frame["cluster"].factorize(sort=True)[0]


def fifth_replication(estimator, tests, dgp, **settings):
    """It is drawn in the middle of a batch."""
    study = mcsim.load({"estimators": [estimator], "tests": tests, "dgp": dgp} | settings)
    return mcsim.replications(study, reps=7).query("replication == 4").set_index("test"), study.sample(0, 4)


def jackknife(fit, y, X, cluster):
    G = cluster.max() + 1
    changes = [fit(y[cluster != g], X[cluster != g], cluster[cluster != g]) - fit(y, X, cluster) for g in range(G)]
    return np.sqrt((G - 1) / G * np.sum(np.square(changes)))


@pytest.mark.parametrize("family", NAMES)
def test_a_study_of_logit_or_poisson_is_a_textbook_refit(family):
    found, frame = fifth_replication(NAMES[family], ["t", "t_cv3", *WILD], trial(family))
    y, X, cluster = arrays(frame)
    estimate, se = textbook.glm(family, y, X, cluster, np.ones(len(y)))
    assert_allclose(
        found.loc["t", ["estimate", "se", "p"]].tolist(), [estimate, se, 2 * stats.t.sf(abs(estimate / se), 7)]
    )
    expected = jackknife(lambda y, X, _: textbook.maximum_likelihood(family, y, X)[-1], y, X, cluster)
    assert_allclose(found.loc["t_cv3", "se"], expected)
    signs = 1 - 2.0 * (np.arange(256) >> np.arange(8)[:, None] & 1)
    given = mcsim.infer(frame, "y ~ x + d", cluster="cluster", coef="d", estimator=NAMES[family], tests=WILD).tests
    for name in WILD:
        statistics = textbook.linearized_bootstrap(name, family, y, X, cluster, np.ones(len(y)), 0.0, signs)
        assert found.loc[name, "p"] == given[name]["p"] == (abs(statistics) > abs(estimate / se) + 1e-7).mean()


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_study_of_gee_is_a_textbook_refit(family):
    variances = "robust", "kauermann_carroll", "mancl_derouen", "fay_graubard", "model"
    estimators = [{"name": "gee", "family": family, "variance": name, "label": name} for name in variances]
    study = mcsim.load({"estimators": estimators, "tests": "t", "dgp": trial(family)})
    estimate, _, errors = textbook.gee(family, *arrays(study.sample(0, 4)))
    for row in mcsim.replications(study, reps=7).query("replication == 4").itertuples():
        se = errors[row.estimator]
        assert_allclose([row.estimate, row.se, row.p], [estimate, se, 2 * stats.t.sf(abs(estimate / se), 6)], 1e-6)


@pytest.mark.parametrize("variance", ["model", "kenward_roger"])
def test_a_study_of_a_random_intercept_is_a_textbook_refit(variance):
    estimator = {"name": "random_intercept", "variance": variance}
    found, frame = fifth_replication(estimator, ["t", "t_cv3"], trial("gaussian", cluster_size=8))
    estimate, _, rest = textbook.random_intercept(*arrays(frame))
    se, df = rest[variance]
    expected = [estimate, se, 2 * stats.t.sf(abs(estimate / se), df)]
    assert_allclose(found.loc["t", ["estimate", "se", "p"]].tolist(), expected, 1e-6)
    assert_allclose(
        found.loc["t_cv3", "se"], jackknife(lambda *x: textbook.random_intercept(*x)[0], *arrays(frame)), 1e-6
    )


def with_variables(**variables):
    return trial("gaussian", variables={"x": "normal()", "y": OUTCOMES["gaussian"]} | variables)


OBSERVED = {"design": "observed", "data": panel(), "formula": "y ~ d + C(kind) | year", "cluster": "state", "coef": "d"}


@pytest.mark.parametrize(
    ("dgp", "uses_rows"),
    [
        (PURE | {"gamma": 2}, True),
        (PURE | {"outcome": "binary"}, True),
        (PURE | {"cell_sizes": {"uniform": [3, 9]}, "cluster_size": None}, False),
        (DID | {"fixed_effects": "period"}, True),
        (OBSERVED | {"rho": 0.2}, True),
        (trial("gaussian", T=2, start=2, formula="y ~ x + d | period"), True),
        (trial("gaussian", formula="y ~ 0 + x + d"), True),
        (with_variables(x="1e7 + normal(per=cluster) + normal()", y="x + normal()"), False),
        (with_variables(y="3e3 * normal(per=cluster) + normal()"), True),
        (with_variables(z="x + 1e-7 * normal()") | {"formula": "y ~ x + z + d"}, False),
    ],
)
@pytest.mark.filterwarnings("ignore::mcsim.errors.McsimWarning")
def test_a_random_intercept_on_reduced_rows_is_that_on_the_observations(monkeypatch, dgp, uses_rows):
    dgp = {key: value for key, value in dgp.items() if value is not None}
    study = {"estimators": ["random_intercept"], "tests": "t", "dgp": dgp}
    usable, find = [], ReducedRows.basis_and_strata
    monkeypatch.setattr(ReducedRows, "basis_and_strata", lambda rows: usable.append(find(rows)) or usable[-1])
    fast = mcsim.replications(study, reps=6)[["estimate", "se", "p"]]
    assert any(usable) == uses_rows
    monkeypatch.setattr("mcsim.estimators.random_intercept.has_reduced_rows", lambda sample: False)
    assert_allclose(fast, mcsim.replications(study, reps=6)[list(fast)], 1e-5, equal_nan=False)


@pytest.mark.parametrize("family", NAMES)
def test_the_linearized_bootstraps_hold_their_size_with_many_clusters(family):
    dgp = trial(family, G=200, G1=100, cluster_size=5, gamma=0)
    table = run({"estimators": [NAMES[family]], "tests": WILD, "bootstraps": 199, "dgp": dgp}, reps=3000).table
    assert (abs(table["rate"] - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / 3000)).all()


@pytest.mark.parametrize(
    ("estimator", "family"),
    [("logit", "binomial"), ({"name": "gee", "family": "poisson"}, "poisson"), ("random_intercept", "gaussian")],
)
def test_the_tests_that_refit_agree_with_infer(estimator, family):
    found, frame = fifth_replication(estimator, ["ri_beta", "ri_t"], trial(family))
    given = mcsim.infer(frame, "y ~ x + d", cluster="cluster", coef="d", estimator=estimator, tests="ri_beta,ri_t")
    assert found["p"].to_dict() == given.table["p"].to_dict()

    if estimator == "logit":
        y, X, cluster = arrays(frame)
        others = (np.column_stack([X[:, :2], np.isin(cluster, each)]) for each in combinations(range(8), 4))
        larger = sum(abs(textbook.maximum_likelihood(family, y, Z)[-1]) > abs(given.estimate) - 1e-7 for Z in others)
        assert given.tests["ri_beta"]["p"] == pytest.approx(larger / 70)


@pytest.mark.parametrize("estimator", ["logit", {"name": "gee", "family": "binomial"}])
def test_separation_is_a_counted_failure_in_a_study_and_an_error_in_infer(estimator):
    dgp = trial("binomial", cluster_size=8, gamma=0, variables={"y": "bernoulli(0.08)"}, formula="y ~ d")
    study = mcsim.load({"estimators": [estimator], "tests": "t", "dgp": dgp})
    frames = [study.sample(0, r) for r in range(40)]
    is_separated = np.array([frame.groupby("d")["y"].sum().min() == 0 for frame in frames])
    assert 0 < is_separated.sum() < 20 and mcsim.replications(study, reps=40)["estimate"][is_separated].isna().all()
    with pytest.warns(McsimWarning, match="separation" if estimator == "logit" else "separation|correlation"):
        failures = run(study, reps=40).table["failures"].item()
    assert failures >= is_separated.sum()
    with pytest.raises(InputError, match="separation"):
        mcsim.infer(frames[is_separated.argmax()], "y ~ d", cluster="cluster", coef="d", estimator=estimator)


def test_fixed_effects_that_separate_are_named():
    frame = panel().assign(count=lambda f: (f["y"].abs() * (f["year"] > 2000)).round())
    with pytest.raises(InputError, match="effects of 'year', some group's outcome is always 0 .*drop those groups"):
        mcsim.infer(frame, "count ~ d | year", cluster="state", coef="d", estimator="poisson")


def test_a_rare_outcome_of_the_wrong_kind_ends_a_study():
    dgp = trial("binomial", variables={"y": "bernoulli(0.5) + bernoulli(0.0005)"}, formula="y ~ d")
    with pytest.raises(InputError, match="the value 2, and logit needs 0 or 1. Recode"):
        run({"estimators": ["logit"], "tests": "t", "dgp": dgp}, reps=500)


def test_an_effect_on_the_mean_is_not_taken_for_a_logits_truth():
    study = {"estimators": ["logit"], "tests": "t", "measures": "bias"}
    with pytest.warns(McsimWarning, match="log of the odds.*its own truth"):
        mcsim.load(study | {"dgp": PURE | {"outcome": "binary", "effect": 0.1}})
    assert not mcsim.load(study | {"dgp": trial("binomial", effect=0.5)}).warnings


def test_gee_says_when_its_default_family_meets_a_binary_outcome():
    frame, model = panel().assign(y=lambda f: 1 * (f["y"] > 0)), {"cluster": "state", "coef": "d", "tests": "t"}
    assert "set family to binomial" in mcsim.infer(frame, "y ~ d", estimator="gee", **model).notes[-1]
    assert not mcsim.infer(frame, "y ~ d", estimator={"name": "gee", "family": "gaussian"}, **model).notes


def test_solve_finds_the_exact_power_of_a_balanced_trial():
    """There, Kenward and Roger's test is the t test on the clusters' means."""
    from statsmodels.stats.power import TTestIndPower

    dgp = PURE | {"G": 12, "G1": 6, "rho": 0.5}
    study = {"estimators": [{"name": "random_intercept", "variance": "kenward_roger"}], "tests": "t", "dgp": dgp}
    found = mcsim.solve(study, "effect", (0.5, 3), reps=4000, out=None, jobs=1, progress=False).table["value"].item()
    assert found == pytest.approx(TTestIndPower().solve_power(None, 6, 0.05, 0.8) * np.sqrt(0.5 + 0.5 / 12), 0.03)


def test_union_membership(monkeypatch):
    """The estimate and standard errors of R's sandwich 3.1."""
    needs(monkeypatch, "nlsw88.dta")
    formula = "union ~ tenure + ttl_exp + collgrad"
    found = mcsim.infer(fetch("nlsw88.dta"), formula, cluster="industry", coef="tenure", estimator="logit")
    values = found.estimate, found.tests["t"]["se"], found.tests["t_cv3"]["se"]
    assert values == pytest.approx((0.0620271903, 0.0119363195, 0.0124113864), 1e-5)


def test_a_study_without_these_estimators_loads_nothing_for_them():
    """A kernel cannot be compiled unless its file is imported."""
    script = f"""
import sys, mcsim
options = {{"out": None, "jobs": 1, "progress": False, "reps": 32}}
mcsim.run({{"tests": ["t", "wcr"], "dgp": {PURE}}}, **options)
mcsim.run({{"estimators": ["ols", "imputation"], "tests": "t", "dgp": {DID}}}, **options)
frame = mcsim.load({{"tests": "t", "dgp": {PURE}}}).sample()
mcsim.infer(frame, "y ~ x", cluster="cluster", coef="x", tests="t")
mcsim.audit(frame, "y ~ x", cluster="cluster", coef="x", tests="t", reps=32, jobs=1, progress=False)
print(*sys.modules)
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    files = {name.rpartition(".")[2] for name in loaded if name.startswith(("mcsim.estimators.", "mcsim.kernels."))}
    theirs = (
        "glm",
        "gee",
        "linear_index",
        "random_intercept",
        "reml",
        "strata",
        "iv",
        "instrument",
        "synthetic",
        "simplex",
    )
    assert "imputation" in files and not [name for name in files if name.startswith(theirs)]
