"""Origins, absorbed controls, strong signals and other arms, in each kind of design."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.errors import McsimWarning
from mcsim.sample import Streams
from tests.helpers import least_squares

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.errors.McsimWarning")
PANEL = {"design": "equations", "G": 12, "cluster_size": 20, "T": 10, "G1": 6, "start": 8, "coef": "d"}
TRIAL = {"design": "equations", "G": 9, "cluster_size": 2, "G1": 3, "coef": "d"}


def outcomes(dgp, tests, count=40):
    """Each test's outcome in the first replications, and its addition to the store key."""
    cell = mcsim.load({"tests": tests, "common_draws": True, "bootstraps": 99, "dgp": dgp}).cells[0]
    sample = next(cell.design.samples(Streams(cell.identity, 0, count)))
    return {name: test.run(test.view(sample)) for name, test in cell.tests.items()}, cell.cache_tags


def assert_same_with_new_keys(modest, delicate, tests, keyed=None):
    (expected, old), (found, new) = outcomes(modest, tests), outcomes(delicate, tests)
    for name in tests:
        assert not np.isnan(found[name].p).any()
        assert found[name].p == pytest.approx(expected[name].p, abs=1e-6), name
    assert not any(old.values())
    assert [name for name in tests if new[name]] == (keyed or tests)


def with_trends(base, formula, **keys):
    variables = {"year": f"{base} + period", "x": "normal()", "y": "0.1 * ever * period^2 + normal()"}
    return PANEL | keys | {"variables": variables, "formula": f"y ~ d + {formula} | cluster + period"}


@pytest.mark.parametrize("base", [2000, 20200100])
def test_quadratic_trends_do_not_depend_on_the_first_year(base):
    terms = "C(cluster):year + C(cluster):I(year^2)"
    assert_same_with_new_keys(with_trends(0, terms), with_trends(base, terms), ["t", "t_cv2"])


def test_cv2_with_one_treated_cluster_and_calendar_years():
    keys = {"G1": 1, "T": 3, "start": 3, "cluster_size": 30}
    modest, delicate = (with_trends(base, "x + C(cluster):year", **keys) for base in (0, 2000))
    assert_same_with_new_keys(modest, delicate, ["t", "t_cv2", "t_jackknife"])


def test_a_square_that_rounding_has_spoilt_is_warned_of():
    with pytest.warns(McsimWarning, match="Subtract a constant"):
        mcsim.load({"tests": "t", "dgp": with_trends(1e9, "C(cluster):year + C(cluster):I(year^2)")})


def test_an_absorbed_control_leaves_the_jackknife_alone():
    variables = {"z": "normal(per=cluster)", "x": "normal()", "y": "normal(per=cluster) + normal()"}
    dgp = {"design": "equations", "G": 12, "T": 3, "cluster_size": 30, "gamma": 2, "variables": variables, "coef": "x"}
    without, absorbed = (dgp | {"formula": f"y ~ {terms} | cluster^period"} for terms in ("x", "x + z"))
    assert_same_with_new_keys(
        without, absorbed, ["t", "t_cv3", "t_jackknife", "wcr_b"], ["t_cv3", "t_jackknife", "wcr_b"]
    )


def test_a_strong_control_leaves_the_residuals_their_digits():
    dgp = {"design": "equations", "G": 20, "cluster_size": 20, "formula": "y ~ x + z", "coef": "x"}
    weak, strong = (
        dgp | {"variables": {"z": "normal()", "x": "normal()", "y": f"{c} * z + normal()"}} for c in (1, 1e7)
    )
    assert_same_with_new_keys(weak, strong, ["t_iid", "t"])


def test_so_does_a_strong_effect_in_the_continuous_design():
    dgp = {"design": "continuous", "G": 20, "N": 400, "errors": "t", "df": 5}
    (weak, _), (strong, keys) = (outcomes(dgp | {"effect": effect}, ["t_iid"]) for effect in (0, 1e7))
    assert strong["t_iid"].se == pytest.approx(weak["t_iid"].se)
    assert keys["t_iid"]


def test_the_scale_of_the_weights_does_not_move_gstar():
    def weighted(scale):
        variables = {"w": f"{scale} * (0.5 + (unit == 1))", "y": "normal(per=cluster) + normal()"}
        return TRIAL | {"variables": variables, "formula": "y ~ d", "weights": "w", "G": 10, "treated": "random"}

    uneven = {"cluster_size": 10, "gamma": 2}
    (first, _), (second, keys) = (outcomes(weighted(scale) | uneven, ["t", "t_gstar"]) for scale in (1, 1000))
    assert second["t_gstar"].df == pytest.approx(first["t_gstar"].df)
    assert keys == {"t": "", "t_gstar": "weights"}


def aging(rng, base):
    cluster, age = np.repeat(np.arange(8), 6), rng.integers(0, 9, 48)
    columns = {"cluster": cluster, "x": rng.normal(size=48), "y": age**2 + rng.normal(size=48)}
    return columns | {"born": base + age, "born2": (base + age) ** 2}


