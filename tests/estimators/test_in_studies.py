"""Designs × estimators × tests: what holds whichever the estimator is."""

import numpy as np
import pandas as pd
import pytest
import yaml

import mcsim
from tests.helpers import least_squares, run

DGP = {
    "design": "equations",
    "G": 12,
    "T": 6,
    "cluster_size": "T",
    "cohorts": {3: 3, 5: 3},
    "variables": {"x": "normal()", "w": "1 + uniform(per=cluster)", "tau": "0.2 * exposure", "y": "tau + x + normal()"},
    "truth": "mean(tau, where=d)",
    "formula": "y ~ d | cluster + period",
    "coef": "d",
}
OWN_WEIGHTS = {"name": "ols", "label": "weighted", "weights": "w", "formula": "y ~ d + x | cluster + period"}
STUDY = {"estimators": ["ols", "imputation", OWN_WEIGHTS], "tests": ["t", "t_cv3"], "replications": 200, "dgp": DGP}


def by_procedure(study, **options):
    """The rate and the measures, in a row for each estimator and test."""
    results, keys = run(study, **options), ["estimator", "test"]
    return results.table.set_index(keys).join(results.measures.pivot(index=keys, columns="measure", values="value"))


def test_neither_estimators_nor_truth_moves_a_random_number():
    tests = ["t", "wcr", "pairs", "ri_t"]
    plain = {"tests": tests, "bootstraps": 39, "replications": 200, "dgp": {k: DGP[k] for k in DGP if k != "truth"}}
    alone, among = run(plain).table, run(plain | {"estimators": ["sun_abraham", "ols"], "dgp": DGP}).table
    assert "estimator" not in alone and list(among).index("estimator") == list(among).index("test") - 1
    assert among.query("estimator == 'ols'")["rejections"].tolist() == alone["rejections"].tolist()


def test_an_estimators_own_regression_is_on_the_same_sample():
    study = mcsim.load(STUDY)
    found = mcsim.replications(study, reps=2).query("estimator == 'weighted' and test == 't'")
    for row in found.itertuples():
        frame = study.sample(0, row.replication)
        expected = least_squares(frame, [frame.d, frame.x], ["cluster", "period"], "w", "cluster")
        assert (row.estimate, row.se) == pytest.approx(expected)


def test_the_measures_are_those_of_the_replications():
    own_truth = {"name": "sun_abraham", "event": 1, "truth": 0.4}
    measures = ["bias", "rmse", "sd", "mean_se", "coverage", "interval_length"]
    study = STUDY | {"estimators": ["imputation", own_truth], "tests": "t_cv3", "measures": measures}
    table, each = by_procedure(study), mcsim.replications(study, reps=200)
    frame = mcsim.load(study).sample()
    for name, truth in ("imputation", frame.tau[frame.d == 1].mean()), ("sun_abraham", 0.4):
        rows = each[each.estimator == name]
        error, half = rows.estimate - truth, 2.200985160 * rows.se  # the critical value of t(11)
        expected = error.mean(), np.sqrt((error**2).mean()), rows.estimate.std(), rows.se.mean()
        expected += (abs(error) <= half).mean(), 2 * half.mean()
        np.testing.assert_allclose(table.loc[(name, "t_cv3"), measures].astype(float), expected, 1e-5)  # six digits


def test_compare_with_an_estimator_pairs_each_test_with_itself():
    table = by_procedure(STUDY | {"compare_with": "ols"})
    expected = table["rate"]["imputation"] - table["rate"]["ols"]
    np.testing.assert_allclose(table["rate_difference"]["imputation"], expected)


def gap_in_means(data, column="y"):
    values, is_on = np.asarray(data.columns[column]), data.x.ravel() == 1
    return {"estimate": values[is_on].mean() - values[~is_on].mean(), "se": 0.5, "df": 3}


def test_a_function_is_an_estimator_with_the_tests_that_refit():
    study = mcsim.load(STUDY | {"estimators": [{"function": gap_in_means, "column": "x"}]})
    frame, found = study.sample(), mcsim.replications(study, reps=1).set_index("test")

    def gap(rows):
        return rows.x[rows.d == 1].mean() - rows.x[rows.d == 0].mean()

    without = np.array([gap(frame[frame.cluster != g]) for g in frame.cluster.unique()])
    assert found["estimate"].tolist() == pytest.approx([gap(frame)] * 2)
    assert found["se"].tolist() == pytest.approx([0.5, np.sqrt(11 / 12 * ((without - gap(frame)) ** 2).sum())])


def test_a_run_is_resumed_extended_and_kept(tmp_path):
    run(STUDY | {"estimators": ["imputation"]}, out=tmp_path, reps=96)
    resumed = run(STUDY, out=tmp_path, keep=True).table
    pd.testing.assert_frame_equal(resumed, run(STUDY).table)
    kept = pd.read_parquet(next(tmp_path.rglob("*.replications.parquet")))
    rejections = (kept.p <= 0.05).groupby([kept.estimator, kept.test]).sum()
    assert rejections.tolist() == resumed["rejections"].tolist()


