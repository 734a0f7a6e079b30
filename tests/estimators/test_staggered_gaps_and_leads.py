"""Leads under nulls other than 0, panels with gaps, and what is said of them."""

import numpy as np
import pandas as pd
import pytest

import mcsim

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

STARTS, T = [3, 3, 3, 4, 4, 4, 9, 9, 9], 7
CS, SA, IMPUTATION = ({"name": name} for name in ("callaway_santanna", "sun_abraham", "imputation"))
STACKED = {"name": "stacked", "before": 2, "after": 1}
DGP = {
    "design": "equations",
    "G": 12,
    "T": 6,
    "cluster_size": "T",
    "cohorts": {3: "G // 3", 4: "G // 3"},
    "effect": 1,
    "variables": {"tau": "effect * exposure", "y": "tau + normal()"},
    "formula": "y ~ d | cluster + period",
    "coef": "d",
}
TRUTH = {"truth": "mean(tau, where=d)"}


def panel(starts=STARTS):
    c, t = np.divmod(np.arange(len(starts) * T), T)
    y, x = np.random.default_rng(0).normal(size=(2, len(c)))
    start = np.array(starts)[c]
    return pd.DataFrame({"c": c, "t": t, "start": start, "d": 1 * (t >= start), "y": y + c, "x": x})


def infer(frame, estimator, formula="y ~ d | c + t", tests="t", coef="d", **more):
    return mcsim.infer(frame, formula, cluster="c", coef=coef, period="t", estimator=estimator, tests=tests, **more)


@pytest.mark.parametrize(
    ("estimator", "terms"),
    [(CS, "d"), (CS | {"controls": "not_yet"}, "d"), (SA, "d"), (IMPUTATION, "d"), (IMPUTATION, "d + x")],
)
def test_wcr_on_a_lead_moves_with_the_lead_and_not_with_the_effects(estimator, terms):
    frame, model = panel(), (estimator | {"event": -2}, f"y ~ {terms} | c + t", "wcr")
    moved = frame.assign(y=frame.y + 5 * (frame.t - frame.start == -2) * (frame.start < T) + 20 * frame.d * frame.t)
    plain = infer(frame, *model)
    shift = infer(moved, *model[:2]).estimate - plain.estimate
    found = infer(moved, *model, null=shift).tests["wcr"]
    assert shift > 1
    if estimator["name"] != "imputation" and "controls" not in estimator:  # a bump changes the others' residuals
        assert found["p"] == plain.tests["wcr"]["p"]
        assert np.subtract(found["ci"], shift) == pytest.approx(plain.tests["wcr"]["ci"], abs=1e-3)
    with_effects = infer(frame.assign(y=frame.y + 20 * frame.d * frame.t), *model).tests["wcr"]
    assert with_effects["p"] == plain.tests["wcr"]["p"]
    assert np.ptp(plain.tests["wcr"]["ci"]) < 8 * plain.tests["wcr"]["se"]


def test_randomization_inference_gives_no_interval_for_a_lead():
    found = infer(panel(), CS | {"event": -2}, tests="ri_beta", bootstraps=19).tests["ri_beta"]
    assert 0 < found["p"] <= 1
    assert found.get("ci") is None
    with pytest.raises(mcsim.InputError, match="a null other than 0"):
        infer(panel(), CS | {"event": -2}, tests="ri_beta", null=0.4)
    study = {"estimators": [CS | {"event": -2, "truth": 1}], "tests": "ri_beta", "measures": "coverage", "dgp": DGP}
    assert "no coverage" in mcsim.run(study | {"bootstraps": 19}, reps=2, jobs=1, out=None).warnings[0]


@pytest.mark.parametrize("estimator", [CS, SA])
def test_cells_without_a_base_or_controls_are_counted(estimator):
    frame = panel()
    assert not infer(frame, estimator).notes
    assert "Left out 12 of 21 treated rows" in infer(frame.query("start != 3 or t != 2"), estimator).notes[0]
    assert "Left out 3 of 6 rows of event 1" in infer(frame.query("c < 6 or t != 5"), estimator | {"event": 1}).notes[0]


@pytest.mark.parametrize(
    ("estimator", "is_dated", "is_pooled"),
    [
        (CS, True, True),
        (SA, True, False),
        (STACKED, True, True),
        (STACKED | {"weighted": False}, True, False),
        (IMPUTATION, False, False),
        (IMPUTATION | {"event": 1}, True, False),
    ],
)
def test_a_missing_outcome_at_the_start_is_warned_of(estimator, is_dated, is_pooled):
    frame = panel()
    assert "empty" not in " ".join(infer(frame, estimator).warnings)
    said = " ".join(infer(frame.assign(y=frame.y.mask((frame.c == 0) & (frame.t == 3))), estimator).warnings)
    assert ("The start of 1 cluster is uncertain" in said) == is_dated
    assert ("empty for 1 cluster" in said) == is_pooled


@pytest.mark.parametrize("estimator", [CS | {"event": 1}, SA | {"event": 1}, IMPUTATION | {"event": 1}, STACKED])
def test_a_lone_cohort_that_is_not_averaged_is_not_warned_of(estimator):
    frame = panel([*STARTS, T - 1])
    assert "single" not in " ".join(infer(frame, estimator).warnings)
    assert "1 of 3 cohorts has a single" in " ".join(infer(frame, CS).warnings)


def test_a_dummy_of_an_event_study_is_not_taken_for_a_problem_with_covariates():
    frame = panel().assign(e=lambda f: (f.t - f.start).where(f.start < T, -1))
    with pytest.raises(mcsim.InputError, match="switches off"):
        infer(frame, CS, "y ~ i(e, ref=-1) | c + t", coef="e::0")


@pytest.mark.parametrize(
    ("options", "dgp", "sweep", "warning"),
    [
        ({"event": -2}, {}, {}, "estimates a lead"),
        ({"event": -2, "truth": 0}, {}, {}, None),
        ({}, TRUTH, {"option.event": [0, 1]}, "one truth for all events"),
        ({}, {}, [{"option.event": -2, "truth": 0}, {"option.event": 1, "truth": "2 * effect"}], None),
    ],
)
def test_a_truth_that_is_not_the_events_is_warned_of(options, dgp, sweep, warning):
    study = {"estimators": [CS | options], "tests": "t", "measures": "bias", "dgp": DGP | dgp}
    results = mcsim.run(study | ({"sweep": sweep} if sweep else {}), reps=200, jobs=1, out=None)
    assert [warning in each for each in results.warnings] == ([True] if warning else [])
    assert (results.measures.value.abs().max() > 0.5) == bool(warning)


def test_solve_does_not_call_unused_a_truth_that_a_run_measures_against():
    study = {"estimators": [CS, SA | {"truth": 1}], "tests": "t", "measures": "bias", "dgp": DGP | TRUTH}
    solution = mcsim.solve(study, "effect", (0.05, 2), 0.8, reps=50, jobs=1, out=None)
    assert not [each for each in solution.warnings if "truth" in each]
