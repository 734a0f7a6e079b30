"""A test for one treated cluster whose variance may be several times the others'.

Hagemann, "Inference with a Single Treated Cluster".
"""

from functools import cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from mcsim.inference.base import Outcome, Sided, no_treatment
from mcsim.inference.panel import changes_refusal, cluster_changes
from mcsim.kernels.jit import Array
from mcsim.sample import Sample

WEIGHTS = np.linspace(0, 1, 2001)


@cache
def size_bounds(q: int, ratio: float) -> Array:
    """For each of `WEIGHTS`, the smallest one-sided level at which it may be used: the least ξ up to that weight."""
    w = WEIGHTS[:, None]
    nodes, masses = np.polynomial.legendre.leggauss(100)
    y, masses = 9 * ((nodes + 1) / 2) ** 2, 9 * (nodes + 1) / 2 * masses  # on 0..9, closest together near 0
    integral = ndtr((1 - w) * ratio * y) ** (q - 1) @ (masses * np.exp(-(y**2) / 2) / np.sqrt(2 * np.pi))

    def bound(t: Array) -> Array:
        return ndtr(np.sqrt(q - 1) * w * t) ** (q - 1) + 2 * ndtr(-q * t)

    step, best = 0.25 / q, np.full_like(w, 5.001 / q)
    for _ in range(3):  # the minimum over t, on finer and finer grids
        grid = np.abs(best + step * np.arange(-20, 21))
        best = np.take_along_axis(grid, bound(grid).argmin(1)[:, None], 1)
        step = step / 20
    return np.minimum.accumulate(2.0 ** -(q + 1) + integral + bound(best)[:, 0])


class Rearrangement(Sided):
    """With x each cluster's change less the controls' mean change, it rejects to the right if (1 − w)·x₁ is at least
    every control's x. The statistic is the largest such w. P is the smallest level that allows it."""

    names: ClassVar[tuple[str, ...]] = ("rearrangement",)
    reads_treatment: ClassVar[bool] = True
    is_inverted: ClassVar[bool] = True

    max_ratio: Annotated[float, Field(gt=0, le=100)] = 2.0
    """The most that the treated cluster's standard deviation can be, over the controls' (one of them aside)."""

    def refusal(self, sample: Sample) -> str | None:
        if sample.treatment is None:
            return no_treatment(sample)
        if sample.treatment.G1 != 1 or sample.treatment.G0 < 3:
            return "it needs exactly one treated cluster, and at least three controls"
        return changes_refusal(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        assert sample.treatment
        treated = sample.treatment.treated
        q = sample.treatment.G0
        x = cluster_changes(sample)
        x = x - (x * ~treated).sum(0) / q
        change = (x * treated).sum(0)
        farthest = np.where(treated, 0, x * np.sign(change)).max(0)  # on the treated cluster's side
        size = self.extremity(change)
        w = np.maximum(1 - farthest / np.where(size > 0, size, np.nan), 0)
        level = np.interp(w, WEIGHTS, size_bounds(q, self.max_ratio)) * (2 if self.alternative == "two_sided" else 1)
        p = np.where(w > 0, np.minimum(level, 1), 1.0)
        is_defined = np.abs(np.where(treated, 0, x)).max(0) > 0
        return Outcome(np.where(is_defined, p, np.nan), np.nan_to_num(w), estimate=change + sample.null)

    def reference(self, outcome: Outcome) -> str:
        return f"ratio up to {self.max_ratio:g}"
