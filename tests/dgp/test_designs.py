import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcsim
from mcsim.dgp.sizes import US_STATES, gamma_sizes
from mcsim.sample.arrays import as_data
from tests.helpers import DID, PURE, draw, make, panel, rates, run
from tests.reference import textbook


def frame_of(dgp, replication=0):
    return mcsim.load({"tests": "t_hc1", "dgp": dgp}).sample(0, replication)


def errors_of(dgp, count=20_000):
    """(N, count) errors, observation by observation."""
    return draw(dgp, count).observations.y


@pytest.mark.parametrize(
    ("N", "G", "gamma", "ends"),  # as printed in the papers
    [
        (1200, 12, 2, (34, 217)),
        (4000, 40, 2, (32, 246)),
        (2000, 40, 2, (16, 134)),
        (600, 12, 3, (8, 146)),
        (1600, 32, 3, (8, 167)),
    ],
)
def test_gamma_sizes(N, G, gamma, ends):
    sizes = gamma_sizes(N, G, gamma)
    assert (sizes.min(), sizes.max(), sizes.sum()) == (*ends, N)


@given(G=st.integers(2, 5000), size=st.integers(1, 10**5))
def test_gamma_zero_gives_exactly_equal_sizes(G, size):
    assert (gamma_sizes(G * size, G, 0) == size).all()


def test_state_sizes_are_doubled_or_listed_twice():
    dgp = {"design": "continuous", "N": 2000, "sizes": "us_states"}
    assert frame_of(dgp).groupby("cluster").size().tolist() == (2 * US_STATES).tolist()
    assert frame_of(dgp | {"G": 100}).groupby("cluster").size().tolist() == np.repeat(US_STATES, 2).tolist()


@pytest.mark.parametrize(
    ("rule", "possible"),
    [("first", {1, 2}), ("smallest", {2, 5}), ("largest", {3, 4}), ([6, 1], {1, 6}), ("random", {1, 2, 3, 4, 5, 6}),
     ({"among": "smallest", "count": 3}, {1, 2, 5}), ({"among": "largest", "count": 3}, {3, 4, 6})],
)  # fmt: skip
def test_treated_rules(rule, possible):
    treatment = draw({"design": "pure", "sizes": [4, 2, "2 x 9", 3, 5], "G1": 2, "treated": rule}, 200).treatment
    assert set(treatment.clusters.ravel() + 1) == possible and (treatment.treated.sum(0) == 2).all()


def test_periods_take_turns_and_starts_cover_their_range():
    frame = frame_of(DID | {"cluster_size": 10})
    assert frame.query("cluster == 1").groupby("period").size().tolist() == [3, 3, 2, 2]
    assert (frame["x"] == ((frame["cluster"] <= 3) & (frame["period"] >= 3))).all()
    dgp = DID | {"T": 6, "start": [2, 5], "fixed_effects": "period"}
    common, staggered = (
        draw(dgp | {"timing": timing}, 4000).treatment.starts[:3] for timing in ("common", "staggered")
    )
    assert (common == common[0]).all() and (staggered != staggered[0]).any()
    assert stats.chisquare(np.bincount(staggered.ravel() - 1, minlength=4)).pvalue > 1e-3 and staggered.max() == 4


def test_cell_sizes_are_drawn_for_each_cluster_and_replication():
    counts = draw(DID | {"cluster_size": None, "cell_sizes": {"uniform": [2, 5]}}, 500).layout.counts.reshape(10, 4, -1)
    assert (counts == counts[:, :1]).all() and set(counts.ravel()) == {2, 3, 4, 5}


@pytest.mark.parametrize("extra", [{}, {"errors": "t", "df": 30}, {"fixed_effects": "period"}, {"start": [2, 3]}])
@pytest.mark.parametrize("ar", [None, 0.0, 0.6])
def test_errors_have_the_stated_covariance(ar, extra):
    dgp = DID | {"G": 3, "G1": 1, "cluster_size": 7, "T": 3, "rho": 0.4, "sd_ratio": 2} | extra
    dgp |= {} if ar is None else {"shock": "cluster_period", "ar": ar}
    layout = draw(dgp).observations.layout
    shocks = (1.0 if ar is None else ar) ** np.abs(np.subtract.outer(layout.period, layout.period))
    scale = np.where(layout.cluster == 0, 2, 1)
    expected = np.equal.outer(layout.cluster, layout.cluster) * (0.4 * shocks + 0.6 * np.eye(21))
    np.testing.assert_allclose(np.cov(errors_of(dgp) / scale[:, None]), expected, atol=0.045)


