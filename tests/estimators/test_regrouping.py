"""An estimator's own cluster and collapse, against pandas and statsmodels on the same samples."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from tests.helpers import DID, cli, least_squares, panel, rates, run

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

EQUATIONS = {
    "design": "equations",
    "G": 8,
    "T": 5,
    "cluster_size": 15,
    "G1": 3,
    "start": [2, 4],
    "variables": {
        "region": "(cluster + 1) // 2",
        "kind": "(unit * period + cluster) % 3",
        "w": "1 + uniform()",
        "x": "normal() + normal(per=cluster)",
        "y": "0.3 * d + x + ar1(0.5, per=unit) + normal(per=period)",
    },
    "formula": "y ~ d + x | cluster + period",
    "coef": "d",
}


def common_start(seed=1):
    frame = panel(seed)
    frame = frame[(frame.state != 20) | (frame.year != 2001)]
    return frame.assign(d=1 * ((frame.state < 15) & (frame.year >= 2002)), region=frame.state // 3)


def placebo(**keys):
    names = {"formula": "y ~ 1 | state + year", "cluster": "state", "period": "year"}
    return {"design": "placebo", "data": common_start(), **names, "G1": 4, "start": [2, 4], "effect": 0.2} | keys


def observed(**keys):
    names = {"formula": "y ~ d | state + year", "cluster": "state", "period": "year", "coef": "d"}
    return {"design": "observed", "data": common_start(), **names, "rho": 0.2} | keys


def means(frame, by, columns, weights=None):
    w = frame[weights] if weights in frame else pd.Series(1.0, frame.index)
    keys = [frame[name] for name in by]
    return frame[columns].mul(w, axis=0).groupby(keys).sum().div(w.groupby(keys).sum(), axis=0).reset_index()


def collapsed(frame, how, columns, weights=None):
    """The first of the columns is the treatment."""
    if how == "pre_post":
        frame = frame.assign(period=1 * (frame.period >= frame.period[frame[columns[0]] > 0.5].min()))
    return means(frame, ["cluster"] if how == "cluster" else ["cluster", "period"], [*columns, "y"], weights)


def check(dgp, estimator, refit, reps=5):
    """The estimate and CV1 standard error of each replication, against a refit of its frame."""
    study = {"dgp": dgp, "estimators": [{"name": "ols"} | estimator], "tests": "t"}
    found, loaded = mcsim.replications(study, reps=reps), mcsim.load({"dgp": dgp, "tests": "t"})
    expected = [refit(loaded.sample(0, r)) for r in range(reps)]
    np.testing.assert_allclose(found[["estimate", "se"]], expected, rtol=1e-7)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("cluster", "by"),
    [("period", ["period"]), ("unit", ["cluster", "unit"]), ("cluster^period", ["cluster", "period"]), ("region", [])],
)
def test_other_clusters_in_equations(cluster, by, weights):
    def refit(f):
        f["group"] = f.groupby(by or cluster).ngroup()
        return least_squares(f, [f.d, f.x], ["cluster", "period"], weights, "group")

    check(EQUATIONS | {"weights": weights}, {"cluster": cluster}, refit)


@pytest.mark.parametrize("how", ["cluster_period", "pre_post", "cluster"])
@pytest.mark.parametrize("keys", [{}, {"weights": "w"}, {"cell_sizes": {"uniform": [1, 4]}, "cluster_size": None}])
@pytest.mark.parametrize("terms", [["d"], ["d", "x"]])
def test_means_in_equations(how, keys, terms):
    effects = ["period"] if how == "cluster" else ["cluster", "period"]

    def refit(f):
        f = collapsed(f, how, terms, keys.get("weights"))
        return least_squares(f, [f[name] for name in terms], effects * (how != "cluster"), cluster="cluster")

    dgp = EQUATIONS | keys | {"formula": f"y ~ {' + '.join(terms)} | {' + '.join(effects)}"}
    check({key: value for key, value in dgp.items() if value}, {"collapse": how}, refit)


@pytest.mark.parametrize("own", [{"collapse": "pre_post"}, {"collapse": "cluster_period"}, {"cluster": "period"}])
def test_rows_that_come_and_go(own):
    """A treated cluster that is not seen when the law starts has not started late."""

    def refit(f):
        f = collapsed(f, own["collapse"], ["d"]) if "collapse" in own else f
        return least_squares(f, [f.d], ["cluster", "period"], cluster=own.get("cluster", "cluster"))

    variables = EQUATIONS["variables"] | {"seen": "bernoulli(0.5)"}
    check(EQUATIONS | {"variables": variables, "where": "seen", "formula": "y ~ d | cluster + period"}, own, refit, 12)


def test_effects_of_units_become_the_clusters_and_others_become_shares():
    def refit(f):
        f = collapsed(f.assign(a=1 * (f.kind == 1), b=1 * (f.kind == 2)), "cluster_period", ["d", "a", "b"])
        return least_squares(f, [f.d, f.a, f.b], ["cluster", "period"], cluster="cluster")

    check(EQUATIONS | {"formula": "y ~ d | cluster^unit + period + kind"}, {"collapse": "cluster_period"}, refit)


def test_means_are_taken_in_the_estimators_own_clusters():
    def refit(f):
        f = means(f, ["region", "period"], ["d", "x", "y"])
        return least_squares(f, [f.d, f.x], ["period"], cluster="region")

    check(EQUATIONS | {"formula": "y ~ d + x | period"}, {"cluster": "region", "collapse": "cluster_period"}, refit)


@pytest.mark.parametrize("how", ["cluster_period", "pre_post"])
@pytest.mark.parametrize(
    "dgp",
    [
        DID | {"start": [2, 4], "fixed_effects": "both", "gamma": 2, "cluster_size": 40},
        placebo(),
        placebo(weights="w"),
        placebo(G=9, replace=True),
        placebo(G=9, replace=True, data=common_start().query("state != 20").drop_duplicates(["state", "year"])),
        observed(),
    ],
)
def test_means_in_other_designs(dgp, how):
    def refit(f):
        f = collapsed(f, how, ["x"], "weight")
        return least_squares(f, [f.x], ["cluster", "period"], cluster="cluster")

    check(dgp, {"collapse": how}, refit, reps=7)


@pytest.mark.parametrize("design", [placebo, observed])
def test_a_column_of_the_data_as_cluster_moves_no_random_number(design):
    """kind cuts across the cells whose means these designs draw."""
    estimators = ["ols", {"name": "ols", "label": "kind", "cluster": "kind"}]
    found = mcsim.replications({"dgp": design(), "estimators": estimators, "tests": "t"}, reps=4)
    alone = mcsim.replications({"dgp": design(), "tests": "t"}, reps=4)
    own, other = (found[found.estimator == label] for label in ("ols", "kind"))
    np.testing.assert_array_equal(own.p, alone.p)
    np.testing.assert_allclose(other.estimate, alone.estimate, rtol=1e-9)
    assert not np.allclose(other.se, alone.se)


def test_cluster_period_is_the_designs_aggregate():
    tests = ["t", "t_cv3", "wcr", "ri_t", "ferman_pinto", "oracle"]
    dgp = DID | {"fixed_effects": "both", "gamma": 2, "cluster_size": 40}
    common = {"tests": tests, "bootstraps": 99, "common_draws": True}
    ours = mcsim.replications(
        common | {"dgp": dgp, "estimators": [{"name": "ols", "collapse": "cluster_period"}]}, 0, 6
    )
    theirs = mcsim.replications(common | {"dgp": dgp | {"aggregate": True}}, 0, 6)
    np.testing.assert_allclose(ours[["p", "estimate", "statistic"]], theirs[["p", "estimate", "statistic"]], rtol=1e-7)


@pytest.mark.parametrize(
    "own", [{"cluster": "unit"}, {"cluster": "period"}, {"collapse": "pre_post"}, {"collapse": "cluster"}]
)
@pytest.mark.parametrize("formula", ["y ~ d + x | period", "y ~ d + ever + x | period"])
def test_every_test_without_random_draws_equals_infer_on_the_sample(own, formula):
    tests = ["t", "t_iid", "t_hc1", "t_gstar", "t_cv2", "t_cv3", "t_jackknife"]
    if own == {"collapse": "cluster"}:
        formula = formula.replace(" + ever", "")
    if own == {"collapse": "pre_post"}:
        tests += ["ri_t", "ri_beta", "donald_lang", "ibragimov_muller"]
    dgp, estimator = EQUATIONS | {"formula": formula}, {"name": "ols"} | own
    study = mcsim.load({"dgp": dgp, "estimators": [estimator], "tests": tests})
    found = mcsim.replications(study, reps=4)
    frame = study.sample(0, 3).assign(unit=lambda f: 10 * f.cluster + f.unit)
    result = mcsim.infer(frame, formula, cluster="cluster", period="period", coef="d", tests=tests, estimator=estimator)
    np.testing.assert_allclose(found.p[found.replication == 3], result.table.p, rtol=1e-6)


@pytest.mark.parametrize("own", [{"cluster": "period"}, {"collapse": "pre_post"}, {"collapse": "cluster_period"}])
@pytest.mark.parametrize(
    "dgp",
    [
        DID | {"gamma": 2, "cluster_size": 40, "covariates": 1},
        EQUATIONS | {"formula": "y ~ d | cluster + period", "weights": "w", "start": 3},
    ],
)
def test_the_oracle_has_the_estimates_true_spread(dgp, own):
    if "variables" in dgp:
        dgp = dgp | {"variables": {"w": "unit", "y": "cluster * ar1(0.5, per=unit)"}}
    found = mcsim.replications({"dgp": dgp, "estimators": [{"name": "ols"} | own], "tests": "oracle"}, reps=2000)
    assert found.statistic.std() == pytest.approx(1, abs=4 / np.sqrt(2 * 2000))


def test_joint_tests_keep_their_coefficients():
    dgp, estimator = EQUATIONS | {"coef": ["d", "x"]}, {"name": "ols", "collapse": "cluster_period"}
    study = mcsim.load({"dgp": dgp, "estimators": [estimator], "tests": "wald"})
    frame = collapsed(study.sample(0, 2), "cluster_period", ["d", "x"])
    expected = mcsim.infer(frame, dgp["formula"], cluster="cluster", coef=["d", "x"], tests="wald").table.p
    np.testing.assert_allclose(mcsim.replications(study, reps=3).p[2], expected)


@pytest.mark.parametrize("name", ["imputation", "random_intercept"])
def test_other_estimators_get_the_means(name):
    dgp = EQUATIONS | {"formula": "y ~ d | cluster + period" if name == "imputation" else "y ~ d + x | period"}
    study = mcsim.load({"dgp": dgp, "estimators": [{"name": name, "collapse": "cluster_period"}], "tests": "t"})
    frame = collapsed(study.sample(0, 2), "cluster_period", ["d", "x"])
    expected = mcsim.infer(frame, dgp["formula"], cluster="cluster", period="period", coef="d", estimator=name)
    np.testing.assert_allclose(mcsim.replications(study, reps=3).se[2], expected.table.se["t"], rtol=1e-6)


def test_a_function_gets_the_means_of_the_columns():
    def mean_w(data):
        return {"estimate": data.columns["w"].mean(), "se": len(data.y)}

    frame, estimator = common_start(), {"function": mean_w, "collapse": "cluster"}
    result = mcsim.infer(frame, "y ~ x", cluster="state", coef="x", estimator=estimator, tests="t")
    assert result.estimate == pytest.approx(frame.groupby("state").w.mean().mean())
    assert result.table.se["t"] == 12


def test_infer_with_combined_clusters_and_weighted_means():
    frame, names = common_start(), {"cluster": "state", "period": "year", "coef": "d", "weights": "w", "tests": "t"}
    estimators = [{"name": "ols", "cluster": "region^period"}, {"name": "ols", "label": "b", "collapse": "pre_post"}]
    first, second = mcsim.infer(frame, "y ~ d + x | state + year", estimator=estimators, **names)
    f = frame.assign(group=frame.groupby(["region", "year"]).ngroup(), cluster=frame.state, period=frame.year)
    expected = least_squares(f, [f.d, f.x], ["state", "year"], "w", "group")
    assert (first.estimate, first.table.se["t"]) == pytest.approx(expected)
    f = collapsed(f, "pre_post", ["d", "x"], "w")
    expected = least_squares(f, [f.d, f.x], ["cluster", "period"], cluster="cluster")
    assert (second.estimate, second.table.se["t"], second.n) == pytest.approx((*expected, 24))


def test_counts_do_not_depend_on_the_other_estimators_and_are_stored_apart(tmp_path):
    study = {"dgp": EQUATIONS, "replications": 300, "tests": "t"}
    each = [{"name": "ols"}, {"name": "ols", "cluster": "period"}, {"name": "ols", "collapse": "pre_post"}]
    alone = [rates(study | {"estimators": [one]}, out=tmp_path)["t"] for one in each]
    labelled = [one | {"label": str(i)} for i, one in enumerate(each)]
    assert run(study | {"estimators": labelled}).table.rate.tolist() == alone
    assert alone[0] == rates(study)["t"]
    assert len(set(alone)) == 3


@pytest.mark.parametrize(
    ("dgp", "own", "message"),
    [
        (EQUATIONS, {"cluster": "w"}, "variables.w.*cannot be random"),
        (EQUATIONS, {"cluster": "regoin"}, "no variable or column 'regoin'"),
        (EQUATIONS, {"cluster": "cluster^"}, "lacks a name"),
        (EQUATIONS, {"collapse": "cluster"}, "among the means.*collinear"),
        (EQUATIONS | {"timing": "staggered"}, {"collapse": "pre_post"}, "different periods"),
        (EQUATIONS | {"coef": "x"}, {"collapse": "pre_post"}, "x is not one"),
        (DID, {"cluster": "unit"}, "no variable or column 'unit'"),
        ({"design": "pure", "G": 6, "cluster_size": 4, "G1": 2}, {"cluster": "period"}, "gives 1 cluster"),
        ({"design": "pure", "G": 6, "cluster_size": 4, "G1": 2}, {"collapse": "pre_post"}, "a period before"),
        (observed(data=panel(2)), {"collapse": "pre_post"}, "different periods"),
        (observed(data=common_start().assign(r=lambda f: f.region.where(f.x > -1))), {"cluster": "r"}, "missing"),
    ],
)
def test_mistakes_are_refused(dgp, own, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load({"dgp": dgp, "estimators": [{"name": "ols"} | own], "tests": "t"})


def test_a_mistake_names_its_line(tmp_path):
    lines = ["estimators:", "  - {name: ols, cluster: group}", "dgp:", "  design: equations", "  G: 6"]
    lines += ["  cluster_size: 4", "  variables:", "    group: bernoulli(0.5)", "    y: normal()"]
    (tmp_path / "a.yaml").write_text("\n".join([*lines, "  formula: y ~ unit", "  coef: unit", "tests: t"]))
    done = cli("run", tmp_path / "a.yaml", cwd=tmp_path)
    assert done.returncode == 2
    assert all(part in done.stderr for part in ("line 8", "group", "Make it from")), done.stderr
