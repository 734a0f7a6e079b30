"""Logit, Poisson, GEE and a random intercept as textbooks have them: one sample, whole matrices, no shortcuts.

X has full rank, with the tested regressor last. `cluster` numbers the rows' clusters from 0.
"""

import numpy as np
import statsmodels.api as sm
from numpy.linalg import inv
from scipy import linalg, optimize, special

FAMILIES = {"gaussian": sm.families.Gaussian, "binomial": sm.families.Binomial, "poisson": sm.families.Poisson}


def independent_columns(X):
    kept = []
    for j in range(X.shape[1]):
        if np.linalg.matrix_rank(X[:, [*kept, j]]) > len(kept):
            kept.append(j)
    return X[:, kept]


def mean_and_variance(family, eta):
    mu = {"gaussian": lambda eta: eta, "binomial": special.expit, "poisson": np.exp}[family](eta)
    return mu, {"gaussian": np.ones(len(mu)), "binomial": mu * (1 - mu), "poisson": mu}[family]


def maximum_likelihood(family, y, X, weights=None, offset=None):
    model = sm.GLM(y, X, FAMILIES[family](), var_weights=weights, offset=offset)
    return model.fit(tol=1e-12, tol_criterion="params").params


def is_separated(family, y, X):
    """By a linear program: is there a direction in which no observation's likelihood falls, and some rise?"""
    rising = X * (2 * y - 1)[:, None] if family == "binomial" else -X[y == 0]
    level = X[y > 0] if family == "poisson" else X[:0]
    best = optimize.linprog(-rising.sum(0), -rising, np.zeros(len(rising)), level, np.zeros(len(level)), (-1, 1))
    return -best.fun > 1e-7


def scores_and_information(family, y, X, cluster, beta, weights):
    mu, w = mean_and_variance(family, X @ beta)
    rows = [cluster == g for g in range(cluster.max() + 1)]
    scores = [X[i].T @ (weights * (y - mu))[i] for i in rows]
    return np.array(scores), np.array([X[i].T @ np.diag((weights * w)[i]) @ X[i] for i in rows])


def sandwich_se(scores, J, N):
    G, k = scores.shape
    return np.sqrt(G / (G - 1) * (N - 1) / (N - k) * (inv(J) @ scores.T @ scores @ inv(J))[-1, -1])


def glm(family, y, X, cluster, weights):
    """The estimate and its standard error."""
    beta = maximum_likelihood(family, y, X, weights)
    scores, J = scores_and_information(family, y, X, cluster, beta, weights)
    return beta[-1], sandwich_se(scores, J.sum(0), len(y))


def linearized_bootstrap(name, family, y, X, cluster, weights, null, draws):
    """The t statistic for each column of `draws` (G, B)."""
    if name.startswith("wcr"):
        beta, free = np.append(maximum_likelihood(family, y, X[:, :-1], weights, null * X[:, -1]), null), slice(-1)
    else:
        beta, free = maximum_likelihood(family, y, X, weights), slice(None)
    scores, J = scores_and_information(family, y, X, cluster, beta, weights)
    whole = J.sum(0)
    if name.endswith("_s"):
        changes = [-np.linalg.pinv((whole - Jg)[free, free], 1e-10) @ s[free] for s, Jg in zip(scores, J, strict=True)]
        scores = np.array([s - Jg[:, free] @ b for s, Jg, b in zip(scores, J, changes, strict=True)])
    statistics = []
    for v in draws.T:
        b = inv(whole) @ (v @ scores)
        statistics.append(b[-1] / sandwich_se(v[:, None] * scores - J @ b, whole, len(y)))
    return np.array(statistics)


