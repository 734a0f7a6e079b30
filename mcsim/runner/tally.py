"""What is kept of a test's replications: sums, which do not grow with their number."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.config.schema import AGAINST_TRUTH, DIAGNOSTICS, Config
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Test
from mcsim.inference.dispatch import p_values_at, reads_sample
from mcsim.inference.intervals import interval_lengths
from mcsim.kernels.jit import Array
from mcsim.runner.histogram import PLAIN, Axis, Histogram
from mcsim.sample import Sample
from mcsim.sample.sample import Failure

VALID, FAILED, REJECTED = 0, 1, slice(2, None)  # the columns of "counts"; one rejection count a level


@dataclass(frozen=True)
class Request:
    """Which sums a study needs."""

    levels: tuple[float, ...]
    tables: tuple[str, ...]  # besides the counts
    needs_truth: bool = False

    @classmethod
    def of(cls, config: Config) -> "Request":
        needs = dict.fromkeys(["bias", "rmse", "sd", "mean_se", "se_ratio"], "moments")
        needs |= dict.fromkeys(["exact_rate", *DIAGNOSTICS], "counts")
        needs |= {"size_adjusted_power": "evidence", "bootstrap": "statistic"}
        tables = {needs.get(name, name) for name in (*config.measures, *config.densities)}
        needs_truth = not set(AGAINST_TRUTH).isdisjoint(config.measures)
        return cls(tuple(sorted(set(config.levels))), tuple(sorted(tables - {"counts"})), needs_truth)

    @property
    def cutoff(self) -> float:
        """The largest P value that must be exact."""
        return 1.0 if "evidence" in self.tables else self.levels[-1]


class KeyedSums(NamedTuple):
    keys: Array  # (n) rising
    rows: Array  # (n, m)


@dataclass
class Tally:
    """Named tables, each with a row of sums for every integer key that has occurred."""

    tables: dict[str, KeyedSums] = field(default_factory=dict)
    error: Failure | None = None  # the first exception of a user's function
    seconds: float = 0.0  # of processor time
    axes: dict[str, Axis] = field(default_factory=dict)  # of the histograms that are not on the plain one

    def add(self, name: str, keys: Array | None, rows: Array) -> None:
        """Add rows (n, m) to the sums under their keys (n), or under 0."""
        if keys is None:
            keys, rows = np.zeros(1, np.int64), rows.sum(0, keepdims=True)
        if name in self.tables:
            if len(keys) == 1 and np.array_equal(keys, self.tables[name].keys):
                self.tables[name] = KeyedSums(keys, self.tables[name].rows + rows)
                return
            keys = np.concatenate([self.tables[name].keys, keys])
            rows = np.vstack([self.tables[name].rows, rows])
        distinct, index = np.unique(keys, return_inverse=True)
        sums = [np.bincount(index, column, len(distinct)) for column in rows.T]
        self.tables[name] = KeyedSums(distinct, np.column_stack(sums))

    def merge(self, other: "Tally") -> None:
        for name, (keys, rows) in other.tables.items():
            self.add(name, keys, rows)
        self.note(other.error)
        self.seconds += other.seconds
        self.axes |= other.axes

    def note(self, error: Failure | None) -> None:
        self.error = min(filter(None, [self.error, error]), default=None)

    def total(self, name: str) -> Array:
        return self.tables[name].rows.sum(0)

    def histogram(self, name: str) -> Histogram | None:
        if name not in self.tables:
            return None
        return Histogram(self.tables[name].keys, self.tables[name].rows[:, 0], self.axes.get(name, PLAIN))

    def to_json(self) -> str:
        tables = {name: [keys.tolist(), rows.tolist()] for name, (keys, rows) in self.tables.items()}
        axes = {"axes": self.axes} if self.axes else {}
        return json.dumps({"tables": tables, "error": self.error, "seconds": self.seconds, **axes})

    @classmethod
    def from_json(cls, text: str) -> "Tally":
        saved = json.loads(text)
        tables = {name: KeyedSums(np.array(keys), np.array(rows)) for name, (keys, rows) in saved["tables"].items()}
        axes = {name: Axis(*axis) for name, axis in saved.get("axes", {}).items()}
        return cls(tables, saved["error"] and Failure(*saved["error"]), saved["seconds"], axes)


def _counts(p: Array, levels: tuple[float, ...]) -> Array:
    """(R, 2 + levels), stored by columns so that they add up quickly."""
    failed = np.isnan(p)
    return np.vstack([~failed, failed, p <= np.array(levels)[:, None]]).T


def _treated_sizes(sample: Sample) -> Array:
    if sample.treatment is None:
        return np.zeros(sample.R, np.int64)
    sizes = (sample.layout.by_cluster(sample.layout.represents) * sample.treatment.treated).sum(0)
    return np.broadcast_to(sizes.round().astype(np.int64), sample.R)


def count_failure(tally: Tally, request: Request, failure: Failure) -> None:
    tally.add("counts", None, _counts(np.full(1, np.nan), request.levels))
    tally.note(failure)


def count_pairs(tally: Tally, request: Request, p: Array, other: Array) -> None:
    """Where both tests are defined: how often that is, then for each level how often just one of them rejects."""
    both = ~np.isnan(p + other)
    levels = np.array(request.levels)[:, None]
    first, second = both & (p <= levels), both & (other <= levels)
    tally.add("paired", None, np.vstack([both, first & ~second, second & ~first]).T)


def _defined(truth: float | Array) -> float | Array:
    return np.nan_to_num(truth) if isinstance(truth, np.ndarray) else float(truth)


def _count_mean(tally: Tally, name: str, values: Array) -> None:
    """How many are defined, their sum, and the sum of their squares."""
    tally.add(name, None, np.vander(values[~np.isnan(values)], 3, increasing=True))


def count_batch(
    tally: Tally, request: Request, test: Test, fitted: Fitted, outcome: Outcome, truth: float | Array, centre: float
) -> None:
    """Add a test's outcome on a batch whose true coefficient is `truth`. Moments are taken about `centre`."""
    sample = fitted.sample
    sizes = _treated_sizes(fitted.draw.as_drawn) if "by_size" in request.tables else None
    tally.add("counts", sizes, _counts(outcome.p, request.levels))
    tally.note(sample.error)
    tally.note(outcome.error)
    valid = ~np.isnan(outcome.p)
    if "gstar" in outcome.diagnostics:
        _count_mean(tally, "gstar", outcome.diagnostics["gstar"])
    if not reads_sample(test, fitted.estimator):
        for name in set(DIAGNOSTICS) & set(fitted.fit.diagnostics):
            _count_mean(tally, name, np.where(valid, fitted.fit.diagnostics[name], np.nan))
    if isinstance(truth, np.ndarray):
        _count_random_truth(tally, request, fitted, outcome, truth)
    if "coverage" in request.tables:
        at_truth = outcome.p
        if isinstance(truth, np.ndarray) or truth:
            at_truth = p_values_at(test, fitted, outcome, _defined(truth), request.levels[-1])
        tally.add("coverage", None, _counts(np.where(np.isnan(truth), np.nan, at_truth), request.levels))
    if "interval_length" in request.tables:
        for i, level in enumerate(request.levels):
            lengths = interval_lengths(test, fitted, outcome, level)
            tally.add(f"unbounded {i}", None, np.isinf(lengths)[:, None])
            _count_mean(tally, f"length {i}", lengths[np.isfinite(lengths)])
    if request.tables and valid.any():
        _count_values(tally, request, outcome, sample, centre, valid)


