"""A synthetic estimator's weights, briefly. The result's diagnostics have them all."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mcsim.errors import plural

_MOST_COHORTS, _WIDTH = 6, 80


def _largest(heading: str, weights: Mapping[str, float]) -> str:
    """As many of the positive weights as fit on a line, the largest first."""
    positive = sorted((name for name in weights if weights[name] > 0), key=weights.__getitem__, reverse=True)

    def line(count: int) -> str:
        shown = ", ".join(f"{name} ({weights[name]:.2g})" for name in positive[:count])
        return f"{heading}: {shown}" + (f" and {len(positive) - count} more" if len(positive) > count else "")

    return next((line(count) for count in (4, 3, 2) if len(line(count)) <= _WIDTH), line(1))


def weights_in_words(cohorts: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Lines on each cohort. Where there are several estimators, a cohort names its `estimator`."""
    if len(cohorts) > _MOST_COHORTS:
        yield "The cohorts' estimates and weights are in diagnostics['synthetic'] and --json."
        return
    for cohort in cohorts:
        if has_heading := len(cohorts) > 1 or "estimator" in cohort:
            by = f" by {cohort['estimator']}" if "estimator" in cohort else ""
            share = f", {cohort['share']:.0%} of the average" if cohort["share"] < 1 else ""
            who = plural(len(cohort["treated"]), "cluster")
            yield f"Start {cohort['start']} ({who}){by}: {cohort['estimate']:.4g}{share}"
        for name, key in ("Cluster", "cluster_weights"), ("Period", "period_weights"):
            if any(cohort[key].values()):
                yield _largest(f"{'  ' * has_heading}{name} weights", cohort[key])
