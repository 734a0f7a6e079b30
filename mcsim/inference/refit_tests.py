"""The bootstraps and randomization inference on any estimator's fit, one replication after another.

Least squares has faster ways of its own, in each test's file.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import comb
from typing import NamedTuple

import numpy as np

from mcsim.estimators.fitted import Fitted
from mcsim.estimators.refitting import cluster_starts, on_assignments, on_resamples
from mcsim.inference.base import no_treatment
from mcsim.inference.reassignment import count_assignments, other_statuses
from mcsim.inference.wild_groups import count_draws
from mcsim.kernels.blocks import ABOVE, BELOW, DRAWN, EQUAL_TAIL, TIED, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Treatment
from mcsim.sample.observations import Observations
from mcsim.sample.treatment import Window

_STEP = 64  # draws at a time, while a test may still stop early
_MOST_TRIES = 4  # resamples for each that is wanted, since some have no statistic


class Stopping(NamedTuple):
    """When a test has drawn enough."""

    B: int
    limit: int  # it cannot reject with more exceedances than this
    tail: int


def _steps(B: int, limit: int) -> Iterator[tuple[int, int]]:
    """Ranges of draws that grow, as a test that has not stopped is ever less likely to."""
    ends = [0]
    while ends[-1] < B:
        ends.append(min(B, ends[-1] + min(max(ends[-1], _STEP if limit < B else B), 16 * _STEP)))
    return pairwise(ends)


def _exceedances(tally: Array, tail: int) -> int:
    return 2 * min(tally[ABOVE], tally[BELOW]) if tail == EQUAL_TAIL else tally[ABOVE]


def _record(tally: Array, resampled: Array, values: Array, actual: float, tail: int) -> None:
    unfilled = resampled[tally[DRAWN] :][: len(values)]
    unfilled[:] = values[: len(unfilled)]
    count_draws(tally, values, actual, tail)


def _defined(statistics: Array) -> list[int]:
    return np.flatnonzero(~np.isnan(statistics)).tolist()


def wild_tallies(fitted: Fitted, name: str, null: Array, t: Array, plan: Plan, resampled: Array) -> Array:
    """(R, 4) for the wild bootstrap of that name, and the actual statistics t (R)."""
    if not resampled.size and (tallies := fitted.fit.wild_tallies(name, null, plan)) is not None:
        return tallies
    tallies, statistics = np.zeros((fitted.R, 4), np.int64), fitted.fit.wild_statistics(name, null)
    for r in _defined(t):
        for start, stop in _steps(plan.B, plan.limit):
            weights = draw_weights(fitted.data.G, start, stop, plan.kind, plan.key, plan.first + r)
            _record(tallies[r], resampled[r], statistics(r, weights), t[r], plan.tail)
            if _exceedances(tallies[r], plan.tail) > plan.limit:
                break
    return tallies


def resampler(fitted: Fitted, r: int, purpose: str) -> Callable[[int], tuple[Array, Array]]:
    """A function that gives the estimates and standard errors of a replication's next n resamples of clusters."""
    sample, rng = fitted.data.replication(r), fitted.streams.generator(purpose, r)
    clusters = np.flatnonzero(sample.used[:, 0])

    def draw(n: int) -> tuple[Array, Array]:
        picks = (rng.random((n, len(clusters))) * len(clusters)).astype(np.int64)
        return on_resamples(fitted.estimator, sample, clusters[picks])

    return draw


def defined_draws(draw: Callable[[int], Array], B: int, limit: int) -> Iterator[Array]:
    """The first B values that are not nan, some at a time; fewer if most are."""
    wanted = B
    for start, stop in _steps(_MOST_TRIES * B, limit if limit < B else _MOST_TRIES * B):
        while start < stop and wanted:
            count = min(stop - start, wanted + wanted // 8 + 8)
            values = draw(count)
            values = values[~np.isnan(values)][:wanted]
            start, wanted = start + count, wanted - len(values)
            yield values


def pairs_tallies(fitted: Fitted, t: Array, plan: Stopping, resampled: Array) -> Array:
    """(R, 4) for (estimate* − estimate)/se*. A resample on which that is undefined is drawn again."""
    tallies = np.zeros((fitted.R, 4), np.int64)
    for r in _defined(t):
        resample, centre = resampler(fitted, r, "pairs"), fitted.fit.estimate[r]

        def statistics(
            n: int, resample: Callable[[int], tuple[Array, Array]] = resample, centre: float = centre
        ) -> Array:
            estimates, errors = resample(n)
            return (estimates - centre) / errors

        for values in defined_draws(statistics, plan.B, plan.limit):
            _record(tallies[r], resampled[r], values, t[r], plan.tail)
            if _exceedances(tallies[r], plan.tail) > plan.limit:
                break
    return tallies


def why_not_reassignable(fitted: Fitted) -> str | None:
    """Why other clusters cannot be treated in samples like the batch's first, if they cannot."""
    first, sample = fitted.data.replication(0), fitted.sample
    starts = cluster_starts(first)
    if starts is None:
        return no_treatment(sample) if isinstance(first, Observations) else "the start differs within some clusters"
    if isinstance(first, Observations) and first.controls and (sample.moving or sample.unmovable):
        return "other terms of the formula may be made from the treatment, and only ols can move them with it"
    if (starts < first.T)[first.used[:, 0]].all():
        return "every cluster is treated, so there is no other set of clusters to treat"
    return None


def other_starts(fitted: Fitted, r: int, strata: Array | None, most: int) -> Array:
    """(S, G) the clusters' starts under up to `most` other assignments: the same that least squares gets."""
    sample = fitted.data.replication(r)
    starts, used = cluster_starts(sample), sample.used[:, 0]
    if starts is None or not (is_treated := starts[used] < sample.T).any():
        return np.empty((0, sample.G), np.int64)
    strata = None if strata is None else strata[used]
    sets = comb(len(is_treated), int(is_treated.sum())) if strata is None else count_assignments(is_treated, strata)
    others = np.tile(starts, (min(sets - 1, most), 1))
    if len(others):
        dates = np.unique(starts[used][is_treated])
        treatment = Treatment(starts[used, None], sample.T, len(dates) > 1, Window(dates[0], dates[-1]))
        others[:, used] = np.append(sample.T, dates)[other_statuses(treatment, strata, len(others), fitted.streams, r)]
    return others


def randomization_tallies(
    fitted: Fitted,
    null: Array,
    actual: Array,
    studentized: bool,
    assignments: Callable[[int], Array],
    plan: Stopping,
    resampled: Array,
) -> tuple[Array, Array]:
    """(R, 4) tallies of the statistics that are defined, and (R) how many assignments were tried."""
    tallies, tried = np.zeros((fitted.R, 4), np.int64), np.zeros(fitted.R, np.int64)
    for r in _defined(actual):
        sample = fitted.data.replication(r)
        others = assignments(r)
        for start, stop in _steps(len(others), plan.limit):
            estimates, errors = on_assignments(fitted.estimator, sample, others[start:stop], float(null[r]))
            values = estimates / errors if studentized else estimates
            _record(tallies[r], resampled[r], values[~np.isnan(values)], actual[r], plan.tail)
            tried[r] = stop
            if tallies[r, ABOVE] + tallies[r, TIED] > plan.limit + 1:
                break
    return tallies, tried
