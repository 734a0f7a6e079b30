"""Agreement with other libraries, once their conventions are matched."""

import numpy as np
import pyfixest
import pytest
import statsmodels.formula.api as smf
from wildboottest.wildboottest import WildboottestCL

import mcsim
from tests.helpers import DID, PURE, draw, make, panel

FRAME = panel(G=9)
pytestmark = pytest.mark.filterwarnings("ignore")


def infer(formula, **options):
    return mcsim.infer(FRAME, formula, **{"cluster": "state", "coef": "d"} | options)


@pytest.mark.parametrize(
    ("dgp", "formula"),
    [
        (PURE | {"gamma": 2}, "y ~ x"),
        (DID | {"start": [2, 4]}, "y ~ x + post + ever_treated"),
        (DID | {"fixed_effects": "period", "start": [2, 4], "timing": "staggered"}, "y ~ x + C(period)"),
        (DID | {"fixed_effects": "cluster"}, "y ~ x + post + C(cluster)"),
        (DID | {"fixed_effects": "both", "aggregate": True}, "y ~ x + C(period) + C(cluster)"),
        ({"design": "continuous", "G": 50, "N": 2000, "sizes": "us_states", "rho": 0.2, "rho_x": 0.6}, "y ~ x"),
    ],
)
def test_statsmodels_on_study_sample_returns_the_engines_statistics(dgp, formula):
    frame, sample = (
        mcsim.load({"tests": "t", "dgp": dgp}).sample(cell=0, replication=99),
        draw(dgp, count=5, first=97),
    )
    fit = smf.ols(formula, frame).fit(cov_type="cluster", cov_kwds={"groups": frame["cluster"]}, use_t=True)
    outcome = make("t").run(sample)
    assert (outcome.statistic[2], outcome.p[2]) == pytest.approx((fit.tvalues["x"], fit.pvalues["x"]), rel=1e-9)
    robust = make("t_hc1").run(sample.by_period)
    assert robust.p[2] == pytest.approx(smf.ols(formula, frame).fit(cov_type="HC1").pvalues["x"], rel=1e-9)


def test_statsmodels_with_weights_categories_and_a_joint_test():
    formula = "y ~ d + x*C(kind) + I(x**2) + C(year)"
    fit = smf.wls(formula, FRAME, weights=FRAME["w"]).fit(
        cov_type="cluster", cov_kwds={"groups": FRAME["state"]}, use_t=True
    )
    row = infer(formula, weights="w", tests="t").tests["t"]
    assert [row["estimate"], row["se"], *row["ci"]] == pytest.approx(
        [fit.params["d"], fit.bse["d"], *fit.conf_int().loc["d"]]
    )
    joint, theirs = infer(formula, weights="w", coef=["d", "x"], null=0.5), fit.f_test("d = 0.5, x = 0.5")
    assert (joint.tests["wald"]["statistic"], joint.tests["wald"]["p"]) == pytest.approx((theirs.fvalue, theirs.pvalue))
    assert joint.estimate == pytest.approx({"d": fit.params["d"], "x": fit.params["x"]})


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effects", ["state + year", "year + kind", "state^kind + year"])
def test_pyfixest_standard_errors(effects, weights):
    fit = pyfixest.feols(f"y ~ d + x | {effects}", FRAME, weights=weights, vcov={"CRV1": "state"}, fixef_rm="none")
    row = infer(f"y ~ d + x | {effects}", weights=weights, tests="t", options={"count_nested": False}).tests["t"]
    assert (row["estimate"], row["se"], row["p"]) == pytest.approx(
        (fit.coef()["d"], fit.se()["d"], fit.pvalue()["d"]), rel=1e-5
    )


def test_pyfixest_jackknife():
    fit, G, N = pyfixest.feols("y ~ d + x", FRAME, vcov={"CRV3": "state"}), 9, len(FRAME)
    theirs = fit.se()["d"] / np.sqrt(G / (G - 1) * (N - 1) / (N - 3))  # it applies CV1's factor, not (G − 1)/G
    assert infer("y ~ d + x", tests="t_cv3").tests["t_cv3"]["se"] == pytest.approx(theirs * np.sqrt((G - 1) / G))


@pytest.mark.parametrize(("name", "kind"), [("wcr", "11"), ("wcu", "11"), ("wcr_s", "31"), ("wcu_s", "31")])
def test_wildboottest_when_both_enumerate(name, kind):
    X = np.column_stack([np.ones(len(FRAME)), FRAME["x"], FRAME["d"]])
    other = WildboottestCL(
        X, FRAME["y"].to_numpy(), FRAME["state"].to_numpy(), np.array([0, 0, 1.0]), 9999, parallel=False
    )
    other.get_scores(bootstrap_type=kind, impose_null=name.startswith("wcr"))
    other.get_weights(weights_type="rademacher")
    for step in other.get_numer, other.get_denom, other.get_tboot, other.get_vcov, other.get_tstat:
        step()
    row, gaps = infer("y ~ d + x", tests=name).tests[name], np.abs(other.t_boot) - abs(other.t_stat)
    assert row["draws"] == len(gaps) == 512
    assert (row["statistic"], row["p"], row["p_other"]) == pytest.approx(
        (other.t_stat, (gaps > 1e-9).mean(), (gaps > -1e-9).mean())
    )
