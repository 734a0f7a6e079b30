"""A shortcut for `wbri` with many assignments, in a balanced panel with few covariates.

There the controls fit the treatment in nearly the same way whichever clusters have it: period effects alike, and each
covariate along one more direction. `kernels/wild_directions.py` then needs those directions alone.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.assignments import list_assignments
from mcsim.kernels.blocks import ABOVE, DRAWN, TIED, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.lanes import WIDTH
from mcsim.kernels.randomization import Assignments, TreatmentSums
from mcsim.kernels.weights import draw_weights
from mcsim.kernels.wild_directions import Moments, WildSums, tally_assignments
from mcsim.sample.controls import of_replication
from mcsim.sample.matrices import orthonormal_basis

_LEAST_ASSIGNMENTS = 2000  # with fewer, finding the directions costs about what it saves
_WILD_SAMPLES = 448  # at a time
_NEGLIGIBLE = 1e-12  # of the longest direction's length


class _Replication(NamedTuple):
    """A cluster's sums with a wild sample net of the controls: v_g·residual + fitted − loadings·(coefficients·v)."""

    moments: Moments
    residual: Array  # (G, m + G1 + 1, 1)
    fitted: Array
    loadings: Array  # (G, m + G1 + 1, k)
    coefficients: Array  # (k, G)

    def wild_sums(self, v: Array) -> WildSums:
        """For weights (G, samples)."""
        (G, m, _), samples = self.moments.H.shape, v.shape[1]
        blocks = -(-samples // WIDTH)
        v = np.pad(v, ((0, 0), (0, blocks * WIDTH - samples)))
        sums = self.residual * v[:, None] + self.fitted - self.loadings @ (self.coefficients @ v)
        squares = np.einsum("gib,gjb->ijb", sums[:, :m], sums[:, :m])
        cubes = self.moments.H.reshape(G, m * m).T @ sums[:, :m].reshape(G, m * blocks * WIDTH)
        in_blocks = (each.reshape(-1, blocks, WIDTH).swapaxes(0, 1).copy() for each in (sums, squares, cubes))
        return WildSums(*in_blocks, samples)  # type: ignore[call-arg]


def _pieces(sums: TreatmentSums, assignments: Assignments, r: int) -> Array:
    """(G1 + 1, G, k + 2) for each treated cluster's start date, then for the ever-treated dummy."""
    return sums.pieces[[*of_replication(assignments.cohorts, r), -1], :, :, r]


def _directions(pieces: Array, inverse: Array) -> Array:
    """(k, m) orthonormal combinations of the controls that span their fit of D and of E, in every assignment."""
    basis = orthonormal_basis(np.nan_to_num(inverse)[None])[0]
    fits = np.nan_to_num(pieces[..., :-2]) @ basis
    changes = np.concatenate(fits - fits[:, :1])  # from giving a piece to another cluster than the first
    _, lengths, vectors = np.linalg.svd(np.vstack([fits[:-1, 0].sum(0), fits[-1, 0], changes]), full_matrices=False)
    return basis @ vectors[lengths > _NEGLIGIBLE * lengths.max(initial=0)].T


def _replication(
    sums: TreatmentSums, residual_sums: TreatmentSums, grams: Array, assignments: Assignments, r: int
) -> _Replication:
    inverse, gram = of_replication(sums.inverse, r), of_replication(grams, r)
    pieces, k = _pieces(sums, assignments, r), len(inverse)
    B = _directions(pieces, inverse)

    def by_cluster(of: TreatmentSums) -> Array:
        return np.hstack([of.features[:, :k, r] @ B, _pieces(of, assignments, r)[..., -1].T])[..., None]

    moments = Moments(np.dstack([pieces[..., :k] @ B, pieces[..., k]]).copy(), np.ascontiguousarray(B.T @ gram @ B))
    residual, loadings = by_cluster(residual_sums), np.hstack([B.T @ gram, pieces[..., :k].swapaxes(0, 1)])
    coefficients = inverse @ residual_sums.features[:, :k, r].T
    return _Replication(moments, residual, by_cluster(sums) - residual, loadings, coefficients)


def has_few_directions(sums: TreatmentSums, assignments: Assignments) -> bool:
    """Whether the shortcut pays, judging by the batch's first replication. It is right in any case."""
    if assignments.others < _LEAST_ASSIGNMENTS:
        return False
    (k, m), G = _directions(_pieces(sums, assignments, 0), of_replication(sums.inverse, 0)).shape, sums.pieces.shape[1]
    return m <= 2 or 4 * m**3 <= G * k


def tallies_by_directions(
    sums: TreatmentSums,
    residual_sums: TreatmentSums,
    grams: Array,
    assignments: Assignments,
    plan: Plan,
    resampled: Array,
) -> Array:
    """Tallies (R, 4) as from `randomize_wild_samples`, given the controls' X′X by cluster (G, k, k, R)."""
    starts, G, _, R = sums.pieces.shape
    samples = plan.B // (assignments.others + 1)
    tallies = np.zeros((R, 4), np.int64)
    for r, tally in enumerate(tallies):
        replication = _replication(sums, residual_sums, grams, assignments, r)
        treated = of_replication(assignments.treated, r).astype(np.uint32)
        others = list_assignments(G, treated, assignments.others, True, starts > 2, assignments.key, plan.first + r)
        every = np.ascontiguousarray(np.vstack([treated, others.T]))
        actual, itself = np.full(1, np.nan), replication.wild_sums(np.ones((G, 1)))
        tally_assignments(np.zeros(4, np.int64), actual, replication.moments, itself, every[:1], 0.0, plan)
        for start in range(0, samples, _WILD_SAMPLES):
            v = draw_weights(G, start, min(start + _WILD_SAMPLES, samples), plan.kind, plan.key, plan.first + r)
            tally_assignments(
                tally, resampled[r], replication.moments, replication.wild_sums(v), every, actual[0], plan
            )
            if tally[ABOVE] + tally[TIED] > plan.limit:
                tally[DRAWN] = plan.B
                break
    return tallies
