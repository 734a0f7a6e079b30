"""The estimators for staggered adoption in whole studies, against textbook refits of `Study.sample`."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Streams
from tests.helpers import make, panel
from tests.reference import staggered as textbook

T, B = 5, 19
FOUR = [
    {"name": "callaway_santanna", "controls": "not_yet"},
    {"name": "sun_abraham"},
    {"name": "imputation"},
    {"name": "stacked", "before": 1, "after": 1},
]
TREATED = {"G": 9, "T": T, "G1": 4, "treated": "random", "start": [3, 4], "timing": "staggered"}
EQUATIONS = {
    "design": "equations",
    "cluster_size": T,
    "variables": {"y": "0.3 * exposure + ar1(0.5, per=cluster)"},
    "formula": "y ~ d | cluster + period",
    "coef": "d",
}
ON_DATA = {"formula": "y ~ 1 | state + year", "cluster": "state", "period": "year", "weights": "w"}


def own_design(rng):
    cluster, period = np.divmod(np.arange(8 * T), T)
    x = 1.0 * (period >= rng.permutation([2, 2, 3, 3, T, T, T, T])[cluster])
    return {"cluster": cluster, "period": period, "x": x, "y": x * period + rng.normal(size=8 * T)}


DESIGNS = {
    "equations": TREATED | EQUATIONS,
    "did": TREATED | {"design": "did", "N": 150, "gamma": 1, "rho": 0.2, "fixed_effects": "both", "effect": 0.4},
    "placebo": {"design": "placebo", "data": panel(T=7), "G": 9, "window": T, "cohorts": {3: 2, 4: 2}, "effect": 0.4}
    | ON_DATA,
    "observed": {"design": "observed", "data": panel(treated=6), "coef": "d", "effect": 0.4}
    | ON_DATA
    | {"formula": "y ~ d | state + year"},
    "custom": {"design": own_design},
}
EACH = pytest.mark.parametrize("options", FOUR, ids=lambda options: options["name"])


def textbook_frame(study, replication):
    frame = study.sample(0, replication)
    frame = frame.rename(columns={"x": "d"} if "d" not in frame else {}).rename(columns={"weight": "w"})
    frame = frame.assign(w=frame.get("w", 1.0), period=pd.factorize(frame.period, sort=True)[0])
    frame.attrs["T"] = T
    return frame.drop(columns="unit", errors="ignore")


def first_two(options, tests, dgp):
    """For each of two replications: its streams, its sample, and the study's results by test."""
    study = mcsim.load({"estimators": [options], "tests": tests, "bootstraps": B, "dgp": dgp})
    for r, found in mcsim.replications(study, reps=2).groupby("replication"):
        yield Streams(study.cells[0].identity, r), textbook_frame(study, r), found.set_index("test")


@pytest.mark.parametrize("design", DESIGNS)
@EACH
def test_t_and_the_jackknife_in_every_design(design, options):
    for _, frame, found in first_two(options, ["t", "t_cv3"], DESIGNS[design]):
        fit, without = textbook.estimate(frame, **options), textbook.leave_one_out(frame, **options)
        G = len(without)
        se = np.array([fit.se, np.sqrt((G - 1) / G * ((without - fit.estimate) ** 2).sum())])
        np.testing.assert_allclose(found["estimate"], fit.estimate, 1e-8)
        np.testing.assert_allclose(found["se"], se, 1e-7)
        np.testing.assert_allclose(found["p"], 2 * stats.t.sf(abs(fit.estimate) / se, [fit.df, G - 1]), 1e-6)


def share_beyond(draws, actual):
    return np.mean(np.abs(draws) > abs(actual) * (1 + 1e-9))


@EACH
def test_the_bootstraps_on_the_same_draws(options):
    for streams, frame, found in first_two(options, ["wcr", "wcu", "multiplier", "pairs"], DESIGNS["equations"]):
        fit, clusters = textbook.estimate(frame, **options), np.unique(frame.cluster)
        t, G = fit.estimate / fit.se, len(clusters)

        def weights(purpose, G=G, streams=streams):
            plan = make("wcr", bootstraps=B).cluster_plan(G, streams, purpose, 1.0)
            return draw_weights(G, 0, B, plan.kind, plan.key, plan.first)

        expected = {
            name: share_beyond(textbook.wild_statistics(frame, weights("wild cluster"), null, **options), t)
            for name, null in (("wcr", 0.0), ("wcu", None))
        }
        shares = fit.shares.reindex(clusters, fill_value=0).to_numpy()
        expected["multiplier"] = share_beyond(shares @ weights("multiplier"), fit.estimate)

        rng, resampled = streams.generator("pairs", 0), []
        while len(resampled) < B:
            picks = clusters[(rng.random(G) * G).astype(int)]
            copies = [frame[frame.cluster == g].assign(cluster=i) for i, g in enumerate(picks)]
            refit = textbook.estimate(pd.concat(copies, ignore_index=True), **options)
            resampled += [(refit.estimate - fit.estimate) / refit.se] if refit.se > 1e-9 else []
        expected["pairs"] = share_beyond(resampled, t)
        assert found["p"].to_dict() == pytest.approx(expected)


@EACH
def test_randomization_inference_refits_every_assignment(options):
    dgp = EQUATIONS | {"G": 6, "T": T, "G1": 2, "start": 3}
    for _, frame, found in first_two(options, ["ri_beta", "ri_t"], dgp):
        actual = textbook.estimate(frame, **options)
        fits = [
            textbook.estimate(frame.assign(d=1 * (frame.cluster.isin(pair) & (frame.period >= 2))), **options)
            for pair in combinations(np.unique(frame.cluster), 2)
        ]
        for name, statistic in ("ri_beta", lambda fit: fit.estimate), ("ri_t", lambda fit: fit.estimate / fit.se):
            as_large = np.abs(list(map(statistic, fits))) >= abs(statistic(actual)) * (1 - 1e-9)
            assert found["p"][name] == pytest.approx(as_large.mean())
