"""The ordinary wild bootstrap of the cluster-robust statistic, restricted (wr) and unrestricted (wu).

MacKinnon and Webb, "The Wild Bootstrap for Few (Treated) Clusters".
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mcsim.inference.base import Outcome
from mcsim.inference.bootstrap import Wild
from mcsim.inference.student import cv1_factor, cv1_se
from mcsim.kernels import wild_ordinary as kernels
from mcsim.sample import Rows, Sample
from mcsim.sample.layout import codes_of


def _inputs(sample: Sample) -> tuple[kernels.Shape, kernels.Terms]:
    layout, controls, regressors = sample.layout, sample.controls, sample.regressors
    runs, unit = layout.bounds, np.zeros((0, 1))
    if controls.absorbed:
        runs, unit = controls.groups, layout.root / np.sqrt(controls.group_weights)[codes_of(controls.groups)]
    starts = np.concatenate(([0], np.cumsum(layout.counts[:, 0])))
    starts, runs, owners = (v.astype(np.uint64) for v in (starts, runs, layout.cluster[runs[:-1]]))
    _, columns, values = controls.sparse
    loadings = regressors.loadings.reshape(layout.G * regressors.k, -1)
    residuals = sample.residuals(sample.null), sample.residuals(sample.estimate)
    shape = kernels.Shape(starts, runs, owners, columns.reshape(layout.C, len(columns) // layout.C))
    return shape, kernels.Terms(values, unit, regressors.z, loadings, *residuals)


class WildOrdinary(Wild):
    names: ClassVar[tuple[str, ...]] = ("wr", "wu")

    def view(self, sample: Sample) -> Sample:
        cells = sample.by_period
        return sample.as_rows(cells.observations if cells.layout.kind in (Rows.MERGED, Rows.ROTATED) else cells)

    def needs_observations(self, sample: Sample) -> bool:
        return True

    def weighted_units(self, sample: Sample) -> int:
        return int(sample.layout.N[0])

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        shape, terms = sample.memo.keep("wild inputs", lambda: _inputs(sample))
        which, B, kept = self.names.index(self.name), self.planned_draws(sample), self.room(sample, keep)
        stream = sample.streams.key("wild ordinary"), sample.streams.first

        def screen(limit: int) -> np.ndarray:
            """One pass bounds both tests."""
            scale = sample.score_squares**-0.5
            both = sample.memo.keep(
                ("wild bounds", B, limit),
                lambda: kernels.screen_observations(
                    shape, terms, sample.deviations, sample.raw_t, scale, B, limit, *stream
                ),
            )
            return both[which]

        def exact(limit: int, chosen: np.ndarray) -> np.ndarray:
            options = which, self.kind(sample), self.equal_tail, B, limit
            return kernels.bootstrap_observations(
                shape, terms, sample.deviations, sample.raw_t, *options, *stream, chosen, kept
            )

        root = np.sqrt(cv1_factor(sample))
        tallies = self.screened(sample, cutoff, screen, exact)
        outcome = self.outcome(sample, tallies, sample.raw_t / root, kept / root[:, None], cutoff)
        return replace(outcome, se=cv1_se(sample))
