"""The effects ATT(g, t), their average over cohorts and periods, and that average without each unit.

Callaway and Sant'Anna, "Difference-in-Differences with Multiple Time Periods". With y(g, t) for cohort g's level and
y₀ for its controls', ATT(g, t) = [y(g, t) − y(g, g − 1)] − [y₀(t) − y₀(g − 1)]. An average is the plain mean of E
ratios Σ mass·ATT/Σ mass: of one, or of one for each event. A cell that is left out has no mass.

Cohorts are in the order of their dates (R, n), and the last is the never treated. Pool p is cohort p together with
all the later ones. Shapes are as in `cohorts.py`.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.cohorts import Paths, at, fill_means, remainder
from mcsim.kernels.jit import Array, allocator, helper, loop_kernel, subroutine

SIMPLE, GROUP, DYNAMIC = range(3)


class Average(NamedTuple):
    """How the cells are averaged, and over which events."""

    kind: int
    first_event: int
    last_event: int


class Cells(NamedTuple):
    """(R, n, T), by cohort and period."""

    effects: Array  # ATT(g, t)
    mass: Array
    pool: Array  # the one that holds the cell's controls


@helper
def _periods(date: int, T: int, average: Average) -> range:
    """Those of a cohort that the average is over."""
    return range(max(date + average.first_event, 0), min(date + average.last_event + 1, T) if date < T else 0)


@subroutine
def _compare(
    effects: Array, mass: Array, date: int, path: Paths, size: Array, pools: Paths, pool: Array, average: Average
) -> None:
    """Fill in one cohort's cells (T), from its path and its size in each period (T), and the pools' paths (n, T)."""
    base = date - 1
    for t in _periods(date, len(effects), average):
        p = pool[t]
        is_known = path.part[t] == path.part[base] and pools.part[p, t] == pools.part[p, base]
        effects[t] = (path.levels[t] - path.levels[base]) - (pools.levels[p, t] - pools.levels[p, base])
        mass[t] = size[t] if is_known else 0.0


@allocator
def _row(paths: Paths, r: int, i: int) -> Paths:
    return Paths(at(paths.levels, r)[i], at(paths.part, r)[i])


@helper
def _share_of_mass(mass: Array, date: int, average: Average) -> float:
    """In the average by group, a cohort's mass is shared among its cells."""
    count = 0
    if average.kind == GROUP:
        for t in _periods(date, len(mass), average):
            count += mass[t] > 0
    return 1 / max(count, 1)


@subroutine
def _add_terms(sums: Array, effects: Array, mass: Array, date: int, average: Average) -> None:
    """Add one cohort's cells to the numerators and denominators (2, E)."""
    share = _share_of_mass(mass, date, average)
    if average.kind == DYNAMIC:
        for t in _periods(date, len(mass), average):
            sums[0, t - date] += share * mass[t] * effects[t]
            sums[1, t - date] += share * mass[t]
        return
    numerator = denominator = 0.0
    for t in _periods(date, len(mass), average):
        numerator += mass[t] * effects[t]
        denominator += mass[t]
    sums[0, 0] += share * numerator
    sums[1, 0] += share * denominator


@subroutine
def _fill_sums(sums: Array, cells: Cells, r: int, dates: Array, average: Average) -> None:
    for e in range(sums.shape[1]):
        sums[0, e] = sums[1, e] = 0.0
    for c in range(len(dates)):
        _add_terms(sums, cells.effects[r, c], cells.mass[r, c], dates[c], average)


@subroutine
def _mean_of_ratios(sums: Array) -> tuple[float, int]:
    """Of those that exist, or nan; and their number."""
    total, count = 0.0, 0
    for e in range(sums.shape[1]):
        if sums[1, e] > 0:
            total, count = total + sums[0, e] / sums[1, e], count + 1
    return total / count if count else np.nan, count


@loop_kernel
def compare_cohorts(dates: Array, paths: Paths, sizes: Array, pools: Paths, not_yet: bool, average: Average) -> Cells:
    """The cells, from the paths and sizes of the cohorts and the paths of the pools, all (R, n, T).

    The controls are the last pool or, with `not_yet`, all other cohorts that have not started by period t.
    """
    R, n, T = paths.levels.shape
    effects, mass, pool = np.zeros((R, n, T)), np.zeros((R, n, T)), np.full((R, n, T), n - 1)
    for r in range(R):
        date, controls = at(dates, r), Paths(at(pools.levels, r), at(pools.part, r))
        for c in range(n - 1):
            p = c + 1
            for t in range(T if not_yet else 0):
                while date[p] <= t:
                    p += 1
                pool[r, c, t] = p
            size = at(sizes, r)[c]
            _compare(effects[r, c], mass[r, c], date[c], _row(paths, r, c), size, controls, pool[r, c], average)
    return Cells(effects, mass, pool)


@loop_kernel
def average_cells(dates: Array, cells: Cells, average: Average) -> tuple[Array, Array, Array]:
    """The estimate (R), each cell's weight ω in it (R, n, T), and each cohort's Σ ω·(ATT − its ratio) (R, n)."""
    R, n, T = cells.effects.shape
    estimates, omega, excess = np.empty(R), np.zeros((R, n, T)), np.zeros((R, n))
    sums = np.empty((2, T if average.kind == DYNAMIC else 1))
    for r in range(R):
        date = at(dates, r)
        _fill_sums(sums, cells, r, date, average)
        estimates[r], count = _mean_of_ratios(sums)
        for c in range(n):
            share = _share_of_mass(cells.mass[r, c], date[c], average)
            for t in _periods(date[c], T, average):
                if cells.mass[r, c, t] > 0:
                    e = t - date[c] if average.kind == DYNAMIC else 0
                    omega[r, c, t] = share * cells.mass[r, c, t] / (sums[1, e] * count)
                    excess[r, c] += omega[r, c, t] * (cells.effects[r, c, t] - sums[0, e] / sums[1, e])
    return estimates, omega, excess


