"""Confidence intervals for one sample."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from mcsim.inference.base import Outcome, Sided, Test
from mcsim.sample import Sample

_DISTANCES = np.concatenate([np.arange(0.5, 6, 0.5), 6 * 1.5 ** np.arange(25)])  # in standard errors


def _farthest_accepted(accepts: Callable[[float], bool]) -> float:
    """The largest distance from the estimate that is not rejected; inf if the farthest is not."""
    if accepts(_DISTANCES[-1]):
        return np.inf
    inside, outside = 0.0, _DISTANCES[-1]
    for distance in _DISTANCES[-2::-1]:
        if accepts(distance):
            inside = distance
            break
        outside = distance
    while outside - inside > 1e-7 * max(outside, 1):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if accepts(middle) else (inside, middle)
    return float(inside + outside) / 2


def _standard_error(sample: Sample, outcome: Outcome) -> float:
    """The unit of the search."""
    cv0 = float(np.sqrt(sample.score_squares[0]) / sample.regressors.zz[0])
    return float(outcome.se[0]) if np.isnan(cv0) and outcome.se is not None else cv0


def interval(test: Test, sample: Sample, outcome: Outcome, level: float) -> tuple[float, float] | None:
    """The null values that the test does not reject at this level, from the lowest to the highest.

    A resampling test is inverted with the same draws at every value. The search starts from the
    estimate, so the result does not depend on the null that the user asked about.
    """
    if not isinstance(test, Sided) or np.isnan(outcome.p[0]):
        return None
    estimate, unit = float(outcome.estimate_or(sample)[0]), _standard_error(sample, outcome)

    def from_t(side: int) -> float:
        assert outcome.se is not None and outcome.df is not None
        df, tail = outcome.df[0], level / 2 if test.alternative == "two_sided" else level
        critical = -(ndtri(tail) if np.isinf(df) else stdtrit(df, tail))
        return estimate + side * float(outcome.se[0] * critical / (1 if outcome.scale is None else outcome.scale[0]))

    def by_inversion(side: int) -> float:
        def accepts(distance: float) -> bool:
            other = sample.with_null(estimate + side * unit * distance)
            return not test.run(test.view(other), level).p[0] <= level

        return estimate + side * unit * _farthest_accepted(accepts)

    if outcome.se is not None and outcome.df is not None:
        end = from_t
    elif test.is_inverted and unit > 0:
        end = by_inversion
    else:
        return None
    return -np.inf if test.alternative == "less" else end(-1), np.inf if test.alternative == "greater" else end(1)
