"""Randomization inference from sums by cluster and start date, sixteen assignments at a time.

Two regressors move with the assignment: the treatment D and, if the model has it, the ever-treated
dummy E. The k other controls X stay, and have been partialled out of the outcome y. Each moving column
is a sum of pieces d, one for each treated cluster, so an assignment's regression needs only X′d, d′d and
d′y for each cluster and start date. The pieces of E come last, and are zero if the model lacks it.

MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.assignments import deal, new_dealer, restart
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED, Plan, combine, record_block, take
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    buffer,
    extract,
    fma,
    gather,
    lane_numbers,
    load,
    splat,
    sqrt,
    store,
    where,
)
from mcsim.kernels.linear import COLLINEAR


class TreatmentSums(NamedTuple):
    """A batch's sums, with the replication last; or one replication's, without that axis."""

    pieces: Array  # (starts + 1, G, k + 2): X_g′d, then d′d and d′y
    features: Array  # (G, k + pairs): X_g′y_g, then the entries of X_g′X_g listed in `pairs`
    inverse: Array  # (k, k): (X′X)⁻¹


class Assignments(NamedTuple):
    """The actual assignment, and how the others are found."""

    treated: Array  # (G1, R) the clusters
    cohorts: Array  # (G1, R) the index of each one's start date
    others: int
    enumerated: bool  # whether those are all that there are
    key: Array  # of their random stream


class _Workspace(NamedTuple):
    pairs: Array  # (2, n) the entries i ≤ j of X_g′X_g that can differ from zero
    cohorts: Array  # (G1) the index of each treated cluster's start date
    own: Array  # (G1, 2, k + 2, 16) the treated clusters' pieces of D and of E
    totals: Array  # (2, k + 2, 16) those, added up
    pi: Array  # (2, k, 16) coefficients on X
    terms: Array  # what multiplies each feature in a cluster's score
    scores: Array


@allocator
def one_replication(sums: TreatmentSums) -> TreatmentSums:
    return TreatmentSums(
        np.empty(sums.pieces.shape[:3]), np.empty(sums.features.shape[:2]), np.empty(sums.inverse.shape[:2])
    )


@allocator
def _allocate(sums: TreatmentSums, pairs: Array, G1: int) -> _Workspace:
    (G, features), k = sums.features.shape[:2], len(sums.inverse)
    own = buffer(G1 * 2 * (k + 2), np.float64).reshape(G1, 2, k + 2, WIDTH)
    totals = buffer(2 * (k + 2), np.float64).reshape(2, k + 2, WIDTH)
    pi = buffer(2 * k, np.float64).reshape(2, k, WIDTH)
    return _Workspace(
        pairs, np.empty(G1, np.int64), own, totals, pi, buffer(features, np.float64), buffer(G, np.float64)
    )


@subroutine
def take_sums(local: TreatmentSums, sums: TreatmentSums, r: int) -> None:
    for g in range(len(local.features)):
        take(local.features[g], sums.features[g], r)
        for s in range(len(local.pieces)):
            take(local.pieces[s, g], sums.pieces[s, g], r)
    for i in range(len(local.inverse)):
        take(local.inverse[i], sums.inverse[i], r)


@helper
def _add_pieces(workspace: _Workspace, pieces: Array, chosen: Array) -> None:
    width = pieces.shape[2]
    for column in range(2):
        for j in range(width):
            total = splat(0, np.float64)
            for i in range(len(chosen)):
                date = len(pieces) - 1 if column else workspace.cohorts[i]
                piece = gather(pieces[date], load(chosen, i) * width + j)
                store(workspace.own[i, column], j, piece)
                total += piece
            store(workspace.totals[column], j, total)


@helper
def _estimate(workspace: _Workspace, inverse: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """β̂, the coefficient of y on E, that of D on E, and z′z, where z is D net of X and E."""
    k, D, E = len(inverse), workspace.totals[0], workspace.totals[1]
    combine(workspace.pi[0], inverse, D)
    combine(workspace.pi[1], inverse, E)
    DD, DE, EE = load(D, k), load(D, k), load(E, k)
    for j in range(k):
        on_D, on_E = load(workspace.pi[0], j), load(workspace.pi[1], j)
        DD = DD - on_D * load(D, j)
        DE = DE - on_E * load(D, j)
        EE = EE - on_E * load(E, j)
    over = where(EE > load(E, k) * COLLINEAR, 1 / EE, 0)
    slope = DE * over
    zz = DD - slope * DE
    beta = where(zz > load(D, k) * COLLINEAR, (load(D, k + 1) - slope * load(E, k + 1)) / zz, np.nan)
    return beta, load(E, k + 1) * over - beta * slope, slope, zz


@helper
def _score_squares(
    workspace: _Workspace, features: Array, chosen: Array, beta: Lanes, gamma: Lanes, slope: Lanes
) -> Lanes:
    """Σ_g (z_g′û_g)², for z = D − slope·E − X·π_z and û = y − β·D − γ·E + X·π_f."""
    k, pi_z, pi_f = workspace.pi.shape[1], workspace.pi[0], workspace.pi[1]
    for j in range(k):
        on_D, on_E = load(pi_z, j), load(pi_f, j)
        store(pi_z, j, on_D - slope * on_E)
        store(pi_f, j, beta * on_D + gamma * on_E)
        store(workspace.terms, j, load(pi_z, j))
    for p in range(workspace.pairs.shape[1]):
        i, j = workspace.pairs[0, p], workspace.pairs[1, p]
        term = load(pi_z, i) * load(pi_f, j)
        store(workspace.terms, k + p, term if i == j else fma(load(pi_z, j), load(pi_f, i), term))
    combine(workspace.scores, features, workspace.terms)  # minus each cluster's score, were it untreated
    squares = splat(0, np.float64)
    for g in range(len(features)):
        squares = fma(load(workspace.scores, g), load(workspace.scores, g), squares)
    for i in range(len(chosen)):
        d, e = workspace.own[i, 0], workspace.own[i, 1]
        own = (
            load(d, k + 1) - (beta + gamma - slope * beta) * load(d, k) - slope * (load(e, k + 1) - gamma * load(e, k))
        )
        for j in range(k):
            own += load(pi_f, j) * (load(d, j) - slope * load(e, j))
            own += load(pi_z, j) * (beta * load(d, j) + gamma * load(e, j))
        squares += own * (own - gather(workspace.scores, load(chosen, i) * WIDTH + lane_numbers()) * 2)
    return where(squares < 0, 0, squares)


@subroutine
def _statistics(workspace: _Workspace, sums: TreatmentSums, chosen: Array, studentized: bool) -> Lanes:
    """β̂, or the cluster-robust t without its small-sample factor, for each lane of chosen (G1, 16)."""
    _add_pieces(workspace, sums.pieces, chosen)
    beta, gamma, slope, zz = _estimate(workspace, sums.inverse)
    return (
        beta * zz / sqrt(_score_squares(workspace, sums.features, chosen, beta, gamma, slope)) if studentized else beta
    )


@helper
def _assign_actual(workspace: _Workspace, chosen: Array, assignments: Assignments, r: int) -> None:
    """Put the actual assignment in every lane."""
    take(workspace.cohorts, assignments.cohorts, r)
    for lane in range(WIDTH):
        take(chosen[:, lane], assignments.treated, r)


@helper
def _is_settled(tally: Array, resampled: Array, values: Lanes, left: int, actual: float, plan: Plan) -> bool:
    """Count the first `left` lanes, and say whether the test can no longer reject."""
    record_block(tally, resampled, where(lane_numbers() < left, values, np.nan), actual, plan, True)
    return tally[ABOVE] + tally[TIED] > plan.limit


@kernel
def randomize(
    sums: TreatmentSums, pairs: Array, assignments: Assignments, studentized: bool, plan: Plan, resampled: Array
) -> Array:
    """Tallies (R, 4) over the other assignments; those that cannot be estimated are left out."""
    starts, G, _, R = sums.pieces.shape
    G1 = len(assignments.treated)
    S = assignments.others
    local = one_replication(sums)
    workspace = _allocate(sums, pairs, G1)
    chosen = buffer(G1, np.uint32)
    dealer = new_dealer(G, S, assignments.enumerated, starts > 2, assignments.key)
    tallies = np.zeros((R, 4), np.int64)
    for r in range(R):
        take_sums(local, sums, r)
        _assign_actual(workspace, chosen, assignments, r)
        actual = extract(_statistics(workspace, local, chosen, studentized), 0)
        restart(dealer, chosen[:, 0], plan.first + r)
        for left in range(S, 0, -WIDTH):
            deal(dealer, chosen, 0, min(left, WIDTH))
            if _is_settled(
                tallies[r], resampled[r], _statistics(workspace, local, chosen, studentized), left, actual, plan
            ):
                tallies[r, DRAWN] = S
                break
    return tallies
