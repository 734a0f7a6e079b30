"""Equations whose rows are a real file's."""

import numpy as np
import pytest

import mcsim
from mcsim.sample import Streams
from tests.helpers import least_squares, panel

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
SURVEY = panel(G=6, T=6, size=8).drop(columns="d", errors="ignore").sample(frac=1, random_state=0)
SURVEY = SURVEY.assign(sex=np.arange(len(SURVEY)) % 2, region=np.where(SURVEY.state % 2, "north", "south"))
BALANCED = SURVEY.groupby(["state", "region", "year"], as_index=False)[["x", "y", "w"]].mean()
GAPS = BALANCED.drop([0, 8, 23])
ON_DATA = {"design": "equations", "cluster": "state", "period": "year", "coef": "d", "G1": 3, "start": 3}


def study_of(data, formula="z ~ d + x | state + year", tests="t", top=None, **keys):
    dgp = ON_DATA | {"data": data, "variables": {"z": "y + effect * d"}, "formula": formula} | keys
    return {"tests": tests, "dgp": {key: value for key, value in dgp.items() if value is not None}, **(top or {})}


@pytest.mark.parametrize(
    ("data", "effects", "keys"),
    [
        (SURVEY, "state + year", {"weights": "w"}),
        (GAPS, "state + year", {}),
        (GAPS, "state + region^year", {"window": 4}),
        (GAPS, "state + year", {"G": 8, "replace": True}),
        (BALANCED, "state + year", {"G": 9, "replace": True, "window": 4}),
        (BALANCED, "state + year", {"G": 5, "where": "bernoulli(0.9)"}),
        (BALANCED, "state + region^year", {"G": 12, "G1": 1, "replace": True}),
        (SURVEY, "state^sex + year", {"G": 8, "replace": True, "window": 5, "where": "x > -1"}),
    ],
)
def test_a_replication_is_the_regression_on_the_files_rows(data, effects, keys):
    """A cluster that is drawn twice is two clusters, in the fixed effects too."""
    study = study_of(data, f"z ~ d + x | {effects}", effect=0.5, **keys)
    found, loaded, copies = mcsim.replications(study, reps=6), mcsim.load(study), 0
    for r in range(6):
        rows = loaded.sample(0, r)
        cells = rows[["cluster", "state", "year", "d"]].drop_duplicates()
        expected = cells.merge(data, on=["state", "year"]).query("x > -1" if "x" in keys.get("where", "") else "x == x")
        assert sorted(rows.y) == sorted(expected.y)
        assert rows.year.nunique() == keys.get("window", 6)
        copies += rows.cluster.nunique() - rows.state.nunique()
        names = effects.replace("state", "cluster").split(" + ")
        expected = expected.assign(y=expected.y + 0.5 * expected.d)
        expected = expected.assign(**{name: expected.groupby(name.split("^")).ngroup() for name in names})
        fit = least_squares(expected, [expected.d, expected.x], names, keys.get("weights"), "cluster")
        assert (found.estimate[r], found.se[r]) == pytest.approx(fit)
    assert bool(copies) == ("replace" in keys)


def test_a_balanced_files_replications_share_a_batch():
    design = mcsim.load(study_of(BALANCED, G=9, replace=True, window=4)).cells[0].design
    assert design.most_in_batch(0, False) > 100


def test_each_copy_has_a_trend_of_its_own():
    study = study_of(BALANCED, "z ~ d + C(state):year | state + year", G=9, replace=True)
    rows = mcsim.load(study).sample(0, 0)
    inferred = mcsim.infer(rows, "z ~ d + C(cluster):year | cluster + year", cluster="cluster", coef="d", tests="t")
    assert mcsim.replications(study, reps=1).p[0] == pytest.approx(inferred.tests["t"]["p"])


@pytest.mark.parametrize("keys", [{"start": [2, 5]}, {"G": 9, "replace": True, "window": 4, "start": None}])
def test_a_constant_effect_gives_the_rates_of_placebo(keys):
    study = study_of(BALANCED, effect=1.5, top={"replications": 3000}, **keys)
    dgp = {key: value for key, value in study["dgp"].items() if key not in ("variables", "coef")}
    placebo = study | {"dgp": dgp | {"design": "placebo", "formula": "y ~ x | state + year"}}
    ours, theirs = ((mcsim.replications(each, reps=3000).p <= 0.05).mean() for each in (study, placebo))
    assert 0.05 < theirs < 0.95 and abs(ours - theirs) < 4 * np.sqrt(2 * theirs * (1 - theirs) / 3000)


