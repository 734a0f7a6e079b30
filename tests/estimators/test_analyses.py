"""by_cluster, t_driscoll_kraay, t_bootstrap and factor, against textbook versions and fixest's values."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim
from mcsim.results.record import Record
from mcsim.sample.arrays import as_data
from tests.estimators.test_regrouping import EQUATIONS, common_start
from tests.helpers import DID, ROOT, draw, least_squares, make
from tests.reference import draws, textbook
from tests.results.test_verify import verdicts

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def regressors(frame, names, effects):
    """The constant, the dummies and the named columns, which come last."""
    dummies = [pd.get_dummies(frame[name]).to_numpy(float) for name in effects]
    return np.column_stack([np.ones(len(frame)), *dummies, frame[names]])


def own_estimates(frame, by, names, effects, weights):
    found = []
    for _, part in frame.groupby(by):
        root = np.sqrt(part[weights].to_numpy()) if weights else np.ones(len(part))
        found.append(np.linalg.lstsq(root[:, None] * regressors(part, names, effects), root * part.y)[0][-1])
    return np.array(found)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("by", "names", "effects"),
    [
        ("cluster", ["x"], []),
        ("cluster", ["d", "x"], ["cluster"]),
        ("cluster", ["x"], ["kind", "period"]),
        ("period", ["d", "x"], ["period"]),
        ("region", ["w", "x"], ["cluster", "period"]),
    ],
)
def test_by_cluster_is_the_t_test_on_each_clusters_estimate(by, names, effects, weights):
    formula = f"y ~ {' + '.join(names)}" + f" | {' + '.join(effects)}" * bool(effects)
    estimator, tests = {"name": "by_cluster", "cluster": by}, ["t", "t_cv3"]
    dgp = EQUATIONS | {"formula": formula, "coef": "x", "weights": weights}
    study = mcsim.load({"dgp": dgp, "estimators": [estimator], "tests": tests})
    found = mcsim.replications(study, reps=4)
    for r in range(4):
        frame = study.sample(0, r)
        estimates = own_estimates(frame, by, names, effects, weights)
        expected = [estimates.mean(), stats.sem(estimates), stats.ttest_1samp(estimates, 0).pvalue]
        np.testing.assert_allclose(found[found.replication == r][["estimate", "se", "p"]], [expected] * 2, rtol=1e-7)
    columns = {"cluster": "cluster", "period": "period", "weights": weights}
    result = mcsim.infer(frame, formula, coef="x", estimator=estimator, **columns)
    np.testing.assert_allclose(result.table.loc["t", ["estimate", "se", "p"]].astype(float), expected, rtol=1e-7)


def test_by_cluster_refuses_a_cluster_without_an_estimate():
    with pytest.raises(mcsim.InputError, match="in some cluster the tested regressor is constant"):
        mcsim.load({"dgp": EQUATIONS, "estimators": "by_cluster", "tests": "t"})


def driscoll_kraay(frame, X, lags, root=1.0):
    X, y = X * np.reshape(root, (-1, 1)), frame.y.to_numpy() * root
    row = np.linalg.pinv(X)[-1]
    h = pd.Series(row * (y - X @ np.linalg.lstsq(X, y)[0])).groupby(frame.period.to_numpy()).sum().to_numpy()
    T, N, k = len(h), len(y), np.linalg.matrix_rank(X)
    kernel = np.maximum(0, 1 - np.abs(np.subtract.outer(range(T), range(T))) / (lags + 1))
    se = np.sqrt(T / (T - 1) * (N - 1) / (N - k) * h @ kernel @ h)
    return se, 2 * stats.t.sf(abs(row @ y) / se, T - 1)


@pytest.mark.parametrize(("lags", "used"), [(None, 2), (0, 0), (5, 5)])
@pytest.mark.parametrize(
    ("dgp", "names"),
    [
        (EQUATIONS | {"T": 16, "cluster_size": 32}, ["x", "d"]),
        (EQUATIONS | {"T": 16, "cluster_size": 32, "weights": "w"}, ["x", "d"]),
        (DID | {"T": 17, "cluster_size": 40, "fixed_effects": "both", "start": [5, 9]}, ["x"]),
    ],
)
def test_driscoll_kraay_is_the_textbook_one(dgp, names, lags, used):
    study = mcsim.load({"dgp": dgp, "tests": {"name": "t_driscoll_kraay", "lags": lags}})
    found = mcsim.replications(study, reps=3)
    for r in range(3):
        frame = study.sample(0, r)
        root = np.sqrt(frame.w.to_numpy()) if "weights" in dgp else 1.0
        expected = driscoll_kraay(frame, regressors(frame, names, ["cluster", "period"]), used, root)
        np.testing.assert_allclose(found.loc[r, ["se", "p"]].astype(float), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("effects", "lags", "expected"),
    [
        ("state", None, (0.0612598757986707, 0.675166559505135)),
        ("state", 4, (0.0635660266272277, 0.686253192365361)),
        ("state + year", None, (0.0477846682846376, 0.536631752651423)),
        ("state + year", 4, (0.0505878139667817, 0.559181768155367)),
    ],
)
def test_driscoll_kraay_is_that_of_r_fixest(effects, lags, expected):
    path = Path(os.environ.get("MCSIM_DATA", ""), "estimators", "produc.csv")
    if not path.is_file():
        pytest.skip("estimators/produc.csv is not in MCSIM_DATA")
    formula, test = f"lgsp ~ lpcap + lpc + lemp + unemp | {effects}", {"name": "t_driscoll_kraay", "lags": lags}
    result = mcsim.infer(path, formula, cluster="state", period="year", coef="lpcap", tests=[test], estimator="ols")
    assert [result.tests["t_driscoll_kraay"][name] for name in ("se", "p")] == pytest.approx(expected, rel=1e-8)
    assert not result.warnings


@pytest.mark.parametrize(("period", "lags", "message"), [(None, 1, "single period"), ("year", 5, "less than the 5")])
def test_driscoll_kraay_needs_periods(period, lags, message):
    test = {"name": "t_driscoll_kraay", "lags": lags}
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.infer(common_start(), "y ~ x", cluster="state", period=period, coef="x", tests=[test])


@pytest.mark.parametrize("dgp", [EQUATIONS | {"weights": "w", "G1": 1}, DID | {"covariates": 2, "gamma": 2}])
def test_t_bootstrap_is_the_spread_of_refits_on_the_same_resamples(dgp):
    sample, B = draw(dgp), 39
    se = make("t_bootstrap", bootstraps=B).run(sample).se
    for r in range(sample.R):
        data, estimates = as_data(sample, r), []
        X, y = textbook.design(data)
        for picks in draws.indices(sample, "pairs", r, sample.G, sample.G, 4 * B).T:
            rows = np.concatenate([np.flatnonzero(data.cluster == g) for g in picks])
            if np.linalg.matrix_rank(X[rows]) > np.linalg.matrix_rank(X[rows, :-1]):
                estimates.append(np.linalg.lstsq(X[rows], y[rows])[0][-1])
        assert se[r] == pytest.approx(np.std(estimates[:B], ddof=1), rel=1e-7)


def test_factor_on_t_and_wald():
    frame = common_start()
    estimate, se = least_squares(frame, [frame.d, frame.x], ["year"])
    N, G, k = len(frame), 12, 7
    expected = {"full": se**2, "clusters": se**2 * (N - k) / (N - 1)}
    expected["none"] = expected["clusters"] * (G - 1) / G
    for factor, variance in expected.items():
        tests = [{"name": name, "factor": factor} for name in ("t", "wald")]
        result = mcsim.infer(frame, "y ~ d + x | year", cluster="state", coef="d", tests=tests)
        assert result.tests["t"]["se"] ** 2 == pytest.approx(variance)
        assert result.tests["wald"]["statistic"] == pytest.approx(estimate**2 / variance)


def test_audit_simulates_each_estimators_own_clusters_and_means():
    """Errors with a shock to each state are far from independent across years, or across kinds."""
    frame = common_start().assign(y=lambda f: f.y + 3 * np.sin(f.state), z=lambda f: np.cos(2 * f.state))
    keys = {"means": {"collapse": "cluster"}, "years": {"cluster": "period"}, "kinds": {"cluster": "kind"}}
    estimators = [{"name": "ols", "label": label} | own for label, own in keys.items()]
    names = {"cluster": "state", "period": "year", "coef": "z", "tests": "t_iid,t", "estimator": estimators}
    result = mcsim.audit(frame, "y ~ z", reps=1000, scenarios={}, jobs=1, progress=False, **names)
    sizes = result.sizes["fitted"]
    assert sizes["means: t_iid"] == pytest.approx(0.05, abs=0.025)
    assert min(sizes["years: t"], sizes["kinds: t"]) > 0.3
    expected = [each.tests["t"]["p"] for each in mcsim.infer(frame, "y ~ z", **names)]
    assert [result.inference.tests[f"{label}: t"]["p"] for label in keys] == expected


def test_an_option_gives_the_estimators_their_clusters():
    names = {"cluster": "state", "period": "year", "coef": "x", "tests": "t"}
    estimators = [{"name": "ols", "cluster": "region"}, "by_cluster"]
    results = mcsim.infer(common_start(), "y ~ x", estimator=estimators, options={"cluster": "period"}, **names)
    assert [(each.clusters, each.warnings) for each in results][1] == (5, [])
    assert results[0].clusters == common_start().region.nunique()
    assert not any("period is not used" in text for text in results[0].warnings)
    with pytest.raises(mcsim.InputError, match="Name one"):
        mcsim.infer(common_start(), "y ~ x", options={"cluster": "period"}, **names)


def test_every_published_rate_of_bdm2004_is_compared():
    """One has a negative key."""
    folder = ROOT / "configs/bdm2004"
    for name in "bdm2004/ar1", "bdm2004/cps":
        for verdict in verdicts(name, Record.read(ROOT, name)):
            for finding in verdict.findings:
                assert len(finding.scored) == len(pd.read_csv(folder / finding.check.table))
