"""Joint tests that q coefficients all equal the null: x's, and those of the `joint` controls."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import fdtrc

from mcsim.inference.base import MomentTest, Outcome
from mcsim.inference.bootstrap import WildWeights, most_exceedances
from mcsim.inference.cv2 import Cv2Test
from mcsim.inference.student import cv1_factor
from mcsim.inference.two_way import TakesSecond
from mcsim.inference.wild_groups import Scheme, Variance, add_variances, draws_at_a_time, joint_scores
from mcsim.kernels.blocks import TIE
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import draw_weights
from mcsim.sample import Sample, multiply
from mcsim.sample.controls import own
from mcsim.sample.labels import labels_of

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


def _cross_products(scores: Array) -> Array:
    """(b, q, q) from scores (groups, q, b)."""
    return np.einsum("gib,gjb->bij", scores, scores)


def _quadratic_forms(distances: Array, V: Array) -> Array:
    """(b) d′V⁻¹d/q for distances (q, b) and variances (b, q, q); nan unless V is positive definite."""
    variances = np.einsum("bii->bi", V)
    sd = np.sqrt(np.where(variances > 0, variances, np.inf))
    values, vectors = np.linalg.eigh(V / sd[:, :, None] / sd[:, None])
    values = np.where(values[:, :1] > 1e-12, values, np.nan)
    return (np.einsum("bij,bi->bj", vectors, distances.T / sd) ** 2 / values).mean(1)


def _statistic(sample: Sample, distances: Array, scores: Array) -> Array:
    F = _quadratic_forms(np.nan_to_num(distances), _cross_products(np.nan_to_num(scores)))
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
    return lambda v: _quadratic_forms(influence @ (S.T @ v), _cross_products(direct * v[:, None] - fitted @ (S.T @ v)))


def _influence(sample: Sample, rows: Array) -> Array:
    """(C, q, R) the columns a for which the errors of the q estimates are a′u."""
    regressors, controls = sample.regressors, sample.controls
    columns = []
    for loadings in multiply(regressors.inverse, rows):
        on_controls = controls.less_columns(np.zeros((sample.layout.C, loadings.shape[-1])), -loadings[:-1])
        columns.append(controls.absorb(on_controls) + regressors.z * loadings[-1])
    return np.stack(columns, axis=1)


def _two_way_forms(distances: Array, scores: Sequence[Array], terms: Sequence[Variance]) -> Array:
    """(b) the statistics, given each term's scores (groups, q, b)."""
    parts = [term.factor * _cross_products(each) for term, each in zip(terms, scores, strict=True)]
    has_variance = ~np.isnan(add_variances([np.einsum("bii->bi", part) for part in parts], False)).any(1)
    return np.where(has_variance, _quadratic_forms(distances, sum(parts, np.zeros(1))), np.nan)


def _raw_two_way_statistic(sample: Sample, terms: Sequence[Variance]) -> Array:
    """(R) the two-way CV1 statistic without its factor for N and k."""
    rows, distances = _restrictions(sample)
    by_row = np.nan_to_num(_influence(sample, rows) * sample.residuals(sample.estimate)[:, None])
    scores = [(term.groups.adder @ by_row.reshape(len(by_row), -1)).reshape(-1, *by_row.shape[1:]) for term in terms]
    F = _two_way_forms(np.nan_to_num(distances), scores, terms)
    return np.where(np.isnan(sample.score_squares), np.nan, F)


def _wild_two_way_statistics(
    sample: Sample, influence: Array, distances: Array, r: int, restricted: bool, scheme: Scheme
) -> Callable[..., Array]:
    """For one replication, the function from weights (units, b) to those statistics."""
    a, units, terms = own(influence, r), scheme.units, scheme.terms
    residuals = own(sample.residuals(sample.estimate), r)
    if restricted:
        lengths = np.linalg.norm(a, axis=0)
        residuals = residuals + np.linalg.lstsq((a / lengths).T, distances[:, r] / lengths, rcond=None)[0]
    numerators = (units.adder @ (a * residuals[:, None])).T
    scorers = [joint_scores(sample, r, a, residuals, units, term.groups) for term in terms]
    return lambda v: _two_way_forms(numerators @ v, [scores(v) for scores in scorers], terms)


