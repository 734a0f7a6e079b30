"""Logit and Poisson regression against a textbook's, and what all the iterated estimators share."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.errors import InputError
from mcsim.inference.wild_groups import count_draws
from mcsim.kernels import blocks, weights
from mcsim.sample import Streams
from tests.estimators.index_samples import G, R, arrays, estimator, observations, observations_of, view
from tests.reference import glm as textbook

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NAMES = {"binomial": "logit", "poisson": "poisson"}
MODELS = [
    {},
    {"fixed": True, "constant": False},
    {"weighted": True, "effects": ["period"]},
    {"effects": ["period", "cluster", "region"], "tested": "x"},
]
EVERY = [
    ("binomial", estimator("logit")),
    ("poisson", estimator("poisson")),
    ("gaussian", estimator("gee", variance="mancl_derouen")),
    ("binomial", estimator("gee", family="binomial", variance="kauermann_carroll")),
    ("poisson", estimator("gee", family="poisson", variance="model")),
    ("gaussian", estimator("random_intercept")),
    ("gaussian", estimator("random_intercept", variance="kenward_roger")),
]


def results(fit):
    return np.array(np.broadcast_arrays(fit.estimate, fit.se, fit.df))


@pytest.mark.parametrize("family", NAMES)
@pytest.mark.parametrize("model", MODELS)
def test_the_fit_and_the_jackknife_are_the_textbooks(family, model):
    data = observations(family, **model)
    fit = estimator(NAMES[family]).fit(data)
    assert_allclose(results(fit)[:2].T, [textbook.glm(family, *arrays(data, r)) for r in range(R)], 1e-8)
    without = (arrays(data, R - 1, g) for g in range(G))
    refits = [textbook.maximum_likelihood(family, y, X, w)[-1] for y, X, _, w in without]
    assert_allclose(fit.leave_one_out()[:, -1], refits, 1e-8)


@pytest.mark.parametrize("family", NAMES)
@pytest.mark.parametrize("model", MODELS[2:])
@pytest.mark.parametrize("name", ["wcr", "wcu", "wcr_s", "wcu_s"])
def test_the_linearized_bootstraps_are_the_textbooks(family, model, name):
    data, null = observations(family, **model), np.array([0, 0.2, 0.5])
    fit = estimator(NAMES[family]).fit(data)
    plan = blocks.Plan(99, 99, blocks.SYMMETRIC, weights.WEBB, Streams("a cell", 0, R).key("wild"), 7)
    statistics, tallies = fit.wild_statistics(name, null), np.zeros((R, 4), np.int64)
    for r in range(R):
        v = weights.draw_weights(G, 0, plan.B, plan.kind, plan.key, plan.first + r)
        expected = textbook.linearized_bootstrap(name, family, *arrays(data, r), null[r], v)
        assert_allclose(statistics(r, v), expected, 1e-7, 1e-8)
        count_draws(tallies[r], expected, (fit.estimate[r] - null[r]) / fit.se[r], plan.tail)
    assert (fit.wild_tallies(name, null, plan) == tallies).all()


@pytest.mark.parametrize("family", NAMES)
def test_separation_is_found_just_where_a_linear_program_finds_it(family):
    rng, N, count = np.random.default_rng(0), 12, 150
    x, d = rng.normal(size=(N, count)), np.arange(N)[:, None] < 4
    x[:, ::2] = x[:, ::2].round()  # ties, which make for quasi-complete separation
    y = rng.random((N, count)) < 1 / (1 + np.exp(-2 * x)) if family == "binomial" else rng.poisson(np.exp(x - 1.5))
    data = observations_of(y, {"x": x, "d": d}, [2] * 6)
    fit = estimator(NAMES[family]).fit(data)
    expected = [textbook.is_separated(family, *arrays(data, r)[:2]) for r in range(count)]
    assert 30 < sum(expected) < count - 30
    assert np.isnan(fit.estimate).tolist() == expected
    assert all("separation" in fit.reason(r) for r in np.flatnonzero(expected))


def test_a_jackknife_sample_that_is_separated_or_lacks_the_treated_has_no_estimate():
    y = np.array([[1, 0, 1, 1, 0, 1, 0, 1, 1, 0]] * 2).T
    d = np.array([[1] * 4 + [0] * 6, [1] * 2 + [0] * 8]).T
    fit = estimator("logit").fit(observations_of(y, {"d": d}, [2] * 5))
    assert np.isnan(fit.leave_one_out()).T.tolist() == [[True, False, False, False, False]] * 2


def test_extreme_fits_that_exist_are_found():
    x = np.append(np.linspace(-2, 2, 39), 500)
    y = 1.0 * (x > 0)
    y[[18, 20]] = 1, 0
    fit = estimator("logit").fit(observations_of(y, {"x": x}, [5] * 8))
    residuals = y - textbook.mean_and_variance("binomial", fit.estimate * x)[0]  # by symmetry, all but the constant
    assert fit.estimate[0] > 5 and abs(residuals @ x) < 0.02
    counts = np.append(np.tile([1.0, 2, 3], 13), 2e7)
    fit = estimator("poisson").fit(observations_of(counts, {"last": np.arange(40) == 39}, [5] * 8))
    assert_allclose(fit.estimate, np.log(1e7), 1e-9)


def test_a_variance_that_is_only_rounding_is_no_standard_error():
    y, d = [1, 0, 1, 1, 0, 0, 1, 0], [1] * 4 + [0] * 4
    fit = estimator("logit").fit(observations_of(y, {"d": d}, [4, 4]))
    assert_allclose(fit.estimate, 2 * np.log(3))
    assert np.isnan(fit.se).all()


@pytest.mark.parametrize(("family", "chosen"), EVERY)
def test_origins_units_collinear_controls_and_batches_change_nothing(family, chosen):
    data = observations(family)
    x, d = data.regressors.values()
    expected = results(chosen.fit(data))
    assert np.isfinite(expected).all()
    moved = {"x": 1e-9 * (x + 1e6), "again": 3 * x - 1, "constant": 0.1 + 0 * d, "zero": 0 * d, "d": 1e6 * d + 1e12}
    assert_allclose(results(chosen.fit(replace(data, regressors=moved))) * [[1e6], [1e6], [1]], expected, 1e-7)
    assert_allclose(results(chosen.fit(data.replication(1)))[:, 0], expected[:, 1], 1e-11)
    if family == "gaussian":
        rescaled = chosen.fit(replace(data, y=1e-8 * (data.y + 1e6)))
        assert_allclose(results(rescaled) * [[1e8], [1e8], [1]], expected, 1e-7)


def test_a_control_that_is_collinear_but_for_single_precision_is_dropped():
    data = observations("binomial")
    x, d = data.regressors["x"].astype(np.float32), data.x
    plain = replace(data, regressors={"x": x.astype(float), "d": d})
    doubled = replace(data, regressors={"x": x.astype(float), "third": (x / np.float32(3)).astype(float), "d": d})
    assert_allclose(*(results(estimator("logit").fit(each)) for each in (plain, doubled)))


@pytest.mark.parametrize(("family", "chosen"), EVERY)
def test_degenerate_replications_fail_with_a_reason_and_leave_the_others_alone(family, chosen):
    data = observations(family)
    expected = chosen.fit(data).estimate[2]
    data.y[:, 0], data.x[:, 1] = 0, 1
    fit = chosen.fit(data)
    assert_allclose(fit.estimate, [np.nan, np.nan, expected])
    assert ("exactly" if family == "gaussian" else "separation") in fit.reason(0)
    assert "'d' does not vary" in fit.reason(1)
    data.regressors["x"][3, 2] = np.inf
    assert chosen.fit(data).reason(2) == "a variable is not finite"


@pytest.mark.parametrize(
    ("chosen", "value", "message"),
    [
        (estimator("logit"), 2, "the value 2, and logit needs 0 or 1"),
        (estimator("gee", family="binomial"), 0.5, "the value 0.5, and gee with family binomial needs 0 or 1"),
        (estimator("poisson"), -9, "the value -9, and poisson needs 0 or more"),
        (estimator("gee", family="poisson"), -1, "0 or more"),
    ],
)
def test_an_outcome_of_the_wrong_kind_is_refused(chosen, value, message):
    data = observations("binomial")
    assert np.isfinite(chosen.fit(data).estimate).all()
    data.y[5, 1] = value
    with pytest.raises(InputError, match=message):
        chosen.fit(data)


def test_too_many_fixed_effects_are_refused():
    data = observations_of(np.arange(800) % 2, {"x": np.arange(800)}, [80] * 10, effects={"id": np.arange(800) // 2})
    with pytest.raises(InputError, match="this model has 400. Leave out or coarsen the fixed effects of 'id'"):
        view(estimator("logit"), data)
