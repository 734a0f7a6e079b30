"""Small-sample corrections, two-way clustering and sign changes, from their definitions."""

import numpy as np

from tests.reference.textbook import cv3, design, least_squares


def _inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.where(values > 1e-9, np.abs(values + 1e-300) ** -0.5, 0) @ vectors.T


def _satterthwaite(W):
    return np.trace(W) ** 2 / np.trace(W @ W)


def hansen(X, y, cluster):
    """v, a and K."""
    whole, changes = np.linalg.pinv(X)[-1], []
    for g in np.unique(cluster):
        others, weights = cluster != g, np.zeros(len(y))
        kept = least_squares(X[others], y[others])[1]
        if kept[-1] == X.shape[1] - 1:
            weights[others] = np.linalg.pinv(X[others][:, kept])[-1]
        changes.append(weights - whole)
    L = np.array(changes) @ np.array(changes).T
    return np.linalg.norm(np.array(changes) @ y), np.sqrt(np.trace(L) / (whole @ whole)), _satterthwaite(L)


def _loads(M, cluster, weights):
    """(G, N, q) what each cluster's adjusted scores put on the errors, for estimates `weights`·y and residuals M·y."""
    own = [cluster == g for g in np.unique(cluster)]
    return np.array([M[i].T @ _inverse_root(M[i] @ M[i].T) @ weights[:, i].T for i in own])


def imbens_kolesar(X, y, cluster):
    M, N = np.eye(len(y)) - X @ np.linalg.pinv(X), len(y)
    u, same = M @ y, cluster[:, None] == cluster
    r = (u @ same @ u - u @ u) / (same.sum() - N)
    loads = _loads(M, cluster, np.linalg.pinv(X)[-1:])[..., 0]
    return _satterthwaite(loads @ (max(u @ u / N - r, 0) * np.eye(N) + r * same) @ loads.T)


def hotelling(data, q, sampling):
    """The CV2 variance of the last q estimates, F and its denominator's degrees of freedom."""
    (X, y), root = design(data), np.sqrt(data.weights)
    weights = np.linalg.pinv(X)
    if sampling:
        X, y, weights = X / root[:, None], data.y, weights * root
    loads, estimates = _loads(np.eye(len(y)) - X @ weights, data.cluster, weights[-q:]), weights[-q:] @ y
    V = (y @ loads).T @ (y @ loads)
    p = loads @ _inverse_root(np.einsum("gns,gnt->st", loads, loads) * 1e6) * 1e3
    products = np.einsum("ins,jnt->ijst", p, p)
    eta = q * (q + 1) / (np.einsum("ijst,ijts", products, products) + np.einsum("ijss,ijtt", products, products))
    return V, (eta - q + 1) / (eta * q) * estimates @ np.linalg.solve(V, estimates), eta - q + 1


def pair_codes(first, second):
    return np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)[1].ravel()


def two_way(X, y, first, second, variance="cv1", max_se=False):
    """The t statistic; nan if the variance is not positive."""
    weights, (N, k) = np.linalg.pinv(X), X.shape
    influence = weights[-1] * (y - X @ (weights @ y))

    def one_way(codes):
        G = codes.max() + 1
        cv1 = G / (G - 1) * (N - 1) / (N - k) * (np.bincount(codes, influence) ** 2).sum()
        return cv1 if variance == "cv1" else cv3(X, y, codes)[1] ** 2

    V_G, V_H, V_I = map(one_way, (first, second, pair_codes(first, second)))
    V = max(V_G + V_H - V_I, V_G, V_H) if max_se else V_G + V_H - V_I
    return weights[-1] @ y / np.sqrt(V) if V > 0 else np.nan


def own_estimates(X, y, cluster):
    return np.array([least_squares(X[cluster == g], y[cluster == g])[0][-1] for g in np.unique(cluster)])
