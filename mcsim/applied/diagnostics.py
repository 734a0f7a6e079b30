"""What a real sample's clusters are like, and what the papers would warn of."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.dgp.observed import treated_clusters
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Test
from mcsim.inference.bootstrap import WildWeights
from mcsim.inference.cv2 import Cv2Test
from mcsim.inference.dispatch import tests_for
from mcsim.inference.effective_clusters import effective_clusters
from mcsim.inference.ferman_pinto import ResidualBootstrap
from mcsim.inference.registry import TESTS
from mcsim.inference.wild_cluster import JackknifeWildCluster
from mcsim.inference.wild_ordinary import WildOrdinary
from mcsim.kernels.blocks import TIE
from mcsim.regression.build import Regression
from mcsim.regression.levels import level_name
from mcsim.sample import Sample

_FEW = 8  # MacKinnon and Webb find the wild cluster bootstrap reliable from about this many on each side


def _spread(values: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    """Of clusters that tie for the largest the first is named, so that rounding does not choose."""
    return {
        "min": float(values.min()),
        "median": float(np.median(values)),
        "max": float(values.max()),
        "largest": level_name(labels[np.isclose(values, values.max(), TIE, 0).argmax()]),
    }


def diagnose(regression: Regression, sample: Sample) -> dict[str, Any]:
    """Leverage is the trace of a cluster's block of the hat matrix, absorbed effects aside. Partial
    leverage is its share of the variation that identifies the coefficient."""
    regressors = sample.regressors
    labels = regression.variables.cluster_labels
    treated = treated_clusters(regression)
    gstar = float(effective_clusters(sample)[0])
    found = {
        "treated_clusters": None if treated is None else int(treated.sum()),
        "effective_clusters": None if np.isnan(gstar) else gstar,
        "sizes": _spread(sample.layout.sizes[:, 0], labels),
        "partial_leverage": _spread(regressors.z_products[:, -1, 0] / regressors.zz[0], labels),
    }
    if sample.G * regressors.k**2 <= limits.MOMENTS:
        found["leverage"] = _spread(
            np.einsum("gij,ij->g", regressors.cluster_grams[..., 0], regressors.inverse[..., 0]), labels
        )
    if sample.treatment and sample.layout.T > 1:
        dates, times = np.unique(sample.treatment.starts[sample.treatment.treated], return_counts=True)
        names = map(level_name, regression.variables.period_labels[dates])
        found["starts"] = dict(zip(names, times.tolist(), strict=True))
    return found


def _few_clusters(sample: Sample, G1: int | None, gstar: float | None, available: Collection[str]) -> Iterator[str]:
    """Few untreated clusters do no harm if the treated ones start at different times."""
    G = sample.G
    staggered = sample.treatment is None or sample.treatment.staggered
    if G1 is not None and (G1 < _FEW or (0 < G - G1 < _FEW and not staggered)):
        few, side = (G1, "treated") if G1 <= G - G1 or staggered else (G - G1, "untreated")
        liberal = "and wcu tend" if "wcu" in available else "tends"
        conservative = ", and wcr too seldom" if "wcr" in available else ""
        yield (
            f"Only {few} of {G} clusters {'is' if few == 1 else 'are'} {side}. "
            f"With so few, the t test {liberal} to reject too often{conservative}."
        )
    elif gstar is not None and gstar < min(G / 3, 20):
        yield f"The {G} clusters are worth about {gstar:.1f} equal ones, so the t test probably rejects too often."
    if np.isnan(sample.score_squares[0]):
        yield "The cluster-robust variance is zero: the fit is exact, or the clusters are too few."


def _few_draws(
    sample: Sample, tests: Mapping[str, Test], outcomes: Mapping[str, Outcome], level: float
) -> Iterator[str]:
    wild = [test for test in tests.values() if isinstance(test, WildWeights) and not isinstance(test, WildOrdinary)]
    G = min((test.weighted_units(test.view(sample)) for test in wild if test.weights == "rademacher"), default=None)
    if G is not None and G <= 12:
        yield (
            f"{G} clusters allow only {2**G:,} distinct draws of signs, so wild bootstrap P values are coarse. "
            "Webb's six-point weights give more: --option weights=webb."
        )
        if 2 / 2**G > level:
            yield "If its two tied draws were counted, wcr could reject nothing, and its interval would be unbounded."
    coarse = {}
    for label, test in tests.items():
        draws = outcomes[label].draws
        if draws is not None and test not in wild and draws[0] < min(100, getattr(test, "bootstraps", 100)):
            coarse[label] = int(draws[0])
    if coarse:
        fewest = min(coarse.values())
        yield (
            f"{', '.join(coarse)}: with as few as {fewest} distinct draws to compare with, "
            f"P values move in steps of {1 / (fewest + 1):.3f}."
        )


def conventions(sample: Sample, tests: Mapping[str, Test]) -> list[str]:
    """Notes on where other software would print another number."""
    by_default = [
        label for label, t in tests.items() if isinstance(t, Cv2Test) and "weights_are" not in t.model_fields_set
    ]
    if not (by_default and sample.layout.is_weighted):
        return []
    return [
        f"CV2 ({', '.join(by_default)}) takes the weights for inverse variances. For sampling weights, as in "
        "clubSandwich's default, add --option weights_are=sampling."
    ]


def _p_value(outcome: Outcome) -> str:
    assert outcome.draws is not None
    return f"P = {outcome.p[0]:.3g}" if outcome.p[0] else f"P < 1/{outcome.draws[0]:,}"


def _corrects_for_sizes(test: Test) -> bool:
    return isinstance(test, ResidualBootstrap) and test.name != "residual_boot" and test.weights_are == "sampling"


def cautions(
    fitted: Fitted, found: Mapping[str, Any], tests: Mapping[str, Test], outcomes: Mapping[str, Outcome], level: float
) -> Iterator[str]:
    sample, available = fitted.sample, tests_for(fitted.estimator, {name: TESTS[name] for name in ("wcr", "wcu")})
    yield from _few_clusters(sample, found["treated_clusters"], found["effective_clusters"], available)
    plain = {test.name.removeprefix("wald_"): outcomes[label] for label, test in tests.items() if not test.columns}
    if "wcr" in plain and "wcu" in plain:
        low, high = sorted((plain["wcr"].p[0], plain["wcu"].p[0]))
        if high - low > 0.15 or (low <= level < high and high > 2 * low + 0.01):
            yield f"wcr ({_p_value(plain['wcr'])}) and wcu ({_p_value(plain['wcu'])}) are far apart, so trust neither."
    jackknifed = [label for label, test in tests.items() if isinstance(test, JackknifeWildCluster)]
    if jackknifed and sample.G == 2:
        yield f"{', '.join(jackknifed)}: a jackknife of two clusters leaves one, so results may be mere rounding error."
    yield from _few_draws(sample, tests, outcomes, level)
    correcting = [label for label, test in tests.items() if _corrects_for_sizes(test)]
    if correcting and sample.layout.N[0] == sample.G * sample.layout.T:
        yield (
            f"With one row for each cluster and period, {', '.join(correcting)} cannot correct for their sizes. "
            "Give those as --weights, with --option weights_are=sizes."
        )