class Wald(MomentTest):
    """What the joint tests share."""

    def clusters(self, sample: Sample) -> int:
        """The number of clusters that limits the restrictions and gives the degrees of freedom."""
        return sample.G

    def refusal(self, sample: Sample) -> str | None:
        q, G = len(sample.controls.joint) + 1, self.clusters(sample)
        if q >= G:
            return f"{G} clusters can test at most {G - 1} restrictions, not {q}"
        return super().refusal(sample)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.df is not None
        return f"F({outcome.diagnostics['restrictions'][0]}, {round(float(outcome.df[0]), 2):g})"


class Cv1Wald(TakesSecond, Wald):
    """The CV1 Wald statistic over q, against F(q, G − 1). With two dimensions, G is the smaller number of clusters."""

    names: ClassVar[tuple[str, ...]] = ("wald",)

    def clusters(self, sample: Sample) -> int:
        return min(sample.G, labels_of(sample.layout, self._second).count) if self._second else sample.G

    def correction(self, sample: Sample) -> str:
        return "two-way" if self._second else ""

    def statistic_and_factor(self, sample: Sample) -> tuple[Array, Array]:
        """(R) the statistic before it is divided by the factor, which is the same in every bootstrap sample."""
        if self._second:
            return _raw_two_way_statistic(sample, self.terms(sample)), self.common_factor(sample)
        return _raw_statistic(sample), cv1_factor(sample, self.count_nested, self.factor)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        q = len(sample.controls.joint) + 1
        F = np.divide(*self.statistic_and_factor(sample))
        df = np.full(sample.R, self.clusters(sample) - 1.0)
        return Outcome(fdtrc(q, df, F), F, df=df, diagnostics={"restrictions": np.full(sample.R, q)})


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


class WildWald(WildWeights, Cv1Wald):
    """The CV1 statistic against its restricted or unrestricted wild cluster bootstrap distribution.

    With two dimensions, the one with fewer clusters has the weights, and draws without a statistic are left out.
    """

    names: ClassVar[tuple[str, ...]] = ("wald_wcr", "wald_wcu")

    def weighted_units(self, sample: Sample) -> int:
        return self.clusters(sample)

    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample)

    def _resampler(self, sample: Sample) -> tuple[Callable[[int], Callable[..., Array]], int]:
        """What gives a replication's function from weights to statistics, and how many draws to give that at once."""
        rows, distances = _restrictions(sample)
        restricted = self.name == "wald_wcr"
        if not self._second:
            return partial(_wild_statistics, sample, rows, distances, restricted=restricted), _CHUNK
        terms = self.terms(sample)
        scheme = Scheme(min(terms[0].groups, terms[1].groups, key=lambda groups: groups.count), terms)
        influence = _influence(sample, rows)
        resampler = partial(
            _wild_two_way_statistics, sample, influence, distances, restricted=restricted, scheme=scheme
        )
        return resampler, min(_CHUNK, draws_at_a_time(scheme.units, terms))

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        B, units, kind = self.planned_draws(sample), self.weighted_units(sample), self.kind(sample)
        key = sample.streams.key("wild two-way" if self._second else "wild cluster")
        kept = self.room(sample, keep)
        F, factor = self.statistic_and_factor(sample)
        above, tied, usable = np.zeros(sample.R), np.zeros(sample.R), np.full(sample.R, B)
        resampler, step = self._resampler(sample)
        for r in np.flatnonzero(~np.isnan(F)).tolist():
            statistics = resampler(r)
            for start in range(0, B, step):
                stop = min(start + step, B)
                values = statistics(draw_weights(units, start, stop, kind, key, sample.streams.first + r))
                above[r] += (values > F[r] * (1 + TIE)).sum()
                tied[r] += (np.abs(values - F[r]) <= F[r] * TIE).sum()
                if self._second:
                    usable[r] -= np.isnan(values).sum()
                if keep:
                    kept[r, start:stop] = values
                if above[r] > most_exceedances(cutoff, B):
                    break
        out_of = np.where(np.isnan(F) | (usable == 0), np.nan, usable)
        p = above / out_of
        left_out = {"left_out": B - usable}
        kept = kept / factor[:, None]
        return Outcome(p, F / factor, p_other=p + tied / out_of, draws=usable, kept=kept, diagnostics=left_out)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        left_out = outcome.diagnostics["left_out"][0]
        return f"{outcome.draws[0]:,} wild draws" + (f", {left_out:,} left out" if left_out else "")
