"""Samples on the edge of what an estimator can take: ties, far origins, exact fits and random numbers treated."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.inference import refit_tests
from mcsim.sample import Streams
from tests.estimators.test_synthetic_studies import both, frame_of, tables, walks
from tests.estimators.test_synthetic_studies import infer as infer_on_panel
from tests.helpers import run
from tests.reference import synthetic as textbook

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def clinics(G=12, n=15):
    rng, g = np.random.default_rng(5), np.repeat(np.arange(G), n)
    x, z = rng.normal(size=(2, G * n))
    y = 0.3 * x + rng.normal(size=G)[g] + rng.normal(size=G * n)
    columns = {"g": g, "d": g % 2, "x": x, "z": z, "y": y, "e": z + y, "year": 2000 + rng.integers(0, 8, G * n)}
    return pd.DataFrame(columns | {"count": rng.poisson(3, G * n), "event": rng.integers(0, 2, G * n)})


def infer(frame, formula, coef="x", **options):
    return mcsim.infer(frame, formula, **{"cluster": "g", "coef": coef, "progress": False} | options)


@pytest.mark.parametrize(("name", "y"), [("ols", "y"), ("logit", "event"), ("poisson", "count")])
def test_the_constant_still_counts_when_nested_effects_do_not(name, y):
    tests = ["t", {"name": "t", "label": "without", "count_nested": False}]
    se = infer(clinics(), f"{y} ~ x + z | g", estimator=name, tests=tests).table["se"]
    assert (se["without"] / se["t"]) ** 2 == pytest.approx((180 - 14) / (180 - 3))


def test_fay_and_graubard_warn_of_an_origin_that_changes_their_variance():
    def result(year, variance="fay_graubard"):
        return infer(clinics(), f"y ~ d + {year}", "d", estimator={"name": "gee", "variance": variance}, tests="t")

    far, near = result("year"), result("I(year - mean(year))")
    (warning,) = (text for text in far.warnings if "zero" in text)
    assert f"would be {near.tests['t']['se']:.4g} with the mean taken from year" in warning
    assert not any("zero" in text for text in (*near.warnings, *result("year", "kauermann_carroll").warnings))


def test_rounding_does_not_decide_a_fit_on_the_boundary():
    """With a 0/1 outcome and equal clusters, τ² = 0 and α = −1/(n − 1) are often met exactly."""
    dgp = {"design": "equations", "G": 6, "G1": 3, "cluster_size": 3, "variables": {"y": "bernoulli(0.2)"}}
    estimators = ["random_intercept", {"name": "gee", "family": "binomial", "tests": "t_cv3"}]
    study = mcsim.load({"estimators": estimators, "tests": "t", "dgp": dgp | {"formula": "y ~ d", "coef": "d"}})
    found, ties = mcsim.replications(study, reps=40).set_index(["estimator", "replication"])["p"].dropna(), 0
    for r in found["random_intercept"].index:
        sample = study.sample(0, r)
        means, arms = (sample.groupby(key)["y"].transform("mean") for key in ("cluster", "d"))
        if np.isclose(((means - arms) ** 2).sum() / 4, ((sample["y"] - means) ** 2).sum() / 12):
            row, ties = infer(sample, "y ~ d", "d", cluster="cluster", estimator=estimators[0]).tests["t"], ties + 1
            assert (row["df"], row["p"]) == pytest.approx((16, found["random_intercept", r]))
    for r, p in found["gee"].items():
        result = infer(study.sample(0, r), "y ~ d", "d", cluster="cluster", estimator=estimators[1])
        assert result.tests["t_cv3"]["p"] == pytest.approx(p)
    assert ties


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("I(exp(x)) ~ x", {"estimator": "poisson", "tests": "t"}, "the fit is exact"),
        ("y ~ 1 | x ~ C(g)", {"tests": "anderson_rubin"}, "use fewer instruments"),
        ("y ~ 1 | x ~ C(g)", {"tests": "anderson_rubin_wcr"}, "use fewer instruments"),
    ],
)
def test_an_undefined_test_says_why(formula, options, reason):
    result = infer(clinics(), formula, **options)
    assert result.table["p"].isna().all() and any(reason in text for text in result.warnings)


def test_placebos_give_a_t_test_of_any_null_in_a_model_that_is_not_linear():
    frame, options = clinics().eval("d = g < 4"), {"estimator": "poisson", "null": 0.2, "bootstraps": 19}
    row = infer(frame, "count ~ d", "d", tests="t_placebo", **options).tests["t_placebo"]
    assert row["statistic"] == pytest.approx((row["estimate"] - 0.2) / row["se"])
    with pytest.raises(mcsim.InputError, match="a null other than 0"):
        infer(frame, "count ~ d", "d", tests="ri_beta", **options)


def test_a_table_without_tests_says_why():
    result = infer_on_panel(frame_of(G=2, counts=[1]), "synthetic_did")
    assert not result.tests and any("No test can run" in text and "1 to 1" in text for text in result.warnings)


def test_a_refusal_names_the_option_that_is_at_fault():
    with pytest.raises(mcsim.InputError, match="t with factor=none does not go with random_intercept"):
        infer(clinics(), "y ~ x", estimator="random_intercept", options={"factor": "none"})
    with pytest.raises(mcsim.InputError, match="t with factor=none does not go with synthetic_did"):
        mcsim.load(
            {"estimators": "synthetic_did", "tests": [{"name": "t", "factor": "none"}], "dgp": {"design": walks}}
        )


def test_draws_are_in_use_if_any_estimator_has_a_test_that_resamples():
    def unused(*estimators):
        result = infer(clinics(), "event ~ x", estimator=estimators, bootstraps=99, seed=2)
        return sum("is not used" in text for text in result.warnings)

    assert (unused("logit", "gee"), unused("random_intercept", "gee")) == (0, 2)


def test_the_advice_on_a_second_dimension_names_no_test_that_is_refused():
    warnings = infer(clinics(), "y ~ 1 | e ~ z", "e", cluster=["g", "year"], tests="t").warnings
    assert any("Only ols clusters in two ways" in text for text in warnings)


@pytest.mark.parametrize(
    ("test", "odd"), [("t", 1), ("t_cv3", 1), ("pairs", 1), ("ri_t", 1), ("t_bootstrap", 1), ("t_placebo", 6)]
)
def test_a_study_is_refused_only_if_none_of_its_first_samples_can_take_a_test(test, odd):
    def study(counts):
        dgp = {"design": walks, "counts": counts}
        return mcsim.load({"estimators": "synthetic_did", "tests": test, "bootstraps": 9, "dgp": dgp})

    mostly_odd = study([odd] * 5 + [3])
    is_odd = [(tables(mostly_odd.sample(0, r))[1] < 7).sum() == odd for r in range(20)]
    results = run(mostly_odd, reps=20)
    assert is_odd[0] and results.table["failures"][0] == sum(is_odd) < 20
    assert any("replication=0" in text for text in results.warnings)
    with pytest.raises(mcsim.InputError, match="cannot run"):
        study([odd])


def refit(name, Y, starts):
    """The estimate and its standard error; nan for what does not exist."""
    treated = (starts < Y.shape[1]).sum()
    if treated in (0, len(starts)):
        return np.nan, np.nan
    if treated in (1, len(starts) - 1):
        return textbook.estimate(name, Y, starts), np.nan
    with np.errstate(all="ignore"):
        return textbook.estimate_and_se(name, Y, starts)


@both
def test_ri_t_on_a_synthetic_estimator_equals_refits(name):
    Y, starts = tables(frame := frame_of(4, G=7, T=5, start=3, counts=[2]))
    null, t = 0.7, []
    for treated in combinations(range(7), 2):
        moved = np.where(np.isin(range(7), treated), 3, 5)
        t.append(np.divide(*refit(name, Y - null * (np.arange(5) >= starts[:, None]), moved)))
    t = np.abs(t)[~np.isnan(t)]
    row = infer_on_panel(frame, name, tests="ri_t", null=null).tests["ri_t"]
    assert (abs(row["statistic"]), row["draws"], row["p"]) == pytest.approx((t[0], len(t) - 1, (t >= t[0]).mean()))


@both
def test_the_bootstraps_of_a_synthetic_estimator_equal_refits(name, monkeypatch):
    """On the same resamples. One without a statistic is replaced by the next."""
    monkeypatch.setattr(Streams, "generator", lambda *_: np.random.default_rng(3))
    drawn, count = [], refit_tests.count_draws
    monkeypatch.setattr(refit_tests, "count_draws", lambda *given: (drawn.extend(given[1]), count(*given)))
    B, dgp = 15, {"design": walks, "G": 9, "T": 5, "start": 3, "counts": [3]}
    study = mcsim.load({"estimators": name, "tests": ["pairs", "t_bootstrap"], "bootstraps": B, "dgp": dgp})
    found, (Y, starts) = mcsim.replications(study, reps=1).set_index("test"), tables(study.sample(0, 0))
    (estimate, se), rng, estimates, t = refit(name, Y, starts), np.random.default_rng(3), [], []
    while len(t) < B:
        picks = (rng.random(9) * 9).astype(int)
        resampled, error = refit(name, Y[picks], starts[picks])
        estimates += [] if np.isnan(resampled) else [resampled]
        t += [(resampled - estimate) / error] if error > 1e-9 else []
    assert found["se"]["t_bootstrap"] == pytest.approx(np.std(estimates[:B], ddof=1), rel=1e-6)
    assert found["p"]["pairs"] == pytest.approx((np.abs(t) > abs(estimate / se)).mean())
    assert drawn == pytest.approx(t, rel=1e-5)
