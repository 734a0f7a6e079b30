"""Tests on cluster-period means, written with loops over clusters as the papers describe them."""

import numpy as np
from scipy import stats

from tests.reference.textbook import cv1, design, least_squares


def cell_table(data, function):
    G, T = data.cluster.max() + 1, data.period.max() + 1
    return np.array([[function((data.cluster == g) & (data.period == t)) for t in range(T)] for g in range(G)])


def means(data, values):
    return cell_table(data, lambda cell: np.average(values[cell], weights=data.weights[cell]))


def residuals(data, restricted):
    X, y = design(data)
    X = X[:, :-1] if restricted else X
    return (y - X @ least_squares(X, y)[0]) / np.sqrt(data.weights)


def net_outcome(data):
    return residuals(data, False) + cv1(*design(data), data.cluster)[0] * data.x


def cohorts(data, starts):
    """For each start: its weight in the estimate, its members, its periods' contrast, and clusters' shares."""
    mass = cell_table(data, lambda cell: data.weights[cell].sum())
    shares, found = mass.sum(1) / mass.sum(), []
    for start in np.unique(starts[starts < np.inf]):
        members, post = starts == start, np.arange(mass.shape[1]) >= start
        own = mass[members].sum(0)
        contrast = np.where(post, own / own[post].sum(), -own / own[~post].sum())
        found.append([shares[members].sum() * post.sum() * (~post).sum(), members, contrast, post])
    total = sum(cohort[0] for cohort in found)
    return [(weight / total, *rest) for weight, *rest in found], shares


def gls_contrast(post, phi):
    """Minimize a′Ωa subject to Σa = 0 and Σ_post a = 1."""
    T = len(post)
    omega, C = phi ** np.abs(np.subtract.outer(range(T), range(T))), np.column_stack([post, np.ones(T)])
    return np.linalg.solve(omega, C) @ np.linalg.solve(C.T @ np.linalg.solve(omega, C), [1, 0])


def ferman_pinto(data, starts, indices, name, variances=None):
    """The estimate and its bootstrap values. `variances` are the cells' Σω²/(Σω)², if aggregation hid them."""
    table, control = means(data, residuals(data, True)), starts == np.inf
    if variances is None:
        variances = cell_table(data, lambda cell: (data.weights[cell] ** 2).sum() / data.weights[cell].sum() ** 2)
    groups, w = cohorts(data, starts)
    estimate, draws = 0.0, np.zeros(indices.shape[1])
    for weight, members, contrast, post in groups:
        if name == "ferman_pinto_fgls":
            one, two = (((table[control, lag:] - table[control, :-lag]) ** 2) for lag in (1, 2))
            contrast = gls_contrast(post, np.clip(two.mean() / one.mean() - 1, -0.99, 0.99) if two.size else 0.0)
        W, q, variance = table @ contrast, variances @ contrast**2, np.ones(len(w))
        if name != "residual_boot" and np.ptp(q) > 1e-12:
            slope, intercept = np.polyfit(q, W**2, 1, w=np.sqrt(w))
            variance = intercept + slope * q
            if variance.min() <= 0:
                variance = q if intercept < 0 else np.ones(len(w))

        def difference(values, members=members):
            return np.average(values[members], weights=w[members]) - np.average(values[control], weights=w[control])

        estimate += weight * difference(W)
        draws += weight * np.array([difference(W[i] * np.sqrt(variance / variance[i])) for i in indices.T])
    return estimate if name == "ferman_pinto_fgls" else cv1(*design(data), data.cluster)[0], draws


def conley_taber(data, starts, indices):
    table, (groups, w) = means(data, residuals(data, False))[starts == np.inf], cohorts(data, starts)
    treated = starts < np.inf
    if treated.sum() == 1:
        return table @ groups[0][2]
    draws = np.zeros(indices.shape[1])
    for weight, members, contrast, _ in groups:
        draws += weight * np.average((table @ contrast)[indices[members[treated]]], axis=0, weights=w[members])
    return draws


def donald_lang(data):
    y, x = means(data, net_outcome(data)), means(data, data.x)
    G, T = y.shape
    X = np.column_stack([np.kron(np.eye(G), np.ones((T, 1))), np.kron(np.ones((G, 1)), np.eye(T))[:, 1:], x.ravel()])
    beta, squares = np.linalg.lstsq(X, y.ravel(), rcond=None)[:2]
    df = G * T - X.shape[1]
    return 2 * stats.t.sf(abs(beta[-1]) / np.sqrt(squares[0] / df * np.linalg.inv(X.T @ X)[-1, -1]), df)


def ibragimov_muller(data, starts):
    y, post, estimates = net_outcome(data), data.period >= starts.min(), []
    for g in range(len(starts)):
        after, before = (data.cluster == g) & post, (data.cluster == g) & ~post
        estimates.append(np.average(y[after], weights=data.weights[after]))
        estimates[-1] -= np.average(y[before], weights=data.weights[before]) if before.any() else 0
    treated, control = np.array(estimates)[starts < np.inf], np.array(estimates)[starts == np.inf]
    t = stats.ttest_ind(treated, control, equal_var=False).statistic
    return 2 * stats.t.sf(abs(t), min(len(treated), len(control)) - 1)


def andrews(data, starts):
    table, n = means(data, net_outcome(data)), int(starts.min())
    series = table[starts < np.inf].mean(0) - table[starts == np.inf].mean(0)
    m, pre = len(series) - n, series[:n]
    others = [pre[j : j + m].mean() - np.delete(pre, range(j, j + m)).mean() for j in range(n - m + 1)]
    return (1 + (np.abs(others) >= abs(series[n:].mean() - pre.mean())).sum()) / (len(others) + 1)