@loop_kernel
def contrasts(dates: Array, pool: Array, omega: Array) -> tuple[Array, Array]:
    """(R, n, T) what multiplies each cohort's level in the estimate, and each pool's."""
    on_cohorts, on_pools = omega.copy(), np.zeros(omega.shape)
    for r in range(len(omega)):
        for c in range(omega.shape[1]):
            base = at(dates, r)[c] - 1
            for t in range(omega.shape[2]):
                if omega[r, c, t] > 0:
                    on_cohorts[r, c, base] -= omega[r, c, t]
                    on_pools[r, pool[r, c, t], t] -= omega[r, c, t]
                    on_pools[r, pool[r, c, t], base] += omega[r, c, t]
    return on_cohorts, on_pools


@loop_kernel
def without_each_unit(
    dates: Array, cohort: Array, cells: Cells, average: Average, paths: Paths, on_never: Array, rest: Paths, size: Array
) -> tuple[Array, Array]:
    """(R, U) the estimate without each unit, where the controls are the never treated; and where that is unknown.

    `rest` and `size` (R, U, T) are each unit's cohort without it. A treated unit changes only its cohort's terms. A
    control changes only the controls' path, in which the estimate is linear with coefficients `on_never` (R, T),
    unless some comparison is lost with it: that is what is left unknown. So each unit costs O(T).
    """
    (R, n, T), U = cells.effects.shape, cohort.shape[1]
    estimates, is_unknown = np.empty((R, U)), np.zeros((R, U), np.bool_)
    E = T if average.kind == DYNAMIC else 1
    whole, sums, effects, mass = np.empty((2, E)), np.empty((2, E)), np.empty(T), np.empty(T)
    for r in range(R):
        date, never, controls = at(dates, r), _row(paths, r, n - 1), Paths(at(paths.levels, r), at(paths.part, r))
        _fill_sums(whole, cells, r, date, average)
        estimate, _ = _mean_of_ratios(whole)
        for u in range(U):
            c, path = at(cohort, r)[u], _row(rest, r, u)
            if c == n - 1:
                moved, is_lost = 0.0, False
                for t in range(T):
                    moved += on_never[r, t] * (path.levels[t] - never.levels[t])
                    is_lost |= path.part[t] != never.part[t]
                estimates[r, u], is_unknown[r, u] = estimate + moved, is_lost
                continue
            for e in range(E):
                sums[0, e] = sums[1, e] = 0.0
            _add_terms(sums, cells.effects[r, c], cells.mass[r, c], date[c], average)
            for e in range(E):
                sums[0, e], sums[1, e] = whole[0, e] - sums[0, e], remainder(whole[1, e], sums[1, e])
            _compare(effects, mass, date[c], path, at(size, r)[u], controls, cells.pool[r, c], average)
            _add_terms(sums, effects, mass, date[c], average)
            estimates[r, u], _ = _mean_of_ratios(sums)
    return estimates, is_unknown


class PoolSums(NamedTuple):
    """The outcome's weighted sums and the weights, of the pools (R, n, T) and of the units (R, U, T)."""

    totals: Array
    weights: Array
    unit_totals: Array
    unit_weights: Array


@loop_kernel
def without_each_unit_in_pools(
    dates: Array,
    cohort: Array,
    pool: Array,
    average: Average,
    paths: Paths,
    sizes: Array,
    rest: Paths,
    size: Array,
    of: PoolSums,
) -> Array:
    """(R, U) the same, where the controls are the not yet treated. `sizes` (R, n, T) are the whole cohorts'.

    A unit is in the pools of all earlier cohorts, so every cell is found anew from sums that lack it: O(n·T).
    """
    (R, n, T), U = pool.shape, cohort.shape[1]
    estimates, sums = np.empty((R, U)), np.empty((2, T if average.kind == DYNAMIC else 1))
    effects, mass, nothing = np.empty(T), np.empty(T), np.zeros(T)
    pools = Paths(np.empty((n, T)), np.empty((n, T), np.int64))
    for r in range(R):
        date, totals, weights = at(dates, r), of.totals[r], at(of.weights, r)
        stale = n  # the pools from this one on hold the means of all their units
        for u in range(U):
            k = at(cohort, r)[u]
            for p in range(1, max(k + 1, stale)):
                less_totals, less = (of.unit_totals[r, u], at(of.unit_weights, r)[u]) if p <= k else (nothing, nothing)
                fill_means(pools.levels[p], pools.part[p], totals[p], weights[p], less_totals, less)
            stale = k + 1
            for e in range(sums.shape[1]):
                sums[0, e] = sums[1, e] = 0.0
            for c in range(n - 1):
                path, weight = (_row(rest, r, u), at(size, r)[u]) if c == k else (_row(paths, r, c), at(sizes, r)[c])
                _compare(effects, mass, date[c], path, weight, pools, pool[r, c], average)
                _add_terms(sums, effects, mass, date[c], average)
            estimates[r, u], _ = _mean_of_ratios(sums)
    return estimates
