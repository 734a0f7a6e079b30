"""The audit of estimators other than least squares."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcsim
from mcsim.applied import audit_estimators
from mcsim.errors import InputError
from tests.helpers import panel, run

MODEL = {"cluster": "cluster", "period": "period", "coef": "d", "jobs": 1, "progress": False}
FORMULA = "y ~ d | cluster + period"
pytestmark = pytest.mark.filterwarnings("ignore::mcsim.errors.McsimWarning")


def staggered(cohorts):
    variables = {"y": "3 * cluster + period + d + normal()"}
    dgp = {"design": "equations", "G": 12, "T": 5, "cluster_size": "T", "cohorts": cohorts, "variables": variables}
    return dgp | {"formula": FORMULA, "coef": "d"}


def sample_of(dgp):
    return mcsim.load({"tests": "t", "dgp": dgp}).sample()


def test_its_sizes_are_those_of_a_study_of_the_same_cohorts():
    dgp, estimators = staggered({3: 1, 4: 2}), ["ols", "callaway_santanna"]
    scenarios = {"independent": {"rho": 0.0}}
    audit = mcsim.audit(
        sample_of(dgp), FORMULA, estimator=estimators, tests="t,t_cv3", reps=4000, scenarios=scenarios, **MODEL
    )
    study = {"estimators": estimators, "tests": ["t", "t_cv3"], "dgp": dgp | {"variables": {"y": "normal()"}}}
    table = run(study, reps=4000).table
    expected = table.set_index(table["estimator"] + ": " + table["test"])["rate"][audit.sizes.index]
    assert (abs(audit.sizes["independent"] - expected) < 3.5 * np.sqrt(2 * expected * (1 - expected) / 4000)).all()
    assert audit.table.loc["callaway_santanna: t", "verdict"] == "rejects too often"
    assert json.loads(json.dumps(audit.to_dict(), allow_nan=False))["tests"]["ols: t"]["estimator"] == "ols"


def test_with_few_treated_it_tries_the_tests_that_refit_on_fewer_replications(monkeypatch, tmp_path):
    monkeypatch.setattr(audit_estimators, "_FEWEST", 10)
    audit = mcsim.audit(
        sample_of(staggered({3: 1, 4: 2})), FORMULA, estimator="imputation", reps=40, bootstraps=19, **MODEL
    )
    assert audit.replications.to_dict() == {"t": 40, "t_cv3": 40, "multiplier": 40, "wcr": 10, "ri_t": 10}
    assert "(10 for wcr, ri_t)" in " ".join(str(audit).split()) and "pairs" in audit.inference.skipped
    audit.report(tmp_path / "audit.html")


def test_its_outcomes_keep_the_datas_own_fixed_effects():
    frame = panel()
    dgp = {"design": "observed", "data": frame, "formula": "y ~ d | state + year", "cluster": "state", "coef": "d"}
    study = mcsim.load({"estimators": ["imputation"], "tests": "t", "dgp": dgp | {"sd": 1e-6, "period": "year"}})
    simulated = audit_estimators.for_other_estimators(study, False).sample()["y"]
    X = np.column_stack([frame["d"], *(pd.get_dummies(frame[name]) for name in ("state", "year"))])
    fitted = X[:, 1:] @ np.linalg.lstsq(X.astype(float), frame["y"])[0][1:]
    assert_allclose(np.sort(simulated), np.sort(fitted), atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "estimator", "lack"),
    [
        ("success ~ d", "ols,logit", "binary outcomes for logit"),
        ("success ~ d", "poisson", "count outcomes for poisson"),
        ("success ~ d", {"name": "gee", "family": "binomial"}, "binary outcomes for gee"),
        ("y ~ 1 | d ~ x", None, "an endogenous regressor for iv"),
    ],
)
def test_it_does_not_guess_outcomes_of_another_kind(formula, estimator, lack):
    frame = panel().assign(success=lambda f: 1 * (f["y"] > 0))
    with pytest.raises(InputError, match=f"cannot make {lack}.*use mcsim run"):
        mcsim.audit(frame, formula, cluster="state", coef="d", estimator=estimator)
