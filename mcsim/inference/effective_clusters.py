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
from mcsim.kernels.linear import group_dots
from mcsim.sample import Regressors, Sample, multiply
from mcsim.sample.regressors import dot


def estimate_rho(sample: Sample, drop_dummy: bool = False) -> Array:
    """σ²_η/(σ²_η + s²) from y on the regressors and cluster dummies, whose coefficients are η.

    Regressors that are constant within clusters drop out. With `drop_dummy`, x stays even then, and the
    smallest cluster's dummy goes.
    """
    layout, controls, x = sample.layout, sample.controls.within_clusters, sample.regressors.x
    within = sample.regressors.memo.keep("within", lambda: Regressors(controls, x))
    (residuals, on_y), (z, on_x) = controls.fit(sample.y), within.fit
    varies = ~np.isnan(within.zz)
    zy = dot(z, residuals)
    slope = np.where(varies, zy / within.zz, 0)
    squares = dot(residuals, residuals) - slope * zy + sample.hidden_squares.sum(0)
    df = layout.N - controls.rank - varies
    s2 = np.where(df > 0, squares / np.maximum(df, 1), 0)

    x_sums, eta = group_dots(layout.bounds, layout.root, x), group_dots(layout.bounds, layout.root, sample.y)
    if controls.kept.any():
        eta = eta - multiply(controls.group_sums, on_y - slope * on_x)
    if drop_dummy and not varies.all():
        smallest = layout.sizes.argmin(0)[None]
        x_own, y_own = (np.take_along_axis(v, smallest, axis=0)[0] for v in (x_sums, eta))
        slope = np.where(varies | (x_own == 0), slope, y_own / np.where(x_own == 0, 1, x_own))
    between = ((eta - slope * x_sums) / controls.group_weights).var(0, ddof=1)
    return between / np.where(between + s2 > 0, between + s2, np.nan)


def effective_clusters(sample: Sample, rho: float | None = None, drop_dummy: bool = False) -> Array:
    """G* = (Σγ_g)²/Σγ_g², with γ_g = (1 − ρ)·z_g′z_g + ρ·(ι′z_g)², and ρ estimated unless it is given."""
    layout, gamma = sample.layout, sample.regressors.z_products[:, -1]
    if not sample.controls.absorbed:  # if clusters have their own effects, ι′z_g = 0 and ρ cancels
        correlation = estimate_rho(sample, drop_dummy) if rho is None else rho
        sums = group_dots(layout.bounds, layout.root / np.sqrt(layout.mean_weight), sample.regressors.z) ** 2
        gamma = gamma + correlation * (sums - gamma)
    squares = np.einsum("gr,gr->r", gamma, gamma)
    return gamma.sum(0) ** 2 / np.where(squares > 0, squares, np.nan)


class EffectiveT(Cv1Test):
    """The CV1 statistic against t(G* − 1)."""

    names: ClassVar[tuple[str, ...]] = ("t_gstar",)

    df: Literal["gstar-1", "gstar"] = "gstar-1"
    rho: Annotated[float, Field(ge=0, le=1)] | None = None
    """A fixed within-cluster correlation, in place of the estimate."""
    collinear: Literal["drop_regressor", "drop_dummy"] = "drop_regressor"
    """What the regression for ρ gives up when x is constant within clusters."""

    def view(self, sample: Sample) -> Sample:
        return sample.as_rows(sample.by_period)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        gstar = np.broadcast_to(effective_clusters(sample, self.rho, self.collinear == "drop_dummy"), sample.R)
        df = gstar - 1 if self.df == "gstar-1" else gstar
        outcome = self.against_t(sample, cv1_se(sample, self.count_nested), df, cutoff)
        return replace(outcome, diagnostics={"gstar": gstar})
