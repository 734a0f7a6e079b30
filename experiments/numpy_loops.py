"""What a careful researcher would write in NumPy: a loop over replications, vectorized over draws.

These are the yardsticks of benchmark.py. Each function returns a replication: something to call that draws
one sample and gives its P values.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

Replication = Callable[[], list[float]]
Array = NDArray[np.floating]
RHO = 0.05


def _signs(rng: np.random.Generator, *shape: int) -> Array:
    n = int(np.prod(shape))
    bits = np.unpackbits(np.frombuffer(rng.bytes(-(-n // 8)), np.uint8), count=n).view(np.int8)
    return (1 - 2 * bits).astype(np.float32).reshape(shape)


def _clustered_normals(rng: np.random.Generator, G: int, size: int, rho: float = RHO) -> Array:
    return np.sqrt(rho) * rng.standard_normal((G, 1)) + np.sqrt(1 - rho) * rng.standard_normal((G, size))


def pure(G: int, size: int, G1: int, six_tests: bool, B: int = 399) -> Replication:
    """wcr alone, or with t, wcu, wr, wu and pairs, when whole clusters of one size are treated."""
    rng, treated = np.random.default_rng(1), np.arange(G) < G1
    X = np.column_stack([np.ones(G), treated])
    hat = np.linalg.pinv(X)

    def statistics(sums: Array) -> Array:
        """|t| for each column of cluster sums."""
        coefficients = hat @ sums
        scores = hat[1, :, None] * (sums - X @ coefficients)
        return np.abs(coefficients[1]) / np.sqrt((scores * scores).sum(0))

    def pairs(means: Array, t: Array) -> float:
        drawn = rng.integers(0, G, (B, G)) + np.arange(0, B * G, G)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=B * G).reshape(B, G)
        change = 0.0
        variance = 0.0
        for sign, side in (1, slice(G1)), (-1, slice(G1, G)):
            n = np.maximum(counts[:, side].sum(1), 1)
            mean = counts[:, side] @ means[side] / n
            change = change + sign * mean
            variance = variance + (counts[:, side] @ means[side] ** 2 - n * mean**2) / n**2
        return float(np.mean(change**2 > t**2 * variance))

    def replication() -> list[float]:
        y = _clustered_normals(rng, G, size)
        residuals = [y - y.mean(), y - (X @ (hat @ y.mean(1)))[:, None]] if six_tests else [y - y.mean()]
        sums = [r.sum(1, keepdims=True) for r in residuals]
        v = _signs(rng, G, B)
        t = statistics(sums[0])
        p = [float(np.mean(statistics(s * v) > t)) for s in sums]
        if six_tests:
            weighted = np.stack(residuals, axis=1, dtype=np.float32) @ _signs(rng, G, size, B)
            p += [float(np.mean(statistics(weighted[:, i]) > t)) for i in (0, 1)]
            p += [pairs(sums[1][:, 0] / size, t), 2 * stdtr(G - 1, -t[0] * np.sqrt((G - 1) / G))]
        return p

    return replication


def continuous(G: int, size: int, B: int = 399) -> Replication:
    """t, t_gstar and wcr for a continuous regressor."""
    rng, N = np.random.default_rng(1), G * size

    def replication() -> list[float]:
        x, y = _clustered_normals(rng, G, size, 0.4), _clustered_normals(rng, G, size)
        x, y = x - x.mean(), y - y.mean()
        sx, sy, xx, xy = x.sum(1), y.sum(1), (x * x).sum(1), (x * y).sum(1)
        t = abs(xy.sum()) / np.linalg.norm(xy - xx * xy.sum() / xx.sum())
        within_xy = xy.sum() - sx @ sy / size
        slope = within_xy / (xx.sum() - sx @ sx / size)
        s2 = ((y * y).sum() - sy @ sy / size - slope * within_xy) / (N - G - 1)
        between = np.var((sy - slope * sx) / size, ddof=1)
        gamma = xx + between / (between + s2) * (sx**2 - xx)
        v = _signs(rng, G, B)
        sums = np.stack([sy, xy]) @ v
        scores = xy[:, None] * v - np.column_stack([sx / N, xx / xx.sum()]) @ sums
        scaled = -t * np.sqrt((G - 1) * (N - 2) / (G * (N - 1)))
        by_t = 2 * stdtr([G - 1, gamma.sum() ** 2 / (gamma @ gamma) - 1], scaled)
        return [*by_t, float(np.mean(sums[1] ** 2 > t**2 * (scores * scores).sum(0)))]

    return replication


def randomization(G: int, size: int, G1: int, S: int = 999) -> Replication:
    """ri_t on post-minus-pre differences. It does not check for repeated assignments, which flatters it."""
    rng = np.random.default_rng(1)

    def replication() -> list[float]:
        y = _clustered_normals(rng, G, size)
        change = y[:, size // 2 :].mean(1) - y[:, : size // 2].mean(1)
        chosen = np.argpartition(rng.random((S + 1, G), np.float32), G1, axis=1)[:, :G1]
        chosen[0] = np.arange(G1)
        own, squares = change[chosen].sum(1), (change**2)[chosen].sum(1)
        rest, G0 = change.sum() - own, G - G1
        variance = (squares - own**2 / G1) / G1**2 + (change @ change - squares - rest**2 / G0) / G0**2
        t = np.abs(own / G1 - rest / G0) / np.sqrt(variance)
        return [float(np.mean(t >= t[0]))]

    return replication


def ferman_pinto(G: int, low: int, high: int, B: int = 499) -> Replication:
    """Two periods and one treated group. It draws cell means and not observations, which flatters it."""
    rng = np.random.default_rng(1)

    def replication() -> list[float]:
        M = rng.integers(low, high + 1, G)
        W = rng.standard_normal(G) * np.sqrt(2 * (RHO + (1 - RHO) / M))
        w = M / M.sum()
        W -= w @ W
        X = np.column_stack([np.ones(G), 1 / M])
        intercept, slope = np.linalg.solve(X.T @ (w[:, None] * X), X.T @ (w * W**2))
        variance = intercept + slope / M
        if variance.min() <= 0:
            variance = 1 / M if intercept < 0 else np.ones(G)
        sd = np.sqrt(variance)
        contrast = np.append(1, -w[1:] / w[1:].sum())
        return [float(np.mean(np.abs((W / sd)[rng.integers(0, G, (B, G))] @ (contrast * sd)) > abs(contrast @ W)))]

    return replication


def by_observation(design: str, G: int, size: int, B: int = 399) -> Replication:
    """t and wcr from each cluster's moments, for any regressors: heteroskedastic, binary, covariates or webb."""
    rng = np.random.default_rng(1)
    points = np.sqrt([0.5, 1, 1.5]).repeat(2) * np.tile([1, -1], 3)
    k = 12 if design == "covariates" else 2
    data = np.ones((G, k + 1, size))  # the constant, any covariates, the tested regressor, then y
    data[10:, k - 1] = 0

    def draw() -> None:
        if design == "heteroskedastic":
            data[:, 1] = rng.standard_normal((G, 1)) + rng.standard_normal((G, size))
            data[:, 2] = rng.standard_normal((G, 1)) + 3 * data[:, 1] * rng.standard_normal((G, size))
            return
        for j in range(1, k - 1):
            data[:, j] = _clustered_normals(rng, G, size)
        data[:, k] = _clustered_normals(rng, G, size) < 0 if design == "binary" else _clustered_normals(rng, G, size)

    def replication() -> list[float]:
        draw()
        moments = data @ data.mT
        whole = moments.sum(0)
        restricted = np.linalg.solve(whole[: k - 1, : k - 1], whole[: k - 1, k])
        sums = moments[:, :k, k] - moments[:, :k, : k - 1] @ restricted
        inverse = np.linalg.inv(whole[:k, :k])
        v = points[rng.integers(6, size=(G, B + 1), dtype=np.uint8)] if design == "webb" else _signs(rng, G, B + 1)
        v[:, 0] = 1  # the sample itself
        changes = inverse @ (sums.T @ v)
        scores = (sums @ inverse[-1])[:, None] * v - (moments[:, :k, :k] @ inverse[-1]) @ changes
        t = np.abs(changes[-1]) / np.sqrt(np.einsum("gb,gb->b", scores, scores))
        return [2 * stdtr(G - 1, -t[0] * np.sqrt((G - 1) / G)), float(np.mean(t[1:] > t[0]))]

    return replication
