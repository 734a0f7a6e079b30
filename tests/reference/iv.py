"""Two-stage least squares and its tests as a textbook has them: dense matrices, and a refit for every draw."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr


class Model(NamedTuple):
    """Rows are already multiplied by the roots of their weights."""

    y: np.ndarray
    x: np.ndarray
    Z: np.ndarray
    W: np.ndarray  # of full rank; a tested control is its last column
    cluster: np.ndarray
    tests_a_control: bool = False


def independent(W):
    if not W.shape[1]:
        return W
    _, R, order = qr(W, mode="economic", pivoting=True)
    return W[:, np.sort(order[: (np.abs(np.diag(R)) > 1e-9 * abs(R[0, 0])).sum()])]


def model_of(data, r=0):
    """From one replication of `Observations`."""
    one = data.replication(r)
    root = np.sqrt(one.weights)
    dummies = [codes[:, None] == np.unique(codes) for codes in one.effects.values()]
    others = [values for name, values in one.controls.items() if name != one.endogenous]
    W = independent(np.hstack([np.ones((one.N, int(one.has_constant))), *dummies, *others]) * root)
    tests_a_control = one.tested != one.endogenous
    W = np.hstack([W, one.x * root]) if tests_a_control else W
    y, x = ((values * root)[:, 0] for values in (one.y, one.regressors[one.endogenous]))
    return Model(y, x, np.hstack(list(one.instruments.values())) * root, W, one.cluster, tests_a_control)


def fitted(X, y):
    return X @ np.linalg.lstsq(X, y, rcond=None)[0]


def sandwich(X, residuals, cluster):
    """CV1."""
    (N, k), G = X.shape, len(np.unique(cluster))
    scores = np.array([X[cluster == g].T @ residuals[cluster == g] for g in np.unique(cluster)])
    bread = np.linalg.inv(X.T @ X)
    return G / (G - 1) * (N - 1) / (N - k) * bread @ scores.T @ scores @ bread


def two_stage(m):
    """The tested coefficient and its standard error."""
    X = np.column_stack([m.W, m.x])
    X_hat = fitted(np.hstack([m.W, m.Z]), X)
    beta = np.linalg.solve(X_hat.T @ X, X_hat.T @ m.y)
    j = -2 if m.tests_a_control else -1
    return beta[j], np.sqrt(sandwich(X_hat, m.y - X @ beta, m.cluster)[j, j])


def on_instruments(m, outcome):
    """Z's coefficients and their CV1 variance."""
    X, q = np.hstack([m.Z, m.W]), m.Z.shape[1]
    coefficients = np.linalg.lstsq(X, outcome, rcond=None)[0]
    return coefficients[:q], sandwich(X, outcome - X @ coefficients, m.cluster)[:q, :q]


def wald(m, outcome):
    pi, V = on_instruments(m, outcome)
    return pi @ np.linalg.solve(V, pi) / len(pi)


def effective_f(m):
    pi, V = on_instruments(m, m.x)
    Z = m.Z - fitted(m.W, m.Z)
    return pi @ Z.T @ Z @ pi / np.trace(V @ Z.T @ Z)


def anderson_rubin(m, null):
    return wald(m, m.y - null * m.x)


def anderson_rubin_draws(m, null, weights):
    u = m.y - null * m.x
    fit = fitted(m.W, u)
    return np.array([wald(m, fit + v[m.cluster] * (u - fit)) for v in weights.T])


def wre_draws(m, null, weights):
    """The t statistics of the wild restricted efficient bootstrap, for weights (G, B)."""
    of_controls = fitted(m.W, m.y - null * m.x)
    u = m.y - null * m.x - of_controls
    exogenous = np.hstack([m.Z, m.W])
    fit = exogenous @ np.linalg.lstsq(np.column_stack([exogenous, u]), m.x, rcond=None)[0][:-1]
    statistics = []
    for v in weights.T:
        x = fit + v[m.cluster] * (m.x - fit)
        estimate, se = two_stage(m._replace(x=x, y=null * x + of_controls + v[m.cluster] * u))
        statistics.append((estimate - null) / se)
    return np.array(statistics)
