"""Synthetic difference-in-differences and synthetic control.

Each cohort is compared with a weighted mean of the never treated, as in Arkhangelsky, Athey, Hirshberg, Imbens and
Wager, "Synthetic Difference-in-Differences". The cohorts' estimates are averaged by their treated cluster-periods.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mcsim.errors import InputError, plural
from mcsim.estimators.base import Estimator, Fit, Need
from mcsim.estimators.panel import Panel, ratio
from mcsim.estimators.refitting import in_pieces
from mcsim.estimators.synthetic_weights import Block, Comparison, Weights, control_weights, did_weights, mean_over
from mcsim.kernels.jit import Array

if TYPE_CHECKING:
    from mcsim.estimators.draw import Draw

FindWeights = Callable[[Block, Weights], Weights]  # from the first weights and σ

_COPIES = 8  # of the table of means, that a fit holds at once
_ONE_TREATED = "there is no jackknife or bootstrap with one treated cluster; use t_placebo or ri_beta"
_ONE_CONTROL = "one control has all the weight, so there is no jackknife for t; use t_cv3 or t_placebo"


def _average(cohorts: list[Comparison]) -> Array:
    """(R) the cohorts' estimates, averaged by treated cluster-periods."""
    return ratio(np.sum([c.cells * c.estimate for c in cohorts], 0), np.sum([c.cells for c in cohorts], 0))


def _jackknife_variance(panel: Panel, cohorts: list[Comparison]) -> Array:
    """(R) (n − 1)/n·Σ(τ₍ᵢ₎ − their mean)², with fixed weights. A cohort that loses its only cluster drops out."""
    total, cells = np.zeros((2, panel.R, panel.G))
    for estimates, sizes in (cohort.without_each() for cohort in cohorts):
        total += np.where(sizes > 0, sizes * estimates, 0)
        cells += sizes
    estimates, is_used = total / np.where(cells > 0, cells, np.nan), panel.used.T
    deviations = (estimates - mean_over(estimates, is_used)[:, None]) * is_used
    return (1 - ratio(np.ones(1), is_used.sum(1))) * panel.beyond_rounding(deviations.T)


def _obstacles(panel: Panel) -> dict[str, Array]:
    """Each reason that a sample has no estimate whatever its outcomes, with (R) booleans for where it applies."""
    is_used, starts = panel.used.T, panel.starts
    controls, first = (is_used & (starts == panel.T)).sum(1), np.where(is_used, starts, panel.T).min(1)
    return {
        "some cluster has no observation in some period, and the panel must be balanced. "
        "Drop those clusters or periods, or use the estimator imputation": (
            is_used[..., None] & (panel.weights == 0)
        ).any((1, 2)),
        "no cluster is treated after being seen untreated. Test a treatment that starts within the sample": (
            first == panel.T
        ),
        "no cluster is never treated. Drop the periods from the last start on, so that its clusters are the controls": (
            controls == 0
        ),
        "there are too few periods before the first start: the weights need 2, or 3 with a single control. "
        "Add earlier periods, or drop the clusters that start so early": controls * (first - 1) < 2,
    }


def _has_one_treated(panel: Panel) -> Array:
    """(R)."""
    return (panel.used.T & (panel.starts < panel.T)).sum(1) == 1


@dataclass(eq=False, kw_only=True)
class SyntheticFit(Fit):
    """A fit that keeps each cohort's weights, in order of their starts."""

    cohorts: list[Comparison]
    find_weights: FindWeights

    def placebo_estimates(self, r: int, starts: Array) -> Array:
        """(B) the estimates on the never treated alone, if some of them are called treated.

        Each refit has the original ζ and tolerance, and begins at the original weights.

        Parameters
        ----------
        r : int
            The replication's place in the batch.
        starts : (B, G0)
            For its never treated clusters, in order: the starts of the treated ones, and T for the rest.
        """
        distinct, places = np.unique(starts, axis=0, return_inverse=True)  # one treated cluster has only G0 placebos
        pieces = in_pieces(distinct, _COPIES * self.cohorts[0].block.Y[0].size)
        treated = [cohort for cohort in self.cohorts if cohort.cells[r]]
        estimates = np.concatenate([_average([self._placebo(c, r, piece) for c in treated]) for piece in pieces])
        return np.where(np.isnan(self.estimate[r]), np.nan, estimates[places.ravel()])

    def _placebo(self, cohort: Comparison, r: int, starts: Array) -> Comparison:
        def repeated(values: Array) -> Array:
            return np.broadcast_to(values, (len(starts), *values.shape))

        block, (omega, lambda_, sigma) = cohort.block, cohort.weights
        pool, T0, T = block.is_control[r], block.T0[r], block.Y.shape[2]
        placebo = Block(repeated(block.Y[r, pool]), starts == T0, starts == T, repeated(T0))
        original = Weights(repeated(omega[r, pool]), repeated(lambda_[r]), repeated(sigma[r]))
        return Comparison(placebo, self.find_weights(placebo, original))


