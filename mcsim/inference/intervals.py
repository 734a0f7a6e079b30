"""Confidence intervals for one sample."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from mcsim.inference.base import Outcome, Sided, Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.wild_cluster import ByCluster
from mcsim.sample import Sample

_DISTANCES = np.concatenate([np.arange(0.5, 6, 0.5), 6 * 1.5 ** np.arange(25)])  # in standard errors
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


def _inverter(test: Test, sample: Sample, unit: float, level: float) -> tuple[Callable[[float], float], _Search]:
    """The P value as a function of the null, and the search that suits its cost."""
    draws = test.planned_draws(test.view(sample)) if isinstance(test, Resampling) else 0
    work = sample.G * sample.regressors.k * draws
    if work > _LARGE and (faster := test.p_by_null(sample, unit)):
        return faster, _farthest_accepted

    def p_value(null: float) -> float:
        return float(test.run(test.view(sample.with_null(null)), level).p[0])

    return p_value, _first_rejected if work > _HUGE else _farthest_accepted


def _standard_error(test: Test, sample: Sample, outcome: Outcome) -> float:
    """The unit of the search."""
    cv0 = float(np.sqrt(sample.score_squares[0]) / sample.regressors.zz[0])
    if np.isnan(cv0) and outcome.se is not None and not isinstance(test, ByCluster):
        return float(outcome.se[0])
    return cv0


def interval(test: Test, sample: Sample, outcome: Outcome, level: float) -> tuple[float, float] | None:
    """The null values that the test does not reject at this level, from the lowest to the highest.

    A resampling test is inverted with the same draws at every value. The search starts from the
    estimate, so the result does not depend on the null that the user asked about.
    """
    if not isinstance(test, Sided) or np.isnan(outcome.p[0]):
        return None
    estimate = float(outcome.estimate_or(sample)[0])
    unit = _standard_error(test, sample, outcome)

    def from_t(side: int) -> float:
        assert outcome.se is not None and outcome.df is not None
        df = outcome.df[0]
        tail = level / 2 if test.alternative == "two_sided" else level
        critical = -(ndtri(tail) if np.isinf(df) else stdtrit(df, tail))
        return estimate + side * float(outcome.se[0] * critical / (1 if outcome.scale is None else outcome.scale[0]))

    if outcome.se is not None and outcome.df is not None:
        end = from_t
    elif test.is_inverted and unit > 0:
        p_value, search = _inverter(test, sample, unit, level)

        def end(side: int) -> float:
            return estimate + side * unit * search(lambda far: not p_value(estimate + side * unit * far) <= level)

    else:
        return None
    return -np.inf if test.alternative == "less" else end(-1), np.inf if test.alternative == "greater" else end(1)
