"""What the tests that work on cluster-period means share."""

from typing import ClassVar

import numpy as np

from mcsim.inference.base import Sided, no_treatment
from mcsim.kernels.jit import Array
from mcsim.sample import Sample


class PanelTest(Sided):
    """A test for treated and control clusters that are all seen in every period, before and after."""

    reads_treatment: ClassVar[bool] = True

    def refusal(self, sample: Sample) -> str | None:
        treatment = sample.treatment
        if treatment is None:
            return no_treatment(sample)
        if treatment.window.first == 0:
            return "it compares periods before and after treatment, and a treated cluster has none before"
        if treatment.G0 == 0:
            return "it needs a cluster that is never treated"
        if not sample.layout.cell_weights.all():
            return "it needs observations of every cluster in every period"
        return None


def staggered_refusal(sample: Sample) -> str | None:
    if sample.treatment and sample.treatment.staggered:
        return "it needs one start date for all treated clusters"
    return None


def net_outcome(sample: Sample) -> Array:
    """(C, R) y less what the controls explain of it in the full regression, and less null·x."""
    return sample.residuals(sample.estimate) + (sample.estimate - sample.null) * sample.regressors.x


def is_post(sample: Sample) -> Array:
    """(K, T, R) whether each period is at or after each cohort's start."""
    assert sample.treatment
    return np.arange(sample.layout.T)[:, None] >= sample.treatment.cohorts.dates[:, None]


def shares(mass: Array, axis: int) -> Array:
    """`mass` scaled to sum to 1 along an axis, or zeros where there is none."""
    total = mass.sum(axis, keepdims=True)
    return mass / np.where(total > 0, total, 1)


def cluster_changes(sample: Sample) -> Array:
    """(G, R) each cluster's mean from the start on, less its mean before, if there is a before."""
    cells, post = sample.layout.cell_weights, is_post(sample)
    contrast = shares(cells * post, 1) - shares(cells * ~post, 1)
    return (contrast * sample.layout.cell_means(net_outcome(sample))).sum(1)


def changes_refusal(sample: Sample) -> str | None:
    assert sample.treatment
    seen = sample.layout.cell_weights > 0
    early, late = sample.treatment.window
    if late and not (seen[:, :early].any(1) & seen[:, late:].any(1)).all():
        return "it needs observations of every cluster before and after the start"
    return staggered_refusal(sample)
