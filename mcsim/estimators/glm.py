"""Logit and Poisson regression, with cluster-robust variances and linearized wild bootstraps.

MacKinnon, Nielsen and Webb, "Cluster-Robust Jackknife and Bootstrap Inference for Logistic Regression Models".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcsim.estimators.base import Estimator, Fit, Need, WildStatistics
from mcsim.estimators.draw import Draw
from mcsim.estimators.glm_model import OUTCOMES, IndexModel, check_outcome, inverse_of, without_rounding
from mcsim.estimators.linear_index import check_effects, count_columns, effects_in_words
from mcsim.kernels.blocks import Plan
from mcsim.kernels.glm import CONVERGED, cluster_terms, maximize_likelihood
from mcsim.kernels.jit import Array
from mcsim.kernels.small_matrices import multiply_stacks
from mcsim.kernels.wild_cluster import Scores, bootstrap_clusters
from mcsim.sample.matrices import leave_out_inverses
from mcsim.sample.observations import Observations

_FEW_ROWS = 20  # for each fixed effect, below which a logit's bias is worth a warning


def _jackknifed(scores: Array, information: Array, whole: Array, free: Array) -> Array:
    """(G, k, R) s_g − J_g·b₍g₎, for the linearized change b₍g₎ = −(J − J_g)⁻¹s_g in the free coefficients (k, R)."""
    scale = np.where(free, np.einsum("jjr->jr", whole), np.inf)  # beside which a column counts as collinear
    inverses = leave_out_inverses(information, whole, np.ascontiguousarray(scale))
    return scores + multiply_stacks(information, multiply_stacks(inverses, scores))


@dataclass(eq=False, kw_only=True)
class GlmFit(Fit):
    model: IndexModel
    betas: Array  # (R, k) in the basis

    @np.errstate(all="ignore")
    def leave_one_out(self) -> Array:
        """Exact refits, each starting from the estimates on all clusters."""
        refits = self.model.fit_without_each_cluster(self.betas, ~np.isnan(self.estimate))
        return self.model.by_cluster_left_out(*refits)

    @np.errstate(all="ignore")
    def _wild_scores(self, name: str, null: Array) -> Scores:
        """With s_g and J_g at the restricted or unrestricted estimates: S_g = J⁻¹s_g, and W_g the tested row of J⁻¹J_g.

        A draw is b* = Σv_g·S_g, and cluster g's share in its tested element is that of v_g·S_g less W_g′b*. S is nan
        where the restricted fit fails.
        """
        model, betas, free = self.model, self.betas, self.model.free
        is_usable = ~np.isnan(self.se)
        if name in ("wcr", "wcr_s"):
            betas, free[:, -1] = betas.copy(), False
            betas[:, -1] = null / model.basis.unit
            is_usable &= maximize_likelihood(model.glm, model.on_all_clusters(free), betas) == CONVERGED
        scores, information, whole = cluster_terms(model.glm, betas, True)
        if name in ("wcr_s", "wcu_s"):
            scores = _jackknifed(scores, information, whole, free.T)
        inverse = inverse_of(whole)
        S = multiply_stacks(inverse[None], scores)
        S[..., ~(is_usable & (inverse[-1, -1] > 0))] = np.nan
        actual = (self.estimate - null) / self.se * np.sqrt(self.factor)
        return Scores(S, np.empty((0, len(actual))), multiply_stacks(information, inverse[None, -1]), actual)

    def wild_statistics(self, name: str, null: Array) -> WildStatistics:
        scores = self._wild_scores(name, null)
        factor = np.broadcast_to(self.factor, len(self.estimate))

        @np.errstate(all="ignore")
        def statistics(r: int, v: Array) -> Array:
            S, W = scores.S[..., r], scores.W[..., r]
            b = S.T @ v
            shares = S[:, -1:] * v - W @ b
            return b[-1] / np.sqrt(factor[r] * (shares**2).sum(0))

        return statistics

    def wild_tallies(self, name: str, null: Array, plan: Plan) -> Array:
        """A replication that has no bootstrap has no draws."""
        scores = self._wild_scores(name, null)
        chosen = np.flatnonzero(~np.isnan(scores.S[0, -1]))
        tallies = np.zeros((len(self.estimate), 4), np.int64)
        tallies[chosen] = bootstrap_clusters(scores, plan, chosen, np.empty((len(chosen), 0)))
        return tallies


class GeneralizedLinear(Estimator):
    """`logit` or `poisson`, by maximum likelihood as if the observations were independent.

    With s_g = X_g′(y_g − μ_g) and J = X′diag(w)X, for w = μ(1 − μ) or μ, the variance is c·J⁻¹(Σs_g s_g′)J⁻¹, with
    c = G/(G − 1)·(N − 1)/(N − k), against t(G − 1). Weights multiply each observation's log likelihood. Fixed effects
    are estimated as dummies.
    """

    provides: ClassVar[frozenset[Need]] = frozenset(
        {Need.STANDARD_ERROR, Need.SHARES, Need.REFITS, Need.REASSIGNMENT}
        | {Need.WILD, Need.WILD_UNRESTRICTED, Need.WILD_JACKKNIFE}
    )
    is_linear: ClassVar[bool] = False

    @property
    def family(self) -> str:
        return "binomial" if self.name == "logit" else "poisson"

    @property
    def outcome(self) -> str:
        return OUTCOMES[self.family]

    def view(self, draw: Draw) -> Observations:
        check_effects(draw.observations, self.name)
        return draw.observations

    def footprint(self, data: Observations) -> int:
        k = count_columns(data)
        return data.size + data.N * (k + 1) + 2 * data.G * k * k

    @np.errstate(all="ignore")
    def fit(self, data: Observations) -> GlmFit:
        check_outcome(data.y, self.family, self.name)
        model = IndexModel.of(data, self.family)
        basis, G, N = model.basis, data.G, data.N
        betas, status = model.fit_independent()
        scores, _, information = cluster_terms(model.glm, betas, False)
        shares = np.einsum("gjr,jr->gr", scores, inverse_of(information)[-1])
        k = model.free.sum(1)
        nested = basis.is_independent[1 : basis.nested].sum(0)  # the first is the constant, which still counts
        return GlmFit(
            estimate=basis.coefficient(betas[:, -1]),
            shares=shares * basis.unit,
            variance=without_rounding((shares**2).sum(0)) * basis.unit**2,
            factor=G * (N - 1) / ((G - 1) * (N - k)),
            factor_without_nested=G * (N - 1) / ((G - 1) * (N - k + nested)),
            df=G - 1,
            failures=model.failures(status, {}),
            model=model,
            betas=betas,
        )

    def notes(self, data: Observations, fit: Fit) -> Iterator[str]:
        if self.family == "poisson" and (data.y[:, 0] % 1).any():
            yield "The outcome is not a whole number, so the estimate is by Poisson pseudo-maximum likelihood."

    def cautions(self, data: Observations, fit: Fit) -> Iterator[str]:
        for name, codes in data.effects.items():
            if self.family == "binomial" and (rows := data.N / (codes.max() + 1)) < _FEW_ROWS:
                yield (
                    f"Each of {effects_in_words(name)} rests on {rows:.3g} observations on average. With so few, "
                    "a logit's coefficients are biased away from zero."
                )
