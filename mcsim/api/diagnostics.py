"""What a real sample's clusters are like, and what the papers would warn of."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.data.regression import Regression
from mcsim.dgp.observed import treated_clusters
from mcsim.inference.base import Outcome, Test
from mcsim.inference.bootstrap import Resampling, WildWeights
from mcsim.inference.effective_clusters import effective_clusters
from mcsim.inference.wild_ordinary import WildOrdinary
from mcsim.sample import Sample

_FEW = 8  # MacKinnon and Webb find the wild cluster bootstrap reliable from about this many on each side


def _spread(values: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    return {
        "min": float(values.min()),
        "median": float(np.median(values)),
        "max": float(values.max()),
        "largest": str(label if not isinstance(label := labels[values.argmax()], float) else f"{label:.15g}"),
    }


def diagnose(regression: Regression, sample: Sample) -> dict[str, Any]:
    """Leverage is the trace of a cluster's block of the hat matrix, absorbed effects aside. Partial
    leverage is its share of the variation that identifies the coefficient."""
    regressors, labels, treated = (sample.regressors, regression.variables.cluster_labels, treated_clusters(regression))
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
        names = [f"{v:.15g}" if isinstance(v, float) else str(v) for v in regression.variables.period_labels[dates]]
        found["starts"] = dict(zip(names, times.tolist(), strict=True))
    return found


def cautions(
    sample: Sample,
    diagnostics: Mapping[str, Any],
    tests: Mapping[str, Test],
    outcomes: Mapping[str, Outcome],
    level: float,
) -> Iterator[str]:
    G, G1, gstar = sample.G, diagnostics["treated_clusters"], diagnostics["effective_clusters"]
    staggered = sample.treatment is None or sample.treatment.staggered
    if G1 is not None and (G1 < _FEW or 0 < G - G1 < _FEW and not staggered):
        few, side = (G1, "treated") if G1 <= G - G1 or staggered else (G - G1, "untreated")
        yield (
            f"Only {few} of {G} clusters {'is' if few == 1 else 'are'} {side}. With so few, the t test and wcu tend to "
            "reject too often, and wcr too seldom. `mcsim audit` measures by how much on these data."
        )
    elif gstar is not None and gstar < min(G / 3, 20):
        yield f"The {G} clusters are as informative as about {gstar:.1f} equal ones, so the t test probably rejects too often."
    p = {test.name: float(outcomes[label].p[0]) for label, test in tests.items()}
    if "wcr" in p and "wcu" in p:
        low, high = sorted((p["wcr"], p["wcu"]))
        if high - low > 0.15 or (low <= level < high and high > 2 * low + 0.01):
            yield f"wcr (P = {p['wcr']:.3f}) and wcu (P = {p['wcu']:.3f}) are far apart, a sign that neither can be trusted here."
    wild = [test for test in tests.values() if isinstance(test, WildWeights) and not isinstance(test, WildOrdinary)]
    if G <= 12 and any(test.weights == "rademacher" for test in wild):
        yield (
            f"{G} clusters allow only {2**G:,} distinct draws of signs, so wild bootstrap P values are coarse. "
            "Webb's six-point weights give more: --option weights=webb."
        )
        if 2 / 2**G > level:
            yield "wcr can reject here only because its two tied draws are not counted. If they were, its interval would be unbounded."
    coarse = [label for label, test in tests.items() if test not in wild and _fewer_than_100(test, outcomes[label])]
    if coarse:
        fewest = min(int(np.min(outcomes[label].draws or 0)) for label in coarse)
        yield (
            f"{', '.join(coarse)}: with as few as {fewest} distinct draws to compare with, P values move in steps of "
            f"{1 / (fewest + 1):.3f} and cannot be smaller than that."
        )


def _fewer_than_100(test: Test, outcome: Outcome) -> bool:
    asked_for_few = isinstance(test, Resampling) and outcome.draws is not None and outcome.draws[0] == test.bootstraps
    return outcome.draws is not None and outcome.draws[0] < 100 and not asked_for_few
