"""Averages of the effects ATT(g, t) over cohorts and periods, and the same without each unit.

Arrays are (R, n, T), where n counts cohorts, or units that stand for their cohorts.
"""

from typing import Literal, NamedTuple

import numpy as np

from mcsim.estimators.panel import Panel, less, ratio, row_dots
from mcsim.kernels.jit import Array


def base_of(dates: Array) -> Array:
    """(R, n, 1) the period before the start."""
    return dates[..., None] - 1


def as_contrast(cell_weights: Array, dates: Array) -> Array:
    """What multiplies each period's level, if these weights multiply its change from the base period."""
    is_base = np.arange(cell_weights.shape[2]) == base_of(dates)
    return cell_weights - is_base * cell_weights.sum(2, keepdims=True)


class Paths(NamedTuple):
    """The outcome's level over time. Two periods can be compared if they have the same `part`."""

    levels: Array
    part: Array

    @classmethod
    def pooled(cls, totals: Array, weights: Array) -> "Paths":
        """The weighted mean in each period."""
        return cls(ratio(totals, weights), np.where(weights > 0, -1, np.arange(weights.shape[2])))

    @classmethod
    def pooled_without(cls, panel: Panel, totals: Array, weights: Array) -> tuple["Paths", Array]:
        """For each unit, its cohort's means and weights without it, from the cohorts' sums."""
        rest = less(panel.cohorts.for_units(weights), panel.weights)
        return cls.pooled(panel.cohorts.for_units(totals) - panel.totals, rest), rest

    def changes(self, dates: Array) -> tuple[Array, Array]:
        """Each level less that of the period before the date, and whether that is known."""
        base = base_of(dates)
        levels, part = (np.take_along_axis(each, base, 2) for each in self)
        return self.levels - levels, self.part == part


class Average(NamedTuple):
    """Which cells count, and how. Each cell has a mass, such as its cohort's size, which is 0 if it is left out."""

    kind: Literal["simple", "group", "dynamic"]
    event: int | None

    def targets(self, dates: Array, T: int) -> Array:
        """Which cells the average is over, if they can be estimated."""
        since = np.arange(T) - dates[..., None]
        return since >= 0 if self.event is None else (since == self.event) & (dates[..., None] < T)

    def _spread(self, mass: Array) -> Array:
        """In the average by group, a cohort's mass is shared among its cells."""
        return ratio(mass, (mass > 0).sum(2, keepdims=True)) if self.kind == "group" else mass

    def terms(self, effects: Array, mass: Array, dates: Array) -> tuple[Array, Array]:
        """(R, n, E) each cohort's part in the numerators and denominators of E means: one, or one for each event."""
        if self.kind != "dynamic":
            mass = self._spread(mass)
            return row_dots(mass, effects)[..., None], np.einsum("...t->...", mass)[..., None]
        T = mass.shape[2]
        periods = dates[..., None] + np.arange(T)
        numerators, denominators = (np.take_along_axis(each, periods % T, 2) for each in (mass * effects, mass))
        return numerators * (periods < T), denominators * (periods < T)

    @staticmethod
    def mean_of(numerators: Array, denominators: Array) -> Array:
        """The plain mean of the E means that exist, along the last axis; nan if none does."""
        count = (denominators > 0).sum(-1)
        return ratio(numerators, denominators).sum(-1) / np.where(count > 0, count, np.nan)

    def estimate(self, effects: Array, mass: Array, dates: Array) -> Array:
        return self.mean_of(*(each.sum(1) for each in self.terms(effects, mass, dates)))

    def cell_weights(self, effects: Array, mass: Array, dates: Array) -> tuple[Array, Array]:
        """Each cell's weight in the estimate, and the mean that the cell is part of."""
        numerators, denominators = (each.sum(1, keepdims=True) for each in self.terms(effects, mass, dates))
        means, count = ratio(numerators, denominators), (denominators > 0).sum(2, keepdims=True)
        if self.kind == "dynamic":
            events = np.maximum(np.arange(mass.shape[2]) - dates[..., None], 0)
            means, denominators = (np.take_along_axis(each, events, 2) for each in (means, denominators))
        return ratio(self._spread(mass), denominators * count), means


def without_each_unit(
    panel: Panel, average: Average, paths: Paths, mass: Array, paths_without: Paths, mass_without: Array
) -> tuple[Array, Array]:
    """(R, U) the estimate without each unit, where the controls are the never treated; and where that is unknown.

    `paths` and `mass` are the cohorts'; the others give, for each unit, those of its cohort without it. A treated unit
    changes only its cohort's terms. A control changes only the controls' path, in which the estimate is linear, unless
    some comparison is lost with it: that is what this leaves unknown. So each unit costs O(T).
    """
    cohorts, dates = panel.cohorts, panel.cohorts.dates
    never = Paths(*(each[:, -1:] for each in paths))
    (changes, is_known), (control_changes, has_controls) = paths.changes(dates), never.changes(dates)
    counts = has_controls & average.targets(dates, panel.T)
    effects, mass = changes - control_changes, mass * (is_known & counts)
    numerators, denominators = average.terms(effects, mass, dates)

    changes, is_known = paths_without.changes(panel.starts)
    changes -= cohorts.for_units(control_changes)
    new = average.terms(changes, mass_without * (is_known & cohorts.for_units(counts)), panel.starts)
    as_treated = average.mean_of(
        numerators.sum(1, keepdims=True) - cohorts.for_units(numerators) + new[0],
        less(denominators.sum(1, keepdims=True), cohorts.for_units(denominators)) + new[1],
    )

    contrast = as_contrast(average.cell_weights(effects, mass, dates)[0], dates).sum(1, keepdims=True)
    moved = row_dots(contrast, paths_without.levels) - row_dots(contrast, never.levels)
    as_control = average.estimate(effects, mass, dates)[:, None] - moved
    is_control = panel.starts == panel.T
    return np.where(is_control, as_control, as_treated), is_control & (paths_without.part != never.part).any(2)
