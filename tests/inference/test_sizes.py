"""Each test holds its size in the case that it was made for, where the usual one does not."""

import numpy as np
import pytest

import mcsim
from tests.helpers import DID, PURE, panel, rates

REPS = 4000
NOISE = 3.5 * np.sqrt(0.05 * 0.95 / REPS)


def equations(variables, formula="y ~ x", coef="x", **keys):
    return {"design": "equations", "cluster_size": 20, "variables": variables, "formula": formula, "coef": coef} | keys


def named(name, **options):
    return {"name": name, "label": "new", **options}


ONE_TREATED = DID | {"G": 20, "G1": 1, "T": 10, "start": 6, "cluster_size": 20, "fixed_effects": "both"}
TWO_WAY = "normal(per=cluster) + normal(per=period) + normal()"
SHARED = "normal(per=cluster) + normal()"
CASES = {  # the design, the test, the one that fails, and whether the test is allowed to be conservative
    "jackknife": (PURE | {"G1": 2, "gamma": 2, "sd_ratio": 2}, named("t_jackknife"), "t", True),
    "imbens_kolesar": (PURE | {"G": 12, "gamma": 3, "rho": 0.5}, named("t_cv2", df="imbens_kolesar"), "t", True),
    "htz": (
        equations({"a": SHARED, "b": SHARED, "x": SHARED, "y": SHARED}, "y ~ a + b + x", ["a", "b", "x"], G=12),
        named("wald_htz"),
        "wald",
        True,
    ),
    "sampling weights": (
        equations(
            {"m": "exp(2 * (cluster % 3) / 2 + unit / 20)", "x": "cluster % 2", "y": "normal()"}, G=10, weights="m"
        ),
        named("t_cv2", weights_are="sampling"),
        "t",
        True,
    ),
    "subcluster": (PURE | ONE_TREATED | {"G1": 2, "rho": 0.0}, named("wcr", subcluster="period"), "t", False),
    "rearrangement": (ONE_TREATED | {"G": 26, "sd_ratio": 2}, named("rearrangement"), "ri_beta", True),
    "sign changes": (
        equations({"x": "cluster**2 * normal()", "y": "x * normal(per=cluster) + normal()"}, G=10),
        named("sign_changes"),
        "t",
        False,
    ),
    "two-way t": (
        equations({"x": TWO_WAY, "y": TWO_WAY}, G=30, T=30, cluster_size=30, cluster2="period"),
        named("t_twoway", variance="cv3", max_se=True),
        "t",
        False,
    ),
    "two-way bootstrap": (
        equations({"x": TWO_WAY, "y": TWO_WAY}, G=20, T=20, cluster2="period"),
        named("wcr_twoway"),
        "t",
        False,
    ),
    "one-sided": (PURE | {"G": 12, "G1": 6}, named("wcr", alternative="greater"), "t_hc1", False),
    "strata": (
        equations(
            {"pair": "(cluster + 1) // 2", "y": "pair + " + SHARED}, "y ~ d", "d", G=20, treated=[*range(1, 21, 2)]
        ),
        named("ri_beta", strata="pair"),
        "ri_beta",
        False,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_size(name):
    dgp, test, usual, may_be_conservative = CASES[name]
    found = rates({"tests": [test, usual], "dgp": dgp}, reps=REPS)
    assert (0 if may_be_conservative else 0.05 - NOISE) < found["new"] < 0.05 + NOISE, found
    assert abs(found[usual] - 0.05) > NOISE, found


def test_an_audit_with_two_dimensions_fits_and_draws_a_shock_in_each():
    variables = {"a": "normal(per=cluster)", "b": "normal(per=period)", "x": TWO_WAY, "y": "a + b + normal()"}
    frame = mcsim.load({"tests": "t", "dgp": equations(variables, G=40, T=40, cluster_size=80)}).sample()
    audit = mcsim.audit(
        frame, "y ~ x", cluster="cluster,period", coef="x", tests="t,t_twoway", reps=400, jobs=1, progress=False
    )
    assert [audit.scenarios["fitted"][key] for key in ("rho", "rho2")] == pytest.approx(
        frame[["a", "b"]].var() / frame.y.var(), abs=0.05
    )
    assert audit.sizes.loc["t", "fitted"] > 0.1 and audit.sizes.loc["t_twoway", "fitted"] < 0.09


def test_the_oracle_knows_the_second_shock():
    dgp = {"design": "observed", "data": panel(), "formula": "y ~ d + x", "cluster": "state", "coef": "d"}
    found = rates({"tests": "oracle", "dgp": dgp | {"cluster2": "year", "rho": 0.1, "rho2": 0.6}}, reps=REPS)
    assert found["oracle"] == pytest.approx(0.05, abs=NOISE)


def test_labels_reach_tests_in_placebo_and_custom_designs():
    def own(rng):
        frame = panel()
        return {"y": rng.normal(size=len(frame)), "x": frame.x, "cluster": frame.state, "kind": frame.kind}

    placebo = {
        "design": "placebo",
        "data": panel().eval("half = state % 2"),
        "formula": "y ~ x",
        "cluster": "state",
        "G1": 4,
    }
    tests = [{"name": "t_twoway", "max_se": True}, {"name": "wcr", "subcluster": "kind"}]
    strata = [{"name": "ri_t", "strata": "half"}]
    for dgp, more in (placebo, strata), (placebo | {"G": 10}, strata), ({"design": own}, []):
        found = mcsim.replications({"tests": tests + more, "dgp": dgp | {"cluster2": "kind"}}, reps=40)
        assert found.groupby("test").p.mean().between(0.3, 0.8).all() and found.p.notna().all()
