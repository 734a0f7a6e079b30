"""Published results on real data. Each test is skipped where its file is missing."""

import pytest

import mcsim
from mcsim.files.datasets import DATASETS
from mcsim.files.download import fetch
from tests.helpers import needs, run


def test_merit_scholarships(monkeypatch):
    """MacKinnon and Webb's randomization paper, section 5.2; its RI P values rest on 3,000 draws."""
    needs(monkeypatch, "regm.dta")
    formula = "coll ~ merit + male + black + asian | state + year"
    result = mcsim.infer(
        "merit", formula, cluster="state", coef="merit", period="year", bootstraps=99_999, tests="t,wcr,ri_t,ri_beta"
    )
    t = result.tests["t"]
    assert (result.n, result.clusters, result.treated_clusters) == (42_161, 51, 10)
    assert (result.estimate, t["se"]) == pytest.approx((0.033746, 0.012665), abs=1e-6)
    assert (t["p"], *t["ci"]) == pytest.approx((0.0103, 0.0083, 0.0592), abs=5e-5)
    for name, published, draws in ("wcr", 0.021, 99_999), ("ri_t", 0.032, 3000), ("ri_beta", 0.117, 3000):
        assert result.tests[name]["p"] == pytest.approx(
            published, abs=3 * (published * (1 / draws + 1e-5)) ** 0.5 + 5e-4
        )


def test_petersen(monkeypatch):
    needs(monkeypatch, "petersen.csv.gz")
    assert mcsim.infer("petersen", "y ~ x", cluster="firm", coef="x", tests="t").tests["t"]["se"] == pytest.approx(
        0.0505957, abs=5e-8
    )


def test_boottests_example_with_and_without_ties(monkeypatch):
    needs(monkeypatch, "collapsed.dta")
    result = mcsim.infer(
        "collapsed", "hasinsurance ~ selfemployed + post + post_self", cluster="year", coef="post_self", null=0.04
    )
    wcr = result.tests["wcr"]
    assert (result.n, wcr["p"], wcr["p_other"]) == (16, 18 / 256, 20 / 256)
    assert wcr["statistic"] == pytest.approx(2.0194, abs=5e-5)
    assert "0.0703 to 0.0781" in str(result) and "Dropped 84 of 100 rows" in str(result)


def test_early_voting(monkeypatch):
    needs(monkeypatch, "county_votes.csv.gz")
    results = run("pitfalls/table1", overrides={"bootstraps": 999})
    estimates = results.table.groupby("model")["estimate"].first()
    assert (estimates["adopted"], estimates["repealed"]) == pytest.approx((0.81, 2.95), abs=0.005)
    assert results.stand_in and "Dropped 1 of 3,112" in results.metadata["notes"]["adopted"][0]


def test_placebo_laws_on_state_year_means(monkeypatch):
    needs(monkeypatch, "cps_bdm.csv")
    data = {"data": "cps_state_years", "formula": "log_earnings ~ 1 | state + period"}
    table = run("wild2019/figA10", reps=20_000, overrides=data | {"G1": 1, "tests": "t", "levels": 0.05}).table
    assert table["rate"].item() == pytest.approx(0.751, abs=0.012)


def test_the_subcluster_bootstrap_with_one_treated_state(monkeypatch):
    """boottest's P values, from 999 draws and to two digits."""
    needs(monkeypatch, "regm.dta")
    frame = DATASETS["merit"]().query("state not in [34, 57, 59, 61, 64, 71, 72, 85, 88]")
    tests = [
        "wcr",
        {"name": "wcr", "label": "by year", "subcluster": "year"},
        {"name": "wcr", "label": "by period", "subcluster": "period"},
    ]
    formula = "coll ~ merit + male + black + asian | state + year"
    found = mcsim.infer(frame, formula, cluster="state", coef="merit", period="year", tests=tests).tests
    assert found["wcr"]["statistic"] == pytest.approx(6.7127, abs=5e-5)
    assert (found["wcr"]["p"], found["by year"]["p"]) == pytest.approx((0.52, 0.30), abs=0.05)
    assert found["by year"] == found["by period"]


