"""GEE and the random intercept against a textbook's."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.errors import InputError
from mcsim.estimators.refitting import on_resamples
from tests.estimators.index_samples import G, R, arrays, estimator, observations, observations_of, view
from tests.reference import glm as textbook

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MODELS = [{}, {"fixed": True, "constant": False}, {"effects": ["period", "region"], "tested": "x"}]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(("model", "between"), list(zip(MODELS, [2, 1, 3], strict=True)))
def test_gee_is_the_textbooks(family, model, between):
    data = observations(family, **model, tau=0.8)
    estimate, alpha, errors = textbook.gee(family, *arrays(data, R - 1)[:3])
    for variance, se in errors.items():
        fit = estimator("gee", family=family, variance=variance).fit(data)
        found = fit.estimate[-1], fit.diagnostics["working_correlation"][-1], fit.se[-1], fit.df[-1]
        assert_allclose(found, [estimate, alpha, se, G - between], 1e-7)
    refits = [textbook.gee(family, *arrays(data, R - 1, g)[:3])[0] for g in (0, 4, G - 1)]
    assert_allclose(fit.leave_one_out()[[0, 4, -1], -1], refits, 1e-7)


@pytest.mark.parametrize(("model", "tau"), [*((model, 0.5) for model in MODELS), ({}, 0), ({}, 30)])
def test_the_random_intercept_is_the_textbooks(model, tau):
    data = observations("gaussian", **model, tau=tau)
    expected = [textbook.random_intercept(*arrays(data, r)[:3]) for r in range(R)]
    assert any(gamma == 0 for _, gamma, _ in expected) == (tau == 0)
    for variance in "model", "kenward_roger":
        fit = estimator("random_intercept", variance=variance).fit(data)
        found = np.column_stack([fit.estimate, fit.diagnostics["intraclass_correlation"], fit.se, fit.df])
        assert_allclose(found, [[b, gamma / (1 + gamma), *rest[variance]] for b, gamma, rest in expected], 1e-7)


@pytest.mark.parametrize("model", [*MODELS, {"tau": 0}])
def test_the_random_intercepts_jackknife_is_the_textbooks(model):
    data = observations("gaussian", **model)
    if "effects" not in model:  # a control that is lost with the first cluster
        data = replace(data, regressors={"first": 1.0 * (data.cluster == 0)[:, None]} | data.regressors)
    refits = [textbook.random_intercept(*arrays(data, R - 1, g)[:3])[0] for g in (0, 4, G - 1)]
    assert_allclose(estimator("random_intercept").fit(data).leave_one_out()[[0, 4, -1], -1], refits, 1e-7)


@pytest.mark.parametrize(("sizes", "treated", "undefined"), [([4, 3, 4, 5], 4, [0]), ([4, 3, 4], 4, [0, 1, 2])])
def test_the_random_intercepts_jackknife_has_no_estimate_where_a_refit_has_none(sizes, treated, undefined):
    y, chosen = np.random.default_rng(1).normal(size=sum(sizes)), estimator("random_intercept")
    data = observations_of(y, {"d": np.arange(len(y)) < treated}, sizes)
    others = np.array([np.delete(np.arange(data.G), g) for g in range(data.G)])
    found = chosen.fit(data).leave_one_out()[:, 0]
    assert_allclose(found, on_resamples(chosen, data, others).estimates, 1e-7)
    assert np.flatnonzero(np.isnan(found)).tolist() == undefined


def test_kenward_and_roger_give_the_exact_test_in_a_balanced_trial():
    from scipy.stats import ttest_ind

    rng, d = np.random.default_rng(0), np.arange(8) < 3
    y = rng.normal(size=(8, 5)) + rng.normal(size=(8, 1))
    fit = estimator("random_intercept", variance="kenward_roger").fit(
        observations_of(y.ravel(), {"d": d.repeat(5)}, [5] * 8)
    )
    assert_allclose([fit.estimate / fit.se, fit.df], [[ttest_ind(y.mean(1)[d], y.mean(1)[~d]).statistic], [6]])


@pytest.mark.parametrize("tau", [1e3, 1e4, 1e5, 1e6])
def test_a_dwarfed_error_gives_the_test_on_the_clusters_means_or_nothing(tau):
    rng, sizes = np.random.default_rng(0), [12, 14, 16, 18, 20, 23, 26, 31]
    cluster, shocks = np.repeat(np.arange(8), sizes), rng.normal(size=(8, 50))
    x, e = rng.normal(size=(2, 160, 50))
    data = observations_of(tau * shocks[cluster] + e, {"x": x + shocks[cluster], "d": cluster % 2}, sizes)
    fit = estimator("random_intercept").fit(data)
    se, exists = tau * np.sqrt((shocks[::2].var(0, ddof=1) + shocks[1::2].var(0, ddof=1)) / 4), ~np.isnan(fit.estimate)
    assert exists.all() == (tau <= 1e4)
    assert_allclose([fit.se[exists] / se[exists], fit.df[exists] / 6], 1, 2e-3)


@pytest.mark.parametrize("name", ["gee", "random_intercept"])
def test_what_leaves_no_correlation_to_model_is_refused(name):
    refused = {
        "takes no weights": observations("gaussian", weighted=True),
        "fixed effects of 'cluster'": observations("gaussian", effects=["cluster"], tested="x"),
        "Each cluster has one observation": observations_of([1, 2, 4], {"x": [0, 1, 1]}, [1] * 3),
    }
    for message, data in refused.items():
        with pytest.raises(InputError, match=message):
            view(estimator(name), data)


@pytest.mark.parametrize(
    ("chosen", "y", "treated", "sizes", "reason"),
    [
        (estimator("gee"), [1, 2, 4, 3, 7, 5], 3, [3, 3], "no more clusters than"),
        (estimator("random_intercept"), [1, 2, 4, 3, 7, 5], 3, [3, 3], "no degrees of freedom between"),
        (estimator("random_intercept"), [1, 1, 4, 4, 7, 7, 2, 2], 4, [2] * 4, "no variation within"),
        (estimator("gee"), [1, -1, 1, -1, 1, -1, 2, -2, 1, -1, 0, 0], 4, [2, 2, 2, 6], "no correlation"),
        (estimator("gee", family="poisson"), [3] * 12, 6, [3] * 4, "exactly"),
        (estimator("gee", variance="mancl_derouen"), [1, 2, 4, 3, 7, 5, 0, 3, 1], 3, [3] * 3, "one cluster alone"),
    ],
)
def test_samples_without_an_answer_say_why(chosen, y, treated, sizes, reason):
    fit = chosen.fit(observations_of(y, {"d": np.arange(len(y)) < treated}, sizes))
    assert np.isnan(fit.estimate[0]) and reason in fit.reason(0)
