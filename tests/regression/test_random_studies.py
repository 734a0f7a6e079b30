"""On random studies, the engine agrees with itself in other units, with `infer`, and with a textbook refit.

MCSIM_RANDOM_STUDIES sets how many are tried.
"""

import itertools
import os

import numpy as np
import pytest

import mcsim
from mcsim.inference.base import why_not
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.registry import TESTS
from mcsim.sample import Streams
from mcsim.sample.layout import renumbered
from tests.helpers import make
from tests.reference import textbook
from tests.regression.random_studies import random_study

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.errors.McsimWarning")
BATCH, REPLICATION = 3, 1
DRAWS = 99  # enough to try every assignment
# A variable of origin 10⁸ holds eight digits of its spread, and so does the error of an outcome with a signal of 10⁷.
CLOSE = {"rel": 1e-5, "abs": 1e-5, "nan_ok": True}


def applicable(sample):
    """Each least-squares test that can run on the sample."""
    draws = {name: 3 if name == "wbri" else DRAWS for name, family in TESTS.items() if issubclass(family, Resampling)}
    tests = {name: make(name, **({"bootstraps": draws[name]} if name in draws else {})) for name in TESTS}
    return {name: test for name, test in tests.items() if test.reads_sample and not why_not(test, sample)}


def simulate(dgp):
    """One replication's observations, and the tests that apply, and the statistic and P value of each."""
    study = mcsim.load({"tests": "t", "common_draws": True, "dgp": dgp})
    parts = study.cells[0].design.samples(Streams(study.cells[0].identity, 0, BATCH))
    sample = next(part for part in parts if part.streams.first + part.R > REPLICATION)
    place = REPLICATION - sample.streams.first
    tests, found = applicable(sample), {}
    for name, test in tests.items():
        outcome = test.run(test.view(sample))
        found[name] = {key: np.broadcast_to(getattr(outcome, key), sample.R)[place] for key in ("statistic", "p")}
    # By itself, t may take another way: in a batch whose dropped rows have no weight.
    alone = mcsim.replications(study, reps=8).statistic[REPLICATION]
    assert alone == pytest.approx(found["t"]["statistic"], **CLOSE)
    return study.sample(0, REPLICATION), tests, found


def regression(study, frame):
    """Weighted X of full rank, with the tested regressor last; y; and the clusters."""
    root = np.sqrt(frame[[study.keys["weights"]]].to_numpy()) if "weights" in study.keys else np.ones((len(frame), 1))
    root = root / root.mean()
    controls = (columns(frame) for columns in study.controls)
    X = root * np.column_stack([np.ones(len(frame)), *controls, study.tested(frame)[0]])
    y = root[:, 0] * frame["y"].to_numpy()
    X = X[:, textbook.least_squares(X, y)[1]]
    y = y - X[:, :-1] @ np.linalg.lstsq(X[:, :-1], y)[0]
    return X, y, renumbered(frame["cluster"].to_numpy())


def randomized(study, frame):
    """The P values of ri_beta and ri_t, from a refit for every assignment that leaves the other arms alone."""
    actual = tuple(frame.cluster[frame.d == 1].unique())
    eligible = sorted(set(frame.cluster) - set(frame.cluster[frame[study.arms].any(axis=1)]))
    post = frame.period >= frame.period[frame.d == 1].min()
    fits = []
    for clusters in [actual, *(each for each in itertools.combinations(eligible, len(actual)) if each != actual)]:
        ever = 1 * frame.cluster.isin(clusters)
        fits.append(textbook.cv1(*regression(study, frame.assign(ever=ever, d=ever * post))))
    estimates, errors = np.array(fits).T
    sizes = {"ri_beta": np.abs(estimates), "ri_t": np.abs(estimates / errors)}
    return {name: (values >= values[0] * (1 - 1e-9)).mean() for name, values in sizes.items()}


def refit(study, frame):
    """The textbook's statistics."""
    X, y, cluster = regression(study, frame)
    estimate, se = textbook.cv1(X, y, cluster)
    residuals = y - X @ np.linalg.lstsq(X, y)[0]
    errors = {
        **dict.fromkeys(["t", "t_gstar", "wcr", "wcu", "wr", "wu", "wcr_s", "pairs", "ri_t", "wbri"], se),
        **dict.fromkeys(["t_cv3", "wcr_v", "wcr_b"], textbook.cv3(X, y, cluster)[1]),
        "t_iid": np.sqrt(residuals @ residuals / (len(y) - X.shape[1]) * np.linalg.inv(X.T @ X)[-1, -1]),
        "t_hc1": textbook.hc1(X, y)[1],
        "t_cv2": textbook.cv2(X, y, cluster)[1],
    }
    return {name: estimate / error for name, error in errors.items()} | {"wald": (estimate / se) ** 2}


@pytest.mark.parametrize("seed", range(int(os.environ.get("MCSIM_RANDOM_STUDIES", "8"))))
def test_every_way_to_a_statistic_agrees(seed):
    study = random_study(seed)
    frame, tests, found = simulate(study.dgp())

    _, _, modest = simulate(study.dgp(disguised=False))
    assert found.keys() == modest.keys()
    for name in tests:
        # The cluster effects that give t_gstar its ρ̂ take up ever times the origin of year, by its definition.
        if not (name == "t_gstar" and "ever" in study.terms):
            assert found[name]["p"] == pytest.approx(modest[name]["p"], **CLOSE), name

    for name, statistic in refit(study, frame).items():
        if name in tests:
            assert found[name]["statistic"] == pytest.approx(statistic, **CLOSE), name
    # Where dropped rows hide a start, the starts are staggered, and are dealt at random.
    is_common = study.coef == "d" and frame[frame.d == 1].groupby("cluster").period.min().nunique() == 1
    if "ri_t" in tests and is_common:
        for name, p in randomized(study, frame).items():
            assert found[name]["p"] == pytest.approx(p), name

    both = [name for name in tests if name not in ("oracle", "t_bootstrap", "t_placebo")]  # whose errors are drawn
    columns = {"cluster": "cluster", "period": "period", "weights": study.keys.get("weights")}
    specs = [tests[name].model_dump(exclude_defaults=True) for name in both]
    inferred = mcsim.infer(frame, study.formula, coef=study.coef, tests=specs, progress=False, **columns).tests
    for name in both:
        is_exact = not isinstance(tests[name], Resampling) or (name in ("ri_beta", "ri_t") and is_common)
        for key in ("statistic", "p") if is_exact else ("statistic",):
            value = np.nan if inferred[name][key] is None else inferred[name][key]
            assert found[name][key] == pytest.approx(value, **CLOSE), (name, key)
