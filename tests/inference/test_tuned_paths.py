"""Each way that spares a test some work, against the textbook on the same samples and draws."""

from math import comb

import numpy as np
import pytest

import mcsim
from mcsim.inference import wild_groups, wild_randomization
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Streams
from mcsim.sample.arrays import as_data
from tests.helpers import DID, draw, make
from tests.inference.cases import case_of, outcome_of, same
from tests.reference import draws, further, textbook

PANEL = {
    "design": "equations",
    "G": 9,
    "T": 6,
    "cluster_size": 12,
    "G1": 3,
    "treated": "random",
    "start": [2, 5],
    "timing": "staggered",
    "variables": {"x": "normal(per=cluster) + normal()", "y": "ar1(0.8, per=cluster) + normal()"},
    "formula": "y ~ d + x | cluster + period",
    "coef": "d",
}
FIXED_CONTROLS = {  # with a treatment that is drawn
    "balanced": {},
    "one treated": {"G1": 1},
    "uneven": {"gamma": 1.5},
    "a control of one cluster": {"formula": "y ~ d + I(period * (cluster == 2)) | cluster + period"},
    "joint": {"formula": "y ~ d + I(period * cluster) | cluster + period", "coef": ["I(period * cluster)", "d"]},
}


def batch(dgp, count=3):
    cell = mcsim.load({"tests": "wald", "dgp": dgp}).cells[0]
    return cell.design.draw(Streams(cell.identity, 5, count))


@pytest.mark.parametrize("name", FIXED_CONTROLS)
def test_cv2_and_the_jackknife_by_blocks(name):
    sample = batch(PANEL | {"formula": "y ~ d | cluster + period"} | FIXED_CONTROLS[name], 19)
    assert (sample.controls.inverse.shape[-1], sample.regressors.x.shape[1]) == (1, 19)
    outcomes = {test: make(test).run(sample) for test in ("t_cv2", "t_cv3", "wald_htz")}
    for r in 0, 18:
        data = as_data(sample, r)
        X, y = textbook.design(data)
        _, se, df = textbook.cv2(X, y, data.cluster)
        same([outcomes["t_cv2"].se[r], outcomes["t_cv2"].df[r]], [se, df])
        same(outcomes["t_cv3"].se[r], textbook.cv3(X, y, data.cluster)[1])
        _, F, df = further.hotelling(data, 1 + len(sample.controls.joint), False)
        same([outcomes["wald_htz"].statistic[r], outcomes["wald_htz"].df[r]], [F, df], 1e-6)


@pytest.mark.parametrize(
    ("formula", "weights", "widths"),
    [("y ~ b + a", None, [1, 1]), ("y ~ x + a", None, [1, 3]), ("y ~ a + x", None, [3, 3]), ("y ~ b + a", "w", [3, 3])],
)
def test_fixed_regressors_that_vary_within_cells_are_kept_once(formula, weights, widths):
    fixed = {"a": "(unit == 1) * (cluster > 5)", "b": "unit * (period > 3) * (cluster > 4)", "w": "1 + uniform()"}
    dgp = {"design": "equations", "G": 9, "T": 6, "cluster_size": 30, "variables": PANEL["variables"] | fixed}
    sample = batch(dgp | {"formula": f"{formula} | period", "coef": formula[4], "weights": weights})
    assert sample.is_reduced
    assert [sample.controls.sparse.values.shape[1], sample.regressors.x.shape[1]] == widths
    for r in range(3):
        data = as_data(sample, r)
        same(make("t_cv2").run(sample).se[r], textbook.cv2(*textbook.design(data), data.cluster)[1])