def test_estimators_cohorts_and_truth():
    keys = {"G": 9, "replace": True, "G1": None, "start": None, "cohorts": {3: 2, 5: 2}, "truth": "mean(tau, where=d)"}
    variables = {"tau": "exposure * (1 + (region == 'north'))", "z": "y + 1000 * tau"}
    top = {"estimators": ["callaway_santanna", "imputation"], "measures": "bias"}
    study = study_of(BALANCED, "z ~ d | state + year", top=top, variables=variables, **keys)
    found, loaded = mcsim.replications(study, reps=3).groupby("estimator").last(), mcsim.load(study)
    rows = loaded.sample(0, 2)
    assert rows.tau.equals(rows.exposure * (1.0 + rows.state % 2))
    for name in top["estimators"]:
        options = {"cluster": "cluster", "period": "year", "coef": "d", "estimator": name, "tests": "t"}
        inferred = mcsim.infer(rows, "z ~ d | cluster + year", progress=False, **options)
        assert found.p[name] == pytest.approx(inferred.tests["t"]["p"])
    truth = loaded.cells[0].design.true_values(Streams(loaded.cells[0].identity, 2))
    assert truth == pytest.approx(rows.tau[rows.d == 1].mean())


def test_text_is_categories_with_their_own_names():
    study = study_of(SURVEY, "z ~ d + x + C(region) | year", coef="C(region)[T.south]")
    rows = mcsim.load(study).sample(0, 0)
    expected = least_squares(
        rows.assign(y=rows.z), [1.0 * (rows.region == "south"), rows.d, rows.x], ["year"], None, "state"
    )
    assert mcsim.replications(study, reps=1).estimate[0] == pytest.approx(expected[0])


def test_rows_with_missing_values_are_dropped_and_counted():
    data = SURVEY.assign(x=SURVEY.x.mask(SURVEY.index < 3), w=np.nan)
    with pytest.warns(mcsim.McsimWarning, match=r"Dropped 3 of .* \(x: 3\)"):
        assert len(mcsim.load(study_of(data)).sample(0, 0)) == len(data) - 3
    own = {"estimators": ["ols", {"name": "ols", "label": "short", "formula": "z ~ d | state"}]}
    with pytest.raises(mcsim.InputError, match="leave other rows"):
        mcsim.load(study_of(data, top=own))


def test_a_series_runs_on_through_a_gap_and_a_mean_leaves_it_out():
    variables = {"u": "autoregress(1, 0.5, per=cluster)", "m": "mean(x, per=cluster)", "z": "y + u + m"}
    rows = mcsim.load(study_of(GAPS, variables=variables)).sample(0, 0)
    assert rows.u.to_numpy() == pytest.approx(2 - 0.5 ** (rows.period - 1))
    assert rows.m.to_numpy() == pytest.approx(rows.groupby("state").x.transform("mean"))
    assert rows["size"].equals(rows.groupby("state").x.transform("size"))


def test_the_fingerprint_follows_what_the_study_uses():
    def fingerprint(data):
        return mcsim.load(study_of(data, "z ~ d + C(region):x | state")).cells[0].design.fingerprint()

    changed = [BALANCED.assign(y=BALANCED.y + 1), BALANCED.assign(year=-BALANCED.year), GAPS, BALANCED]
    changed.append(BALANCED.assign(region=BALANCED.region.str.upper()))
    assert len(set(map(fingerprint, changed))) == len(changed)
    assert fingerprint(BALANCED.assign(w=0).iloc[::-1]) == fingerprint(BALANCED)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"w": 1}}, "parameters.w.*would hide"),
        ({"variables": {"z": "y + region"}}, "variables.z.*holds text"),
        ({"variables": {"z": "y + normal(per=unit)"}}, "several rows in one period"),
        ({"variables": {"z": "yy"}}, "neither a variable nor a column"),
        ({"data": GAPS, "variables": {"z": "y + lag(x, 1, per=cluster)"}}, "A lag has no value"),
        ({"T": 3}, "the file's rows"),
        ({"start": "T - 1"}, "T is not known"),
        ({"cluster": None}, "required with data"),
        ({"G": 7}, "add replace: true"),
        ({"G": 5, "treated": [1, 2, 3]}, "cannot be named"),
        ({"window": 9}, "no two clusters"),
        ({"data": SURVEY.assign(d=1)}, "both a column and"),
        ({"data": None, "G": 6, "N": 60}, "Add data"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load(study_of(**{"data": SURVEY} | keys))


def test_a_variable_that_hides_a_column_exits_2_with_its_line(tmp_path, in_process):
    BALANCED.to_csv(tmp_path / "panel.csv", index=False)
    lines = ["tests: t", "dgp:", "  design: equations", "  data: panel.csv", "  cluster: state", "  variables:"]
    (tmp_path / "s.yaml").write_text("\n".join([*lines, "    y: x + normal()", "  formula: y ~ x", "  coef: x"]))
    code, _, error = in_process("run", str(tmp_path / "s.yaml"))
    error = " ".join(error.split())
    assert code == 2 and "line 7" in error and "variables.y" in error and "Call the variable something else" in error
