"""What a fit has no formula for: the whole estimator again, on other sets of clusters or with others treated."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mcsim.estimators.base import Estimator, Fit
from mcsim.estimators.panel import Panel
from mcsim.estimators.read_panel import finest_effect, is_constant_in
from mcsim.kernels.jit import Array
from mcsim.sample.observations import Observations

Data = Observations | Panel

_BUDGET = 2_000_000  # numbers in the samples that are refitted together


class Refits(NamedTuple):
    """One value for each of B samples; nan where there is none."""

    estimates: Array
    errors: Array  # the estimator's own standard errors


def in_pieces(rows: Array, footprint: int) -> Iterator[Array]:
    """As many rows at a time as suit the memory, if each comes to that many numbers."""
    step = max(_BUDGET // footprint, 1)
    for start in range(0, len(rows), step):
        yield rows[start : start + step]


def _refit(estimator: Estimator, batches: Iterable[Data]) -> Refits:
    results = [(fit.estimate, fit.se) for fit in map(estimator.fit, batches)]
    return Refits(*map(np.concatenate, zip(*results, strict=True)))


def on_resamples(estimator: Estimator, sample: Data, clusters: Array) -> Refits:
    """For one sample, the estimator on each row of `clusters` (B, n), which lists clusters from 0."""
    pieces = in_pieces(clusters, estimator.footprint(sample))
    return _refit(estimator, (batch for piece in pieces for batch in sample.resamples(piece)))


def leave_one_out(estimator: Estimator, data: Data, fit: Fit) -> Array:
    """(G, R) the estimate without each cluster: by the fit's algebra if it has any, and otherwise by refitting."""
    if (by_algebra := fit.leave_one_out()) is not None:
        return by_algebra
    estimates = np.full((data.G, data.R), np.nan)
    places = np.arange(data.G - 1)
    for r in np.flatnonzero(~np.isnan(fit.estimate)).tolist():
        sample = data.replication(r)
        for left_out in in_pieces(np.arange(data.G), data.G):
            estimates[left_out, r] = on_resamples(estimator, sample, places + (places >= left_out[:, None])).estimates
    return estimates


def cluster_starts(sample: Data) -> Array | None:
    """(G) each cluster's first treated period, or T, in one sample. None if its treatment is not of that kind."""
    if isinstance(sample, Panel):
        starts = sample.starts[0, sample.bounds[:-1]]
        return starts if (starts[sample.cluster] == sample.starts[0]).all() else None
    x = sample.x[:, 0]
    starts = np.minimum.reduceat(np.where(x == 1, sample.period, sample.T), sample.bounds[:-1])
    if not (x == (sample.period >= starts[sample.cluster])).all():
        return None
    is_always_treated = np.minimum.reduceat(x, sample.bounds[:-1]) == 1
    return np.where(is_always_treated, starts.min(), starts)  # one that is first seen late did not start late


def _columns_under(sample: Observations, moved: Observations) -> dict[str, Array]:
    """The treatment and the outcome are replaced. Other columns that may be made from the treatment are withheld."""
    starts = np.asarray(cluster_starts(sample))[sample.cluster]
    columns = {}
    for name, values in sample.columns().items():
        if (values == sample.x).all() or (values == sample.y).all():
            columns[name] = moved.x if (values == sample.x).all() else moved.y
        elif is_constant_in(values, sample.period) or not is_constant_in(values, starts * sample.T + sample.period):
            columns[name] = values
    return columns


def _reassigned(sample: Data, starts: Array, effect: float) -> Data:
    if isinstance(sample, Panel):
        return sample.with_starts(starts[:, sample.cluster], effect)
    of_rows = starts.T[sample.cluster]
    moved = sample.with_tested(1.0 * (sample.period[:, None] >= of_rows), sample.y - effect * sample.x)
    regressors = dict(moved.regressors)
    if finest_effect(sample) is None:
        ever = (sample.by_cluster(sample.x) > 0)[sample.cluster]
        regressors |= {name: 1.0 * (of_rows < sample.T) for name, v in sample.controls.items() if (v == ever).all()}
    return replace(moved, regressors=regressors, columns=cache(partial(_columns_under, sample, moved)))


def on_assignments(estimator: Estimator, sample: Data, starts: Array, effect: float) -> Refits:
    """For one sample less `effect` times its treatment, the estimator under each row of `starts` (B, G).

    A dummy for the ever treated moves with the treatment.
    """
    pieces = in_pieces(starts, estimator.footprint(sample))
    return _refit(estimator, (_reassigned(sample, piece, effect) for piece in pieces))
