"""The synthetic estimators in studies and on real data."""

import json
import os
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim
from tests.helpers import ROOT, cli, needs, run
from tests.reference import synthetic as textbook

NAMES = ["synthetic_did", "synthetic_control"]
both = pytest.mark.parametrize("name", NAMES)
pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
COLUMNS = {"cluster": "cluster", "period": "period", "coef": "x"}
FORMULA = "y ~ x | cluster + period"
EQUATIONS = {
    "design": "equations",
    "G": 12,
    "T": 7,
    "cluster_size": "T",
    "cohorts": {5: 2, 6: 2},
    "treated": "random",
    "variables": {"y": "effect * d + ar1(0.8, per=cluster)"},
    "formula": "y ~ d | cluster + period",
    "coef": "d",
}


def walks(rng, counts=(3,), G=11, T=7, start=4):
    """The first few clusters are treated; how many is drawn from `counts`."""
    cluster, period = np.divmod(np.arange(G * T), T)
    x = (cluster < rng.choice(counts)) & (period >= start)
    return {"y": rng.normal(size=(G, T)).cumsum(1).ravel(), "x": x, "cluster": cluster, "period": period}


def frame_of(seed=0, **options):
    return pd.DataFrame(walks(np.random.default_rng(seed), **options)).astype({"x": int})


def tables(frame, x="x"):
    """(G, T) means and (G) starts."""
    means = frame.groupby(["cluster", "period"])[["y", x]].mean().unstack()
    return means["y"].to_numpy(), (means[x].to_numpy() == 0).sum(1)


def infer(frame, name, **options):
    return mcsim.infer(frame, FORMULA, **COLUMNS, estimator=name, progress=False, **options)


FROM_DATA = {"data": frame_of(G=14, T=9), "cluster": "cluster", "period": "period"}
DID = {"design": "did", "G": 12, "T": 7, "N": 400, "gamma": 1, "G1": 4, "start": [5, 6], "timing": "staggered"}
DESIGNS = {
    "did": DID | {"rho": 0.3, "shock": "cluster_period", "effect": 0.5, "fixed_effects": "both"},
    "equations": EQUATIONS | {"effect": 0.5},
    "placebo": FROM_DATA | {"design": "placebo", "formula": "y ~ 1 | cluster + period", "G": 11, "G1": 3, "window": 8},
    "observed": FROM_DATA | {"design": "observed", "formula": FORMULA, "coef": "x", "rho": 0.3},
    "custom": {"design": walks, "counts": [2, 3]},
}


@both
@pytest.mark.parametrize("design", DESIGNS)
def test_a_study_equals_a_textbook_refit_of_its_sample(name, design):
    study = mcsim.load({"estimators": [name], "tests": ["t"], "dgp": DESIGNS[design]})
    found, sample = mcsim.replications(study, reps=3).iloc[2], study.sample(0, 2)
    with np.errstate(invalid="ignore"):
        estimate, se = textbook.estimate_and_se(name, *tables(sample, "x" if "x" in sample else "d"))
    expected = estimate, se, 2 * stats.norm.sf(abs(estimate / se))
    assert found[["estimate", "se", "p"]].tolist() == pytest.approx(expected, rel=1e-6, nan_ok=True)


@both
def test_the_tests_that_refit_equal_textbook_refits(name):
    """With one of seven treated, every placebo and every assignment can be listed."""
    Y, starts = tables(frame := frame_of(1, G=7, counts=[1]))
    found = infer(frame, name, tests=["t_placebo", "ri_beta"]).tests
    placebos = [textbook.placebo_estimate(name, Y, starts, np.roll(starts[:6], i)) for i in range(6)]
    assert found["t_placebo"]["se"] == pytest.approx(np.std(placebos), rel=0.03)  # 9,999 draws of the six
    sizes = np.abs([textbook.estimate(name, Y, np.roll(starts, i)) for i in range(7)])
    assert (sizes >= sizes[0]).mean() in [pytest.approx(found["ri_beta"][key]) for key in ("p", "p_other")]

    Y, starts = tables(frame := frame_of(2, G=6, counts=[2]))
    without = np.array([textbook.estimate(name, np.delete(Y, g, 0), np.delete(starts, g)) for g in range(6)])
    se = np.sqrt(5 / 6 * ((without - textbook.estimate(name, Y, starts)) ** 2).sum())
    assert infer(frame, name, tests=["t_cv3"]).tests["t_cv3"]["se"] == pytest.approx(se, rel=1e-6)


