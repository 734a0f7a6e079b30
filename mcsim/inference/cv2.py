"""The variance estimator CV2 and its degrees of freedom, from k×k matrices alone.

Bell and McCaffrey, "Bias Reduction in Standard Errors for Linear Regression with Multi-Stage Samples".
With Q = X′X and f(h) = (1 − h)^(−½), or 0 at h = 1: f(H_gg)·X_g·Q⁻¹ℓ = X_g·q_g, for q_g = f(Q⁻¹Q_g)·Q⁻¹ℓ.
"""

from typing import ClassVar, Literal

import numpy as np

from mcsim import limits
from mcsim.inference.base import MomentTest, Outcome, Sided
from mcsim.inference.cv2_sampling import sampling_adjustment, sampling_refusal
from mcsim.inference.satterthwaite import Covariances, hotelling_df
from mcsim.inference.student import Df, degrees_of_freedom, residual_squares
from mcsim.kernels.jit import Array
from mcsim.kernels.leverage import arrowhead_series, inverse_root_series
from mcsim.kernels.linear import group_dots
from mcsim.sample import Regressors, Rows, Sample
from mcsim.sample.controls import inner
from mcsim.sample.matrices import leverages

_WORTH_DIAGONALIZING = 4  # fixed controls
_WORTH_TRANSPOSING = 6  # regressors, for BLAS
_NUMBERS = 1_000_000  # in the matrices whose eigenvalues are found together


def _by_eigenvalues(grams: Array, inverse: Array, direction: Array) -> Array:
    """q (n, k) for stacks of Q_g (n, k, k), and of Q⁻¹ (n or 1, k, k) and ℓ (n or 1, k)."""
    h, B = leverages(grams, inverse)
    factors = np.where(h < 1 - 1e-9, np.maximum(1 - h, 1e-9) ** -0.5, 0)[..., None]
    return (B @ (factors * (B.mT @ direction[..., None])))[..., 0]


def _by_series(regressors: Regressors, direction: Array) -> Array:
    """q (G, k, R); nan where a leverage is too near 1."""
    (G, k, R), controls = regressors.z_products.shape, regressors.controls
    if controls.inverse.shape[-1] > 1 or controls.k < _WORTH_DIAGONALIZING:
        grams, inverse = regressors.cluster_grams, np.nan_to_num(regressors.inverse)
        direction = np.ascontiguousarray(np.broadcast_to(direction, (k, R)))
        return inverse_root_series(grams.reshape(G, k * k, R), inverse.reshape(k * k, R), direction)
    h, basis = controls.leverages[0], np.zeros((G, k, k))
    basis[:, :-1, :-1], basis[:, -1, -1] = controls.leverages[1], 1.0
    over_zz = np.nan_to_num(1 / regressors.zz)
    return basis @ arrowhead_series(h, basis.mT @ regressors.z_products, over_zz, basis.mT @ direction)


def _moments_at(regressors: Regressors, g: Array, r: Array) -> tuple[Array, Array]:
    """Q_g and Q⁻¹, each (n, k, k), for n pairs of a cluster and a replication."""
    controls = regressors.controls
    grams, inverse = np.zeros((2, len(g), regressors.k, regressors.k))
    grams[:, :-1, :-1] = controls.cluster_grams[g, :, :, np.minimum(r, controls.cluster_grams.shape[-1] - 1)]
    grams[:, -1] = grams[:, :, -1] = regressors.z_products[g, :, r]
    inverse[:, :-1, :-1] = np.moveaxis(controls.inverse, -1, 0)[np.minimum(r, controls.inverse.shape[-1] - 1)]
    inverse[:, -1, -1] = 1 / regressors.zz[r]
    return grams, np.nan_to_num(inverse)