def test_an_option_can_be_swept_and_drawn():
    study = STUDY | {"estimators": ["ols", "sun_abraham"], "sweep": {"option.event": [0, 2]}, "measures": "bias"}
    results = run(study | {"figures": [{"x": "option.event", "panel": "estimator"}]})
    bias = results.measures.query("estimator == 'sun_abraham' and test == 't'")["value"]
    assert bias.diff().iloc[1] == pytest.approx(0.4, abs=0.25)
    assert len(results.plot()[0].axes) == 2


def test_precision_waits_for_every_estimator():
    table = run({key: value for key, value in STUDY.items() if key != "replications"} | {"precision": 0.01}).table
    assert (table["se"] <= 0.01).all()


def test_solve_finds_an_effect_for_each_estimator():
    dgp = DGP | {"variables": {"y": "effect * d + normal()"}, "truth": "effect"}
    study = {"estimators": ["sun_abraham", "imputation"], "tests": "t_cv3", "replications": 1000, "dgp": dgp}
    solved = mcsim.solve(study, "effect", (0, 4), out=None, jobs=1, progress=False).table.set_index("estimator")
    assert solved["value"]["imputation"] < solved["value"]["sun_abraham"]  # it is efficient under these errors
    for name, effect in solved["value"].items():
        assert run(study, overrides={"effect": effect}).table.set_index("estimator")["rate"][name] == pytest.approx(
            0.8, abs=0.05
        )


def test_a_replication_without_an_estimate_is_a_counted_failure():
    dgp = {k: DGP[k] for k in DGP if k != "cohorts"} | {"G1": 2, "start": [3, 6], "timing": "staggered"}
    study = STUDY | {"estimators": [{"name": "sun_abraham", "event": 2}], "tests": "t", "dgp": dgp}
    with pytest.warns(mcsim.McsimWarning, match="no cohort reaches event 2"):
        table = run(study).table
    loaded = mcsim.load(study)
    assert table["failures"].item() == sum(loaded.sample(0, r).exposure.max() < 3 for r in range(200)) > 0


SWITCHING = {"variables": DGP["variables"] | {"on": "d & period < 6"}, "formula": "y ~ on | cluster + period"}


@pytest.mark.parametrize(
    ("estimator", "changes", "words"),
    [
        ("imputation", SWITCHING | {"coef": "on"}, "switches off"),
        ("callaway_santanna", {"cohorts": {3: 6, 5: 6}}, "set controls to not_yet"),
        ({"name": "imputation", "event": 4}, {}, "no cohort reaches event 4"),
        ({"name": "sun_abraham", "tests": "t_cv2"}, {}, "t_cv3"),
        ({"name": "stacked", "before": 5, "after": 1}, {}, "Lower before or after"),
        ("calloway_santanna", {}, "Did you mean"),
    ],
)
def test_bad_input_exits_with_the_cause_and_the_fix(estimator, changes, words, tmp_path, in_process):
    (tmp_path / "bad.yaml").write_text(
        yaml.safe_dump(STUDY | {"estimators": [estimator], "dgp": DGP | changes}, sort_keys=False)
    )
    code, _, message = in_process("run", "bad.yaml")
    assert code == 2 and words in " ".join(message.split())


def test_a_run_prints_its_measures_with_the_estimators_side_by_side():
    results = run(STUDY | {"measures": ["bias", "coverage"], "sweep": {"G": [12, 14]}})
    _, bias, coverage = ([line.split() for line in part.splitlines()] for part in str(results).split("\n\n"))
    assert bias[1] == ["G", "ols", "imputation", "weighted"] and len(bias) == 5  # the tests share an estimate
    assert coverage[1] == ["G", "test", "ols", "imputation", "weighted"] and len(coverage) == 7
    expected = results.measures.query("G == 14 and estimator == 'ols' and test == 't' and measure == 'bias'")["value"]
    assert float(bias[4][1]) == pytest.approx(expected.item(), abs=1e-4)
    assert max(map(len, str(results).splitlines())) <= 80


def test_a_published_table_may_have_estimators_and_no_tests(tmp_path, in_process):
    study = STUDY | {"tests": "t_cv3"}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    checks = {"exhibits": {"Table": [{"claim": "the rates", "table": "rates.csv", "replications": 10_000}]}}
    (tmp_path / "mine.checks.yaml").write_text(yaml.safe_dump(checks))
    run("mine.yaml", out="output")
    for table, code, words in ("estimator,rate\nols,0.9", 1, "disagrees"), ("estimatr,rate\nols,0.9", 2, "Did you"):
        (tmp_path / "rates.csv").write_text(table)
        found, *printed = in_process("verify", "mine.yaml")
        assert found == code and words in "".join(printed)