@both
def test_the_json_has_the_weights_and_paths_under_the_names_of_the_data(name):
    Y, starts = tables(frame := frame_of(3))
    named = frame.assign(cluster=[f"c{g}" for g in frame["cluster"]], period=frame["period"] + 1990)
    result = infer(named.sample(frac=1, random_state=1), name, tests=["t"])
    (cohort,) = json.loads(json.dumps(result.to_dict()))["diagnostics"]["synthetic"]
    weights = textbook.all_weights(name, Y, starts)[4]
    assert (cohort["start"], sorted(cohort["treated"])) == ("1994", ["c0", "c1", "c2"])
    assert [cohort["cluster_weights"][f"c{g}"] for g in range(3, 11)] == pytest.approx(weights.omega, abs=1e-8)
    assert [cohort["period_weights"][str(1990 + t)] for t in range(4)] == pytest.approx(weights.lam, abs=1e-8)
    treated, synthetic = (np.array([*cohort[key].values()]) for key in ("treated_path", "synthetic_path"))
    assert treated == pytest.approx(Y[:3].mean(0))
    assert (treated - synthetic)[4:].mean() == pytest.approx(result.estimate)
    drawn = [line.get_ydata() for axes in result.plot().get_axes() for line in axes.lines]
    assert all(any(np.array_equal(path, line) for line in drawn) for path in (treated, synthetic))


@pytest.mark.parametrize(
    ("file", "columns", "cohort", "expected"),
    [
        ("mpdta", "lemp countyreal", 2007, [-0.0375002045143, 0.0158722558820, -0.177617770049, 2.84554851204]),
        ("castle", "l_homicide sid", 2007, [0.0207915179708, 0.0404829487438, 0.0571448955293, 0.135389775102]),
        ("california_prop99", "packs state", 1989, [-15.6038278727, -19.6196634709]),
    ],
)
def test_estimates_and_standard_errors_are_those_of_r_synthdid(file, columns, cohort, expected):
    path = Path(os.environ.get("MCSIM_DATA", ""), "estimators", f"{file}.csv")
    if not path.is_file():
        pytest.skip(f"estimators/{file}.csv is not in MCSIM_DATA")
    y, cluster = columns.split()
    frame = pd.read_csv(path).query(f"cohort in (0, {cohort})")
    test, fields = ("t", ["estimate", "se"]) if len(expected) == 4 else ("ri_beta", ["estimate"])
    results = mcsim.infer(
        frame, f"{y} ~ d | {cluster} + year", cluster=cluster, period="year", coef="d", estimator=NAMES, tests=[test]
    )
    assert [each.tests[test][field] for each in results for field in fields] == pytest.approx(expected, rel=1e-8)


def test_the_known_data_sets_are_balanced_panels(monkeypatch):
    from mcsim.files.datasets import DATASETS

    needs(monkeypatch, "CPS.csv", "california_prop99.csv")
    assert DATASETS["cps_states"]().pivot(index="state", columns="year")["log_wage"].dropna().shape == (50, 40)
    assert DATASETS["california_prop99"]().pivot(index="State", columns="Year")["treated"].dropna().shape == (39, 31)


def test_several_cohorts_hold_their_size_where_theory_says_so():
    """The jackknife needs many treated clusters, and randomization inference only that they are chosen at random."""
    many = EQUATIONS | {"G": 120, "T": 8, "cohorts": {6: 20, 7: 20}}
    rate = run({"estimators": ["synthetic_did"], "tests": ["t"], "dgp": many}, reps=1500).table["rate"][0]
    assert abs(rate - 0.05) < 3.3 * np.sqrt(0.05 * 0.95 / 1500)
    study = {"estimators": NAMES, "tests": ["ri_beta"], "bootstraps": 19, "levels": [0.25], "dgp": EQUATIONS}
    assert (abs(run(study, reps=250).table["rate"] - 0.25) < 3.3 * np.sqrt(0.25 * 0.75 / 250)).all()


