"""What the estimators for staggered adoption share: their data, their notes, and their wild bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import AfterValidator

from mcsim.errors import InputError, plural
from mcsim.estimators.base import Estimator, Fit, Need, WildStatistics
from mcsim.estimators.draw import Draw
from mcsim.estimators.imputation_rows import Imputed, Rows
from mcsim.estimators.panel import Panel
from mcsim.estimators.panel_cautions import lone_cohorts, unseen_starts
from mcsim.estimators.refitting import in_pieces
from mcsim.estimators.two_way import two_way_residuals
from mcsim.kernels.jit import Array
from mcsim.regression.combinations import UNMOVABLE


def _not_the_base(event: int) -> int:
    if event == -1:
        raise ValueError("event -1 is the base period, whose effect is 0 by definition. Choose another")
    return event


Event = Annotated[int, AfterValidator(_not_the_base)]


class WildModel(NamedTuple):
    """One sample's outcome as fitted + residuals, in whatever shape (1, ...) the estimator holds it."""

    fitted: Array
    residuals: Array
    cluster: Array  # of each value; it broadcasts against them
    refit: Callable[[Array], Fit]  # the estimator on B outcomes (B, ...)


@dataclass(eq=False, kw_only=True)
class LinearFit(Fit):
    """A fit whose estimate and shares are linear in the outcome.

    A wild sample is fitted + Σ_h v_h·residuals_h. So G + 1 fits, one on each of those parts, give every draw's
    estimate and shares as sums.
    """

    estimator: "Staggered"
    data: Any
    jackknife: Callable[[], Array | None]
    omega: Array | None = None  # (R, C + 1, T) each cohort and period's weight, if the estimate is an average of those

    def leave_one_out(self) -> Array | None:
        return self.jackknife()

    def wild_statistics(self, name: str, null: Array) -> WildStatistics:
        @lru_cache(1)
        def parts(r: int) -> tuple[Array, Array]:
            """The estimate (G + 1) and the shares (G, G + 1) of the fitted values, then of each cluster's residuals."""
            sample = self.data.replication(r)
            model = self.estimator.wild_model(sample, float(null[r]) if name == "wcr" else None)
            fits = [model.refit(model.fitted)]
            for clusters in in_pieces(np.arange(sample.G), self.estimator.footprint(sample)):
                is_inside = model.cluster == clusters.reshape(-1, *[1] * (model.residuals.ndim - 1))
                fits.append(model.refit(model.residuals * is_inside))
            estimates = np.concatenate([fit.estimate for fit in fits])
            estimates[0] -= null[r] if name == "wcr" else estimates[0]
            return estimates, np.hstack([fit.shares for fit in fits if fit.shares is not None])

        def statistics(r: int, weights: Array) -> Array:
            estimates, shares = parts(r)
            drawn = shares[:, :1] + shares[:, 1:] @ weights
            variances = np.broadcast_to(self.factor, len(null))[r] * np.einsum("gb,gb->b", drawn, drawn)
            return (estimates[0] + estimates[1:] @ weights) / np.sqrt(np.where(variances > 0, variances, np.nan))

        return statistics