def adjusted_directions(regressors: Regressors, direction: Array) -> Array:
    """q (G, k, R) for ℓ (k, R), so that cluster g's adjusted score is q_g′[X z]_g′û_g."""
    k, R = regressors.k, len(regressors.zz)
    if R == 1:
        inverse = np.nan_to_num(regressors.inverse)
        return _by_eigenvalues(regressors.cluster_grams[..., 0], inverse[None, ..., 0], direction.T)[..., None]
    q = _by_series(regressors, direction)
    slow, step = np.array(np.nonzero(np.isnan(q[:, 0]) & ~np.isnan(regressors.zz))), _NUMBERS // k**2 + 1
    for start in range(0, slow.shape[1], step):
        g, r = slow[:, start : start + step]
        q[g, :, r] = _by_eigenvalues(*_moments_at(regressors, g, r), np.broadcast_to(direction, (k, R)).T[r])
    return q


def score_traces(regressors: Regressors, q: Array) -> tuple[Array, Array]:
    """tr W and tr(W²), where W_gh = [g = h]·q_g′Q_g·q_g − u_g′Q⁻¹u_h and u_g = Q_g·q_g.

    W is the covariance matrix of the scores q_g′[X z]_g′û_g, if the errors are independent and of variance 1.
    """
    u = regressors.times_grams(q)
    solved = regressors.solve(u)
    diagonal, shared = inner(q, u), inner(solved, u)
    if regressors.k < _WORTH_TRANSPOSING:
        outer = np.einsum("gir,gjr->rij", solved, u)
    else:
        outer = np.ascontiguousarray(solved.transpose(2, 0, 1)).mT @ np.ascontiguousarray(u.transpose(2, 0, 1))
    squares = (diagonal * (diagonal - 2 * shared)).sum(0) + np.einsum("rij,rji->r", outer, outer)
    return (diagonal - shared).sum(0), squares


def _bell_mccaffrey(regressors: Regressors, q: Array) -> Array:
    trace, squares = score_traces(regressors, q)
    return trace**2 / np.where(squares > 0, squares, np.nan)


def _replications_first(arrays: list[Array]) -> Array:
    """(R, G, q, k) from q arrays (G, k, R)."""
    return np.stack(arrays).transpose(3, 1, 0, 2)


def covariances(regressors: Regressors, adjusted: list[Array]) -> Covariances:
    """Of the scores for each restriction's adjusted direction, if the errors are independent and of variance 1."""
    u = [regressors.times_grams(q) for q in adjusted]
    P = _replications_first([regressors.solve(each) for each in u])
    U = _replications_first(u)
    return Covariances(_replications_first(adjusted) @ U.mT, -U / 2, P)


def _imbens_kolesar(sample: Sample, q: Array) -> Array:
    """The same degrees of freedom for errors with Ω_g = s·I + r·ιι′, as fitted to the residuals.

    Imbens and Kolesár, "Robust Standard Errors in Small Samples: Some Practical Advice".
    """
    layout = sample.layout
    regressors = sample.regressors
    squares = residual_squares(sample)
    ones = np.ones((layout.C, 1)) if layout.kind is Rows.OBSERVATIONS else layout.root
    pairs = (layout.sizes**2).sum(0) - layout.N
    sums = group_dots(layout.bounds, ones, sample.residuals(sample.estimate))
    r = ((sums**2).sum(0) - squares) / np.where(pairs > 0, pairs, np.inf)
    s = np.maximum(squares / layout.N - r, 0)
    net_ones = sample.controls.absorb(ones + 0 * layout.root)
    m = _replications_first([sample.controls.products(regressors.z, net_ones)])  # [X z]_g′ι
    own, A, P = covariances(regressors, [q])
    e = m @ _replications_first([q]).mT  # cluster h's errors add up to [g = h]·e_g − m_h′P_g in score g
    s, r = s[:, None, None, None], r[:, None, None, None]
    shared = P @ (m[:, :, 0].mT @ m[:, :, 0])[:, None] / 2 - e * m
    return hotelling_df(Covariances(s * own + r * e**2, s * A + r * shared, np.broadcast_to(P, (len(s), *P.shape[1:]))))


