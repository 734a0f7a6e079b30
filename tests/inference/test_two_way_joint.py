"""Joint tests with two dimensions of clusters, and the small-sample factors, against dense textbook formulas."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim

G, H = 11, 6


def panel():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(itertools.product(range(G), range(H), range(3)), columns=["firm", "year", "i"])
    for name in "x1", "x2", "y":
        frame[name] = rng.normal(size=len(frame)) + rng.normal(size=G)[frame.firm] * rng.normal(size=H)[frame.year]
    return frame.assign(w=rng.uniform(1, 3, len(frame))).sample(frac=0.9, random_state=1)


def regressors(frame, effects):
    """x1 and x2, then a constant and dummies of full rank, all weighted."""
    dummies = [pd.get_dummies(frame[name], drop_first=True) for name in effects]
    return np.column_stack([frame.x1, frame.x2, np.ones(len(frame)), *dummies]) * np.sqrt(frame[["w"]].to_numpy())


def textbook(frame, X, y, dimensions, k, factor="full"):
    """The estimates of the first two coefficients, and their variance."""
    influence = np.linalg.pinv(X)
    scores = pd.DataFrame(influence[:2].T * (y - X @ influence @ y)[:, None], frame.index)
    terms = [(["firm"], 1), (["year"], 1), (["firm", "year"], -1)] if dimensions == 2 else [(["firm"], 1)]
    V = 0
    for names, sign in terms:
        sums = scores.groupby([frame[name] for name in names]).sum().to_numpy()
        clusters = len(sums) / (len(sums) - 1)
        V += (
            sign
            * sums.T
            @ sums
            * {"full": clusters * (len(y) - 1) / (len(y) - k), "clusters": clusters, "none": 1}[factor]
        )
    return influence[:2] @ y, V


def wald(b, V):
    return b @ np.linalg.solve(V, b) / 2 if np.linalg.eigvalsh(V)[0] > 0 else np.nan


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("effects", [[], ["firm"], ["year"], ["firm", "year"], ["year", "i"]])
@pytest.mark.parametrize("options", [{}, {"count_nested": False}, {"factor": "clusters"}, {"factor": "none"}])
@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_statistics_are_the_textbooks(dimensions, effects, options):
    frame, cluster = panel(), ["firm", "year"][:dimensions]
    X, y = regressors(frame, effects), (frame.y * np.sqrt(frame.w)).to_numpy()
    counted = [name for name in effects if options.get("count_nested", True) or name not in cluster]
    b, V = textbook(frame, X, y, dimensions, regressors(frame, counted).shape[1], options.get("factor", "full"))
    formula = "y ~ x1 + x2" + (" | " + " + ".join(effects) if effects else "")
    given = {"cluster": cluster, "weights": "w", "options": options, "bootstraps": 9}
    joint = mcsim.infer(frame, formula, coef=["x1", "x2"], **given).table
    assert joint["statistic"].tolist() == pytest.approx([wald(b, V)] * 3, nan_ok=True)
    assert joint["p"]["wald"] == pytest.approx(stats.f.sf(wald(b, V), 2, [G, H][dimensions - 1] - 1), nan_ok=True)
    single = mcsim.infer(frame, formula, coef="x1", tests=["t", "t_twoway"][dimensions - 1], **given).table
    assert single["se"].item() == pytest.approx(np.sqrt(V[0, 0]))


@pytest.mark.parametrize("effects", [[], ["firm", "year"]])
@pytest.mark.parametrize("test", ["wald_wcr", "wald_wcu"])
def test_the_two_way_bootstrap_is_a_refit_for_every_pattern_of_signs(test, effects):
    frame = panel()
    X, y = regressors(frame, effects), (frame.y * np.sqrt(frame.w)).to_numpy()
    fitted = X[:, 2:] if test == "wald_wcr" else X
    residuals = y - fitted @ np.linalg.pinv(fitted) @ y
    actual = wald(*textbook(frame, X, y, 2, 0))
    signs = np.array(list(itertools.product([-1, 1], repeat=H)))[:, frame.year]
    draws = np.array([wald(*textbook(frame, X, residuals * v, 2, 0)) for v in signs])
    draws = draws[~np.isnan(draws)]
    formula = "y ~ x1 + x2" + (" | firm + year" if effects else "")
    found = mcsim.infer(frame, formula, cluster="firm,year", coef=["x1", "x2"], weights="w", tests=test).tests[test]
    assert (found["p"], found["draws"]) == pytest.approx(((draws > actual * (1 + 1e-9)).mean(), len(draws)))


def test_a_study_clusters_its_joint_tests_as_infer_does():
    shock = "normal() + normal(per=cluster) * normal(per=period)"
    dgp = {"design": "equations", "G": 12, "T": 7, "cluster_size": 14, "cluster2": "period", "coef": ["a", "b"]}
    dgp |= {"variables": dict.fromkeys("aby", shock), "formula": "y ~ a + b | cluster + period"}
    tests = [{"name": "wald", "count_nested": False}, "wald_wcr"]
    study = mcsim.load({"tests": tests, "dgp": dgp})
    assert study.cells[0].cache_tags["wald"]
    kept = mcsim.replications(study, reps=5).set_index(["replication", "test"])
    for r in range(5):
        found = mcsim.infer(study.sample(0, r), dgp["formula"], cluster="cluster,period", coef=["a", "b"], tests=tests)
        np.testing.assert_allclose(found.table[["p", "statistic"]], kept.loc[r][["p", "statistic"]], rtol=1e-6)
