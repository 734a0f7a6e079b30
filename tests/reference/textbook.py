"""Regression-based tests. Each takes a `mcsim.Data`; N×N matrices are welcome here."""

from dataclasses import replace

import numpy as np
from scipy import stats


def design(data):
    """Weighted X, with the tested regressor last, and y."""
    root = np.sqrt(data.weights)
    return np.column_stack([data.controls, data.x]) * root[:, None], data.y * root


def least_squares(X, y):
    """Coefficients, with zero for each column that the earlier ones explain."""
    kept, basis = [], np.empty((len(X), 0))
    for j, column in enumerate(X.T):
        rest = column - basis @ (basis.T @ column)
        if np.linalg.norm(rest) > 1e-7 * max(np.linalg.norm(column), 1e-3):
            kept.append(j)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    coefficients = np.zeros(X.shape[1])
    coefficients[kept] = np.linalg.lstsq(X[:, kept], y, rcond=None)[0]
    return coefficients, kept


def cv1_matrix(X, y, cluster):
    (N, k), G = X.shape, len(np.unique(cluster))
    bread = np.linalg.inv(X.T @ X)
    beta = bread @ X.T @ y
    scores = np.array([X[cluster == g].T @ (y - X @ beta)[cluster == g] for g in np.unique(cluster)])
    return beta, G * (N - 1) / ((G - 1) * (N - k)) * bread @ scores.T @ scores @ bread


def cv1(X, y, cluster):
    beta, V = cv1_matrix(X, y, cluster)
    return beta[-1], np.sqrt(max(V[-1, -1], 0))


def hc1(X, y):
    weights = np.linalg.pinv(X)[-1]
    residuals = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
    return weights @ y, np.sqrt(len(y) / (len(y) - X.shape[1]) * ((weights * residuals) ** 2).sum())


def cv2(X, y, cluster):
    """The estimate, its standard error, and Bell and McCaffrey's degrees of freedom."""
    weights, M = np.linalg.pinv(X)[-1], np.eye(len(y)) - X @ np.linalg.pinv(X)
    columns = []
    for g in np.unique(cluster):
        own = cluster == g
        values, vectors = np.linalg.eigh(M[np.ix_(own, own)])
        root = vectors * np.where(values > 1e-9, np.abs(values + 1e-300) ** -0.5, 0) @ vectors.T
        columns.append(M[:, own] @ root @ weights[own])
    A = np.column_stack(columns)
    eigenvalues = np.linalg.eigvalsh(A.T @ A)
    return weights @ y, np.linalg.norm(A.T @ y), eigenvalues.sum() ** 2 / (eigenvalues**2).sum()


def cv3(X, y, cluster):
    G, estimate = cluster.max() + 1, least_squares(X, y)[0][-1]
    others = np.array([least_squares(X[cluster != g], y[cluster != g])[0][-1] for g in range(G)])
    return estimate, np.sqrt((G - 1) / G * ((others - estimate) ** 2).sum())


def gstar(data, rho=None):
    (X, y), G = design(data), data.cluster.max() + 1
    if rho is None:
        full = np.column_stack([(data.cluster[:, None] == np.arange(G)) * np.sqrt(data.weights)[:, None], X])
        coefficients, kept = least_squares(full, y)
        s2 = ((y - full @ coefficients) ** 2).sum() / max(len(y) - len(kept), 1)
        rho = coefficients[:G].var(ddof=1) / (coefficients[:G].var(ddof=1) + s2 / data.weights.mean())
    z, root = np.linalg.pinv(X)[-1], np.sqrt(data.weights / data.weights.mean())
    own = [data.cluster == g for g in range(G)]
    gamma = np.array([z[i] @ ((1 - rho) * np.eye(i.sum()) + rho * np.outer(root[i], root[i])) @ z[i] for i in own])
    return gamma.sum() ** 2 / (gamma**2).sum()


def _residuals(X, y):
    return y - X @ least_squares(X, y)[0]


