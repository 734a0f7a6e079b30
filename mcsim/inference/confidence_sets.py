"""Confidence sets that need not be intervals.

With weak instruments the nulls that a test does not reject may be unbounded, in pieces, or none. So the search covers
the whole line: the null is estimate + unit·tan(angle), for angles between −π/2 and π/2.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.anderson_rubin import AndersonRubin
from mcsim.inference.base import Outcome, Sided, Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.dispatch import run_test
from mcsim.kernels.jit import Array

if TYPE_CHECKING:
    from mcsim.estimators.iv import IvFit

Pieces = list[tuple[float, float]]

_GRID = 64  # steps of the angle, for a bootstrap: near the estimate, a twentieth of a standard error
_FARTHEST = 1e6  # standard errors. A bootstrap that does not reject there has an unbounded set


def accepted_pieces(accepts: Callable[[float], bool], probes: Array, tolerance: float) -> Pieces:
    """The intervals of distances that are accepted, in order.

    The verdict changes at most once between two of the sorted `probes`, and not beyond the first or the last. The
    tolerance of an end is relative, or absolute near 0.
    """

    def boundary(low: float, high: float, at_low: bool) -> float:
        while high - low > tolerance * max(min(abs(low), abs(high)), 1):
            middle = float(np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2))
            low, high = (middle, high) if accepts(middle) == at_low else (low, middle)
        return (low + high) / 2

    verdicts = [accepts(probe) for probe in probes]
    pairs = itertools.pairwise(zip(probes.tolist(), verdicts, strict=True))
    ends = [boundary(low, high, at_low) for (low, at_low), (high, at_high) in pairs if at_low != at_high]
    ends = [-np.inf] * verdicts[0] + ends + [np.inf] * verdicts[-1]
    return list(zip(ends[::2], ends[1::2], strict=True))


def _has_set(test: Test) -> bool:
    """Whether the test imposes the null, and has two sides."""
    imposes_null = not test.needs.isdisjoint({Need.INSTRUMENTS, Need.WILD})
    is_two_sided = not isinstance(test, Sided) or test.alternative == "two_sided"
    return imposes_null and is_two_sided


def _grid(fit: "IvFit", null: float) -> Array:
    """Where to run a bootstrap, in standard errors from the estimate.

    Its statistic changes fastest near the estimate, and its draws near least squares, where the correlation of
    y − β₀x with x changes sign. The null is there so that the set never contradicts the P value.
    """
    steps = np.tan(np.linspace(-np.pi / 2, np.pi / 2, _GRID + 1)[1:-1])
    slope, spread = (float(each[0]) for each in fit.least_squares)
    return np.append(steps, (np.append(slope + spread * steps[1::2], null) - fit.estimate[0]) / fit.se[0])


def confidence_set(test: Test, fitted: Fitted, outcome: Outcome, level: float) -> Pieces | None:
    """For iv on one sample, the nulls that the test does not reject; None if `intervals.interval` serves for it.

    The set of anderson_rubin is exact. A bootstrap is run with the same draws on a grid, so it can miss a piece
    or a gap that is narrower than the grid's steps.
    """
    if not _has_set(test) or np.isnan(outcome.p[0] + fitted.fit.se[0]):
        return None
    estimate, unit, cuts = float(fitted.fit.estimate[0]), float(fitted.fit.se[0]), np.empty(0)
    if isinstance(test, AndersonRubin):
        cuts = np.unique((test.critical_nulls(fitted, level) - estimate) / unit)
    farthest = max(_FARTHEST, 2 * np.abs(cuts).max(initial=0))
    probes, tolerance = np.concatenate([[-farthest, 0, farthest], (cuts[1:] + cuts[:-1]) / 2]), 1e-12
    if isinstance(test, Resampling):
        grid = _grid(cast("IvFit", fitted.fit), fitted.sample.null)
        probes, tolerance = np.concatenate([probes[np.abs(probes) < _FARTHEST], grid, [-_FARTHEST, _FARTHEST]]), 1e-5

    def accepts(distance: float) -> bool:
        return not run_test(test, fitted, estimate + unit * distance, level).p[0] <= level

    pieces = accepted_pieces(accepts, np.unique(probes), tolerance)
    return [(estimate + unit * low, estimate + unit * high) for low, high in pieces]


def _remark(pieces: Pieces) -> str | None:
    if not pieces:
        return "empty: every value is rejected, so the instruments disagree and some may be invalid"
    parts = f"in {len(pieces)} pieces" if len(pieces) > 1 else None
    if np.isinf(pieces).any():
        return f"unbounded{f' and {parts}' if parts else ''}: the instruments are too weak to rule out huge effects"
    return parts


def remarks_on_sets(sets: Mapping[str, Pieces]) -> list[str]:
    """A sentence for each kind of set that is not a bounded interval, with the tests that have it."""
    remarks = {label: _remark(pieces) for label, pieces in sets.items()}
    return [
        f"The confidence set of {', '.join(label for label in sets if remarks[label] == remark)} is {remark}."
        for remark in dict.fromkeys(filter(None, remarks.values()))
    ]