class _Synthetic(Estimator):
    """What the two estimators share: all but how they find their weights."""

    provides = frozenset({Need.STANDARD_ERROR, Need.REFITS, Need.REASSIGNMENT})
    usual_tests = ("t", "t_cv3", "t_placebo")
    find_weights: ClassVar[FindWeights]

    def view(self, draw: "Draw") -> Panel:
        panel = draw.panel
        if not panel.units_are_clusters:
            raise InputError(
                "it works on the clusters' means, and the units within a cluster differ in their starts or in how "
                "their weights change. Cluster by unit."
            )
        for reason, applies in _obstacles(panel).items():
            if applies.any():
                raise InputError(f"{reason}.")
        return panel

    def fit(self, data: Panel) -> SyntheticFit:
        R, G, T = data.means.shape
        starts = np.broadcast_to(np.where(data.used.T, data.starts, -1), (R, G))
        rounding = 1e-13 * (np.abs(data.means).max((1, 2)) + np.abs(data.level))
        find_weights, cohorts, is_flat = type(self).find_weights, [], np.zeros(R, bool)
        for date in np.broadcast_to(data.cohorts.dates, (R, data.cohorts.dates.shape[1])).T[:-1]:
            exists = date < T
            block = Block(data.means, (starts == date[:, None]) & exists[:, None], starts == T, date)
            sigma = block.noise_level()
            is_flat |= exists & (sigma <= rounding)
            uniform = Weights(np.ones((R, G)), np.ones((R, T)), sigma * (exists & ~is_flat))
            cohorts.append(Comparison(block, find_weights(block, uniform)))
        flat = "before the start, the controls' outcome always changes by the same amount, so no weights can be found"
        has_one_control = np.any([cohort.has_all_weight.any(1) for cohort in cohorts], 0)
        return SyntheticFit(
            _average(cohorts),
            variance=_jackknife_variance(data, cohorts),
            failures=_obstacles(data) | {flat: is_flat},
            se_failures={_ONE_TREATED: _has_one_treated(data), _ONE_CONTROL: has_one_control & ~_has_one_treated(data)},
            cohorts=cohorts,
            find_weights=find_weights,
        )

    def refusal(self, need: Need, data: Panel) -> str | None:
        """Leaving out or resampling clusters says nothing of a lone treated cluster's own noise."""
        return _ONE_TREATED if need in (Need.STANDARD_ERROR, Need.REFITS) and _has_one_treated(data)[0] else None

    def footprint(self, data: Panel) -> int:
        return _COPIES * data.size

    def notes(self, data: Panel, fit: Fit) -> Iterator[str]:
        if dropped := int(data.dropped[0]):
            yield f"Left out: {plural(dropped, 'cluster')} treated from the first period."
        if np.ptp(data.counts[0][data.counts[0] > 0]):
            yield "The estimate is on the means by cluster and period, and gives no more weight to larger clusters."

    def cautions(self, data: Panel, fit: Fit) -> Iterator[str]:
        is_seen = data.counts[0] > 0
        mean_weights = data.weights[0][is_seen] / data.counts[0][is_seen]
        if np.ptp(mean_weights) > 1e-9 * mean_weights.max():
            yield (
                f"{self.name} uses the weights only within each cluster and period, for its mean. "
                "The treated clusters count equally."
            )

    def details(self, data: Panel, fit: Fit, clusters: list[str], periods: list[str]) -> dict[str, Any]:
        assert isinstance(fit, SyntheticFit)

        def named(names: list[str], values: Array, is_listed: Array | bool = True) -> dict[str, float]:
            return {names[i]: float(values[i]) for i in np.flatnonzero(np.broadcast_to(is_listed, len(names)))}

        def describe(cohort: Comparison) -> dict[str, Any]:
            block = cohort.block
            return {
                "start": periods[block.T0[0]],
                "treated": [clusters[g] for g in np.flatnonzero(block.is_treated[0])],
                "estimate": float(cohort.estimate[0]),
                "share": float(cohort.cells[0] / sum(each.cells[0] for each in fit.cohorts)),
                "cluster_weights": named(clusters, cohort.weights.omega[0], block.is_control[0]),
                "period_weights": named(periods, cohort.weights.lambda_[0], block.is_before[0]),
                "treated_path": named(periods, block.treated_path[0] + data.level[0]),
                "synthetic_path": named(periods, cohort.synthetic_path()[0] + data.level[0]),
            }

        return {"synthetic": [describe(cohort) for cohort in fit.cohorts if cohort.cells[0]]}


class SyntheticDid(_Synthetic):
    """Weights for the controls and for the periods before the start, each with an intercept."""

    find_weights = did_weights


class SyntheticControl(_Synthetic):
    """Abadie, Diamond and Hainmueller's estimator, with every outcome before the start as a predictor."""

    find_weights = control_weights
