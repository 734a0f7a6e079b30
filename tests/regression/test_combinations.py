"""A linear combination of coefficients is tested as statsmodels tests it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsim
from mcsim.expressions.combination import weighted_names
from tests.helpers import run

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
RNG = np.random.default_rng(0)
F = pd.DataFrame(RNG.normal(size=(120, 4)), columns=["y", "a", "b", "c"])
F = F.assign(g=F.index // 10, rel=RNG.integers(-2, 2, 120), d=1 * (F.index < 50))


def textbook(formula, frame=F, cluster="g"):
    return smf.ols(formula, frame).fit(cov_type="cluster", cov_kwds={"groups": frame[cluster]}, use_t=True)


def assert_same(result, fit, weights):
    expected, row = fit.t_test([weights.get(name, 0) for name in fit.params.index]), result.tests["t"]
    assert (row["estimate"], row["se"], row["p"]) == pytest.approx(
        (expected.effect.item(), expected.sd.item(), expected.pvalue.item()), rel=1e-7
    )


@pytest.mark.parametrize(
    ("coef", "weights"),
    [
        ("a - b", {"a": 1, "b": -1}),
        ("-a + 2 * b - c / 4", {"a": -1, "b": 2, "c": -0.25}),
        ("(a + b) / 2 - 1/3 * (c - a)", {"a": 0.5 + 1 / 3, "b": 0.5, "c": -1 / 3}),
        ("0 * a + 1e-3*d", {"d": 0.001}),
        ("0.5 * rel::0 + 0.5 * rel::1 - rel::-1", {"C(rel)[T.0]": 0.5, "C(rel)[T.1]": 0.5, "C(rel)[T.-1]": -1}),
    ],
)
def test_one_combination(coef, weights):
    result = mcsim.infer(F, "y ~ a + b + c + d + C(rel)", cluster="g", coef=coef, tests="t")
    assert result.coef == coef
    assert_same(result, textbook("y ~ a + b + c + d + C(rel)"), weights)


def test_a_small_regressor_is_not_lost_beside_a_large_one():
    result = mcsim.infer(F.assign(a=1e12 * F.a), "y ~ a + b", cluster="g", coef="a - b", tests="t")
    assert_same(result, textbook("y ~ a + b"), {"a": 1e-12, "b": -1})


@pytest.mark.parametrize("coef", [["a - b", "b - c"], ["a + b + c", "a"], ["c", "a - 2 * c", "a + b + d"]])
def test_several_are_tested_jointly(coef):
    result = mcsim.infer(F, "y ~ a + b + c + d", cluster="g", coef=coef, tests="wald")
    assert result.tests["wald"]["p"] == pytest.approx(textbook("y ~ a + b + c + d").f_test(", ".join(coef)).pvalue)


def test_a_regressors_own_name_wins():
    result = mcsim.infer(F.assign(**{"a - b": F.c}), "y ~ a + b + `a - b`", cluster="g", coef="a - b", tests="t")
    assert_same(result, textbook("y ~ a + b + c"), {"c": 1})
    assert weighted_names("I(a - b) - `x + y`", lambda name: False) == [(1, "I(a - b)"), (-1, "`x + y`")]


@pytest.mark.parametrize(
    ("formula", "coef", "message"),
    [
        ("y ~ a + b", "a-b", "put spaces around"),
        ("y ~ a + b", "a - 1", "has no constant"),
        ("y ~ a + b", "a - e", "'e' is not one regressor"),
        ("y ~ a + b", "a / 0", "divides by zero"),
        ("y ~ a + b", "a - a", "always 0"),
        ("y ~ a + b", ["0.1 * a - 0.3 * b", "3 * b - a"], "follows from the other"),
        ("y ~ a + d | g", "a - d", "cannot be estimated"),
        ("y ~ 1", "a", "no regressor to test. Add a after the ~"),
    ],
)
def test_mistakes(formula, coef, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.infer(F, formula, cluster="g", coef=coef)


EQUATIONS = {"design": "equations", "G": 8, "G1": 4, "T": 5, "start": 3, "cluster_size": 10}
EQUATIONS |= {"variables": {"x": "normal()", "y": "exposure + normal()"}}


def test_in_equations():
    dgp = EQUATIONS | {"formula": "y ~ x + i(exposure, ref=0)", "coef": "0.5 * exposure::1 + 0.5 * exposure::2 - x"}
    config = {"tests": "t", "replications": 2, "measures": ["bias"], "dgp": dgp}
    samples = (mcsim.load(config).sample(replication=r).astype({"exposure": int}) for r in range(2))
    fit = sum(smf.ols("y ~ x + C(exposure)", sample).fit().params for sample in samples) / 2
    expected = 0.5 * fit["C(exposure)[T.1]"] + 0.5 * fit["C(exposure)[T.2]"] - fit["x"]
    assert run(config).measures.query("measure == 'bias'")["value"].item() == pytest.approx(expected, rel=1e-5)


def test_randomization_inference_is_refused_with_the_reason():
    frame = F.assign(a=100 * F.a)  # so that the tested column is the treatment itself
    with pytest.raises(mcsim.InputError, match="combination of coefficients"):
        mcsim.infer(frame, "y ~ d + a", cluster="g", coef="d + a", tests="ri_t")
    observed = {"design": "observed", "data": frame, "cluster": "g", "formula": "y ~ d + a", "coef": "d + a"}
    for dgp in observed, EQUATIONS | {"formula": "y ~ d + x", "coef": "d + x"}:
        with pytest.raises(mcsim.InputError, match="combination of coefficients"):
            run({"tests": "ri_t", "replications": 1, "dgp": dgp})
