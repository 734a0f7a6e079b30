"""Cohorts, event time, conditional means, and placebo windows that are drawn."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.sample import Streams
from tests.helpers import least_squares, panel

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

COHORTS = {"G": 9, "cohorts": {5: "G1 - 2", 3: 2, 4: 0}, "G1": 5}
SIMULATED = COHORTS | {"T": 6, "cluster_size": 18}
EQUATIONS = SIMULATED | {"design": "equations", "variables": {"y": "normal()"}}
EQUATIONS |= {"formula": "y ~ d | cluster + period", "coef": "d"}
SURVEY = panel(T=10, size=6)
PLACEBO = {"design": "placebo", "data": SURVEY, "formula": "y ~ x | state + year", "cluster": "state", "period": "year"}
DESIGNS = [SIMULATED | {"design": "did", "fixed_effects": "both"}, EQUATIONS, PLACEBO | COHORTS | {"window": 6}]


def load(dgp, **top):
    return mcsim.load({"tests": "t", "dgp": dgp} | top)


def starts(dgp, count):
    cell = load(dgp).cells[0]
    return np.hstack([cell.design.draw(Streams(cell.identity, r)).treatment.starts + 1 for r in range(count)])


@pytest.mark.parametrize("dgp", DESIGNS)
def test_cohorts_are_filled_in_order_by_the_treated_clusters(dgp):
    assert starts(dgp | {"treated": "first"}, 1)[:, 0].tolist() == [3, 3, 5, 5, 5, 7, 7, 7, 7]


@pytest.mark.parametrize("dgp", DESIGNS)
def test_random_clusters_get_random_starts(dgp):
    drawn = starts(dgp | {"treated": "random"}, 300)
    assert (np.sort(drawn, axis=0).T == [3, 3, 5, 5, 5, 7, 7, 7, 7]).all()
    assert np.abs((drawn == 3).mean(1) - 2 / 9).max() < 4 * np.sqrt(2 / 9 * 7 / 9 / 300)


@pytest.mark.parametrize("effects", ["none", "cluster", "both"])
@pytest.mark.parametrize("treated", ["first", "random"])
def test_did_with_cohorts_equals_a_refit(effects, treated):
    study = load(DESIGNS[0] | {"fixed_effects": effects, "treated": treated})
    frame, row = study.sample(replication=3), mcsim.replications(study, reps=5).iloc[3]
    post, ever = frame.period >= 3, frame.groupby("cluster").x.transform("max")
    controls = {"none": [post, ever], "cluster": [post], "both": []}[effects]
    dummies = {"none": [], "cluster": ["cluster"], "both": ["cluster", "period"]}[effects]
    assert [row.estimate, row.se] == pytest.approx(
        least_squares(frame, [frame.x, *controls], dummies, cluster="cluster")
    )


def test_cohorts_can_be_swept_and_give_G1():
    dgp = {key: value for key, value in EQUATIONS.items() if key != "G1"} | {"G": "2 * G1"}
    cells = load(dgp, sweep={"cohorts": [{3: 2}, {3: 2, 5: "T // 2"}]}).cells
    found = [(cell.values["cohorts"], cell.derived["G1"], cell.derived["G"]) for cell in cells]
    assert found == [("3: 2", 2, 4), ("3: 2, 5: T // 2", 5, 10)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cohorts": {3: 2}}, "add up to 2, and G1 is 5"),
        ({"cohorts": {7: 5}}, "period 7 is past the last, 6"),
        ({"cohorts": {3: "G1 / 2", 4: "G1 / 2"}}, "must be whole"),
        ({"cohorts": {3: 0}, "G1": None}, "no cohort has a cluster"),
        ({"cohorts": {3: 10}, "G1": None}, "more than the 9 clusters"),
        ({"cohorts": {3: 3}, "G1": None, "treated": [1, 2]}, "lists 2 clusters, and the cohorts have 3"),
        ({"G1": None}, "circle"),
        ({"start": 3}, "cohorts and start both"),
    ],
)
def test_cohorts_that_cannot_be_are_refused(change, message):
    with pytest.raises(mcsim.InputError, match=message):
        load(EQUATIONS | change)


@pytest.mark.parametrize("treated", ["first", "random"])
def test_an_event_study_equals_a_refit(treated):
    dgp = EQUATIONS | {"treated": treated, "formula": "y ~ i(event, ref=-1) | cluster + period", "coef": "event::1"}
    study = load(dgp)
    frame, row = study.sample(replication=2), mcsim.replications(study, reps=3).iloc[2]
    start = frame.period.where(frame.d == 1, 7).groupby(frame.cluster).transform("min")
    assert (frame.start == start).all()
    assert (frame.event == (frame.period - start).where(start < 7, -1)).all()
    columns = [frame.event == event for event in (1, -4, -3, -2, 0, 2, 3)]
    assert [row.estimate, row.se] == pytest.approx(
        least_squares(frame, columns, ["cluster", "period"], cluster="cluster")
    )


def test_new_names_give_way_to_the_users_own():
    dgp = {key: value for key, value in EQUATIONS.items() if key != "cohorts"} | {"start": 3}
    dgp |= {
        "parameters": {"cohorts": 2, "event": 0.25},
        "variables": {"start": "cohorts * event", "y": "start + normal()"},
    }
    study = load(dgp, sweep={"cohorts": [2, 6]})
    assert [set(study.sample(cell).start) for cell in (0, 1)] == [{0.5}, {1.5}]
    assert "event" not in study.sample()


@pytest.mark.parametrize("sizes", [{"gamma": 1}, {"cluster_size": None, "cell_sizes": {"uniform": [1, 4]}}])
@pytest.mark.parametrize("x", ["normal()", "log(unit + period)", "normal(per=cluster)"])
def test_means_equal_those_of_the_sample(x, sizes):
    means = {"all": "mean(x)", "on": "mean(x, where=d)", "each": "mean(x, per=cluster, where=2 * d)"}
    frame = load(EQUATIONS | sizes | {"variables": {"x": x, **means, "y": "on + normal()"}}).sample(replication=1)
    treated = frame.x.where(frame.d == 1)
    np.testing.assert_allclose(frame["all"], frame.x.mean())
    np.testing.assert_allclose(frame.on, treated.mean())
    np.testing.assert_allclose(frame.each, treated.groupby(frame.cluster).transform("mean"))


BALANCED = pd.concat([SURVEY, panel(seed=1, T=10), panel(seed=2, T=10)])
GAPPY = BALANCED[(BALANCED.state != 12) | (BALANCED.year != 2001)]


@pytest.mark.parametrize(
    ("change", "is_batched"),
    [
        ({}, True),
        ({"G": None}, True),
        ({"aggregate": True}, True),
        ({"weights": "w", "treated": "largest", "effect": 0.2}, True),
        ({"data": GAPPY}, True),
        ({"data": GAPPY, "G": None}, False),
    ],
)
def test_a_drawn_window_equals_a_refit_of_those_rows_in_any_batch(change, is_batched):
    dgp = PLACEBO | COHORTS | {"data": BALANCED, "window": 6} | change
    study, data = load(dgp), dgp["data"]
    assert (study.cells[0].design.most_in_batch(0, False) is None) == is_batched
    firsts = set()
    for row in mcsim.replications(study, reps=12).itertuples():
        frame = study.sample(replication=row.replication)
        first = frame.period_label.min()
        firsts.add(first)
        start = frame.period_label.where(frame.x > 0).groupby(frame.cluster_label).min()
        assert sorted(start.dropna() - first + 1) == [3, 3, 5, 5, 5]
        rows = data[data.state.isin(start.index) & data.year.between(first, first + 5)]
        rows = rows.groupby(["state", "year"], as_index=False)[["y", "x"]].mean() if "aggregate" in change else rows
        law = 1.0 * (rows.year >= rows.state.map(start.fillna(9999)))
        rows = rows.assign(y=rows.y + change.get("effect", 0) * law)
        expected = least_squares(rows, [law, rows.x], ["state", "year"], change.get("weights"))
        assert [row.estimate, row.se] == pytest.approx(expected)
    assert len(firsts) > 2


def test_a_worker_gets_the_panel_once_and_not_each_window():
    cell = load(PLACEBO | {"data": pd.concat([BALANCED] * 4), "formula": "y ~ 1 | state", "window": 6, "G1": 2}).cells[
        0
    ]
    sent = pickle.dumps(cell.design._windows)
    assert len(sent) < len(pickle.dumps([cell.design._windows[i] for i in range(5)])) / 2
    received, streams = pickle.loads(pickle.dumps(cell.design)), Streams(cell.identity, 3)
    assert received.frame(streams).equals(cell.design.frame(streams))


def test_every_window_is_as_likely():
    study = load(PLACEBO | {"data": BALANCED, "window": 8, "G1": 2})
    firsts = pd.Series([study.sample(replication=r).period_label.min() for r in range(150)]).value_counts()
    assert sorted(firsts.index) == [2000, 2001, 2002]
    assert (np.abs(firsts - 50) < 4 * np.sqrt(150 * 2 / 9)).all()


def test_a_window_cannot_have_more_clusters_than_are_seen_in_it():
    with pytest.raises(mcsim.InputError, match="11 clusters that are seen throughout"):
        load(PLACEBO | {"data": GAPPY, "window": 6, "G": 12, "G1": 2})
