import json
from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.helpers import DID, PURE, panel, rates

QUIET = {"jobs": 1, "progress": False}


def test_one_treated_state():
    formula = "Rate ~ Treated | State + Quarter"
    audit = mcsim.audit(
        "organ_donations", formula, cluster="State", coef="Treated", period="Quarter_Num", reps=600, **QUIET
    )
    assert audit.sizes.loc["t"].min() > 0.5 and audit.table.loc["t", "verdict"] == "rejects too often"
    assert audit.sizes.loc["wcr"].max() < 0.02 and audit.table.loc["wcr", "verdict"] == "rejects too seldom"
    assert audit.table.loc["t", "p"] == audit.inference.tests["t"]["p"] < 0.01
    assert "t" not in audit.trusted and "ibragimov_muller" in audit.inference.skipped
    assert str(audit).startswith("No test holds") and "only with 'noisier treated': ri_" in str(audit)
    assert audit.table.loc["ri_t", "rank"] < audit.table.loc["wcr", "rank"] < audit.table.loc["t", "rank"]
    assert audit.table.loc["t", "fails_in"] == len(audit.scenarios) > audit.table.loc["ri_t", "fails_in"]
    assert "< 1/9,999" in str(audit.inference)
    assert json.loads(json.dumps(audit.to_dict(), allow_nan=False))["tests"]["t"]["worst_size"] > 0.5


def test_it_says_plainly_when_no_test_holds():
    audit = mcsim.audit(
        panel(treated=1), "y ~ d | state + year", cluster="state", coef="d", tests="t,wcu", reps=300, **QUIET
    )
    assert audit.trusted == [] and "No test holds its size" in str(audit)


@pytest.mark.parametrize(
    ("dgp", "formula"),
    [
        (PURE | {"G": 60, "G1": 3, "gamma": 2, "cluster_size": 40, "rho": 0.2}, "y ~ x"),
        (
            DID
            | {
                "G": 60,
                "cluster_size": 160,
                "T": 8,
                "start": 5,
                "rho": 0.3,
                "shock": "cluster_period",
                "ar": 0.6,
                "fixed_effects": "both",
            },
            "y ~ x | cluster + period",
        ),
    ],
)
def test_on_data_from_a_built_in_design_it_agrees_with_run(dgp, formula):
    tests, reps = ["t", "t_hc1", "wcr", "ri_t"], 6000
    truth = {"sd": 1, "rho": dgp["rho"], "ar": dgp.get("ar", 0)}
    frame = mcsim.load({"tests": "t", "dgp": dgp}).sample()
    options = {"cluster": "cluster", "coef": "x", "period": "period", "tests": tests, "scenarios": {"true": truth}}
    audit, expected = (
        mcsim.audit(frame, formula, reps=reps, **options, **QUIET),
        rates({"tests": tests, "dgp": dgp}, reps=reps),
    )
    assert {key: audit.scenarios["fitted"][key] for key in truth} == pytest.approx(truth, abs=0.15)
    assert (abs(audit.sizes["true"] - expected) <= 4 * np.sqrt(2 * expected * (1 - expected) / reps)).all()
    assert (abs(audit.sizes["fitted"] - expected).drop("t_hc1") < 0.025).all()
    at_mde = rates(
        {"tests": "ri_t", "dgp": dgp | audit.scenarios["fitted"] | {"effect": audit.table.loc["ri_t", "mde"]}},
        reps=reps,
    )
    assert at_mde["ri_t"] == pytest.approx(0.8, abs=0.04)


def test_tests_that_hold_are_named_and_column_names_stay_text():
    frame = panel(G=40, treated=20).rename(columns={"d": "<script>d</script>"})
    audit = mcsim.audit(
        frame,
        "y ~ `<script>d</script>` | year",
        cluster="state",
        coef="<script>d</script>",
        tests="wcr,t_hc1",
        reps=2000,
        **QUIET,
    )
    assert audit.trusted == ["wcr"] and "these tests hold their size: wcr." in str(audit)
    audit.report("audit.html")
    for page in Path("audit.html").read_text(), audit._repr_html_(), audit.inference._repr_html_():
        assert "<script" not in page and "&lt;script&gt;d&lt;/script&gt;" in page
