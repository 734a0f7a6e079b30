"""iv in studies: the textbook's numbers on the same samples, sizes where theory gives them, and refusals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mcsim
from mcsim.kernels import weights
from mcsim.sample import Streams
from tests.helpers import run
from tests.reference import iv as textbook

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
VARIABLES = {
    "z1": "normal(per=cluster) + normal()",
    "z2": "bernoulli(0.5)",
    "w": "normal()",
    "mass": "1 + cluster % 3 + unit % 2",
    "u": "normal(per=cluster) + normal()",
    "x": "strength * (z1 + z2) + w + 0.8 * u + 0.6 * normal()",
    "y": "effect * x + w + u",
}
DGP = {"design": "equations", "G": 12, "cluster_size": 12, "T": 3, "parameters": {"strength": 1}}
DGP |= {"variables": VARIABLES, "formula": "y ~ w | x ~ z1 + z2", "coef": "x"}
TESTS = ["t", "t_cv3", "wcr", "anderson_rubin", "anderson_rubin_wcr"]
B = 99


def model(frame, instruments, controls, effects=(), weight=None):
    root = np.sqrt(frame[[weight]].to_numpy(float)) if weight else np.ones((len(frame), 1))
    dummies = [pd.get_dummies(frame[name]).to_numpy(float) for name in effects]
    W = textbook.independent(np.hstack([np.ones((len(frame), 1)), *dummies, frame[controls].to_numpy(float)]) * root)
    y, x = (frame[name].to_numpy(float) * root[:, 0] for name in "yx")
    return textbook.Model(y, x, frame[instruments].to_numpy(float) * root, W, frame["cluster"].to_numpy() - 1)


ASSIGNED = {"G1": 6, "T": 1, "formula": "y ~ 1 | x ~ d"}
ASSIGNED |= {"variables": {"u": "normal()", "x": "d + u + normal() > 0.5", "y": "effect * x + u + normal(per=cluster)"}}


@pytest.mark.parametrize(
    ("changes", "parts"),
    [
        ({}, (["z1", "z2"], ["w"])),
        (ASSIGNED, (["d"], [])),
        ({"formula": "y ~ w | x ~ z1 + I(2 * z1 - w) + z2", "effect": 0.2}, (["z1", "z2"], ["w"])),
        (
            {"formula": "y ~ w | cluster + period | x ~ z1 + z2 + z1:z2", "weights": "mass", "N": 200, "gamma": 2},
            (["z1", "z2", "both"], ["w"], ["cluster", "period"], "mass"),
        ),
    ],
)
def test_a_study_gives_the_textbooks_numbers_on_its_samples(changes, parts):
    dgp = {key: value for key, value in (DGP | changes).items() if key != "cluster_size" or "N" not in changes}
    study = mcsim.load({"tests": TESTS, "bootstraps": B, "dgp": dgp})
    found = mcsim.replications(study, reps=20).set_index(["replication", "test"])
    key = Streams(study.cells[0].identity).key("wild cluster")
    for r in 0, 19:
        frame = study.sample(0, r)
        frame = frame.assign(both=frame["z1"] * frame["z2"]) if "z1" in frame else frame
        m, v = model(frame, *parts), weights.draw_weights(12, 0, B, weights.RADEMACHER, key, r)
        (estimate, se), F = textbook.two_stage(m), textbook.anderson_rubin(m, 0)
        others = np.array([textbook.two_stage(model(frame[frame["cluster"] != g + 1], *parts))[0] for g in range(12)])
        jackknife = np.sqrt(11 / 12 * ((others - estimate) ** 2).sum())
        p = [
            *(2 * stats.t.sf(abs(estimate / each), 11) for each in (se, jackknife)),
            (np.abs(textbook.wre_draws(m, 0, v)) > abs(estimate / se) * (1 + 1e-9)).mean(),
            stats.f.sf(F, m.Z.shape[1], 11),
            (textbook.anderson_rubin_draws(m, 0, v) > F * (1 + 1e-9)).mean(),
        ]
        own = found.loc[r].loc[TESTS]
        assert_allclose(own["estimate"], estimate, 1e-6)
        assert_allclose(own["statistic"], [estimate / se, estimate / jackknife, estimate / se, F, F], 1e-6)
        assert_allclose(own["p"], p, 1e-5)


def test_anderson_rubin_is_wald_and_ols_is_ols_on_the_same_samples():
    reduced = {"name": "ols", "label": "reduced", "formula": "y ~ w + z1 + z2 | cluster", "coef": ["z1", "z2"]}
    options = [{}, {"factor": "none", "label": "none"}, {"count_nested": False, "label": "nested"}]
    dgp = DGP | {"formula": "y ~ w | cluster | x ~ z1 + z2"}

    def tests(name):
        return [*({"name": name} | each for each in options), {"name": f"{name}_wcr", "weights": "webb"}]

    estimators = [{"name": "iv", "tests": tests("anderson_rubin")}, reduced | {"tests": tests("wald")}, "ols"]
    estimators.append({"name": "ols", "label": "plain", "formula": "y ~ w + x | cluster"})
    table = mcsim.replications({"estimators": estimators, "tests": "t", "dgp": dgp}, reps=20)
    found = {label: rows[["p", "statistic"]].to_numpy() for label, rows in table.groupby("estimator")}
    assert_allclose(found["iv"], found["reduced"], 1e-6)
    assert_allclose(found["ols"], found["plain"], 1e-6)


def test_the_tests_hold_their_sizes_where_theory_says():
    """With strong instruments all do. With none, only Anderson and Rubin's; and each F then has a mean near 1."""
    dgp = {key: value for key, value in DGP.items() if key != "parameters"} | {"G": 200, "T": 1, "cluster_size": 3}
    study = {"tests": TESTS, "bootstraps": 99, "replications": 3000, "measures": "coverage"}
    results = run(study | {"dgp": dgp | {"effect": 0.5, "parameters": {"strength": 1}}, "sweep": {"strength": [1, 0]}})
    values = results.measures.set_index(["measure", "strength", "test"])["value"].sort_index()
    allowance = 3.5 * np.sqrt(0.05 * 0.95 / 3000)
    assert_allclose(values["coverage", 1], 0.95, atol=allowance)
    assert_allclose(values["coverage", 0][TESTS[3:]], 0.95, atol=allowance)
    assert values["coverage", 0, "t"] < 0.9
    assert_allclose([values[name, 0, "t"] for name in ("first_stage_f", "effective_f")], 1, atol=0.1)


