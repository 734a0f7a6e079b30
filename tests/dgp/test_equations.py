from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcsim
from mcsim.drawing import compiler
from mcsim.runner import batches, simulate
from tests.helpers import DID, PURE, ROOT, cli, rates, run

BASE = {"design": "equations", "G": 9, "cluster_size": 24, "gamma": 1}
SKEWED = BASE | {
    "variables": {"x": "exp(normal()) + normal(per=cluster)", "w": "1e5 + t(5)", "y": "w + x * normal() + chi2(2)"},
    "formula": "y ~ x + w",
    "coef": "x",
}
PANEL = BASE | {"T": 4, "G1": 3, "start": [2, 4], "timing": "staggered", "treated": "random", "coef": "d"}
PANEL |= {"variables": {"m": "1 + uniform()", "w": "normal()", "y": "bernoulli(normal_cdf(w + ar1(0.5) + d))"}}
REFITS = [  # the design, and the same regression for statsmodels
    (SKEWED, "y ~ x + I(w - 1e5)"),
    (SKEWED | {"formula": "y ~ x + w + I(x**2) | cluster"}, "y ~ x + I(w - 1e5) + I(x**2) + C(cluster)"),
    (PANEL | {"formula": "y ~ d + w | cluster + period"}, "y ~ d + w + C(cluster) + C(period)"),
    (PANEL | {"formula": "y ~ d + w:ever | period", "weights": "m"}, "y ~ d + w:ever + C(period)"),
    (PANEL | {"formula": "y ~ d | cluster^unit + period"}, "y ~ d + C(100 * cluster + unit) + C(period)"),
    (
        PANEL | {"formula": "y ~ d + w", "cell_sizes": {"uniform": [2, 6]}, "cluster_size": None, "gamma": 0},
        "y ~ d + w",
    ),
]


@pytest.mark.parametrize(("dgp", "formula"), REFITS)
def test_a_textbook_refit_of_a_sample_gives_the_engines_statistics(dgp, formula):
    study, coef = mcsim.load({"tests": ["t", "t_iid", "t_hc1"], "dgp": dgp}), dgp["coef"]
    found = mcsim.replications(study, reps=40).set_index(["replication", "test"])
    for r in 0, 17, 39:
        frame = study.sample(replication=r)
        model = smf.wls(formula, frame, weights=frame[dgp["weights"]] if "weights" in dgp else 1.0)
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": frame["cluster"]}, "use_t": True}
        for test, fit in {
            "t": model.fit(**clustered),
            "t_iid": model.fit(),
            "t_hc1": model.fit(cov_type="HC1"),
        }.items():
            expected = [fit.params[coef], fit.bse[coef], fit.pvalues[coef]]
            assert found.loc[(r, test), ["estimate", "se", "p"]].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("df", "law"), [("normal", stats.norm()), ("clusters", stats.t(8)), (2.5, stats.t(2.5))])
@pytest.mark.parametrize("name", ["t_iid", "t", "t_cv2", "t_cv3"])
def test_df_changes_the_reference_distribution_alone(name, df, law):
    tests = [name, {"name": name, "label": "own", "df": df}]
    found = mcsim.replications({"tests": tests, "dgp": SKEWED}, reps=20)
    usual, own = (found[found["test"] == label].reset_index() for label in (name, "own"))
    assert own["se"].equals(usual["se"]) and own["p"].to_numpy() == pytest.approx(2 * law.sf(abs(own["statistic"])))


