"""`mcsim sample`."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import mcsim
from tests.helpers import panel

READERS = {"csv": partial(pd.read_csv, float_precision="round_trip"), "parquet": pd.read_parquet, "dta": pd.read_stata}
DGP = {"design": "equations", "G": 6, "T": 4, "cluster_size": 12, "formula": "y ~ x", "coef": "x"}
VARIABLES = {"x": "normal() / 3", "w": "lag(x)", "y": "effect * x + normal() / 7"}


def write(variables=VARIABLES, **keys):
    study = {"tests": ["t"], "dgp": DGP | {"variables": variables}} | keys
    Path("s.yaml").write_text(yaml.safe_dump(study, sort_keys=False))


@pytest.fixture
def sample(in_process):
    return partial(in_process, "sample", "s.yaml")


@pytest.mark.parametrize("ending", READERS)
def test_the_file_has_every_digit_and_gives_the_printed_estimates(sample, ending):
    estimators = ["ols", {"name": "ols", "label": "within", "formula": "y ~ x + w | id"}]
    write(estimators=estimators, sweep={"effect": [0, 1]}, common_draws=True)
    code, out, _ = sample("--cell", "1", "--replication", "21", "--seed", "4", "--to", f"a.{ending}")
    frame = READERS[ending](f"a.{ending}")
    expected = mcsim.load("s.yaml", overrides={"seed": 4}).sample(1, 21)
    assert code == 0 and list(frame) == list(expected) and (frame.to_numpy() == expected.to_numpy()).all()
    within = frame - frame.groupby("id").transform("mean")
    slopes = np.polyfit(frame["x"], frame["y"], 1)[0], np.linalg.lstsq(within[["x", "w"]], within["y"])[0][0]
    assert all(f"{slope:.8g}" in out for slope in slopes) and "effect = 1" in out


def test_names_that_stata_does_not_allow(sample):
    names = ["a.b", "a b", "a_b", "2nd", "if", "str5", "class", "é", "=1+1", "v" * 40, "v" * 41]
    write({name: str(i) for i, name in enumerate(names)} | VARIABLES | {"huge": "1 / (x > 0)"})
    code, _, errors = sample("--to", "a.dta")
    with pd.read_stata("a.dta", iterator=True) as file:
        frame = file.read().rename(columns=file.variable_labels())
    assert code == 0 and frame.loc[0, names].tolist() == list(range(len(names)))
    assert "a.b is a_b_2" in errors and " a_b is" not in errors and "huge has infinite values" in errors
    assert sample("--to", "a.csv")[0] == 0 and "'=1+1" in pd.read_csv("a.csv")


def test_a_file_is_replaced_only_on_request_and_the_data_never(sample):
    panel().to_csv("data.csv", index=False)
    before = Path("data.csv").read_bytes()
    keys = {"data": "data.csv", "cluster": "state", "period": "year", "formula": "y ~ x | state + year"}
    write(dgp={"design": "placebo", "G1": 2, "start": 2} | keys)
    Path("a.dta").write_text("mine")
    assert sample("--to", "a.dta")[0] == 2 and Path("a.dta").read_text() == "mine"
    assert sample("--to", "a.dta", "--force")[0] == 0 and len(pd.read_stata("a.dta")) == len(panel())
    assert sample("--to", "./data.csv", "--force")[0] == 2 and Path("data.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--to a.xlsx", "End it in"), ("--to a.csv --cell 1", "no cell 1"), ("--to a.csv --replication -1", "no replic")],
)
def test_a_mistake_writes_nothing(sample, arguments, message):
    write()
    code, _, errors = sample(*arguments.split())
    assert code == 2 and message in errors and not list(Path().glob("a.*"))