@pytest.fixture(params=[False, True], ids=["by cell", "condensed"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(wild_groups, "_is_worth_condensing", lambda *_: request.param)


def wild_residuals(test, sample, r, purpose, units, restrictions):
    """The regressors, and the errors (B, N) of a bootstrap that sets the last coefficients to zero."""
    X, y = textbook.design(as_data(sample, r))
    model = X[:, : X.shape[1] - restrictions]
    key, kind = sample.streams.key(purpose), test.kind(test.view(sample))
    v = draw_weights(units.max() + 1, 0, test.bootstraps, kind, key, sample.streams.first + r)
    return X, v[units].T * (y - model @ textbook.least_squares(model, y)[0])


def two_way_wald(X, y, first, second, q):
    weights, (N, k) = np.linalg.pinv(X), X.shape
    scores, V = weights[-q:] * (y - X @ (weights @ y)), 0
    for codes, sign in (first, 1), (second, 1), (further.pair_codes(first, second), -1):
        sums = np.array([np.bincount(codes, each) for each in scores])
        V += sign * sums @ sums.T * (codes.max() + 1) / codes.max() * (N - 1) / (N - k)
    b = weights[-q:] @ y
    return b @ np.linalg.solve(V, b) / q if np.linalg.eigvalsh(V)[0] > 0 else np.nan


@pytest.mark.parametrize("effects", ["", "| cluster + period", "| cluster^unit + period"])
@pytest.mark.usefixtures("either_way")
def test_bootstraps_by_groups(effects):
    weighted = PANEL | {"variables": PANEL["variables"] | {"w": "1 + uniform()"}, "weights": "w"}
    sample = batch(weighted | {"formula": f"y ~ x + d {effects}", "coef": ["x", "d"]})
    data, options = as_data(sample, 2), {"bootstraps": 35, "weights": "webb"}
    first, second = data.cluster, data.period
    for max_se in False, True:
        test = make("wcr_twoway", max_se=max_se, **options).with_second("period")
        X, errors = wild_residuals(test, sample, 2, "wild two-way", second, 1)
        expected = [further.two_way(X, e, first, second, max_se=max_se) for e in errors]
        same(outcome_of(test, sample, keep=True).resampled[2], expected, 1e-6)
    test = make("wcr", subcluster="period", **options)
    X, errors = wild_residuals(test, sample, 2, "wild subcluster", further.pair_codes(first, second), 1)
    same(
        outcome_of(test, sample, keep=True).resampled[2], [np.divide(*textbook.cv1(X, e, first)) for e in errors], 1e-6
    )
    for name, restrictions in ("wald_wcr", 2), ("wald_wcu", 0):
        test = make(name, **options)
        X, errors = wild_residuals(test, sample, 2, "wild cluster", first, restrictions)
        same(outcome_of(test, sample, keep=True).resampled[2], [textbook.wald(X, e, first, 2) for e in errors], 1e-6)
        test = test.with_second("period")
        outcome = outcome_of(test, sample, keep=True)
        r = np.isfinite(outcome.statistic).argmax()
        X, errors = wild_residuals(test, sample, r, "wild two-way", second, restrictions)
        expected = np.array([two_way_wald(X, e, first, second, 2) for e in errors])
        same([*outcome.resampled[r], outcome.draws[r]], [*expected, np.isfinite(expected).sum()], 1e-6)


def assert_stopping_changes_no_decision(test, sample):
    full, quick = outcome_of(test, sample, keep=True).p, outcome_of(test, sample, cutoff=0.3).p
    assert 0 < (full <= 0.3).sum() < np.isfinite(full).sum()
    np.testing.assert_array_equal(np.where(quick > 0.3, 1, quick), np.where(full > 0.3, 1, full))


@pytest.mark.usefixtures("either_way")
def test_bootstraps_by_groups_may_stop_early():
    sample = batch(PANEL, 40)
    for options in {}, {"p_value": "equal_tail"}, {"alternative": "less"}:
        assert_stopping_changes_no_decision(make("wcr_twoway", **options).with_second("period"), sample)
    for test in make("wcu", subcluster="period"), make("wald_wcr"), make("wald_wcr").with_second("period"):
        assert_stopping_changes_no_decision(test, sample)


@pytest.mark.parametrize(
    "name", ["pure", "pooled, cluster effects", "staggered, period", "empty cells", "equations, weighted", "real, none"]
)
def test_wbri_by_directions_is_right_however_many_there_are(name, monkeypatch):
    monkeypatch.setattr(wild_randomization, "has_few_directions", lambda *_: True)
    sample, r, data, starts = case_of(name)
    test = make("wbri", bootstraps=2)
    outcome, S = outcome_of(test, sample, keep=True), comb(sample.G, sample.treatment.G1) - 1
    every = [np.flatnonzero(starts < np.inf), *draws.assignments(sample, r, S, True)]
    others = textbook.wbri(data, starts, every, draws.cluster_weights(test, sample, r))
    others = others[~np.isnan(others)]
    same(np.sort(outcome.resampled[r, : len(others)]), np.sort(others), 1e-6)
    same(outcome.p[r], (np.abs(others) >= abs(outcome.statistic[r]) * (1 - 1e-7)).mean())


@pytest.mark.parametrize(
    "dgp",
    [
        PANEL | {"G": 14, "G1": 5},
        PANEL | {"G": 14, "G1": 5, "formula": "y ~ d | cluster"},
        DID | {"G": 14, "G1": 5, "start": [2, 4], "timing": "staggered", "fixed_effects": "period"},
    ],
)
def test_balanced_panels_have_few_directions_and_the_same_p_values(dgp, monkeypatch):
    sample, test = draw(dgp, count=8), make("wbri", bootstraps=470)
    with monkeypatch.context() as patch:
        patch.setattr(wild_randomization, "randomize_wild_samples", None)
        found = test.run(sample)
        assert_stopping_changes_no_decision(make("wbri", bootstraps=20), sample)
    monkeypatch.setattr(wild_randomization, "has_few_directions", lambda *_: False)
    expected = test.run(sample)
    np.testing.assert_array_equal([found.p, found.p_other], [expected.p, expected.p_other])
