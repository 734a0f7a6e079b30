"""`id`, `lag` and `autoregress` against a pandas twin."""

import numpy as np
import pytest
from scipy.signal import lfilter

import mcsim
from mcsim.errors import InputError
from mcsim.sample import Streams
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing uses it")

SOURCES = {  # one at each level, drawn and fixed
    "e": "exponential()",
    "shock": "normal(per=cluster^period)",
    "trend": "normal(per=period)",
    "alpha": "normal(per=unit)",
    "b": "normal(per=cluster)",
    "known": "period^2 + id / 7",
    "centred": "e - mean(e, per=cluster)",
    "dose": "d * exposure",
    "one": "1",
}
PANELS = {
    "balanced": {"cluster_size": 21},
    "ragged": {"sizes": [3, 7, 300, 12, 38]},
    "drawn": {"cell_sizes": {"uniform": [1, 9]}},
}


def study(variables, formula="y ~ x", **keys):
    variables = {"x": "normal()"} | variables | {"y": variables.get("y", "normal()")}
    dgp = {"design": "equations", "G": 5, "T": 7, "variables": variables, "formula": formula, "coef": "x"} | keys
    return {"tests": "t", "dgp": dgp | ({} if {"sizes", "cell_sizes"} & set(keys) else {"cluster_size": 21} | keys)}


def twins():
    """Each expression, and how pandas makes it from a whole panel."""

    def lagged(name, k):
        return lambda f: f.groupby(["cluster", "unit"])[name].shift(k, fill_value=0)

    def filtered(name, *r):
        return lambda f: f.groupby(["cluster", "unit"])[name].transform(lambda x: lfilter([1], [1, *-np.array(r)], x))

    found = {}
    for name in SOURCES:
        found |= {f"lag({name}, {k}, per=unit)": lagged(name, k) for k in (0, 1, 3, 6)}
        for r in [(1,), (0.5, 0.2), (0.3, 0, -0.4, 0.1)]:
            found[f"autoregress({name}, {', '.join(map(str, r))}, per=unit)"] = filtered(name, *r)
    found["lag(shock, 2, per=cluster)"], found["lag(e)"] = lagged("shock", 2), lagged("e", 1)
    found["lag(lag(e, 2), 1)"] = lagged("e", 3)
    found["autoregress(shock, -0.9, 0.05, per=cluster)"] = filtered("shock", -0.9, 0.05)
    return found


def with_twins(**keys):
    variables = SOURCES | {f"v{i}": text for i, text in enumerate(twins())}
    return mcsim.load(study(variables, G1=2, start=[2, 5], treated="random", **keys) | {"common_draws": True})


@pytest.mark.parametrize("sizes", PANELS)
def test_lags_and_autoregressions_are_those_of_pandas(sizes):
    frame = with_twins(**PANELS[sizes]).sample(replication=17)
    for i, (text, twin) in enumerate(twins().items()):
        np.testing.assert_allclose(frame[f"v{i}"], twin(frame), rtol=1e-12, atol=1e-12, err_msg=text)


def test_where_drops_rows_only_after_the_lags_are_taken():
    whole, kept = (with_twins(**keys).sample(replication=3) for keys in ({}, {"where": "x > -0.5 & period > 1"}))
    expected = whole.assign(**{f"v{i}": twin(whole) for i, twin in enumerate(twins().values())})
    expected = expected.query("x > -0.5 & period > 1")
    assert 0 < len(kept) < len(whole)
    np.testing.assert_allclose(kept, expected, rtol=1e-12, atol=1e-12)


def on_data(data, variables, **keys):
    dgp = {"design": "equations", "data": data, "cluster": "state", "period": "year", "variables": variables}
    return mcsim.load({"tests": "t", "dgp": dgp | {"formula": "z ~ x", "coef": "x"} | keys})


@pytest.mark.parametrize("keys", [{}, {"G": 20, "replace": True, "window": 4}])
def test_lags_of_a_files_columns(keys):
    data = panel().groupby(["state", "year"], as_index=False)[["x", "y"]].mean().sample(frac=1, random_state=0)
    frame = on_data(data, {"a": "lag(y, 2)", "b": "autoregress(x, 1, 0)", "z": "a + b + normal()"}, **keys).sample(0, 1)
    states = frame.sort_values("year").groupby("cluster")
    np.testing.assert_allclose(frame["a"], states["y"].shift(2, fill_value=0).sort_index())
    np.testing.assert_allclose(frame["b"], states["x"].cumsum().sort_index())


def test_a_survey_has_lags_of_its_means_but_not_of_its_rows():
    frame = on_data(panel(), {"a": "lag(mean(y, per=cluster^period))", "z": "a + normal()"}).sample()
    cells = frame.groupby(["state", "year"])[["a", "y"]].mean()
    np.testing.assert_allclose(cells["a"], cells.groupby("state")["y"].shift(fill_value=0))
    with pytest.raises(InputError, match="cannot follow a row"):
        on_data(panel(), {"z": "lag(y) + normal()"})