@pytest.mark.parametrize(
    ("dgp", "formula"),
    [
        (PURE | {"gamma": 2, "effect": 0.4}, "y ~ d"),
        (DID | {"start": [2, 4], "timing": "staggered", "fixed_effects": "both"}, "y ~ d | cluster + period"),
    ],
)
def test_pure_and_did_rewritten_as_equations_give_the_same_rates(dgp, formula):
    tests, reps = ["t", "t_hc1", "t_cv2", "t_cv3", "wcr", "wcu", "wr", "pairs", "ri_t", "oracle"], 15_000
    y = "effect * d + sqrt(0.1) * normal(per=cluster) + sqrt(0.9) * normal()"
    rewritten = {key: value for key, value in dgp.items() if key not in ("rho", "fixed_effects")}
    rewritten |= {"design": "equations", "variables": {"y": y}, "formula": formula, "coef": "d"}
    first, second = (rates({"tests": tests, "dgp": each}, reps=reps) for each in (dgp, rewritten))
    assert (abs(first - second) <= 3.8 * np.sqrt(2 * first * (1 - first) / reps)).all()


@pytest.mark.parametrize("dgp", [SKEWED, REFITS[3][0], DID | {"covariates": 2, "errors": "t", "df": 4}])
def test_counts_depend_on_no_workers_blocks_batches_or_tiles(dgp, monkeypatch):
    study = {"tests": ["t", "t_hc1", "t_cv3", "wcr", "wr"], "dgp": dgp, "levels": [0.05, 0.5]}
    whole = run(study, reps=700).table
    for reps in 5, 123:
        run(study, reps=reps, out="output")
    assert run(study, reps=700, out="output").table.equals(whole)
    monkeypatch.setattr(simulate, "WORKERS_PAY_AFTER", 0)
    assert run(study, reps=700, jobs=2).table.equals(whole)
    monkeypatch.setattr(compiler, "TILE", 8)
    monkeypatch.setattr(batches, "_BUDGET", 10_000)
    assert run(study, reps=700).table.equals(whole)


def test_parameters_are_swept_and_set_by_name_and_every_measure_works():
    variables = {"x": "normal()", "y": "effect * x + noise * normal()"}
    dgp = BASE | {"parameters": {"noise": 1}, "variables": variables, "formula": "y ~ x", "coef": "x", "effect": 0.5}
    study = {"tests": "t_iid", "dgp": dgp, "measures": ["bias", "rmse", "coverage", "se_ratio"]}
    found = run(study | {"sweep": {"noise": [1, 3]}}, reps=4000).measures.pivot_table("value", "noise", "measure")
    assert found["rmse"].tolist() == pytest.approx([216**-0.5, 3 * 216**-0.5], rel=0.05)
    assert found["coverage"].tolist() == pytest.approx([0.95, 0.95], abs=0.012) and abs(found["bias"]).max() < 0.01
    assert run(study, reps=4000, overrides={"noise": 3}).measures["value"].isin(found.loc[3]).all()


def test_a_new_study_compiles_nothing():
    from mcsim.kernels.program import run_program

    for dgp, _ in REFITS:
        run({"tests": "t", "dgp": dgp}, reps=20)
    assert len(run_program.signatures) == 1


STUDY = """tests: [t]
dgp:
  design: equations
  G: 6
  cluster_size: 10
  variables:
    price: normal()
    z: {z}
    y: price + z
  formula: {formula}
  coef: price
"""


@pytest.mark.parametrize(
    ("z", "formula", "line", "words"),
    [
        ("prise + 1", "y ~ price", 8, "Did you mean 'price'"),
        ("nromal()", "y ~ price", 8, "Did you mean 'normal'"),
        ("y + 1", "y ~ price", 8, "before|above|below"),
        ("normal(0, 2)", "y ~ price", 8, r"mean \+ sd \* normal"),
        ("normal(per=clutser)", "y ~ price", 8, "Did you mean 'cluster'"),
        ("t(price)", "y ~ price", 8, "must be one number"),
        ("bernoulli(1.2)", "y ~ price", 8, r"outside 0\.\.1"),
        ("bernoulli(price)", "y ~ price", 8, r"outside 0\.\.1.*normal_cdf"),
        ("d", "y ~ price", 8, "G1"),
        ("2 * price", "y ~ price + z", 10, "cannot be estimated"),
        ("normal()", "y ~ price + zz", 10, "zz"),
        ("__import__('os').mkdir('ran')", "y ~ price", 8, "."),
        ("price.__class__", "y ~ price", 8, "."),
        ("open('ran', 'w')", "y ~ price", 8, "open"),
        ("exp(" * 40 + "1" + ")" * 40, "y ~ price", 8, "30"),
        ("1" + " + 1" * 600, "y ~ price", 8, "2,000"),
    ],
)
def test_a_mistake_names_its_variable_its_line_and_the_fix(z, formula, line, words):
    Path("s.yaml").write_text(STUDY.format(z=z, formula=formula))
    key = "variables.z" if line == 8 else "formula"
    with pytest.raises(mcsim.InputError, match=rf"s\.yaml(, line |:){line}: dgp\.{key}: .*({words})"):
        mcsim.load("s.yaml")
    assert not Path("ran").exists()


