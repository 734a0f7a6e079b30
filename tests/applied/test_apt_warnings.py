"""Warnings that would mislead if they were given everywhere."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import mcsim

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
DATA = pd.DataFrame({"g": np.arange(48) // 4, "t": np.arange(48) % 4, "y": np.random.default_rng(0).normal(size=48)})
DATA["d"] = 1 * ((DATA.g < 3) & (DATA.t > 1))


@pytest.mark.parametrize(("estimator", "has_wild"), [("ols", True), ("synthetic_did", False)])
def test_few_treated_names_only_tests_that_the_estimator_has(estimator, has_wild):
    result = mcsim.infer(DATA, "y ~ d | g + t", cluster="g", coef="d", period="t", tests="t", estimator=estimator)
    (text,) = (text for text in result.warnings if text.startswith("Only 3 of 12"))
    assert ("wcr" in text, "wcu" in text) == (has_wild, has_wild)


@pytest.mark.parametrize(("other", "count"), [("y ~ d | g", 0), ("y ~ d + t", 1)])
def test_an_option_for_all_the_models_is_in_use_if_it_changes_one(other, count):
    DATA.to_csv("f.csv", index=False)
    models = [{"label": formula, "formula": formula, "coef": "d"} for formula in ("y ~ d", other)]
    config = {"data": "f.csv", "cluster": "g", "tests": [{"name": "t", "count_nested": False}], "models": models}
    Path("f.yaml").write_text(yaml.safe_dump(config))
    assert sum("count_nested=false changes nothing" in text for text in mcsim.run("f.yaml").warnings) == count
