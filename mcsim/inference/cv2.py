"""The variance estimator CV2 and its degrees of freedom, from k×k matrices alone.

Bell and McCaffrey, "Bias Reduction in Standard Errors for Linear Regression with Multi-Stage Samples".
With Q = X′X and f(h) = (1 − h)^(−½), or 0 at h = 1: f(H_gg)·X_g·Q⁻¹ℓ = X_g·q_g, for q_g = f(Q⁻¹Q_g)·Q⁻¹ℓ.
"""

from typing import ClassVar, Literal

import numpy as np

from mcsim.inference.base import MomentTest, Outcome, Sided
from mcsim.inference.cv2_sampling import sampling_adjustment, sampling_refusal
from mcsim.inference.satterthwaite import Covariances, hotelling_df
from mcsim.inference.student import Df, degrees_of_freedom, residual_squares
from mcsim.kernels.jit import Array
from mcsim.kernels.leverage import inverse_root_series
from mcsim.kernels.linear import group_dots
from mcsim.sample import Regressors, Rows, Sample, multiply
from mcsim.sample.controls import inner


def _by_eigenvalues(grams: Array, inverse: Array, direction: Array) -> Array:
    """q (n, k) for stacks of Q_g (n, k, k), and of Q⁻¹ (n or 1, k, k) and ℓ (n or 1, k)."""
    scale = np.sqrt(np.einsum("nii->ni", inverse))
    safe = np.where(scale > 0, scale, 1)
    correlations = inverse / safe[:, :, None] / safe[:, None] + (scale == 0)[:, None] * np.eye(grams.shape[1])
    basis = scale[:, :, None] * np.linalg.cholesky(correlations)  # X·basis is orthonormal
    h, vectors = np.linalg.eigh(basis.mT @ grams @ basis)
    factors = np.where(h < 1 - 1e-9, np.maximum(1 - h, 1e-9) ** -0.5, 0)[..., None]
    return (basis @ (vectors @ (factors * (vectors.mT @ (basis.mT @ direction[..., None])))))[..., 0]


def adjusted_directions(regressors: Regressors, direction: Array) -> Array:
    """q (G, k, R) for ℓ (k, R), so that cluster g's adjusted score is q_g′[X z]_g′û_g."""
    grams = regressors.cluster_grams
    inverse = np.nan_to_num(regressors.inverse)
    G, k, _, R = grams.shape
    if R == 1:
        return _by_eigenvalues(grams[..., 0], inverse[None, ..., 0], direction.T)[..., None]
    direction = np.ascontiguousarray(np.broadcast_to(direction, (k, R)))
    q = inverse_root_series(grams.reshape(G, k * k, R), inverse.reshape(k * k, R), direction)
    g, r = np.nonzero(np.isnan(q[:, 0]) & ~np.isnan(regressors.zz))
    if len(g):
        q[g, :, r] = _by_eigenvalues(grams[g, :, :, r], np.moveaxis(inverse, -1, 0)[r], direction.T[r])
    return q


def score_traces(regressors: Regressors, q: Array) -> tuple[Array, Array]:
    """tr W and tr(W²), where W_gh = [g = h]·q_g′Q_g·q_g − u_g′Q⁻¹u_h and u_g = Q_g·q_g.

    W is the covariance matrix of the scores q_g′[X z]_g′û_g, if the errors are independent and of variance 1.
    """
    u = multiply(regressors.cluster_grams, q)
    solved = multiply(regressors.inverse, u)
    own = inner(q, u)
    shared = inner(solved, u)
    outer = np.einsum("gir,gjr->ijr", solved, u)
    return (own - shared).sum(0), (own * (own - 2 * shared)).sum(0) + np.einsum("ijr,jir->r", outer, outer)


def _bell_mccaffrey(regressors: Regressors, q: Array) -> Array:
    trace, squares = score_traces(regressors, q)
    return trace**2 / np.where(squares > 0, squares, np.nan)


def _replications_first(arrays: list[Array]) -> Array:
    """(R, G, q, k) from q arrays (G, k, R)."""
    return np.stack(arrays).transpose(3, 1, 0, 2)


def covariances(regressors: Regressors, adjusted: list[Array]) -> Covariances:
    """Of the scores for each restriction's adjusted direction, if the errors are independent and of variance 1."""
    u = [multiply(regressors.cluster_grams, q) for q in adjusted]
    P = _replications_first([multiply(regressors.inverse, each) for each in u])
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


class Cv2T(Sided, Cv2Test):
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