def gee(family, y, X, cluster):
    """The estimate, the working correlation, and the standard errors by name."""
    (N, k), rows = X.shape, [cluster == g for g in np.unique(cluster)]
    beta, step = maximum_likelihood(family, y, X), 1.0
    while np.abs(step).max() > 1e-11:
        mu, w = mean_and_variance(family, X @ beta)
        r = (y - mu) / np.sqrt(w)
        phi = r @ r / (N - k)
        products = np.concatenate([np.outer(r[i], r[i])[np.triu_indices(i.sum(), 1)] for i in rows])
        alpha = products.sum() / (phi * (len(products) - k))
        D = [w[i, None] * X[i] for i in rows]
        V = [phi * np.sqrt(np.outer(w[i], w[i])) * (alpha + (1 - alpha) * np.eye(i.sum())) for i in rows]
        e = [(y - mu)[i] for i in rows]
        A = inv(sum(Dg.T @ inv(Vg) @ Dg for Dg, Vg in zip(D, V, strict=True)))
        step = A @ sum(Dg.T @ inv(Vg) @ eg for Dg, Vg, eg in zip(D, V, e, strict=True))
        beta = beta + step
    terms = {name: [] for name in ("robust", "kauermann_carroll", "mancl_derouen", "fay_graubard")}
    for Dg, Vg, eg in zip(D, V, e, strict=True):
        left = Dg.T @ inv(Vg)
        rest = np.eye(len(eg)) - Dg @ A @ left
        terms["robust"].append(left @ eg)
        terms["kauermann_carroll"].append(left @ inv(linalg.sqrtm(rest).real) @ eg)
        terms["mancl_derouen"].append(left @ inv(rest) @ eg)
        terms["fay_graubard"].append(left @ eg / np.sqrt(1 - np.minimum(0.75, np.diag(left @ Dg @ A))))
    errors = {name: np.linalg.norm(np.array(U) @ A[-1]) for name, U in terms.items()}
    return beta[-1], alpha, errors | {"model": np.sqrt(A[-1, -1])}


def random_intercept(y, X, cluster):
    """The estimate, τ²/σ², and the standard error and degrees of freedom by name."""
    N, k = X.shape
    derivatives = [1.0 * (cluster[:, None] == cluster), np.eye(N)]

    def matrices(tau2, sigma2):
        precision = inv(tau2 * derivatives[0] + sigma2 * derivatives[1])
        Phi = inv(X.T @ precision @ X)
        return precision, Phi, precision - precision @ X @ Phi @ X.T @ precision

    def criterion(gamma):
        precision, Phi, R = matrices(gamma, 1)
        return (N - k) * np.log(y @ R @ y) - np.linalg.slogdet(precision)[1] - np.linalg.slogdet(Phi)[1]

    def slope(gamma):
        R = matrices(gamma, 1)[2]
        return np.trace(R @ derivatives[0]) - (N - k) * (y @ R @ derivatives[0] @ R @ y) / (y @ R @ y)

    grid = np.append(0, np.geomspace(1e-3, 1e4, 8))
    best = np.argmin([criterion(gamma) for gamma in grid])
    is_zero = best == 0 and slope(0) >= 0
    gamma = 0.0 if is_zero else optimize.brentq(slope, grid[max(best - 1, 0)], grid[best + 1], xtol=1e-14)
    sigma2 = y @ matrices(gamma, 1)[2] @ y / (N - k)
    precision, Phi, R = matrices(gamma * sigma2, sigma2)
    B = precision @ X
    P = [B.T @ Vi @ B for Vi in derivatives]
    d = np.array([(Phi @ Pi @ Phi)[-1, -1] for Pi in P])
    expected = np.array([[np.trace(R @ Vi @ R @ Vj) / 2 for Vj in derivatives] for Vi in derivatives])
    observed = np.array([[y @ R @ Vi @ R @ Vj @ R @ y for Vj in derivatives] for Vi in derivatives]) - expected
    correction = sum(
        inv(expected)[i, j] * (B.T @ derivatives[i] @ precision @ derivatives[j] @ B - P[i] @ Phi @ P[j])
        for i, j in np.ndindex(2, 2)
    )
    satterthwaite, kenward_roger = (2 * Phi[-1, -1] ** 2 / (d @ inv(W) @ d) for W in (observed, expected))
    return (
        (Phi @ B.T @ y)[-1],
        gamma,
        {
            "model": (np.sqrt(Phi[-1, -1]), N - k if is_zero else satterthwaite),
            "kenward_roger": (np.sqrt((Phi + 2 * Phi @ correction @ Phi)[-1, -1]), kenward_roger),
        },
    )
