import json

import jsonschema
import pytest

from mcsim.cli.schema import study_schema
from mcsim.config import catalog
from mcsim.config.checks import read_checks
from mcsim.config.yaml_file import read_yaml
from mcsim.estimators.registry import ESTIMATORS
from tests.helpers import PURE, ROOT

VALIDATOR = jsonschema.Draft202012Validator(study_schema())
WORKED = [path for path in ROOT.glob("experiments/*.yaml") if not path.name.endswith(".checks.yaml")]


@pytest.mark.parametrize(
    "path", [*catalog.studies().values(), ROOT / "mcsim/cli/starter.yaml", *WORKED], ids=lambda p: p.stem
)
def test_the_schema_accepts_every_study_that_ships(path):
    VALIDATOR.validate(read_yaml(path)[0])


@pytest.mark.parametrize(
    "change",
    [
        {"tests": ["wrc"]},
        {"replicatons": 5},
        {"dgp": PURE | {"roh": 0.1}},
        {"dgp": PURE | {"rho": 2}},
        {"tests": {"name": "t", "weights": "webb"}},
    ],
)
def test_the_schema_flags_mistakes(change):
    assert not VALIDATOR.is_valid({"tests": "t", "dgp": PURE} | change)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_schema_accepts_every_estimator_with_a_label(name):
    VALIDATOR.validate({"tests": "t", "dgp": PURE, "estimators": [{"name": name, "label": "mine"}]})


def test_the_schema_is_json():
    jsonschema.Draft202012Validator.check_schema(json.loads(json.dumps(study_schema(), allow_nan=False)))


def test_every_catalog_study_has_checks():
    assert all(read_checks(catalog.checks_of(path)).exhibits for path in catalog.studies().values())
