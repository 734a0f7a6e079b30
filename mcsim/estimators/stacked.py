"""Stacked difference-in-differences, with or without the weights of Wing, Freedman and Hollingsworth.

A stack is a cohort and its clean controls, in a window of L periods around its start. Arrays are (R, C, L, U): by
stack, period of the window and unit. A unit that is not in a stack has no weight there.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from mcsim.errors import plural
from mcsim.estimators.base import Fit, cluster_factor
from mcsim.estimators.panel import Panel, dense, less, pick, ratio, row_dots
from mcsim.estimators.panel_cautions import changing_members
from mcsim.estimators.staggered import LinearFit, Staggered, WildModel, noun_of, why_nothing
from mcsim.estimators.two_way import inverses, times, two_way_residuals, unit_grams, within
from mcsim.kernels.jit import Array
from mcsim.kernels.stacks import Members, fit_stacks


class _Stacks(NamedTuple):
    periods: Array  # (R, C, L) of each window
    treated: Array  # the weights of the cohort
    controls: Array  # and of its controls
    fits: Array  # (R, C) whether the window lies within the sample

    def windows(self, table: Array) -> Array:
        """From values (R, U, T)."""
        return pick(np.ascontiguousarray(table.swapaxes(1, 2)), self.periods)


class _Regression(NamedTuple):
    estimate: Array  # (R)
    shares: Array  # (R, U)
    without: Callable[[], Array]  # (R, U) the estimate without each unit


_Residuals = Callable[[], Array]


def _sum(values: Array) -> Array:
    """Over the units, keeping their axis."""
    return np.einsum("...u->...", values)[..., None]


def _weighted(stacks: _Stacks, y: Array, before: int) -> tuple[_Regression, _Residuals]:
    """The regression is saturated in treated × event, so its coefficients are contrasts of weighted means.

    At each event, a stack's controls weigh as much in all as its treated do.
    """
    L = y.shape[2]
    contrast = (np.where(np.arange(L) >= before, 1 / (L - before), 0.0) - (np.arange(L) == before - 1))[:, None]
    w1, w0 = stacks.treated, stacks.controls
    W1, W0, S1, S0 = _sum(w1), _sum(w0), row_dots(w1, y)[..., None], row_dots(w0, y)[..., None]
    total = W1.sum(1, keepdims=True)
    rescale = ratio(W1, W0)
    mean1, mean0 = (ratio(sums.sum(1, keepdims=True), total) for sums in (S1, rescale * S0))
    on_treated = ratio(contrast, total)
    on_controls = -on_treated * rescale

    def over_stacks(factor: Array, values: Array) -> Array:
        factor = np.broadcast_to(factor, (len(factor), *W1.shape[1:]))
        return (factor.reshape(len(factor), 1, -1) @ values.reshape(len(values), -1, values.shape[3]))[:, 0]

    t1, t0 = w1 * y, w0 * y
    shares = over_stacks(on_treated, t1) - over_stacks(on_treated * mean1, w1)
    shares = shares + over_stacks(on_controls, t0) - over_stacks(on_controls * mean0, w0)

    def average(gaps: Array, total: Array) -> Array:
        """From (R, L, n) the treated's sums less their controls' means, and the treated's weight."""
        used = slice(before - 1, None)
        return (contrast[used] * gaps / np.where(total > 0, total, np.nan)).sum(1)

    def without() -> Array:
        used = np.s_[:, :, before - 1 :]
        rest1, rest0 = less(W1[used], w1[used]), less(W0[used], w0[used])
        has_controls = rest0 > 0
        gaps = (S1[used] - t1[used]) * has_controls - rest1 * ratio(S0[used] - t0[used], rest0)
        return average(gaps.sum(1), (rest1 * has_controls).sum(1))

    estimate = average(*((each.sum(1)[:, before - 1 :]) for each in (S1 - rescale * S0, W1)))[:, 0]
    return _Regression(estimate, shares, without), lambda: y - np.where(w1 > 0, mean1, mean0)


