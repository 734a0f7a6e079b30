"""What the authors' software prints: R's did 2.5.1, fixest 0.14.2, didimputation 0.5.1 and did2s 1.2.0."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

import mcsim
from mcsim.files.download import fetch
from tests.helpers import needs

VALUES = pd.read_csv(Path(__file__).with_name("staggered_values.csv"))
MODELS = {
    "mpdta": ("mpdta.csv", "lemp ~ d", "countyreal"),
    "mpdta_with_covariate": ("mpdta.csv", "lemp ~ d + lpop", "countyreal"),
    "castle": ("castle.csv", "l_homicide ~ d", "sid"),
    "california": ("california_prop99.csv", "packs ~ d", "state"),
}


@pytest.mark.parametrize("data", MODELS)
def test_estimates_and_standard_errors(data, monkeypatch):
    file, formula, cluster = MODELS[data]
    needs(monkeypatch, f"estimators/{file}")
    frame, model = pd.read_csv(fetch(f"estimators/{file}")), {"cluster": cluster, "coef": "d", "period": "year"}
    for estimator, expected in VALUES[VALUES.data == data].set_index("estimator").drop(columns="data").iterrows():
        result = mcsim.infer(
            frame, f"{formula} | {cluster} + year", **model, tests="t", estimator=yaml.safe_load(estimator)
        )
        found = pd.Series({"estimate": result.estimate} | result.tests["t"])[expected.dropna().index]
        assert found.to_dict() == pytest.approx(expected.dropna().to_dict(), rel=1e-5, abs=0), estimator


def test_the_jackknife_of_karim_nielsen_mackinnon_and_webb(monkeypatch):
    needs(monkeypatch, "regm.dta")
    tests = ["t_cv3", {"name": "t_cv3", "label": "about the mean", "center": "mean"}]
    model = {"cluster": "state", "coef": "merit", "period": "year"}
    result = mcsim.infer("merit", "coll ~ merit | state + year", **model, tests=tests, estimator="callaway_santanna")
    found = result.estimate, result.tests["t_cv3"]["se"], result.tests["about the mean"]["se"]
    assert found == pytest.approx((0.047782, 0.014623, 0.014617), abs=5e-7)
