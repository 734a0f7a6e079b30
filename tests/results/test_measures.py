"""Measures against the same quantities computed from every replication's values."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import DID, PURE, draw, make, run

N = 20_000


def measure(results, name, **where):
    rows = results.measures[results.measures["measure"] == name]
    for key, value in where.items():
        rows = rows[rows[key] == value]
    return rows if len(rows) > 1 else rows.iloc[0]


def test_accuracy_coverage_and_gstar():
    dgp = {"design": "continuous", "G": 8, "N": 60, "rho": 0.3, "rho_x": 0.5, "effect": 0.4}
    results = run({"tests": "t_gstar", "dgp": dgp, "measures": ["bias", "rmse", "se_ratio", "coverage"]}, reps=N)
    sample = draw(dgp, N, first=0)
    outcome, e = make("t_gstar").run(sample), sample.estimate - 0.4
    covered = abs(e) < outcome.se * stats.t.ppf(0.975, outcome.df)
    statistics = {
        "bias": lambda i: e[i].mean(),
        "rmse": lambda i: np.sqrt((e[i] ** 2).mean()),
        "se_ratio": lambda i: outcome.se[i].mean() / e[i].std(),
        "coverage": lambda i: covered[i].mean(),
        "gstar": lambda i: outcome.df[i].mean() + 1,
    }
    resamples = np.random.default_rng(0).integers(0, N, (300, N))
    for name, statistic in statistics.items():
        assert measure(results, name)["value"] == pytest.approx(statistic(slice(None)), rel=1e-5)
        assert measure(results, name)["se"] == pytest.approx(np.std([statistic(i) for i in resamples]), rel=0.15)


def test_size_adjusted_power():
    dgp = PURE | {"G1": 1}
    results = run({"tests": "t", "dgp": dgp, "sweep": {"effect": [0, 1]}, "measures": "size_adjusted_power"}, reps=N)
    null, alternative = (make("t").run(draw(dgp | {"effect": effect}, N, first=0)).p for effect in (0, 1))
    found = measure(results, "size_adjusted_power", effect=1)
    assert found["value"] == pytest.approx((alternative <= np.quantile(null, 0.05)).mean(), abs=0.003)
    assert found["se"] > np.sqrt(found["value"] * (1 - found["value"]) / N)
    assert measure(results, "size_adjusted_power", effect=0)["value"] == pytest.approx(0.05)
    assert results.table["rate"][0] > 0.4


def test_rates_by_the_treated_clusters_size():
    dgp = DID | {"G": 20, "G1": 1, "gamma": 3, "cluster_size": 60, "treated": "random"}
    results = run({"tests": "ri_beta", "dgp": dgp, "measures": "by_size", "size_groups": 4}, reps=N)
    sample = draw(dgp, N, first=0)
    rejected, rank = make("ri_beta").run(sample).p <= 0.05, sample.treatment.clusters[0]
    quartiles = np.array([rejected[rank // 5 == i].mean() for i in range(4)])
    assert measure(results, "rate_by_size")["value"].tolist() == pytest.approx(quartiles, rel=1e-5)
    assert measure(results, "size_distortion")["value"] == pytest.approx(
        abs(quartiles - rejected.mean()).mean(), rel=1e-5
    )
    assert measure(results, "median_difference")["value"] == pytest.approx(
        rejected[rank >= 10].mean() - rejected[rank < 10].mean(), rel=1e-5
    )


def test_densities():
    study = {
        "tests": ["oracle", "wcr"],
        "dgp": PURE | {"G": 30, "G1": 1},
        "densities": ["estimate", "statistic", "bootstrap"],
    }
    results = run(study, reps=100_000)
    density = measure(results, "statistic_density", test="oracle")
    np.testing.assert_allclose(density["value"], stats.norm.pdf(density["at"]), atol=0.015)
    iqr = measure(results, "statistic_iqr", test="oracle")
    assert abs(iqr["value"] - 1.349) < 4 * iqr["se"] < 0.025
    assert measure(results, "estimate_modes", test="wcr")["value"] == 1
    assert measure(results, "bootstrap_modes", test="wcr")["value"] == 2
