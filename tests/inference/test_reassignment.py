"""Randomization inference that follows the design: against refits of the data with other clusters treated."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.sample import Streams
from tests.helpers import least_squares, panel, rates


def survey(start=2):
    frame = panel(4, G=7, size=5)
    return treat(frame.assign(post=1 * (frame.year >= 2000 + start), pair=frame.state % 3), [10, 14])


def treat(frame, states):
    ever = 1 * frame.state.isin(states)
    return frame.assign(ever=ever, d=ever * frame.post, arm=np.where(ever, "treated", "control"))


MODELS = {  # a formula, the coefficient, the treatment if it must be named, and the regressors and effects
    "interaction": ("y ~ d * x | state + year", "d", None, lambda f: ([f.d, f.x, f.d * f.x], ["state", "year"])),
    "of the interaction": ("y ~ d * x | year", "d:x", "d", lambda f: ([f.d * f.x, f.x, f.d], ["year"])),
    "group trend": (
        "y ~ d + ever * year",
        "d",
        None,
        lambda f: ([f.d, f.ever, f.year - 2000, f.ever * (f.year - 2000)], []),
    ),
    "product": ("y ~ ever * post + ever:x", "ever:post", None, lambda f: ([f.d, f.ever, f.post, f.ever * f.x], [])),
    "expression": ("y ~ d + I(d * x**2) | ever + year", "d", None, lambda f: ([f.d, f.d * f.x**2, f.ever], ["year"])),
    "text": ("y ~ d + C(arm):x | state", "d", None, lambda f: ([f.d, f.x, f.ever * f.x], ["state"])),
    "event study": (
        "y ~ i(year, ever, ref=2001) | state + year",
        "year::2003:ever",
        "ever",
        lambda f: ([f.ever * (f.year == year) for year in (2003, 2000, 2002, 2004)], ["state", "year"]),
    ),
}


def refitted(frame, model, sets):
    """The estimate and the t statistic with each set of states treated."""
    fits = np.array(
        [least_squares(moved, *model(moved), weights="w") for moved in (treat(frame, each) for each in sets)]
    )
    return {"ri_beta": fits[:, 0], "ri_t": fits[:, 0] / fits[:, 1]}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("strata", [None, "pair"])
def test_every_term_made_from_the_treatment_moves_with_it(name, strata):
    frame, (formula, coef, treatment, model) = survey(), MODELS[name]
    others = [each for each in itertools.combinations(range(10, 17), 2) if each != (10, 14)]
    others = [each for each in others if not strata or sorted(state % 3 for state in each) == [1, 2]]
    arguments = {
        "cluster": "state",
        "period": "year",
        "weights": "w",
        "tests": "ri_beta,ri_t",
        "options": {"strata": strata},
    }
    found = mcsim.infer(frame, formula, coef=coef, treatment=treatment, **arguments).tests
    for test, values in refitted(frame, model, [(10, 14), *others]).items():
        assert (found[test]["statistic"], found[test]["draws"]) == (pytest.approx(values[0]), len(others))
        assert found[test]["p"] == pytest.approx((np.abs(values) >= abs(values[0]) - 1e-9).mean())


@pytest.mark.parametrize("formula", ["y ~ d * x | state + year", "y ~ d + d:x | state + year"])
def test_the_observed_design_moves_them_too(formula):
    dgp = {
        "design": "observed",
        "data": survey(),
        "formula": formula,
        "cluster": "state",
        "period": "year",
        "coef": "d",
    }
    study = mcsim.load({"tests": ["ri_t"], "dgp": dgp | {"rho": 0.2}})
    sample = study.cells[0].design.draw(Streams(study.cells[0].identity, 0, 1))
    rows = sample.observations
    x = sample.moving.under(np.array([0])).columns
    moved, tested = (v[:, 0] for v in list(x.values())[-2:])
    layout = rows.layout if sample.moving.on_observations else sample.layout
    expected = survey().groupby(["state", "year"]).x.sum().to_numpy()
    assert np.sort(np.bincount(layout.cell, moved * tested)) == pytest.approx(np.sort(expected))
    assert rates({"tests": ["ri_t"], "levels": 0.2, "dgp": dgp}, reps=400)["ri_t"] == pytest.approx(4 / 21, abs=0.08)


EQUATIONS = {
    "design": "equations",
    "G": 6,
    "cluster_size": 12,
    "T": 3,
    "G1": 2,
    "start": 2,
    "treated": "random",
    "coef": "d",
    "variables": {"w": "normal()", "u": "normal()", "z": "exposure * w + u", "y": "normal(per=cluster) + normal()"},
    "formula": "y ~ d + z + ever | period",
}


@pytest.mark.parametrize("treated", ["random", "first"])
def test_equations_rebuild_their_regressors(treated):
    study = mcsim.load({"tests": ["ri_t"], "dgp": EQUATIONS | {"treated": treated}})
    for replication, row in mcsim.replications(study, reps=3).iterrows():
        frame, values = study.sample(0, replication), []
        for clusters in itertools.combinations(range(1, 7), 2):
            ever = 1 * frame.cluster.isin(clusters)
            regressors = [ever * (frame.period > 1), ever * (frame.period - 1) * frame.w + frame.u, ever]
            values.append(np.divide(*least_squares(frame, regressors, ["period"], cluster="cluster")))
        assert row.p == pytest.approx((np.abs(values) >= abs(row.statistic) - 1e-9).mean())


@pytest.mark.parametrize(
    ("change", "message"),
    [({"z": "w * mean(d, per=period)"}, "averages the treatment"), ({"mass": "1 + d"}, "weight mass is made from")],
)
def test_equations_refuse_what_cannot_move(change, message):
    dgp = EQUATIONS | {"variables": EQUATIONS["variables"] | {"mass": 1} | change, "weights": "mass"}
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load({"tests": ["ri_t"], "dgp": dgp})


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ d | ever^kind + year", {}, "fixed effects ever\\^kind are made from the treatment"),
        ("y ~ d + x", {"coef": "x", "treatment": "d"}, "x is not made from the treatment"),
        ("y ~ d + x", {"treatment": "x"}, "x is not a 0/1 treatment"),
        ("y ~ d * x", {"coef": "d:x"}, "name that with --treatment"),
        ("y ~ d + x", {"options": {"strata": "kind"}}, "kind varies within them"),
    ],
)
def test_what_cannot_move_on_real_data_is_explained(formula, arguments, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.infer(
            survey(), formula, **{"cluster": "state", "period": "year", "coef": "d", "tests": "ri_t"} | arguments
        )


def test_a_trend_for_each_cluster_stays_where_it_is():
    frame = treat(survey(), [12])
    frame = frame.join(pd.get_dummies(frame.state, prefix="s", dtype=float))
    trends = " + ".join(f"s_{state}:year" for state in range(10, 17))
    arguments = {"cluster": "state", "period": "year", "coef": "d", "tests": "ri_beta"}
    spelt, short = (mcsim.infer(frame, f"y ~ d + {terms} | state", **arguments) for terms in (trends, "C(state):year"))
    assert spelt.tests["ri_beta"]["ci"] == short.tests["ri_beta"]["ci"]
    assert spelt.tests["ri_beta"]["p"] == short.tests["ri_beta"]["p"]