def test_a_custom_design_keeps_a_square_far_from_zero_and_shows_it_as_it_was():
    modest, delicate = ({"design": aging, "base": base} for base in (0, 10**6))
    assert_same_with_new_keys(modest, delicate, ["t", "t_cv2", "t_cv3"])
    assert np.ptp(mcsim.load({"tests": "t", "dgp": delicate}).sample().born) == pytest.approx(8)


def test_the_raw_regression_is_the_formulas():
    dgp = with_trends(2000, "year + x") | {"formula": "y ~ d + year + x | cluster"}
    raw = mcsim.load({"tests": "t", "dgp": dgp}).cells[0].design._built.regression.raw
    assert (list(raw.tested), list(raw.controls), list(raw.effects)) == (["d"], ["year", "x"], ["cluster"])
    assert raw.controls["year"].values.tolist() == list(range(2001, 2011))


def three_arms(rng):
    cluster = np.repeat(np.arange(9), 2)
    arm = rng.permutation(9)[cluster] // 3
    return {"cluster": cluster, "x": arm == 1, "high": arm == 2, "y": arm + 3 * (arm == 2) + rng.normal(size=18)}


def exact_p(frame, tested, other):
    """From the 20 assignments that leave the other arm alone."""
    eligible = frame.cluster[frame[other] == 0].unique()
    sets = [frame[tested], *(frame.cluster.isin(each) for each in itertools.combinations(eligible, 3))]
    fits = np.array([least_squares(frame, [x, frame[other]], cluster="cluster") for x in sets])
    sizes = {"ri_beta": np.abs(fits[:, 0]), "ri_t": np.abs(fits[:, 0] / fits[:, 1])}
    return {name: (values[1:] >= values[0] - 1e-9).mean() for name, values in sizes.items()}


@pytest.mark.parametrize(("formula", "coef"), [("y ~ C(arm)", "arm::low"), ("y ~ x + high", "x")])
def test_real_data_leave_another_arm_alone(formula, coef):
    frame = pd.DataFrame(three_arms(np.random.default_rng(1))).astype({"x": int, "high": int})
    frame["arm"] = np.select([frame.x == 1, frame.high == 1], ["low", "high"], "control")
    arguments = {"cluster": "cluster", "coef": coef, "progress": False}
    found = mcsim.infer(frame, formula, tests=["ri_beta", "ri_t", {"name": "wbri", "bootstraps": 5}], **arguments)
    assert {name: found.tests[name]["p"] for name in ("ri_beta", "ri_t")} == pytest.approx(exact_p(frame, "x", "high"))
    assert [row["draws"] for row in found.tests.values()] == [19, 19, 5 * 20]
    assert any("other arms" in note for note in found.notes)
    observed = {"design": "observed", "data": frame, "formula": formula, "cluster": "cluster", "coef": coef}
    assert (outcomes(observed, ["ri_t"], 2)[0]["ri_t"].draws == 19).all()


ARMS = {
    "fixed": {"variables": {"high": "cluster > 6"}},
    "made from the treatment": {"variables": {"high": "(1 - ever) * (cluster > 6)"}},
}


@pytest.mark.parametrize("dgp", [*ARMS, three_arms])
def test_simulations_leave_another_arm_alone(dgp):
    if dgp in ARMS:
        variables = ARMS[dgp]["variables"] | {"y": "3 * high + normal()"}
        dgp, tested = TRIAL | {"variables": variables, "formula": "y ~ d + high"}, "d"
    else:
        dgp, tested = {"design": dgp}, "x"
    with pytest.warns(McsimWarning, match="takes high for other arms"):
        study = mcsim.load({"tests": "ri_t", "common_draws": True, "dgp": dgp})
    found, keys = outcomes(dgp, ["t", "ri_beta", "ri_t"], 3)
    for r in range(3):
        expected = exact_p(study.sample(0, r), tested, "high")
        assert {name: found[name].p[r] for name in expected} == pytest.approx(expected)
    assert [name for name in keys if keys[name]] == ["ri_beta", "ri_t"]


@pytest.mark.parametrize(
    "change", [{"treated": "random"}, {"formula": "y ~ d + C(south)"}, {"G1": 1}], ids=["random", "factor", "one"]
)
def test_an_ordinary_dummy_is_no_arm(change):
    dgp = TRIAL | {"variables": {"south": "cluster > 7", "y": "normal()"}, "formula": "y ~ d + south"} | change
    found, keys = outcomes(dgp, ["ri_beta"])
    assert found["ri_beta"].draws.max() == (8 if "G1" in change else 83)
    assert not keys["ri_beta"]


def test_the_rounding_of_one_control_does_not_hide_the_square_of_a_date():
    def with_control(origin, base):
        dgp = with_trends(base, "z + ever:year + ever:I(year^2)", treated="random", G1=2, G=9)
        dgp["variables"] |= {"x": "normal(per=cluster^period)", "z": f"{origin} + x / 3"}
        return dgp

    (modest, _), (delicate, _) = (outcomes(with_control(*each), ["t", "ri_t"]) for each in ((0, 0), (1e8, 20200100)))
    for name, expected in modest.items():
        assert delicate[name].p == pytest.approx(expected.p, abs=1e-6)