def _leave_out_residuals(X, y, cluster, absorbed):
    """Each cluster's residuals from the fit without it, less its own absorbed effects."""
    out = np.empty(len(y))
    for g in np.unique(cluster):
        own = cluster == g
        out[own] = y[own] - X[own] @ least_squares(X[~own], y[~own])[0]
    return _residuals(X[:, :absorbed], out) if absorbed else out


def wild(data, v, name, absorbed=0):
    """The actual statistic and the bootstrap ones, for weights v (clusters or observations, B)."""
    X, y = design(data)
    y = _residuals(X[:, :-1], y)  # changes no statistic, and fixes what a singular subsample leaves open
    X[:, -1] = _residuals(X[:, :-1], X[:, -1])
    family, _, variant = name.partition("_")
    model = X[:, :-1] if family in ("wcr", "wr") else X
    residuals = (
        _leave_out_residuals(model, y, data.cluster, absorbed) if variant in ("s", "b") else _residuals(model, y)
    )
    variance = cv3 if variant in ("v", "b") else cv1
    errors = residuals[:, None] * (v if family in ("wr", "wu") else v[data.cluster])
    return np.divide(*variance(X, y, data.cluster)), np.array(
        [np.divide(*variance(X, e, data.cluster)) for e in errors.T]
    )


def pairs(data, indices, B, absorbed=0):
    """The first B usable resamples among indices (G, many). A repeated cluster counts as a new one."""
    X, y = design(data)
    (estimate, se), found = cv1(X, y, data.cluster), []
    for draw in indices.T:
        rows = np.concatenate([np.flatnonzero(data.cluster == g) for g in draw])
        cluster = np.repeat(np.arange(len(draw)), np.bincount(data.cluster)[draw])
        effects = [X[rows, :absorbed] * (cluster == i)[:, None] for i in range(len(draw))]
        resampled = np.column_stack([*effects, X[rows, absorbed:]])
        kept = least_squares(resampled, y[rows])[1]
        if kept[-1] == resampled.shape[1] - 1 and len(kept) < len(rows):
            star, se_star = cv1(resampled[:, kept], y[rows], cluster)
            found += [(star - estimate) / se_star] if se_star > 1e-6 * se else []
        if len(found) == B:
            return np.array(found)
    raise AssertionError("too few resamples")


def reassign(data, starts, clusters):
    """The data with these clusters treated instead. A control that marks the ever-treated moves too."""
    actual = np.flatnonzero(starts < np.inf)
    moved = np.full(len(starts), np.inf)
    moved[clusters] = starts[actual]
    controls = data.controls.copy()
    is_effects = all((controls == (data.cluster == g)[:, None]).all(0).any() for g in range(len(starts)))
    for j in range(0 if is_effects else controls.shape[1]):
        if np.allclose(controls[:, j], np.isin(data.cluster, actual)):
            controls[:, j] = np.isin(data.cluster, clusters)
    return replace(data, x=1.0 * (data.period >= moved[data.cluster]), controls=controls)


def randomized(data, starts, clusters, studentized):
    X, y = design(reassign(data, starts, clusters))
    kept = least_squares(X, y)[1]
    if kept[-1] != X.shape[1] - 1:
        return np.nan
    estimate, se = cv1(X[:, kept], y, data.cluster)
    return estimate / se if studentized else estimate


def wbri(data, starts, assignments, v):
    X, y = design(data)
    residuals = _residuals(X[:, :-1], y) / np.sqrt(data.weights)
    samples = (replace(data, y=data.y + (signs[data.cluster] - 1) * residuals) for signs in v.T)
    return np.array([randomized(sample, starts, clusters, True) for sample in samples for clusters in assignments])


def wald(X, y, cluster, q):
    """The F statistic that the last q coefficients are zero."""
    beta, V = cv1_matrix(X, y, cluster)
    return beta[-q:] @ np.linalg.solve(V[-q:, -q:], beta[-q:]) / q


def two_sided(t, df):
    return 2 * stats.t.sf(abs(t), df)
