"""Confidence intervals: for one sample, and their lengths in a batch."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import ndtri, stdtrit

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Sided, Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.dispatch import reads_sample, run_test
from mcsim.inference.wild_cluster import ByCluster
from mcsim.kernels.jit import Array

_DISTANCES = np.concatenate([np.arange(0.5, 6, 0.5), 6 * 1.5 ** np.arange(25)])  # in standard errors
_FARTHEST = 1e4  # standard errors, past which an interval in a simulation counts as unbounded
_LARGE, _HUGE = 2e6, 5e6  # G·k·B, past which running a test at a hundred nulls is noticed, and is too slow

_Search = Callable[[Callable[[float], bool]], float]


def _bisect(accepts: Callable[[float], bool], inside: float, outside: float, tolerance: float) -> float:
    while outside - inside > tolerance * max(outside, 1):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if accepts(middle) else (inside, middle)
    return float(inside + outside) / 2


def _farthest_accepted(accepts: Callable[[float], bool]) -> float:
    """The largest distance from the estimate that is not rejected; inf if the farthest is not."""
    outside = np.inf
    for distance in _DISTANCES[::-1]:
        if accepts(distance):
            return _bisect(accepts, distance, outside, 1e-7) if np.isfinite(outside) else np.inf
        outside = distance
    return _bisect(accepts, 0.0, outside, 1e-7)


def _first_rejected(accepts: Callable[[float], bool]) -> float:
    """A search of about ten steps, for a test that is costly to run."""
    inside, outside = 0.0, 2.5
    while accepts(outside):
        inside, outside = outside, 2 * outside
        if inside > _DISTANCES[-1]:
            return np.inf
    return _bisect(accepts, inside, outside, 2e-3)


def _inverter(test: Test, fitted: Fitted, unit: float, level: float) -> tuple[Callable[[float], float], _Search]:
    """The P value as a function of the null, and the search that suits its cost."""
    if not reads_sample(test, fitted.estimator):
        return lambda null: float(run_test(test, fitted, null, level).p[0]), _first_rejected
    sample = fitted.sample
    draws = test.planned_draws(test.view(sample)) if isinstance(test, Resampling) else 0
    work = sample.G * sample.regressors.k * draws
    if work > _LARGE and (faster := test.p_by_null(sample, unit)):
        return faster, _farthest_accepted

    def p_value(null: float) -> float:
        return float(test.run(test.view(sample.with_null(null)), level).p[0])

    return p_value, _first_rejected if work > _HUGE else _farthest_accepted


def _unit(test: Test, fitted: Fitted, outcome: Outcome) -> Array:
    """(R) a standard error, as the unit of the search."""
    sample = fitted.sample
    cv0 = np.sqrt(sample.score_squares) / sample.regressors.zz
    if not reads_sample(test, fitted.estimator):
        return np.where(np.isnan(fitted.fit.se), cv0, fitted.fit.se)
    return cv0 if outcome.se is None or isinstance(test, ByCluster) else np.where(np.isnan(cv0), outcome.se, cv0)


def _half_width(test: Sided, outcome: Outcome, level: float) -> Array | None:
    """(R) from the estimate to an end of the interval, if the test is a t test."""
    if outcome.se is None or outcome.df is None:
        return None
    tail = level / 2 if test.alternative == "two_sided" else level
    df, place = np.unique(outcome.df, return_inverse=True)
    critical = -np.where(np.isinf(df), ndtri(tail), stdtrit(df, tail))[place]
    return outcome.se * critical / (1 if outcome.scale is None else outcome.scale)


def can_be_inverted(test: Test, fitted: Fitted) -> bool:
    """Randomization inference must take a null's effect off the outcome. A t test on placebos need not."""
    return fitted.estimator.is_linear or not (test.is_inverted and Need.REASSIGNMENT in test.needs)


def interval(test: Test, fitted: Fitted, outcome: Outcome, level: float) -> tuple[float, float] | None:
    """The null values that the test does not reject at this level, from the lowest to the highest.

    A resampling test is inverted with the same draws at every value. The search starts from the
    estimate, so the result does not depend on the null that the user asked about.
    """
    if not isinstance(test, Sided) or np.isnan(outcome.p[0]):
        return None
    estimate, half_width = float(outcome.estimate_or(fitted.sample)[0]), _half_width(test, outcome, level)
    unit = float(_unit(test, fitted, outcome)[0])
    if half_width is None and not (test.is_inverted and unit > 0 and can_be_inverted(test, fitted)):
        return None
    inverter = cache(partial(_inverter, test, fitted, unit, level))

    def end(side: int) -> float:
        if half_width is not None:
            return estimate + side * float(half_width[0])
        p_value, search = inverter()
        return estimate + side * unit * search(lambda far: not p_value(estimate + side * unit * far) <= level)

    return -np.inf if test.alternative == "less" else end(-1), np.inf if test.alternative == "greater" else end(1)


def has_length(test: Test, fitted: Fitted, outcome: Outcome) -> bool:
    """Whether the test has an interval with two ends."""
    if not isinstance(test, Sided) or test.alternative != "two_sided":
        return False
    return (outcome.se is not None and outcome.df is not None) or can_be_inverted(test, fitted)


def interval_lengths(test: Test, fitted: Fitted, outcome: Outcome, level: float) -> Array:
    """(R) inf for an interval that is unbounded, and nan where there is none.

    Other tests than t tests are run at some twenty nulls: each side ends at the first that they reject.
    """
    if not (isinstance(test, Sided) and has_length(test, fitted, outcome)):
        return np.full(fitted.R, np.nan)
    is_defined = ~np.isnan(outcome.p)
    if (half_width := _half_width(test, outcome, level)) is not None:
        return np.where(is_defined, 2 * half_width, np.nan)
    estimate, unit = np.nan_to_num(outcome.estimate_or(fitted.sample)), _unit(test, fitted, outcome)
    is_defined &= unit > 0
    unit, total = np.nan_to_num(unit), np.zeros(fitted.R)
    for side in -1, 1:
        inside, outside = np.zeros(fitted.R), np.where(is_defined, np.inf, 0.0)
        while (is_open := (outside - inside > 4e-3 * np.maximum(inside, 1)) & (inside < _FARTHEST)).any():
            middle = np.where(np.isinf(outside), np.maximum(4 * inside, 3), (inside + outside) / 2)
            is_rejected = run_test(test, fitted, estimate + side * unit * middle, level).p <= level
            inside = np.where(is_open & ~is_rejected, middle, inside)
            outside = np.where(is_open & is_rejected, middle, outside)
        total += (inside + outside) / 2
    return np.where(is_defined, total * np.where(is_defined, unit, 1), np.nan)
