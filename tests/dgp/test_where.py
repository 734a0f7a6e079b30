"""Equations that keep only some of their rows."""

import numpy as np
import pytest

import mcsim
from mcsim.runner.batches import Batches
from mcsim.sample import Streams
from mcsim.sample.sample import Failure
from tests.helpers import least_squares

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
PANEL = {"design": "equations", "G": 7, "T": 4, "cluster_size": 16, "G1": 3, "treated": "random", "start": 3}
VARIABLES = {
    "x": "normal()",
    "w": "0.5 + uniform()",
    "y": "0.3 * x + ar1(0.8, per=unit) + normal(per=cluster)",
    "thin": "bernoulli(0.5)",
    "stays": "bernoulli(0.7, per=unit) * (y < 1.5)",
    "open": "bernoulli(0.85, per=cluster) * bernoulli(0.85, per=period) * bernoulli(0.9)",
}
MASKED = ["t", "t_iid", "t_cv3", "wcr", "wcu"]


def study_of(where, formula="y ~ d + x | cluster + period", tests="t", top=None, **keys):
    dgp = PANEL | {"variables": VARIABLES, "formula": formula, "coef": "d", "where": where} | keys
    return {"tests": tests, "bootstraps": 199, "dgp": {k: v for k, v in dgp.items() if v is not None}, **(top or {})}


def inferred(study, r, test, **options):
    dgp = study["dgp"]
    sample = mcsim.load(study).sample(0, r)
    columns = {"cluster": "cluster", "period": "period", "weights": dgp.get("weights"), "coef": dgp["coef"]}
    return mcsim.infer(sample, dgp["formula"], tests=test, progress=False, **columns, **options).tests


@pytest.mark.parametrize(
    ("where", "effects", "keys"),
    [
        ("thin", "cluster + period", {}),
        ("thin", "cluster + period", {"weights": "w"}),
        ("stays", "cluster^unit + period", {}),
        ("stays", "cluster^unit + period", {"weights": "w"}),
        ("open", "cluster + period", {}),
        ("open", "period", {"cluster_size": None, "cell_sizes": {"uniform": [2, 5]}}),
    ],
)
def test_a_batch_gives_each_replication_its_own_regression(where, effects, keys):
    study = study_of(where, f"y ~ d + x | {effects}", MASKED, **keys)
    loaded, found = mcsim.load(study), mcsim.replications(study, reps=24).set_index(["test", "replication"])
    design = loaded.cells[0].design.model_copy()
    parts = list(design.samples(Streams(loaded.cells[0].identity, 0, 24), reads_treatment=False))
    assert max(getattr(part, "R", 1) for part in parts) > 1
    alone = mcsim.replications(study | {"tests": [*MASKED, "t_hc1"]}, reps=24).set_index(["test", "replication"])
    assert np.allclose(found[["p", "estimate", "se"]], alone.loc[found.index, ["p", "estimate", "se"]], equal_nan=True)
    shapes = set()
    for r in np.flatnonzero(found.p["t"].notna()):
        rows = loaded.sample(0, int(r))
        rows["units"] = rows.groupby(["cluster", "unit"]).ngroup()
        names = effects.replace("cluster^unit", "units").split(" + ")
        expected = least_squares(rows, [rows.d, rows.x], names, keys.get("weights"), "cluster")
        assert (found.estimate["t", r], found.se["t", r]) == pytest.approx(expected)
        shapes.add(rows[{"thin": "y", "stays": "units", "open": "cluster"}[where]].nunique())
    assert len(shapes) > 1


def outcomes(study, count):
    """For each procedure's name and replication, its outcome or its failure."""
    cell = mcsim.load(study).cells[0]
    found = {}
    for batch in Batches(cell.design, cell.identity, cell.procedures.values()).between(0, count):
        for name, procedure in cell.procedures.items():
            for part in batch.tested(procedure, 0.0, 1.0):
                if not isinstance(part, Failure):
                    for i in range(part.fitted.R):
                        statistic = np.broadcast_to(part.outcome.statistic, part.fitted.R)[i]
                        treatment = part.fitted.sample.treatment
                        is_staggered = bool(treatment and treatment.staggered)
                        found[name, part.fitted.streams.first + i] = statistic, part.outcome.p[i], is_staggered
                else:
                    found[name, part.replication] = part
    return found


