"""What theory says of the tests, seen in seeded simulations."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from tests.helpers import DID, PURE, draw, make, rates, run


def near(rate, expected, reps):
    return abs(rate - expected) < 4 * np.sqrt(expected * (1 - expected) / reps) + 1e-12


def test_wcr_almost_never_rejects_with_one_of_12_clusters_treated():
    found = run({"tests": "wcr", "dgp": PURE | {"G": 12, "G1": 1, "cluster_size": 100, "rho": 0.05}}, reps=300_000)
    assert 0.00003 < found.table["rate"][0] < 0.0002


@pytest.mark.parametrize(
    ("G", "G1", "plus_one", "plain"), [(20, 1, 1 / 20, 1 / 20), (30, 1, 1 / 30, 2 / 30), (9, 2, 1 / 36, 2 / 36)]
)
def test_randomization_inference_is_exact_with_random_assignment(G, G1, plus_one, plain):
    tests = ["ri_beta", "ri_t", {"name": "ri_t", "label": "plain", "p_value": "plain"}]
    study = {"tests": tests, "dgp": DID | {"G": G, "G1": G1, "treated": "random"}}
    found, exact = rates(study, reps=60_000), rates(study | {"exact": True})
    assert exact.to_dict() == pytest.approx({"ri_beta": plus_one, "ri_t": plus_one, "plain": plain})
    assert all(near(found[label], exact[label], 60_000) for label in exact.index)


def test_four_clusters_have_every_assignment_enumerated():
    table = run({"tests": "ri_t", "levels": [0.2, 0.25, 0.5], "dgp": DID | {"G": 4, "G1": 1}}, reps=20_000).table
    assert all(near(rate, exact, 20_000) for rate, exact in zip(table["rate"], [0, 0.25, 0.5], strict=True))


def test_andrews_has_the_right_size_with_one_treated_and_one_control_cluster():
    dgp = {
        "design": "did",
        "G": 2,
        "G1": 1,
        "N": 4040,
        "T": 202,
        "start": 201,
        "shock": "cluster_period",
        "rho": 0.3,
        "ar": 0.5,
    }
    assert 0.042 < rates({"tests": "andrews", "dgp": dgp | {"sd_ratio": 3}}, reps=20_000)["andrews"] < 0.058


def test_fgls_keeps_its_size_under_a_wrong_model_and_gains_power_under_the_right_one():
    table = run("ferman-pinto/fgls", reps=5000, overrides={"sweep": {"rho": 0.2, "effect": [0, 0.75]}}).table
    rate = table.pivot(index="effect", columns="test", values="rate")
    assert rate.loc[0].between(0.038, 0.064).all()
    assert rate.loc[0.75, "ferman_pinto_fgls"] > rate.loc[0.75, "ferman_pinto"] + 0.1


@pytest.mark.parametrize(
    "dgp",
    [
        PURE | {"gamma": 2, "sd_ratio": 3, "variance_power": -1, "treated": "random"},
        DID | {"gamma": 1, "start": [2, 4], "rho": 0.5},
        DID
        | {"shock": "cluster_period", "ar": 0.7, "rho": 0.5, "fixed_effects": "both", "aggregate": True, "gamma": 1},
        {"design": "continuous", "G": 8, "N": 60, "gamma": 2, "rho": 0.4, "rho_x": 0.5, "sd": 3},
    ],
)
def test_the_oracle_is_exact(dgp):
    assert near(rates({"tests": "oracle", "dgp": dgp}, reps=60_000)["oracle"], 0.05, 60_000)


def test_donald_lang_is_exact_when_its_assumptions_hold():
    dgp = DID | {"G": 4, "G1": 1, "shock": "cluster_period", "rho": 0.5}
    assert near(rates({"tests": "donald_lang", "dgp": dgp}, reps=60_000)["donald_lang"], 0.05, 60_000)


@pytest.mark.parametrize(
    ("t", "G", "gstar", "printed"),  # MacKinnon and Webb (2014), Table 5: P from t(G − 1), t(G*) and t(G* − 1)
    [
        (2.091, 32, 6.393, (0.045, 0.079, 0.087)),
        (1.872, 32, 1.424, (0.071, 0.251, 0.497)),
        (2.044, 38, 11.537, (0.048, 0.064, 0.067)),
    ],
)
def test_published_p_values_follow_from_the_printed_t_and_gstar(t, G, gstar, printed):
    found = make("t").against_t(draw(PURE), np.ones(3), np.array([G - 1, gstar, gstar - 1]), 1.0, np.full(3, t)).p
    assert found == pytest.approx(printed, abs=0.001)
    assert stats.f.sf(5.830, 2, 31) == pytest.approx(0.007, abs=0.0005)


@pytest.mark.parametrize(
    ("test", "dgp", "reason"),
    [
        ("ri_t", {"design": "continuous", "G": 5, "N": 50}, "0/1 treatment"),
        (
            "ri_t",
            DID | {"G1": 10, "timing": "staggered", "start": [2, 4], "fixed_effects": "period"},
            "every cluster is treated",
        ),
        ("ferman_pinto", PURE, "before and after"),
        ("conley_taber", DID | {"cluster_size": 3}, "every cluster in every period"),
        ("donald_lang", PURE, "several periods"),
        ("andrews", DID, "more periods before"),
        ("andrews", DID | {"T": 12, "start": [9, 12], "timing": "staggered"}, "one start date"),
        ("ibragimov_muller", PURE | {"G1": 1}, "two treated"),
        ("oracle", PURE | {"outcome": "binary"}, "known only where"),
        ("wbri", PURE | {"G": 40, "G1": 10}, "more than 10,000,000"),
        ("wald", PURE | {"G": 3, "G1": 1, "covariates": 2}, "at most 2 restrictions"),
        ("wr", PURE | {"cluster_size": 10**6}, "limit of 1,000,000"),
        ("t", PURE | {"G": 2, "G1": 1}, "too few clusters"),
    ],
)
def test_a_test_that_makes_no_sense_is_refused_with_the_reason(test, dgp, reason):
    with pytest.raises(mcsim.InputError, match=f"{test} cannot run.*{reason}"):
        mcsim.load({"tests": test, "dgp": dgp})


def test_an_undefined_statistic_is_a_failure_and_not_an_acceptance():
    dgp = DID | {
        "G": 3,
        "G1": 3,
        "start": [3, 4],
        "timing": "staggered",
        "fixed_effects": "period",
    }  # ¼ share one start
    results = run({"tests": ["t", "wcr", "pairs", "t_cv3"], "dgp": dgp}, reps=4000)
    for row in results.table.itertuples():
        assert near(row.failures / 4000, 0.25, 4000)
        assert row.rate == pytest.approx(row.rejections / (4000 - row.failures))
    assert "failed and are left out" in repr(results)
