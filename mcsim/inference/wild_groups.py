"""A wild bootstrap whose weights belong to one grouping of the rows, and whose variance sums over others.

With weights v, the bootstrap errors are e = Σ_u v_u·r_u, where r_u are the residuals of unit u. A group's score is
a_i′(e − its fit), which is linear in v. All that this takes is sums by unit and by group; see `kernels/wild_groups.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.kernels.blocks import ABOVE, BELOW, DRAWN, LOWER, SYMMETRIC, TIE, TIED, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.wild_groups import (
    SINGULAR,
    Forms,
    Pieces,
    Statistic,
    add_group_products,
    bootstrap_forms,
    subtract_effects,
)
from mcsim.sample import Sample
from mcsim.sample.controls import of_replication
from mcsim.sample.labels import Groups
from mcsim.sample.layout import codes_of

_FEW_UNITS = 100  # up to this many, a variance may be found once as a quadratic form in the weights
_OVERHEAD = 10_000_000  # the multiplications that take as long as Python needs for that


class Variance(NamedTuple):
    """One term of a variance: a factor times the sum of some groups' squared scores."""

    groups: Groups
    factor: float


class Scheme(NamedTuple):
    units: Groups  # each has one weight
    terms: Sequence[Variance]  # the last one's groups are the cells, of which the others' are made
    takes_largest: bool = False  # of their sum and the terms themselves
    is_joint: bool = False  # whether the statistic is Wald's over q, and not t

    @property
    def cells(self) -> Groups:
        return self.terms[-1].groups


def add_variances(terms: Sequence[Array], takes_largest: bool) -> Array:
    """Their sum, or the largest of it and the terms; nan unless that is positive beyond rounding."""
    total = sum(terms, np.zeros(1))
    if takes_largest:
        total = np.max([total, *terms], axis=0)
    return np.where(total > SINGULAR * np.abs(terms).max(0), total, np.nan)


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


def _coarser(fine: Groups, codes: Array) -> Array:
    """For each of the fine groups, the code that its rows have."""
    table = np.empty(fine.count, np.int64)
    table[fine.codes] = codes
    return table


def _pieces(sample: Sample, scheme: Scheme) -> tuple[Groups, Pieces]:
    """Each row's piece, and what each piece lies in."""
    units, cells, controls = scheme.units, scheme.cells, sample.controls

    def compute() -> tuple[Groups, Pieces]:
        rows, effect = Groups.of(cells.codes * units.count + units.codes), np.empty(0, np.int64)
        if controls.absorbed:
            rows = Groups.of(rows.codes * controls.absorbed + codes_of(controls.groups))
            effect = _coarser(rows, codes_of(controls.groups))
        return rows, Pieces(_coarser(rows, units.codes), _coarser(rows, cells.codes), effect)

    return sample.regressors.memo.keep(("pieces", id(units.codes), id(cells.codes)), compute)


def footprint_of(sample: Sample, scheme: Scheme, q: int = 1) -> int:
    """Roughly how many numbers `bootstrap_groups` holds for each replication."""
    return (scheme.units.count + q * scheme.cells.count) * sample.regressors.k + q * sample.layout.C


def bootstrap_groups(
    sample: Sample,
    influence: Sequence[Array],
    residuals: Array,
    scheme: Scheme,
    actual: Array,
    plan: Plan,
    resampled: Array,
) -> Array:
    """Tallies (R, 4), for q estimates whose errors are a′u. `influence` has each a (C, R), in the span of [X z]."""
    controls, regressors = sample.controls, sample.regressors
    rows, pieces = _pieces(sample, scheme)
    adder = rows.adder
    means = controls.group_sums / controls.group_weights[:, None]

    def sums_of(v: Array, groups: Groups, of_piece: Array) -> tuple[Array, Array]:
        """(groups, k, R) [X z]′v net of the absorbed effects, and ι′v by piece (pieces, 1, R) if there are any."""
        products = np.zeros((groups.count, regressors.k, max(v.shape[1], regressors.z.shape[1])))
        add_group_products(products, groups.codes, controls.sparse, regressors.z, np.ascontiguousarray(v))
        totals = adder @ (sample.layout.root * v) if controls.absorbed else np.empty((0, 1))
        subtract_effects(products, of_piece, pieces.effect, totals, means)
        return products, totals[:, None]

    by_unit, totals = sums_of(residuals, scheme.units, pieces.unit)
    loadings, on_means = zip(*(sums_of(a, scheme.cells, pieces.cell) for a in influence), strict=True)
    direct = np.stack([adder @ (a * residuals) for a in influence], 1)
    estimates = Groups(pieces.unit, scheme.units.count).adder @ direct.reshape(rows.count, -1)
    forms = forms_of(regressors.solve(by_unit), estimates.reshape(-1, *direct.shape[1:]), loadings, direct)
    if controls.absorbed:
        shares = totals / controls.group_weights[pieces.effect, None]
        forms = forms._replace(on_means=np.concatenate(on_means, 1), means=shares)
    return tally_forms(forms, pieces, scheme, actual, plan, resampled)