def assert_equals_infer(study, name, count, **options):
    """Resampled P values differ by their draws. Where one of the two gives no number, neither does."""
    compared = 0
    for (_, r), found in outcomes(study, count).items():
        try:
            expected = inferred(study, r, study["tests"], **options)[name]
        except mcsim.InputError:
            expected = {}
        if expected.get("p") is None or np.isnan(expected["p"]):
            assert isinstance(found, Failure) or np.isnan(found[1]), (name, r)
            continue
        assert not isinstance(found, Failure), (name, r, found)
        assert found[0] == pytest.approx(expected["statistic"], rel=1e-6), (name, r)
        if name.startswith("t") or (name.startswith("ri_") and not found[2]):  # staggered starts are dealt at random
            assert found[1] == pytest.approx(expected["p"], rel=1e-6), (name, r)
        compared += 1
    return compared


@pytest.mark.parametrize("name", ["t", "t_cv2", "t_cv3", "t_gstar", "t_hc1", "wald", "wr", "pairs", "ri_t", "ri_beta"])
def test_a_replication_equals_infer_when_clusters_and_periods_have_gone(name):
    assert assert_equals_infer(study_of("open * thin", tests=name), name, 6)


@pytest.mark.parametrize("estimator", ["imputation", "callaway_santanna"])
def test_other_estimators_equal_infer(estimator):
    where = "bernoulli(0.8, per=cluster) * (period > 1)"
    study = study_of(where, "y ~ d | cluster + period", top={"estimators": [estimator]}, G=10)
    assert assert_equals_infer(study, "t", 4, estimator=estimator)


@pytest.mark.parametrize("where", ["period > 1", "(cluster + period) % 4 > 0", "cluster != 2"])
def test_rows_that_are_the_same_in_every_replication(where):
    assert assert_equals_infer(study_of(where, tests="ri_t", start=[3, 4]), "ri_t", 4)


def test_a_mean_in_the_formula_is_of_the_rows_that_are_kept():
    assert assert_equals_infer(study_of("thin", "y ~ d + x + mean(x, per=cluster) | period"), "t", 4)


def test_where_changes_no_value_and_a_dropped_one_need_not_be_finite():
    variables = {"x": "normal()", "y": "log(x + 1) + normal()"}
    studies = [study_of(where, top={"common_draws": True}, variables=variables) for where in ("x > -1", "x > 0")]
    more, fewer = (mcsim.load(study).sample(0, 3) for study in studies)
    assert more[more.x > 0].reset_index(drop=True).equals(fewer)
    assert mcsim.replications(studies[0], reps=20).p.notna().all()


def test_an_empty_sample_is_a_counted_failure():
    study = study_of("mean(x) > 0")
    found = outcomes(study, 20)
    failures = [each for each in found.values() if isinstance(each, Failure)]
    assert len(found) == 20 and 0 < len(failures) < 20
    assert all("the sample is empty" in each.message for each in failures)
    assert all(mcsim.load(study).sample(0, each.replication).empty for each in failures)


def test_the_true_variance_counts_the_periods_that_are_dropped():
    study = study_of("period != 2", "y ~ d | period", "oracle", variables={"y": "ar1(0.8)"}, treated="first")
    rows = mcsim.load(study).sample(0, 0)
    z = rows.d - rows.groupby("period").d.transform("mean")
    same_cluster = np.equal.outer(rows.cluster.to_numpy(), rows.cluster.to_numpy())
    V = same_cluster * 0.8 ** np.abs(np.subtract.outer(rows.period.to_numpy(), rows.period.to_numpy()))
    assert mcsim.replications(study, reps=1).se[0] == pytest.approx(np.sqrt(z @ V @ z) / (z @ z))


def test_a_large_mean_keeps_its_digits():
    study = study_of("thin", variables=VARIABLES | {"y": "1e7 + normal()"}, tests="t_iid")
    assert assert_equals_infer(study, "t_iid", 5) == 5


@pytest.mark.parametrize(
    ("where", "keys", "message"),
    [
        ("period > 9", {}, "where.*keeps no observation"),
        ("cluster == 1", {}, "single cluster"),
        ("sen", {}, "unknown name 'sen'"),
        ("log(x) > 0", {}, "where is undefined"),
        ("y > 0", {"tests": "oracle"}, "true variance"),
        ("thin", {"tests": "ri_t", "formula": "y ~ d + ever:period | cluster + period"}, "cannot move"),
    ],
)
def test_mistakes(where, keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load(study_of(where, **keys))


def test_a_parameter_may_still_be_called_where():
    study = study_of(None, parameters={"where": 2, "window": 1, "data": 3}, variables=VARIABLES | {"y": "where * data"})
    study["dgp"]["variables"]["y"] += " * window + 0 * x + 1e-9 * normal()"
    assert mcsim.load(study).sample(0, 0).y.to_numpy() == pytest.approx(6)