class Staggered(Estimator):
    """An estimator that compares cohorts with clusters that are not treated at the time.

    A subclass overrides `fit`, which returns a `LinearFit`, and `unrestricted_residuals`.
    """

    provides: ClassVar[frozenset[Need]] = frozenset(
        {Need.STANDARD_ERROR, Need.SHARES, Need.REFITS, Need.REASSIGNMENT, Need.WILD, Need.WILD_UNRESTRICTED}
    )

    @property
    def lead(self) -> int | None:
        event = getattr(self, "event", None)
        return event if event is not None and event < 0 else None

    @property
    def is_linear(self) -> bool:  # type: ignore[override]
        """An effect of the treatment does not move a lead."""
        return self.lead is None

    def view(self, draw: Draw) -> Any:
        refuse_combination(draw)
        return draw.panel

    def unrestricted_residuals(self, panel: Panel) -> Array:
        """(1, U, T) of the estimator's own model, for one sample: what the unrestricted wild bootstrap multiplies."""
        raise NotImplementedError

    def lead_residuals(self, rows: Rows, null: float, refit: Callable[[Array], Fit]) -> Array:
        """(1, N) of a model in which the lead is `null`, and each cohort has an effect of its own in each period.

        The estimate need not move one for one with a bump at that event, so the bump is scaled to give the null.
        """
        bump = 1.0 * ((rows.period - rows.starts == self.lead) & (rows.starts < rows.T))
        response = refit(bump).estimate[0] if null else 1.0
        height = null / response if abs(response) > 1e-10 else np.nan
        return Imputed(rows._replace(y=rows.y - height * bump), None, True).unrestricted_residuals()

    def restricted_residuals(self, panel: Panel, null: float) -> Array:
        """(1, U, T) of both sets of effects, with this null imposed."""
        if self.lead is None:
            return two_way_residuals(panel.means - null * panel.treated, panel.weights)
        shape = panel.means.shape
        found = self.lead_residuals(Rows.of(panel), null, lambda y: self.fit(replace(panel, means=y.reshape(shape))))
        return found.reshape(shape)

    def wild_model(self, data: Any, null: float | None) -> WildModel:
        """For one sample: the two-way fit with this null imposed, or if there is none the estimator's own."""
        residuals = self.unrestricted_residuals(data) if null is None else self.restricted_residuals(data, null)
        return WildModel(
            data.means - residuals, residuals, data.cluster[:, None], lambda means: self.fit(replace(data, means=means))
        )

    def averaged_units(self, panel: Panel, fit: Fit) -> Array:
        """(U) whether each unit's cohort has an effect in the estimate of the batch's first sample."""
        assert isinstance(fit, LinearFit)
        assert fit.omega is not None
        return fit.omega[0].any(1)[panel.cohorts.of_unit[0]]

    def notes(self, data: Any, fit: Fit) -> Iterator[str]:
        if isinstance(data, Panel) and data.dropped[0]:
            yield f"Dropped {plural(int(data.dropped[0]), noun_of(data))} with no period before the treatment."
        if isinstance(fit, LinearFit) and fit.omega is not None:
            starts, event = data.starts[0, :, None], getattr(self, "event", None)
            since = np.arange(data.T) - starts
            asked = data.counts[0] * (since >= 0 if event is None else (since == event) & (starts < data.T))
            if lost := int(asked[fit.omega[0, data.cohorts.of_unit[0]] == 0].sum()):
                rows = "treated rows" if event is None else f"rows of event {event}"
                yield f"Left out {lost:,} of {int(asked.sum()):,} {rows}, for lack of a base period or clean controls."

    def cautions(self, data: Any, fit: Fit) -> Iterator[str]:
        is_averaged = self.averaged_units(data, fit)
        yield from lone_cohorts(data.starts[0, is_averaged], data.cluster[is_averaged], data.T)
        yield from unseen_starts(data.starts[0], data.weights[0] > 0, noun_of(data))


def noun_of(panel: Panel) -> str:
    return "cluster" if panel.units_are_clusters else "unit"


def refuse_combination(draw: Draw) -> None:
    if draw.sample.unmovable is UNMOVABLE:
        raise InputError("it takes the treatment itself as coef, and no combination. Use its option event instead.")


def why_nothing(panel: Panel, is_undefined: Array, event: int | None, no_controls: str) -> dict[str, Array]:
    """The failures of an estimator that has found no cohort and period to average over, most specific first."""
    is_treated = (panel.starts < panel.T) & (panel.sizes > 0)
    failures: dict[str, Any] = {
        "no cluster starts the treatment after it is first seen. Include earlier periods": ~is_treated.any(1)
    }
    if event is not None:
        is_reached = is_treated & (panel.starts + event >= 0) & (panel.starts + event < panel.T)
        failures[f"no cohort reaches event {event}. Choose an event nearer 0"] = ~is_reached.any(1)
    return failures | {no_controls: is_undefined}


def with_refits(estimator: Estimator, panel: Panel, estimates: Array, is_unknown: Array) -> Array:
    """(G, R) from the estimates without each unit (R, U), once those that algebra does not give have been refitted."""
    for pairs in in_pieces(np.argwhere(np.broadcast_to(is_unknown, estimates.shape)), estimator.footprint(panel)):
        replications, units = pairs.T
        estimates[replications, units] = estimator.fit(panel.without(replications, units)).estimate
    return estimates.T
