"""Which test can be trusted on these data? Simulate each on the data's own design."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applied.analysis import Analysis, NamedModel, analyse_request
from mcsim.applied.audit_estimators import (
    check_request,
    for_other_estimators,
    is_plain,
    notes_on_simulation,
    with_quick_tests,
    without_regrouping,
)
from mcsim.applied.audit_result import Audit
from mcsim.applied.choice import Options
from mcsim.applied.estimators import Request
from mcsim.applied.infer import run_tests
from mcsim.applied.infer_result import together
from mcsim.config.read import read_config
from mcsim.config.schema import Config
from mcsim.config.source import Source
from mcsim.dgp.fit_errors import fit_errors
from mcsim.dgp.observed import ObservedErrors, treated_clusters
from mcsim.errors import InputError, McsimWarning, collecting_warnings, warn
from mcsim.estimators.custom import CustomEstimator
from mcsim.files.table import Table
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.inference.wild_randomization import WildRandomization
from mcsim.results.select import select
from mcsim.runner.store import open_store
from mcsim.study import build_study
from mcsim.workflow.execute import Execution, execute

Errors = dict[str, Any]
_EFFECTS = (0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10)  # in standard deviations of the estimate
_FURTHER_EFFECTS = (5, 8)  # for estimators that are less precise than least squares
_SIMULATED_DRAWS = 399
_SIMULATED_WILD_SAMPLES = 64  # of wbri, in each of which it tries every assignment
_CURVES = 7  # the most in a figure


def _usual_changes(fitted: Errors, has_treated: bool) -> dict[str, Errors]:
    """Plausible errors that differ from the fitted ones in one respect."""

    def larger(share: float) -> float:
        spare = 1 - fitted["rho"] - fitted.get("rho2", 0)
        return round(min(max(3 * share, 0.1), share + spare / 2), 4)

    rho, is_two_way = fitted["rho"], "rho2" in fitted
    changes = {"independent": {"rho": 0.0} | ({"rho2": 0.0} if is_two_way else {})}
    if rho < 0.9:
        changes["more correlated"] = {"rho": larger(rho)}
    if is_two_way:
        changes["larger second shock"] = {"rho2": larger(fitted["rho2"])}
    if fitted["shock"] == "cluster_period":
        some = max(rho, min(0.1, larger(rho)))
        changes["serially correlated"] = {"rho": some, "ar": 0.8}
        changes["not serially correlated"] = {"rho": some, "ar": 0.0}
    return changes | ({"noisier treated": {"sd_ratio": 2.0}} if has_treated else {})


def _estimator_spec(analysis: Analysis) -> dict[str, Any]:
    """The estimator and its tests, as a study would list them."""
    estimator = analysis.fitted.estimator
    tests = [_as_spec(label, test, analysis.options) for label, test in analysis.choice.tests.items()]
    settings = {"label": analysis.label, "tests": tests, **analysis.regrouping.as_keys()}
    if isinstance(estimator, CustomEstimator):
        return {"function": estimator.function, **estimator.options, **settings}
    return estimator.model_dump() | settings


def _as_spec(label: str, test: Test, options: Options) -> dict[str, Any]:
    """The test as a study would list it. It draws fewer samples there, unless the user has said how many."""
    if isinstance(test, CustomTest):
        return {"label": label, "function": test.function, **test.options}
    spec = {"label": label} | test.model_dump(exclude_unset=True)
    is_given = "bootstraps" in (*options.model_fields_set, *options.options)
    if not isinstance(test, Resampling) or is_given or test.bootstraps != options.bootstraps:
        return spec
    return spec | {"bootstraps": _SIMULATED_WILD_SAMPLES if isinstance(test, WildRandomization) else _SIMULATED_DRAWS}


def _cases(fitted: Errors, scenarios: Mapping[str, Mapping[str, Any]]) -> dict[str, Errors]:
    """The errors of each scenario, the fitted ones first."""
    if not isinstance(scenarios, Mapping) or not all(isinstance(change, Mapping) for change in scenarios.values()):
        raise InputError('scenarios maps names to changes. Write {"name": {"rho": 0.3}}.', "scenarios")
    cases = {name: fitted | dict(change) for name, change in {"fitted": {}, **scenarios}.items()}
    for name, case in cases.items():
        Source("audit").validate(ObservedErrors, case, ("scenarios", name))
    return cases


def _warn_of_idle_changes(cases: Mapping[str, Errors], analysis: Analysis, cluster2: str | None) -> None:
    """Normal errors with other covariances would give another variance to an arbitrary sum of them."""
    layout, treated = analysis.sample.observations.layout, treated_clusters(analysis.regression)
    loadings = np.random.default_rng(0).normal(size=(layout.C, 1))

    def variance(errors: ObservedErrors) -> float:
        return float(errors.two_way_variance(layout, errors.scale(layout, treated), cluster2, loadings)[0])

    fitted = ObservedErrors(**cases["fitted"])
    for name, case in cases.items():
        errors = ObservedErrors(**case)
        for key in (key for key in case if getattr(errors, key) != getattr(fitted, key)):
            if math.isclose(variance(errors), variance(errors.model_copy(update={key: getattr(fitted, key)}))):
                warn(f"In the scenario '{name}', {key} changes nothing on these data. Leave it out.")


def _sweep_and_figures(simulated: Analysis, analyses: list[Analysis], cases: dict[str, Errors]) -> dict[str, Any]:
    """Every scenario under the null, and the fitted one at effects that span the power curve."""
    errors = ObservedErrors(**cases["fitted"])
    sample, cluster2 = simulated.sample.observations, simulated.cluster2
    layout, regressors = sample.layout, sample.regressors
    multiples = _EFFECTS if all(map(is_plain, analyses)) else sorted(_EFFECTS + _FURTHER_EFFECTS)
    variance = errors.two_way_variance(layout, errors.scale(layout, None), cluster2, regressors.z) / regressors.zz**2
    effects = [0.0, *(float(f"{multiple * np.sqrt(variance[0]):.2g}") for multiple in multiples)]
    labels = list(dict.fromkeys(label for each in analyses for label in each.choice.tests))
    view = {"x": "effect"} | ({"panel": "estimator"} if len(analyses) > 1 else {})
    groups = np.array_split(labels, -(-len(labels) // _CURVES))
    return {
        "sweep": [cases["fitted"] | {"effect": effects}, *(case | {"effect": 0.0} for case in cases.values())],
        "figures": [view | {"where": cases["fitted"] | {"test": group.tolist()}} for group in groups],
    }


def _analyses(models: list[NamedModel], requests: list[Request], skips_slow: bool) -> list[Analysis]:
    """Each estimator on the actual data, with the tests that are to be simulated."""
    for model, request in zip(models, requests, strict=True):
        check_request(request, model)
    analyses = [
        with_quick_tests(analysis) if skips_slow and not request.settings.tests else analysis
        for analysis, request in zip(map(analyse_request, models, requests), requests, strict=True)
    ]
    resamples = any(isinstance(test, Resampling) for each in analyses for test in each.choice.tests.values())
    to_review = set() if resamples and len(analyses) > 1 else {"bootstraps"}  # the simulation reads the other arguments
    return [replace(each, given=each.given & to_review) for each in analyses]


def _with_all_columns(models: list[NamedModel]) -> Table:
    """The first model's table, and the columns that the others have read for clusters of their own."""
    first, *others = (model.table for model in models if model.table is not None)
    added = {name: other.frame[name] for other in others for name in other.frame if name not in first.frame}
    return first.with_frame(first.frame.assign(**added)) if added else first


