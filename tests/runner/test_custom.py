"""Users' own tests and designs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim
from mcsim.runner import simulate
from tests.helpers import DID, PURE, cli, panel, run


def my_t(data):
    X = np.column_stack([data.x, data.controls]) * np.sqrt(data.weights)[:, None]
    y, z = data.y * np.sqrt(data.weights), np.linalg.pinv(X)
    scores = np.bincount(data.cluster, z[0] * (y - X @ (z @ y)))
    (N, k), G = X.shape, len(scores)
    return 2 * stats.t.sf(abs(z[0] @ y) / np.sqrt(G * (N - 1) / (G - 1) / (N - k) * scores @ scores), G - 1)


def trial(rng, G, effect=0.0):
    cluster = rng.permutation(np.repeat(np.arange(G), 5))
    x, age = (cluster < G // 2) * 1, rng.normal(size=5 * G)
    return {
        "cluster": cluster,
        "x": x,
        "age": age,
        "y": effect * x + age + rng.normal(size=G)[cluster] + rng.normal(size=5 * G),
    }


@pytest.mark.parametrize(
    "dgp",
    [
        PURE | {"gamma": 2},
        DID | {"start": [2, 4]},
        DID | {"fixed_effects": "both", "cluster_size": None, "cell_sizes": {"uniform": [1, 4]}},
        {"design": "continuous", "G": 9, "N": 90, "rho": 0.2, "rho_x": 0.5},
        {
            "design": "placebo",
            "data": panel(),
            "formula": "y ~ x | state + year",
            "cluster": "state",
            "period": "year",
            "weights": "w",
            "G1": 3,
            "start": [2, 5],
        },
        {"design": trial, "G": 8},
    ],
)
def test_a_numpy_version_of_t_gets_exactly_the_built_ins_counts(dgp):
    table = run({"tests": ["t", my_t], "levels": [0.05, 0.1, 0.5], "dgp": dgp}, reps=400).table.set_index("test")
    assert table.loc["my_t", "rejections"].tolist() == table.loc["t", "rejections"].tolist()
    assert table["failures"].sum() == 0 and table["rejections"].min() > 0


def test_functions_get_sweeps_options_streams_workers_and_figures(monkeypatch):
    def coin(data, rng, bias):
        return rng.uniform() * bias

    tests = ["ri_t", {"function": coin, "label": "half", "bias": 0.5}, lambda data: 1.0]
    study = {"tests": tests, "dgp": {"design": trial}, "sweep": {"G": [8, 12], "effect": [0, 3]}, "measures": "bias"}
    alone = run(study, reps=150)
    monkeypatch.setattr(simulate, "WORKERS_PAY_AFTER", 0)
    pd.testing.assert_frame_equal(run(study, reps=150, jobs=2).table, alone.table)
    rate = alone.table.set_index(["test", "G", "effect"])["rate"]
    assert rate["ri_t", 12, 3] > 0.9 and 0.06 < rate["half"].mean() < 0.14 and rate["lambda"].max() == 0
    assert alone.measures["value"].abs().max() < 0.25 and len(alone.plot()) == 2


MODULE = """
LIMIT = {}
def helper():
    return {}
def mine(data):
    open("calls", "a").write(".")
    return helper() * LIMIT * {}
"""


def test_editing_a_function_its_helper_or_its_constant_invalidates_its_results():
    def rate_and_calls(*numbers, comment=""):
        Path("code.py").write_text(comment + MODULE.format(*numbers))
        Path("calls").write_text("")
        table = run({"tests": "code.py:mine", "dgp": PURE}, reps=5, out="o", allow_code=True).table
        return table["rate"].item(), len(Path("calls").read_text())

    assert rate_and_calls(1, 1, 1) == (0, 5)
    assert rate_and_calls(1, 1, 1, comment="# moved down a line\n") == (0, 0)
    assert rate_and_calls(0.01, 1, 1) == rate_and_calls(1, 0.01, 1) == rate_and_calls(1, 1, 0.01) == (1, 5)


def test_editing_a_design_invalidates_its_results():
    def design_with(effect):
        return lambda rng: trial(rng, 10, effect)

    found = [
        run({"tests": "t", "dgp": {"design": design_with(effect)}}, reps=30, out="o").table["rate"][0]
        for effect in (0, 9)
    ]
    assert found[0] < 0.3 and found[1] == 1


def test_exceptions_are_counted_and_shown_with_a_replication_to_replay():
    def fragile(data):
        if data.y[0] > 1:
            raise ZeroDivisionError(f"at {data.y[0]:.6f}")
        return 0.01

    study = mcsim.load({"tests": [fragile, "t", lambda data: 1.5], "dgp": PURE, "replications": 60})
    results, large = run(study), [r for r in range(60) if study.sample(0, r)["y"][0] > 1]
    assert results.table.set_index("test")["failures"].to_dict() == {"fragile": len(large), "lambda": 60, "t": 0}
    replay = f"at {study.sample(0, large[0])['y'][0]:.6f}. Replay it with Study.sample(cell=0, replication={large[0]})"
    assert f"fragile: ZeroDivisionError: {replay}" in repr(results) and "1.5, which is not a P value" in repr(results)


def test_a_design_that_sometimes_raises_is_counted_too():
    def fragile(rng):
        return trial(rng, 6) if rng.uniform() > 0.3 else 1 / 0

    study = mcsim.load({"tests": "t", "dgp": {"design": fragile}})
    results = run(study, reps=100)
    assert 15 < results.table["failures"][0] < 45
    with pytest.raises(mcsim.McsimError, match="fragile raised ZeroDivisionError"):
        study.sample(0, results.metadata["errors"][0]["replication"])


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"dgp": {"design": trial, "G": 8, "efect": 1}}, "dgp.efect: .*Did you mean 'effect'"),
        ({"dgp": {"design": trial}}, "missing a required argument: 'G'"),
        ({"dgp": {"design": lambda rng: {"y": [1]}}}, "must return a dict or DataFrame with y, x and cluster"),
        ({"tests": {"function": my_t, "draws": 9}}, "cannot be called with the data and these options"),
    ],
)
def test_a_function_that_cannot_work_is_refused(study, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load({"tests": "t", "dgp": PURE} | study)


def test_yaml_loads_code_only_when_allowed():
    Path("in").mkdir()
    Path("in/code.py").write_text("open('loaded', 'w')\ndef mine(data):\n    return 0.0\n")
    Path("in/s.yaml").write_text("replications: 5\ntests: [code.py:mine]\ndgp: {design: pure, G: 4, N: 8, G1: 2}\n")
    refused = cli("run", "in/s.yaml")
    assert refused.returncode == 2 and "line 2" in refused.stderr and "--allow-code" in refused.stderr
    assert not Path("loaded").exists()
    assert "1.0000" in cli("run", "in/s.yaml", "--allow-code").stdout
    Path("loaded").unlink()
    assert cli("plot", "in/s.yaml").returncode == 0 and not Path("loaded").exists()
