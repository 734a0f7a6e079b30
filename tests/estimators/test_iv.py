"""Two-stage least squares on observations, against a textbook's."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.estimators.instrument_rows import products_of_observations
from mcsim.estimators.iv import Iv
from mcsim.inference.wild_groups import count_draws
from mcsim.kernels import blocks, weights
from mcsim.sample import Streams
from mcsim.sample.observations import Observations
from tests.reference import iv as textbook

pytestmark = pytest.mark.filterwarnings("error")
IV = Iv(name="iv")
G, R = 9, 3


def observations(q=2, effects=(), weighted=False, tested="x", constant=True, controls=True, fixed=False):
    rng = np.random.default_rng(1)
    sizes = rng.integers(6, 12, G)
    cluster = np.repeat(np.arange(G), sizes)
    N = len(cluster)

    def noise(width=R):
        return rng.normal(size=(N, width)) + rng.normal(size=(G, width))[cluster]

    Z = {f"z{i}": noise(1 if fixed else R) for i in range(q)}
    w, u, period = noise(1 if fixed else R), noise(), rng.integers(0, 3, N)
    x = sum(Z.values()) / 2 + w + u + noise()
    regressors = {"w": w, "a": 1.0 * (noise(1) > 0), "x": x} if controls else {"x": x}
    regressors[tested] = regressors.pop(tested)
    codes = {"cluster": cluster, "period": period, "half": 2 * cluster + np.arange(N) % 2}
    return Observations(
        y=0.5 * x + w + u,
        regressors=regressors,
        effects={name: codes[name] for name in effects},
        has_constant=constant,
        weights=rng.uniform(0.5, 3, (N, 1 if fixed else R)) if weighted else np.ones((N, 1)),
        bounds=np.append(0, sizes.cumsum()),
        period=period,
        T=3,
        instruments=Z,
        endogenous="x",
    )


ENDOGENOUS = [
    {"q": 1},
    {"q": 1, "constant": False, "controls": False},
    {"q": 3, "effects": ["period"], "weighted": True},
    {"effects": ["cluster", "period"], "fixed": True, "weighted": True},
    {"effects": ["half"], "controls": False},
]
MODELS = [*ENDOGENOUS, {"tested": "w"}, {"tested": "a", "effects": ["half", "period"], "weighted": True}]


def fit_of(data):
    return IV.fit(products_of_observations(data))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_fit_and_its_first_stage_are_the_textbooks(model):
    data = observations(**model)
    fit = fit_of(data)
    for r in range(R):
        m = textbook.model_of(data, r)
        assert_allclose([fit.estimate[r], fit.se[r]], textbook.two_stage(m), 1e-9)
        assert_allclose(fit.diagnostics["first_stage_f"][r], textbook.wald(m, m.x), 1e-9)
        assert_allclose(fit.diagnostics["effective_f"][r], textbook.effective_f(m), 1e-9)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_leaving_out_and_resampling_equal_refits(model):
    data = observations(**model)

    def refits(clusters):
        batches = data.replication(1).resamples(clusters)
        return np.array([textbook.two_stage(textbook.model_of(each, r)) for each in batches for r in range(each.R)])

    others = np.array([np.delete(np.arange(G), g) for g in range(G)])
    assert_allclose(fit_of(data).leave_one_out()[:, 1], refits(others)[:, 0], 1e-8)
    clusters = np.random.default_rng(2).integers(0, G, (5, G))
    [batch] = products_of_observations(data).replication(1).resamples(clusters)
    assert_allclose(np.transpose([IV.fit(batch).estimate, IV.fit(batch).se]), refits(clusters), 1e-8)


@pytest.mark.parametrize("model", ENDOGENOUS, ids=str)
@pytest.mark.parametrize(("kind", "tail"), [(weights.RADEMACHER, blocks.SYMMETRIC), (weights.WEBB, blocks.EQUAL_TAIL)])
def test_the_efficient_bootstrap_and_its_kernel_equal_refits(model, kind, tail):
    data, null, B, key = observations(**model), np.array([0.5, 0.0, 0.7]), 21, Streams("").key("wild cluster")
    fit = fit_of(data)
    tallies = fit.wild_tallies("wcr", null, blocks.Plan(B, B, tail, kind, key, 4))
    for r in range(R):
        v = weights.draw_weights(G, 0, B, kind, key, 4 + r)
        statistics = textbook.wre_draws(textbook.model_of(data, r), null[r], v)
        assert_allclose(fit.wild_statistics("wcr", null)(r, v), statistics, 1e-8)
        expected = np.zeros(4, np.int64)
        count_draws(expected, statistics, (fit.estimate[r] - null[r]) / fit.se[r], tail)
        assert tallies[r].tolist() == expected.tolist()


def results(data):
    fit, v = fit_of(data), np.random.default_rng(3).normal(size=(G, 4))
    wild = fit.wild_statistics("wcr", np.zeros(R))(0, v)
    return np.concatenate([fit.estimate, fit.se, *fit.diagnostics.values(), *fit.leave_one_out(), wild])


def test_origins_units_and_collinear_columns_change_nothing():
    data = observations(effects=["period"])
    w, a, x = data.regressors.values()
    z0, z1 = data.instruments.values()
    changed = replace(
        data,
        y=1e-9 * (data.y + 1e6),
        regressors={"w": 1e12 * (w + 1e6), "a": a, "b": 1 - a, "x": 1e-9 * (x - 1e6)},
        instruments={"z0": 1e-12 * (z0 + 1e6), "again": 2 * z0 - a, "z1": 1e9 * z1},
    )
    assert_allclose(results(changed), results(data), 1e-6)
    assert "instruments: again." in next(IV.notes(products_of_observations(changed), fit_of(changed)))


@pytest.mark.parametrize("reason", ["every instrument is", "regressor is constant", "explain none"])
def test_a_singular_first_stage_is_a_failure_of_its_own_replication(reason):
    data = observations(q=1)
    m, x, z = textbook.model_of(data, 1), data.x.copy(), data.instruments["z0"].copy()
    if reason == "every instrument is":
        z[:, 1] = 3 * data.regressors["w"][:, 1] + 0.1
    else:
        x[:, 1] = 0.3 if reason == "regressor is constant" else m.x - textbook.fitted(np.hstack([m.Z, m.W]), m.x)
    fit = fit_of(replace(data, regressors=data.regressors | {"x": x}, instruments={"z0": z}))
    assert reason in fit.reason(1)
    assert np.isnan([fit.estimate[1], fit.se[1], fit.diagnostics["effective_f"][1], *fit.leave_one_out()[:, 1]]).all()
    assert_allclose(fit.se[::2], fit_of(data).se[::2])
    plan = blocks.Plan(9, 9, blocks.SYMMETRIC, weights.RADEMACHER, Streams("").key(""), 0)
    assert fit.wild_tallies("wcr", np.zeros(R), plan)[:, blocks.DRAWN].tolist() == [9, 0, 9]


def test_there_is_no_estimate_without_the_only_cluster_that_the_instrument_reaches():
    data = observations(q=1)
    fit = fit_of(replace(data, instruments={"z": 1.0 * (data.cluster[:, None] == 4)}))
    assert (np.isnan(fit.leave_one_out()) == (np.arange(G) == 4)[:, None]).all()


def test_an_exact_fit_has_no_standard_error_and_an_exact_first_stage_no_f():
    data = observations()
    fit = fit_of(replace(data, y=0.1 * data.x + data.regressors["w"]))
    assert_allclose(fit.estimate, 0.1)
    assert np.isnan(fit.se).all()
    fit = fit_of(replace(data, instruments={"z": 0.3 * data.x}))
    assert np.isfinite(fit.se).all() and np.isnan(list(fit.diagnostics.values())).all()
