"""Each law of the equations design: its distribution, and its independence."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mcsim

CONTINUOUS = {
    "normal()": stats.norm(),
    "uniform()": stats.uniform(),
    "exponential()": stats.expon(),
    "t(1)": stats.t(1),
    "t(4.5)": stats.t(4.5),
    "chi2(0.5)": stats.chi2(0.5),
    "chi2(1)": stats.chi2(1),
    "chi2(7)": stats.chi2(7),
    "logistic()": stats.logistic(),
    "gamma(2.5)": stats.gamma(2.5),
    "beta(0.5, 3)": stats.beta(0.5, 3),
}
DISCRETE = {
    "bernoulli(0.3)": stats.bernoulli(0.3),
    "poisson(0.4)": stats.poisson(0.4),
    "poisson(9)": stats.poisson(9),
    "poisson(400)": stats.poisson(400),
    "binomial(12, 0.3)": stats.binom(12, 0.3),
}
GROUPS = {
    "": ["cluster", "period", "unit"],
    "cluster": ["cluster"],
    "period": ["period"],
    "unit": ["cluster", "unit"],
    "cluster^period": ["cluster", "period"],
}


def samples(variables, replications, **keys):
    variables = variables | {"x": "normal()", "y": "normal()"}
    dgp = {"design": "equations", "variables": variables, "formula": "y ~ x", "coef": "x"} | keys
    study = mcsim.load({"tests": "t", "dgp": dgp})
    return pd.concat(study.sample(replication=r).assign(replication=r) for r in range(replications))


@cache
def draws(per):
    """Two calls of every law, with about 3,000 draws of each."""
    laws = [
        f"{law[:-1]}{', ' if law[-2] != '(' and per else ''}{per and 'per='}{per})" for law in CONTINUOUS | DISCRETE
    ]
    variables = {f"{twin}{i}": law for i, law in enumerate(laws) for twin in "ab"}
    G, T, units = {"cluster": (150, 2, 2), "period": (2, 150, 2)}.get(per, (15, 10, 10))
    return samples(variables, 20, G=G, T=T, cluster_size=T * units)


def are_unrelated(first, second):
    """Neither the values nor their distances from the middle are correlated."""
    a, b = (stats.rankdata(values) / len(values) - 0.5 for values in (first, second))
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num([np.corrcoef(a, b)[0, 1], np.corrcoef(abs(a), abs(b))[0, 1]])
    return np.abs(correlations).max() * np.sqrt(len(a)) < 4.6


@pytest.mark.parametrize("per", GROUPS)
@pytest.mark.parametrize(("i", "law"), list(enumerate(CONTINUOUS | DISCRETE)))
def test_a_law_has_its_distribution_and_one_independent_draw_for_each_group(i, law, per):
    groups = draws(per).groupby(["replication", *GROUPS[per]])
    assert (groups[f"a{i}"].nunique() == 1).all()
    values, twin, other = (
        groups[name].first() for name in (f"a{i}", f"b{i}", f"a{(i + 1) % len(CONTINUOUS | DISCRETE)}")
    )
    if law in CONTINUOUS:
        assert stats.kstest(values, CONTINUOUS[law].cdf).pvalue > 1e-4
    else:
        jitter, known = np.random.default_rng(0).random(len(values)), DISCRETE[law]
        assert stats.kstest(known.cdf(values - 1) + jitter * known.pmf(values), "uniform").pvalue > 1e-4
    assert are_unrelated(values, twin) and are_unrelated(values, other)
    for key in values.index.names:
        earlier = values.groupby([name for name in values.index.names if name != key]).shift().dropna()
        assert are_unrelated(values[earlier.index], earlier)


EXTREME = {
    **{f"gamma({a})": stats.gamma(a) for a in (0.02, 0.3, 0.999, 1, 40, 1e6)},
    **{f"beta({a}, {b})": stats.beta(a, b) for a, b in [(0.02, 0.5), (1, 1), (7, 0.4), (0.2, 1e6), (1e6, 1e6)]},
    **{
        f"binomial({n}, {p})": stats.binom(n, p)
        for n, p in [(1, 0.5), (30, 0.95), (400, 0.5), (5000, 0.2), (10**9, 2e-9)]
    },
}


def is_uniform(values, law):
    """By the probability integral transform, which for whole numbers is spread over each step of the cdf."""
    if hasattr(law.dist, "pmf"):
        shares = law.cdf(values - 1) + np.random.default_rng(0).random(len(values)) * law.pmf(values)
    else:
        shares = law.cdf(values)
    return stats.kstest(shares, "uniform").pvalue > 1e-4


def test_small_and_large_parameters():
    frame = samples({f"v{i}": law for i, law in enumerate(EXTREME)}, 1, G=2, N=20_000)
    assert [text for i, (text, law) in enumerate(EXTREME.items()) if not is_uniform(frame[f"v{i}"], law)] == []


def test_a_beta_whose_gammas_are_too_small_to_hold():
    values = samples({"v": "beta(1e-4, 3e-4)"}, 1, G=2, N=20_000)["v"]
    assert values.between(0, 1).all() and stats.binomtest(int((values > 0.5).sum()), 20_000, 0.25).pvalue > 1e-4


def test_shapes_and_trials_may_be_variables():
    variables = {"a": "0.2 + 3 * uniform()", "n": "poisson(8)", "p": "uniform(per=cluster)"}
    variables |= {"g": "gamma(a)", "b": "beta(b=1 + p, a=a)", "k": "binomial(n, p)"}
    f = samples(variables, 1, G=50, N=20_000)
    assert is_uniform(f.g, stats.gamma(f.a)) and is_uniform(f.b, stats.beta(f.a, 1 + f.p))
    assert is_uniform(f.k, stats.binom(f.n, f.p)) and not is_uniform(f.g, stats.gamma(f.a.mean()))


def test_the_check_of_independence_can_fail():
    frame = draws("")
    assert not are_unrelated(frame["a0"], frame["a0"] * frame["b0"])


@pytest.mark.parametrize(("per", "series"), [("cluster", ["cluster"]), ("unit", ["cluster", "unit"])])
@pytest.mark.parametrize("r", [0.7, -0.4])
def test_ar1_is_stationary_with_variance_one(per, series, r):
    frame = samples({"u": f"ar1({r}, per={per})"}, 5, G=2000, T=4, cluster_size=8)
    assert (frame.groupby(["replication", *series, "period"])["u"].nunique() == 1).all()
    paths = frame.pivot_table("u", ["replication", *series], "period").to_numpy()
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(np.cov(paths.T), r**lags, atol=0.06)
    assert are_unrelated(paths[1:, 0], paths[:-1, -1]) and stats.kstest(paths[:, -1], "norm").pvalue > 1e-4


def test_a_laws_argument_may_be_a_variable():
    frame = samples({"p": "uniform(per=cluster)", "b": "bernoulli(p)", "n": "poisson(50 * p)"}, 1, G=50, N=100_000)
    means = frame.groupby("cluster").mean()
    assert stats.kstest((means.b - means.p) / np.sqrt(means.p * (1 - means.p) / 2000), "norm").pvalue > 1e-4
    assert stats.kstest((means.n - 50 * means.p) / np.sqrt(50 * means.p / 2000), "norm").pvalue > 1e-4


def test_functions_and_operators_are_numpys():
    expected = {
        "exp(5 * a)": lambda f: np.exp(5 * f.a),
        "log(abs(a))": lambda f: np.log(abs(f.a)),
        "sqrt(u) + u ** a + a ** 3": lambda f: np.sqrt(f.u) + f.u**f.a + f.a**3,
        "normal_cdf(3 * a)": lambda f: special.ndtr(3 * f.a),
        "(7 * a) // 2 + (7 * a) % 3": lambda f: (7 * f.a) // 2 + (7 * f.a) % 3,
        "where((a > 0) & (u <= 0.5) | (period == 2), a, -u)": lambda f: np.where(
            (f.a > 0) & (f.u <= 0.5) | (f.period == 2), f.a, -f.u
        ),
        "minimum(a, u) / maximum(size, 9)": lambda f: np.minimum(f.a, f.u) / np.maximum(f["size"], 9),
        "mean(a, per=cluster)": lambda f: f.groupby("cluster").a.transform("mean"),
        "mean(a * mean(u, per=period), per=unit)": lambda f: (
            (f.a * f.groupby("period").u.transform("mean")).groupby([f.cluster, f.unit]).transform("mean")
        ),
    }
    variables = {"a": "normal()", "u": "uniform()"} | {f"v{i}": text for i, text in enumerate(expected)}
    frame = samples(variables, 1, sizes=[4, 7, 300, 41], T=3)
    for i, function in enumerate(expected.values()):
        np.testing.assert_allclose(frame[f"v{i}"], function(frame), rtol=1e-9, atol=1e-12)


def test_the_given_variables():
    frame = samples({"n": "G + 10 * G1 + 100 * T"}, 1, sizes=[7, 3], T=3, G1=1, start=2)
    assert frame["period"].tolist() == [1, 2, 3, 1, 2, 3, 1, 1, 2, 3]
    assert frame["unit"].tolist() == [1, 1, 1, 2, 2, 2, 3, 1, 1, 1]
    assert frame["exposure"].tolist() == [0, 1, 2, 0, 1, 2, 0, 0, 0, 0]
    assert (frame["d"] == (frame["exposure"] > 0)).all() and (frame["ever"] == (frame["size"] == 7)).all()
    assert set(frame["n"]) == {312}
