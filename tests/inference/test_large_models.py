"""The paths that only large models take, against the ordinary ones."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.inference import intervals
from mcsim.kernels import small_matrices
from mcsim.runner import progress
from mcsim.sample import matrices
from tests.helpers import least_squares, panel

MODEL = {"formula": "y ~ d + x | state + year", "cluster": "state", "coef": "d", "period": "year", "bootstraps": 999}


def test_many_regressors_beside_statsmodels():
    rng, names = np.random.default_rng(3), [f"x{j}" for j in range(130)]
    frame = pd.DataFrame(rng.normal(size=(900, 131)), columns=["y", *names])
    frame = frame.assign(state=np.arange(900) // 30, kind=rng.integers(0, 110, 900), x7=frame.x5 - frame.x100)
    result = mcsim.infer(frame, f"y ~ {' + '.join(names)} | state + kind", cluster="state", coef="x0", tests="t")
    expected = least_squares(frame, list(frame[names].to_numpy().T), ["state", "kind"])
    assert (result.estimate, result.tests["t"]["se"]) == pytest.approx(expected, rel=1e-8)


def test_the_blocked_inverse_leaves_out_the_same_columns():
    X = np.random.default_rng(1).normal(size=(400, 150))
    X[:, 20], X[:, 99], X[:, 149] = X[:, 3], X[:, 10] + X[:, 60], 0
    gram = (X.T @ X)[..., None]
    scale = np.einsum("iir->ir", gram).copy()
    blocked, plain = (module.generalized_inverse(gram, scale) for module in (matrices, small_matrices))
    np.testing.assert_allclose(blocked, plain, atol=1e-12)
    assert np.flatnonzero(np.diag(blocked[..., 0]) == 0).tolist() == [20, 99, 149]


def test_blas_changes_no_test(monkeypatch):
    def table():
        return mcsim.infer(panel(), **MODEL | {"formula": "y ~ d + x + C(kind) * I(x**2) | state + year"}).table

    usual = table()
    monkeypatch.setattr(matrices, "MANY", 2)
    pd.testing.assert_frame_equal(table(), usual, rtol=1e-6)


@pytest.mark.parametrize("treated", [1, 4])
@pytest.mark.parametrize("options", [{}, {"weights": "webb"}, {"p_value": "equal_tail"}, {"alternative": "greater"}])
def test_three_passes_give_the_intervals_of_a_run_at_every_null(treated, options, monkeypatch):
    def ends():
        tests = "wcr, wcu, wcr_s, wcu_s, wcr_v, wcu_b, ri_beta, ri_t"
        return mcsim.infer(panel(treated=treated), **MODEL, tests=tests, options=options).table[["ci_low", "ci_high"]]

    usual = ends()
    monkeypatch.setattr(intervals, "_LARGE", 0)
    pd.testing.assert_frame_equal(ends(), usual, rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"unidentified": "count"}, {"p_value": "plain"}])
def test_three_nulls_give_the_interval_where_several_terms_move(options, monkeypatch):
    def ends():
        model = MODEL | {"formula": "y ~ d + d:x + x | state + year", "tests": "ri_beta, ri_t", "options": options}
        return mcsim.infer(panel(), **model).table[["ci_low", "ci_high"]]

    usual = ends()
    monkeypatch.setattr(intervals, "_LARGE", 0)
    pd.testing.assert_frame_equal(ends(), usual, rtol=1e-5)


def test_the_short_search_finds_nearly_the_same_interval(monkeypatch):
    def ends():
        return mcsim.infer(panel(G=30, treated=12), **MODEL, tests="ri_beta").tests["ri_beta"]["ci"]

    usual = ends()
    monkeypatch.setattr(intervals, "_HUGE", 0)
    assert ends() == pytest.approx(usual, abs=0.01 * np.ptp(usual))


def test_a_long_job_shows_its_steps(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    mcsim.infer(panel(), **MODEL, progress=False)
    assert "infer:" not in capsys.readouterr().err
    mcsim.infer(panel(), **MODEL)
    assert "infer: " in capsys.readouterr().err