def test_a_mistake_exits_2():
    Path("s.yaml").write_text(STUDY.format(z="prise", formula="y ~ price"))
    done = cli("run", "s.yaml")
    assert done.returncode == 2 and "price" in done.stderr and "Traceback" not in done.stderr


def test_too_many_variables_are_refused():
    with pytest.raises(mcsim.InputError, match="limit of 200"):
        mcsim.load({"tests": "t", "dgp": SKEWED | {"variables": {f"v{i}": "normal()" for i in range(201)}}})


def test_values_that_are_not_finite_are_failures_and_say_where():
    Path("s.yaml").write_text(STUDY.format(z="log(3 + normal())", formula="y ~ price"))
    with pytest.warns(mcsim.McsimWarning, match=r"z is nan, not finite, in cluster \d"):
        results = run("s.yaml", reps=3000)
    share = 1 - stats.norm.cdf(3) ** 60
    assert results.table["failures"].item() / 3000 == pytest.approx(share, abs=0.02)
    first = results.metadata["errors"][0]["replication"]
    assert pd.isna(mcsim.load("s.yaml").sample(replication=first)["z"]).any()


@pytest.mark.parametrize("name", ["staggered", "skewed", "stepped_wedge"])
def test_the_worked_designs_run(name):
    results = run(ROOT / f"experiments/{name}.yaml", reps=20)
    assert results.table["rate"].between(0, 1).all() and not results.table["failures"].any() and results.plot()


def test_the_starter_runs():
    assert cli("new", "own", "--design", "equations").returncode == 0
    found = run("own.yaml", reps=500).table.groupby("test")["rate"].mean()
    assert found["t_iid"] > found["t"] > found["wcr"]


@pytest.mark.parametrize("formula", ["y ~ x + w + trend", "y ~ x + w + trend | cluster", "y ~ x + w + trend | unit"])
def test_an_offset_in_a_regressor_changes_no_test(formula):
    def kept(offset):
        variables = {"a": "normal()", "b": "t(5)", "x": f"{offset} + a", "w": f"{offset} + b"}
        variables |= {"trend": f"{offset} + period", "y": "b + period + a * normal()"}
        dgp = BASE | {"T": 3, "variables": variables, "formula": formula, "coef": "x"}
        return mcsim.replications({"tests": ["t", "t_hc1", "t_cv3", "wcr"], "dgp": dgp, "common_draws": True}, reps=40)

    pd.testing.assert_frame_equal(kept(1e7), kept(0), rtol=1e-5, atol=1e-7)


def test_nor_does_one_in_a_function_of_your_own():
    def design(rng, offset):
        x, w = rng.normal(size=(2, 60))
        return {"cluster": np.arange(60) // 6, "x": offset + x, "w": offset + w, "y": w + x * rng.normal(size=60)}

    study = {"tests": ["t", "t_cv3"], "dgp": {"design": design}, "sweep": {"offset": [0, 1e7]}, "common_draws": True}
    pd.testing.assert_frame_equal(*(mcsim.replications(study, cell, 40) for cell in (0, 1)), rtol=1e-5, atol=1e-7)
