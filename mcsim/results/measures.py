"""From a test's sums to measures, each with its Monte Carlo standard error."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.config.schema import DIAGNOSTICS
from mcsim.kernels.jit import Array
from mcsim.runner.histogram import Histogram
from mcsim.runner.tally import REJECTED, VALID, Tally

_POINTS = 161  # of a density


class Value(NamedTuple):
    measure: str
    value: float
    se: float
    replications: float
    level: float = np.nan
    size_group: float = np.nan
    at: float = np.nan


class Estimate(NamedTuple):
    value: float
    se: float


def share(hits: float, n: float) -> Estimate:
    return Estimate(hits / n, np.sqrt(hits * (n - hits) / n**3)) if n else Estimate(np.nan, np.nan)


def _mean(n: float, total: float, squares: float) -> Estimate:
    variance = squares / n - (total / n) ** 2
    is_constant = variance <= 1e-10 * squares / n  # all that is left is rounding
    return Estimate(total / n, 0.0 if is_constant else np.sqrt(variance / n))


def diagnostics(tally: Tally) -> Iterator[Value]:
    """The means of what tests and estimators report besides their results."""
    for name in "gstar", *DIAGNOSTICS:
        if name in tally.tables and (sums := tally.total(name))[0]:
            yield Value(name, *_mean(*sums), sums[0])


def accuracy(tally: Tally) -> Iterator[Value]:
    """Bias and root mean squared error."""
    table = "errors" if "errors" in tally.tables else "moments"
    if table not in tally.tables:
        return
    n, errors, squares, _, fourth_powers = tally.total(table)
    if n >= 2:
        yield Value("bias", *_mean(n, errors, squares), n)
        mse, mse_se = _mean(n, squares, fourth_powers)
        yield Value("rmse", np.sqrt(mse), mse_se / (2 * np.sqrt(mse)) if mse else 0.0, n)


def spread(tally: Tally) -> Iterator[Value]:
    """The estimates' standard deviation, the mean standard error, and the second over the first."""
    if "moments" not in tally.tables or (n := tally.total("moments")[0]) < 2:
        return
    _, e1, e2, e3, e4 = tally.total("moments") / n
    variance, fourth = max(e2 - e1**2, 0), e4 - 4 * e1 * e3 + 6 * e1**2 * e2 - 3 * e1**4
    sd_se = np.sqrt(max(fourth - variance**2, 0) / (4 * variance * n)) if variance else 0.0
    yield Value("sd", np.sqrt(variance * n / (n - 1)), sd_se, n)
    if "se" not in tally.tables:
        return
    s1, s2, se1, se2 = tally.total("se") / n
    yield Value("mean_se", *_mean(n, n * s1, n * s2), n)
    if variance > 0:
        covariance = se2 - 2 * e1 * se1 + e1**2 * s1 - s1 * variance  # of se and (β̂ − mean)²
        relative = (s2 - s1**2) / s1**2 + (fourth / variance**2 - 1) / 4 - covariance / (s1 * variance)
        ratio = s1 / np.sqrt(variance)
        yield Value("se_ratio", ratio, ratio * np.sqrt(max(relative, 0) / n), n)


def interval_length(tally: Tally, levels: Sequence[float]) -> Iterator[Value]:
    """The mean length of the test's intervals. It is infinite if any one is unbounded."""
    for i, level in enumerate(levels):
        if f"length {i}" in tally.tables:
            sums, (unbounded,) = tally.total(f"length {i}"), tally.total(f"unbounded {i}")
            if unbounded:
                yield Value("interval_length", np.inf, np.nan, sums[0] + unbounded, level)
            elif sums[0]:
                yield Value("interval_length", *_mean(*sums), sums[0], level)


def coverage(tally: Tally, levels: Sequence[float]) -> Iterator[Value]:
    """How often the true coefficient is not rejected."""
    if "coverage" in tally.tables:
        sums = tally.total("coverage")
        for level, rejected in zip(levels, sums[REJECTED], strict=True):
            yield Value("coverage", *share(sums[VALID] - rejected, sums[VALID]), sums[VALID], level)


def rate_difference(tally: Tally, levels: Sequence[float]) -> Iterator[Value]:
    """The test's rate less its rival's, over the replications in which both are defined."""
    if "paired" not in tally.tables:
        return
    n, *discordant = tally.total("paired")
    if n:
        only_ours, only_rivals = np.reshape(discordant, (2, -1))
        for level, up, down in zip(levels, only_ours, only_rivals, strict=True):
            yield Value("rate_difference", *_mean(n, up - down, up + down), n, level)


