"""Faults that users of similar tools have met."""

import gc
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.regression import merging
from mcsim.sample import Layout
from tests.helpers import panel, run

FRAME = panel(G=14)


@pytest.fixture(autouse=True, params=[0, np.inf], ids=["merged", "observations"])
def on_both_kinds_of_rows(request, monkeypatch):
    monkeypatch.setattr(merging, "_LEAST_GAIN", request.param)


def infer(frame=FRAME, formula="y ~ d + x | state + year", **options):
    defaults = {"cluster": "state", "coef": "d", "period": "year", "tests": "all", "bootstraps": 99}
    return mcsim.infer(frame, formula, **defaults | options)


def assert_same(a, b, rtol=1e-6):
    pd.testing.assert_frame_equal(a.table, b.table, rtol=rtol, atol=1e-9)


@pytest.mark.parametrize("formula", ["y ~ d + x | state + year", "I(y > 0) ~ d + kind | state^kind"])
@pytest.mark.parametrize(
    "relabel",
    [
        lambda state: state,
        lambda state: state.map(lambda s: "NA" if s == 13 else f"s{s * 5 % 14}"),
        lambda state: pd.Timestamp("2020-01-01") - pd.to_timedelta(state, "D"),
        lambda state: np.sin(state),
        lambda state: (2**62 - state).astype("int64"),
        lambda state: state.map(lambda s: str(10**20 + s)),
        lambda state: pd.Categorical(state, categories=range(40, 0, -1)),
    ],
)
def test_row_order_and_cluster_labels_change_nothing(relabel, formula):
    changed = FRAME.assign(state=relabel(FRAME["state"])).sample(frac=1, random_state=1)
    assert_same(infer(changed, formula), infer(FRAME, formula))


def test_rows_with_missing_values_or_cluster_ids_are_dropped_and_counted():
    holes = FRAME.assign(
        x=FRAME.x.mask(FRAME.index < 3), state=FRAME.state.astype("Int64").mask(FRAME.index.isin([2, 50]))
    )
    holes.loc[60, "y"], holes.loc[70, "w"] = np.inf, 0
    result = infer(holes, weights="w")
    assert_same(result, infer(FRAME.drop([0, 1, 2, 50, 60, 70]), weights="w"))
    assert f"Dropped 5 of {len(FRAME)} rows with missing or infinite values (y: 1, x: 3, state: 2)" in str(result)
    assert "Dropped 1 rows with a weight of zero" in str(result)


def test_singleton_clusters_work():
    alone = infer(
        FRAME.assign(state=FRAME.index), "y ~ d + x", period=None, tests="t,t_hc1,t_gstar,t_cv2,t_cv3,wcr,pairs"
    )
    assert alone.tests["t"]["se"] == pytest.approx(alone.tests["t_hc1"]["se"]) and alone.table["p"].notna().all()
    some = FRAME.assign(state=FRAME.state.mask(FRAME.index > len(FRAME) - 4, 1000 + FRAME.index.to_series()))
    assert (
        infer(some).estimate == pytest.approx(infer(FRAME.iloc[:-3]).estimate) and infer(some).table["p"].notna().all()
    )


@pytest.mark.parametrize("formula", ["y ~ d + x", "y ~ d + x | state + year"])
@pytest.mark.parametrize(("shifted", "coef"), [("x", "x"), ("x", "d"), ("y", "d")])
def test_a_huge_mean_loses_no_accuracy(shifted, coef, formula):
    exact = FRAME.assign(
        x=(FRAME.x * 1024).round() / 1024, y=(FRAME.y * 1024).round() / 1024
    )  # adding 2⁴⁰ rounds nothing
    assert_same(
        infer(exact.assign(**{shifted: exact[shifted] + 2.0**40}), formula, coef=coef),
        infer(exact, formula, coef=coef),
        1e-9,
    )


def test_a_polynomial_in_the_year_loses_no_accuracy():
    raw = infer(formula="y ~ d + year + I(year**2) + I(year**3)", tests="t,t_cv2,wcr")
    assert_same(
        raw, infer(FRAME.assign(s=FRAME.year - 2002), "y ~ d + s + I(s**2) + I(s**3)", tests="t,t_cv2,wcr"), 1e-7
    )


