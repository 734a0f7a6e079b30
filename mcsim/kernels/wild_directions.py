"""Randomization inference inside a wild bootstrap, where the controls fit every assignment along a few directions.

The notation is that of `wild_randomization.py`. Here Z are m orthonormal combinations of the controls, and
z = D − slope·E − Z·γ_z and Ẽ = E − Z·γ_E. With u a wild sample net of all the controls and H_g = Z_g′Z_g, an untreated
cluster's score is minus

    γ_z′Z_g′u_g + α_g·c_Ẽ + β_g·c_z,  for α_g = γ_z′H_g·γ_E and β_g = γ_z′H_g·γ_z.

The sum of their squares is a polynomial in γ, whose coefficients all assignments share. It is then corrected for the
treated clusters, so a statistic's cost depends on neither G nor k.

MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import ABOVE, TIED, Plan, record_block
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, fma, lane_numbers, load, splat, sqrt, where
from mcsim.kernels.linear import COLLINEAR


class Moments(NamedTuple):
    """Of one replication's regressors. d is a cluster's piece of D under each treated cluster's start, then of E."""

    pieces: Array  # (G1 + 1, G, m + 1) Z_g′d, then d′d
    H: Array  # (G, m, m)


class WildSums(NamedTuple):
    """Of some wild samples, in blocks of sixteen."""

    by_cluster: Array  # (blocks, G·(m + G1 + 1), 16) for each cluster, Z_g′u_g and then d′u_g
    squares: Array  # (blocks, m², 16) Σ_g Z_g′u_g·u_g′Z_g
    cubes: Array  # (blocks, m³, 16) Σ_g H_g ⊗ Z_g′u_g
    samples: int


class _Terms(NamedTuple):
    """One assignment's."""

    gamma: Array  # (2, m) γ_z and γ_E
    on_squares: Array  # (m²) γ_z ⊗ γ_z
    on_cubes: Array  # (2, m³) 2·γ_z ⊗ γ_z ⊗ γ_z, and the same with γ_E in the middle
    loadings: Array  # (G, 2) β_g and α_g
    changes: Array  # (G1, 2) what the treatment adds to them


class _Scalars(NamedTuple):
    slope: float
    over_zz: float  # nan if β is not identified
    over_EE: float  # 0 without an E
    bb: float  # Σβ²
    ab: float
    aa: float


@allocator
def _allocate(G: int, G1: int, m: int) -> _Terms:
    return _Terms(np.empty((2, m)), np.empty(m * m), np.empty((2, m * m * m)), np.empty((G, 2)), np.empty((G1, 2)))


@helper
def _project(gamma: Array, pieces: Array, chosen: Array) -> tuple[float, float, float]:
    """Find γ_z and γ_E. Returns the slope, 1/z′z and 1/Ẽ′Ẽ."""
    m, D, E = gamma.shape[1], 0.0, 0.0
    for i, g in enumerate(chosen):
        D, E = D + pieces[i, g, m], E + pieces[-1, g, m]
    DD, DE, EE = D, D, E
    for j in range(m):
        on_D = on_E = 0.0
        for i, g in enumerate(chosen):
            on_D, on_E = on_D + pieces[i, g, j], on_E + pieces[-1, g, j]
        gamma[0, j], gamma[1, j] = on_D, on_E
        DD, DE, EE = DD - on_D * on_D, DE - on_D * on_E, EE - on_E * on_E
    over_EE = 1 / EE if EE > E * COLLINEAR else 0.0
    slope = DE * over_EE
    for j in range(m):
        gamma[0, j] -= slope * gamma[1, j]
    zz = DD - slope * DE
    return slope, 1 / zz if zz > D * COLLINEAR else np.nan, over_EE