def size_adjusted_power(tally: Tally, null: Tally, levels: Sequence[float]) -> Iterator[Value]:
    """Power at the P value below which the null cell rejects at exactly the level. Where P values are
    discrete, the test rejects at random on the boundary. The error allows for the null cell's too."""
    own = tally.histogram("evidence")
    under_null = null.histogram("evidence")
    if own is None or under_null is None:
        return
    for level in levels:
        noise = np.sqrt(level * (1 - level) / under_null.n)
        low, power, high = 1 - own.cdf(under_null.quantile(1 - level + np.array([noise, 0, -noise])))
        se = np.sqrt(power * (1 - power) / own.n + ((high - low) / 2) ** 2)
        yield Value("size_adjusted_power", power, 0.0 if tally is null else se, own.n, level)


def _by_quantile(rows: Array, groups: int) -> Array:
    """Sums by quantile group, from rows in order of size. All samples of one size go to the same group."""
    n = rows[:, VALID]
    group = ((n.cumsum() - n / 2) * groups / max(n.sum(), 1)).astype(int)
    return np.array([rows[np.minimum(group, groups - 1) == i].sum(0) for i in range(groups)])


def by_size(tally: Tally, levels: Sequence[float], groups: int) -> Iterator[Value]:
    """Rates given how many observations the treated clusters have."""
    rows = tally.tables["counts"].rows
    quantiles = _by_quantile(rows, groups)
    halves = _by_quantile(rows, 2)
    n = rows[:, VALID].sum()
    for i, level in enumerate(levels):
        rates = [
            Value("rate_by_size", *share(sums[REJECTED][i], sums[VALID]), sums[VALID], level, group)
            for group, sums in enumerate(quantiles, 1)
            if sums[VALID]
        ]
        yield from rates
        if len(rates) > 1:
            overall = rows[:, REJECTED][:, i].sum() / n
            se = np.sqrt(sum(rate.se**2 for rate in rates)) / len(rates)
            yield Value("size_distortion", float(np.mean([abs(rate.value - overall) for rate in rates])), se, n, level)
        if halves[:, VALID].all():
            below, above = (share(sums[REJECTED][i], sums[VALID]) for sums in halves)
            yield Value("rate_below_median", *below, halves[0, VALID], level)
            yield Value("rate_above_median", *above, halves[1, VALID], level)
            yield Value("median_difference", above.value - below.value, np.hypot(above.se, below.se), n, level)


def _count_modes(density: Array, se: Array) -> int:
    """Peaks that stand out by a tenth of the highest, and by more than the noise."""
    from scipy.signal import find_peaks  # slow to import

    tilted = density * (1 + 1e-9 * np.arange(len(density)))  # or each of several equal peaks would stand out
    peaks, _ = find_peaks(np.pad(tilted, 1), prominence=max(0.1 * density.max(), 6 * se.max()))
    return len(peaks)


def distribution(histogram: Histogram | None, of: str) -> Iterator[Value]:
    """The density, averaged over a window of four grid steps; the interquartile range; the number of modes."""
    if histogram is None or histogram.n < 2:
        return
    n = histogram.n
    low, first, third, high = histogram.quantile(np.array([0.001, 0.25, 0.75, 0.999]))
    low = max(low, first - 4 * (third - first))
    high = min(high, third + 4 * (third - first))
    grid, step = np.linspace(low - (high - low) / 30, high + (high - low) / 30, _POINTS, retstep=True)
    if not step > 0:
        return
    mass = histogram.cdf(grid + 2 * step) - histogram.cdf(grid - 2 * step)
    density = mass / (4 * step)
    se = np.sqrt(mass * (1 - mass) / n) / (4 * step)
    digits = max(6, int(np.log10(np.abs(grid).max() / step)) + 4)  # enough to keep the points evenly spaced
    for at, value, error in zip(grid, density, se, strict=True):
        yield Value(f"{of}_density", value, error, n, at=float(f"{at:.{digits}g}"))
    a, b = np.diff(histogram.quantile(np.array([[0.2, 0.3], [0.7, 0.8]])))[:, 0] / 0.1  # 1/density
    yield Value(f"{of}_iqr", third - first, np.sqrt((3 * a * a + 3 * b * b - 2 * a * b) / (16 * n)), n)
    yield Value(f"{of}_modes", _count_modes(density, se), 0.0, n)
