"""`draws: sums` gives samples with the law of `draws: observations`, and observations that fit them."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.inference.base import why_not
from mcsim.sample import Streams
from tests.helpers import least_squares, make, run

SUMS = {"draws": "sums"}
UNEVEN = {"sizes": [1, 2, 3, 4, 5, 7, 12, 26], "covariates": 3, "rho": 0.3, "rho_x": 0.4}
CONTINUOUS = UNEVEN | {"design": "continuous", "variance_power": 0.5, "effect": 0.2}
PURE = UNEVEN | {"design": "pure", "G1": 4, "treated": "random", "sd_ratio": 2, "sd": 3, "effect": 1}
DID = UNEVEN | {"design": "did", "T": 3, "start": 2, "treated": [4, 6, 7], "shock": "cluster_period", "ar": 0.6}
STAGGERED = DID | {"sizes": [3, 4, 5, 6, 7, 9, 12, 20], "start": [2, 3], "timing": "staggered", "cluster2": "period"}
DRAWN = {"sizes": None, "G": 8, "cell_sizes": {"uniform": [1, 4]}}
DESIGNS = {
    "continuous": CONTINUOUS,
    "continuous, drawn sizes": CONTINUOUS | DRAWN,
    "pure": PURE,
    "pure, a row a cluster": PURE | {"sizes": ["12 x 1"]},
    "did": DID,
    "did, both effects": STAGGERED | {"fixed_effects": "both", "effect": 0.5},
    "did, period effects and drawn sizes": STAGGERED | DRAWN | {"fixed_effects": "period", "variance_power": -1},
    "did, covariates that the effects absorb": DID | {"fixed_effects": "cluster", "rho_x": 1},
}
EVERYDAY = ("t", "t_cv2", "t_cv3", "t_gstar", "wcr", "wcr_s", "wr", "pairs", "ri_t", "wald")
pytestmark = pytest.mark.filterwarnings("ignore:cluster2")


def design_of(dgp):
    return mcsim.load({"tests": "t_iid", "dgp": dgp}).cells[0].design


@pytest.mark.parametrize("name", DESIGNS)
def test_the_statistics_are_those_of_a_textbook_fit_to_the_sample(name):
    dgp = DESIGNS[name] | SUMS
    study = mcsim.load({"tests": ["t", "t_iid", "t_hc1"], "dgp": dgp})
    found = mcsim.replications(study, reps=20).set_index(["replication", "test"])
    effects = {"both": ["cluster", "period"], "none": []}.get(kind := dgp.get("fixed_effects", "none"), [kind])
    for r in 0, 19:
        frame = study.sample(0, r)
        columns = [frame.x, *(frame[key] for key in frame if key not in ("cluster", "period", "x", "y"))]
        assert found.loc[(r, "t"), ["estimate", "se"]].tolist() == pytest.approx(
            least_squares(frame, columns, effects, cluster="cluster"), rel=1e-8
        )
        dummies = [frame[key] == value for key in effects for value in frame[key].unique()]
        X = np.column_stack([*columns, np.ones(len(frame)), *dummies]).astype(float)
        hat, N = np.linalg.pinv(X, 1e-10), len(X)
        residuals, df = frame.y - X @ hat @ frame.y, N - np.linalg.matrix_rank(X)
        assert found.se[r, "t_iid"] ** 2 == pytest.approx(residuals @ residuals / df * hat[0] @ hat[0], rel=1e-8)
        assert found.se[r, "t_hc1"] ** 2 == pytest.approx(N / df * hat[0] ** 2 @ residuals**2, rel=1e-8)


@pytest.mark.parametrize("name", ["continuous", "pure", "did, both effects", "did, period effects and drawn sizes"])
def test_the_rows_of_the_factor_serve_each_test_as_its_observations_do(name):
    sample = design_of(DESIGNS[name] | SUMS).draw(Streams("tests", 3, 1))
    for test in map(make, EVERYDAY):
        if not why_not(test, sample):
            on_rows, on_observations = (test.run(test.view(each)) for each in (sample, sample.observations))
            assert on_rows.statistic == pytest.approx(on_observations.statistic, rel=1e-6, nan_ok=True), test.name
            assert on_rows.p == pytest.approx(on_observations.p, rel=1e-6, nan_ok=True), test.name


@pytest.mark.parametrize("name", ["continuous", "did", "pure"])
def test_the_observations_are_jointly_normal_with_the_designs_covariances(name):
    """Whitened by the covariances that the keys imply, all of a sample's values are independent standard normals."""
    dgp, R = DESIGNS[name] | {"sizes": [1, 2, 3, 4, 5, 7, 9]} | SUMS, 20_000
    dgp |= {"treated": [4, 6, 7], "G1": 3} if name == "pure" else {}
    sample = design_of(dgp).draw(Streams("law", 0, R)).observations
    cluster, period, x = sample.layout.cluster, sample.layout.period, sample.regressors.x
    same, sizes = np.equal.outer(cluster, cluster), np.array(dgp["sizes"])
    sd = dgp.get("sd", 1) * (sizes / sizes.mean())[cluster] ** (dgp.get("variance_power", 0) / 2)
    sd = sd * np.where(np.isin(cluster + 1, dgp.get("treated", [])), dgp.get("sd_ratio", 1), 1)

    def whitened(values, rho, shocks):
        return np.linalg.solve(np.linalg.cholesky(rho * shocks + (1 - rho) * np.eye(len(values))), values)

    regressors = [sample.controls.columns[f"w{j}"] for j in (1, 2, 3)] + [x] * (name == "continuous")
    serial = dgp.get("ar", 1) ** np.abs(np.subtract.outer(period, period))
    errors = whitened((sample.y - dgp.get("effect", 0) * x) / sd[:, None], dgp["rho"], same * serial)
    z = np.vstack([errors, *(whitened(values, dgp["rho_x"], same) for values in regressors)])
    identity = np.eye(len(z))
    assert np.abs((z @ z.T / R - identity) / np.sqrt((1 + identity) / R)).max() < 5.5
    assert np.abs(np.corrcoef(z**2) - identity).max() < 6 / np.sqrt(R)
    assert min(stats.kstest(row, "norm").pvalue for row in z) > 1e-3 / len(z)


