"""Inputs that were once accepted and then ignored, or taken in another sense than the user's."""

import json
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.config.read import read_config
from mcsim.drawing import compiler
from mcsim.drawing.interruptible import run_interruptibly
from mcsim.study import build_study
from tests.helpers import DID, PURE, run

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

EQUATIONS = {"design": "equations", "G": 10, "cluster_size": 12, "G1": 4, "formula": "y ~ d", "coef": "d"}


def study(y="effect * d + normal()", top=None, **dgp):
    variables = dgp.pop("variables", {}) | {"y": y}
    return {"tests": "t", "dgp": EQUATIONS | {"variables": variables} | dgp} | (top or {})


def said(settings, **overrides):
    return "\n".join(mcsim.load(settings, overrides=overrides).warnings)


BETA = {"y": "beta * d + normal()", "parameters": {"beta": 0.5}}
LAW = {"y": "effect * law + normal()", "variables": {"law": "cluster <= G / 2"}, "formula": "y ~ law", "coef": "law"}


def fair_coin(data, rng, power=1):
    return rng.random()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (study(**BETA, top={"measures": ["bias", "coverage"]}), "effect = 0 is taken for the true coefficient in bias"),
        (study(**BETA, effect=0.5), "effect is set, but nothing uses it. Write effect in the outcome's equation"),
        (study(**LAW, top={"sweep": {"G1": [1, 2]}}), "G1 is swept, but nothing uses it"),
        (study(parameters={"a": 1}, top={"sweep": {"a": [1, 2]}}), "a is swept, but nothing uses it"),
        (study(parameters={"a": 1}, variables={"z": "a * normal()"}), "a is set, but nothing uses it"),
        (study(variables={"z": "normal()"}), "variables.z is set, but nothing uses it"),
        (study(T=4, formula="y ~ d | unit + period", start=2), "write cluster^unit"),
        (study(T=10, cluster_size=5, start=3), "Periods 6 to 10 have no observation"),
        ({"tests": "t", "dgp": DID | {"cluster_size": 3}}, "Period 4 has no observation"),
        ({"tests": "t", "dgp": DID | {"timing": "staggered"}}, "timing is set, but nothing uses it. It needs a range"),
        ({"tests": "t", "dgp": DID | {"rho": 0, "shock": "cluster_period", "ar": 0.5}}, "ar is set, but nothing"),
        ({"tests": "t", "dgp": DID | {"cluster2": "period"}}, "cluster2 is set, but nothing uses it"),
        ({"tests": {"name": "wcr", "alternative": "less", "p_value": "equal_tail"}, "dgp": PURE}, "p_value changes"),
        ({"tests": {"name": "t_cv2", "weights_are": "sampling"}, "dgp": PURE}, "weights_are changes nothing in t_cv2"),
        ({"tests": "t", "dgp": PURE, "size_groups": 4}, "size_groups is set, but nothing uses it. Add by_size"),
        ({"tests": {"function": fair_coin, "power": 2}, "dgp": PURE}, "power changes nothing in fair_coin"),
    ],
)
def test_what_changes_nothing_is_warned_of(settings, expected):
    assert expected in said(settings)


@pytest.mark.parametrize(
    "settings",
    [
        study(parameters={"k": 4}, G="2 * k", G1="k"),
        study("b * d + normal()", parameters={"a": 1, "b": "2 * a"}),
        study(**BETA, effect="beta", top={"measures": "bias"}),
        study(parameters={"most": 3}, top={"sweep": {"G1": {"from": 1, "to": "most"}}}),
        study(variables={"x": "normal()"}, top={"sweep": {"formula": ["y ~ d", "y ~ d + x"]}}),
        study(variables={"half": "cluster % 2"}, top={"tests": {"name": "ri_t", "strata": "half"}}),
        study(T=4, start=2, formula="y ~ d | cluster^unit + period", cluster2="period", top={"tests": "t_twoway"}),
        {"tests": "t", "dgp": DID | {"shock": "cluster_period", "ar": 0.5}, "sweep": {"rho": [0, 0.2]}},
    ],
)
def test_what_some_cell_uses_is_not_warned_of(settings):
    assert said(settings) == ""


def test_a_warning_reaches_the_caller_the_results_and_their_file():
    with pytest.warns(mcsim.McsimWarning, match="effect is set"):
        results = run(study(**BETA, effect=0.5), reps=32, out="output", name="beta")
    (warning,) = results.metadata["warnings"]
    assert json.loads(Path("output/results/beta.json").read_text())["warnings"] == [warning]


def test_a_measure_that_no_test_gives_is_warned_of():
    results = run({"tests": "t", "dgp": PURE, "measures": ["bias", "exact_rate"]}, reps=32)
    assert results.metadata["warnings"] == [
        "The results lack exact_rate, as none of these tests gives it here. Remove it."
    ]


@pytest.mark.parametrize(("key", "meant"), [("variables.Y", "y"), ("parameters.Beta", "beta")])
def test_a_mistyped_override_is_refused(key, meant):
    with pytest.raises(mcsim.InputError, match=f"Did you mean '{meant}'"):
        said(study(**BETA), **{key: 1})


