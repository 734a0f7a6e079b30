"""Small clustered samples for the tests of logit, Poisson, GEE and the random intercept."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from scipy.special import expit

from mcsim.estimators.registry import estimator_class
from mcsim.sample.observations import Observations
from tests.reference.glm import independent_columns

G, R = 9, 3


def estimator(name, **options):
    return estimator_class(name)(name=name, **options)


def view(chosen, data):
    return chosen.view(SimpleNamespace(observations=data, sample=SimpleNamespace(R=1)))


def observations_of(y, regressors, sizes, **changes):
    def columns(values):
        return np.asarray(values, float).reshape(len(y), -1)

    regressors = {name: columns(values) for name, values in regressors.items()}
    bounds, period = np.append(0, np.cumsum(sizes)), np.zeros(len(y), int)
    return replace(Observations(columns(y), regressors, {}, True, np.ones((len(y), 1)), bounds, period, 1), **changes)


def observations(family, effects=(), weighted=False, constant=True, fixed=False, tested="d", tau=0.5):
    """Clusters of unequal sizes, with a covariate x and a treatment d of four of them."""
    rng = np.random.default_rng(2)
    sizes = rng.integers(12, 24, G)
    cluster = np.repeat(np.arange(G), sizes)
    N, width = len(cluster), 1 if fixed else R
    x = rng.normal(size=(N, width)) + rng.normal(size=(G, width))[cluster] / 2
    d = rng.permuted(np.tile(np.arange(G)[:, None] < 4, width), axis=0)[cluster]
    eta = 0.4 * x + 0.3 * d + tau * rng.normal(size=(G, R))[cluster]
    y = {
        "gaussian": eta + rng.normal(size=(N, R)),
        "binomial": rng.random((N, R)) < expit(eta),
        "poisson": rng.poisson(np.exp(eta.clip(max=20))),
    }[family]
    regressors = {"x": x, "d": d}
    regressors[tested] = regressors.pop(tested)
    if "cluster" in effects:
        del regressors["d"]
    codes = {"cluster": cluster, "period": np.arange(N) % 3, "region": cluster % 2}
    weights = rng.uniform(0.5, 3, (N, width)) if weighted else np.ones((N, 1))
    effects = {name: codes[name] for name in effects}
    return observations_of(y, regressors, sizes, effects=effects, weights=weights, has_constant=constant)


def arrays(data, r, without=None):
    """y, X, the clusters and the weights of one replication, perhaps without one cluster."""
    one, rows = data.replication(r), data.cluster != without
    dummies = [codes[:, None] == np.arange(1, codes.max() + 1) for codes in one.effects.values()]
    X = np.hstack([np.ones((one.N, int(one.has_constant))), *dummies, *one.regressors.values()])
    return one.y[rows, 0], independent_columns(X[rows]), one.cluster[rows], one.weights[rows, 0]