def test_the_rates_are_those_of_drawing_observations():
    study = {"tests": ["t", "t_iid", "t_hc1", "t_cv3", "wcr"], "bootstraps": 99, "replications": 100_000}
    study |= {"dgp": CONTINUOUS | {"effect": 0}, "levels": [0.01, 0.05, 0.1]}
    table = run(study | {"sweep": {"draws": ["observations", "sums"]}}).table
    one, other = (table[table.draws == draws].set_index(["test", "level"]) for draws in ("observations", "sums"))
    assert len(one) == 15 and (one.rejections != other.rejections).any()
    assert ((one.rate - other.rate).abs() < 3.5 * np.hypot(one.se, other.se)).all()


def test_the_oracle_is_exact_with_drawn_sizes():
    dgp = DESIGNS["did, period effects and drawn sizes"] | {"sd_ratio": 3} | SUMS
    statistics = mcsim.replications({"tests": "oracle", "dgp": dgp}, reps=20_000).statistic
    assert stats.kstest(statistics, "norm").pvalue > 1e-3


@pytest.mark.parametrize("name", ["continuous, drawn sizes", "did, period effects and drawn sizes", "pure"])
def test_a_replication_depends_neither_on_its_batch_nor_on_the_other_tests(name):
    alone, among = (
        mcsim.replications({"tests": tests, "dgp": DESIGNS[name] | SUMS}, reps=40).query("test == 't_iid'").statistic
        for tests in (["t_iid"], ["t_hc1", "t_iid"])
    )
    assert alone.to_numpy() == pytest.approx(among.to_numpy(), rel=1e-9, nan_ok=True)


def test_common_draws_keep_the_earlier_covariates_and_shift_the_outcome():
    sweep = {"covariates": [2, 3], "effect": [0, 1e6]}
    study = mcsim.load({"tests": "t", "dgp": CONTINUOUS | SUMS, "common_draws": True, "sweep": sweep})
    null, shifted, more = (study.sample(cell, 4) for cell in range(3))
    assert (shifted.y - 1e6 * null.x).to_numpy() == pytest.approx(null.y.to_numpy(), abs=1e-7)
    assert more[["x", "w1", "w2"]].equals(null[["x", "w1", "w2"]])


