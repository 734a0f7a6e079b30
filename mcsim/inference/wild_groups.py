"""A wild bootstrap whose weights belong to one grouping of the rows, and whose variance sums over others.

With weights v, the bootstrap errors are e = Σ_u v_u·r_u, where r_u are the residuals of unit u. A group's score is
z_i′(e − its fit), which is linear in v. All that this takes is sums by unit and by group, in sparse matrices.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.kernels.blocks import ABOVE, BELOW, DRAWN, EQUAL_TAIL, LOWER, SYMMETRIC, TIE, TIED, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Sample
from mcsim.sample.controls import own
from mcsim.sample.labels import Groups
from mcsim.sample.layout import codes_of

_FEW_UNITS = 100  # up to this many, the variance is found once as a quadratic form in the weights
_NUMBERS = 500_000  # in the scores of the draws that are handled together


class Variance(NamedTuple):
    """One term of a variance: a factor times the sum of some groups' squared scores."""

    groups: Groups
    factor: float


class Scheme(NamedTuple):
    units: Groups  # each has one weight
    terms: Sequence[Variance]
    takes_largest: bool = False  # of their sum and the terms themselves


class _Sums(NamedTuple):
    """Of one variable by group, times each regressor."""

    explicit: Array  # (groups, k) with [X z], net of the absorbed effects
    absorbed: sparse.sparray | None  # (groups, effects) with their dummies, scaled to length 1


def _sums(sample: Sample, r: int, values: Array, groups: Groups) -> _Sums:
    controls, rows = sample.controls, np.arange(sample.layout.C + 1)
    weighted = sparse.csc_array((values, groups.codes, rows), (groups.count, len(values)))
    explicit = np.column_stack([(weighted @ controls.matrix(r)).toarray(), weighted @ own(sample.regressors.z, r)])
    if not controls.absorbed:
        return _Sums(explicit, None)
    effect = codes_of(controls.groups)
    lengths = np.sqrt(own(controls.group_weights, r))
    absorbed = weighted @ sparse.csr_array((own(sample.layout.root, r) / lengths[effect], effect, rows))
    explicit[:, :-1] -= absorbed @ (own(controls.group_sums, r) / lengths[:, None])
    return _Sums(explicit, absorbed)


def _scorer(
    sample: Sample, r: int, z: Array, residuals: Array, units: Groups, sums: _Sums, groups: Groups
) -> Callable[..., Array]:
    """The function from weights (units, draws) to the groups' scores (groups, draws) for the regressor z (C)."""
    direct = sparse.csr_array((z * residuals, (groups.codes, units.codes)), (groups.count, units.count))
    of_z = _sums(sample, r, z, groups)
    loadings = of_z.explicit @ own(sample.regressors.inverse, r)

    def scores(v: Array) -> Array:
        net = direct @ v - loadings @ (sums.explicit.T @ v)
        return net if sums.absorbed is None else net - of_z.absorbed @ (sums.absorbed.T @ v)

    return scores


def _statistics(
    sample: Sample, r: int, residuals: Array, units: Groups, terms: Sequence[Variance]
) -> Callable[[Array], tuple[Array, list[Array]]]:
    """The function from weights to the numerators and to each term of the variances."""
    sums = _sums(sample, r, residuals, units)
    z = own(sample.regressors.z, r)
    scorers = [_scorer(sample, r, z, residuals, units, sums, term.groups) for term in terms]
    if units.count > _FEW_UNITS:
        return lambda v: (sums.explicit[:, -1] @ v, [(scores(v) ** 2).sum(0) for scores in scorers])
    roots = [np.linalg.qr(scores(np.eye(units.count)), mode="r") for scores in scorers]
    return lambda v: (sums.explicit[:, -1] @ v, [((root @ v) ** 2).sum(0) for root in roots])


def joint_scores(
    sample: Sample, r: int, influence: Array, residuals: Array, units: Groups, groups: Groups
) -> Callable[[Array], Array]:
    """For q estimates whose errors are influence′u, with `influence` (C, q): the function from weights
    (units, draws) to scores (rows, q, draws) that have the same cross products as the groups' own."""
    sums = _sums(sample, r, residuals, units)
    scorers = [_scorer(sample, r, z, residuals, units, sums, groups) for z in influence.T]

    def scores(v: Array) -> Array:
        return np.stack([scorer(v) for scorer in scorers], axis=1)

    if units.count > _FEW_UNITS:
        return scores
    root = np.asarray(np.linalg.qr(scores(np.eye(units.count)).reshape(groups.count, -1), mode="r"))
    return lambda v: root.reshape(len(root), len(scorers), units.count) @ v


def draws_at_a_time(units: Groups, terms: Sequence[Variance]) -> int:
    largest = units.count if units.count <= _FEW_UNITS else max(units.count, *(term.groups.count for term in terms))
    return 64 * max(_NUMBERS // (64 * largest), 1)


def add_variances(terms: Sequence[Array], takes_largest: bool) -> Array:
    """Their sum, or the largest of it and the terms; nan unless that is positive beyond rounding."""
    total = sum(terms, np.zeros(1))
    if takes_largest:
        total = np.max([total, *terms], axis=0)
    return np.where(total > 1e-12 * np.abs(terms).max(0), total, np.nan)


def count_draws(tally: Array, values: Array, actual: Array | float, tail: int) -> None:
    """As the kernels do, for values (draws) and one tally, or (R, draws) and R. A nan counts for nothing."""
    actual = np.asarray(actual)[..., None]
    if tail == SYMMETRIC:
        gaps = np.abs(values) - np.abs(actual)
    else:
        gaps = actual - values if tail == LOWER else values - actual
    margin = TIE * np.abs(actual)
    tally[..., DRAWN] += values.shape[-1]
    tally[..., ABOVE] += (gaps > margin).sum(-1)
    tally[..., BELOW] += (gaps < -margin).sum(-1)
    tally[..., TIED] += (np.abs(gaps) <= margin).sum(-1)


def bootstrap_groups(sample: Sample, residuals: Array, scheme: Scheme, actual: Array, plan: Plan, kept: Array) -> Array:
    """Tallies (R, 4)."""
    units, terms, takes_largest = scheme
    tallies = np.zeros((sample.R, 4), np.int64)
    step = draws_at_a_time(units, terms)
    for r in np.flatnonzero(~np.isnan(actual)).tolist():
        statistics = _statistics(sample, r, own(residuals, r), units, terms)
        tally = tallies[r]
        for start in range(0, plan.B, step):
            stop = min(start + step, plan.B)
            v = draw_weights(units.count, start, stop, plan.kind, plan.key, plan.first + r)
            numerators, squares = statistics(v)
            variances = [term.factor * each for term, each in zip(terms, squares, strict=True)]
            values = numerators / np.sqrt(add_variances(variances, takes_largest))
            count_draws(tally, values, actual[r], plan.tail)
            if kept.shape[1]:
                kept[r, start:stop] = values
            if (2 * min(tally[ABOVE], tally[BELOW]) if plan.tail == EQUAL_TAIL else tally[ABOVE]) > plan.limit:
                break
    return tallies