def test_a_singular_first_stage_is_counted_with_its_reason():
    variables = ASSIGNED["variables"] | {"z": "bernoulli(0.1, per=cluster)"}
    dgp = DGP | ASSIGNED | {"variables": variables, "formula": "y ~ 1 | x ~ z", "parameters": {}}
    study = mcsim.load({"tests": TESTS, "bootstraps": 19, "replications": 40, "dgp": dgp})
    is_constant = np.array([study.sample(0, r)["z"].nunique() == 1 for r in range(40)])
    table = mcsim.replications(study, reps=40)
    assert is_constant.any() and table["p"][is_constant[table["replication"]]].isna().all()
    with pytest.warns(mcsim.McsimWarning, match="first stage is singular"):
        failures = run(study).table.set_index("test")["failures"]
    assert (failures >= is_constant.sum()).all() and failures["t"] < 20


@pytest.mark.parametrize(
    ("study", "changes", "text"),
    [
        ({}, {"formula": "y ~ w | x ~ w"}, "too few instruments"),
        ({}, {"formula": "y ~ w | cluster | x ~ I(cluster > 3)"}, "first stage is singular"),
        ({"estimators": "iv"}, {"formula": "y ~ w + x"}, "at least one instrument"),
        ({"estimators": ["iv", "random_intercept"]}, {}, "cannot use the formula's instruments"),
        ({"tests": "wcu"}, {}, "does not go with iv"),
        ({"tests": "anderson_rubin"}, {"formula": "y ~ w + x"}, "does not go with ols"),
        ({"tests": "wcr"}, {"coef": "w"}, "only the coefficient of the endogenous"),
        ({"tests": "anderson_rubin"}, {"coef": "x - w"}, "only the coefficient of the endogenous"),
        ({"tests": "anderson_rubin"}, {"G": 2}, "at most 1 instrument"),
        ({}, {"coef": ["x", "w"]}, "one coefficient"),
    ],
)
def test_what_cannot_work_is_refused(study, changes, text):
    with pytest.raises(mcsim.InputError, match=text):
        mcsim.load({"tests": "t", "dgp": DGP | changes} | study)


def test_least_squares_without_iv_beside_it_is_warned_of():
    def warnings(estimators):
        return " ".join(mcsim.load({"tests": "t", "estimators": estimators, "dgp": DGP}).warnings)

    assert "does not use the instruments" in warnings(["ols"])
    assert "does not use the instruments" not in warnings(["ols", "iv"])