class LeverageTest(MomentTest):
    """A test that takes each cluster's [X z]′[X z] by blocks."""

    def footprint(self, sample: Sample) -> int:
        """The block of fixed controls is shared by all replications, but it too must be within the limit."""
        whole, k = super().footprint(sample), sample.regressors.k
        is_shared = sample.controls.sparse.values.shape[1] < sample.R and whole <= limits.MOMENTS
        return min(whole, 4 * k * (sample.G + 2 * k)) if is_shared else whole


class Cv2Test(MomentTest):
    weights_are: Literal["inverse_variances", "sampling"] = "inverse_variances"
    """What the adjustment takes a regression's weights for. With sampling it is clubSandwich's default."""

    def samples_weights(self, sample: Sample) -> bool:
        return sample.layout.is_weighted and self.weights_are == "sampling"

    def needs_observations(self, sample: Sample) -> bool:
        return self.samples_weights(sample)

    def view(self, sample: Sample) -> Sample:
        return sample.as_rows(sample.observations) if self.needs_observations(sample) else sample

    def refusal(self, sample: Sample) -> str | None:
        if reason := super().refusal(sample):
            return reason
        return sampling_refusal(sample.regressors) if self.samples_weights(sample) else None

    def adjusted_scores(self, sample: Sample, directions: Array) -> tuple[Array, Array]:
        """The clusters' scores (G, q, R) for restrictions (q, k, R), and their degrees of freedom (R)."""
        regressors = sample.regressors
        name = ("cv2", len(directions), self.samples_weights(sample))

        def for_sampling() -> tuple[Array, Array]:
            loads, found = sampling_adjustment(regressors, directions)
            return loads, hotelling_df(found)

        def for_variances() -> tuple[list[Array], Array]:
            adjusted = [adjusted_directions(regressors, direction) for direction in directions]
            return adjusted, hotelling_df(covariances(regressors, adjusted))

        if self.samples_weights(sample):
            loads, df = regressors.memo.keep(name, for_sampling)
            return np.add.reduceat(loads * sample.residuals(sample.estimate)[:, None], sample.layout.bounds[:-1]), df
        adjusted, df = regressors.memo.keep(name, for_variances)
        return np.stack([inner(q, sample.scores(sample.estimate)) for q in adjusted], 1), df


class Cv2T(Sided, Cv2Test, LeverageTest):
    names: ClassVar[tuple[str, ...]] = ("t_cv2",)

    df: Df | Literal["imbens_kolesar"] | None = None
    """In place of Bell and McCaffrey's: imbens_kolesar, normal, clusters for G − 1, or a number."""

    def needs_observations(self, sample: Sample) -> bool:
        return super().needs_observations(sample) or (self.df == "imbens_kolesar" and sample.layout.is_weighted)

    def view(self, sample: Sample) -> Sample:
        rows = super().view(sample)
        return rows.as_rows(rows.by_period) if self.df == "imbens_kolesar" else rows

    def refusal(self, sample: Sample) -> str | None:
        if self.df == "imbens_kolesar" and self.samples_weights(sample):
            return "Imbens and Kolesár's degrees of freedom are not defined for sampling weights"
        return super().refusal(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        regressors = sample.regressors
        memo = sample.regressors.memo
        last = np.eye(sample.regressors.k)[:, -1:]
        if self.samples_weights(sample):
            scores, df = self.adjusted_scores(sample, last[None])
            scores = scores[:, 0]
        else:
            q = memo.keep("cv2", lambda: adjusted_directions(regressors, last))
            scores = inner(q, sample.scores(sample.estimate))
            if self.df is None:
                df = memo.keep("cv2 df", lambda: _bell_mccaffrey(regressors, q))
        if self.df == "imbens_kolesar":
            df = _imbens_kolesar(sample, q)
        elif self.df:
            df = np.full(1, degrees_of_freedom(self.df, sample))
        se = np.where(np.isnan(sample.score_squares), np.nan, np.sqrt((scores**2).sum(0)))
        return self.against_t(sample, se, df, cutoff)
