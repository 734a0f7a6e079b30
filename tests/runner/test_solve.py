import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import optimize, stats

import mcsim
from mcsim.runner.block import run_block
from tests.helpers import PURE, cli

QUIET = {"out": None, "jobs": 1, "progress": False}


def oracle_power(effect, G=10, G1=3, n=12, rho=0.1):
    shift = effect / np.sqrt((rho + (1 - rho) / n) * (1 / G1 + 1 / (G - G1)))
    return stats.norm.sf(stats.norm.isf(0.025) - shift) + stats.norm.sf(stats.norm.isf(0.025) + shift)


EFFECT = optimize.brentq(lambda effect: oracle_power(effect) - 0.8, 0, 5)


@pytest.mark.parametrize(
    ("key", "between", "dgp", "power"),
    [
        ("G", (8, 1000), {"G1": "G // 2", "effect": 0.2}, lambda G: oracle_power(0.2, G, G // 2)),
        ("G1", (1, 200), {"G": 400, "effect": 0.15}, lambda G1: oracle_power(0.15, 400, G1)),
        ("cluster_size", (2, 900), {"rho": 0, "effect": 0.2}, lambda n: oracle_power(0.2, n=n, rho=0)),
    ],
)
def test_it_finds_the_oracles_known_count(key, between, dgp, power):
    known = next(value for value in range(*between) if power(value) >= 0.8)
    (found,) = mcsim.solve({"tests": "oracle", "dgp": PURE | dgp}, key, between, **QUIET).to_list()
    assert found["value"] == pytest.approx(known, rel=0.02)
    assert (found["power"], found["size"]) == pytest.approx((0.8, 0.05), abs=0.015)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_finds_the_oracles_known_effect(sign):
    solution = mcsim.solve({"tests": "oracle", "dgp": PURE}, "effect", sorted([0, 3 * sign]), **QUIET)
    assert solution.table["value"].item() == pytest.approx(sign * EFFECT, rel=0.02) and not solution.warnings


@pytest.mark.parametrize("common_draws", [False, True])
def test_its_intervals_cover_about_as_often_as_they_claim(common_draws):
    study, covered = {"tests": "oracle", "dgp": PURE, "common_draws": common_draws}, []
    for seed in range(100):
        (found,) = mcsim.solve(study, "effect", (0, 2), reps=3000, seed=seed, **QUIET).to_list()
        covered.append(found["low"] <= EFFECT <= found["high"])
    assert 0.88 <= np.mean(covered) <= 0.99


def test_it_says_when_the_answer_is_outside_the_range_or_is_not_to_be_trusted():
    def solve(test, key, between, **dgp):
        with pytest.warns(mcsim.McsimWarning):
            return mcsim.solve({"tests": test, "dgp": PURE | dgp}, key, between, reps=4000, **QUIET)

    short = solve("oracle", "effect", (0, 0.2))
    assert short.to_list()[0]["value"] is None and "outside the range" in str(short)
    assert "may be outside" in solve("oracle", "effect", (2, 3)).warnings[0]
    assert "overrejection" in solve("t", "effect", (0, 3), G1=1).warnings[0]
    assert "does not rise" in solve("oracle", "G1", (1, 9), effect=0.8).warnings[0]


def test_its_replications_are_kept_and_most_are_near_the_answer(monkeypatch):
    arguments = {"tests": "oracle", "dgp": PURE}, "effect", (0, 3)
    first = mcsim.solve(*arguments, jobs=1, progress=False)
    near = first.curve["power"].between(0.7, 0.9)
    assert first.curve["replications"][near].sum() > 2 * first.curve["replications"][~near].sum()
    blocks = []
    monkeypatch.setattr("mcsim.runner.workers.run_block", lambda block: blocks.append(block) or run_block(block))
    assert mcsim.solve(*arguments, jobs=1, progress=False).table.equals(first.table) and not blocks


def test_the_command():
    Path("s.yaml").write_text(yaml.safe_dump({"tests": ["oracle", "wcr"], "dgp": PURE, "sweep": {"rho": [0, 0.1]}}))
    done = cli("solve", "s.yaml", "--for", "effect", "--between", 0, 3, "--reps", 2000, "--json")
    rows = json.loads(done.stdout)
    assert len(rows) == 4 and set(rows[0]) == {"rho", "test", "value", "low", "high", "power", "size"}
    assert Path("output/figures/s-solve-effect.png").exists()
    no_effect = cli("solve", "s.yaml", "--for", "G", "--between", 6, 30)
    assert no_effect.returncode == 2 and "--set effect=" in no_effect.stderr