def test_the_sample_has_as_many_rows_whatever_n_and_only_its_observations_are_limited():
    dgp = {"design": "pure", "G": 10, "G1": 5, "covariates": 2} | SUMS
    assert {design_of(dgp | {"N": N}).draw(Streams("")).layout.C for N in (100, 10**9)} == {30}
    large = {"tests": "t_iid", "dgp": dgp | {"N": 10**9}}
    assert stats.kstest(mcsim.replications(large, reps=5000).statistic, "norm").pvalue > 1e-3
    for change in {"tests": "t_hc1"}, {"tests": "wr"}, {"tests": "t", "estimators": ["gee"]}:
        with pytest.raises(mcsim.InputError, match="one by one, up to a limit of 1,000,000"):
            mcsim.load(large | change)
    with pytest.raises(mcsim.InputError, match="one by one"):
        mcsim.load(large).sample()
    with pytest.raises(mcsim.InputError, match="without draws: sums"):
        design_of(large["dgp"] | {"draws": "observations"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"errors": "t", "df": 5}, "t errors. Use draws: observations"),
        ({"errors": "lognormal", "covariates": 0}, "lognormal errors. Use draws: observations"),
        ({"outcome": "binary"}, "binary outcome. Use draws: observations"),
        ({"G": 100_000, "covariates": 10}, "Lower G or covariates"),
    ],
)
def test_what_sums_cannot_draw_is_refused(change, message):
    with pytest.raises(mcsim.InputError, match=message):
        design_of({"design": "continuous", "G": 8, "cluster_size": 20, "covariates": 1} | SUMS | change)


def test_without_covariates_the_key_changes_nothing_and_is_warned_of():
    study = {"tests": "t", "dgp": {"design": "continuous", "G": 8, "cluster_size": 5}}
    with pytest.warns(mcsim.McsimWarning, match="draws is set, but nothing uses it. Without covariates"):
        with_key = mcsim.load(study, overrides=SUMS)
    assert with_key.cells[0].key == mcsim.load(study).cells[0].key


def test_a_users_own_parameter_called_draws_is_theirs():
    equations = {"design": "equations", "G": 6, "cluster_size": 4, "formula": "y ~ x", "coef": "x"}
    equations |= {"parameters": {"draws": 1}, "variables": {"x": "normal()", "y": "100 * draws + normal()"}}
    assert mcsim.load({"tests": "t", "dgp": equations, "sweep": {"draws": [3]}}).sample().y.between(290, 310).all()

    def design(rng, draws):
        return {"y": rng.normal(size=24) + 100 * len(draws), "x": rng.normal(size=24), "cluster": np.arange(24) // 4}

    assert mcsim.load({"tests": "t", "dgp": {"design": design} | SUMS}).sample().y.between(390, 410).all()


def test_what_groups_by_period_gets_the_observations():
    """A row of the factor spans a cluster's periods, so sums by period cannot be taken from it."""
    tests = ["t_twoway", "wcr_twoway", {"name": "wcr", "subcluster": "period"}]
    study = mcsim.load({"tests": tests, "dgp": DESIGNS["did, both effects"] | SUMS})
    sample = study.cells[0].design.draw(Streams("periods", 0, 5))
    for test in study.cells[0].tests.values():
        ours, theirs = (test.run(test.view(each)) for each in (sample, sample.observations))
        assert ours.p == pytest.approx(theirs.p, rel=1e-6, nan_ok=True) and np.isfinite(ours.p).any()


@pytest.mark.parametrize("change", [SUMS, {"covariates": 0, "rho_x": 0}])
def test_the_observations_of_uneven_clusters_have_weights_of_exactly_one(change):
    """gee refuses any others."""
    design = design_of(PURE | change)
    assert (design.observe(design.draw(Streams("weights", 0, 2))).weights == 1).all()
