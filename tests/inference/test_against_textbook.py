"""Every test, on every kind of sample, against a refit of the same observations with the same draws."""

from math import comb

import numpy as np
import pytest

from mcsim.sample.arrays import as_data
from tests.helpers import make
from tests.inference.cases import NAMES, case_of, outcome_of, same, sample_of, symmetric_p
from tests.reference import draws, textbook
from tests.reference import panel as on_means


@pytest.fixture(params=NAMES)
def case(request):
    return case_of(request.param)


def test_t_tests(case):
    sample, r, data, _ = case
    X, y = textbook.design(data)
    for name, (estimate, se, df) in {
        "t": (*textbook.cv1(X, y, data.cluster), sample.G - 1),
        "t_hc1": (*textbook.hc1(X, y), np.inf),
        "t_gstar": (*textbook.cv1(X, y, data.cluster), textbook.gstar(data) - 1),
        "t_cv2": textbook.cv2(X, y, data.cluster),
        "t_cv3": (*textbook.cv3(X, y, data.cluster), sample.G - 1),
    }.items():
        outcome = outcome_of(make(name), sample)
        same(
            [outcome.statistic[r], outcome.df[r], outcome.p[r]],
            [estimate / se, df, textbook.two_sided(estimate / se, df)],
        )
    same(outcome_of(make("t_gstar", rho=0.3, df="gstar"), sample).df[r], textbook.gstar(data, 0.3))


@pytest.mark.parametrize("name", ["wcr", "wcu", "wcr_s", "wcu_s", "wcr_v", "wcu_v", "wcr_b", "wcu_b"])
def test_wild_cluster_bootstraps(case, name):
    sample, r, data, _ = case
    test = make(name, bootstraps=19, weights="rademacher" if len(name) == 3 else "webb")
    outcome = outcome_of(test, sample, keep=True)
    actual, others = textbook.wild(data, draws.cluster_weights(test, sample, r), name, sample.controls.absorbed)
    usable = np.abs(others) < 1e5
    same([outcome.statistic[r], *outcome.resampled[r, usable]], [actual, *others[usable]], 1e-6)
    same(outcome.p[r], symmetric_p(actual, others))


@pytest.mark.parametrize(
    ("name", "weights"), [("wr", "rademacher"), ("wu", "rademacher"), ("wr", "mammen"), ("wu", "normal")]
)
def test_ordinary_wild_bootstraps(case, name, weights):
    sample, r, data, _ = case
    test = make(name, bootstraps=19, weights=weights)
    outcome = outcome_of(test, sample, keep=True)
    actual, others = textbook.wild(data, draws.observation_weights(test, test.view(sample), r), name)
    same(
        [outcome.statistic[r], *outcome.resampled[r]], [actual, *others], 2e-5
    )  # deviations are drawn in single precision
    same(outcome.p[r], symmetric_p(actual, others))


def test_pairs_bootstrap(case):
    sample, r, data, _ = case
    outcome = outcome_of(make("pairs", bootstraps=19), sample, keep=True)
    others = textbook.pairs(
        data, draws.indices(sample, "pairs", r, sample.G, sample.G, 400), 19, sample.controls.absorbed
    )
    same(outcome.resampled[r], others, 1e-6)
    same(outcome.p[r], symmetric_p(outcome.statistic[r], others))


@pytest.mark.parametrize("name", ["ri_beta", "ri_t"])
def test_randomization_inference(case, name):
    sample, r, data, starts = case
    test = make(name, bootstraps=30)
    outcome = outcome_of(test, sample, keep=True)
    if starts is None:
        assert outcome is None
        return
    sets = comb(sample.G, sample.treatment.G1) - 1
    dealt = draws.assignments(sample, r, min(sets, 30), sets <= 30)
    others = np.array([textbook.randomized(data, starts, clusters, name == "ri_t") for clusters in dealt])
    others, actual = (
        others[~np.isnan(others)],
        textbook.randomized(data, starts, np.flatnonzero(starts < np.inf), name == "ri_t"),
    )
    same([outcome.statistic[r], *outcome.resampled[r, : len(others)]], [actual, *others], 1e-6)
    exceeding = (np.abs(others) >= abs(actual) * (1 - 1e-7)).sum()
    same(outcome.p[r], (1 + exceeding) / (1 + len(others)))
    same(outcome_of(make(name, bootstraps=30, p_value="plain"), sample).p[r], exceeding / len(others))


