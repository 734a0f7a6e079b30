"""Arithmetic in keys, swept options, precision, common draws and the kept P values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import mcsim
from mcsim.runner import simulate
from mcsim.runner.precision import checkpoints, is_precise
from tests.helpers import DID, PURE, cli, panel, run


def cells(sweep, **dgp):
    return mcsim.load({"tests": "t", "dgp": PURE | dgp, "sweep": sweep}).cells


def test_arithmetic_and_ranges():
    found = cells({"G": [9, 20]}, G1="G // 2", cluster_size=None, N="400 * G")
    assert [(cell.design.G1, cell.design.N) for cell in found] == [(4, 3600), (10, 8000)]
    spaced = cells({"G": {"from": 10, "to": 1000, "points": 5, "scale": "log"}})
    assert [cell.values["G"] for cell in spaced] == [10, 32, 100, 316, 1000]
    assert [cell.values["rho"] for cell in cells({"rho": {"from": 0, "to": 0.3, "points": 4}})] == [0, 0.1, 0.2, 0.3]
    assert [cell.values["G1"] for cell in cells({"G1": {"from": "G / 2", "to": "G - 3"}})] == [5, 6, 7]


def test_arithmetic_gives_the_counts_of_its_value():
    first, second = (run({"tests": "wcr", "dgp": PURE | {"G1": G1}}, reps=500).table for G1 in (5, "G / 2"))
    assert first.equals(second)


def test_options_are_swept_on_the_same_samples():
    sweep = {"bootstraps": [19, 99], "option.weights": ["rademacher", "webb"]}
    table = run({"tests": ["t", "wcr"], "dgp": PURE, "sweep": sweep}, reps=3000).table
    assert table.query("test == 't'")["rejections"].nunique() == 1
    for _, row in table.query("test == 'wcr'").iterrows():
        test = {"name": "wcr", "weights": row["option.weights"], "bootstraps": int(row["bootstraps"])}
        assert run({"tests": [test], "dgp": PURE}, reps=3000).table["rejections"].item() == row["rejections"]


def stopping(rate, precision):
    """Exactly: the law of (replications, rejections) at the stop."""
    running, done, stops = np.ones(1), 0, []
    for n in checkpoints(10**7):
        running, done = np.convolve(running, stats.binom.pmf(np.arange(n - done + 1), n - done, rate)), n
        stop = is_precise(np.arange(n + 1), n, precision)
        stops.append(pd.DataFrame({"n": n, "rate": np.flatnonzero(stop) / n, "chance": running[stop]}))
        running[stop] = 0
        if running.sum() < 1e-10:
            return pd.concat(stops)
    raise AssertionError


@pytest.mark.parametrize("precision", [0.02, 0.005])
@pytest.mark.parametrize("rate", [0.002, 0.01, 0.05, 0.2, 0.5, 0.95])
def test_stopping_biases_a_rate_by_under_a_tenth_of_its_standard_error(rate, precision):
    law = stopping(rate, precision)
    bias, se = law["chance"] @ (law["rate"] - rate), np.sqrt(law["chance"] @ (law["rate"] - rate) ** 2)
    assert abs(bias) < 0.1 * se and se < 1.05 * precision


def test_precision_uses_at_most_twice_what_is_needed_whatever_the_workers_and_interruptions(monkeypatch):
    study = {"tests": "t", "dgp": PURE, "sweep": {"effect": [0, 0.3, 0.7]}, "precision": 0.004, "replications": 10**6}
    table = run(study).table
    needed = table["rate"] * (1 - table["rate"]) / 0.004**2
    assert (table["replications"] / needed).between(1, 2).all() and table["replications"].nunique() > 1
    for reps in 777, 50_000:  # the store has fewer than are needed, and then more
        run(study | {"precision": None}, reps=reps, out="output", name=str(reps))
        assert run(study, out="output").table.equals(table)
    monkeypatch.setattr(simulate, "WORKERS_PAY_AFTER", 0)
    assert run(study, jobs=2).table.equals(table)


def test_no_rejections_yet_is_not_precision():
    study = {"tests": "wcr", "dgp": PURE | {"G1": 1, "G": 30}, "precision": 0.001, "levels": 0.01}
    row = run(study, reps=10**6).table.iloc[0]
    assert row["rejections"] < 3 and row["replications"] > 3 / 0.001
    with pytest.warns(mcsim.McsimWarning, match="short of the precision"):
        assert run(study, reps=1000).table["replications"].item() == 1000


EQUATIONS = {"design": "equations", "G": 8, "cluster_size": 10, "formula": "y ~ x", "coef": "x"}


@pytest.mark.parametrize(
    "dgp",
    [
        PURE,
        DID | {"start": [2, 4], "timing": "staggered", "fixed_effects": "period"},
        DID | {"covariates": 1, "outcome": "binary"},
        EQUATIONS | {"variables": {"x": "normal()", "y": "effect * x + normal()"}},
        EQUATIONS | {"variables": {"x": "normal()", "y": "exp(effect * x + normal())"}},
    ],
)
def test_common_draws_give_what_a_refit_of_each_effects_sample_gives(dgp):
    tests = ["t", "t_hc1", "t_cv3", "wcr", "wcu", "wr", "pairs"]
    study = mcsim.load({"tests": tests, "dgp": dgp, "sweep": {"effect": [0, 0.1, 0.3]}, "common_draws": True})
    table, null = run(study, reps=400).table, study.sample(0, 7)
    for cell, effect in enumerate([0, 0.1, 0.3]):
        kept, frame = mcsim.replications(study, cell, 400), study.sample(cell, 7)
        counts = (kept["p"] <= 0.05).groupby(kept["test"], observed=True).sum()
        assert table[table["effect"] == effect].set_index("test")["rejections"].to_dict() == counts.to_dict()
        assert frame["x"].equals(null["x"]) and np.corrcoef(frame["y"], null["y"])[0, 1] > 0.6
        if dgp.get("design") != "did":
            refit = mcsim.infer(frame, "y ~ x", cluster="cluster", coef="x", tests=tests[:3]).table
            assert kept.query("replication == 7")["p"][:3].tolist() == pytest.approx(refit["p"].tolist(), rel=1e-4)


def test_common_draws_make_a_power_curve_smooth():
    study = {"tests": "oracle", "dgp": PURE, "sweep": {"effect": {"from": 0.5, "to": 0.52, "points": 11}}}
    assert run(study | {"common_draws": True}, reps=2000).table["rate"].is_monotonic_increasing
    assert not run(study, reps=2000).table["rate"].is_monotonic_increasing


def test_kept_p_values_give_the_tables_counts_and_the_paired_standard_error():
    tests = ["t", "wcr", "pairs", "ri_t"]
    study = {"tests": tests, "dgp": PURE, "sweep": {"G1": [2, 5]}, "levels": [0.05, 0.1], "compare_with": "t"}
    results = run(study, reps=1500, out="output", keep=True)
    kept = pd.read_parquet("output/results/study.replications.parquet")
    for row in results.table.itertuples():
        assert (kept.query(f"G1 == {row.G1} and test == '{row.test}'")["p"] <= row.level).sum() == row.rejections
    differences = results.measures.query("measure == 'rate_difference' and test != 't'")
    assert len(differences) == 12
    for row in differences.itertuples():
        rejects = 1 * (kept[kept["G1"] == row.G1].pivot(index="replication", columns="test", values="p") <= row.level)
        gaps = rejects[row.test] - rejects["t"]
        assert (row.value, row.se) == pytest.approx((gaps.mean(), gaps.sem()), rel=1e-3)
    one = mcsim.replications(study, cell=1, reps=1500)
    assert list(one) == ["replication", "test", "p", "estimate", "se", "statistic"]
    assert one["p"].tolist() == kept[kept["G1"] == 5]["p"].tolist()


PLACEBO = {"design": "placebo", "formula": "y ~ x | state + year", "cluster": "state", "period": "year", "G1": 2}


def test_placebo_laws_by_the_periods_own_values():
    dgp = PLACEBO | {"data": panel()}
    study = mcsim.load({"tests": "t", "dgp": dgp | {"start_at": [2001, 2002]}})
    starts = {study.sample(replication=r).query("x == 1")["period"].min() for r in range(20)}
    assert starts == {
        mcsim.load({"tests": "t", "dgp": dgp | {"start": s}}).sample().query("x == 1")["period"].min() for s in (2, 3)
    }
    with pytest.raises(mcsim.InputError, match="1999"):
        mcsim.load({"tests": "t", "dgp": dgp | {"start_at": 1999}})


def test_placebo_laws_on_a_random_subset_of_clusters():
    data = panel().rename(columns={"x": "z"})
    dgp = PLACEBO | {"data": data, "start": 3, "G": 6, "formula": "y ~ z | state + year"}
    study = mcsim.load({"tests": ["t", "t_cv3"], "dgp": dgp})
    found, subsets = mcsim.replications(study, reps=20), set()
    for r in range(20):
        frame = study.sample(replication=r)
        subsets.add(frozenset(frame.groupby("cluster")["y"].mean().round(6)))
        refit = mcsim.infer(frame, "y ~ x + z | cluster + period", cluster="cluster", coef="x", tests="t,t_cv3")
        assert found[found["replication"] == r]["p"].tolist() == pytest.approx(refit.table["p"].tolist(), rel=1e-6)
    assert {len(subset) for subset in subsets} == {6} and len(subsets) > 15


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dgp": PURE | {"G1": "G / 3"}}, "//"),
        ({"dgp": PURE | {"G1": "H // 2"}}, "needs H"),
        ({"dgp": PURE | {"G1": "G - 1", "G": "2 * G1"}}, "circle"),
        ({"sweep": {"rho": {"from": 0, "to": 0.5, "points": 3, "scale": "log"}}}, "log"),
        ({"sweep": {"rho": {"from": 0, "to": 0.5, "points": 3, "step": 0.1}}}, "points"),
        ({"sweep": {"option.wieghts": ["webb"]}}, "Did you mean 'weights'"),
        ({"sweep": {"option.weights": ["web"]}}, "Did you mean 'webb'"),
        ({"sweep": {"bootstraps": [0]}}, "bootstraps"),
        ({"precision": 0}, "precision"),
        ({"compare_with": "wcrr"}, "Did you mean 'wcr'"),
        ({"figures": {"kind": "heatmap", "x": "G1"}}, "Give x and rows"),
        ({"figures": {"ylim": [1, 0]}}, r"Write \[low, high\]"),
        ({"figures": {"xscale": "log", "xlim": [0, 5]}}, "Make xlim positive"),
        ({"figures": {"beside": True}}, "Remove beside"),
    ],
)
def test_mistakes_give_the_line_and_the_fix(change, words):
    Path("s.yaml").write_text(yaml.safe_dump({"tests": ["t", "wcr"], "dgp": PURE} | change))
    with pytest.raises(mcsim.InputError, match=rf"s\.yaml(, line |:)\d+: .*{words}"):
        mcsim.load("s.yaml")


def test_name_and_keep_on_the_command_line():
    Path("s.yaml").write_text(yaml.safe_dump({"tests": "t", "dgp": PURE}))
    assert cli("run", "s.yaml", "--reps", 30, "--name", "other", "--keep").returncode == 0
    assert len(pd.read_parquet("output/results/other.replications.parquet")) == 30