def _unweighted(stacks: _Stacks, y: Array, before: int) -> tuple[_Regression, _Residuals]:
    """One dummy, with the effects of units and periods in each stack."""
    y, w1, w0 = (np.ascontiguousarray(each.swapaxes(2, 3)) for each in (y, stacks.treated, stacks.controls))
    weights, post = w1 + w0, 1.0 * (np.arange(y.shape[3]) >= before)
    is_treated = (w1 > 0).any(3, keepdims=True)
    x, net = two_way_residuals(is_treated * post, weights), two_way_residuals(y, weights)
    unit_xx, unit_xy = (row_dots(weights * x, each).sum(1) for each in (x, net))

    def identified(xx: Array) -> Array:
        return np.where(xx > 1e-10 * w1.sum((1, 2, 3))[:, None], xx, np.nan)

    xx = identified(unit_xx.sum(1, keepdims=True))
    estimate = unit_xy.sum(1, keepdims=True) / xx

    def without() -> Array:
        def rest(values: Array) -> Array:
            return values.sum(2, keepdims=True) - values

        sums, on_x = weights * within(y, weights), w1 * within(np.broadcast_to(post, w1.shape), w1)
        solved = times(inverses(rest(unit_grams(weights)), weights.sum(2, keepdims=True)), rest(on_x))
        xx = rest(on_x @ post) - row_dots(solved, rest(on_x))
        xy = rest((is_treated * sums) @ post) - row_dots(solved, rest(sums))
        return xy.sum(1) / identified(xx.sum(1))

    def residuals() -> Array:
        return (net - estimate[..., None, None] * x).swapaxes(2, 3)

    return _Regression(estimate[:, 0], (unit_xy - estimate * unit_xx) / xx, without), residuals


