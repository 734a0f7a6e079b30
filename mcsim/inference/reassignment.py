"""Randomization inference for any design: within strata, and with any regressors made from the treatment.

A cluster's status is 0 if it is untreated, and otherwise 1 + the index of its start date. The regressors' moments
are found once for each cluster in each status, and an assignment's regression adds up those that it picks.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.kernels.assignments import list_assignments
from mcsim.kernels.jit import Array
from mcsim.kernels.small_matrices import generalized_inverse
from mcsim.regression.rules import FAINT, Column, Conditioned
from mcsim.sample import Controls, Layout, Sample, Streams, Treatment
from mcsim.sample.controls import EVER_TREATED, diagonal, of_replication
from mcsim.sample.moving import Moving, with_columns

_ROUNDING = 1e-18  # a variance this small, beside the terms that cancel in it, is zero
_NUMBERS = 2_000_000  # in the arrays of the assignments that are handled together


def count_assignments(treated: Array, strata: Array) -> int:
    """The sets of clusters with as many treated in each stratum as `treated` (G) has, itself included."""
    sizes = np.bincount(strata)
    chosen = np.bincount(strata, treated).astype(int)
    return math.prod(map(math.comb, sizes.tolist(), chosen.tolist()))


def actual_statuses(treatment: Treatment, r: int) -> Array:
    statuses = np.zeros(len(treatment.starts), np.int64)
    statuses[of_replication(treatment.clusters, r)] = 1 + of_replication(treatment.cohorts.of_cluster, r)
    return statuses


def _shuffled(actual: Array, strata: Array, keys: Array) -> Array:
    """For each row of keys (n, G), the statuses of each stratum, highest first, given out in the order of the keys."""
    statuses = np.empty(keys.shape, np.int64)
    np.put_along_axis(statuses, np.argsort(strata + keys / 4), actual[np.lexsort([-actual, strata])][None], 1)
    return statuses


def _within_strata(actual: Array, strata: Array, S: int, rng: np.random.Generator) -> Array:
    G, is_treated = len(actual), actual > 0
    if S + 1 == count_assignments(is_treated, strata):
        members = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
        choices = (itertools.combinations(each, is_treated[each].sum()) for each in members)
        sets = np.array([sum(picks, ()) for picks in itertools.product(*choices)])
        is_control = np.ones((S + 1, G), bool)
        np.put_along_axis(is_control, sets, False, 1)
        return _shuffled(actual, strata, is_control[(is_control == is_treated).any(1)] + rng.random((S, G)))
    found = {is_treated.tobytes(): actual}
    while len(found) <= S:
        for statuses in _shuffled(actual, strata, rng.random((S, G))):
            found.setdefault((statuses > 0).tobytes(), statuses)
    return np.array(list(found.values())[1 : S + 1])


def other_statuses(treatment: Treatment, strata: Array | None, S: int, streams: Streams, r: int) -> Array:
    """(S, G) for S different sets of clusters, none of them the actual one."""
    actual = actual_statuses(treatment, r)
    if strata is not None:
        return _within_strata(actual, strata, S, streams.generator("randomization", r))
    G = len(actual)
    clusters = of_replication(treatment.clusters, r).astype(np.uint32)
    enumerated = S + 1 == math.comb(G, len(clusters))
    shuffled = len(treatment.cohorts.dates) > 1
    sets = list_assignments(G, clusters, S, enumerated, shuffled, streams.key("randomization"), streams.first + r)
    statuses = np.zeros((S, G), np.int64)
    np.put_along_axis(statuses, sets.T.astype(np.int64), actual[clusters][None], 1)
    return statuses


def moving_of(sample: Sample) -> Moving:
    """Unless the design says otherwise, what moves is x and any dummy for the ever-treated."""
    if sample.moving:
        return sample.moving
    assert sample.treatment
    layout = sample.layout
    has_ever = EVER_TREATED in sample.controls.columns

    def under(start: Array) -> Controls:
        ever = layout.root * (start < layout.T)
        d = layout.root * (layout.period[:, None] >= start)
        return with_columns(sample.controls.unmoved, [ever, d] if has_ever else [d])

    return Moving(sample.treatment, under)


def controls_by_status(moving: Moving) -> list[Controls]:
    """All the regressors, x last, if every cluster had the first status, the second, and so on."""
    treatment = moving.treatment
    return [moving.under(start) for start in (np.array([treatment.T]), *treatment.cohorts.dates)]


def _unweighted(values: Array, root: Array) -> Array:
    """Whole numbers come back exactly, which the square of a date needs."""
    plain = values / root
    whole = np.rint(plain)
    return whole if (np.abs(plain - whole) <= 4e-16 * np.abs(plain)).all() else plain


def _stacked(statuses: list[Controls]) -> tuple[Controls, dict[str, Column]]:
    """The fixed effects and the other regressors of all the statuses, one below another, as a single regression."""
    first, K = statuses[0], len(statuses)
    old = first.layout
    cluster = np.concatenate([old.cluster + i * old.G for i in range(K)])
    layout = Layout.of_observations(cluster, np.tile(old.period, K), np.tile(old.root**2, (K, 1)))
    groups = np.concatenate([[0], *(first.groups[1:] + i * old.C for i in range(K))])
    dummies = {name: np.tile(codes, K) for name, codes in first.dummies.items()}
    effects = Controls(layout, {"constant": layout.root} if "constant" in first.columns else {}, dummies, groups)
    root = np.where(old.root > 0, old.root, 1)
    return effects, {
        name: Column(np.vstack(np.broadcast_arrays(*(_unweighted(each.columns[name], root) for each in statuses))))
        for name in first.columns
        if name != "constant"
    }


def conditioned_statuses(statuses: list[Controls]) -> list[Controls] | None:
    """The same regressions by the rules of `regression/rules.py`; None if they are accurate as they are.

    All statuses get the same change of basis, so that any assignment's regressors span what they did.
    """
    first = statuses[0]
    named = slice(first.k - len(first.columns), None)
    grams = sum(controls.cluster_grams.sum(0) for controls in statuses[1:]) + first.cluster_grams.sum(0)
    squares = sum(controls.cluster_squares.sum(0) for controls in statuses[1:]) + first.cluster_squares.sum(0)
    inflation = (diagonal(generalized_inverse(grams, squares)) * squares)[named]
    is_faint = (inflation > 1 / FAINT).any()
    if not is_faint and ((inflation > 0) | (squares[named] == 0)).all():
        return None
    effects, columns = _stacked(statuses)
    tested, x = columns.popitem()
    conditioned = Conditioned(effects, columns)
    part = conditioned.net_part(x)
    rank = len(effects.columns) + (conditioned.basis.net > 0).sum(1) + (part.net[:, 0] > 0)
    if not is_faint and (rank == (inflation > 0).sum(0)).all():
        return None
    stacked = conditioned.controls({tested: np.ascontiguousarray(part.net[:, 0] * part.columns[:, 0].T)}).columns
    split = {name: np.split(values, len(statuses)) for name, values in stacked.items()}
    return [replace(first, columns={name: each[i] for name, each in split.items()}) for i in range(len(statuses))]


def products_by_status(statuses: list[Controls], y: Array) -> Array:
    """(statuses, G, k, R) X_g′y_g."""
    y = statuses[0].absorb(y.copy())
    return np.stack([controls.products(y, y)[:, :-1] for controls in statuses])


class Regressions(NamedTuple):
    """One replication's moments, by status and cluster."""

    grams: Array  # (statuses, G, k, k)
    squares: Array  # (statuses, G, k) before anything is absorbed
    spare: float  # observations, less the absorbed effects
    N: float

    @classmethod
    def of(cls, statuses: list[Controls], r: int) -> "Regressions":
        grams = np.stack([of_replication(controls.cluster_grams, r) for controls in statuses])
        squares = np.stack([of_replication(controls.cluster_squares, r) for controls in statuses])
        N = float(of_replication(statuses[0].layout.N, r))
        return cls(grams, squares, N - statuses[0].absorbed, N)

    def _fit(self, assignments: Array, products: Array, studentized: bool) -> Array:
        (K, G, k), A = self.squares.shape, len(assignments)
        picks = 1.0 * (assignments[:, None] == np.arange(K)[:, None]).reshape(A, K * G)

        def totals(moments: Array) -> Array:
            return (picks @ moments.reshape(K * G, -1)).reshape(A, *moments.shape[2:])

        def times(rows: Array, moments: Array) -> Array:
            """(A, G, n) each assignment's row (k) times each cluster's moments (k, n) in the status that it has."""
            every = (rows @ np.moveaxis(moments, 2, 0).reshape(k, -1)).reshape(A, K, G, -1)
            return every[np.arange(A)[:, None], assignments, np.arange(G)]

        grams, scale = (np.ascontiguousarray(np.moveaxis(totals(each), 0, -1)) for each in (self.grams, self.squares))
        inverse = np.moveaxis(generalized_inverse(grams, scale), -1, 0)
        coefficients, last = inverse @ totals(products), inverse[:, -1]
        estimates = np.where(last[:, -1:] > 0, coefficients[:, -1], np.nan)
        if not studentized:
            return estimates
        outcome = times(last, products)
        squares = ((outcome - times(last, self.grams) @ coefficients) ** 2).sum(1)
        squares = np.where(squares > _ROUNDING * (outcome**2).sum(1), squares, np.nan)
        df = self.spare - (np.einsum("aii->ai", inverse) > 0).sum(1, keepdims=True)
        with np.errstate(all="ignore"):
            return estimates / np.sqrt(squares * G / (G - 1) * (self.N - 1) / np.where(df > 0, df, np.nan))

    def statistics(self, assignments: Array, products: Array, studentized: bool) -> Iterator[Array]:
        """β̂ or its CV1 statistic (some assignments, n), for n outcomes with these products (statuses, G, k, n).

        It is nan where an assignment cannot identify the coefficient, or leaves it no variance.
        """
        K, G, k, n = products.shape
        step = max(_NUMBERS // (K * G * max(k, n) + k * max(k, n)), 1)
        for start in range(0, len(assignments), step):
            yield self._fit(assignments[start : start + step], products, studentized)
