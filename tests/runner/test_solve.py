import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import optimize, stats

import mcsim
from mcsim.runner.block import run_block
from mcsim.workflow.solution import draw_solution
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


def equations(y, parameters, **more):
    dgp = {"design": "equations", "G": 20, "G1": 10, "cluster_size": 20, "parameters": parameters}
    return {"tests": "oracle", "dgp": dgp | {"variables": {"y": y}, "formula": "y ~ d", "coef": "d"} | more}


def solve(study, key, between, **more):
    return mcsim.solve(study, key, between, **{"reps": 8000} | QUIET | more)


Z = stats.norm.isf(0.025) + stats.norm.ppf(0.8)
DETECTABLE = Z * np.sqrt(1 / 200 + 1 / 200)  # in that design, with standard normal errors


@pytest.mark.parametrize(
    ("y", "effect", "key", "between", "origin", "distance"),
    [
        ("effect * (p - 2000) * d + normal()", 0.2, "p", (2000, 2005), 2000, DETECTABLE / 0.2),
        ("effect * (p - 1e9) * d + normal()", 0.2, "p", (1e9, 1e9 + 5), 1e9, DETECTABLE / 0.2),
        ("effect * d + p * 1e-13 * normal()", 0, "effect", (0, 1e-13), 0, DETECTABLE * 1e-13),
        ("p * d + normal()", 0, "p", (0, 2), 0, DETECTABLE),
        ("p * d + normal()", 0.3, "p", (0, 2), 0, DETECTABLE),
        ("p * d + normal()", 0, "p", (-2, 0), 0, -DETECTABLE),
        ("effect * d + p * normal()", 0.5, "p", (0.5, 4), 0, 0.5 / DETECTABLE),
    ],
)
@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_any_parameter_at_any_origin_and_scale(y, effect, key, between, origin, distance):
    solution = solve(equations(y, {"p": 1}, effect=effect), key, between)
    (found,) = solution.to_list()
    assert (found["value"] - origin) / distance == pytest.approx(1, abs=0.03)
    assert found["low"] < found["value"] < found["high"] and repr(found["value"]) in str(solution)
    assert (found["power"], found["size"]) == pytest.approx((0.8, 0.05), abs=0.02)


def test_the_size_is_at_the_coefficient_whichever_parameter_is_solved_for():
    study = equations("beta * d + s * normal()", {"s": 1, "beta": 0.3, "k": 10}, G="2 * k", G1="k")
    count, scale = solve(study, "k", (3, 50)), solve(study, "s", (0.5, 3))
    assert count.to_list()[0]["value"] == np.ceil(Z**2 * 2 / 20 / 0.3**2) and not count.warnings
    assert str(scale).startswith("The largest s") and not scale.warnings
    assert [count.table["size"].item(), scale.table["size"].item()] == pytest.approx([0.05, 0.05], abs=0.01)
    with pytest.warns(mcsim.McsimWarning, match="no size is given"):
        assert solve(equations("0.3 * d + s * normal()", {"s": 1}), "s", (0.5, 3)).to_list()[0]["size"] is None
    with pytest.raises(mcsim.InputError, match="The effect is 0"):
        solve(study, "k", (3, 50), overrides={"beta": 0})


def test_other_keys_are_given_as_they_are_at_the_answer_and_keep_their_names():
    study = equations("effect * d + high * normal()", {"high": 1}, effect=0.3)
    solution = solve(study | {"sweep": {"G1": ["G // 2", "G // 4"], "high": [1]}}, "G", (10, 100), reps=2000)
    half, quarter = solution.to_list()
    assert (half["G1"], quarter["G1"]) == (half["value"] // 2, quarter["value"] // 4)
    assert half["high"] == 1 and half["solved_high"] >= half["value"]
    assert all(row.G1 in (row.value // 2, row.value // 4) for row in solution.curve.itertuples())
    titles = [axes.get_title("left") for axes in draw_solution(solution).axes]
    assert len(titles) == 2 and "G // 2" in titles[0] and "G // 4" in titles[1]


def test_it_gives_the_warnings_of_a_run():
    study = equations("bernoulli(0.5 + effect * d + 0.2 * normal(per=cluster))", {"idle": 1}, effect=0.2)
    study |= {"tests": "wcr", "bootstraps": 30}
    with pytest.warns(mcsim.McsimWarning):
        solution = solve(study, "effect", (0, 0.3), reps=300, overrides={"replications": 50})
    for text in "outside 0..1", "replications failed", "is not an integer", "idle", "--set replications":
        assert text in " ".join(solution.warnings)
