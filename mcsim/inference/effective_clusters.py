"""Degrees of freedom from the effective number of clusters, G*.

Carter, Schnepel and Steigerwald, "Asymptotic Behavior of a t Test Robust to Cluster Heterogeneity".
"""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim.inference.base import Outcome
from mcsim.inference.student import Cv1Test, cv1_se
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR, group_dots
from mcsim.kernels.variance_components import within_and_between
from mcsim.sample import Layout, Sample
from mcsim.sample.regressors import dot


def _slope_in_smallest(layout: Layout, x: Array, y: Array) -> Array:
    """The coefficient on x that leaves the smallest cluster no effect of its own; 0 if its x is."""
    smallest = layout.sizes.argmin(0)[None]
    x_sum, y_sum = (np.take_along_axis(group_dots(layout.bounds, layout.root, v), smallest, axis=0)[0] for v in (x, y))
    return y_sum / np.where(x_sum == 0, np.inf, x_sum)


def estimate_rho(sample: Sample, drop_dummy: bool = False) -> Array:
    """σ²_η/(σ²_η + s²) from y on the regressors and cluster dummies, whose coefficients are η.

    Regressors that are constant within clusters drop out. With `drop_dummy`, x stays even then, and the
    smallest cluster's dummy goes.
    """
    layout, controls, x = sample.layout, sample.controls.within_clusters, sample.regressors.x

    def net(v: Array) -> Array:
        return controls.less_columns(v, controls.coefficients(v))

    z, whole = sample.regressors.memo.keep("within", lambda: (net(x), dot(x, x)))
    y = net(sample.y)
    (zz, zy, yy), between = within_and_between(controls.runs, z, y)
    varies = zz > COLLINEAR * whole
    slope = zy / np.where(varies, zz, np.inf)
    df = layout.N - controls.rank - varies
    s2 = np.where(df > 0, (yy - slope * zy + sample.hidden_squares.sum(0)) / np.maximum(df, 1), 0)
    s2 = s2 / layout.mean_weight  # so that the weights' scale does not matter

    if drop_dummy and not varies.all():
        slope = np.where(varies, slope, _slope_in_smallest(layout, x, y))
        if z is not x:
            _, between = within_and_between(controls.runs, np.where(varies, z, x), y)
    zz, zy, yy = between
    variance = np.maximum(yy - 2 * slope * zy + slope**2 * zz, 0) / (layout.G - 1)
    return variance / np.where(variance + s2 > 0, variance + s2, np.nan)


def effective_clusters(sample: Sample, rho: float | None = None, drop_dummy: bool = False) -> Array:
    """G* = (Σγ_g)²/Σγ_g², with γ_g = (1 − ρ)·z_g′z_g + ρ·(ι′z_g)², and ρ estimated unless it is given."""
    layout, own = sample.layout, sample.regressors.z_products[:, -1]
    total, squares = own.sum(0), np.einsum("gr,gr->r", own, own)
    if not sample.controls.absorbed:  # if clusters have their own effects, ι′z_g = 0 and ρ cancels
        share = estimate_rho(sample, drop_dummy) if rho is None else rho
        shared = group_dots(layout.bounds, layout.root / np.sqrt(layout.mean_weight), sample.regressors.z)
        shared *= shared
        crossed = np.einsum("gr,gr->r", own, shared)
        total = (1 - share) * total + share * shared.sum(0)
        squares = (1 - share) ** 2 * squares + 2 * share * (1 - share) * crossed + share**2 * dot(shared, shared)
    return total**2 / np.where(squares > 0, squares, np.nan)


class EffectiveT(Cv1Test):
    """The CV1 statistic against t(G* − 1)."""

    names: ClassVar[tuple[str, ...]] = ("t_gstar",)

    df: Literal["gstar-1", "gstar"] = "gstar-1"
    rho: Annotated[float, Field(ge=0, le=1)] | None = None
    """A fixed within-cluster correlation, in place of the estimate."""
    collinear: Literal["drop_regressor", "drop_dummy"] = "drop_regressor"
    """What the regression for ρ gives up when x is constant within clusters."""

    def cache_tag(self, sample: Sample) -> str:
        """Earlier releases let the estimate of ρ depend on the scale of the weights."""
        is_scaled = not sample.controls.absorbed and not np.allclose(sample.layout.mean_weight, 1, 1e-9, 0)
        return super().cache_tag(sample) + ("weights" if is_scaled and self.rho is None else "")

    def view(self, sample: Sample) -> Sample:
        return sample.as_rows(sample.by_period)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        gstar = np.broadcast_to(effective_clusters(sample, self.rho, self.collinear == "drop_dummy"), sample.R)
        df = gstar - 1 if self.df == "gstar-1" else gstar
        outcome = self.against_t(sample, cv1_se(sample, self.count_nested), df, cutoff)
        return replace(outcome, diagnostics={"gstar": gstar})