@subroutine
def _assign(terms: _Terms, moments: Moments, chosen: Array) -> _Scalars:
    (pieces, H), gamma, m = moments, terms.gamma, terms.gamma.shape[1]
    slope, over_zz, over_EE = _project(gamma, pieces, chosen)
    for i in range(m):
        for j in range(m):
            terms.on_squares[i * m + j] = gamma[0, i] * gamma[0, j]
            for n in range(m):
                terms.on_cubes[0, (i * m + j) * m + n] = 2 * gamma[0, i] * gamma[0, j] * gamma[0, n]
                terms.on_cubes[1, (i * m + j) * m + n] = 2 * gamma[0, i] * gamma[1, j] * gamma[0, n]
    bb = ab = aa = 0.0
    for g in range(len(H)):
        beta = alpha = 0.0
        for j in range(m):
            image = 0.0
            for i in range(m):
                image += H[g, j, i] * gamma[0, i]
            beta, alpha = beta + image * gamma[0, j], alpha + image * gamma[1, j]
        terms.loadings[g, 0], terms.loadings[g, 1] = beta, alpha
        bb, ab, aa = bb + beta * beta, ab + alpha * beta, aa + alpha * alpha
    for i, g in enumerate(chosen):
        dd, ee = pieces[i, g, m], pieces[-1, g, m]
        beta, alpha = dd * (1 - 2 * slope) + slope * slope * ee, dd - slope * ee
        for j in range(m):
            moved = pieces[i, g, j] - slope * pieces[-1, g, j]
            beta -= 2 * gamma[0, j] * moved
            alpha -= gamma[1, j] * moved + gamma[0, j] * pieces[-1, g, j]
        terms.changes[i, 0], terms.changes[i, 1] = beta, alpha
    return _Scalars(slope, over_zz, over_EE, bb, ab, aa)


@helper
def _statistics(terms: _Terms, scalars: _Scalars, chosen: Array, wild: WildSums, block: int) -> Lanes:
    """The cluster-robust t without its small-sample factor."""
    m, sums = terms.gamma.shape[1], wild.by_cluster[block]
    width = m + len(chosen) + 1
    Du = Eu = squares = with_beta = with_alpha = splat(0, np.float64)
    for i, g in enumerate(chosen):
        Du, Eu = Du + load(sums, g * width + m + i), Eu + load(sums, g * width + width - 1)
    zu = fma(Eu, -scalars.slope, Du)
    on_z, on_E = zu * scalars.over_zz, Eu * scalars.over_EE
    for j in range(m * m):
        squares = fma(load(wild.squares[block], j), terms.on_squares[j], squares)
    for j in range(m * m * m):
        cube = load(wild.cubes[block], j)
        with_beta, with_alpha = fma(cube, terms.on_cubes[0, j], with_beta), fma(cube, terms.on_cubes[1, j], with_alpha)
    squares = fma(on_z, fma(on_z, scalars.bb, fma(on_E, 2 * scalars.ab, with_beta)), squares)
    squares = fma(on_E, fma(on_E, scalars.aa, with_alpha), squares)
    for i, g in enumerate(chosen):
        untreated = fma(on_z, terms.loadings[g, 0], on_E * terms.loadings[g, 1])  # with its sign reversed
        for j in range(m):
            untreated = fma(load(sums, g * width + j), terms.gamma[0, j], untreated)
        change = fma(load(sums, g * width + width - 1), -scalars.slope, load(sums, g * width + m + i))
        change = fma(on_z, -terms.changes[i, 0], fma(on_E, -terms.changes[i, 1], change))
        squares = fma(change, fma(untreated, -2.0, change), squares)
    return zu / sqrt(where(squares < 0, 0, squares))


@kernel
def tally_assignments(
    tally: Array, resampled: Array, moments: Moments, wild: WildSums, assignments: Array, actual: float, plan: Plan
) -> None:
    """Add to a `tally` (4) each of the assignments (n, G1) on each wild sample, until the test cannot reject."""
    G, m = moments.H.shape[:2]
    terms = _allocate(G, assignments.shape[1], m)
    for a in range(len(assignments)):
        if tally[ABOVE] + tally[TIED] > plan.limit:
            break
        scalars = _assign(terms, moments, assignments[a])
        for block in range(len(wild.by_cluster)):
            values = _statistics(terms, scalars, assignments[a], wild, block)
            is_drawn = lane_numbers() < wild.samples - block * WIDTH
            record_block(tally, resampled, where(is_drawn, values, np.nan), actual, plan, True)
