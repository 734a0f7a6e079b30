"""Changing any key or option changes the result, or is warned of or refused.

The keys come from the schema. Choices and flags are tried at every value; any other new key needs one in `CHANGES`.
Cells have their draws in common, so that a change of the random streams alone does not pass for an effect.
"""

import contextlib
import re
import warnings

import pytest

import mcsim
from mcsim.config.schema import Config
from mcsim.config.settings import leaves
from mcsim.dgp import registry as designs
from mcsim.inference import registry as tests
from tests.helpers import PURE, panel, run

DATA = panel(T=6).assign(region=lambda frame: frame.state % 3, other=lambda frame: frame.y**2)
SIZES = {"G": 8, "N": 200, "gamma": 1}
TREATED = {"G1": 3, "treated": [2, 4, 5]}
FROM_DATA = {"data": DATA, "cluster": "state", "period": "year"}
DESIGNS = {
    "pure": SIZES | TREATED,
    "did": SIZES | TREATED | {"T": 4, "start": 3},
    "continuous": SIZES,
    "equations": SIZES
    | TREATED
    | {"T": 4, "start": 3, "parameters": {"b": 1}, "formula": "y ~ d + x | cluster", "coef": "d"}
    | {"variables": {"x": "uniform()", "y": "effect * d + x + b * normal()"}},
    "placebo": FROM_DATA | TREATED | {"formula": "y ~ x | state + year", "start": 3},
    "observed": FROM_DATA | {"formula": "y ~ d + x | year", "coef": "d"},
}
CHANGES = {
    "dgp": {
        "G": 10,
        "N": 240,
        "cluster_size": 20,
        "gamma": 2,
        "sizes": [25] * 8,
        "cell_sizes": {"uniform": [2, 5]},
        "G1": 2,
        "treated": [1, 3, 6],
        "T": 5,
        "start": 2,
        "start_at": 2001,
        "cohorts": {2: 1, 4: 2},
        "window": 4,
        "where": "x > 0.2",
        "effect": 0.3,
        "truth": 0.2,
        "cluster2": "period",
        "rho": 0.2,
        "rho2": 0.2,
        "rho_x": 0.3,
        "ar": 0.5,
        "df": 5,
        "sd": 2,
        "sd_ratio": 2,
        "variance_power": 1,
        "probability": 0.3,
        "covariates": 1,
        "parameters": {"b": 2, "c": 1},
        "variables": {"x": "uniform()", "y": "normal()"},
        "formula": "y ~ d",
        "coef": "x",
        "weights": "w",
        "treatment": "d",
        "cluster": "region",
        "period": "region",
        "data": DATA.iloc[5:],
        "sheet": "first",
        "encoding": "latin-1",
        "missing": {"x": [str(DATA.x[0])]},
    },
    "test": {
        "bootstraps": 7,
        "df": 3,
        "rho": 0.9,
        "ar": 0.9,
        "max_ratio": 0.5,
        "subcluster": "period",
        "lags": 0,
        "strata": "half",
    },
    "study": {
        "seed": 2,
        "bootstraps": 39,
        "tests": ["t_iid"],
        "estimators": ["ols"],
        "replications": 48,
        "precision": 0.2,
        "levels": 0.1,
        "compare_with": "t",
        "dgp": PURE | {"G1": 4},
        "sweep": {"G1": [2, 3]},
        "nearly": "another year",
        "size_groups": 3,
        "density_quantile": 0.5,
    },
}
# These change no number. They are printed or drawn, which the tests of figures and tables check.
FOR_DISPLAY = {"title", "exhibit", "stand_in", "labels", "figures", "tables"}


def changes(model, key, section):
    """Values other than the default to try for a key."""
    field = model.model_fields[key]
    kinds = leaves(field.annotation)
    if kinds == [bool]:
        return [not field.default]
    if all(isinstance(kind, str) or kind is ... for kind in kinds):
        return [kind for kind in kinds if kind not in (field.default, ...)]
    assert key in CHANGES[section], f"Give {key} a value in CHANGES, to show that it is used."
    return [CHANGES[section][key]]


def is_heeded(result_of, before, changed, *names):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            after = result_of(changed)
        except mcsim.InputError:
            return True
    said = " ".join(str(each.message) for each in raised)
    return after != before or any(re.search(rf"\b{name}\b", said) for name in names)


def numbers(study):
    return mcsim.replications({"common_draws": True} | study, reps=48).round(9).to_csv()


@pytest.mark.parametrize("family", designs.FAMILIES)
def test_every_key_of_a_design_is_heeded(family):
    dgp = {"design": family.names[0]} | DESIGNS[family.names[0]]

    def result_of(change):
        return numbers({"tests": "t", "dgp": dgp | change})

    before = result_of({})
    keys = [key for key in family.model_fields if key != "design"]
    tried = [(key, value) for key in keys for value in changes(family, key, "dgp")]
    assert [key for key, value in tried if not is_heeded(result_of, before, {key: value}, key)] == []


# Weighted, uneven and nested, with few groups in the second dimension: each option has something to act on.
PANEL = {"design": "equations", "G": 10, "N": 400, "gamma": 2, "T": 4, "G1": 5, "start": 4, "treated": "random"}
PANEL |= {"formula": "y ~ d | cluster + period", "coef": "d", "weights": "w", "cluster2": "period"}
PANEL |= {"variables": {"half": "cluster % 2", "w": "1 + unit + half", "y": "ar1(0.5, per=cluster) + normal()"}}
# No one design suits every test, or gives every option something to act on. Each is tried in these until it does.
VARIANTS = [
    {},
    {"G1": 1, "treated": "first"},
    {"formula": "y ~ w", "coef": "w", "weights": None},
    {"formula": "y ~ ever", "coef": "ever", "weights": None},
    {"T": 12, "start": 9},
    {"G1": 1, "treated": [9], "N": None, "gamma": 0, "sizes": ["3 x 3", "7 x 40"]},  # three never see period 4
    {"formula": "y ~ 1 | cluster + period | d ~ d:w"},
]


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
@pytest.mark.parametrize("family", tests.FAMILIES)
def test_every_option_of_a_test_is_heeded(family):
    keys = [key for key in family.model_fields if key != "name"]
    ignored = [(key, value) for key in keys for value in changes(family, key, "test")]
    for variant in VARIANTS:

        def result_of(options, dgp=PANEL | variant):
            return numbers({"tests": {"name": family.names[0], **options}, "bootstraps": 99, "dgp": dgp})

        with contextlib.suppress(mcsim.InputError):  # the test does not fit this design
            before = result_of({}) if ignored else None
            ignored = [(key, value) for key, value in ignored if not is_heeded(result_of, before, {key: value}, key)]
    assert ignored == []


def test_every_key_of_a_study_is_heeded():
    def result_of(change):
        results = run({"tests": ["t", "t_hc1"], "dgp": PURE, "replications": 400} | change)
        return results.table.to_csv(), results.measures.to_csv()

    before = result_of({})
    keys = [key for key in Config.model_fields if key not in FOR_DISPLAY]
    tried = [(key, value) for key in keys for value in changes(Config, key, "study")]
    names = {key: [key, *(value for other, value in tried if other == key and isinstance(value, str))] for key in keys}
    assert [each for each in tried if not is_heeded(result_of, before, dict([each]), *names[each[0]])] == []