def test_an_override_may_add_what_another_uses():
    assert said(study(), **{"variables.x": "a * normal()", "parameters.a": 2, "formula": "y ~ d + x"}) == ""


def test_an_override_of_a_parameter_replaces_its_sweep():
    loaded = mcsim.load(study(**BETA, top={"sweep": {"beta": [1, 2]}}), overrides={"parameters.beta": 3})
    assert [cell.design.parameters for cell in loaded.cells] == [{"beta": 3}]


def test_a_parameter_with_the_name_of_a_key_of_the_study():
    settings = study("normal() / sqrt(precision) + d", parameters={"precision": 100})
    assert "--set dgp.precision=" in said(settings, precision=0.1)
    loaded = mcsim.load(settings, overrides={"dgp.precision": 0.1})
    assert (loaded.cells[0].design.parameters, loaded.config.precision, loaded.warnings) == (
        {"precision": 0.1},
        None,
        (),
    )


def test_only_the_designs_counts_are_rounded_in_a_range():
    sweep = {"df": {"from": 1, "to": 3, "points": 5}, "G1": {"from": 1, "to": 2, "points": 4}}
    cells = mcsim.load(study("d + t(df)", parameters={"df": 3}, top={"sweep": sweep})).cells
    assert [tuple(cell.values.values()) for cell in cells] == [(df, G1) for df in (1, 1.5, 2, 2.5, 3) for G1 in (1, 2)]


@pytest.mark.parametrize("spacing", [{"step": 1e-15}, {"points": 4}])
def test_a_range_of_tiny_values_keeps_them_apart(spacing):
    cells = mcsim.load(study(top={"sweep": {"effect": {"from": 0, "to": 3e-15, **spacing}}})).cells
    assert [cell.values["effect"] for cell in cells] == [0, 1e-15, 2e-15, 3e-15]


@pytest.mark.parametrize("y", ["2 * x", "ar1(1, per=cluster)"])
def test_an_equation_without_an_error_is_named_as_the_cause(y):
    with pytest.raises(mcsim.InputError, match=r"variables\.y: the formula fits y exactly"):
        said(study(y, variables={"x": "normal()"}, T=4, start=3, formula="y ~ d + x | cluster"))


def test_an_exact_fit_is_warned_of_where_the_tests_still_run():
    assert "fits y exactly" in said(study("2 * d", top={"tests": {"function": fair_coin}}))


def with_default(rng, G, effect=0.5, idle=0):
    x = rng.normal(size=10 * G)
    return {"y": effect * x + rng.normal(size=10 * G), "x": x, "cluster": np.arange(10 * G) % G}


def test_a_functions_default_effect_is_the_truth():
    settings = {"tests": "t", "dgp": {"design": with_default, "G": 10}, "measures": "bias"}
    (bias,) = run(settings, reps=200).measures.itertuples()
    assert abs(bias.value) < 4 * bias.se < 0.05


def test_only_blocks_that_were_measured_against_the_wrong_effect_get_a_new_key():
    def is_corrected(dgp, measures):
        settings = {"tests": "t", "dgp": {"design": with_default, "G": 10} | dgp, "measures": measures}
        return bool(mcsim.load(settings).cells[0].cache_tags["t"])

    assert is_corrected({}, "coverage")
    assert not is_corrected({}, [])
    assert not is_corrected({"effect": 0.5}, "coverage")


def test_a_parameter_that_a_function_never_reads_is_warned_of():
    assert said({"tests": "t", "dgp": {"design": with_default, "G": 10, "idle": 1}}).startswith("idle is set, but")


def test_and_and_or_are_logical_on_numbers():
    variables = {"a": "poisson(1) - 1", "b": "poisson(2)", "both": "a & b", "either": "a | b", "gap": "log(a) & b"}
    loaded = mcsim.load(study("both + either + normal()", variables=variables))
    frame = loaded.sample()
    assert (frame.both == ((frame.a != 0) & (frame.b != 0))).all()
    assert (frame.either == ((frame.a != 0) | (frame.b != 0))).all()
    assert (frame.gap.isna() == (frame.a < 0)).all()
    assert loaded.cells[0].design.fingerprint() == "logical"


def test_logic_on_dummies_keeps_its_stored_blocks():
    y = "(d & bernoulli(0.5) | 1 - (normal() > 0) & ever * (unit < 3)) + normal()"
    assert mcsim.load(study(y, treated="random")).cells[0].design.fingerprint() == ""


def test_checking_tells_its_progress():
    steps = []
    config, source = read_config({"tests": "t", "dgp": PURE, "sweep": {"G1": [1, 2]}})
    build_study("study", config, source, step=lambda what, share: steps.append((what, share)))
    assert [share for _, share in steps] == [0, 0.25, 0.5, 0.75]
    assert steps[-1][0] == "trying cell 2 of 2"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_ends_the_wait_for_a_long_call_and_cancels_it():
    cancelled = threading.Event()

    def call():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        cancelled.wait(60)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_interruptibly(call, cancelled.set)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert cancelled.is_set()


def test_a_long_program_gives_the_same_numbers_in_its_thread(monkeypatch):
    direct = mcsim.replications(study(), reps=40)
    monkeypatch.setattr(compiler, "_LONG_RUN", 0)
    assert mcsim.replications(study(), reps=40).equals(direct)
