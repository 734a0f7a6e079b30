"""Synthetic DiD and synthetic control, against their textbook versions."""

from dataclasses import replace

import numpy as np
import pytest

from mcsim.estimators.panel import Panel
from mcsim.estimators.registry import estimator_class
from mcsim.kernels.simplex import frank_wolfe
from tests.reference import synthetic as textbook

both = pytest.mark.parametrize("name", ["synthetic_did", "synthetic_control"])
T = 7
ONE_COHORT = np.array([T, 4, T, T, 4, T, T, T, 4, T, T, T])
THREE_COHORTS = np.array([T, 3, T, T, 5, T, 6, T, 3, T, T, T])


def outcomes(seed, R=1, G=12):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(R, G, T)).cumsum(2) + rng.normal(size=(R, G, T))


def panel_of(Y, starts):
    G, ones = Y.shape[1], np.ones((1, *Y.shape[1:]))
    return Panel(Y, ones, ones, np.atleast_2d(starts), np.arange(G + 1), np.empty((1, G, 0)), np.zeros(1), np.zeros(1))


def fit(name, Y, starts):
    return estimator_class(name)(name=name).fit(panel_of(Y, starts))


@both
@pytest.mark.parametrize("starts", [ONE_COHORT, THREE_COHORTS])
def test_estimate_and_jackknife_are_the_textbook_ones(name, starts):
    Y = outcomes(1)
    found = fit(name, Y, starts)
    assert (found.estimate[0], found.se[0]) == pytest.approx(textbook.estimate_and_se(name, Y[0], starts), rel=1e-8)


@both
def test_placebos_begin_at_the_original_weights_and_keep_the_penalty(name):
    Y, placebos = outcomes(2, R=2), np.array([[3, T, 5, T, T, 6, 3, T], [T, 6, T, 3, 3, T, T, 5]])
    found = fit(name, Y, [ONE_COHORT, THREE_COHORTS]).placebo_estimates(1, placebos)
    assert found[1] == pytest.approx(textbook.placebo_estimate(name, Y[1], THREE_COHORTS, placebos[1]), rel=1e-8)


@both
def test_a_sample_gives_the_same_in_any_batch(name):
    Y, starts = outcomes(3, R=3), [THREE_COHORTS, np.full(12, T), ONE_COHORT]
    together, alone = fit(name, Y, starts), [fit(name, Y[[r]], starts[r]) for r in range(3)]
    np.testing.assert_array_equal(together.estimate, [each.estimate[0] for each in alone])
    np.testing.assert_allclose(together.se, [each.se[0] for each in alone], rtol=1e-14)


@both
@pytest.mark.parametrize(("unit", "origin"), [(1e-30, 0), (1e30, 0), (1, 1e5)])
def test_the_units_and_origin_of_the_outcome_do_not_matter(name, unit, origin):
    plain, moved = fit(name, outcomes(4), THREE_COHORTS), fit(name, unit * outcomes(4) + origin, THREE_COHORTS)
    assert [moved.estimate[0] / unit, moved.se[0] / unit] == pytest.approx([plain.estimate[0], plain.se[0]], rel=1e-6)


@both
def test_a_dropped_cluster_is_no_control(name):
    panel, kept = panel_of(outcomes(5), ONE_COHORT), np.arange(12) != 2
    found = estimator_class(name)(name=name).fit(replace(panel, weights=panel.weights * kept[:, None]))
    without = fit(name, panel.means[:, kept], ONE_COHORT[kept])
    assert [found.estimate[0], found.se[0]] == pytest.approx([without.estimate[0], without.se[0]])


@both
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("Y", "starts", "reason"),
    [
        (outcomes(6), np.full(12, T), "no cluster is treated"),
        (outcomes(6), np.full(12, 3), "no cluster is never treated"),
        (outcomes(6), np.where(ONE_COHORT < T, 1, T), "too few periods"),
        (np.zeros((1, 12, T)), ONE_COHORT, "the same amount"),
        (outcomes(6)[..., :1] + 0.1 * np.arange(T), ONE_COHORT, "the same amount"),
    ],
)
def test_a_degenerate_sample_fails_with_its_reason(name, Y, starts, reason):
    found = fit(name, Y, starts)
    assert np.isnan([found.estimate, found.se]).all()
    assert reason in found.reason(0)


@pytest.mark.filterwarnings("error")
def test_the_jackknife_needs_two_treated_clusters_and_two_controls_with_weight():
    Y = outcomes(7)
    one_treated = fit("synthetic_did", Y, np.where(np.arange(12) == 0, 4, T))
    Y[0, 0] += 100
    Y[0, ONE_COHORT < T] += 200
    one_control = fit("synthetic_control", Y, ONE_COHORT)
    assert one_control.estimate[0] == pytest.approx(Y[0, ONE_COHORT < T, 4:].mean() - Y[0, 0, 4:].mean())
    assert np.isfinite(one_treated.estimate[0]) and np.isnan([one_treated.se, one_control.se]).all()


@pytest.mark.parametrize("n", [1, 8, 9, 70, 2500])
def test_the_solver_takes_the_textbook_steps_for_any_number_of_points(n):
    """With 2,500 points, only part of their Gram matrix is kept."""
    points = np.random.default_rng(n).normal(size=(1, n, 3)) * 0.02
    found = frank_wolfe(points, np.full(1, 1e-4), np.ones((1, n)), np.ones((1, n), bool))[0]
    assert found == pytest.approx(
        textbook.simplex_weights(3**0.5 * points[0].T, np.zeros(3), 0.01, 1, False), abs=1e-10
    )
