"""Every argument and option of the tests on real data changes the result, or is warned of or refused."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mcsim
from mcsim.cli.main import app
from mcsim.config.settings import leaves
from mcsim.inference.registry import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
FORMULA = "y ~ d + x | g + year"
NUMBERS = {
    "lags": 0,
    "bootstraps": 7,
    "df": 4,
    "rho": 0.3,
    "ar": 0.4,
    "max_ratio": 3,
    "strata": "pair",
    "subcluster": "period",
}
SPECIAL_CASES = {
    "sign_changes": {"formula": "y ~ x | g", "coef": "x"},
    "rearrangement": {"formula": "y ~ lone | g + year", "coef": "lone"},
    "anderson_rubin": {"formula": "y ~ 1 | g + year | d ~ I(x + 4 * d)"},
    "anderson_rubin_wcr": {"formula": "y ~ 1 | g + year | d ~ I(x + 4 * d)"},
}


def panel():
    rng = np.random.default_rng(2)
    g, year = np.repeat(np.arange(14), 18), np.tile(np.arange(6), 42)
    columns = {"g": g, "year": year, "pair": g % 2, "d": 1 * ((g < 5) & (year >= 4))}
    columns["lone"] = columns["d"] * (g == 0)
    return pd.DataFrame(columns | {"x": rng.normal(size=len(g)), "y": rng.normal(size=len(g))})


def infer(formula=FORMULA, **given):
    return mcsim.infer(panel(), formula, **{"cluster": "g", "coef": "d", "progress": False} | given)


def other_values(key, field):
    kinds = leaves(field.annotation)
    values = [kind for kind in kinds if isinstance(kind, str)] + ([True, False] if bool in kinds else [])
    values += [NUMBERS[key]] if {int, float, str} & set(kinds) else []
    return [value for value in values if value != field.default]


@pytest.mark.parametrize("family", [family for family in FAMILIES if family.names != ("oracle",)])
def test_each_option_changes_the_result_or_is_warned_of(family):
    name = family.names[0]
    given = {"tests": name, "period": "year", "cluster": "g,year" if "twoway" in name else "g"}
    data = SPECIAL_CASES.get(name, {})
    few = {"bootstraps": 39} if "bootstraps" in family.model_fields else {}
    plain = infer(**given, **data, options=few)
    for key, field in family.model_fields.items():
        for value in other_values(key, field) if key != "name" else ():
            found = infer(**given, **data, options=few | {key: value})
            is_warned = any(text.startswith(f"{key}=") for text in found.warnings)
            tables = (each.table.drop(columns="reference") for each in (found, plain))
            is_same = np.allclose(*tables, rtol=1e-10, atol=0, equal_nan=True)
            assert is_warned == is_same, (key, value)


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"tests": "t,wcr", "cluster": "g,year"}, "No test clusters by year"),
        ({"tests": "all", "cluster": "g,year", "coef": ["d", "x"]}, "wald_htz clusters by the first dimension alone"),
        ({"tests": "t", "treatment": "d", "period": "year"}, "treatment is not used"),
        ({"coef": "x", "period": "year"}, "period is not used"),
        ({"tests": "t", "bootstraps": 99}, "bootstraps is not used"),
        ({"tests": "wcr", "bootstraps": 99, "options": {"bootstraps": 19}}, "bootstraps is not used"),
        ({"tests": "t", "seed": 5}, "seed is not used"),
        ({"tests": "t", "coef": ["d", "x"], "level": 0.1}, "level is not used"),
        ({"options": {"df": "normal"}}, "t_gstar keeps df=gstar-1"),
        ({"options": {"factor": "none"}}, "factor=none does not reach t_gstar"),
        ({"coef": "x", "options": {"strata": "pair"}}, "strata=pair is not used"),
        ({"tests": [{"name": "t", "df": 3}], "options": {"df": 5}}, "t keeps df=3"),
        ({"formula": "y ~ d", "tests": [{"name": "t", "count_nested": False}]}, "changes nothing in t"),
        (
            {"tests": "t,t_twoway", "cluster": "g,year", "options": {"variance": "cv3", "count_nested": False}},
            "in t_two",
        ),
    ],
)
def test_what_is_not_used_is_warned_of(given, text):
    with pytest.warns(mcsim.McsimWarning, match=text):
        assert any(text in warning for warning in infer(**given).to_dict()["warnings"])


def test_what_is_used_is_not():
    warnings.simplefilter("error", mcsim.McsimWarning)
    options = {"count_nested": False, "weights": "Webb", "alternative": "less"}
    found = infer(cluster="g,year", period="year", bootstraps=99, seed=3, level=0.1, options=options)
    assert "count_nested=false applies only to t_twoway, wcr_twoway, t, t_gstar." in found.notes
    assert "Clustering by year too applies only to t_twoway, wcr_twoway." in found.notes
    infer(coef="x", period="year", tests="donald_lang")


def test_the_command_warns_on_the_terminal_and_in_its_json():
    panel().to_csv("p.csv")
    arguments = [
        "infer",
        "p.csv",
        FORMULA,
        "--cluster",
        "g,year",
        "--coef",
        "x",
        "--coef",
        "d",
        "--tests",
        "t",
        "--json",
    ]
    warnings.simplefilter("always", mcsim.McsimWarning)
    done = CliRunner().invoke(app, arguments)
    for text in "No test clusters by year", "--coef is given 2 times":
        assert text in done.stderr and any(text in warning for warning in json.loads(done.stdout)["warnings"])


def test_an_example_warns_of_what_no_model_reads():
    panel().to_csv("p.csv")
    models = [{"label": "a", "formula": FORMULA, "coef": "d"}, {"label": "b", "formula": FORMULA, "coef": "x"}]
    models[1] |= {"cluster": ["g", "year"]}
    example = {"data": "p.csv", "cluster": "g", "period": "year", "bootstraps": 99, "tests": "t", "models": models}
    mcsim.run(example, name="e")
    first, second = json.loads(Path("output/results/e.json").read_text())["warnings"]
    assert first.startswith("bootstraps is not used") and second.startswith("b: No test clusters by year")


def test_an_audit_warns_too_and_simulates_the_draws_that_it_is_given():
    given = {"cluster": "g,year", "coef": "d", "reps": 20, "jobs": 1, "progress": False}
    given |= {"scenarios": {"a": {"rho": 0.3, "sd_ratio": 2}, "b": {"rho": 0.3, "shock": "cluster_period"}}}
    audit = mcsim.audit(panel(), FORMULA, tests="wcr", options={"bootstraps": 19}, seed=4, **given)
    assert audit.results.metadata["resolved_tests"]["wcr"]["bootstraps"] == 19
    assert sum("No test clusters by year" in text for text in audit.warnings) == 1
    assert not any("seed" in text for text in audit.warnings)
    assert [text[:26] for text in audit.warnings if "scenario" in text] == ["In the scenario 'b', shock"]
