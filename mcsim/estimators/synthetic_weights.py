"""One cohort against the never treated: the weights ω of the controls and λ of the periods, and the estimate.

The names are those of Arkhangelsky, Athey, Hirshberg, Imbens and Wager, "Synthetic Difference-in-Differences". The
replication is the first axis. Samples in a batch may differ in who is treated and when, so sets are boolean masks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.estimators.panel import ratio, row_dots
from mcsim.kernels.jit import Array
from mcsim.kernels.simplex import frank_wolfe

_SLIGHT = 1e-6  # ζ/σ, where the penalty is there only to make the weights unique


def mean_over(values: Array, mask: Array) -> Array:
    """Means along the last axis, over the places that are marked; 0 if none is."""
    return ratio(row_dots(values, 1.0 * mask), mask.sum(-1))


@dataclass(frozen=True, eq=False)
class Block:
    """R samples, each with N₁ clusters that are treated after T₀ periods, and N₀ that never are.

    Attributes
    ----------
    Y : (R, G, T)
    is_treated, is_control : (R, G)
    T0 : (R)
    """

    Y: Array
    is_treated: Array
    is_control: Array
    T0: Array

    @cached_property
    def is_before(self) -> Array:
        """(R, T)."""
        return np.arange(self.Y.shape[2]) < self.T0[:, None]

    @property
    def N1(self) -> Array:
        return self.is_treated.sum(1)

    @property
    def T1(self) -> Array:
        return self.Y.shape[2] - self.T0

    @cached_property
    def treated_path(self) -> Array:
        """(R, T) the treated clusters' mean."""
        return mean_over(self.Y.mT, self.is_treated[:, None])

    @cached_property
    def mean_after(self) -> Array:
        """(R, G) each cluster's mean from the start on."""
        return mean_over(self.Y, ~self.is_before[:, None])

    def noise_level(self) -> Array:
        """(R) σ, the standard deviation of the controls' first differences before the start; 0 if there is none."""
        counts = (self.is_control[:, :, None] & self.is_before[:, None, 1:]).reshape(len(self.Y), -1)
        differences = np.diff(self.Y).reshape(counts.shape)
        deviations = (differences - mean_over(differences, counts)[:, None]) * counts
        return np.sqrt(ratio(row_dots(deviations, deviations), counts.sum(1) - 1))


class Weights(NamedTuple):
    """ω (R, G) and λ (R, T), with the σ (R) that they were found with. Where σ is 0, so are they."""

    omega: Array
    lambda_: Array
    sigma: Array


def _on_simplex(
    gaps: Array,
    is_allowed: Array,
    is_fitted: Array,
    sigma: Array,
    *,
    zeta: Array | float,
    intercept: bool,
    start: Array,
) -> Array:
    """(R, n) the weights x that minimize ζ²|x|² + mean((Ax − b)²), to a tolerance of (10⁻⁵σ)².

    Parameters
    ----------
    gaps : (R, n, m)
        Each column of A, less b. The weights sum to 1, so Ax − b is the weighted sum of these.
    is_allowed : (R, n)
        Which of them may have weight.
    is_fitted : (R, m)
        Which of their elements the mean is over.
    zeta : (R) or float
        In units of σ.
    start : (R, n)
        The first weights. They are uniform if none of these is positive and allowed.
    """
    if intercept:
        gaps = gaps - mean_over(gaps, is_fitted[:, None])[..., None]
    points = gaps * ratio(is_fitted, (sigma * np.sqrt(is_fitted.sum(1)))[:, None])[:, None]
    is_allowed = is_allowed & (sigma > 0)[:, None]
    start = np.where((start * is_allowed).any(1, keepdims=True), start, 1.0)
    ridge = np.full(len(points), np.square(zeta))
    return frank_wolfe(*map(np.ascontiguousarray, (points, ridge, start, is_allowed)))


def control_weights(block: Block, first: Weights) -> Weights:
    """Synthetic control: ω matches the treated path's level before the start, and λ is 0."""
    gaps = block.Y - block.treated_path[:, None]
    omega = _on_simplex(
        gaps, block.is_control, block.is_before, first.sigma, zeta=_SLIGHT, intercept=False, start=first.omega
    )
    return Weights(omega, np.zeros(block.is_before.shape), first.sigma)


def did_weights(block: Block, first: Weights) -> Weights:
    """Synthetic DiD: up to a constant, ω matches the treated path before the start, and λ the controls' means after."""
    gaps, zeta = block.Y - block.treated_path[:, None], (block.N1 * block.T1) ** 0.25
    omega = _on_simplex(
        gaps, block.is_control, block.is_before, first.sigma, zeta=zeta, intercept=True, start=first.omega
    )
    gaps = block.Y.mT - block.mean_after[:, None]
    lambda_ = _on_simplex(
        gaps, block.is_before, block.is_control, first.sigma, zeta=_SLIGHT, intercept=True, start=first.lambda_
    )
    return Weights(omega, lambda_, first.sigma)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A block with its weights."""

    block: Block
    weights: Weights

    @property
    def cells(self) -> Array:
        """(R) how many cluster-periods are treated."""
        return self.block.N1 * self.block.T1

    @property
    def has_all_weight(self) -> Array:
        """(R, G) whether a control is the synthetic one all by itself."""
        return self.weights.omega >= 1 - 1e-9

    @cached_property
    def changes(self) -> Array:
        """(R, G) each cluster's mean after, less λ′before."""
        return self.block.mean_after - row_dots(self.block.Y, self.weights.lambda_[:, None])

    @cached_property
    def estimate(self) -> Array:
        """(R) τ, the treated clusters' mean change less ω′the controls' changes."""
        return mean_over(self.changes, self.block.is_treated) - row_dots(self.changes, self.weights.omega)

    def without_each(self) -> tuple[Array, Array]:
        """(R, G) τ and `cells` without each cluster, with λ kept and ω rescaled. τ is nan if no weight is left."""
        block, omega, changes = self.block, self.weights.omega, self.changes
        N1 = block.N1[:, None] - block.is_treated
        treated = ratio(row_dots(changes, 1.0 * block.is_treated)[:, None] - block.is_treated * changes, N1)
        rest = np.where(self.has_all_weight, np.nan, 1 - omega)
        synthetic = (row_dots(changes, omega)[:, None] - omega * changes) / rest
        return treated - synthetic, N1 * block.T1[:, None]

    def synthetic_path(self) -> Array:
        """(R, T) ω′controls, moved by the λ-weighted gap before the start. Its mean gap after the start is τ."""
        path = row_dots(self.block.Y.mT, self.weights.omega[:, None])
        return path + row_dots(self.block.treated_path - path, self.weights.lambda_)[:, None]