@pytest.mark.parametrize("cluster", [["firm", "year"], "firm,year", "year, firm"])
def test_two_way_standard_error_of_sandwich(monkeypatch, cluster):
    needs(monkeypatch, "petersen.csv.gz")
    found = mcsim.infer("petersen", "y ~ x", cluster=cluster, coef="x", tests="t_twoway").tests["t_twoway"]
    assert (found["se"], found["df"]) == pytest.approx((0.05355802, 9), abs=5e-9)


def test_two_way_bootstrap_of_boottest(monkeypatch):
    needs(monkeypatch, "nlsw88.dta")
    formula, options = "wage ~ ttl_exp + collgrad + tenure", {"draw_by": "first"}
    found = mcsim.infer("nlsw88", formula, cluster=["industry", "age"], coef="tenure", options=options).tests
    assert (found["t_twoway"]["statistic"], found["t_twoway"]["df"]) == pytest.approx((1.0951, 11), abs=5e-5)
    assert found["wcr_twoway"]["p"] == pytest.approx(0.30, abs=0.05)


def test_club_sandwich(monkeypatch):
    needs(monkeypatch, "mortality.csv")
    model = fetch("mortality.csv"), "mrate ~ legal + beertaxa | state + year"
    joint = mcsim.infer(*model, cluster="state", coef=["legal", "beertaxa"], tests="wald_htz").tests["wald_htz"]
    assert (joint["statistic"], joint["df"]) == pytest.approx((5.670975, 11.581169), abs=1e-6)
    weighted = {"cluster": "state", "coef": "legal", "weights": "pop", "tests": "t_cv2"}
    sampling = mcsim.infer(*model, **weighted, options={"weights_are": "sampling"})
    assert (sampling.tests["t_cv2"]["se"], sampling.tests["t_cv2"]["df"]) == pytest.approx(
        (2.134818, 8.519528), abs=1e-6
    )
    default = mcsim.infer(*model, **weighted)
    assert default.tests["t_cv2"]["df"] == pytest.approx(13.7, abs=0.05)
    assert "weights_are=sampling" in default.notes[-1] and "weights_are" not in str(sampling)


def test_hansens_jackknife_on_baileys_data(monkeypatch):
    needs(monkeypatch, "temp556570.dta")
    formula = "pill ~ salesban + salesban_1970 + (C(region) + exemption) * d1970"
    result = mcsim.infer("bailey", formula, cluster="state", coef="salesban", tests="t_jackknife")
    found = result.tests["t_jackknife"]
    assert result.n == 6929
    assert (result.estimate, found["se"], found["p"]) == pytest.approx((-0.055, 0.028, 0.046), abs=5e-4)
    assert (found["df"], found["scale"]) == pytest.approx((7.95, 1.19), abs=5e-3)


def test_randomization_inference_moves_both_of_baileys_columns(monkeypatch):
    """MacKinnon and Webb print (1 + 59)/1081."""
    needs(monkeypatch, "temp556570.dta")
    formula = "pill ~ salesban + salesban_1970 + rep61:d1965 + rep61:d1970 + (C(region) + exemption) * d1970"
    tests, options = {"cluster": "state", "treatment": "rep61", "tests": "ri_t"}, {"unidentified": "count"}
    result = mcsim.infer("bailey", formula, coef="rep61:d1965", **tests, options=options)
    found = result.tests["ri_t"]
    assert any("one value of salesban" in note for note in result.notes)  # which is no arm of a trial
    assert (found["draws"], found["p"]) == (1080, pytest.approx(60 / 1081))


def test_baileys_ban_states_leave_some_pairs_no_variance(monkeypatch):
    """MacKinnon and Webb print (1 + 19)/253. Four more pairs have a t statistic that is only rounding error."""
    needs(monkeypatch, "temp556570.dta")
    frame, formula = DATASETS["bailey"]().query("salesban == 1"), "pill ~ rep61:d1965 + rep61:d1970"
    how = {"cluster": "state", "treatment": "rep61", "tests": "ri_t", "options": {"unidentified": "count"}}
    found = mcsim.infer(frame, f"{formula} + (C(region) + exemption) * d1970", coef="rep61:d1965", **how)
    assert found.tests["ri_t"]["p"] == pytest.approx(20 / 253)