def test_wild_bootstrap_randomization_inference(case):
    sample, r, data, starts = case
    test = make("wbri", bootstraps=2)
    outcome = outcome_of(test, sample, keep=True)
    if starts is None:
        assert outcome is None
        return
    every = [
        np.flatnonzero(starts < np.inf),
        *draws.assignments(sample, r, comb(sample.G, sample.treatment.G1) - 1, True),
    ]
    others = textbook.wbri(data, starts, every, draws.cluster_weights(test, sample, r))
    others = others[~np.isnan(others)]
    same(np.sort(outcome.resampled[r, : len(others)]), np.sort(others), 1e-6)
    same(outcome.p[r], (np.abs(others) >= abs(outcome.statistic[r]) * (1 - 1e-7)).mean())


@pytest.mark.parametrize("name", ["residual_boot", "ferman_pinto", "ferman_pinto_fgls"])
def test_residual_bootstraps(case, name):
    sample, r, data, starts = case
    outcome = outcome_of(make(name, bootstraps=19), sample, keep=True)
    layout = sample.by_period.layout
    assert (outcome is None) == (layout.T == 1 or not layout.cell_weights.all())
    if outcome:
        aggregated = layout.represents.sum() > layout.counts.sum() or len(data.y) == layout.G * layout.T
        indices = draws.indices(sample, "residual bootstrap", r, sample.G, sample.G, 19)
        actual, others = on_means.ferman_pinto(
            data, starts, indices, name, layout.cell_variances[..., 0] if aggregated else None
        )
        same(
            [outcome.statistic[r], *outcome.resampled[r], outcome.p[r]], [actual, *others, symmetric_p(actual, others)]
        )


def test_tests_on_means(case):
    sample, r, data, starts = case
    if outcome := outcome_of(make("conley_taber", bootstraps=19), sample, keep=True):
        indices = draws.indices(sample, "conley taber", r, sample.treatment.G1, sample.treatment.G0, 19)
        others = on_means.conley_taber(data, starts, indices)
        same(
            [*outcome.resampled[r], outcome.p[r]],
            [*others, (1 + (abs(others) >= abs(outcome.statistic[r])).sum()) / (len(others) + 1)],
        )
    if outcome := outcome_of(make("donald_lang"), sample):
        same(outcome.p[r], on_means.donald_lang(data))
    if outcome := outcome_of(make("ibragimov_muller"), sample):
        same(outcome.p[r], on_means.ibragimov_muller(data, starts))
    if outcome := outcome_of(make("andrews"), sample):
        same(outcome.p[r], on_means.andrews(data, starts))


@pytest.mark.parametrize("name", ["conley_taber", "donald_lang", "ibragimov_muller", "andrews"])
def test_the_tests_on_means_were_not_all_refused_above(name):
    assert outcome_of(make(name), sample_of("pooled periods")) is not None


@pytest.mark.parametrize("name", ["wald_wcr", "wald_wcu"])
def test_joint_tests(name):
    sample, test = sample_of("covariates"), make(name, bootstraps=70, weights="webb")
    data, outcome = as_data(sample, 2), test.run(sample, keep=True)
    X, y = textbook.design(data)
    model = X[:, :-3] if name == "wald_wcr" else X
    residuals = y - model @ textbook.least_squares(model, y)[0]
    others = [
        textbook.wald(X, residuals * v[data.cluster], data.cluster, 3) for v in draws.cluster_weights(test, sample, 2).T
    ]
    actual = textbook.wald(X, y, data.cluster, 3)
    same(
        [outcome.statistic[2], *outcome.resampled[2], outcome.p[2]],
        [actual, *others, symmetric_p(actual, others)],
        1e-6,
    )
    same(make("wald").run(sample).statistic[2], actual)


def test_a_wald_test_of_one_coefficient_is_the_t_test():
    sample = sample_of("pure")
    same(make("wald").run(sample).p, make("t").run(sample).p)
    same(make("wald_wcr").run(sample).p, make("wcr").run(sample).p)


@pytest.mark.parametrize("name", ["wcr", "wu", "pairs", "ferman_pinto"])
def test_equal_tail_p_is_twice_the_smaller_tail(name):
    outcome = outcome_of(make(name, p_value="equal_tail", bootstraps=99), sample_of("staggered, both"), keep=True)
    gaps = outcome.resampled - outcome.statistic[:, None]
    same(outcome.p, 2 * np.minimum((gaps > 1e-8).mean(1), (gaps < -1e-8).mean(1)))
