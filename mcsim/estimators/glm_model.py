"""What `logit`, `poisson` and `gee` share: the kinds of outcome, the fit under independence, and its refits."""

from dataclasses import dataclass

import numpy as np

from mcsim.errors import InputError
from mcsim.estimators.linear_index import IndexBasis, basis_of, by_replication, effects_in_words
from mcsim.kernels.glm import (
    BINOMIAL,
    CONVERGED,
    GAUSSIAN,
    POISSON,
    SEPARATED,
    Glm,
    Problems,
    cluster_terms,
    maximize_likelihood,
)
from mcsim.kernels.jit import Array
from mcsim.sample.matrices import generalized_inverse, leave_out_inverses
from mcsim.sample.observations import Observations

FAMILIES = {"gaussian": GAUSSIAN, "binomial": BINOMIAL, "poisson": POISSON}
OUTCOMES = {"gaussian": "continuous", "binomial": "binary", "poisson": "count"}

_ROUNDING = 1e-16  # a variance of the index below this is what the iterations left of zero


def check_outcome(y: Array, family: str, estimator: str) -> None:
    """Refuse an outcome that the family cannot take.

    Call this from `fit`, where an error ends a study. In `view` it would only be a failed replication, and the rates
    would rest on whichever samples happen to be of the right kind.
    """
    if family == "binomial" and (is_wrong := (y != 0) & (y != 1)).any():
        raise InputError(
            f"the outcome has the value {y[is_wrong][0]:.12g}, and {estimator} needs 0 or 1. "
            "Recode it as 0 and 1 (in a simulation, use outcome: binary or bernoulli, and add nothing to the result), "
            "or use poisson for a count and ols for any other number."
        )
    if family == "poisson" and y.min() < 0:
        raise InputError(
            f"the outcome has the value {y.min():.6g}, and {estimator} needs 0 or more. "
            "If that stands for a missing value, declare it so; otherwise use ols."
        )


def inverse_of(matrices: Array) -> Array:
    """Of information matrices (k, k, R), with zeros for the collinear columns."""
    return generalized_inverse(matrices, np.ascontiguousarray(np.einsum("jjr->jr", matrices)))


def without_rounding(variance: Array) -> Array:
    """(R) variances in the basis, with nan for those that are zero but for rounding."""
    return np.where(variance > _ROUNDING, variance, np.nan)


@dataclass(frozen=True, eq=False)
class IndexModel:
    """R samples of a model in which the outcome's mean depends on the index η = Qβ, for the basis Q."""

    data: Observations
    basis: IndexBasis
    glm: Glm

    @classmethod
    def of(cls, data: Observations, family: str) -> "IndexModel":
        basis = basis_of(data, with_outcome=family == "gaussian")
        y = basis.columns[:, -1] if family == "gaussian" else by_replication([data.y])[:, 0]
        X, weights = np.ascontiguousarray(basis.columns[:, : basis.k]), by_replication([data.weights])[:, 0]
        return cls(data, basis, Glm(FAMILIES[family], X, np.ascontiguousarray(y), weights, data.bounds))

    @property
    def free(self) -> Array:
        """(R, k) a new array of the coefficients that are to be estimated."""
        return np.broadcast_to(self.basis.is_independent.T, (self.data.R, self.basis.k)).copy()

    def on_all_clusters(self, free: Array) -> Problems:
        return Problems(np.arange(self.data.R), np.full(self.data.R, -1), free)

    def fit_independent(self) -> tuple[Array, Array]:
        """The maximum likelihood estimates (R, k) and their status (R), starting from the outcome's mean."""
        betas = np.zeros((self.data.R, self.basis.k))
        if self.data.has_constant and self.glm.family != GAUSSIAN:
            mean = self.glm.y.sum(1) / self.data.N
            index = np.log(mean if self.glm.family == POISSON else mean / (1 - mean))
            betas[:, 0] = np.where(np.isfinite(index), index, 0.0)
        return betas, maximize_likelihood(self.glm, self.on_all_clusters(self.free), betas)

    def fit_without_each_cluster(self, betas: Array, has_estimate: Array) -> tuple[Problems, Array, Array]:
        """The fits that leave a cluster out, their estimates (P, k) and their status (P), starting from betas (R, k).

        Controls that become collinear are dropped. Where the tested regressor does, there is no fit.
        """
        _, grams, whole = cluster_terms(self.glm._replace(family=GAUSSIAN), np.zeros_like(betas), True)
        inverses = leave_out_inverses(grams, whole, np.ascontiguousarray(np.einsum("jjr->jr", whole)))
        free = np.einsum("gjjr->rgj", inverses) > 0
        replication, left_out = map(np.ascontiguousarray, np.nonzero(free[..., -1] & has_estimate[:, None]))
        problems = Problems(replication, left_out, np.ascontiguousarray(free[replication, left_out]))
        refits = betas[replication]
        return problems, refits, maximize_likelihood(self.glm, problems, refits)

    def by_cluster_left_out(self, problems: Problems, betas: Array, status: Array) -> Array:
        """(G, R) the tested coefficient in those fits; nan where there is none."""
        last = np.full((self.data.G, self.data.R), np.nan)
        last[problems.left_out, problems.replication] = np.where(status == CONVERGED, betas[:, -1], np.nan)
        return self.basis.coefficient(last)

    def _separating_effects(self, is_separated: Array) -> dict[str, Array]:
        """The commonest cause of separation, by name: a fixed effect's group in which the outcome never varies."""
        reasons, is_binary = {}, self.glm.family == BINOMIAL
        for name, codes in self.data.effects.items() if is_separated.any() else ():
            totals = np.zeros((codes.max() + 1, self.data.R))
            np.add.at(totals, codes, self.data.y)
            is_constant = (totals == 0) | (is_binary & (totals == np.bincount(codes)[:, None]))
            reason = (
                f"among {effects_in_words(name)}, some group's outcome is always {'0 or always 1' if is_binary else 0} "
                "(separation), so no finite estimate exists; drop those groups, or use ols"
            )
            reasons[reason] = is_separated & is_constant.any(0)
        return reasons

    def failures(self, status: Array, further: dict[str, Array]) -> dict[str, Array]:
        """The reasons for which there is no estimate, the most telling first."""
        predicted = "outcomes" if self.glm.family == BINOMIAL else "zeros"
        separation = (
            f"the regressors predict some {predicted} perfectly (separation), so no finite estimate exists; drop the "
            "regressor or the groups at fault, or use ols"
        )
        divergence = "the fit did not converge; look for extreme values or near separation, or use fewer regressors"
        is_separated = status == SEPARATED
        reasons = self.basis.failures(self.data) | self._separating_effects(is_separated)
        reasons |= {separation: is_separated} | further
        return reasons | {divergence: status != CONVERGED}
