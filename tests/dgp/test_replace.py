"""Placebo laws on clusters that are drawn with replacement."""

import numpy as np
import pytest

import mcsim
from tests.helpers import least_squares, panel

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
SURVEY = panel(G=6, T=6, size=8).assign(sex=lambda frame: np.arange(len(frame)) % 2)
BALANCED = SURVEY.groupby(["state", "year"], as_index=False)[["x", "y"]].mean()
PLACEBO = {"design": "placebo", "cluster": "state", "period": "year", "replace": True}


def rebuilt(data, sample):
    """The file's rows for each of a sample's clusters, with the copy's number and its law."""
    laws = sample.groupby(["cluster", "cluster_label", "period_label"], as_index=False).x.max()
    laws.columns = ["copy", "state", "year", "law"]
    return laws.merge(data, on=["state", "year"])


@pytest.mark.parametrize(
    ("data", "effects", "keys"),
    [
        (BALANCED, "state + year", {"G": 9, "G1": 4, "start": [2, 5]}),
        (BALANCED, "state + year", {"window": 4, "cohorts": {2: 1, 3: 2}}),
        (SURVEY, "state^kind + state^sex + year", {"G": 8, "G1": 3, "window": 5, "weights": "w"}),
    ],
)
def test_a_cluster_drawn_twice_is_two_clusters(data, effects, keys):
    study = {"tests": "t", "dgp": PLACEBO | keys | {"data": data, "formula": f"y ~ x | {effects}"}}
    found, loaded, copies = mcsim.replications(study, reps=6), mcsim.load(study), 0
    for r in range(6):
        rows = rebuilt(data, loaded.sample(0, r))
        assert rows["copy"].nunique() == keys.get("G", 6)
        copies += rows["copy"].nunique() - rows.state.nunique()
        names = effects.replace("state", "copy").split(" + ")
        rows = rows.assign(**{name: rows.groupby(name.split("^")).ngroup() for name in names if "^" in name})
        expected = least_squares(rows, [rows.law, rows.x], names, keys.get("weights"), "copy")
        assert (found.estimate[r], found.se[r]) == pytest.approx(expected)
    assert copies


def test_other_estimators_see_the_copies():
    dgp = PLACEBO | {"data": BALANCED, "formula": "y ~ 1 | state + year", "G": 9, "cohorts": {3: 2, 5: 2}}
    study = {"estimators": ["callaway_santanna", "imputation"], "tests": "t", "dgp": dgp}
    found = mcsim.replications(study, reps=3).groupby("estimator").last()
    rows = rebuilt(BALANCED, mcsim.load(study).sample(0, 2))
    for name in study["estimators"]:
        options = {"cluster": "copy", "period": "year", "coef": "law", "estimator": name, "tests": "t"}
        inferred = mcsim.infer(rows, "y ~ law | copy + year", progress=False, **options)
        assert found.p[name] == pytest.approx(inferred.tests["t"]["p"])


def test_every_cluster_is_as_likely():
    study = mcsim.load(
        {"tests": "t", "dgp": PLACEBO | {"data": BALANCED, "formula": "y ~ 1", "G": 6000, "G1": 9, "start": 2}}
    )
    counts = study.sample(0, 0).drop_duplicates("cluster").cluster_label.value_counts()
    assert len(counts) == 6 and (abs(counts - 1000) < 4 * np.sqrt(1000 * 5 / 6)).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"treated": [1, 2]}, "Remove replace"), ({"formula": "y ~ C(state):year | state + year"}, "would share")],
)
def test_what_copies_cannot_have_is_refused(keys, message):
    dgp = PLACEBO | {"data": BALANCED, "formula": "y ~ 1 | state", "G1": 2, "start": 3}
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load({"tests": "t", "dgp": dgp | keys})
