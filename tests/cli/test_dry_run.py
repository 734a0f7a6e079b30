"""What `--dry-run` says of a study's time. The clock is one that only the users' functions here advance."""

from types import SimpleNamespace

import pytest

import mcsim
from mcsim.cli.studies import _dry_run
from mcsim.runner import costs
from tests.helpers import PURE

COVARIATES = PURE | {"covariates": 2}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("mcsim.runner.block.time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setenv("COLUMNS", "80")
    return clock


def said(capsys, study):
    _dry_run(mcsim.load({"replications": 1000, "dgp": PURE} | study), 1)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    return " ".join(out.split())


def functions(clock, result, **seconds):
    def taking(seconds):
        def function(data):
            clock.now += seconds
            return result

        return function

    return [{"function": taking(each), "label": label} for label, each in seconds.items()]


def test_the_test_that_takes_most_of_the_time_is_named(clock, capsys):
    out = said(capsys, {"tests": functions(clock, 0.5, quick=0.002, slow=0.015, middling=0.003)})
    assert "about 20 s on 1 core" in out and "Most of the time goes to slow (75%)." in out
    label = "a very long label " * 5
    assert f"{label}(80%)" in said(capsys, {"tests": functions(clock, 0.5, **{"quick": 0.01, label.strip(): 0.04})})


def test_a_fit_that_tests_share_falls_to_their_estimator(clock, capsys):
    estimators = functions(clock, {"estimate": 0.1, "se": 1.0}, quick=0.01, slow=0.09)
    tests = ["t", {"name": "t", "df": 3, "label": "t3"}]
    assert "to the estimator slow and its tests (90%)" in said(capsys, {"estimators": estimators, "tests": tests})
    assert "to shared work" in said(capsys, {"estimators": estimators[:1], "tests": tests})
    assert "Most of the time goes to slow: t (90%)" in said(capsys, {"estimators": estimators, "tests": "t"})


@pytest.mark.parametrize(
    ("study", "with_sums", "is_suggested"),
    [
        ({"dgp": COVARIATES}, 0.01, True),
        ({"dgp": PURE, "sweep": {"covariates": [0, 2]}}, 0.01, True),
        ({"dgp": COVARIATES}, 0.09, False),
        ({"dgp": PURE}, 0.01, False),
        ({"dgp": COVARIATES | {"draws": "sums"}}, 0.01, False),
        ({"dgp": COVARIATES, "sweep": {"errors": ["normal", "lognormal"]}}, 0.01, False),
    ],
)
def test_sums_are_suggested_where_they_are_allowed_and_faster(monkeypatch, capsys, study, with_sums, is_suggested):
    def time_block(block, backwards=False):
        seconds = with_sums if block.design.draws == "sums" else 0.1
        return dict.fromkeys(block.tasks, seconds * block.stop)

    monkeypatch.setattr(costs, "time_block", time_block)
    monkeypatch.setenv("COLUMNS", "80")
    out = said(capsys, {"tests": "t"} | study)
    assert ("draws: sums" in out) == is_suggested
    assert ("about 10 times as fast" in out or "about 10.0 times as fast" in out) == is_suggested
