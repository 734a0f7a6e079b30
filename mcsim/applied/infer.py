"""The tests on real data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.applied.analysis import Analysis
from mcsim.applied.diagnostics import cautions, conventions, diagnose
from mcsim.applied.infer_result import Inference
from mcsim.applied.unused import (
    IdleOptions,
    idle_options,
    option_notes,
    option_warnings,
    unread_arguments,
    warn_of_idle_options,
)
from mcsim.errors import collecting_warnings, warn
from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Test
from mcsim.inference.custom import CustomTest
from mcsim.inference.dispatch import reads_sample, run_test
from mcsim.inference.ferman_pinto import ConleyTaber, ResidualBootstrap
from mcsim.inference.intervals import interval
from mcsim.inference.randomization import notes_on_arms
from mcsim.inference.registry import unused_second
from mcsim.inference.wald import Wald
from mcsim.regression.levels import level_name
from mcsim.runner.progress import Step
from mcsim.sample import Sample


def _fits_exactly(sample: Sample) -> bool:
    residuals = sample.residuals(sample.estimate)
    return bool(np.vdot(residuals, residuals) <= 1e-24 * np.vdot(sample.y, sample.y))


def _outcome(test: Test, fitted: Fitted) -> Outcome:
    """A test is undefined where all that it has to go on is rounding error."""
    sample = fitted.sample
    outcome = run_test(test, fitted, sample.null)
    if not reads_sample(test, fitted.estimator):
        if outcome.error:
            warn(f"{test.name} on {fitted.estimator.name}: {outcome.error.message}.")
        return outcome
    if outcome.error:
        warn(f"Your test {test.name} raised {outcome.error.message}")
    if isinstance(test, CustomTest) or not np.isnan(sample.score_squares[0]):
        return outcome
    if isinstance(test, ResidualBootstrap | ConleyTaber) or _fits_exactly(sample):
        nothing = np.full(1, np.nan)
        return replace(outcome, p=nothing, p_other=None, statistic=nothing, se=None)
    return outcome


def _interval(test: Test, fitted: Fitted, outcome: Outcome, level: float) -> dict[str, Any]:
    """With instruments a test may have a set that is no interval, and `ci` is then the shortest one that holds it."""
    if Need.INSTRUMENTS in fitted.estimator.provides:
        from mcsim.inference.confidence_sets import confidence_set

        if (pieces := confidence_set(test, fitted, outcome, level)) is not None:
            return {"ci": (pieces[0][0], pieces[-1][1]) if pieces else None, "confidence_set": pieces}
    return {"ci": interval(test, fitted, outcome, level)}


def _row(test: Test, fitted: Fitted, outcome: Outcome, level: float) -> dict[str, Any]:
    def first(values: np.ndarray | None) -> float | None:
        return float(values[0]) if values is not None and np.isfinite(values[0]) else None

    row: dict[str, Any] = {name: first(getattr(outcome, name)) for name in ("p", "se", "statistic", "df", "p_other")}
    if outcome.scale is not None:
        row["scale"] = first(outcome.scale)
    estimate = None if isinstance(test, Wald) else first(outcome.estimate_or(fitted.sample))
    row |= _interval(test, fitted, outcome, level) | {"estimate": estimate, "reference": test.reference(outcome)}
    return row | {"draws": None if outcome.draws is None else int(outcome.draws[0])}


def run_tests(
    analysis: Analysis,
    step: Step = lambda what, share: None,
    report_idle: Callable[[IdleOptions], None] = warn_of_idle_options,
) -> Inference:
    regression, sample, (tests, skipped) = analysis.regression, analysis.sample, analysis.choice
    fitted, level = analysis.fitted, analysis.options.level
    outcomes, rows = {}, {}
    with collecting_warnings() as raised:
        for i, (label, test) in enumerate(tests.items()):
            step(label, (i + 1) / (len(tests) + 1))
            outcomes[label] = _outcome(test, fitted)
            step(f"the interval of {label}", (i + 1.3) / (len(tests) + 1))
            rows[label] = _row(test, fitted, outcomes[label], level)
        unread = [text for name, text in unread_arguments(analysis).items() if name in analysis.given]
        second = unused_second(tests, analysis.cluster2, Need.LEAST_SQUARES in fitted.estimator.provides)
        if skipped and not tests:
            warn(f"No test can run on these data. {' '.join(f'{label}: {why}.' for label, why in skipped.items())}")
        for text in filter(None, [second, *unread, *option_warnings(analysis, outcomes)]):
            warn(text)
        report_idle(idle_options(analysis, outcomes))
    diagnostics = diagnose(regression, sample)
    if Need.INSTRUMENTS in fitted.estimator.provides:  # what counts is where they vary, and not where x does
        from mcsim.inference.confidence_sets import remarks_on_sets

        diagnostics |= {"treated_clusters": None, "effective_clusters": None}
        sets = {label: row["confidence_set"] for label, row in rows.items() if "confidence_set" in row}
        raised += remarks_on_sets(sets)
    estimate = float(sample.estimate[0])
    warnings = [*analysis.warnings, *raised, *cautions(fitted, diagnostics, tests, outcomes, level)]
    *others, last = regression.variables.tested
    coefficients = (sample.fit.coefficients - estimate * sample.regressors.fit.coefficients)[:, 0]
    joint = {name: float(coefficients[sample.controls.position(name)]) for name in others}
    result = Inference(
        estimate=joint | {last: estimate} if joint else estimate,
        n=int(sample.layout.N[0]),
        clusters=sample.G,
        treated_clusters=diagnostics.pop("treated_clusters"),
        tests=rows,
        diagnostics=diagnostics,
        notes=[
            *regression.notes,
            *conventions(sample, tests),
            *notes_on_arms(tests.values(), sample, regression.doubtful_arms),
            *option_notes(analysis),
        ],
        warnings=warnings,
        coef=", ".join([*others, last]),
        null=sample.null,
        level=level,
        skipped=skipped,
        estimator=analysis.label,
        _fitted=None if Need.LEAST_SQUARES in fitted.estimator.provides else fitted,
        _tests=tests,
    )
    result = replace(result, notes=[*result.notes, *analysis.notes])
    return result if Need.LEAST_SQUARES in fitted.estimator.provides else _of_estimator(result, analysis)


def _of_estimator(result: Inference, analysis: Analysis) -> Inference:
    """The result with another estimator's own numbers and remarks, in the place of those about least squares."""
    fitted, v = analysis.fitted, analysis.regression.variables
    names = (list(map(level_name, labels)) for labels in (v.cluster_labels, v.period_labels))
    diagnostics = {key: value for key, value in result.diagnostics.items() if key in ("sizes", "starts")}
    diagnostics |= {
        name: float(values[0]) if np.isfinite(values[0]) else None for name, values in fitted.fit.diagnostics.items()
    }
    diagnostics |= {"effective_clusters": None} | fitted.estimator.details(fitted.data, fitted.fit, *names)
    regression = analysis.regression
    on_dropped = set(regression.notes) - set(v.notes) if fitted.estimator.uses_absorbed_controls else set()
    notes = [note for note in result.notes if note not in on_dropped]
    return replace(
        result,
        estimate=float(fitted.fit.estimate[0]),
        clusters=int(fitted.clusters[0]),
        diagnostics=diagnostics,
        notes=[*notes, *fitted.notes],
        warnings=[*result.warnings, *fitted.cautions],
    )
