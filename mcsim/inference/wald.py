"""Joint tests that q coefficients all equal the null: x's, and those of the `joint` controls."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.special import fdtrc

from mcsim.inference.base import MomentTest, Outcome
from mcsim.inference.bootstrap import WildWeights, most_exceedances
from mcsim.inference.cv2 import Cv2Test
from mcsim.inference.student import cv1_factor
from mcsim.kernels.blocks import TIE
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Sample, multiply
from mcsim.sample.controls import own

_CHUNK = 256  # draws at a time


def _restrictions(sample: Sample) -> tuple[Array, Array]:
    """The q restrictions as rows (q, k, R) in the basis [X z], and their estimates less the null (q, R)."""
    regressors = sample.regressors
    positions = [sample.controls.position(name) for name in sample.controls.joint]
    on_x = regressors.fit.coefficients[positions]
    rows = np.repeat(np.eye(regressors.k)[[*positions, -1], :, None], len(regressors.zz), axis=2)
    rows[:-1, -1] = -on_x
    estimates = np.vstack([sample.fit.coefficients[positions] - sample.estimate * on_x, sample.estimate])
    return rows, estimates - sample.null


def _quadratic_forms(distances: Array, scores: Array) -> Array:
    """(b) d′V⁻¹d/q for distances (q, b) and cluster scores (G, q, b); nan where V is singular."""
    V = np.einsum("gib,gjb->bij", scores, scores)
    sd = np.sqrt(np.einsum("bii->bi", V))
    sd = np.where(sd > 0, sd, np.inf)
    values, vectors = np.linalg.eigh(V / sd[:, :, None] / sd[:, None])
    values = np.where(values[:, :1] > 1e-12, values, np.nan)
    return (np.einsum("bij,bi->bj", vectors, distances.T / sd) ** 2 / values).mean(1)


def _statistic(sample: Sample, distances: Array, scores: Array) -> Array:
    F = _quadratic_forms(np.nan_to_num(distances), np.nan_to_num(scores))
    return np.where(np.isnan(sample.score_squares), np.nan, F)


def _raw_statistic(sample: Sample) -> Array:
    """(R) the CV1 statistic without its small-sample factor."""
    rows, distances = _restrictions(sample)
    influence = multiply(sample.regressors.inverse, rows)
    return _statistic(sample, distances, multiply(influence, sample.scores(sample.estimate)))


def _wild_statistics(sample: Sample, rows: Array, distances: Array, r: int, restricted: bool) -> Callable[..., Array]:
    """For one replication, the function from weights (G, b) to those statistics."""
    inverse = own(sample.regressors.inverse, r)
    grams = own(sample.regressors.cluster_grams, r)
    influence = own(rows, r) @ inverse
    S = own(sample.scores(sample.estimate), r)
    if restricted:
        S = S + grams @ (influence.T @ np.linalg.pinv(influence @ own(rows, r).T, hermitian=True) @ distances[:, r])
    direct, fitted = (S @ influence.T)[..., None], influence @ grams @ inverse
    return lambda v: _quadratic_forms(influence @ (S.T @ v), direct * v[:, None] - fitted @ (S.T @ v))


class Wald(MomentTest):
    """The CV1 Wald statistic over q, against F(q, G − 1)."""

    names: ClassVar[tuple[str, ...]] = ("wald",)

    def refusal(self, sample: Sample) -> str | None:
        q = len(sample.controls.joint) + 1
        if q >= sample.G:
            return f"{sample.G} clusters can test at most {sample.G - 1} restrictions, not {q}"
        return super().refusal(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        q = len(sample.controls.joint) + 1
        F = _raw_statistic(sample) / cv1_factor(sample)
        df = np.full(sample.R, sample.G - 1.0)
        return Outcome(fdtrc(q, df, F), F, df=df, diagnostics={"restrictions": np.full(sample.R, q)})

    def reference(self, outcome: Outcome) -> str:
        assert outcome.df is not None
        return f"F({outcome.diagnostics['restrictions'][0]}, {round(float(outcome.df[0]), 2):g})"


class HotellingWald(Cv2Test, Wald):
    """The CV2 Wald statistic, scaled, against an F distribution with estimated degrees of freedom.

    Pustejovsky and Tipton, "Small-Sample Methods for Cluster-Robust Variance Estimation and Hypothesis Testing in
    Fixed Effects Models".
    """

    names: ClassVar[tuple[str, ...]] = ("wald_htz",)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        rows, distances = _restrictions(sample)
        scores, eta = self.adjusted_scores(sample, rows)
        df = np.broadcast_to(np.where(eta > len(rows) - 1, eta - len(rows) + 1, np.nan), sample.R)
        F = _statistic(sample, distances, scores) * df / eta
        return Outcome(fdtrc(len(rows), df, F), F, df=df, diagnostics={"restrictions": np.full(sample.R, len(rows))})


class WildWald(WildWeights, Wald):
    """The same statistic against its restricted or unrestricted wild cluster bootstrap distribution."""

    names: ClassVar[tuple[str, ...]] = ("wald_wcr", "wald_wcu")

    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample)

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        B = self.planned_draws(sample)
        key = sample.streams.key("wild cluster")
        kept = self.room(sample, keep)
        F = _raw_statistic(sample)
        above = np.zeros(sample.R)
        tied = np.zeros(sample.R)
        restrictions, kind = _restrictions(sample), self.kind(sample)
        for r in np.flatnonzero(~np.isnan(F)).tolist():
            statistics = _wild_statistics(sample, *restrictions, r, self.name == "wald_wcr")
            for start in range(0, B, _CHUNK):
                stop = min(start + _CHUNK, B)
                values = statistics(draw_weights(sample.G, start, stop, kind, key, sample.streams.first + r))
                above[r] += (values > F[r] * (1 + TIE)).sum()
                tied[r] += (np.abs(values - F[r]) <= F[r] * TIE).sum()
                if keep:
                    kept[r, start:stop] = values
                if above[r] > most_exceedances(cutoff, B):
                    break
        p = np.where(np.isnan(F), np.nan, above / B)
        factor = cv1_factor(sample)
        return Outcome(p, F / factor, p_other=p + tied / B, draws=np.full(1, B), kept=kept / factor[:, None])

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} wild draws"
