"""Sums and means of a panel by cohort, for R replications of U units in n cohorts and T periods.

The replication is the first axis. Where that has length 1, the value is the same in all replications.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array, allocator, helper, loop_kernel

COMPARABLE = -1  # the `part` of every period that has a mean


class Paths(NamedTuple):
    """The outcome's level over time, (R, n, T) or (R, U, T). Periods can be compared if their `part` is the same."""

    levels: Array
    part: Array


@allocator
def at(array: Array, r: int) -> Array:
    """A replication's values."""
    return array[min(r, len(array) - 1)]


@helper
def remainder(whole: float, part: float) -> float:
    """The weight that is left when a part is taken from a sum of weights: exactly 0 if it was the only one."""
    return whole - part if whole - part > 1e-12 * whole else 0.0


@helper
def fill_means(levels: Array, part: Array, totals: Array, weights: Array, less_totals: Array, less: Array) -> None:
    """One path (T) of weighted means, from sums out of which one unit's are taken."""
    for t in range(len(levels)):
        weight = remainder(weights[t], less[t])
        levels[t] = (totals[t] - less_totals[t]) / weight if weight > 0 else 0.0
        part[t] = COMPARABLE if weight > 0 else t


@loop_kernel
def cohort_sums(values: Array, cohort: Array, n: int) -> Array:
    """(R, n, m) from values (R, U, m) and each unit's cohort (R, U)."""
    sums = np.zeros((max(len(values), len(cohort)), n, values.shape[2]))
    for r in range(len(sums)):
        for u in range(values.shape[1]):
            total, row = sums[r, at(cohort, r)[u]], at(values, r)[u]
            for j in range(len(row)):
                total[j] += row[j]
    return sums


@loop_kernel
def cohort_dots(table: Array, cohort: Array, values: Array) -> Array:
    """(R, U) the inner product of each unit's values (R, U, T) with its cohort's row of a table (R, n, T)."""
    dots = np.empty((max(len(table), len(cohort), len(values)), values.shape[1]))
    for r in range(len(dots)):
        for u in range(values.shape[1]):
            factors, row, total = at(table, r)[at(cohort, r)[u]], at(values, r)[u], 0.0
            for t in range(len(row)):
                total += factors[t] * row[t]
            dots[r, u] = total
    return dots


@loop_kernel
def means_without(totals: Array, weights: Array, cohort: Array, unit_totals: Array, unit_weights: Array) -> Paths:
    """(R, U, T) for each unit, its cohort's means without it. The sums are the cohorts' (R, n, T) and the units'."""
    R, U, T = unit_totals.shape
    levels, part = np.empty((R, U, T)), np.empty((R, U, T), np.int64)
    for r in range(R):
        for u in range(U):
            c = at(cohort, r)[u]
            fill_means(
                levels[r, u], part[r, u], totals[r, c], at(weights, r)[c], unit_totals[r, u], at(unit_weights, r)[u]
            )
    return Paths(levels, part)


@loop_kernel
def helmert_contrasts(values: Array) -> Array:
    """(R, m, T) each period's value less the mean of the earlier ones, times √(t/(t + 1)) for t from 0.

    With that scale, inner products of contrasts stay as they are.
    """
    R, m, T = values.shape
    contrasts, scales = np.empty((R, m, T)), np.zeros(T)
    for t in range(1, T):
        scales[t] = 1 / np.sqrt(t * (t + 1))
    for r in range(R):
        for i in range(m):
            earlier = 0.0
            for t in range(T):
                contrasts[r, i, t] = (t * values[r, i, t] - earlier) * scales[t]
                earlier += values[r, i, t]
    return contrasts
