"""The built-in error model, fitted to a real sample's residuals by the method of moments."""

from typing import Any

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample import Layout, Sample
from mcsim.sample.labels import intersections, labels_of


def _second_shock(layout: Layout, residuals: Array, name: str) -> tuple[float, Array]:
    """Its variance, which is the mean product of different clusters' residuals that share a value of the column;
    and the residuals less the shocks that this predicts."""
    second, both = labels_of(layout, name), intersections(layout, name)
    sums, weights = (layout.root * residuals)[:, 0], layout.root[:, 0] ** 2

    def across_clusters(v: Array) -> float:
        return float(((second.adder @ v) ** 2).sum() - ((both.adder @ v) ** 2).sum())

    pairs = across_clusters(weights)
    variance = max(across_clusters(sums) / pairs, 0.0) if pairs > 1e-9 * weights.sum() else 0.0
    means = (second.adder @ sums) / (second.adder @ weights)
    share = min(np.sqrt(variance / max(np.average(means[second.codes] ** 2, weights=weights), 1e-300)), 1)
    return variance, residuals - layout.root * (share * means)[second.codes, None]


def fit_errors(sample: Sample, cluster2: str | None = None) -> dict[str, Any]:
    """sd, rho, shock, ar and, with `cluster2`, rho2, from a sample whose rows are observations.

    The noise is what varies within cluster-period cells, and the shocks are what is left in the cells'
    means. If cells are single observations the two cannot be told apart, and nearly all goes to the shock.
    Cluster effects remove the shocks' level, so with them ar comes from differences over one and two periods.
    """
    layout, residuals = sample.layout, sample.residuals(sample.estimate)
    second, residuals = _second_shock(layout, residuals, cluster2) if cluster2 else (0.0, residuals)
    filled = layout.cell_weights[..., 0] > 0
    means = layout.cell_means(residuals)[..., 0]
    q = layout.cell_variances[..., 0]
    spare = layout.C - filled.sum()
    within = ((residuals[:, 0] / layout.root[:, 0] - means.ravel()[layout.cell]) ** 2 * layout.root[:, 0] ** 2).sum()
    noise = float(within / spare / layout.mean_weight[0]) if spare > layout.G else 0.0

    def variogram(lag: int) -> float:
        """Half the mean squared change in the shocks over this many periods."""
        both = filled[:, lag:] & filled[:, :-lag]
        changes = (means[:, lag:] - means[:, :-lag]) ** 2 - noise * (q[:, lag:] + q[:, :-lag])
        return max(float(changes[both].mean()) / 2, 0.0) if both.any() else 0.0

    shock = max(float((means**2 - noise * q)[filled].mean()), 0.0)
    ar = 1.0
    if layout.T > 1 and sample.controls.absorbed:
        ar = float(np.clip(variogram(2) / variogram(1) - 1, 0, 0.95)) if layout.T > 2 and variogram(1) else 0.0
        shock = variogram(1) / (1 - ar)
    elif layout.T > 1 and shock:
        ar = float(np.clip(1 - variogram(1) / shock, 0, 1))
    total = shock + noise + second or 1.0
    fitted = {"sd": float(f"{np.sqrt(total):.4g}"), "rho": float(f"{min(shock / total, 0.999):.3g}")}
    if cluster2:
        fitted["rho2"] = round(max(min(second / total, 0.999 - fitted["rho"]), 0), 4)
    if layout.T == 1:
        return fitted | {"shock": "cluster", "ar": 0.0}
    return fitted | {"shock": "cluster_period", "ar": round(ar, 2)}
