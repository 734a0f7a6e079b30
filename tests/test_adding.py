"""The manual's worked estimator and test, added to a copy of the package just as it says."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import mcsim
from mcsim.estimators.base import Estimator, Fit
from mcsim.inference import registry
from mcsim.inference.base import Sided
from tests.helpers import ROOT, panel

PAGE = (ROOT / "docs/adding.md").read_text("utf-8")
STUDY = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1])
STEP = r"Save it as\s`(\S+)`:\s+```python\n(.*?)```\s+Add `(.*?)` to `(\w+)` in `(\S+)`"
SCRIPT = """
import json, sys, mcsim
study = mcsim.load(json.loads(sys.argv[1]))
assert not mcsim.run(study, reps=50, out=None).table["failures"].any()
mcsim.replications(study, reps=1).to_csv("study.csv")
model = dict(cluster="cluster", coef="x", estimator=["ols", "mean_gap"], tests="t, t_larger")
mcsim.infer(study.sample(), "y ~ x", **model).table.to_csv("infer.csv")
assert len(mcsim.audit(study.sample(), "y ~ x", **model, reps=100, jobs=1).table) == 4
"""


def gap(means):
    return means.y[means.x == 1].mean() - means.y[means.x == 0].mean()


def test_each_takes_one_file_and_one_line(tmp_path):
    shutil.copytree(ROOT / "mcsim", tmp_path / "mcsim")
    steps = re.findall(STEP, PAGE, re.S)
    assert len(steps) == 2
    for file, code, line, table, listing in steps:
        (tmp_path / file).write_text(code, "utf-8")
        before = (tmp_path / listing).read_text("utf-8")
        (tmp_path / listing).write_text(re.sub(rf"(?m)^{table} = .*\n", rf"\g<0>    {line}\n", before), "utf-8")
    subprocess.run([sys.executable, "-c", SCRIPT, json.dumps(STUDY)], env=os.environ | {"PYTHONPATH": "."}, check=True)

    means = mcsim.load({"tests": "t", "dgp": STUDY["dgp"]}).sample().groupby("cluster")[["x", "y"]].mean()
    jackknife = np.sqrt(11 / 12 * sum((gap(means.drop(g)) - gap(means)) ** 2 for g in means.index))
    own = np.sqrt(12 / 10 * sum(rows.y.var(ddof=0) / len(rows) for _, rows in means.groupby("x")))
    se = np.array([own, max(own, jackknife)])
    for file in "study.csv", "infer.csv":
        found = pd.read_csv(file).query("estimator == 'mean_gap'")
        assert found["p"].to_numpy() == pytest.approx(2 * stats.t.sf(abs(gap(means)) / se, [10, 11]))


def test_a_new_panel_estimator_cannot_ignore_covariates(monkeypatch):
    class LastPeriod(Estimator):
        def view(self, draw):
            return draw.panel

        def fit(self, data):
            return Fit(data.means[:, :, -1].mean(1))

    monkeypatch.setattr("mcsim.estimators.registry.estimator_class", lambda name: LastPeriod)
    frame = panel().assign(z=lambda frame: frame.state % 5)
    model = {"cluster": "state", "period": "year", "coef": "d", "estimator": "sun_abraham", "tests": "t_cv3"}
    assert np.isfinite(mcsim.infer(frame, "y ~ d | year", **model).estimate)
    with pytest.raises(mcsim.InputError, match="takes no covariates"):
        mcsim.infer(frame, "y ~ d + z | year", **model)


def test_a_new_test_with_draws_must_say_that_it_resamples(monkeypatch):
    class Halves(Sided):
        bootstraps: int = 99

    monkeypatch.setattr("mcsim.inference.student.Halves", Halves, raising=False)
    with pytest.raises(TypeError, match="must subclass Resampling"):
        registry._family("student.Halves")
