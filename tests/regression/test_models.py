"""Columns become the regressors that the user meant."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyfixest
import pytest
import rdata
from pyarrow import parquet

import mcsim
from tests.helpers import least_squares, run

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def states():
    """Ten states of two counties, seen for ten years. The first four are treated from the sixth."""
    rng = np.random.default_rng(0)
    county, t = np.divmod(np.arange(200), 10)
    frame = pd.DataFrame({"state": county // 2, "county": county, "t": t, "year": 2001 + t, "day": 20200101 + t})
    frame = frame.assign(ever=1 * (frame.state < 4), post=1 * (t > 4), id=3600100 + frame.state, x=rng.normal(size=200))
    frame = frame.assign(d=frame.ever * frame.post, rel=np.where(frame.ever, t - 5, -1), w=rng.uniform(1, 2, 200))
    return frame.assign(
        y=rng.normal(size=200) + frame.state * t / 30, arm=np.array(["none", "low", "high"])[county % 3]
    )


F = states()


def infer(formula, frame=F, **options):
    return mcsim.infer(frame, formula, **{"cluster": "state", "coef": "d", "tests": "t"} | options)


def fit(formula, frame=F, **options):
    row = infer(formula, frame, **options).tests["t"]
    return pytest.approx((row["estimate"], row["se"]), rel=1e-7)


def trends(power=1):
    return [(F.state == state) * F.t**power for state in range(10)]


def test_levels_that_print_alike_stay_apart():
    F.to_csv("f.csv")
    assert fit("y ~ d + C(day) | id", "f.csv") == least_squares(F, [F.d], ["day", "id"])
    assert fit("y ~ d + C(id):t | id + year", "f.csv") == least_squares(F, [F.d, *trends()], ["id", "year"])
    result = infer("y ~ C(day)", "f.csv", coef="C(day)[T.20200103]")
    assert result.estimate == pytest.approx(F.y[F.t == 2].mean() - F.y[F.t == 0].mean())


def test_a_column_named_like_a_term_is_not_that_term():
    frame = F.assign(**{"log(w)": F.x, "x:w": F.t})
    assert fit("y ~ d + log(w) + `log(w)`", frame) == least_squares(F, [F.d, np.log(F.w), F.x])
    assert fit("y ~ d + x:w + `x:w`", frame) == least_squares(F, [F.d, F.x * F.w, F.t])


def test_a_display_format_changes_no_model():
    import openpyxl

    dated = F.assign(year=pd.to_datetime(F.year, format="%Y"))
    dated.to_stata("f.dta", convert_dates={"year": "ty"}, value_labels={"t": {0: "first"}})
    F.to_excel("f.xlsx", index=False)
    book = openpyxl.load_workbook("f.xlsx")
    for cell in book.active["D"][1:]:
        cell.number_format = "yyyy-mm-dd"
    book.save("f.xlsx")
    for file in "f.dta", "f.xlsx":
        assert fit("y ~ d + year | state", file) == least_squares(F, [F.d, F.year], ["state"])


@pytest.mark.parametrize("cluster", ["state", "county"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("time", ["year", "day", "tiny"])
def test_shifting_or_rescaling_a_regressor_changes_no_test(time, weights, cluster):
    @cache
    def table(name):
        formula = f"y ~ d + C(state):{name} + C(state):I({name}**2) | state + t"
        options = {"cluster": cluster, "weights": weights, "period": "t", "tests": "all", "bootstraps": 49}
        found = infer(formula, F.assign(tiny=F.t * 1e-9), **options).table
        found.loc[["wr", "wu"], ["p", "p_other"]] = 0  # their weights are dealt to rows in an order that follows values
        return found

    pd.testing.assert_frame_equal(table(time), table("t"), rtol=1e-6, atol=1e-8)
    expected = least_squares(F, [F.d, *trends(), *trends(2)], ["state", "t"], weights, cluster)
    assert tuple(table("t").loc["t", ["estimate", "se"]]) == pytest.approx(expected)


def test_a_tested_trend_may_have_an_offset_too():
    assert fit("y ~ ever:day | state + t", coef="ever:day", cluster="county") == least_squares(
        F, [F.ever * F.t], ["state", "t"], cluster="county"
    )


def test_a_sum_of_effects_in_single_precision_is_collinear_with_them():
    frame = F.assign(age=(np.sqrt(F.state + 2) + np.log(F.year)).astype(np.float32))
    assert "collinear with the other controls: age" in str(infer("y ~ d + age | state + year", frame))


@pytest.mark.parametrize("ordered", [False, True])
def test_categories_keep_their_order(ordered):
    frame = F.assign(arm=pd.Categorical(F.arm, ["unused", "none", "low", "high"], ordered))
    frame.to_parquet("f.parquet")
    expected = least_squares(F, [F.arm == "low", F.arm == "high"])
    assert fit("y ~ C(arm)", "f.parquet", coef="C(arm)[T.low]") == expected
    assert fit("y ~ arm", frame, coef="arm[T.low]") == expected
    assert fit("y ~ d*C(arm)", frame) == fit("y ~ d*C(arm, Treatment('none'))").expected


def test_long_ids_survive_a_missing_one():
    ids = [None, *(10**17 + state for state in F.state[1:].tolist())]
    parquet.write_table(pa.table({"y": F.y, "d": F.d, "id": ids}), "f.parquet")
    pl.read_parquet("f.parquet").write_csv("f.csv")
    pl.read_parquet("f.parquet").write_ipc("f.feather")
    for data in "f.parquet", "f.csv", "f.feather", pl.read_parquet("f.parquet"):
        result = infer(f"y ~ d + I(id == {10**17 + 9})", data, cluster="id")
        assert (result.clusters, result.warnings[:1]) == (10, infer("y ~ d").warnings[:1])
        assert result.estimate == pytest.approx(least_squares(F[1:], [F.d[1:], F.state[1:] == 9])[0])
    assert infer("y ~ d", cluster=ids).clusters == 10
    assert "lost their last digits" in infer("y ~ d", F.assign(state=1e17 + 100 * F.state)).warnings[0]


def test_no_effect_that_is_nested_in_clusters_counts_when_told_so():
    model = pyfixest.feols("y ~ x | county + state^year", F, vcov={"CRV1": "state"})
    result = infer("y ~ x | county + state^year", coef="x", options={"count_nested": False})
    assert result.tests["t"]["se"] == pytest.approx(model.se()["x"])


def test_blocks_that_version_1_0_got_wrong_have_other_keys():
    def cell(formula, **test):
        dgp = {"design": "placebo", "data": F, "formula": formula, "cluster": "county", "period": "t"}
        return mcsim.load({"tests": {"name": "t", **test}, "dgp": dgp | {"G1": 2, "start": 4}}).cells[0]

    assert cell("y ~ C(state):day | state + t").design.fingerprint().endswith("delicate")
    assert not cell("y ~ C(state):t | state + t").design.fingerprint().endswith("delicate")
    frame = F.assign(half=F.t % 2, third=F.t % 3)
    dgp = {"design": "observed", "data": frame, "formula": "y ~ x | state^half + state^third", "coef": "x"}
    tests = ["t", {"name": "t", "label": "other", "count_nested": False}]
    assert mcsim.load({"tests": tests, "dgp": dgp | {"cluster": "state"}}).cells[0].cache_tags == {
        "t": "",
        "other": "nested",
    }


@pytest.mark.parametrize(
    ("formula", "changes", "warning"),
    [
        ("y ~ d | state", {"state": [f"{s:02}" if i % 2 else str(s) for i, s in enumerate(F.state)]}, "'0' and '00'"),
        ("y ~ d + arm", {"arm": F.arm.replace("none", "NA")}, "'NA' in 70 rows"),
        ("y ~ d + x", {"x": F.x.mask(F.t == 0, -999)}, "-999 in 20 rows"),
        ("y ~ d + x + x^2", {}, "I(x**2)"),
        ("y ~ d + x + x**2", {}, "I(x**2)"),
        ("y ~ d + x*x", {}, "I(x**2)"),
        ("y ~ d + log(w)^2", {}, "I(log(w)**2)"),
        ("y ~ d + x/w", {}, "I(x / w)"),
        ("y ~ d + x - w", {}, "I(x - w)"),
        ("y ~ d + I(arm == 'Low')", {}, "never 'Low'. Did you mean 'low'"),
    ],
)
def test_what_may_be_a_misreading_reaches_the_warnings_and_the_json(formula, changes, warning):
    with warnings.catch_warnings(action="ignore"):
        result = infer(formula, F.assign(**changes))
    assert warning in json.loads(json.dumps(result.to_dict()))["warnings"][0]
    with pytest.warns(mcsim.McsimWarning):
        infer(formula, F.assign(**changes))


def test_a_studys_warnings_reach_its_json():
    dgp = {"design": "placebo", "data": F, "formula": "y ~ x^2 + arm", "cluster": "state", "G1": 2}
    run({"tests": "t", "dgp": dgp}, reps=5, out="o")
    assert ["I(x**2)" in text or "2 dummies" in text for text in mcsim.read_results("study", out="o").warnings] == [
        1,
        1,
    ]


def test_a_column_that_becomes_dummies_is_pointed_out():
    assert "arm does not hold numbers, so its 3 levels became 2 dummies" in str(infer("y ~ d + arm"))
    assert "200 levels" in str(
        infer(
            "y ~ x + name",
            F.assign(name=[f"n{i}" for i in range(200)]).iloc[np.r_[:200, :200]].assign(x=np.arange(400.0)),
            coef="x",
        )
    )
    assert not infer("y ~ d + C(arm)").notes


@pytest.mark.parametrize("missing", ["NA", ["NA", -999], {"arm": "NA"}])
def test_marks_of_missing_values_can_be_declared(missing):
    result = infer("y ~ d + C(arm)", F.assign(arm=F.arm.replace("none", "NA")), missing=missing)
    assert result.n == 130 and result.estimate == pytest.approx(infer("y ~ d + C(arm)", F[F.arm != "none"]).estimate)
    F.assign(x=F.x.mask(F.t == 0, -999)).to_csv("f.csv")
    assert infer("y ~ d + x", "f.csv", missing=-999).n == 180


@pytest.mark.parametrize(
    ("formula", "coef"),
    [
        ("y ~ i(rel, ref=-1)", "rel::0"),
        ("y ~ i(rel, ref=[-1])", "rel::0.0"),
        ("y ~ C(rel, Treatment(-1))", "C(rel, Treatment(-1))[T.0]"),
        ("y ~ C(rel, Treatment(reference=-1))", "rel::0"),
        ("y ~ C(rel, contr.treatment(base=-1))", "C(rel)[T.0]"),
        ("y ~ i(t, ever, ref=4)", "t::5:ever"),
        ("y ~ i(t, ref=4):ever", "ever:t::5"),
    ],
)
def test_event_studies(formula, coef):
    columns = [F.rel == lag for lag in (0, -5, -4, -3, -2, 1, 2, 3, 4)]
    assert fit(f"{formula} | state + year", coef=coef) == least_squares(F, columns, ["state", "year"])


def test_an_interaction_goes_by_either_order():
    assert fit("y ~ ever*post", coef="post:ever") == least_squares(F, [F.d, F.ever, F.post])
    assert fit("y ~ x*arm", coef="arm[T.low]:x") == fit("y ~ x*arm", coef="x:arm[T.low]").expected


def test_columns_may_be_named_like_keywords_or_with_dots():
    frame = F.assign(**{"yield": np.exp(F.y), "gdp.pc": np.exp(F.x), "lambda": F.w, "class": F.arm, "µ": F.t})
    assert fit("log(yield) ~ d + log(gdp.pc) + I(lambda^2 * µ) + C(class)", frame) == least_squares(
        F, [F.d, F.x, F.w**2 * F.t], ["arm"]
    )
    assert fit("y ~ d + I(x > 0 & w < 1.5 | t == 0)") == least_squares(F, [F.d, (F.x > 0) & (F.w < 1.5) | (F.t == 0)])


def test_dates_compare_as_dates():
    days = pd.Timestamp("2020-01-25") + pd.to_timedelta(3 * F.t, "D")
    for column, start in (days, "2020-02-09"), (days.dt.strftime("%d/%m/%Y"), "09/02/2020"):
        assert fit(f"y ~ d + I(when >= '{start}')", F.assign(when=column)) == least_squares(F, [F.d, F.post])


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        ("y ~ d + x", {"x": [f"{70 + x:.1f} kg" for x in F.x]}, "Remove the unit 'kg'"),
        ("y ~ d + x", {"x": [f"{t}km" for t in F.t]}, "Remove the unit 'km'"),
        ("y ~ d + x", {"x": [f"USD {w:.2f}" for w in F.w]}, "Remove the unit 'USD'"),
        ("y - x ~ d", {}, "exactly one outcome"),
        ("y ~ d + 2:x", {}, "inside I"),
        ("y ~ d + i(rel, ref=-9)", {}, "cannot leave out -9"),
        ("y ~ d + i(rel, -1)", {}, r"i\(rel, ref="),
        ("y ~ d + C(rel, Sum)", {}, "Treatment"),
        ("y ~ d + I(0 < x < 1)", {}, "Join them with &"),
        ("y ~ d + lgo(w)", {}, "Did you mean 'log'"),
    ],
)
def test_what_cannot_be_meant_is_refused(formula, changes, message):
    with pytest.raises(mcsim.InputError, match=message):
        infer(formula, F.assign(**changes))


@pytest.mark.parametrize(
    "periods",
    [
        [f"2001m{t + 1}" for t in F.t],
        [f"Q{t % 4 + 1} {2001 + t // 4}" for t in F.t],
        [f"{13 + t}/{12 - t}/{2000 + t}" for t in F.t],
        [f"{12 - t}.{13 + t}.{2000 + t}" for t in F.t],
        [f"{day:%B %d, %Y}" for day in pd.Timestamp("2020-11-01") + pd.to_timedelta(20 * F.t, "D")],
        pd.Categorical.from_codes(F.t, list("jihgfedcba")),
    ],
)
def test_periods_come_in_order_of_time(periods):
    result = infer("y ~ d", F.assign(when=periods), period="when")
    assert result.diagnostics["starts"] == {periods[5]: 4}


def test_dates_whose_order_depends_on_which_number_is_the_day_are_refused():
    with pytest.raises(mcsim.InputError, match="day and the month could be swapped"):
        infer("y ~ d", F.assign(when=[f"{1 + t}/{10 - t}/2020" for t in F.t]), period="when")


@pytest.mark.parametrize("frame", [F[F.state.isin([0, 9])], F.assign(y=0.1), F.assign(y=F.state + 0.1 * F.t)])
def test_no_bootstrap_of_rounding_error_gives_a_p_value(frame):
    tests = "t, ferman_pinto, residual_boot, ferman_pinto_fgls, conley_taber"
    assert infer("y ~ d | state + year", frame, period="year", tests=tests).table["p"].isna().all()


def test_series_arrays_and_polars_frames_are_arguments():
    expected = infer("y ~ d + C(arm)", weights="w", period="year").table
    polars = pl.from_pandas(F).with_columns(pl.col("arm").cast(pl.Categorical))
    for data, columns in [
        (F, {"cluster": F.state, "weights": F.w.to_numpy(), "period": F.year.tolist()}),
        (F, {"cluster": F.state[::-1], "weights": F[["w"]], "period": pd.Categorical(F.year)}),
        (polars, {"cluster": polars["state"], "weights": "w", "period": "year"}),
        (polars.lazy(), {"weights": F.w, "period": "year"}),
    ]:
        pd.testing.assert_frame_equal(infer("y ~ d + C(arm)", data, **columns).table, expected)
    assert mcsim.audit(polars, "y ~ d", cluster=F.state, coef="d", tests="t", reps=10, progress=False).sizes.size
    for wrong in F.state[:5], F.state.to_numpy()[:5], 3:
        with pytest.raises(mcsim.InputError, match="cluster"):
            infer("y ~ d", cluster=wrong)


LEVELS = [
    lambda n: [20200101 + i for i in range(n)],
    lambda n: [0.1234567 + i * 1e-8 for i in range(n)],
    lambda n: ["a b", "ab", "a:b", "x[1]", "é", "T.a", "a,b"][:n],
    lambda n: [f"{10**17 + i}" for i in range(n)],
    lambda n: [f"a very long name that goes on and on {'and on ' * 9}{i}" for i in range(n)],
]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t"),
    "dta": lambda frame, path: frame.to_stata(path, version=118),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "rds": lambda frame, path: rdata.write_rds(
        path, frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "string[python]"))
    ),
}


@pytest.mark.parametrize("seed", range(56))
def test_random_models_in_every_format_equal_statsmodels(seed):
    rng = np.random.default_rng(seed)
    n, offset = int(rng.choice([300, 1500])), float(rng.choice([0, 2001, 20200101, 1.6e9]))
    state, a, b, t = (rng.integers(0, levels, n) for levels in (12, 3, 4, 6))
    county = 2 * state + rng.integers(0, 2, n)

    def named(codes):
        return np.array(LEVELS[rng.integers(len(LEVELS))](codes.max() + 1))[codes]

    frame = pd.DataFrame({"state": 3600100 + state, "county": county, "a": named(a), "b": named(b), "time": t + offset})
    frame = frame.assign(d=rng.normal(size=n) + t * a / 4, x=rng.normal(size=n), w=rng.uniform(0.2, 5, n))
    frame = frame.assign(y=rng.normal(size=n) + a * t / 3 + b + frame.x * b, cell=state * 6 + t, ab=4 * a + b, t=t)

    def by(codes, values):
        return [(codes == level) * values for level in range(codes.max() + 1)]

    terms = {
        "x": [frame.x],
        "C(a)": by(a, 1),
        "C(b):x": by(b, frame.x),
        "C(a)*C(b)": by(4 * a + b, 1),
        "C(a)*time": by(a, 1) + by(a, t),
        "time + I(time > 0):x": [t, (frame.time > 0) * frame.x],
    }
    effects = {"state": "state", "county": "county", "time": "t", "state^time": "cell", "a^b": "ab", "b": "b"}
    chosen, absorbed = (list(rng.choice(list(each), rng.integers(1, 4), replace=False)) for each in (terms, effects))
    if "state" in absorbed or "county" in absorbed:
        chosen.append("C(state):time")
    terms["C(state):time"] = by(state, t)
    weights, cluster = rng.choice([None, "w"]), str(rng.choice(["state", "county"]))
    kind = list(WRITERS)[seed % len(WRITERS)]
    WRITERS[kind](frame, f"f.{kind}")

    formula = f"y ~ d + {' + '.join(chosen)} | {' + '.join(absorbed)}"
    columns = [frame.d, *(column for term in chosen for column in terms[term])]
    expected = least_squares(frame, columns, [effects[name] for name in absorbed], weights, cluster)
    assert fit(formula, f"f.{kind}", weights=weights, cluster=cluster) == expected, formula


@pytest.mark.parametrize("time", ["year", "day"])
def test_the_ever_treated_keep_their_dummy_beside_a_trend_of_their_own(time):
    expected = least_squares(F, [F.d, F.ever, F.ever * F.t, F.ever * F.t**2], ["t"])
    assert fit(f"y ~ d + ever + ever:{time} + ever:I({time}**2) | t", period="t") == expected
