"""Published results on real data. Each test is skipped where its file is missing."""

import pytest

import mcsim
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
    table = run("wild2019/figA10", reps=20_000, overrides={"G1": 1, "tests": "t", "levels": 0.05}).table
    assert table["rate"].item() == pytest.approx(0.751, abs=0.012)
