"""The ordinary wild bootstrap of the cluster-robust statistic, restricted (wr) and unrestricted (wu).

MacKinnon and Webb, "The Wild Bootstrap for Few (Treated) Clusters".
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mcsim.inference.base import Outcome
from mcsim.inference.bootstrap import Wild
from mcsim.inference.student import cv1_factor, cv1_se
from mcsim.kernels.blocks import Bounds, Plan
from mcsim.kernels.jit import Array
from mcsim.kernels.weights import RADEMACHER
from mcsim.kernels.wild_ordinary import Problem, Shape, Terms, bootstrap_observations, screen_observations
from mcsim.sample import Rows, Sample
from mcsim.sample.layout import codes_of


def _problem(sample: Sample, counts: Array, deviations: Array) -> Problem:
    layout, controls, regressors = sample.layout, sample.controls, sample.regressors
    runs, unit = layout.bounds, np.zeros((0, 1))
    if controls.absorbed:
        runs = controls.groups
        unit = layout.root / np.sqrt(controls.group_weights)[codes_of(controls.groups)]
    starts = np.concatenate(([0], np.cumsum(counts)))
    starts, runs, owners = (v.astype(np.uint64) for v in (starts, runs, layout.cluster[runs[:-1]]))
    columns, values = controls.rectangular.columns, controls.rectangular.values
    loadings = regressors.loadings.reshape(layout.G * regressors.k, -1)
    residuals = sample.residuals(sample.null), sample.residuals(sample.estimate)
    shape = Shape(starts, runs, owners, columns.reshape(layout.C, len(columns) // layout.C))
    terms = Terms(values, unit, regressors.z, loadings, *residuals)
    return Problem(shape, terms, deviations, sample.raw_t)


def bootstrap_rows(test: Wild, sample: Sample, plan: Plan, resampled: Array, restricted: bool, whole: bool) -> Array:
    """Tallies (R, 4) with a weight for each observation or, if `whole`, for each row."""

    def problem() -> Problem:
        if whole:
            return _problem(sample, np.ones(sample.layout.C), np.zeros(((sample.R + 15) // 16, 0, 16), np.float32))
        return _problem(sample, sample.layout.counts[:, 0], sample.deviations)

    def screen() -> Bounds:
        """One pass bounds both the restricted and the unrestricted test."""
        fewest, most = sample.memo.keep(
            ("wild bounds", whole, plan.B, plan.limit),
            lambda: screen_observations(inputs, sample.score_squares**-0.5, plan),
        )
        return Bounds(fewest[which], most[which])

    inputs = sample.memo.keep(("wild problem", whole), problem)
    which = 0 if restricted else 1
    return test.screened(
        sample,
        plan,
        screen if plan.kind == RADEMACHER else None,
        lambda chosen: bootstrap_observations(inputs, which, plan, chosen, resampled),
    )


class WildOrdinary(Wild):
    names: ClassVar[tuple[str, ...]] = ("wr", "wu")
    kernels = screen_observations, bootstrap_observations

    def view(self, sample: Sample) -> Sample:
        cells = sample.by_period
        return sample.as_rows(cells.observations if cells.layout.kind in (Rows.MERGED, Rows.ROTATED) else cells)

    def needs_observations(self, sample: Sample) -> bool:
        return True

    def weighted_units(self, sample: Sample) -> int:
        return int(sample.layout.N[0])

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        plan = self.plan(sample, "wild ordinary", cutoff, self.tail)
        resampled = self.allocate_resampled(sample, keep)
        tallies = bootstrap_rows(self, sample, plan, resampled, restricted=self.name == "wr", whole=False)
        root = np.sqrt(cv1_factor(sample))
        outcome = self.outcome(sample, tallies, sample.raw_t / root, resampled / root[:, None], cutoff)
        return replace(outcome, se=cv1_se(sample))
