"""Joint tests that q coefficients all equal the null: x's, and those of the `joint` controls."""

from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import fdtrc

from mcsim.inference.base import MomentTest, Outcome
from mcsim.inference.bootstrap import WildWeights, most_exceedances
from mcsim.inference.student import cv1_factor
from mcsim.kernels.blocks import TIE
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Sample

_CHUNK = 256  # draws at a time


class _Hypothesis(NamedTuple):
    """One sample's q restrictions, in the basis [X z]."""

    distance: Array  # (q) the estimates less the null
    influence: Array  # (q, k) the estimates' change for a change in [X z]′y
    fitted: Array  # (G, q, k) the same for the fitted part of each cluster's score
    unrestricted: Array  # (G, k) scores
    restricted: Array


def _hypothesis(sample: Sample, r: int) -> _Hypothesis:
    def own(array: Array) -> Array:
        return array[..., min(r, array.shape[-1] - 1)]

    regressors, estimate = sample.regressors, sample.estimate[r]
    inverse, grams = own(regressors.inverse), own(regressors.cluster_grams)
    positions = [sample.controls.position(name) for name in sample.controls.joint]
    rows = np.eye(regressors.k)[[*positions, -1]]
    rows[:-1, -1] = -own(regressors.fit.coefficients)[positions]
    distance, influence = rows @ np.append(own(sample.fit.coefficients), estimate) - sample.null, rows @ inverse
    scores = own(sample.products) - estimate * own(regressors.z_products)
    shift = influence.T @ np.linalg.pinv(influence @ rows.T, hermitian=True) @ distance
    return _Hypothesis(distance, influence, influence @ grams @ inverse, scores, scores + grams @ shift)


def _quadratic_forms(distances: Array, scores: Array) -> Array:
    """(b) d′V⁻¹d/q for distances (q, b) and cluster scores (G, q, b); nan where V is singular."""
    V = np.einsum("gib,gjb->bij", scores, scores)
    sd = np.sqrt(np.einsum("bii->bi", V))
    sd = np.where(sd > 0, sd, np.inf)
    values, vectors = np.linalg.eigh(V / sd[:, :, None] / sd[:, None])
    values = np.where(values[:, :1] > 1e-12, values, np.nan)
    return (np.einsum("bij,bi->bj", vectors, distances.T / sd) ** 2 / values).mean(1)


def _actual(hypothesis: _Hypothesis) -> float:
    scores = hypothesis.unrestricted @ hypothesis.influence.T
    return _quadratic_forms(hypothesis.distance[:, None], scores[..., None])[0]


class Wald(MomentTest):
    """The CV1 Wald statistic over q, against F(q, G − 1)."""

    names: ClassVar[tuple[str, ...]] = ("wald",)

    def refusal(self, sample: Sample) -> str | None:
        q = len(sample.controls.joint) + 1
        if q >= sample.G:
            return f"{sample.G} clusters can test at most {sample.G - 1} restrictions, not {q}"
        return super().refusal(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        q, F = len(sample.controls.joint) + 1, np.full(sample.R, np.nan)
        for r in np.flatnonzero(~np.isnan(sample.score_squares)).tolist():
            F[r] = _actual(_hypothesis(sample, r))
        F /= cv1_factor(sample)
        df = np.full(sample.R, sample.G - 1.0)
        return Outcome(fdtrc(q, df, F), F, df=df, diagnostics={"restrictions": np.full(sample.R, q)})

    def reference(self, outcome: Outcome) -> str:
        assert outcome.df is not None
        return f"F({outcome.diagnostics['restrictions'][0]}, {outcome.df[0]:g})"


class WildWald(WildWeights, Wald):
    """The same statistic against its restricted or unrestricted wild cluster bootstrap distribution."""

    names: ClassVar[tuple[str, ...]] = ("wald_wcr", "wald_wcu")

    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        B, key, kept = self.planned_draws(sample), sample.streams.key("wild cluster"), self.room(sample, keep)
        F, above, tied = np.full(sample.R, np.nan), np.zeros(sample.R), np.zeros(sample.R)
        for r in np.flatnonzero(~np.isnan(sample.score_squares)).tolist():
            h = _hypothesis(sample, r)
            F[r], S = _actual(h), h.restricted if self.name == "wald_wcr" else h.unrestricted
            for start in range(0, B, _CHUNK):
                v = draw_weights(
                    sample.G, start, min(start + _CHUNK, B), self.kind(sample), key, sample.streams.first + r
                )
                sums = S.T @ v
                values = _quadratic_forms(
                    h.influence @ sums, (S @ h.influence.T)[..., None] * v[:, None] - h.fitted @ sums
                )
                above[r] += (values > F[r] * (1 + TIE)).sum()
                tied[r] += (np.abs(values - F[r]) <= F[r] * TIE).sum()
                if keep:
                    kept[r, start : start + _CHUNK] = values
                if above[r] > most_exceedances(cutoff, B):
                    break
        p, factor = np.where(np.isnan(F), np.nan, above / B), cv1_factor(sample)
        return Outcome(p, F / factor, p_other=p + tied / B, draws=np.full(1, B), kept=kept / factor[:, None])

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} wild draws"
