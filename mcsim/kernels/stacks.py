"""Stacked difference-in-differences on a balanced panel, with each unit's share, and without each unit.

Wing, Freedman and Hollingsworth, "Stacked Difference-in-Differences". A unit's change is its mean after a stack's start
less its mean before, and the stack's estimate is the gap between the mean changes of its treated and its controls. The
stacks count by their treated's weight W₁ or, without the authors' weights, by W₁W₀/(W₁ + W₀). Shapes are as in
`cohorts.py`, with C stacks.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.cohorts import at, remainder
from mcsim.kernels.jit import Array, helper, loop_kernel


class Members(NamedTuple):
    """A stack has the units that start at its date, and as controls those that start more than `after` later."""

    dates: Array  # (R, C)
    fits: Array  # (R, C) whether its window lies within the sample
    after: int
    starts: Array  # (R, U)
    weights: Array  # (R, U)
    counts: Array  # (R, C, U) each unit's observations in each window


class StackedFit(NamedTuple):
    estimate: Array  # (R)
    shares: Array  # (R, U)
    without: Array  # (R, U) the estimate without each unit
    rows: Array  # (R, U) its observations in all stacks
    stacks: Array  # (R) how many have both treated and controls


@helper
def _terms(W1: float, W0: float, S1: float, S0: float, weighted: bool) -> tuple[float, float]:
    """A stack's mass, and that times its estimate, from the weights W and the weighted sums S of the changes."""
    if not (W1 > 0 and W0 > 0):
        return 0.0, 0.0
    scale = 1 / (W0 if weighted else W1 + W0)
    return W1 * W0 * scale, (S1 * W0 - S0 * W1) * scale


@loop_kernel
def fit_stacks(changes: Array, members: Members, weighted: bool) -> StackedFit:
    """From each unit's change in each stack (R, C, U). An estimate that does not exist is nan."""
    R, C, U = changes.shape
    out = StackedFit(np.empty(R), np.zeros((R, U)), np.empty((R, U)), np.zeros((R, U)), np.zeros(R, np.int64))
    sums, lost = np.empty((C, 4)), np.empty((U, 2))
    for r in range(R):
        date, fits, start = at(members.dates, r), at(members.fits, r), at(members.starts, r)
        w, counts = at(members.weights, r), at(members.counts, r)
        total = numerator = of_treated = 0.0
        for c in range(C):
            W1 = W0 = S1 = S0 = 0.0
            for u in range(U if fits[c] else 0):
                w1, w0 = w[u] * (start[u] == date[c]), w[u] * (start[u] > date[c] + members.after)
                W1, W0, S1, S0 = W1 + w1, W0 + w0, S1 + w1 * changes[r, c, u], S0 + w0 * changes[r, c, u]
            sums[c, 0], sums[c, 1], sums[c, 2], sums[c, 3] = W1, W0, S1, S0
            mass, term = _terms(W1, W0, S1, S0, weighted)
            total, numerator, of_treated = total + mass, numerator + term, of_treated + S1 * (mass > 0)
        out.estimate[r] = estimate = numerator / total if total > 0 else np.nan

        lost[:] = 0.0  # of the mass and of the numerator, with each unit
        for c in range(C):
            W1, W0, S1, S0 = sums[c, 0], sums[c, 1], sums[c, 2], sums[c, 3]
            mass, term = _terms(W1, W0, S1, S0, weighted)
            if mass == 0:
                continue
            out.stacks[r] += 1
            p, mean = W1 / (W1 + W0), (S1 + S0) / (W1 + W0)
            on1, on0 = (1 / total, -W1 / W0 / total) if weighted else ((1 - p) / total, -p / total)
            fitted1 = of_treated / total if weighted else mean + estimate * (1 - p)
            for u in range(U):
                change = changes[r, c, u]
                if start[u] == date[c]:
                    out.shares[r, u] += on1 * w[u] * (change - fitted1)
                    left = _terms(remainder(W1, w[u]), W0, S1 - w[u] * change, S0, weighted)
                elif start[u] > date[c] + members.after:
                    out.shares[r, u] += on0 * w[u] * (change - fitted1 + estimate)
                    left = _terms(W1, remainder(W0, w[u]), S1, S0 - w[u] * change, weighted)
                else:
                    continue
                out.rows[r, u] += counts[c, u]
                lost[u, 0] += mass - left[0]
                lost[u, 1] += term - left[1]
        for u in range(U):
            rest = remainder(total, lost[u, 0])
            out.without[r, u] = (numerator - lost[u, 1]) / rest if rest > 0 else np.nan
    return out
