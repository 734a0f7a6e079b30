"""The small-sample, subcluster, two-way and sign tests against their definitions, on the same data and draws."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import mcsim
from mcsim.inference.rearrangement import WEIGHTS, size_bounds
from mcsim.kernels.weights import draw_weights
from tests.helpers import DID, PURE, make, panel
from tests.inference.cases import NAMES, case_of, outcome_of, same, sample_of, symmetric_p
from tests.reference import draws, further, textbook

every_case = pytest.mark.parametrize("name", NAMES)
WITH_PERIODS = [name for name in NAMES if name not in ("pure", "one treated", "continuous", "constant x", "skewed")]


@every_case
def test_hansens_jackknife(name):
    sample, r, data, _ = case_of(name)
    X, y = textbook.design(data)
    (v, a, K), outcome = further.hansen(X, y, data.cluster), outcome_of(make("t_jackknife"), sample.with_null(0.0))
    if sample.null:
        v = further.hansen(X, y + sample.null * X[:, -1], data.cluster)[0]
    same([outcome.se[r], np.broadcast_to(outcome.scale, sample.R)[r], outcome.df[r]], [v, a, K])
    same(outcome.p[r], textbook.two_sided(a * sample.estimate[r] / v, K))


@every_case
def test_imbens_and_kolesars_degrees_of_freedom(name):
    sample, r, data, _ = case_of(name)
    outcome = outcome_of(make("t_cv2", df="imbens_kolesar"), sample)
    same(outcome.df[r], further.imbens_kolesar(*textbook.design(data), data.cluster), 1e-6)


@every_case
@pytest.mark.parametrize("weights_are", ["inverse_variances", "sampling"])
def test_cv2_under_each_working_model(name, weights_are):
    sample, r, data, _ = case_of(name)
    V, F, df = further.hotelling(data, 1, weights_are == "sampling")
    single, joint = (outcome_of(make(test, weights_are=weights_are), sample) for test in ("t_cv2", "wald_htz"))
    same([single.se[r], single.df[r]], [np.sqrt(V[0, 0]), df], 1e-6)
    if not sample.controls.joint:
        same([joint.statistic[r], joint.p[r]], [F, single.p[r]], 1e-6)


@pytest.mark.parametrize("effects", ["", "| state + year", "| state^kind"])
@pytest.mark.parametrize("weights_are", ["inverse_variances", "sampling"])
def test_htz_for_several_coefficients(effects, weights_are):
    frame = panel(3, treated=6, size=3)
    options = {"cluster": "state", "weights": "w", "tests": "t_cv2", "options": {"weights_are": weights_are}}
    found = mcsim.infer(frame, f"y ~ x + d {effects}", coef=["x", "d"], **options).tests["wald_htz"]
    dummies = {
        "": [0 * frame.year],
        "| state + year": [frame.state, frame.year],
        "| state^kind": [frame.state.astype(str) + frame.kind],
    }
    controls = np.hstack([1.0 * (codes.to_numpy()[:, None] == codes.unique().tolist()) for codes in dummies[effects]])
    controls = np.column_stack([controls[:, textbook.least_squares(controls, frame.y)[1]], frame.x])
    data = mcsim.Data(*(np.asarray(v) for v in (frame.y, frame.d, controls, frame.state - 10, frame.year, frame.w)))
    _, F, df = further.hotelling(data, 2, weights_are == "sampling")
    same([found["statistic"], found["df"], found["p"]], [F, df, stats.f.sf(F, 2, df)], 1e-6)


def weights_for(test, sample, r, purpose, units):
    key, B = sample.streams.key(purpose), test.wild_samples(test.view(sample))
    return draw_weights(units.max() + 1, 0, B, test.kind(test.view(sample)), key, sample.streams.first + r)[units]


@pytest.mark.parametrize("name", WITH_PERIODS)
@pytest.mark.parametrize("test", ["wcr", "wcu"])
def test_subcluster_bootstrap(name, test):
    """Where subclusters are single rows their weights are dealt as wr deals them."""
    sample, r, data, _ = case_of(name)
    built, cells = (
        make(test, subcluster="period", bootstraps=19, weights="webb"),
        further.pair_codes(data.cluster, data.period),
    )
    outcome, view = outcome_of(built, sample, keep=True), built.view(sample)
    if view.layout.C == cells.max() + 1:
        rows = further.pair_codes(view.layout.cluster, view.layout.period)
        v = draws.row_weights(built, view, r, "wild subcluster", np.ones(len(rows)))[np.argsort(rows)][cells]
    else:
        v = weights_for(built, sample, r, "wild subcluster", cells)
    actual, others = textbook.wild(data, v, {"wcr": "wr", "wcu": "wu"}[test])
    same([outcome.statistic[r], *outcome.resampled[r]], [actual, *others], 2e-5)
    same(outcome.p[r], symmetric_p(actual, others))


@pytest.mark.parametrize("name", WITH_PERIODS)
@pytest.mark.parametrize("max_se", [False, True])
def test_two_way_t_tests(name, max_se):
    sample, r, data, _ = case_of(name)
    (X, y), second = textbook.design(data), np.unique(data.period, return_inverse=True)[1]
    for variance in "cv1", "cv3":
        outcome = outcome_of(
            make("t_twoway", variance=variance, max_se=max_se).with_second("period"), sample.with_null(0.0)
        )
        expected = further.two_way(X, y + sample.null * X[:, -1], data.cluster, second, variance, max_se)
        same([outcome.statistic[r], outcome.df[r]], [expected, min(sample.G, second.max() + 1) - 1], 1e-6)


@pytest.mark.parametrize("name", [name for name in WITH_PERIODS if name != "four clusters"])
@pytest.mark.parametrize("draw_by", ["first", "second", "both"])
def test_two_way_bootstrap(name, draw_by):
    sample, r, data, _ = case_of(name)
    test = make("wcr_twoway", draw_by=draw_by, bootstraps=19, weights="normal").with_second("period")
    (X, y), second = textbook.design(data), np.unique(data.period, return_inverse=True)[1]
    outcome, actual = outcome_of(test, sample, keep=True), further.two_way(X, y, data.cluster, second)
    same(outcome.statistic[r], actual, 1e-6)
    if np.isnan(actual):
        assert np.isnan(outcome.p[r])
        return
    units = {"first": data.cluster, "second": second, "both": further.pair_codes(data.cluster, second)}[draw_by]
    residuals = y - X[:, :-1] @ textbook.least_squares(X[:, :-1], y)[0]
    v = weights_for(test, sample, r, "wild two-way", units)
    others = np.array([further.two_way(X, residuals * each, data.cluster, second) for each in v.T])
    same(outcome.resampled[r], others, 1e-5)
    same([outcome.p[r], outcome.draws[r]], [symmetric_p(actual, others[~np.isnan(others)]), (~np.isnan(others)).sum()])


@pytest.mark.parametrize("size", [2, 12], ids=["observations", "merged rows"])
def test_any_column_can_group_the_rows(size):
    frame = panel(1, size=size).assign(one=1)
    tests = ["t_twoway", {"name": "t_twoway", "label": "cv3", "variance": "cv3"}]
    found = mcsim.infer(frame, "y ~ d + x", cluster=["state", frame.kind], coef="d", weights="w", tests=tests).tests
    root, kind = np.sqrt(frame.w.to_numpy()), frame.kind.factorize()[0]
    X, y = frame[["one", "x", "d"]].to_numpy() * root[:, None], frame.y.to_numpy() * root
    expected = [further.two_way(X, y, frame.state.to_numpy() - 10, kind, variance) for variance in ("cv1", "cv3")]
    same([row["statistic"] for row in found.values()], expected)


@pytest.mark.parametrize("effects", ["", "| state"])
def test_sign_changes(effects):
    frame = panel(2, G=7).assign(one=1)
    found = mcsim.infer(
        frame, f"y ~ x + year {effects}", cluster="state", coef="x", weights="w", null=0.9, tests="sign_changes"
    )
    root = np.sqrt(frame.w.to_numpy())
    X = np.column_stack([frame.one, frame.year - 2000, frame.x]) * root[:, None]
    b = further.own_estimates(X, frame.y.to_numpy() * root, frame.state.to_numpy()) - 0.9
    flipped = np.array(list(itertools.product([1, -1], repeat=7))) * b
    t = np.abs(flipped.mean(1)) / flipped.std(1)
    same(found.tests["sign_changes"]["p"], (t >= t[0] * (1 - 1e-9)).mean())


def test_sign_changes_refuses_clusters_that_cannot_identify_the_coefficient():
    with pytest.raises(mcsim.InputError, match="each cluster alone, which 8 of 12"):
        mcsim.infer(panel(), "y ~ d", cluster="state", coef="d", tests="sign_changes")


@pytest.mark.parametrize(
    ("level", "ratio", "q", "w"), [(0.10, 2, 10, 0.6333), (0.05, 2, 20, 0.5020), (0.01, 3, 25, 0.7709)]
)
def test_hagemanns_printed_weights(level, ratio, q, w):
    assert np.interp(-level, -size_bounds(q, ratio), WEIGHTS) == pytest.approx(w, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_rearrangement(seed):
    frame = panel(seed, G=16, treated=1)
    frame = frame.assign(y=frame.y + 3 * frame.d)
    options = {"cluster": "state", "coef": "d", "period": "year", "tests": "rearrangement"}
    found = mcsim.infer(frame, "y ~ d | state + year", **options).tests["rearrangement"]
    effects = pd.get_dummies(frame[["state", "year"]].astype(str)).to_numpy(float)
    coefficients = textbook.least_squares(np.column_stack([effects, frame.d]), frame.y)[0]
    net = frame.assign(y=frame.y - effects @ coefficients[:-1], after=frame.year >= frame.year[frame.d == 1].min())
    x = np.diff(net.pivot_table("y", "state", "after"))[:, 0]
    w, q, cdf = 1 - (x[1:] - x[1:].mean()).max() / (x[0] - x[1:].mean()), 15, stats.norm.cdf
    integral = integrate.quad(lambda y: cdf((1 - w) * 2 * y) ** (q - 1) * stats.norm.pdf(y), 0, np.inf)[0]
    least = optimize.minimize_scalar(
        lambda t: cdf(np.sqrt(q - 1) * w * t) ** (q - 1) + 2 * cdf(-q * t), bounds=(0, 1)
    ).fun
    same([found["statistic"], found["p"]], [w, 2 * (2.0 ** -(q + 1) + integral + least)], 1e-4)


SIDED = (
    "t t_iid t_hc1 t_gstar t_cv2 t_cv3 t_jackknife wcr wcu wcr_b wr pairs ri_beta ri_t wbri ferman_pinto conley_taber"
)


@pytest.mark.parametrize("name", [*SIDED.split(), "donald_lang", "ibragimov_muller"])
def test_one_sided_p_values(name):
    sample = sample_of("pooled periods")
    options = {"bootstraps": 19} if "bootstraps" in type(make(name)).model_fields else {}
    keep = {"keep": True} if options else {}
    greater, less = (
        outcome_of(make(name, alternative=side, **options), sample, **keep) for side in ("greater", "less")
    )
    for outcome, sign in (greater, 1), (less, -1):
        if not options:
            both = outcome_of(make(name), sample).p
            same(outcome.p, np.where(sign * outcome.statistic > 0, both / 2, 1 - both / 2))
            continue
        gaps, drawn = sign * (outcome.resampled - outcome.statistic[:, None]), (~np.isnan(outcome.resampled)).sum(1)
        own = 1 if name in ("ri_beta", "ri_t", "conley_taber") else 0
        same(outcome.p, ((gaps > (-1e-8 if own or name == "wbri" else 1e-8)).sum(1) + own) / (drawn + own))


@pytest.mark.parametrize("name", ["t", "t_jackknife", "wcr", "ri_beta", "ri_t"])
@pytest.mark.parametrize("alternative", ["two_sided", "greater", "less"])
def test_an_interval_ends_where_the_test_begins_to_reject(name, alternative):
    def row(null):
        arguments = {"cluster": "state", "coef": "d", "period": "year", "bootstraps": 199, "null": null, "tests": name}
        return mcsim.infer(
            panel(), "y ~ d + x | state + year", **arguments, options={"alternative": alternative}
        ).tests[name]

    low, high = row(0)["ci"]
    assert (np.isinf(low), np.isinf(high)) == (alternative == "less", alternative == "greater")
    for end, outward in (low, -1e-4), (high, 1e-4):
        assert np.isinf(end) or row(end + outward)["p"] <= 0.05 < row(end - outward)["p"]


@pytest.mark.parametrize(
    ("dgp", "test", "message"),
    [
        (DID, "t_twoway", "second dimension"),
        (PURE, {"name": "wcr", "subcluster": "period"}, "single period"),
        (DID, {"name": "ri_t", "strata": "pair"}, "no such column"),
        (DID, "rearrangement", "exactly one treated"),
        (PURE | {"cluster2": "period"}, "t_twoway", "only second dimension"),
    ],
)
def test_a_test_that_does_not_apply_says_why_before_the_run(dgp, test, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load({"tests": [test], "dgp": dgp})


def test_two_cluster_columns_add_the_two_way_tests_to_the_defaults():
    one, two = (
        mcsim.infer(panel(), "y ~ d + x", cluster=c, coef="d", bootstraps=99).tests for c in ("state", "state,year")
    )
    assert list(two) == ["t_twoway", "wcr_twoway", *one] and all(
        two[name]["p"] == pytest.approx(one[name]["p"]) for name in one
    )
    renamed = panel().rename(columns={"state": "state,year"})
    assert list(mcsim.infer(renamed, "y ~ d + x", cluster="state,year", coef="d", bootstraps=99).tests) == list(one)