def run_audit(
    models: list[NamedModel],
    requests: list[Request],
    reps: int,
    scenarios: Mapping[str, Mapping[str, Any]] | None,
    how: Execution,
    skips_slow: bool,
) -> Audit:
    """For each estimator's model. With several, the tests are called "estimator: test"."""
    model, options = models[0], requests[0].options
    spec, table = model.spec, _with_all_columns(models)
    as_given = replace(model)  # analysing a model takes its table from it
    analyses = _analyses(models, requests, skips_slow)
    analysis = without_regrouping(as_given, options) if model.regrouping else analyses[0]
    sample = analysis.sample
    results_of_each = list(map(run_tests, analyses))
    inference = together(results_of_each)

    fitted = fit_errors(sample.observations, model.cluster2) | {"sd_ratio": 1.0}
    labels = list(inference.tests)
    treated = treated_clusters(analysis.regression)
    has_treated = (inference.treated_clusters or sample.G) < sample.G
    if model.regrouping:
        has_treated = treated is not None and not treated.all()
    cases = _cases(fitted, _usual_changes(fitted, has_treated) if scenarios is None else scenarios)
    names = {"formula": spec.formula, "cluster": spec.cluster, "period": spec.period, "weights": spec.weights}
    names |= {"treatment": spec.treatment, "cluster2": model.cluster2}
    settings = _sweep_and_figures(analysis, analyses, cases) | {
        "title": f"Power for {inference.coef} in {spec.formula}",
        "levels": options.level,
        "replications": reps,
        "common_draws": True,
        "seed": options.seed,
        "dgp": {"design": "observed", "data": table, "coef": options.coef[0], **names},
    }
    if analyses[0].label:
        settings["estimators"] = list(map(_estimator_spec, analyses))
    else:
        settings["tests"] = _estimator_spec(analysis)["tests"]
    config, source = read_config(settings)
    assert isinstance(config, Config)
    said = [text for each in results_of_each for text in (*each.notes, *each.warnings)]
    with warnings.catch_warnings():
        for text in said:
            warnings.filterwarnings("ignore", f"(.*: )?{re.escape(text)}", McsimWarning)
        study = build_study("audit", config, source, reviews_inputs=False)
    if not all(map(is_plain, analyses)):
        study = for_other_estimators(study, skips_slow and not any(request.settings.tests for request in requests))
    with open_store(None) as store:
        results = execute(study, store, how)

    with collecting_warnings() as about_scenarios:
        if scenarios:
            _warn_of_idle_changes(cases, analysis, model.cluster2)

    def rates(case: Errors, column: str = "rate") -> pd.DataFrame:
        rows = select(results.table, ObservedErrors(**case).model_dump(include=set(results.keys)))
        if len(analyses) > 1:
            rows = rows.assign(test=rows["estimator"] + ": " + rows["test"])
        return rows.pivot_table(column, "test", "effect", dropna=False).loc[labels]

    sizes = pd.DataFrame({name: rates(case)[0.0] for name, case in cases.items()})
    further = [text for text in results.metadata["warnings"] if not text.endswith(tuple(said))]
    inference = replace(inference, warnings=[*inference.warnings, *further, *about_scenarios])
    inference = replace(inference, notes=[*inference.notes, *notes_on_simulation(analyses)])
    estimators = {
        f"{each.estimator}: {label}": str(each.estimator)
        for each in results_of_each
        for label in (*each.tests, *each.skipped)
        if len(analyses) > 1
    }
    replications = rates(cases["fitted"], "replications")[0.0].astype(int)
    return Audit(sizes, rates(cases["fitted"]), cases, inference, results, replications, estimators)