class Stacked(Staggered):
    before: Annotated[int, Field(ge=1)]
    """Periods of the window before the start."""
    after: Annotated[int, Field(ge=0)]
    """Periods of the window after the first treated one."""
    weighted: bool = True
    """Whether each stack's controls are weighted to match its share of the treated."""

    @model_validator(mode="before")
    @classmethod
    def _has_window(cls, given: Any) -> Any:
        if isinstance(given, dict) and set(given) <= {"name", "weighted"} and given.get("name"):
            raise ValueError(
                "stacked needs its window of periods around each start. Write {name: stacked, before: 2, after: 2}, "
                "or --option before=2 --option after=2"
            )
        return given

    def _fits(self, panel: Panel) -> Array:
        """(R, C) whether each cohort's window lies within the sample."""
        dates = panel.cohorts.dates[:, :-1]
        return (dates >= self.before) & (dates + self.after < panel.T)

    def _stacks(self, panel: Panel) -> _Stacks:
        fits, dates, starts = self._fits(panel), panel.cohorts.dates[:, :-1, None], panel.starts[:, None]
        is_treated, is_control = 1.0 * ((starts == dates) & fits[..., None]), 1.0 * (starts > dates + self.after)
        events = np.arange(-min(self.before, panel.T), min(self.after, panel.T) + 1)
        periods = np.clip(panel.cohorts.dates[:, :-1, None] + events, 0, panel.T - 1)
        stacks = _Stacks(periods, np.empty(0), np.empty(0), fits)
        weights = stacks.windows(panel.weights)
        has_treated, has_controls = (weights @ each[..., None] > 0 for each in (is_treated, is_control))
        if self.weighted:
            weights *= has_treated & has_controls
        else:
            weights *= has_treated.any(2, keepdims=True) & has_controls.any(2, keepdims=True)
        return stacks._replace(treated=weights * is_treated[:, :, None], controls=weights * is_control[:, :, None])

    def _regression(self, stacks: _Stacks, y: Array) -> tuple[_Regression, _Residuals]:
        return (_weighted if self.weighted else _unweighted)(stacks, y, min(self.before, y.shape[2] - 1))

    def _result(self, panel: Panel, regression: _Regression, fits: Array, rows: Array, k: Array) -> LinearFit:
        """`rows` (R, U) counts each unit's observations in all stacks, and k (R) the coefficients."""
        G, shares = (panel.by_cluster(rows) > 0).sum(0), panel.by_cluster(regression.shares)
        window = f"{plural(self.before, 'period')} before its start and {self.after} after"
        no_controls = "no cohort has a clean control throughout its window. Lower after, or include untreated clusters"
        *no_starts, no_controls_of = why_nothing(panel, np.isnan(regression.estimate), None, no_controls).items()
        no_window = f"no cohort has {window}. Lower before or after", np.asarray(~fits.any(1))
        return LinearFit(
            regression.estimate,
            shares,
            panel.beyond_rounding(shares),
            factor=cluster_factor(G, rows.sum(1), k),
            df=G - 1.0,
            failures=dict([*no_starts, no_window, no_controls_of]),
            estimator=self,
            data=panel,
            jackknife=lambda: regression.without().T if panel.units_are_clusters else None,
        )

    def _on_stacks(self, panel: Panel, stacks: _Stacks, y: Array) -> LinearFit:
        counts = stacks.windows(panel.counts) * (stacks.treated + stacks.controls > 0)
        by_period = _sum(counts)[..., 0]
        k = 2 * by_period.any(1).sum(1) if self.weighted else 1 + (by_period > 0).sum((1, 2))
        return self._result(panel, self._regression(stacks, y)[0], stacks.fits, np.einsum("rclu->ru", counts), k)

    def _balanced(self, panel: Panel) -> LinearFit:
        """Either regression is then one on each unit's change; see `kernels/stacks.py`."""
        fits, dates = self._fits(panel), panel.cohorts.dates[:, :-1]
        event = np.arange(panel.T) - np.arange(panel.T + 1)[:, None]  # by date and period
        window = (event >= -self.before) & (event <= self.after)
        base = 1.0 * (event == -1) if self.weighted else (window & (event < 0)) / self.before
        changes = ((window & (event >= 0)) / (self.after + 1) - base)[dates] @ panel.means.swapaxes(1, 2)
        counts = pick(1.0 * window @ panel.counts.swapaxes(1, 2), dates)
        dates, starts, sizes, counts = dense(dates, panel.starts, panel.sizes, counts)
        fit = fit_stacks(changes, Members(dates, fits, self.after, starts, sizes, counts), self.weighted)
        L = self.before + self.after + 1
        k = np.array([2 * L]) if self.weighted else 1 + fit.stacks * L
        return self._result(panel, _Regression(fit.estimate, fit.shares, lambda: fit.without), fits, fit.rows, k)

    def fit(self, data: Panel) -> LinearFit:
        if data.is_balanced:
            return self._balanced(data)
        stacks = self._stacks(data)
        return self._on_stacks(data, stacks, stacks.windows(data.means))

    def wild_model(self, data: Panel, null: float | None) -> WildModel:
        """A control has other residuals in each of its stacks, but one weight for them all."""
        stacks = self._stacks(data)
        y = stacks.windows(data.means)
        if null is None:
            _, find_residuals = self._regression(stacks, y)
            residuals = find_residuals()
        else:
            residuals = stacks.windows(self.restricted_residuals(data, null))
        return WildModel(
            y - residuals, residuals, data.cluster, lambda outcomes: self._on_stacks(data, stacks, outcomes)
        )

    def footprint(self, data: Panel) -> int:
        C, L = data.cohorts.dates.shape[1], min(self.before + self.after + 1, data.T)
        if data.is_balanced:
            return 4 * data.size + 3 * C * data.U
        return 4 * data.size + C * L * data.U * (10 if self.weighted else 10 + 4 * L)

    def averaged_units(self, panel: Panel, fit: Fit) -> Array:
        return np.asarray(self._stacks(panel.replication(0)).treated.any((0, 1, 2)))

    def cautions(self, data: Panel, fit: Fit) -> Iterator[str]:
        yield from super().cautions(data, fit)
        if self.weighted:
            first = data.replication(0)
            stacks = self._stacks(first)
            is_member = (stacks.treated + stacks.controls)[0].any(1)  # (C, U)
            event = np.arange(data.T) - first.cohorts.dates[0, :-1, None]
            is_needed = is_member.T @ ((event >= -1) & (event <= self.after))
            yield from changing_members(is_needed, first.weights[0] > 0, noun_of(data))

    def notes(self, data: Panel, fit: Fit) -> Iterator[str]:
        yield from super().notes(data, fit)
        cohorts = int((data.cohorts.dates[0] < data.T).sum())
        if lost := cohorts - int(self._stacks(data.replication(0)).treated.any((0, 2, 3)).sum()):
            yield f"Left out {lost} of {plural(cohorts, 'cohort')}, for lack of a whole window or of clean controls."