def _count_random_truth(tally: Tally, request: Request, fitted: Fitted, outcome: Outcome, truth: Array) -> None:
    """The errors' moments, which then differ from those of the estimates."""
    errors = (outcome.estimate_or(fitted.sample) - truth)[~np.isnan(outcome.p)]
    if "moments" in request.tables:
        tally.add("errors", None, np.vander(errors[~np.isnan(errors)], 5, increasing=True))
    if (is_undefined := np.isnan(truth) & ~np.isnan(outcome.p)).any():
        message = "truth is undefined in some replications, which bias, rmse and coverage leave out"
        tally.note(Failure(fitted.streams.first + int(is_undefined.argmax()), message))


def _count_values(
    tally: Tally, request: Request, outcome: Outcome, sample: Sample, centre: float, valid: Array
) -> None:
    estimate = outcome.estimate_or(sample)[valid]
    if "moments" in request.tables:
        e = (estimate - centre)[~np.isnan(estimate)]
        tally.add("moments", None, np.vander(e, 5, increasing=True))
        if outcome.se is not None:
            se, e = outcome.se[valid], estimate - centre
            tally.add("se", None, np.column_stack([se, se**2, se * e, se * e**2]))
    evidence = -np.log(np.clip(outcome.p[valid], 1e-300, 1))
    for name, values in (("estimate", estimate), ("statistic", outcome.statistic[valid]), ("evidence", evidence)):
        if name in request.tables and not np.isnan(values).any():
            tally.add(name, tally.axes.get(name, PLAIN).bin_of(values), np.ones((len(values), 1)))
