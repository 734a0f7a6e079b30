"""The imputation estimator on a balanced panel with both effects, with each unit's part in it.

Borusyak, Jaravel and Spiess, "Revisiting Event-Study Designs". In the Helmert contrasts h of the outcome, period t's
effect η_t is the weighted mean of h_t over the units that are untreated at t. A unit's sum of y − ŷ over its targets
is a′(h − η), for its cohort's loadings a. Shapes are as in `cohorts.py`.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.cohorts import at, remainder
from mcsim.kernels.jit import Array, loop_kernel


class UnitTerms(NamedTuple):
    """(R, U)."""

    gains: Array  # w·a′(h − η)
    through_effects: Array  # what the unit's errors take from all the gains, by moving η
    gains_without: Array  # the sum of the other units' gains, with η found without this one
    is_last_control: Array  # whether some η_t rests on it alone


@loop_kernel
def unit_terms(h: Array, weights: Array, starts: Array, cohort: Array, loadings: Array, mass: Array) -> UnitTerms:
    """From h (R, U, T), the units' weights, starts and cohorts (R, U), a (R, n, T) and the untreated weight (R, T)."""
    R, U, T = h.shape
    out = UnitTerms(np.empty((R, U)), np.empty((R, U)), np.empty((R, U)), np.zeros((R, U), np.bool_))
    eta, loads, per_mass = np.empty(T), np.empty(T), np.empty(T)
    for r in range(R):
        w, start, of_unit, a, W = at(weights, r), at(starts, r), at(cohort, r), at(loadings, r), at(mass, r)
        eta[:], loads[:] = 0.0, 0.0
        for u in range(U):
            for t in range(T):
                loads[t] += w[u] * a[of_unit[u], t]
            for t in range(start[u]):
                eta[t] += w[u] * h[r, u, t]
        for t in range(T):
            eta[t], per_mass[t] = (eta[t] / W[t], loads[t] / W[t]) if W[t] > 0 else (0.0, 0.0)
        for u in range(U):
            c, gain, indirect, moved = of_unit[u], 0.0, 0.0, 0.0
            for t in range(start[u], T):
                gain += a[c, t] * (h[r, u, t] - eta[t])
            for t in range(start[u]):
                residual, rest = h[r, u, t] - eta[t], remainder(W[t], w[u])
                gain += a[c, t] * residual
                indirect += per_mass[t] * residual
                if rest > 0:  # without the unit, η_t falls by w·residual/rest
                    moved += (loads[t] - w[u] * a[c, t]) * residual / rest
                elif W[t] > 0:
                    out.is_last_control[r, u] = True
            out.gains[r, u], out.through_effects[r, u] = w[u] * gain, w[u] * indirect
            out.gains_without[r, u] = w[u] * (moved - gain)
        total = 0.0
        for u in range(U):
            total += out.gains[r, u]
        for u in range(U):
            out.gains_without[r, u] += total
    return out