def test_collinear_controls_are_dropped_by_name():
    frame = FRAME.assign(twice=2 * FRAME.x + 1, region=FRAME.state // 5 * 0.1, trend=FRAME.year / 3, one=0.1)
    result = infer(frame, "y ~ d + x + twice + region + trend + one | state + year", tests="t,t_cv2,t_cv3,wcr,ri_t")
    assert_same(result, infer(tests="t,t_cv2,t_cv3,wcr,ri_t"))
    assert sorted(result.notes[0].split(": ")[1].rstrip(".").split(", ")) == ["one", "region", "trend", "twice"]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.assign(d=FRAME.state % 2), {}, "'d' is collinear"),
        (FRAME.assign(d=3 * FRAME.x), {}, "'d' is collinear"),
        (FRAME.assign(d=0.1), {}, "'d' is collinear"),
        (FRAME.assign(d=0), {}, "'d' is collinear"),
        (FRAME.assign(state="one"), {}, "gives 1 cluster, "),
        (FRAME.assign(w=FRAME.w.mask(FRAME.index == 7, -2)), {"weights": "w"}, "w is negative, -2, in row 7"),
        (FRAME, {"cluster": "State"}, "no column 'State'. Did you mean 'state'"),
        (FRAME, {"tests": "t,wrc"}, "unknown test 'wrc'"),
        (FRAME, {"tests": "ri_t", "period": None}, "ri_t cannot run.*--period"),
        (FRAME, {"options": {"weigths": "webb"}}, "Did you mean 'weights'"),
        (FRAME, {"bootstraps": 0}, "bootstraps: got 0"),
        (FRAME, {"coef": ["d", "x"], "tests": "t_cv3"}, "tests one coefficient"),
        (FRAME.assign(year=FRAME.year.map("Q{}".format).astype("category")), {}, "order of periods"),
        (FRAME.assign(year=FRAME.year.map("Q{}".format)), {}, "order of periods like 'Q2000' is unclear"),
    ],
)
def test_a_clear_error(frame, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        infer(frame, **options)


@pytest.mark.parametrize("name", ["wcr", "wcu", "wcr_b", "t_cv3"])
def test_the_interval_is_the_set_of_nulls_not_rejected_whatever_the_null(name):
    def row(null):
        return infer(tests=name, null=null, bootstraps=999).tests[name]

    (low, high), estimate = row(0)["ci"], infer().estimate
    assert row(estimate)["ci"] == row(estimate + 1e-9)["ci"] == row(50)["ci"] == (low, high)
    assert row(low - 1e-4)["p"] <= 0.05 < row(low + 1e-4)["p"] and row(high + 1e-4)["p"] <= 0.05 < row(high - 1e-4)["p"]


def test_an_unbounded_interval_is_reported_as_such():
    """In a tenth of Mammen draws the three controls share the small weight, and t* outgrows t at any null."""
    frame = panel(G=4).assign(d=lambda f: f.state == 10)
    result = infer(frame, "y ~ d", tests="wcr", bootstraps=999, options={"weights": "mammen"})
    assert result.tests["wcr"]["ci"] == (-np.inf, np.inf) and "unbounded" in str(result)
    assert None in json.loads(json.dumps(result.to_dict(), allow_nan=False))["tests"]["wcr"]["ci"]


def test_a_null_is_the_same_as_moving_y():
    moved, null = infer(FRAME.assign(y=FRAME.y - 0.7 * FRAME.d)).table, infer(null=0.7).table
    exact = moved["draws"].isna()  # the draws follow the order of y
    pd.testing.assert_series_equal(moved["statistic"], null["statistic"])
    pd.testing.assert_series_equal(moved["p"][exact], null["p"][exact])


def test_randomization_moves_an_ever_treated_control_but_not_a_clusters_own_dummy():
    frame = panel(G=7, treated=1).assign(group=lambda f: 1 * (f.state == 10))
    dummies = pd.get_dummies(frame["state"], prefix="s", dtype=float)

    def p_values(formula):
        table = infer(frame.join(dummies).assign(y=frame.y + frame.state % 3), formula, tests="ri_beta,ri_t").table
        return table["p"].tolist()

    assert p_values("y ~ d + group | year") == p_values("y ~ d + C(group) | year") == p_values("y ~ d | group + year")
    assert p_values("y ~ d | state + year") == p_values("y ~ d + C(state) | year")
    assert p_values("y ~ d | state + year") == p_values(f"y ~ d + {' + '.join(dummies.columns[:-1])} | year")


def test_ferman_pinto_on_means_and_their_sizes_equals_it_on_the_observations():
    means = FRAME.groupby(["state", "year"], as_index=False).agg(y=("y", "mean"), d=("d", "first"), n=("y", "size"))
    options = {"formula": "y ~ d | state + year", "tests": "ferman_pinto", "bootstraps": 200_000}
    on_means = infer(means, weights="n", options={"weights_are": "sizes"}, **options)
    uncorrected, expected = infer(means, weights="n", **options), infer(**options).tests["ferman_pinto"]["p"]
    assert on_means.tests["ferman_pinto"]["p"] == pytest.approx(expected, abs=0.005)
    assert "cannot correct" in str(uncorrected) and "cannot correct" not in str(on_means)


def test_a_seed_gives_the_same_answer_twice():
    assert infer(seed=3).to_dict() == infer(seed=3).to_dict() != infer(seed=4).to_dict()


def test_treated_clusters_and_starts_are_read_from_the_data():
    result = infer()
    starts = FRAME[FRAME.d == 1].groupby("state")["year"].min().value_counts()
    assert result.treated_clusters == 4 and result.diagnostics["starts"] == starts.rename(str).to_dict()
    sizes = FRAME.groupby("state").size()
    assert result.diagnostics["sizes"] == {
        "min": sizes.min(),
        "median": sizes.median(),
        "max": sizes.max(),
        "largest": str(sizes.idxmax()),
    }


def test_leverage_is_the_trace_of_each_clusters_hat_matrix():
    X = np.column_stack([np.ones(len(FRAME)), FRAME.d, FRAME.x])
    leverage = pd.Series(np.diag(X @ np.linalg.pinv(X))).groupby(FRAME.state).sum()
    found = infer(formula="y ~ d + x", tests="t").diagnostics["leverage"]
    assert (found["max"], found["largest"]) == (pytest.approx(leverage.max()), str(leverage.idxmax()))


def test_it_warns_where_the_papers_do():
    few = mcsim.infer(
        "organ_donations", "Rate ~ Treated | State + Quarter", cluster="State", coef="Treated", period="Quarter_Num"
    )
    assert [text in " ".join(few.warnings) for text in ("Only 1 of 27", "far apart", "26 distinct draws")] == [True] * 3
    assert "only 64 distinct draws" in str(infer(panel(G=6), tests="wcr", bootstraps=999))
    assert infer(panel(G=40, treated=20), tests=None, bootstraps=999).warnings == []


def test_no_array_grows_with_the_square_of_n_or_with_n_times_b():
    frame = panel(G=4, T=3, treated=2, size=2500)
    infer(bootstraps=9)
    tracemalloc.start()
    infer(
        frame,
        bootstraps=999,
        tests="t_hc1,t_gstar,t_cv2,t_cv3,wcr,wcr_b,pairs,ri_t,ferman_pinto",
        options={"weights": "webb"},
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 8 * len(frame)


@pytest.mark.parametrize("formula", ["y ~ d + x | state + year", "y ~ d + x"])
def test_the_arrays_are_freed_without_waiting_for_the_garbage_collector(formula):
    def layouts():
        return sum(type(thing) is Layout for thing in gc.get_objects())

    infer(formula=formula)  # compiling makes cycles of its own
    gc.collect()
    gc.disable()
    try:
        before = layouts()
        infer(formula=formula)
        assert layouts() == before
    finally:
        gc.enable()


def test_the_table_is_empty_if_no_test_applies():
    result = infer(panel(G=2, treated=1), coef=["d", "x"])
    assert result.table.empty and list(result.table) == list(infer(tests="t").table) and "Not run" in str(result)


def test_no_interval_is_searched_for_without_a_standard_error_to_step_by():
    result = infer(panel(G=4, treated=1), "y ~ 0 + d", tests="wcu_v")
    assert result.tests["wcu_v"]["ci"] is None and "variance is zero" in str(result)


def test_a_jackknife_bootstrap_of_two_clusters_is_warned_of():
    warned = ["wcr_s: a jackknife" in str(infer(panel(G=G, treated=1), tests="wcr,wcr_s")) for G in (2, 3)]
    assert warned == [True, False]


def test_rounding_does_not_single_out_one_of_equal_clusters():
    even = FRAME.groupby(["state", "year"]).sample(3, replace=True, random_state=0)
    result = infer(even.assign(d=1 * (even.state < 17)), "y ~ d", tests="t")
    assert "(cluster" not in str(result)
    assert len({result.diagnostics[key]["largest"] for key in ("sizes", "leverage", "partial_leverage")}) == 1


def test_an_empirical_example_takes_the_users_copy():
    FRAME.assign(
        demdiff=FRAME.y, adopted=FRAME.state < 12, repealed=FRAME.state == 12, early_voting=FRAME.d, population=FRAME.w
    ).to_csv("mine.csv")
    results = run("pitfalls/table1", overrides={"data": "mine.csv", "controls": "x + kind", "bootstraps": 99})
    expected = infer(formula="y ~ d + x + kind", weights="w", tests="t").tests["t"]["p"]
    assert results.table.query("model == 'corrected' and test == 't'")["p"].item() == pytest.approx(expected)
    assert not results.stand_in