def test_coefficients_may_be_variables():
    variables = {"r": "uniform(per=unit)", "s": "uniform() - 0.5", "v": "autoregress(x, r, s)"}
    for _, unit in mcsim.load(study(variables)).sample().groupby(["cluster", "unit"]):
        y = [0, 0]
        for row in unit.itertuples():
            y.append(row.x + row.r * y[-1] + row.s * y[-2])
        np.testing.assert_allclose(unit["v"], y[2:], rtol=1e-12)


def test_the_regression_of_a_batch_is_that_of_each_sample():
    variables = {"w": "autoregress(normal(), 0.5, 0.2)", "w1": "lag(w, 2)", "y": "w + x + lag(x)"}
    for effects, groups in [("cluster", ["cluster"]), ("id", ["cluster", "unit"])]:
        loaded = mcsim.load(study(variables, f"y ~ x + w1 | {effects}", cluster_size=70))
        estimates = mcsim.replications(loaded, reps=40)["estimate"]
        for r in 0, 15, 16, 39:
            f = loaded.sample(replication=r)
            within = f[["y", "x", "w1"]] - f.groupby(groups)[["y", "x", "w1"]].transform("mean")
            assert estimates[r] == pytest.approx(np.linalg.lstsq(within[["x", "w1"]], within["y"])[0][0], rel=1e-9)


@pytest.mark.parametrize("keys", [{"sizes": [3, 7, 30, 12, 38]}, {"T": 1}])
def test_id_numbers_the_units_of_the_whole_sample(keys):
    frame = mcsim.load(study({"v": "id"}, **keys)).sample()
    assert (frame["v"] == frame.groupby(["cluster", "unit"]).ngroup() + 1).all()


@pytest.mark.parametrize("name", ["id", "lag", "autoregress", "beta", "binomial", "logistic", "normal_quantile"])
def test_a_users_name_wins(name):
    assert (mcsim.load(study({"v": name}, parameters={name: 2.5})).sample()["v"] == 2.5).all()
    frame = mcsim.load(study({name: "2 * x", "v": name})).sample()
    assert (frame["v"] == 2 * frame["x"]).all() and (frame[name] == frame["v"]).all()


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("lag(x, 1, per=unit)", {"T": 1}, "lag needs periods.*Add T"),
        ("autoregress(x, 0.5)", {"T": 1}, "autoregress needs periods"),
        ("lag(x, -1)", {}, "the lag is -1"),
        ("lag(x, 1.5)", {}, "the lag is 1.5"),
        ("lag(x, 7)", {}, "from 0 to 6"),
        ("lag(x, cluster)", {}, "the lag varies"),
        ("lag(x, 1, per=period)", {}, "cannot have per=period"),
        ("lag(x, 1, per=cluster)", {}, "Write per=unit"),
        ("autoregress(x)", {}, "a coefficient for each lag"),
        ("0.5 * lag(y) + normal()", {}, r"autoregress\("),
    ],
)
def test_a_mistake_is_refused_with_its_variable(text, keys, message):
    with pytest.raises(InputError, match=rf"(?s)variables\.y.*{message}"):
        mcsim.load(study({"y": text}, **keys))


def test_a_lag_in_a_formula_is_sent_to_the_variables():
    with pytest.raises(InputError, match="lag works only in the variables"):
        mcsim.load(study({}, "y ~ x + lag(x)"))


def test_an_explosive_replication_is_a_counted_failure():
    variables = {"r": "where(mean(x) > 0, 1000, 0.5)", "y": "autoregress(normal(), r)"}
    loaded = mcsim.load(study(variables))
    is_explosive = [loaded.sample(replication=r)["r"][0] > 1 for r in range(20)]
    assert np.isnan(loaded.cells[0].design.draw(Streams(loaded.cells[0].identity, 0, 20)).y[0]).tolist() == is_explosive
    with pytest.warns(UserWarning, match="in y, .*explosive"):
        table = mcsim.run(study(variables), reps=20, jobs=1, out=None, progress=False).table
    assert table["failures"].tolist() == [sum(is_explosive)] and 0 < sum(is_explosive) < 20


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + before"])
@pytest.mark.parametrize("coefficients", ["r", "1e200 * (r > 1), -1e200 * (r > 1)"])
def test_a_cell_that_always_explodes_is_counted_beside_the_others(coefficients, formula):
    variables = {"y": f"autoregress(normal(), {coefficients})"} | ({"before": "lag(y)"} if "before" in formula else {})
    swept = study(variables, formula, parameters={"r": 0}) | {"sweep": {"r": [0.5, 1000]}, "measures": "sd"}
    swept["estimators"] = ["ols", "random_intercept"]
    with pytest.warns(UserWarning, match="in y, .*explosive"):
        results = mcsim.run(swept, reps=20, jobs=1, out=None, progress=False)
    assert results.table["failures"].tolist() == [0, 0, 20, 20] and results.table["rate"].count() == 2
    assert all("explosive" in text for text in results.warnings)