def forms_of(coefficients: Array, estimates: Array, loadings: Sequence[Array], direct: Array) -> Forms:
    """From each unit's coefficients (units, k, R) and estimates (units, q, R), and q loadings (cells, k, R)."""
    sums = np.ascontiguousarray(np.concatenate([coefficients, estimates], 1).swapaxes(0, 1))
    stacked = loadings[0] if len(loadings) == 1 else np.stack(loadings, 1).reshape(-1, *loadings[0].shape[1:])
    return Forms(sums, stacked, direct, np.empty((0, 1, 1)), np.empty((0, 1, 1)))


def _statistic(scheme: Scheme, groups: Sequence[Array], members: Sequence[Array]) -> Statistic:
    """For each term, `members` lists some cells, and `groups` gives the group of each."""
    sizes = [np.bincount(codes) for codes in groups]
    return Statistic(
        np.array([term.factor for term in scheme.terms], float),
        np.cumsum([0, *map(len, sizes)]),
        np.concatenate([[0], *sizes]).cumsum(),
        np.concatenate([cells[np.argsort(codes, kind="stable")] for cells, codes in zip(members, groups, strict=True)]),
        scheme.takes_largest,
        scheme.is_joint,
    )


def _condensed(forms: Forms, pieces: Pieces, groups: Sequence[Array], r: int) -> tuple[Forms, list[Array]]:
    """Replication r with at most q·units cells for each term, whose scores have the cross products of its groups'.

    They are the rows of a triangular factor. Also returns which cells belong to each term.
    """
    sums, loadings, direct, on_means, means = (of_replication(array, r) for array in forms)
    q, units, cells = direct.shape[1], sums.shape[1], len(groups[0])
    scores = (-loadings @ sums[:-q]).reshape(cells, q, units)
    np.add.at(scores.swapaxes(1, 2), (pieces.cell, pieces.unit), direct)
    if len(means):
        m = sparse.csr_array((means[:, 0], (pieces.effect, pieces.unit)))
        for s in range(q):
            scores[:, s] -= (sparse.csr_array((on_means[:, s], (pieces.cell, pieces.effect))) @ m).toarray()
    by_cell = scores.reshape(cells, -1)
    roots = [np.asarray(np.linalg.qr(Groups(codes, codes.max() + 1).adder @ by_cell, mode="r")) for codes in groups]
    rows = np.concatenate(roots).reshape(-1, q, units, 1)
    of_rows, no_pieces = [np.ascontiguousarray(rows[:, s]) for s in range(q)], np.empty((0, q, 1))
    condensed = forms_of(np.eye(units)[..., None], sums[-q:].T[..., None], of_rows, no_pieces)
    return condensed, np.split(np.arange(len(rows)), np.cumsum([len(root) for root in roots[:-1]], dtype=int))


def _is_worth_condensing(forms: Forms, groups: Sequence[Array], plan: Plan) -> bool:
    """By a rough count of multiplications. It is for many cells and many draws, as with real data."""
    (scores, k, _), (pieces, q, _), units = forms.loadings.shape, forms.direct.shape, forms.sums.shape[1]
    each_draw = scores * (k + q * len(groups)) + 3 * pieces * q
    afterwards = sum(min(codes.max() + 1, q * units) for codes in groups) * q * units
    once = _OVERHEAD + scores * units * (500 + 8 * q * units)  # as timed: sparse products, and then QR
    draws = plan.B // 3 if plan.limit < plan.B else plan.B  # most replications stop early, if they may
    return bool(units <= _FEW_UNITS and draws * (each_draw - afterwards) > once)


def tally_forms(forms: Forms, pieces: Pieces, scheme: Scheme, actual: Array, plan: Plan, resampled: Array) -> Array:
    """Tallies (R, 4). A draw without a statistic is neither above nor below the actual one, nor tied with it."""
    groups = [_coarser(scheme.cells, term.groups.codes) for term in scheme.terms]
    if not _is_worth_condensing(forms, groups, plan):
        statistic = _statistic(scheme, groups, [np.arange(scheme.cells.count)] * len(groups))
        return bootstrap_forms(forms, pieces, statistic, actual, plan, resampled)
    tallies, no_pieces = np.zeros((len(actual), 4), np.int64), Pieces(*np.empty((3, 0), np.int64))
    for r in np.flatnonzero(~np.isnan(actual)).tolist():
        condensed, members = _condensed(forms, pieces, groups, r)
        statistic = _statistic(scheme, [np.arange(len(cells)) for cells in members], members)
        one, own_plan = slice(r, r + 1), plan._replace(first=plan.first + r)
        tallies[one] = bootstrap_forms(condensed, no_pieces, statistic, actual[one], own_plan, resampled[one])
    return tallies
