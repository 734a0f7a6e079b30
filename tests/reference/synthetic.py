"""Synthetic difference-in-differences and synthetic control, one sample and one step at a time."""

from dataclasses import dataclass

import numpy as np


def frank_wolfe(A, b, zeta, x, tolerance, most_steps):
    A, b, objective = A / len(b) ** 0.5, b / len(b) ** 0.5, np.inf
    residual = A @ x - b
    for _ in range(most_steps):
        half_gradient = zeta**2 * x + residual @ A
        direction = -x
        direction[half_gradient.argmin()] += 1
        change = A @ direction
        curvature = zeta**2 * (direction @ direction) + change @ change
        if curvature == 0:
            break
        x = x + min(max(-(half_gradient @ direction) / curvature, 0), 1) * direction
        residual = A @ x - b
        before, objective = objective, zeta**2 * (x @ x) + residual @ residual
        if before - objective <= tolerance:
            break
    return x


def simplex_weights(A, b, zeta, sigma, intercept, start=None):
    if intercept:
        A, b = A - A.mean(0), b - b.mean()
    x = np.ones(A.shape[1]) if start is None or not start.any() else start
    x = frank_wolfe(A, b, zeta, x / x.sum(), (1e-5 * sigma) ** 2, 100)
    x = np.where(x > x.max() / 4, x, 0)
    return frank_wolfe(A, b, zeta, x / x.sum(), (1e-5 * sigma) ** 2, 10_000)


@dataclass
class Weights:
    omega: np.ndarray
    lam: np.ndarray
    sigma: float


def cohort_weights(name, controls, treated, T0, original=None):
    sigma = original.sigma if original else np.diff(controls[:, :T0]).std(ddof=1)
    omega, lam = (original.omega, original.lam) if original else (None, None)
    A, b = controls[:, :T0].T, treated[:, :T0].mean(0)
    if name == "synthetic_control":
        return Weights(simplex_weights(A, b, 1e-6 * sigma, sigma, False, omega), np.zeros(T0), sigma)
    omega = simplex_weights(A, b, treated[:, T0:].size ** 0.25 * sigma, sigma, True, omega)
    return Weights(omega, simplex_weights(A.T, controls[:, T0:].mean(1), 1e-6 * sigma, sigma, True, lam), sigma)


def all_weights(name, Y, starts):
    """By each cohort's start. Y is (G, T), and `starts` (G) is T for the never treated."""
    T = Y.shape[1]
    return {g: cohort_weights(name, Y[starts == T], Y[starts == g], g) for g in np.unique(starts[starts < T])}


def with_weights(Y, starts, weights):
    T, effects, cells = Y.shape[1], [], []
    for g in np.unique(starts[starts < T]):
        gap = Y[starts == g].mean(0) - weights[g].omega @ Y[starts == T] / weights[g].omega.sum()
        effects.append(gap[g:].mean() - weights[g].lam @ gap[:g])
        cells.append((starts == g).sum() * (T - g))
    return np.average(effects, weights=cells)


def estimate(name, Y, starts):
    return with_weights(Y, starts, all_weights(name, Y, starts))


def estimate_and_se(name, Y, starts):
    weights, (n, T) = all_weights(name, Y, starts), Y.shape
    estimates = []
    for i in range(n):
        kept = np.arange(n) != i
        fixed = {g: Weights(w.omega[kept[starts == T]], w.lam, w.sigma) for g, w in weights.items()}
        estimates.append(with_weights(Y[kept], starts[kept], fixed))
    return with_weights(Y, starts, weights), np.sqrt((n - 1) * np.var(estimates))


def placebo_estimate(name, Y, starts, placebo):
    """`placebo` (G0) has starts for the never treated."""
    T = Y.shape[1]
    pool, refitted = Y[starts == T], {}
    for g, w in all_weights(name, Y, starts).items():
        original = Weights(w.omega[placebo == T], w.lam, w.sigma)
        refitted[g] = cohort_weights(name, pool[placebo == T], pool[placebo == g], g, original)
    return with_weights(pool, placebo, refitted)
