"""iv on real data: other software's values, confidence sets, and errors."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mcsim
from mcsim.files.download import fetch
from tests.estimators.test_iv_studies import model
from tests.helpers import needs
from tests.reference import iv as textbook

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
G = 20


def data(strength=1.0, direct=0.0):
    """`direct` is the effect of z2 on y, which makes it invalid."""
    rng, cluster = np.random.default_rng(4), np.repeat(np.arange(G), 8)
    z1, z2, w, u, v = rng.normal(size=(5, len(cluster))) + rng.normal(size=(5, G))[:, cluster] / 2
    x = strength * (z1 + z2) + w + u + v / 2
    return pd.DataFrame({"cluster": cluster + 1, "z1": z1, "z2": z2, "w": w, "x": x, "y": x + w + u + direct * z2})


def infer(frame, formula="y ~ w | x ~ z1 + z2", **given):
    return mcsim.infer(frame, formula, **{"cluster": "cluster", "coef": "x", "progress": False} | given)


def test_the_values_of_fixest_sandwich_and_wildboottests(monkeypatch):
    needs(monkeypatch, "nlsw88.dta")
    tests = ["t", {"name": "t", "factor": "none", "label": "hc0"}, "t_cv3", "anderson_rubin"]
    tests.append({"name": "wcr", "p_value": "equal_tail"})
    formula = "wage ~ ttl_exp + collgrad | tenure ~ union"
    result = infer(fetch("nlsw88.dta"), formula, cluster="industry", coef="tenure", tests=tests)
    found = result.table
    assert result.estimator == "iv" and result.estimate == pytest.approx(0.735953982498756)
    assert_allclose(found["se"][:3], [0.295434605333803, 0.282628158278265, 0.409952089783833], 1e-6)
    assert_allclose(found["p"][["t", "anderson_rubin"]], [0.0299773353146643, 0.0392136700161707], 1e-6)
    assert found["p"]["wcr"] == pytest.approx(0.0444, abs=0.002)


def test_the_first_stage_is_reported_and_resampling_is_near_the_formula():
    frame = data()
    result, m = infer(frame, tests="t,pairs,t_bootstrap", bootstraps=999), model(frame, ["z1", "z2"], ["w"])
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))["diagnostics"]
    assert_allclose([found["first_stage_f"], found["effective_f"]], [textbook.wald(m, m.x), textbook.effective_f(m)])
    assert "First-stage F" in repr(result) and "Effective F" in repr(result)
    assert_allclose(result.table["se"], textbook.two_stage(m)[1], 0.2)


CASES = [(1, 0, "z1"), (1, 0, "z1 + z2"), (1, 2, "z1 + z2")]
CASES += [(strength, 0, z) for strength in (0, 0.1, 0.2, -0.2) for z in ("z1", "z2", "z1 + z2")]


def test_a_confidence_set_holds_just_the_nulls_that_a_textbook_test_does_not_reject():
    shapes = set()
    for strength, direct, instruments in CASES:
        frame, names = data(strength, direct), instruments.split(" + ")
        result, m = infer(frame, f"y ~ w | x ~ {instruments}", tests="anderson_rubin"), model(frame, names, ["w"])
        pieces, critical = result.tests["anderson_rubin"]["confidence_set"], stats.f.isf(0.05, len(names), G - 1)
        for end in (end for end in np.ravel(pieces) if np.isfinite(end)):
            assert textbook.anderson_rubin(m, end) == pytest.approx(critical)
        for null in np.sinh(np.linspace(-6, 6, 25)):
            assert any(low < null < high for low, high in pieces) == (textbook.anderson_rubin(m, null) < critical)
        is_unbounded, said = bool(np.isinf(pieces).any()), " ".join(result.warnings)
        assert ("unbounded" in said, "pieces" in said, "empty" in said) == (is_unbounded, len(pieces) > 1, not pieces)
        json.dumps(result.to_dict(), allow_nan=False)
        shapes.add((len(pieces), is_unbounded))
    assert shapes >= {(0, False), (1, False), (1, True), (2, True)}


@pytest.mark.parametrize("strength", [1, 0.1])
def test_a_bootstraps_set_ends_where_its_verdict_changes(strength):
    frame, given = data(strength), {"bootstraps": 199}
    for test in "wcr", "anderson_rubin_wcr":
        result = infer(frame, tests=test, **given)
        pieces, step = result.tests[test]["confidence_set"], 1e-3 * infer(frame, tests="t").tests["t"]["se"]
        for null in [-1e4, 1e4, *(end + s for end in np.ravel(pieces) if np.isfinite(end) for s in (-step, step))]:
            p = infer(frame, tests=test, null=null, **given).tests[test]["p"]
            assert any(low < null < high for low, high in pieces) == (p > 0.05)


def test_a_narrow_gap_near_least_squares_is_found_whatever_the_null(monkeypatch):
    needs(monkeypatch, "nlsw88.dta")
    formula, given = "wage ~ ttl_exp + collgrad | tenure ~ south", {"cluster": "industry", "coef": "tenure"}
    at_0, at_5 = (infer("nlsw88", formula, tests="wcr", null=null, **given) for null in (0, 5))
    (_, low), (high, _) = at_5.tests["wcr"]["confidence_set"]
    assert low < 0 < high and at_0.tests["wcr"]["p"] < 0.05 and "] and [" in repr(at_5)


def test_least_squares_beside_iv_has_the_same_rows():
    frame = data()
    frame.loc[:4, "z2"] = np.nan
    ols, iv = infer(frame, estimator="ols,iv", tests="t")
    assert ols.n == iv.n and ols.estimate == pytest.approx(infer(frame[5:], "y ~ w + x", tests="t").estimate)
    assert any("does not use the instruments" in text for text in infer(frame, estimator="ols", tests="t").warnings)


def test_a_control_is_tested_by_the_tests_that_can():
    result = infer(data(), coef="w")
    assert list(result.tests) == ["t", "t_cv3"] and len(result.skipped) == 3


def test_instruments_that_vary_in_few_clusters_are_warned_of():
    frame = data()
    assert not infer(frame, tests="t").warnings
    assert "a few clusters" in infer(frame, "y ~ w | x ~ I(z1 * (cluster < 3))", tests="t").warnings[-1]


@pytest.mark.parametrize(
    ("formula", "given", "text"),
    [
        ("y ~ w | x ~ I(2 * w)", {}, "first stage is singular"),
        ("y ~ w | x ~ 1", {}, "too few instruments"),
        ("y ~ w | x ~ z1", {"estimator": "gee"}, "cannot use the formula's instruments"),
        ("y ~ w | x ~ z1", {"tests": "ri_t"}, "does not go with iv"),
        ("y ~ w | x ~ z1", {"coef": ["x", "w"]}, "one coefficient"),
    ],
)
def test_errors_name_their_cause(formula, given, text):
    with pytest.raises(mcsim.InputError, match=text):
        infer(data(), formula, **given)


def test_audit_says_that_it_cannot_make_an_endogenous_regressor():
    with pytest.raises(mcsim.InputError, match="endogenous regressor"):
        mcsim.audit(data(), "y ~ w | x ~ z1", cluster="cluster", coef="x", progress=False)