@pytest.mark.parametrize(
    "dgp",
    [
        {"design": "continuous", "sizes": [1, 2, 3, 6, 12], "rho": 0.3, "rho_x": 0.5},
        {"design": "did", "sizes": [3, 4, 5, 6, 12], "rho": 0.3, "G1": 2, "T": 3, "start": [2, 3]},
    ],
)
def test_drawing_sums_has_the_distribution_of_drawing_observations(dgp):
    sums, rng, direct = draw(dgp, 3000), np.random.default_rng(1), []
    for r in range(sums.R):
        data = as_data(sums, r)

        def correlated(rho, cluster=data.cluster):
            return np.sqrt(rho) * rng.normal(size=5)[cluster] + np.sqrt(1 - rho) * rng.normal(size=len(cluster))

        X, y = (np.column_stack([data.controls, correlated(0.5) if "rho_x" in dgp else data.x]), correlated(0.3))
        direct.append([*textbook.cv1(X, y, data.cluster), textbook.hc1(X, y)[1], y[-1], y[-1] - y[-2]])
    observed = sums.observations.y
    ours = (
        sums.estimate,
        make("t").run(sums).se,
        make("t_hc1").run(sums.by_period).se,
        observed[-1],
        observed[-1] - observed[-2],
    )
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(ours, np.transpose(direct), strict=True)) > 1e-3


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({"errors": "t", "df": 4}, stats.t(4, scale=np.sqrt(0.5))),
        ({"errors": "chi2", "df": 2}, stats.chi2(2, loc=-1, scale=0.5)),
        (
            {"errors": "lognormal"},
            stats.lognorm(1, -np.exp(0.5) / np.sqrt(np.e**2 - np.e), 1 / np.sqrt(np.e**2 - np.e)),
        ),
    ],
)
def test_other_errors_have_their_law_with_mean_0_and_variance_1(options, law):
    assert law.stats() == pytest.approx((0, 1))
    assert stats.kstest(errors_of(PURE | {"rho": 0} | options, 500).ravel(), law.cdf).pvalue > 1e-3


def test_binary_outcomes_have_their_probabilities():
    y = errors_of(PURE | {"outcome": "binary", "probability": 0.2, "effect": 0.3}, 3000)
    assert set(y.ravel()) == {0, 1} and (y[:36].mean(), y[36:].mean()) == pytest.approx((0.5, 0.2), abs=0.01)


def test_variance_can_depend_on_cluster_size():
    y = errors_of({"design": "pure", "sizes": [2, 4, 6], "G1": 1, "variance_power": -1})
    assert y.var(1)[[0, 2, 11]] == pytest.approx([2, 1, 2 / 3], rel=0.04)


def test_covariates_are_in_the_sample_with_their_correlation():
    assert {"w1", "w2"} <= set(frame_of(PURE | {"covariates": 2}))
    w = draw(PURE | {"covariates": 2, "rho_x": 0.3}, 20_000).observations.controls.columns["w2"]
    assert np.cov(w[[0, 1, 20]])[0] == pytest.approx([1, 0.3, 0], abs=0.03)


PLACEBO = {
    "design": "placebo",
    "data": panel(),
    "cluster": "state",
    "period": "year",
    "formula": "y ~ x | state + year",
}


def test_a_placebo_law_is_a_regression_on_the_real_data():
    dgp = PLACEBO | {"treated": [2, 3], "start": 3, "effect": 0.5, "weights": "w"}
    frame = panel().assign(law=lambda f: 1 * (f.state.isin([11, 12]) & (f.year >= 2002)))
    options = {"cluster": "state", "coef": "law", "weights": "w", "tests": "t"}
    expected = mcsim.infer(frame.assign(y=frame.y + 0.5 * frame.law), "y ~ law + x | state + year", **options)
    assert make("t").run(draw(dgp)).p == pytest.approx(expected.tests["t"]["p"])
    assert set(frame_of(dgp).query("x == 1")["cluster_label"]) == {11, 12}
    replayed = frame_of(dgp).sort_values("x_control")
    np.testing.assert_allclose(replayed["y"], frame.sort_values("x").eval("y + 0.5 * law"))
    np.testing.assert_allclose(replayed["x_control"], frame["x"].sort_values())


def test_a_placebo_sample_has_no_more_rows_for_more_observations():
    small, large = (draw(PLACEBO | {"data": panel(size=size), "G1": 3, "start": 3}).layout for size in (4, 200))
    assert small.C == large.C and large.N > 40 * small.N


def test_each_cluster_is_treated_once_in_each_window():
    data = panel().query("not (state == 15 and year == 2000)")
    study = mcsim.load({"tests": "t_hc1", "dgp": PLACEBO | {"data": data, "treated": "each", "window": 4}})
    laws = [study.sample(0, r).query("x == 1") for r in range(23)]
    assert len({(law["cluster_label"].iloc[0], law["period_label"].min()) for law in laws}) == 23
    assert run(study).table["replications"][0] == 23
    assert pd.concat(laws)["period"].min() == 3


def test_an_effect_gives_power_in_every_design():
    for dgp in PURE, DID, {"design": "continuous", "G": 10, "N": 100}, PLACEBO | {"G1": 6, "start": 3}:
        assert rates({"tests": "t", "dgp": dgp}, reps=500)["t"] < 0.3
        assert rates({"tests": "t", "dgp": dgp | {"effect": 3}}, reps=500)["t"] > 0.95