def test_too_few_periods_before_the_start_exits_2_with_the_fix():
    frame_of(start=1).to_csv("early.csv")
    options = [f"--{key}={value}" for key, value in COLUMNS.items()]
    done = cli("infer", "early.csv", FORMULA, *options, "--estimator=synthetic_did")
    assert done.returncode == 2 and "Add earlier periods" in " ".join(done.stderr.split())
    with pytest.raises(mcsim.InputError, match="Add earlier periods"):
        mcsim.load({"estimators": NAMES, "tests": ["t"], "dgp": EQUATIONS | {"cohorts": {2: 3}}})


@both
@pytest.mark.parametrize(
    ("frame", "test", "fix"),
    [
        (frame_of(counts=[1]), "t", "t_placebo"),
        (frame_of(counts=[1]), "t_bootstrap", "t_placebo"),
        (frame_of(counts=[6]), "t_placebo", "more untreated"),
        (frame_of().drop(index=40), "t", "balanced"),
    ],
)
def test_infer_refuses_what_it_cannot_do(name, frame, test, fix):
    with pytest.raises(mcsim.InputError, match=fix):
        infer(frame, name, tests=[test])


@pytest.mark.parametrize(
    ("test", "odd", "reason"),
    [("t", 1, "one treated cluster"), ("t_bootstrap", 1, "too few clusters"), ("t_placebo", 6, "more untreated")],
)
def test_a_replication_without_a_standard_error_is_a_counted_failure_with_its_reason(test, odd, reason):
    dgp = {"design": walks, "counts": [3] * 9 + [odd]}
    study = mcsim.load({"estimators": ["synthetic_did"], "tests": [test], "bootstraps": 19, "dgp": dgp})
    results = run(study, reps=40)
    expected = sum((tables(study.sample(0, r))[1] < 7).sum() == odd for r in range(40))
    assert results.table["failures"][0] == expected > 0
    assert any(reason in text for text in results.warnings)


def test_what_is_undefined_is_never_a_number():
    frame = frame_of()
    exact = infer(frame.assign(y=np.sin(frame["period"]) + 1.1 * frame["cluster"]), "synthetic_did", bootstraps=19)
    assert exact.table["p"].isna().all()
    apart = frame.assign(y=frame["y"] + 100 * (frame["cluster"] < 4) + 100 * (frame["cluster"] < 3))
    found = infer(apart, "synthetic_control", tests=["t"])
    assert found.table["p"].isna().all() and any("one control has all the weight" in text for text in found.warnings)


def test_solve_finds_the_effect_that_gives_the_power():
    study = {"estimators": ["synthetic_did"], "tests": ["t"], "dgp": EQUATIONS}
    solution = mcsim.solve(study, "effect", (0, 4), reps=400, jobs=1, out=None, progress=False)
    found = run(study | {"dgp": EQUATIONS | {"effect": float(solution.table["value"][0])}}, reps=400, seed=2)
    assert abs(found.table["rate"][0] - 0.8) < 3.3 * np.sqrt(2 * 0.8 * 0.2 / 400)


def test_audit_simulates_the_estimator_and_not_least_squares():
    options = {"tests": ["t"], "reps": 100, "jobs": 1, "progress": False, "scenarios": {"fitted": {}}}
    ours, ols = (mcsim.audit(frame_of(), FORMULA, **COLUMNS, **options, estimator=e) for e in ("synthetic_did", "ols"))
    assert ours.inference.estimate == pytest.approx(textbook.estimate("synthetic_did", *tables(frame_of())))
    assert ours.power.notna().all(axis=None) and not np.array_equal(ours.power, ols.power)


def test_the_worked_study_compares_every_published_value(monkeypatch, capsys):
    needs(monkeypatch, "CPS.csv")
    monkeypatch.setattr("sys.argv", ["synthetic_did.py", "--reps=3", "--jobs=1"])
    runpy.run_path(str(ROOT / "experiments/synthetic_did.py"), run_name="__main__")
    assert "of 14 exceed the bound" in capsys.readouterr().out
