"""An estimator's own keys on a file: it keeps the design's rows, and `Study.sample` has the columns that it uses."""

import numpy as np
import pandas as pd
import pytest

import mcsim

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

DATA = pd.DataFrame([(g, t) for g in range(20) for t in range(4) for _ in range(2)], columns=["state", "year"])
DATA = DATA.assign(**dict(zip(["wage", "age", "tenure"], np.random.default_rng(1).normal(size=(3, 160)), strict=True)))
DATA = DATA.assign(
    industry=np.random.default_rng(2).integers(5, size=160), coast=np.resize(["east", "west", "none"], 160)
)
DATA = DATA.assign(gap=DATA.industry.mask(DATA.index == 140), other_gap=DATA.industry.mask(DATA.index == 3))
FILE = {"data": DATA, "cluster": "state", "period": "year"}
LAW = {"G": 6, "G1": 3, "start": 3}
EQUATIONS = FILE | LAW | {"design": "equations", "formula": "wage ~ d | state + year", "coef": "d"}
PLACEBO = FILE | LAW | {"design": "placebo", "formula": "wage ~ 1 | state + year"}
OBSERVED = FILE | {"design": "observed", "formula": "wage ~ age | state", "coef": "age"}
DRAWN = {"design": "equations", "G": 8, "cluster_size": 3, "formula": "y ~ x", "coef": "x"}
DRAWN |= {"variables": {"x": "normal()", "y": "normal()"}}


def study_of(dgp, **keys):
    return {"tests": "t", "dgp": dgp, "estimators": ["ols", {"name": "ols", "label": "other", **keys}]}


@pytest.mark.parametrize(
    ("design_truth", "truth", "message"),
    [
        (0, "mean(gap)", r"estimator \(159\).*design \(160\).*uses gap\."),
        ("mean(gap)", 0, r"estimator \(160\).*design \(159\).*uses gap\."),
        ("mean(gap)", "mean(other_gap)", "uses gap, other_gap"),
    ],
)
def test_a_truth_on_other_rows_is_refused(design_truth, truth, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load(study_of(EQUATIONS | {"truth": design_truth}, truth=truth))


def test_a_truth_may_use_a_column_whose_gaps_are_dropped_anyway():
    dgp = {key: value for key, value in EQUATIONS.items() if key != "G"} | {"formula": "wage ~ d + gap"}
    study = study_of(dgp, truth="mean(gap * age)") | {"measures": "bias"}
    bias = mcsim.run(study, reps=3, out=None, jobs=1).measures.set_index("estimator").value
    assert bias["ols"] - bias["other"] == pytest.approx((DATA.gap * DATA.age).mean())


@pytest.mark.parametrize(
    ("dgp", "keys"), [(EQUATIONS, {}), (PLACEBO, {}), (PLACEBO, {"formula": "wage ~ age"}), (OBSERVED, {})]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_clusters_with_a_gap_are_refused_whether_or_not_the_first_sample_has_it(dgp, keys, seed):
    with pytest.raises(mcsim.InputError, match="cluster: gap is missing in 1 row"):
        mcsim.load(study_of(dgp, cluster="gap", **keys) | {"seed": seed})


@pytest.mark.parametrize(
    ("dgp", "keys", "formula", "coef"),
    [
        (EQUATIONS, {"formula": "wage ~ d + tenure"}, "wage ~ d + tenure", "d"),
        (EQUATIONS | {"replace": True, "where": "age > -1"}, {}, "wage ~ d | cluster + period", "d"),
        (PLACEBO, {}, "y ~ x | cluster + period", "x"),
        (OBSERVED, {}, "y ~ x | cluster", "x"),
    ],
)
def test_the_sample_is_enough_to_refit_an_estimator(dgp, keys, formula, coef):
    study = mcsim.load(study_of(dgp, cluster="industry", **keys))
    found = mcsim.replications(study, reps=2).iloc[-1]
    refit = mcsim.infer(study.sample(0, 1), formula, cluster="industry", coef=coef, tests="t").table.loc["t"]
    assert (found.estimate, found.se) == pytest.approx((refit.estimate, refit.se))


def test_the_sample_has_a_column_that_is_only_compared():
    rows = mcsim.load({"tests": "t", "dgp": EQUATIONS | {"where": "coast != 'none'"}}).sample(0, 1)
    assert rows.coast.tolist() == rows.wage.map(DATA.set_index("wage").coast).tolist()
    assert set(rows.coast) == {"east", "west"}


def test_an_added_variable_goes_above_its_first_use():
    overrides = {"variables.e": "2 * u", "variables.u": "normal()", "variables.y": "e"}
    rows = mcsim.load({"tests": "t", "dgp": DRAWN}, overrides=overrides).sample()
    assert rows.y.tolist() == (2 * rows.u).tolist()
    dgp = DRAWN | {"variables": {"x": "normal()", "y": "x + e"}}
    rows = mcsim.load({"tests": "t", "dgp": dgp, "sweep": {"variables.e": ["normal()", "uniform()"]}}).sample(1)
    assert (rows.y - rows.x).between(0, 1).all()


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (study_of(DRAWN, cluster=["cluster", "period"]), r"a\^b .* cluster2"),
        (study_of(DRAWN | {"G1": 4, "treated": "random"}, cluster="ever"), "ever is random here"),
        (study_of(DRAWN) | {"sweep": {"option.collapse": ["cluster"]}}, "List the estimator once for each value"),
        (study_of(DRAWN, name="random_intercept", tests=[{"name": "t", "factor": "none"}]), "t with factor=none"),
    ],
)
def test_a_mistake_is_told_its_fix(study, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load(study)
